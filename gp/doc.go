// Package gp fits a smooth curve through noisy values over time, and says how
// uncertain that curve is between and beyond them. This is Gaussian-process
// regression. Its cost here grows only linearly with the data, because it runs as
// a Kalman filter and smoother. The package knows nothing of batteries.
//
// First choose a [Kernel], which says what curves are likely. Those of [Matern12],
// [Matern32] and [Matern52] fluctuate around zero, those of [Wiener] wander, and those
// of [WienerVelocity] keep their trend. A [Sum] adds any of them, and package gptest
// checks a kernel of your own. Subtract any known mean from your data. Times may be
// in any unit, may be irregular, and may repeat.
//
//   - [Smooth] takes all the data, and predicts at any time.
//   - A [Filter] takes one observation at a time, in constant memory.
//   - [LogLikelihood] scores how well a kernel explains the data, and [Fit] finds
//     its best hyperparameters.
//
// With a [Grid] in the [Config], the function also depends on a point in space, and
// can be predicted between the grid's points.
//
// The equations are in docs/gp.md.
package gp

import "github.com/battery/battery/internal/fault"

// The kinds of failure, for [errors.Is]. They are the same values as package battery's.
var (
	// ErrConfig is a kernel, grid or setting that is not valid. The message names the field.
	ErrConfig = fault.ErrConfig
	// ErrData is an observation or query that cannot be used.
	ErrData = fault.ErrData
	// ErrTimeOrder is time going backwards. It also matches ErrData.
	ErrTimeOrder = fault.ErrTimeOrder
	// ErrSnapshot is a snapshot that is damaged, too new, or of another filter.
	ErrSnapshot = fault.ErrSnapshot
	// ErrNumerics is a computation that left the finite numbers.
	ErrNumerics = fault.ErrNumerics
)
