// Package ecm estimates the state of charge (SOC), capacity, power limits and
// remaining energy of a cell or a pack. It models the cell as an equivalent circuit:
// an open-circuit voltage (OCV), a series resistance and up to 16 RC pairs, with
// hysteresis and [Diffusion] if the cell shows them.
//
// # Describe the type of cell
//
// A [Cell] describes a type of cell, and all estimators of that type can share it.
// [Fit] makes one from test logs, and [FromDataSheet] makes a rougher one from an OCV
// table, a capacity and a resistance. [ReadCell] loads one from a file, [NewCell]
// takes your own [Parameters], and [Builtin] returns one that comes with the library.
//
// A cell records the conditions in which it was [Tested]. Outside them its estimates
// have wider deviations, and the flag [battery.Untested].
//
// # Track a cell
//
//	estimator, err := ecm.NewEstimator(cell, ecm.EstimatorConfig{})
//	...
//	estimate, err := estimator.Update(sample) // estimate.SOC ± estimate.SOCStd
//
// An [Estimator] needs no guess and no tuning, and may start in the middle of a drive.
// Where the OCV is flat, the voltage fits many SOCs, and the deviation stays wide
// until the data decide between them.
//
// The cell may be of any age, because the estimator learns its [Estimator.Capacity]
// as it runs. If you know the capacity, give it in the [EstimatorConfig], and the
// deviations are narrower from the start. [Estimator.Limits] tells how much current
// and power the cell can bear, and [Estimator.Energy] how much energy it has left.
// Call [Estimator.Rest] after a rest that was not logged, and save the estimator with
// [Estimator.MarshalBinary].
//
// A [Pack] tracks cells in series, and finds the weakest. A [Bank] tracks thousands
// of independent cells in one call. [Smooth] improves the estimates of a finished log
// by using its later samples too.
//
// # Build on the circuit
//
// A [Model] is the circuit as a model for any filter of package kalman. It can have
// the capacity, the resistance and the sensors' biases as further states. A
// [Simulator] is the circuit as a cell for package cycler. [FitPulses] analyses a
// pulse test.
//
// docs/service.md is a tutorial. The methods are described in docs/soc.md,
// docs/packs.md, docs/cells.md and docs/fitting.md.
package ecm
