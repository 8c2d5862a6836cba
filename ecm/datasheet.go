package ecm

import (
	"cmp"
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm/internal/identify"
)

// DataSheet is the least that describes a cell. See [FromDataSheet].
type DataSheet struct {
	Name     string
	Capacity float64 // Ah between SOC 0 and 1

	// SOC, from 0 to 1, and Voltage, in V, are the points of the open-circuit voltage or of a
	// slow discharge. They may come in any order, repeat, and dip with noise. If the voltage
	// falls from the first SOC to the last, those are taken for depths of discharge.
	SOC, Voltage []float64

	// Resistance is the voltage's step after a second of about 1C, per ampere, in ohm. A
	// figure at 1 kHz is less, and one over ten seconds more. Either will do.
	Resistance float64
	// Temperature is that at which all this holds, in K. 0 means 25 °C.
	Temperature float64
	// MinVoltage and MaxVoltage are the cut-offs, in V. 0 means the ends of the table.
	MinVoltage, MaxVoltage float64
}

const (
	// Points are averaged until they lie sheetSpacing of SOC or sheetRise of their voltage apart.
	sheetSpacing, sheetRise = 0.009, 0.005
	maxSheetPoints          = 10_000_000
)

// FromDataSheet makes a cell from an OCV table, a capacity and a resistance. Its pairs, its
// diffusion and its dependence on temperature are those of a usual cell, and its [ModelError]
// is wide enough for that. [Fit] makes a better cell from logs.
func FromDataSheet(sheet DataSheet) (*Cell, error) {
	switch {
	case !(sheet.Capacity >= 1e-9 && sheet.Capacity <= maxMagnitude):
		return nil, invalid("Capacity is %g Ah, want above 0", sheet.Capacity)
	case !(sheet.Resistance > 0 && sheet.Resistance <= maxMagnitude):
		return nil, invalid("Resistance is %g ohm, want above 0", sheet.Resistance)
	}
	if err := (battery.Input{Temperature: sheet.Temperature}).Validate(); err != nil {
		return nil, invalid("Temperature: %v", err)
	}
	ocv, err := sheet.curve()
	if err != nil {
		return nil, err
	}
	voltage, temperature := ocv.Values[len(ocv.Values)/2], orRoom(sheet.Temperature)
	if drop := sheet.Resistance * sheet.Capacity; drop > 2*voltage {
		return nil, invalid("Resistance is %g ohm, which would take %.3g V at 1C; is it in milliohms, or Capacity in mAh?", sheet.Resistance, drop)
	}
	coldest, hottest := aboutStated(temperature, temperature)
	p := withCircuit(Parameters{
		Name: sheet.Name, Capacity: sheet.Capacity, MinVoltage: sheet.MinVoltage, MaxVoltage: sheet.MaxVoltage,
		ModelError: ModelError{LoadNoise: 0.75 * guessedShare, Polarization: sheetShare, Resistance: guessedShare},
		Tested: Tested{
			MinTemperature: coldest, MaxTemperature: hottest,
			MinSOC: ocv.SOC[0], MaxSOC: ocv.SOC[len(ocv.SOC)-1],
		},
	}, identify.Usual(sheet.Resistance, temperature, sheet.Capacity, identify.Table(ocv)))
	return NewCell(p)
}

type sheetPoint struct{ soc, voltage float64 }

// curve sorts the points, averages those that crowd, and makes the voltage rise.
func (s *DataSheet) curve() (Table, error) {
	if n := len(s.SOC); n != len(s.Voltage) || n < 2 || n > maxSheetPoints {
		return Table{}, invalid("SOC has %d points and Voltage %d, want as many of each, from 2 to %d", n, len(s.Voltage), maxSheetPoints)
	}
	points := make([]sheetPoint, len(s.SOC))
	for i, soc := range s.SOC {
		if points[i] = (sheetPoint{soc, s.Voltage[i]}); !(soc >= -0.25 && soc <= 1.25) {
			return Table{}, invalid("SOC[%d] is %g, want about 0 to 1 (a fraction, not per cent)", i, soc)
		} else if v := s.Voltage[i]; !(v >= 1e-3 && v <= maxMagnitude) {
			return Table{}, invalid("Voltage[%d] is %g V, want above 0", i, v)
		}
	}
	slices.SortFunc(points, func(a, b sheetPoint) int { return cmp.Or(cmp.Compare(a.soc, b.soc), cmp.Compare(a.voltage, b.voltage)) })
	if points[0].voltage > points[len(points)-1].voltage {
		slices.Reverse(points)
		for i := range points {
			points[i].soc = 1 - points[i].soc
		}
	}
	t := averageCrowded(points)
	last := len(t.SOC) - 1
	if span := t.SOC[last] - t.SOC[0]; span < 0.2 {
		return Table{}, invalid("SOC spans only %.3g, want most of 0 to 1", span)
	}
	identify.MakeRising(t.Values, t.SOC)
	if t.Values[last] < 1.002*t.Values[0] {
		return Table{}, invalid("Voltage neither rises nor falls with SOC, so it tells nothing")
	}
	return t, nil
}

// averageCrowded makes a knot of each run of sorted points that lie close. The ends keep their place.
func averageCrowded(points []sheetPoint) (t Table) {
	lowest, highest := points[0].soc, points[len(points)-1].soc
	for len(points) > 0 {
		first, sum, n := points[0], sheetPoint{}, 0
		for _, p := range points {
			apart := first.soc == lowest || p.soc == highest || p.soc-first.soc >= sheetSpacing ||
				p.soc-first.soc >= sheetSpacing/10 && math.Abs(p.voltage/first.voltage-1) >= sheetRise
			if apart && p.soc-points[max(0, n-1)].soc > 10*minSpacing {
				break
			}
			sum, n = sheetPoint{sum.soc + p.soc, sum.voltage + p.voltage}, n+1
		}
		t.SOC, t.Values, points = append(t.SOC, sum.soc/float64(n)), append(t.Values, sum.voltage/float64(n)), points[n:]
	}
	return t
}
