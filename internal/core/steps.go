package core

import (
	"cmp"
	"math"

	"github.com/battery/battery"
)

// learnUsual takes a step of dt seconds into the usual one.
func (r *Routine) learnUsual(dt float64) {
	if dt > 0 && dt < longestGap {
		usual := cmp.Or(r.Usual, dt)
		r.Usual = usual + UsualMemory*(min(dt, max(PauseFactor*usual, PauseTime))-usual)
	}
}

// holds reports whether a sample carries on the last one's current, or its voltage hold.
func (r *Routine) holds(current, voltage, capacity, fullVoltage float64) (held, tapering bool) {
	held = math.Abs(current-r.Current) <= HeldShare*math.Abs(current)+DeadBand*capacity
	tapering = math.Abs(voltage-r.Voltage) <= heldVoltage*fullVoltage && current/r.Current > leastTaper && current/r.Current < 1
	return held, tapering
}

// StepKind is what the rows on either side of a step say of it.
type StepKind uint8

// The kinds of step.
const (
	Ordinary StepKind = iota // the later row's current flowed
	Tapering                 // the voltage was held, and the current fell from one row's to the other's
	Slowed                   // it is long, but the current is as it was
	Paused                   // it is long, and its current is unknown
)

// Follow moves r on to a valid sample, and judges the step as far as can be done with no
// filter. It is for readers of whole logs. The capacity is in Ah, and the full voltage in V.
func (r *Routine) Follow(s battery.Sample, dt, capacity, fullVoltage float64) StepKind {
	held, tapering := r.holds(s.Current, s.Voltage, capacity, fullVoltage)
	long := r.Usual != 0 && r.isLong(dt)
	r.learnUsual(dt)
	r.Current, r.Voltage = s.Current, s.Voltage
	switch {
	case tapering && !held:
		return Tapering
	case !long:
		return Ordinary
	case held:
		return Slowed
	}
	return Paused
}
