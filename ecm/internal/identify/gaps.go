package identify

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/numeric"
)

const (
	stillVoltage = 0.005 // the share by which the voltage may move over a long step that hides no use
	parkedRate   = 0.05  // C; what a vehicle draws as it is switched off or on
	parkedLead   = 10    // s for which the first current after that has flowed
)

// findGaps reports for each sample whether the charge of the step to it is unknown. Where a
// vehicle was parked it adds a sample for that rest, which shows how far the cell relaxes.
func findGaps(log []battery.Sample, capacity, maxGap float64) (samples []battery.Sample, gaps []bool) {
	sloping := voltageTellsUse(log, capacity)
	for i, b := range log {
		a, gap := log[max(0, i-1)], false
		rate, still := max(math.Abs(a.Current), math.Abs(b.Current))/capacity, !(math.Abs(b.Voltage/a.Voltage-1) > stillVoltage)
		switch dt := b.Time - a.Time; {
		case dt <= maxGap:
			gap = isDropout(log, i, capacity)
		case still && rate < restRate:
		case still && rate < parkedRate && sloping && dt > 2*parkedLead:
			samples = append(samples, battery.Sample{Time: b.Time - parkedLead, Voltage: math.NaN(), Temperature: b.Temperature})
			gaps = append(gaps, false)
		default:
			gap = true
		}
		samples, gaps = append(samples, b), append(gaps, gap)
	}
	return samples, gaps
}

// voltageTellsUse reports whether the idle voltages spread so far that they cannot be those of a plateau.
func voltageTellsUse(log []battery.Sample, capacity float64) bool {
	var idle []float64
	for _, s := range log {
		if math.Abs(s.Current) < parkedRate*capacity && !math.IsNaN(s.Voltage) {
			idle = append(idle, s.Voltage)
		}
	}
	low, middle, high := numeric.QuantileInPlace(idle, 0.2), numeric.QuantileInPlace(idle, 0.5), numeric.QuantileInPlace(idle, 0.8)
	return min(high/middle, middle/low) > 1.02
}

// isDropout reports a step to sample i that is far longer than both of its neighbours, and across
// which a restless load changed. A cycler that slows its logging holds the load.
func isDropout(log []battery.Sample, i int, capacity float64) bool {
	if i < 2 || i+1 == len(log) {
		return false
	}
	a, b, after := log[i-1], log[i], log[i+1]
	usual, held := max(a.Time-log[i-2].Time, after.Time-b.Time), core.HeldShare*math.Abs(b.Current)
	return usual > 0 && b.Time-a.Time > max(core.PauseTime, core.PauseFactor*usual) && math.Abs(b.Current) >= restRate*capacity &&
		math.Abs(b.Current-a.Current) > held && math.Abs(after.Current-b.Current) > held
}
