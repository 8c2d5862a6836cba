// Package multiscale estimates what changes slowly in a cell: capacity,
// resistance and ageing. The SOC moves in seconds and these in months, and each
// shows in the voltage only through the other, so they are estimated together.
//
// Choose by what you know of the cell:
//
//   - A circuit of package ecm: an [Estimator] follows SOC, capacity and
//     resistance, a sample at a time.
//   - Only an OCV curve, and a log of months: [FitHealth] learns capacity and
//     resistance as Gaussian processes over age, and forecasts the remaining
//     life. [NewHealth] and [Health.Add] do that a discharge at a time.
//   - An electrochemical model of package p2d: an [AgeingEstimator] follows the
//     lost lithium and the growth of the SEI.
//   - Nothing, but an SOC from elsewhere: [CapacityTLS] finds the capacity from
//     changes of SOC and the charge that made them.
//
// The first takes one call:
//
//	estimator, err := multiscale.NewEstimator(cell, multiscale.EstimatorConfig{})
//	...
//	estimate, err := estimator.Update(sample) // for each sample
//	capacity, std := estimator.Capacity()
//
// [Nested] is the filter beneath it, and knows nothing of batteries. It runs on
// any [kalman.Model] whose parameters are its trailing states, as the package's
// example shows.
//
// Capacity shows only when the SOC moves between points where the OCV has a
// slope. Until then an estimate stays near its guess, and its deviation says so.
//
// The equations are in docs/capacity.md, docs/health.md and docs/ageing.md.
package multiscale
