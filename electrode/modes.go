package electrode

import (
	"fmt"
	"math"

	"github.com/battery/battery/internal/fault"
)

// Modes says why a cell has faded. Each is the share of an amount that was lost, with its standard deviation.
type Modes struct {
	Lithium, LithiumStd   float64 // cyclable lithium, including what lost material took with it
	Negative, NegativeStd float64 // active material of the negative electrode
	Positive, PositiveStd float64 // active material of the positive electrode
}

// Degradation compares two fits of one cell. Both must have the same electrodes,
// so give the fresh fit's to the aged one's [FitConfig]. Their curves should have
// the same direction, rate and temperature.
//
// An electrode does not grow. Where the fits say that it has, its loss is 0, and the gain is added
// to the deviation. Lithium can come back, from the part of the negative that overhangs the positive.
func Degradation(fresh, aged Fit) (Modes, error) {
	for _, f := range []Fit{fresh, aged} {
		if err := f.Validate(); err != nil {
			return Modes{}, err
		}
	}
	if fresh.Negative != aged.Negative || fresh.Positive != aged.Positive {
		return Modes{}, fmt.Errorf("electrode: %w: the fresh fit has the curves %v and %v, and the aged one others: %v and %v", fault.ErrConfig, fresh.Negative, fresh.Positive, aged.Negative, aged.Positive)
	}
	lost := func(before, beforeStd, after, afterStd float64) (share, std float64) {
		return 1 - after/before, after / before * math.Hypot(beforeStd/before, afterStd/after)
	}
	var m Modes
	m.Lithium, m.LithiumStd = lost(fresh.Lithium, fresh.LithiumStd, aged.Lithium, aged.LithiumStd)
	m.Negative, m.NegativeStd = lost(fresh.NegativeCapacity, fresh.NegativeCapacityStd, aged.NegativeCapacity, aged.NegativeCapacityStd)
	m.Positive, m.PositiveStd = lost(fresh.PositiveCapacity, fresh.PositiveCapacityStd, aged.PositiveCapacity, aged.PositiveCapacityStd)
	m.Negative, m.NegativeStd = max(m.Negative, 0), math.Hypot(m.NegativeStd, min(m.Negative, 0))
	m.Positive, m.PositiveStd = max(m.Positive, 0), math.Hypot(m.PositiveStd, min(m.Positive, 0))
	return m, nil
}
