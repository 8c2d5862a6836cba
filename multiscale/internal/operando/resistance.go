package operando

import (
	"math"
	"slices"

	"github.com/battery/battery/internal/numeric"
)

const (
	restRate        = 0.1  // C-rate up to which an opening voltage counts as rested
	earlySegments   = 5    // those that give the resistance at the beginning of life
	usualResistance = 0.15 // V per C-rate for one cell, where the log does not tell
)

// Resistance returns the cell's resistance in its first segments, in V per C-rate.
func (r *Reader) Resistance() float64 {
	if len(r.resistances) == 0 {
		return usualResistance * r.Cell.Series
	}
	return numeric.Median(r.resistances)
}

// learnResistance keeps the resistances of the first discharges. One that opens under
// its load cannot tell a resistance from a lower SOC, and is taken to start
// full. Such guesses are dropped as soon as another discharge shows its start.
func (r *Reader) learnResistance(runs []*run) {
	for _, d := range runs {
		if len(r.resistances) == earlySegments && !r.guessed {
			return
		}
		start, known := r.roughStart(d)
		resistance := r.regress(d.Rows, start)
		switch {
		case !(resistance > 0) || !known && d.Charging():
			continue
		case known && r.guessed:
			r.resistances = nil
		case !known && (len(r.resistances) > 0 && !r.guessed || len(r.resistances) == earlySegments || resistance > 2.5*usualResistance*r.Cell.Series):
			continue
		}
		r.resistances, r.guessed = append(slices.Clip(r.resistances), max(resistance, 0.005*r.Cell.Series)), !known
	}
}

// roughStart returns a discharge's starting SOC, or 1 if its opening does not show it.
func (r *Reader) roughStart(d *run) (soc float64, known bool) {
	switch {
	case d.Loaded && d.Charging():
		return 1, false
	case math.Abs(d.rate) <= restRate:
		return r.Cell.soc(d.voltage), true
	case d.Loaded:
		return 1, false
	}
	// The current steps, as from a charge: find the SOC at which one resistance explains both sides.
	return numeric.Root(func(soc float64) float64 {
		return r.Cell.voltage(soc) - d.voltage - d.rate*r.regress(d.Rows, soc)
	}, 0, 1, 1e-6), true
}

// regress returns the slope of the fall below the OCV on the current, early in a
// discharge from the given SOC, where a wrong capacity matters little.
func (r *Reader) regress(rows []Row, start float64) float64 {
	var product, square float64
	for _, row := range rows {
		if math.Abs(row.Charge) < 0.3 {
			product += row.Weight * row.Rate * (r.Cell.voltage(start-row.Charge) - row.Voltage)
			square += row.Weight * row.Rate * row.Rate
		}
	}
	return product / square
}
