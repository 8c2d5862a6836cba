package ecm

import (
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/lookup"
)

// Table is a parameter over any of SOC, temperature and current. An axis left
// empty is one that the parameter does not depend on; the others rise strictly.
// Between knots a table is linear and past its ends it is flat, except for the
// voltages: see [Parameters].
type Table struct {
	SOC         []float64
	Temperature []float64 // K
	Current     []float64 // A, positive on discharge
	// Values runs through SOC fastest, then temperature, then current.
	Values []float64
}

// Constant returns the table that is v everywhere.
func Constant(v float64) Table { return Table{Values: []float64{v}} }

func (t Table) isZero() bool {
	return len(t.SOC)+len(t.Temperature)+len(t.Current)+len(t.Values) == 0
}

func (t Table) clone() Table {
	return Table{slices.Clone(t.SOC), slices.Clone(t.Temperature), slices.Clone(t.Current), slices.Clone(t.Values)}
}

// scale multiplies the values and the current axis in place.
func (t Table) scale(value, current float64) {
	for i := range t.Values {
		t.Values[i] *= value
	}
	for i := range t.Current {
		t.Current[i] *= current
	}
}

func (t Table) grid() lookup.Grid {
	return lookup.Grid{
		X: lookup.NewAxis(t.SOC), Y: lookup.NewAxis(t.Temperature), Z: lookup.NewAxis(t.Current),
		Width: 1, Values: t.Values,
	}
}

// Limits on tables, far above any measured cell's.
const (
	maxKnots     = 10_000
	maxMagnitude = 1e12
	minSpacing   = 1e-9
)

// validate checks the shape of t and that no value is below least.
func (t Table) validate(name string, least float64) error {
	size := 1.0
	for _, axis := range []struct {
		name      string
		knots     []float64
		low, high float64
		hint      string
	}{
		{"SOC", t.SOC, -1, 2, "a fraction, not per cent"},
		{"Temperature", t.Temperature, 180, 700, "kelvin, not Celsius"},
		{"Current", t.Current, -maxMagnitude, maxMagnitude, "amperes"},
	} {
		if len(axis.knots) > maxKnots {
			return invalid("%s.%s has %d knots, want at most %d", name, axis.name, len(axis.knots), maxKnots)
		}
		for i, knot := range axis.knots {
			if !(knot >= axis.low && knot <= axis.high) {
				return invalid("%s.%s[%d] is %g, want %g to %g (%s)", name, axis.name, i, knot, axis.low, axis.high, axis.hint)
			}
			if i > 0 && knot-axis.knots[i-1] < minSpacing {
				return invalid("%s.%s[%d] is %g, want above the %g before it", name, axis.name, i, knot, axis.knots[i-1])
			}
		}
		size *= float64(max(1, len(axis.knots)))
	}
	if float64(len(t.Values)) != size {
		return invalid("%s has %d values, and its axes need %.0f", name, len(t.Values), size)
	}
	for i, v := range t.Values {
		if !(v >= least) || math.Abs(v) > maxMagnitude {
			return invalid("%s.Values[%d] is %g, want %g to %g", name, i, v, least, maxMagnitude)
		}
	}
	return nil
}

// invalid is the error for a bad parameter or setting.
func invalid(format string, args ...any) error {
	return fmt.Errorf("ecm: %w: %s", battery.ErrConfig, fmt.Sprintf(format, args...))
}
