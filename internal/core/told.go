package core

import (
	"fmt"
	"math"

	"github.com/battery/battery"
)

// Rest is that of a [battery.Rester].
func (c *Core) Rest(until float64) error {
	taken, err := c.Clock.Admit(battery.Sample{Time: until, Voltage: math.NaN()}, &c.Limits)
	if err != nil || !c.Clock.Started() || taken.Dt == 0 {
		return err
	}
	if _, err := c.Filter.Step(Step{Input: taken.Input, Dt: taken.Dt, Interval: taken.Dt, Voltage: math.NaN(), Asleep: true}); err != nil {
		return fmt.Errorf("at %.16g s: %w", until, err)
	}
	c.Life.sleep(taken.Dt, &c.Routine)
	c.Clock, c.Rested, c.Fallback = taken.Next, c.Rested+taken.Dt, Fallback{}
	c.Current, c.Voltage, c.Unsteady, c.Idle, c.JumpFrom, c.Jump = 0, 0, 0, 0, 0, 0
	return nil
}

// Time is that of a [battery.Clock].
func (c *Core) Time() (seconds float64, ok bool) { return c.Clock.Time, c.Clock.Started() }

// SetTime is that of a [battery.Clock].
func (c *Core) SetTime(seconds float64) error {
	if err := (battery.Sample{Time: seconds}).Validate(); err != nil || !c.Clock.Started() {
		return err
	}
	c.Clock.Time, c.JumpFrom, c.Jump = seconds, 0, 0
	return nil
}

// SetSOC is that of a [battery.SOCSetter].
func (c *Core) SetSOC(soc, std float64) error {
	if err := checkSOC(soc, std); err != nil {
		return err
	}
	if err := c.place(soc, std); err != nil {
		return err
	}
	c.Reversed = 0
	return nil
}

func checkSOC(soc, std float64) error {
	switch {
	case !(soc >= 0 && soc <= 1):
		return fmt.Errorf("%w: SOC is %g, want 0 to 1", battery.ErrConfig, soc)
	case !(std >= 0 && std <= 1):
		return fmt.Errorf("%w: SOCStd is %g, want 0 to 1", battery.ErrConfig, std)
	}
	return nil
}

// CheckCapacity checks a capacity and its deviation, in Ah, against the range that a model can take.
func CheckCapacity(capacity, std, least, most float64) error {
	switch {
	case !(capacity >= least && capacity <= most):
		return fmt.Errorf("%w: Capacity is %g Ah, want %.4g to %.4g Ah for this cell", battery.ErrConfig, capacity, least, most)
	case !(std >= 0 && std <= capacity):
		return fmt.Errorf("%w: CapacityStd is %g Ah, want 0 to the capacity of %g Ah", battery.ErrConfig, std, capacity)
	}
	return nil
}

// KeepCapacity records a checked capacity for a model that cannot learn it. Its
// deviation then widens the SOC's in proportion to the depth of discharge.
func (c *Core) KeepCapacity(capacity, std float64) {
	if c.Capacity, c.CapacityError = capacity, 0; std > c.Cell.CapacityError*capacity {
		c.CapacityError = std / capacity
	}
}
