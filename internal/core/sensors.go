package core

import (
	"math"

	"github.com/battery/battery"
)

// checkSensors holds the step in current against the step in voltage, which no
// error of the estimate can spoil. It replaces a false current by the last.
func (c *Core) checkSensors(step *Step, last *Routine) (flags battery.Flags) {
	change := step.Input.Current - last.Current
	if !last.Clock.Started() || step.Dt > c.Limits.MaxGap {
		change, c.Unsteady = 0, 0
	}
	measured := !math.IsNaN(step.Voltage)
	falseCurrent := false
	if drop := c.Cell.Resistance * change; measured && last.Voltage != 0 && math.Abs(drop) > c.Cell.Noise {
		answer := (last.Voltage - step.Voltage) / drop // about 1
		falseCurrent = c.isFalseCurrent(step, last)
		switch {
		case answer > ReversedAnswer:
			c.Reversed = max(0, c.Reversed-1)
		case answer > -ReversedAnswer || answer < -mostAnswer || step.Dt > PauseTime:
		case last.Unsteady < square(change/10): // a step out of a steady current owes nothing to lag
			c.Reversed = min(c.Reversed+reversals, 2*reversals)
		default:
			c.Reversed = min(c.Reversed+1, 2*reversals)
		}
	}
	if falseCurrent {
		step.Input.Current, change, flags = last.Current, 0, battery.Outlier
		c.FalseCurrent += step.weight()
	} else {
		c.FalseCurrent = 0
	}
	if c.Idle += step.Dt; math.Abs(step.Input.Current) > DeadBand*c.Cell.Capacity {
		c.Idle = 0
	}
	step.Idle = c.Idle
	c.Unsteady += UnsteadyMemory * (change*change + LeastChange - c.Unsteady)
	c.Current, c.Voltage, step.Change = step.Input.Current, 0, math.Sqrt(c.Unsteady)
	if measured {
		c.Voltage = step.Voltage
	}
	return flags
}

// isFalseCurrent reports whether the current has leapt, and the voltage has not answered.
func (c *Core) isFalseCurrent(step *Step, last *Routine) bool {
	in, fall := step.Input, math.Abs(last.Voltage-step.Voltage)
	if math.Abs(in.Current)-math.Abs(last.Current) <= LeapRate*c.Cell.Capacity || c.FalseCurrent >= patience || fall > sureAnswer*c.Cell.FullVoltage {
		return false
	}
	drop := c.Cell.Resistance * math.Abs(in.Current-last.Current)
	if voltage, err := c.Filter.Expect(in, 0, 0); err == nil { // a cold cell's is far larger
		drop = max(drop, math.Abs(last.Voltage-voltage))
	}
	return fall < leastAnswer*drop
}

// weight is the time that a sample counts for against the core's patience, in s.
func (s *Step) weight() float64 { return max(1e-3, min(s.Interval, patience/3)) }

// mismatched reports a current of the wrong sign, or a cell that cannot be.
func (c *Core) mismatched() bool { return c.Reversed >= reversals || c.Cell.Impossible() }

// Impossible reports whether 1C would drop more than the whole voltage, as it
// does when mAh are given for Ah or mΩ for Ω.
func (c *Cell) Impossible() bool { return c.Resistance*c.Capacity > c.FullVoltage }
