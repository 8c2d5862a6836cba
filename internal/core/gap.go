package core

import (
	"math"

	"github.com/battery/battery"
)

// paused reports whether a step within MaxGap has an unknown current. A long one
// has, unless it looks like a cycler that has slowed its logging: the load is
// held, and the voltage does not speak against that.
func (c *Core) paused(step *Step, last *Routine) bool {
	if last.Usual == 0 || !last.isLong(step.Dt) {
		return false
	}
	in := step.Input
	heldCurrent, tapering := last.holds(in.Current, step.Voltage, c.Cell.Capacity, c.Cell.FullVoltage)
	if !heldCurrent && !tapering && !c.betweenBursts(step, last) {
		return true
	}
	if math.IsNaN(step.Voltage) {
		return false
	}
	held, err := c.Filter.Expect(in, 0, step.Dt)
	if err != nil {
		return true
	}
	miss := math.Abs(step.Voltage - held)
	if c.resting(in.Current) && last.Voltage != 0 && miss > JumpVoltage*c.Cell.FullVoltage+2*math.Abs(held-last.Voltage) {
		return true // no relaxation explains it
	}
	parked, err := c.Filter.Expect(in, step.Dt-last.Usual, last.Usual)
	return err == nil && miss > c.Cell.Noise && miss > 2*math.Abs(step.Voltage-parked) ||
		miss > c.band(step, step.Voltage-held, held, JumpVoltage, misfitLoad)
}

// betweenBursts reports whether a long step under load is like the last, and
// follows it so closely that such steps make up most of the log's time.
func (c *Core) betweenBursts(step *Step, last *Routine) bool {
	jump := float64(last.Jump)
	since := last.Clock.Time - last.JumpFrom - jump
	return step.Dt < 2*jump && since > 0 && since < step.Dt/PauseFactor && !c.resting(step.Input.Current) && step.Input.Current*last.Current > 0
}

// gapSpread returns the deviation of the SOC that a cell in use moves in dt.
func (c *Core) gapSpread(current, dt float64) float64 {
	return min(WidestStd, max(gapRate, math.Abs(current)/c.capacity())*dt/3600)
}

// crossGap takes the cell to have rested, and doubts that.
func (c *Core) crossGap(step Step, last *Routine) (outcome Outcome, err error) {
	in := step.Input
	asleep := step.Dt > c.Limits.MaxGap
	gap := Doubt{float64(c.UseChance), c.gapSpread(max(math.Abs(in.Current), math.Abs(last.Current)), step.Dt)}
	switch { // the log may as well have dropped out
	case !asleep:
		gap.Chance = max(gap.Chance, dropoutChance)
	case !c.resting(last.Current) && !c.resting(in.Current):
		gap.Chance = max(gap.Chance, min(dropoutChance, gap.Chance*dropoutChance/firstUseChance))
	}
	if step.Dt > longestGap {
		step.Dt = c.Limits.MaxGap
	}
	if !c.resting(last.Current) {
		c.Idle = 0
	}
	passed := step.Dt
	step.Change, step.Idle, c.Fallback, c.Contradicted = 0, 0, Fallback{}, 0
	// A load that comes with a voltage is taken to have run for a usual step.
	rest := Step{Input: battery.Input{Temperature: in.Temperature}, Dt: step.Dt, Interval: step.Dt, Voltage: math.NaN(), Asleep: true}
	if step.Dt = 0; !math.IsNaN(step.Voltage) {
		step.Dt = min(last.Usual, longestLead, rest.Dt/2)
		rest.Dt -= step.Dt
	}
	expected, err := c.Filter.Expect(in, rest.Dt, step.Dt)
	if err != nil {
		return outcome, err
	}
	if _, err = c.Filter.Step(rest); err != nil {
		return outcome, err
	}
	if c.Life.sleep(rest.Dt, last); asleep {
		c.Life.wake(&step, 0)
	} else {
		c.Life.wake(&step, gap.Chance*(in.Current+last.Current)/2*rest.Dt)
	}
	switch {
	case math.IsNaN(step.Voltage):
		c.Life.miscount(gap, asleep)
		c.Searching, c.Doubt = true, c.withGap(gap)
	case c.Searching:
		c.Life.miscount(gap, asleep)
		c.Doubt = c.withGap(gap)
		outcome = c.restart(c.prior(), step)
	default:
		outcome = c.wake(step, expected, gap, asleep)
		c.checkStandby(&step, &outcome, passed)
	}
	outcome.Predicted, outcome.Flags = expected, outcome.Flags|battery.Gap
	return outcome, nil
}

// withGap returns the doubt with that of a further gap.
func (c *Core) withGap(gap Doubt) Doubt {
	return Doubt{1 - (1-gap.Chance)*(1-c.Doubt.Chance), max(c.Doubt.Spread, min(WidestStd, math.Sqrt(c.Variance()+square(gap.Spread))))}
}

// wake weighs the doubt of a gap by the voltage at its end. If the cell seems to
// have slept, the filter goes on, and the doubt stays beside it until the OCV rules
// it out. Otherwise the search decides.
func (c *Core) wake(step Step, expected float64, gap Doubt, asleep bool) Outcome {
	cell, in, prior := &c.Cell, step.Input, c.prior()
	if prior.Doubt = c.withGap(gap); c.Doubt.Chance == 1 {
		prior.Std = c.Doubt.Spread
	}
	base := step.Voltage - expected + cell.OCV(prior.SOC, in.Temperature)
	miss := func(soc float64) float64 { return base - cell.OCV(soc, in.Temperature) }
	// A cell that slept has the error that it had. One that was used has another, and may not have relaxed.
	variance := square(cell.Noise) + square(cell.Offset/2) + square(cell.LoadError*cell.Resistance*in.Current)
	slept := cell.Locate(Prior{SOC: prior.SOC, Std: prior.Std}, miss, variance)
	used := cell.Locate(Prior{SOC: prior.SOC, Std: prior.Doubt.Spread}, miss, variance+square(cell.Offset)+square(cell.Resistance*gapRate*cell.Capacity))
	chance := gap.Chance * used.Evidence / (gap.Chance*used.Evidence + (1-gap.Chance)*slept.Evidence)
	if asleep {
		c.UseChance = min(max(c.UseChance+useMemory*(float32(chance)-c.UseChance), leastUseChance), 1-leastChance)
	}
	residual := step.Voltage - expected
	if square(residual) > wakeGate*wakeGate*variance || math.Abs(residual) > c.band(&step, residual, expected, JumpVoltage, jumpLoad) {
		chance = max(chance, 1-unlikelyChance)
	}
	if asleep && chance < keepChance {
		if outcome, err := c.Filter.Step(step); err == nil {
			if c.Doubt.Chance < 1 { // this gap speaks for the earlier ones too
				c.Doubt = Doubt{chance, math.Sqrt(used.Variance + square(used.Mean-prior.SOC))}
			}
			return outcome
		}
	}
	c.Life.miscount(Doubt{max(chance, leastChance), gap.Spread}, asleep)
	if c.Doubt.Chance < 1 {
		chance = 1 - (1-chance)*(1-c.Doubt.Chance)
	}
	prior.SOC -= in.Current * step.Dt / (3600 * c.capacity())
	prior.Doubt.Chance = min(max(chance, leastChance), 1-leastChance)
	return c.restart(prior, step)
}

// narrowDoubt shrinks the doubt to the SOCs that a voltage leaves open.
func (c *Core) narrowDoubt(step *Step, outcome *Outcome) {
	soc, variance := c.Filter.SOC()
	cell, temperature := &c.Cell, step.Input.Temperature
	open := cell.OCV(soc, temperature)
	band := 2*math.Hypot(cell.Offset, cell.LoadError*(open+outcome.Offset-outcome.Predicted)) +
		math.Abs(step.Voltage-outcome.Predicted+outcome.Offset)
	excluded := func(other float64) bool {
		return other < cell.LowSOC || other > cell.HighSOC || math.Abs(cell.OCV(other, temperature)-open) > band
	}
	for d := &c.Doubt; ; d.Spread *= narrowing {
		if d.Spread < SettledStd || d.Chance < 1 && d.widen(variance) < variance+square(leastDoubt) {
			*d = Doubt{}
			return
		}
		if !excluded(soc-2*narrowing*d.Spread) || !excluded(soc+2*narrowing*d.Spread) {
			return
		}
	}
}
