package core

import (
	"cmp"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/intake"
)

// prior returns what is known of the SOC.
func (c *Core) prior() Prior {
	if f := &c.Fallback; c.Searching && f.Left > 0 { // the last search was prompted by a false time
		return Prior{SOC: f.SOC, Std: f.Std}
	}
	soc, variance := c.Filter.SOC()
	return Prior{SOC: soc, Std: math.Sqrt(variance), Doubt: c.Doubt}
}

// search takes the first voltage since the start, or since a gap that ended without one.
func (c *Core) search(step Step, started bool) (Outcome, error) {
	if !started {
		return c.start(c.prior(), step)
	}
	passed := step
	passed.HeldBack = true
	if _, err := c.Filter.Step(passed); err != nil {
		return Outcome{}, err
	}
	return c.restart(c.prior(), step), nil
}

// start starts the filter, and keeps the prior to fall back on if the voltage had a say.
func (c *Core) start(prior Prior, step Step) (Outcome, error) {
	step.Dt, step.Interval, step.Change, step.HeldBack = 0, math.Inf(1), 0, false
	prior.SOC = max(c.Cell.LowSOC, min(c.Cell.HighSOC, prior.SOC))
	outcome, err := c.Filter.Start(prior, step)
	if err != nil {
		return outcome, err
	}
	if c.Fallback.Left > 0 && c.Life != nil { // the gauge may have begun from the search that this replaces
		c.Life.Gauge.Lost = true
	}
	c.Searching, c.Doubt, c.Fallback, c.Contradicted = false, Doubt{}, Fallback{}, 0
	if outcome.Spread > SettledStd {
		c.Doubt = Doubt{1, outcome.Spread}
	}
	if prior.Deviation() > SettledStd {
		c.Fallback = Fallback{SOC: prior.SOC, Std: prior.Std, Left: fallbackTime}
		if prior.Doubt.Chance == 1 {
			c.Fallback.Std = prior.Doubt.Spread
		}
		if c.resting(step.Input.Current) && step.Voltage > 0 {
			c.Fallback.Voltage = step.Voltage
		}
	}
	return outcome, nil
}

// restart is start once the filter has moved, and the sample can no longer be
// refused. If the model cannot start from this voltage, the next is tried.
func (c *Core) restart(prior Prior, step Step) Outcome {
	outcome, err := c.start(prior, step)
	if err != nil {
		c.Searching, c.Doubt, c.Fallback = true, prior.Doubt, Fallback{}
		return Outcome{Predicted: step.Voltage, Flags: battery.Outlier}
	}
	return outcome
}

// SearchAgain makes the next voltage start the filter from its present estimate.
func (c *Core) SearchAgain() { c.Searching, c.Fallback = true, Fallback{} }

// place puts the filter at a SOC. What it cannot bear of the deviation is left to the search.
func (c *Core) place(soc, std float64) error {
	step := Step{Input: battery.Input{Current: c.Current, Temperature: cmp.Or(c.Clock.Temperature, intake.DefaultTemperature)}, Voltage: math.NaN()}
	if _, err := c.start(Prior{SOC: soc, Std: max(1e-9, min(std, SettledStd))}, step); err != nil {
		return err
	}
	c.Life.place(soc, std)
	if c.Searching = true; std > SettledStd {
		c.Doubt = Doubt{1, std}
	}
	return nil
}
