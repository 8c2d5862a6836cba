package logfile

import (
	"math"
	"slices"

	"github.com/battery/battery"
)

// point is a row with a voltage.
type point struct{ time, current, voltage float64 }

// trace is the rows of a batch that can show the sign, and the scales to judge them by.
type trace struct {
	points []point
	peak   float64   // A, the most that lasts two rows
	unseen []float64 // s, the points after which another current flowed while no voltage was measured
	coarse bool      // the voltage is too coarse to show anything
	gap    float64   // s, a step too long to compare across

	currentNoise, voltageNoise float64 // changes between rows that noise seldom reaches
	voltageFloor               float64 // a change that means nothing, however clean
}

// load takes the samples that have a voltage, less the spikes. It reuses t's memory.
func (t *trace) load(samples []battery.Sample) {
	*t = trace{points: slices.Grow(t.points[:0], len(samples)), peak: peakCurrent(samples)}
	for i := range samples {
		if s := &samples[i]; s.Voltage > 0 && t.peak > 0 {
			t.points = append(t.points, point{s.Time, s.Current, s.Voltage})
		} else if n := len(t.points); n > 0 && math.Abs(s.Current-t.points[n-1].current) > t.peak/5 {
			t.unseen = append(t.unseen, t.points[n-1].time)
		}
	}
	p := t.points
	if len(p) < 2 {
		return
	}
	t.coarse = t.onlyFlickers()
	voltage := func(i int) float64 { return p[i].voltage }
	t.gap = max(300, 4*quantile(0.5, len(p)-1, func(i int) float64 { return p[i+1].time - p[i].time }))
	t.currentNoise = noise(len(p), func(i int) float64 { return p[i].current })
	t.voltageFloor = 3e-4 * quantile(0.5, len(p), voltage)
	t.voltageNoise = max(noise(len(p), voltage), t.voltageFloor)
	t.dropSpikes()
}

// onlyFlickers reports a voltage that has two levels, which may be one count of its
// sensor apart, and that holds still at the current's greatest change.
func (t *trace) onlyFlickers() bool {
	p, greatest, step := t.points, 1, 0.0
	for k := 1; k < len(p); k++ {
		if change := math.Abs(p[k].voltage - p[0].voltage); change != 0 && change != step {
			if step != 0 {
				return false
			}
			step = change
		}
		if math.Abs(p[k].current-p[k-1].current) > math.Abs(p[greatest].current-p[greatest-1].current) {
			greatest = k
		}
	}
	return p[greatest-1].voltage == p[min(greatest+1, len(p)-1)].voltage
}

// peakCurrent is the most that lasts two rows or, if no current does, the most.
func peakCurrent(samples []battery.Sample) (peak float64) {
	if peak = lastingPeak(len(samples), func(i int) float64 { return samples[i].Current }); peak > 0 {
		return peak
	}
	for i := range samples {
		peak = max(peak, math.Abs(samples[i].Current))
	}
	return peak
}

// lastingPeak returns the greatest size that two values in a row reach.
func lastingPeak(n int, value func(int) float64) (peak float64) {
	var previous float64
	for i := range n {
		size := math.Abs(value(i))
		if size > peak && previous > peak {
			peak = min(size, previous)
		}
		previous = size
	}
	return peak
}

// interrupted reports whether an unseen current flowed after point k.
func (t *trace) interrupted(k int) bool {
	_, found := slices.BinarySearch(t.unseen, t.points[k].time)
	return found
}

// noise returns a change between rows that noise seldom reaches: eight times
// the lower quartile of the second differences (6 standard deviations), or more
// than two counts of a reading that flickers.
func noise(n int, value func(int) float64) float64 {
	const fewest = 8 // rows; in fewer, steps pass for noise
	if n < fewest {
		return 0
	}
	bend := func(i int) float64 { return math.Abs(value(i+2) - 2*value(i+1) + value(i)) }
	level := 8 * quantile(0.25, n-2, bend)
	if n > 3*fewest && quantile(0.6, n-2, bend) > 0 {
		count := quantile(0.05, n-1, func(i int) float64 {
			if change := math.Abs(value(i+1) - value(i)); change > 0 {
				return change
			}
			return math.NaN()
		})
		if 2.5*count > level {
			return 2.5 * count
		}
	}
	return level
}

// dropSpikes removes each row where one of current and voltage leaps out and
// back while the other keeps its course. If both leap, it is a pulse.
func (t *trace) dropSpikes() {
	leaps := func(before, at, after, noise float64) bool {
		up, down := at-before, at-after
		return up > noise && down > noise || up < -noise && down < -noise
	}
	p, kept := t.points, 1
	currentNoise := max(t.currentNoise, t.peak/50)
	for i := 1; i+1 < len(p); i++ {
		before, at, after := &p[kept-1], &p[i], &p[i+1]
		inCurrent := leaps(before.current, at.current, after.current, currentNoise)
		inVoltage := leaps(before.voltage, at.voltage, after.voltage, t.voltageNoise)
		if inVoltage && math.Abs(at.current-before.current) <= currentNoise && math.Abs(at.current-after.current) <= currentNoise ||
			inCurrent && math.Abs(at.voltage-(before.voltage+after.voltage)/2) <= t.voltageNoise+math.Abs(after.voltage-before.voltage)/4 {
			continue
		}
		p[kept] = *at
		kept++
	}
	p[kept] = p[len(p)-1]
	t.points = p[:kept+1]
}
