// Package filtering holds what the filters of package kalman share with
// multiscale.Nested: [Bounds] keep a mean in range, a [Repairer] keeps a covariance
// semi-definite, and the checks give every filter the same refusals. Matrices
// are flat and row-major. Callers put their package's name before an error.
package filtering

import (
	"fmt"

	"github.com/battery/battery/internal/fault"
)

// CheckSplit checks the settings of a kind of filter that splits n states from their parameters.
func CheckSplit(kind string, split, n int, squareRoot bool) error {
	switch {
	case split < 1 || split >= n:
		return fmt.Errorf("%w: Split is %d, want states on both sides of it, of %d in all", fault.ErrConfig, split, n)
	case squareRoot:
		return fmt.Errorf("%w: SquareRoot is not available in a %s filter", fault.ErrConfig, kind)
	}
	return nil
}

// StepError refuses a dt that is negative or not finite.
func StepError(dt float64) error {
	kind := fault.ErrData
	if dt < 0 {
		kind = fault.ErrTimeOrder
	}
	return fmt.Errorf("predict: %w: dt is %g", kind, dt)
}

// CheckDestinations panics, in the name of a package, unless each is nil or has a size that n states fill.
func CheckDestinations(name string, mean, covariance []float64, n int) {
	if mean != nil && len(mean) != n || covariance != nil && len(covariance) != n && len(covariance) != n*n {
		panic(name + ": a destination's length does not match the state's")
	}
}
