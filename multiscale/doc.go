// Package multiscale estimates what changes slowly in a cell: its capacity, its
// resistance and its ageing. These change over months, while the state of charge (SOC)
// changes in seconds. Both affect the same voltage, so they are estimated together.
//
// Choose by what you know of the cell:
//
//   - If you have a circuit of package ecm, an [Estimator] follows SOC, capacity and
//     resistance, a sample at a time. An ecm.Estimator learns the capacity too, so use
//     this one when you want to choose among nested, dual and joint filters.
//   - If you have only a nominal capacity and a log of months, [FitHealth] learns capacity and
//     resistance as Gaussian processes over age, and forecasts the remaining
//     life. [NewHealth] and [Health.Add] do that a discharge at a time.
//   - If you have a physics-based model of package p2d, an [AgeingEstimator] follows the
//     lost lithium and the growth of the solid-electrolyte interphase (SEI).
//   - If you have no model, but an SOC from elsewhere, [CapacityTLS] finds the capacity
//     from changes of that SOC and the charge that caused them.
//
// An [Estimator] is used like this, and also gives power limits and remaining energy:
//
//	estimator, err := multiscale.NewEstimator(cell, multiscale.EstimatorConfig{})
//	...
//	estimate, err := estimator.Update(sample) // for each sample
//	capacity, std := estimator.Capacity()
//
// The data reveal the capacity only when the SOC moves between points at which the
// open-circuit voltage has a slope. Until then the estimate stays near its first guess,
// and its deviation stays wide.
//
// [Nested] is the estimator's default filter, and knows nothing of batteries. It runs on
// any [kalman.Model] whose last states are its parameters, as the package's example shows.
//
// The methods are described in docs/capacity.md, docs/health.md and docs/ageing.md.
package multiscale
