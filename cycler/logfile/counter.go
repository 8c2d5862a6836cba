package logfile

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// counter is a column that counts charge, and so ties the units of current and time together.
type counter struct {
	name     string
	coulombs float64 // for one of the current's units over one of the clock's; NaN if there is no counter
}

// findCounter takes the first column of charge that keeps step with the current.
func (l *layout) findCounter(rows []*table.Row) {
	const fewest, spread = 5, 1.3 // stretches, and between their quartiles
	l.counter.coulombs = math.NaN()
	var times, currents []float64
	for i, name := range l.labels {
		if name.Coulombs == 0 || l.charging != nil {
			continue
		}
		if times == nil {
			times, currents = l.times(rows), l.current.series(rows)
		}
		c := l.column(i)
		settleMarks([]*column{c}, rows)
		rates := countingRates(times, currents, c.series(rows))
		quartile := func(q float64) float64 { return quantile(q, len(rates), func(i int) float64 { return rates[i] }) }
		if len(rates) >= fewest && quartile(0.75) < spread*quartile(0.25) {
			l.counter = counter{c.name, name.Coulombs * quartile(0.5)}
			return
		}
	}
}

// times returns the readings of the main clock, which fall at midnight if it gives dates.
func (l *layout) times(rows []*table.Row) []float64 {
	times := make([]float64, len(rows))
	for k, row := range rows {
		var r record
		switch {
		case l.period > 0:
			times[k] = float64(k) * l.period
		case !l.readClocks(&r, row):
			times[k] = math.NaN()
		case l.elapsed != nil:
			times[k] = r.elapsed
		default:
			times[k] = r.wall
		}
	}
	return times
}

// countingRates returns, for stretches in which a counter moves one way, its change over the charge that has flowed.
func countingRates(times, currents, counts []float64) (rates []float64) {
	const moves = 2 // in a stretch, so that it matters less at which row each is logged
	start, moved, flowed := -1, 0, 0.0
	for k := 1; k < len(counts); k++ {
		dt := times[k] - times[k-1]
		if flowed += (currents[k] + currents[k-1]) / 2 * dt; !(dt >= 0) || !(currents[k]*currents[k-1] > 0) {
			start = -1
		}
		if counts[k] == counts[k-1] {
			continue
		}
		if moved++; start >= 0 && moved < moves {
			continue
		}
		if start >= 0 {
			if rate := math.Abs((counts[k] - counts[start]) / flowed); rate > 0 && !math.IsInf(rate, 0) {
				rates = append(rates, rate)
			}
		}
		start, moved, flowed = k, 0, 0
	}
	return rates
}

// hasSize returns a test for the unit that is about size in SI.
func hasSize(size float64) func(label.Unit) bool {
	const tolerance = 1.5 // units differ by a factor of 10 or more
	return func(unit label.Unit) bool { return math.Abs(math.Log(size/unit.ToSI(1))) < math.Log(tolerance) }
}

// dropCounters leaves out the columns that only a unit "C" makes a temperature, if they count the current's coulombs.
func (l *layout) dropCounters(temperatures []*column, rows []*table.Row) []*column {
	return slices.DeleteFunc(temperatures, func(c *column) bool {
		if !c.Has(label.Doubtful) || len(rows) < 8 {
			return false
		}
		values, currents, times := c.series(rows), l.current.series(rows), l.times(rows)
		var changes, charges []float64
		for k := 1; k < len(rows); k++ {
			if change, charge := values[k]-values[k-1], (currents[k]+currents[k-1])*(times[k]-times[k-1]); !math.IsNaN(change + charge) {
				changes, charges = append(changes, change), append(charges, charge)
			}
		}
		return len(changes) > 2 && math.Abs(stat.Correlation(changes, charges, nil)) > 0.9
	})
}
