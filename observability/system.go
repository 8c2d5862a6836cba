package observability

import (
	"fmt"

	"github.com/battery/battery"
)

// System is a continuous-time system dx/dt = f(x, u), y = h(x, u).
type System struct {
	States  []string // a distinct name for each entry of x; at most 256
	Inputs  int      // length of u
	Outputs int      // length of y; 0 means 1

	// Dynamics writes f(x, u) to dx. Entries left alone are zero, which makes
	// their states constant parameters.
	Dynamics func(dx, x, u []Series)
	// Output writes h(x, u) to y.
	Output func(y, x, u []Series)
}

// Point is a state of a [System] and the course of its inputs at that instant.
type Point struct {
	State []float64
	// Input holds, for each input, its value and then its first, second and
	// further time derivatives. Derivatives left out are zero.
	Input [][]float64
}

const (
	maxStates = 256
	maxOrders = 1000    // binomial coefficients overflow at 1030
	maxRows   = 100_000 // of the observability matrix
)

// invalid reports a setting at fault.
func invalid(format string, args ...any) error {
	return fmt.Errorf("observability: %w: %s", battery.ErrConfig, fmt.Sprintf(format, args...))
}

func (s System) validate() error {
	switch {
	case len(s.States) == 0 || len(s.States) > maxStates:
		return invalid("States has %d names, want 1 to %d", len(s.States), maxStates)
	case s.Inputs < 0 || s.Inputs > maxRows:
		return invalid("Inputs is %d, want 0 to %d", s.Inputs, maxRows)
	case s.Outputs < 0:
		return invalid("Outputs is %d, want 0 or more", s.Outputs)
	case s.Dynamics == nil:
		return invalid("Dynamics is nil")
	case s.Output == nil:
		return invalid("Output is nil")
	}
	return validateNames("States", s.States)
}

func validateNames(field string, names []string) error {
	seen := make(map[string]bool, len(names))
	for i, name := range names {
		if name == "" || seen[name] {
			return invalid("%s[%d] is %q, want a name of its own", field, i, name)
		}
		seen[name] = true
	}
	return nil
}

func (s System) validatePoint(p Point) error {
	if len(p.State) != len(s.States) || len(p.Input) != s.Inputs {
		return fmt.Errorf("%w: the point has %d states and %d inputs, the system %d and %d",
			battery.ErrData, len(p.State), len(p.Input), len(s.States), s.Inputs)
	}
	for i, x := range p.State {
		if !finite(x) {
			return fmt.Errorf("%w: state %q is %v", battery.ErrData, s.States[i], x)
		}
	}
	for i, course := range p.Input {
		if len(course) == 0 {
			return fmt.Errorf("%w: Input[%d] has no value", battery.ErrData, i)
		}
		for k, u := range course {
			if !finite(u) {
				return fmt.Errorf("%w: Input[%d][%d] is %v", battery.ErrData, i, k, u)
			}
		}
	}
	return nil
}
