package identify

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/numeric"
)

// dropSpikes takes a voltage for not measured if it stands far from both its
// neighbours, where they agree and no change of current accounts for it.
func dropSpikes(samples []battery.Sample, capacity float64) {
	ratios := []float64{0}
	for i := 1; i < len(samples); i++ {
		a, b := samples[i-1], samples[i]
		if ratio := math.Abs((b.Voltage - a.Voltage) / (b.Current - a.Current)); math.Abs(b.Current-a.Current) > 0.1*capacity && !math.IsNaN(ratio) {
			ratios = append(ratios, ratio)
		}
	}
	resistance := numeric.Median(ratios)
	before := battery.Sample{Voltage: math.NaN()}
	var last *battery.Sample
	for i := range samples {
		after := &samples[i]
		if math.IsNaN(after.Voltage) {
			continue
		}
		if last != nil {
			beyond := func(other *battery.Sample) float64 {
				return math.Abs(last.Voltage-other.Voltage) - 4*resistance*math.Abs(last.Current-other.Current)
			}
			least := 0.025 * before.Voltage
			if math.Abs(last.Current) > restRate*capacity && math.Abs(after.Current) < math.Abs(last.Current)/2 {
				least *= 10 // the end of a discharge may plunge, and recover as fast
			}
			if excess := min(beyond(&before), beyond(after)); excess > least && (last.Voltage-before.Voltage)*(last.Voltage-after.Voltage) > 0 {
				last.Voltage = math.NaN()
			} else {
				before = *last
			}
		}
		last = after
	}
}

const (
	leastSwing = 0.5 // SOC, on both sides of a turning point
	maxTurns   = 24  // in one log

	// A run is taken to start relaxed, so a cut needs a long rest, or a long
	// time over which the count may have drifted.
	longRest, longRun = 900, 4 * 3600 // s
)

// turningPoints returns the last sample of each rest between a long charge and
// a long discharge, in either order. A log that holds a whole campaign is cut
// there, so that each test has its own kind and no error of counting builds up.
func turningPoints(samples []battery.Sample, gaps []bool, capacity float64) []int {
	var turns []int
	var removed, low, high, direction float64 // direction is +1 in a discharge
	start, restAtLow, restAtHigh := 0, -1, -1
	for i := 1; i < len(samples); i++ {
		s := samples[i]
		if gaps[i] {
			removed, low, high, direction, start, restAtLow, restAtHigh = 0, 0, 0, 0, i, -1, -1
			continue
		}
		removed += s.Current * (s.Time - samples[i-1].Time) / (3600 * capacity)
		note := func(extreme *float64, rest *int, sign float64) {
			past := sign * (removed - *extreme)
			if past > 0 {
				*extreme = removed
			}
			if resting := math.Abs(s.Current) < restRate*capacity; resting && past > -0.02 {
				*rest = i
			} else if past > 0 {
				*rest = -1
			}
		}
		note(&high, &restAtHigh, +1)
		note(&low, &restAtLow, -1)
		var turn int
		switch {
		case direction <= 0 && removed-low > leastSwing:
			turn, high, restAtHigh = restAtLow, removed, -1
		case direction >= 0 && high-removed > leastSwing:
			turn, low, restAtLow = restAtHigh, removed, -1
		default:
			continue
		}
		if direction != 0 && turn >= 0 {
			loaded := turn
			for loaded > 0 && math.Abs(samples[loaded].Current) < restRate*capacity {
				loaded--
			}
			if samples[turn].Time-samples[loaded].Time >= longRest || s.Time-samples[start].Time >= longRun {
				turns, start = append(turns, turn), turn
			}
		}
		direction = math.Copysign(1, s.Current)
	}
	var kept []int
	for k := 0; k < len(turns); k += 1 + (len(turns)-1)/maxTurns {
		kept = append(kept, turns[k])
	}
	return kept
}
