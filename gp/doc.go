// Package gp does Gaussian-process regression in time that grows linearly with
// the data, by running the process's exact state-space form through a Kalman
// filter and smoother. It knows nothing of batteries.
//
// A [Kernel] says what functions of time are likely: [Matern12], [Matern32] and
// [Matern52] return to zero, [Wiener] wanders, [WienerVelocity] keeps its trend,
// and a [Sum] adds any of them. The prior mean is zero. Times may be irregular
// and may repeat, in any unit.
//
//   - [Smooth] takes all the data and predicts at any time.
//   - A [Filter] takes one observation at a time, in constant memory.
//   - [LogLikelihood] scores a kernel, and [Fit] finds its best hyperparameters,
//     within bounds or under priors.
//
// With a [Grid] in the [Config], the function depends on a point in space as well,
// through the product of the kernel in time and a Matérn kernel in space. It can be
// predicted off the grid.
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
