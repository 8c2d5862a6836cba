package operando

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
)

// count is what one step of a log adds to the charge.
type count struct {
	charge float64 // drawn, over the nominal capacity
	// The doubt in it has three sources.
	sampling float64 // the variance from not knowing when the current changed
	unseen   float64 // s of unknown current
	hidden   float64 // charge that the voltage says was drawn while the log read none
	gap      bool    // too much may have happened to count across it
}

const (
	// maxUnseen is the most charge that one pause within a segment may hide, at no less than pauseRate.
	maxUnseen = 0.02
	pauseRate = 0.2
	// samplingShare times the change of current and the step is the deviation of the step's charge. It lies between
	// 1/√12, for one change at an unknown time, and 1/√2, for instants of a current that changes all the time.
	samplingShare = 0.4
	// usualSlope is the OCV's rise per unit of SOC, in V for one cell.
	usualSlope = 1
)

// countSteps returns a count for each sample of a valid log. The first is zero.
// The cell is of so many Ah, and so many in series.
func countSteps(log []battery.Sample, capacity, series, maxGap float64) []count {
	counts := make([]count, len(log))
	var routine core.Routine
	for i, s := range log {
		last := log[max(i-1, 0)]
		dt, usual, c := s.Time-last.Time, routine.Usual, &counts[i]
		if dt > maxGap { // it says nothing of the usual step
			routine.Follow(s, 0, capacity, usualFullVoltage*series)
			c.gap = true
			continue
		}
		before, rate, hours := last.Current/capacity, s.Current/capacity, dt/3600
		kind := routine.Follow(s, dt, capacity, usualFullVoltage*series)
		if kind == core.Tapering && rate > 0 && (usual == 0 || dt <= core.PauseFactor*usual) { // a load that eased under a coarse voltmeter
			kind = core.Ordinary
		}
		switch kind {
		case core.Ordinary:
			doubt := samplingShare * (rate - before) * hours
			c.charge, c.sampling = rate*hours, doubt*doubt
		case core.Tapering: // an exponential decay
			c.charge = (before - rate) / math.Log(before/rate) * hours
		case core.Slowed:
			c.charge = rate * hours
		case core.Paused:
			c.charge, c.unseen = rate*usual/3600, dt-usual
			c.gap = max(math.Abs(before), math.Abs(rate), pauseRate)*hours > maxUnseen
		}
		// At rest the voltage only falls much if the cell is used. A little is relaxation, or a coarse reading.
		if sag := (last.Voltage - s.Voltage) / (usualSlope * series); max(math.Abs(before), math.Abs(rate)) < restRate && dt > core.PauseTime && sag > 0 {
			c.gap = c.gap || sag > 3*maxUnseen && rate < idleRate
			if dt > core.PauseFactor*usual {
				c.hidden = max(sag-math.Abs(c.charge), 0)
			}
		}
	}
	return counts
}

// total returns the net charge drawn at each step since the first, and the deviation of the last.
func total(counts []count, seconds float64) (drawn []float64, std float64) {
	drawn = make([]float64, len(counts))
	var sum count
	for i, c := range counts[1:] {
		drawn[i+1] = drawn[i] + c.charge
		sum.sampling, sum.unseen, sum.hidden = sum.sampling+c.sampling, sum.unseen+c.unseen, sum.hidden+c.hidden
	}
	// What pauses hide has one sign, so it adds up and does not average out.
	missed := sum.hidden + math.Abs(drawn[len(drawn)-1])*sum.unseen/(seconds-sum.unseen)
	return drawn, math.Sqrt(sum.sampling + missed*missed)
}
