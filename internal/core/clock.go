package core

import (
	"cmp"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/intake"
)

// admit checks a sample, moves the clock on, and returns the step with the flags Gap and NoVoltage.
func (c *Core) admit(s battery.Sample) (Step, battery.Flags, error) {
	clock, falseJump := c.Clock, s.Time < c.Clock.Time && c.carriesOn(s.Time)
	if falseJump {
		clock.Time = c.unjumped()
	} else if clock.Time < -intake.MaxStep && s.Time > clock.Time+intake.MaxStep {
		clock.Time = s.Time - 2*longestGap // it stood at Go's zero time, in the year 1
	}
	taken, err := clock.Admit(s, &c.Limits)
	if err != nil {
		return Step{}, 0, err
	}
	if falseJump {
		c.undoJump()
	}
	dt := taken.Dt
	if c.isLong(dt) {
		c.JumpFrom, c.Jump = clock.Time, math.Nextafter32(float32(dt), math.MaxFloat32)
	}
	c.learnUsual(dt)
	step := Step{Input: taken.Input, Dt: dt, Voltage: s.Voltage, Interval: dt + c.Rested}
	c.Clock, c.Rested = taken.Next, 0
	return step, taken.Flags, nil
}

// isLong reports whether a step is far longer than the usual ones.
func (r *Routine) isLong(dt float64) bool {
	return dt > PauseTime && dt > PauseFactor*cmp.Or(r.Usual, intake.DefaultMaxGap/PauseFactor)
}

// unjumped returns what the clock would read had it not jumped.
func (c *Core) unjumped() float64 { return max(c.JumpFrom, c.Clock.Time-float64(c.Jump)) }

// carriesOn reports whether a time follows on from where the clock would stand but
// for its last jump. No replayed sample can, as none lay within the jump. A
// jump that has stood for long is true, and a sample from within it is late.
func (c *Core) carriesOn(time float64) bool {
	jump, step, since := float64(c.Jump), time-c.unjumped(), c.unjumped()-c.JumpFrom
	if step <= 0 || time-c.JumpFrom >= latestShare*jump || since > max(fallbackTime, trialShare*jump) {
		return false
	}
	return !c.isLong(step/2) || since == 0 && step < sleepShare*jump
}

// undoJump takes back the doubt that a false jump brought.
func (c *Core) undoJump() {
	jump := float64(c.Jump)
	c.JumpFrom, c.Jump = 0, 0
	switch {
	case c.Fallback.Left > 0:
		c.Searching, c.Doubt = true, Doubt{}
	case jump <= c.Limits.MaxGap: // it may have been counted
		c.Searching, c.Doubt = true, Doubt{0.5, c.gapSpread(c.Current, jump)}
	case c.Doubt.Chance < 1:
		c.Doubt = Doubt{}
	}
}
