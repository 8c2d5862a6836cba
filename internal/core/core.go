package core

import (
	"cmp"
	"encoding"
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/intake"
)

// Cell is what the core knows of a type of cell. Errors are standard deviations.
type Cell struct {
	Capacity        float64 // Ah
	FullVoltage     float64 // V
	Resistance      float64 // Ω, to a step in current at half charge and 25 °C
	LowSOC, HighSOC float64 // the range of the OCV
	OCV             func(soc, temperature float64) float64

	Noise, Offset float64 // V, the fast and the lasting error of the model's voltage
	LoadError     float64 // the lasting error under load, as a share of the overpotential
	// No voltage reveals how far the OCV lies to one side: by SOCError, and by
	// CapacityError of the depth of discharge.
	SOCError, CapacityError float64
	// TestedCharge is the largest lasting charge that its tests had, in A; 0 means that any is known.
	TestedCharge float64

	fingerprint Fingerprint // of the OCV before it has aged
}

// Curve makes a Cell's OCV of one that also gives its slope.
func Curve(ocv func(soc, temperature float64) (voltage, slope float64)) func(soc, temperature float64) float64 {
	return func(soc, temperature float64) float64 {
		voltage, _ := ocv(soc, temperature)
		return voltage
	}
}

// Filter is a model with its filter. A call that fails leaves the estimate as it was.
type Filter interface {
	// Step predicts, and corrects by the step's voltage if that is to be used.
	Step(Step) (Outcome, error)
	// Start forgets all but the model's parameters, and begins again from a prior
	// and the step's input and voltage. No time passes.
	Start(Prior, Step) (Outcome, error)
	// Expect returns the voltage after so many seconds asleep and then so many
	// under an input, and changes nothing.
	Expect(in battery.Input, asleep, loaded float64) (float64, error)
	// SOC returns the estimate, not clipped, and its variance.
	SOC() (soc, variance float64)
}

// Step is a sample as a [Filter] takes it.
type Step struct {
	Input   battery.Input // with the temperature filled in
	Dt      float64       // s
	Voltage float64       // V, or NaN
	// Interval is the time since the last sample, in s, which tells how much is
	// new in this one. It is more than Dt after a rest, and infinite at a start.
	Interval float64
	// Change is the rms of the current's last changes from sample to sample, in A.
	Change float64
	// Idle is how long the current has read 0, in s, this step included.
	Idle float64

	Asleep    bool // no current flowed, and so the sensor's bias does not count
	HeldBack  bool // the voltage is not to be used
	Restarted bool // the start follows a contradiction
}

// Measured returns the voltage that is to be used, or NaN.
func (s *Step) Measured() float64 {
	if s.HeldBack {
		return math.NaN()
	}
	return s.Voltage
}

// Outcome is what a [Filter] made of a step.
type Outcome struct {
	Predicted float64 // V, before the voltage was seen
	Offset    float64 // V, the part of that which is put down to the model's error
	// Spread is the deviation of SOC that a start leaves, from a filter that will
	// soon claim less, because it takes every wiggle of a flat OCV for evidence.
	Spread float64
	Flags  battery.Flags
}

// Estimator is what every estimator of the library is.
type Estimator interface {
	battery.Estimator
	battery.Rester
	battery.Clock
	battery.SOCSetter
	battery.CapacitySetter
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

// Core drives one [Filter].
type Core struct {
	State
	Cell   Cell
	Limits intake.Limits
	Filter Filter
	Life   *Life    // nil unless the capacity is learnt beside the filter
	lag    *float64 // in the filter's mean, or nil
}

// New returns a core that needs its Filter, and then [Core.Begin].
func New(cell Cell, maxGap float64) (*Core, error) {
	limits, err := intake.NewLimits(cell.Capacity, cell.FullVoltage, maxGap)
	cell.takeFingerprint()
	return &Core{Cell: cell, Limits: limits}, err
}

// Begin makes it a core that has had no sample, from a guess of the SOC as every
// configuration gives it: both 0 means none, and std alone at 0 the default.
func (c *Core) Begin(soc, std float64) error {
	if soc == 0 && std == 0 {
		soc, std = 0.5, anywhere
	} else if err := checkSOC(soc, std); err != nil {
		return err
	}
	c.State = NewState()
	return c.place(soc, cmp.Or(std, DefaultSOCStd))
}

// Update is that of a [battery.Estimator].
func (c *Core) Update(s battery.Sample) (battery.Estimate, error) {
	before := c.State
	soc, _ := c.Filter.SOC()
	step, flags, err := c.admit(s)
	if err != nil {
		c.State = before
		return battery.Estimate{}, err
	}
	flags |= c.checkSensors(&step, &before.Routine)
	outcome, err := c.take(step, flags, &before.Routine)
	if err != nil {
		c.State = before
		return battery.Estimate{}, fmt.Errorf("at %.16g s: %w", s.Time, err)
	}
	estimate := battery.Estimate{Time: s.Time, Voltage: outcome.Predicted, Flags: flags | outcome.Flags}
	if c.Life != nil {
		c.follow(&step, estimate.Flags, &before.Routine, soc)
	}
	if !math.IsNaN(s.Voltage) {
		estimate.Residual = s.Voltage - outcome.Predicted
	}
	if c.mismatched() {
		estimate.Flags |= battery.Mismatch
	}
	estimate.SOC, estimate.SOCStd = c.SOC()
	return estimate, nil
}

// take gives the filter a step. Only its first call of the filter can fail.
func (c *Core) take(step Step, flags battery.Flags, last *Routine) (Outcome, error) {
	if flags.Has(battery.Gap) || c.paused(&step, last) {
		return c.crossGap(step, last)
	}
	c.Fallback.count(&step, c.capacity(), c.Searching)
	if c.Searching && !math.IsNaN(step.Voltage) {
		return c.search(step, last.Clock.Started())
	}
	step.HeldBack = c.Contradicted != 0
	outcome, err := c.Filter.Step(step)
	if err == nil && !math.IsNaN(step.Voltage) {
		c.watch(&step, &outcome, last)
	}
	return outcome, err
}

// SOC returns the state of charge and its deviation, as an estimate reports them.
func (c *Core) SOC() (soc, std float64) {
	soc, _ = c.Filter.SOC()
	soc = max(0, min(1, soc))
	capacityError := max(c.Cell.CapacityError, c.CapacityError)
	variance := c.Variance() + square(c.Cell.SOCError) + square(capacityError*(1-soc)) + square(c.Cell.chargeError(soc, c.Current))
	if c.lag != nil {
		variance += square(LagError * *c.lag)
	}
	if c.Life != nil {
		variance += c.Life.SOCVariance
	}
	return soc, math.Sqrt(variance)
}

// chargeError is how far the top of the OCV may lie to one side under a charge that no test
// had. The voltage then rises early, so a cell in a voltage hold is not yet surely full.
func (c *Cell) chargeError(soc, current float64) float64 {
	if c.TestedCharge == 0 || current >= -c.TestedCharge {
		return 0
	}
	return ChargeError * max(0, min(1, (soc-ChargeKnee)/ChargeKneeWidth)) * (current + c.TestedCharge) / (current - ChargeRate*c.Capacity)
}

// TestedCharge returns that field of a [Cell], given the range of lasting currents in its tests
// in A, and whether it comes from measurements at all.
func TestedCharge(least, capacity float64, measured bool) float64 {
	if !measured {
		return 0
	}
	return max(-least, RestRate*capacity)
}

// Variance returns the filter's variance of the SOC with all that the core doubts.
func (c *Core) Variance() float64 {
	_, variance := c.Filter.SOC()
	if c.mismatched() {
		return Doubt{1, anywhere}.widen(variance)
	}
	return c.Doubt.widen(variance)
}

// Known reports whether any SOC is likelier than another.
func (c *Core) Known() bool { return c.Doubt != Doubt{1, anywhere} }

// CheckKnown is the error of a forecast from a SOC that is not [Core.Known].
func (c *Core) CheckKnown() error {
	if c.Known() {
		return nil
	}
	return fmt.Errorf("%w: nothing is known of the SOC yet; give a guess, or a sample with a voltage", battery.ErrData)
}

func (c *Core) capacity() float64 {
	if c.Life != nil {
		return c.Life.Capacity
	}
	return cmp.Or(c.Capacity, c.Cell.Capacity)
}

func (c *Core) resting(current float64) bool { return math.Abs(current) < RestRate*c.Cell.Capacity }

func square(x float64) float64 { return x * x }
