package multiscale

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery"
	"github.com/battery/battery/electrode"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/multiscale/internal/operando"
)

// HealthCell is what [Health] is told of a cell or a pack. Only Capacity is needed.
type HealthCell struct {
	// SOC and Voltage (V) are the OCV curve at the beginning of life. SOC rises strictly.
	// Small dips in Voltage, as noise leaves on a plateau, are levelled. A table that
	// stops short of 0 or 1 is completed from typical cells, and with none it is learnt from the log.
	SOC, Voltage []float64
	// Capacity is the nominal capacity in Ah. The cell may have less, or a little more.
	Capacity float64
	// Negative and Positive are the electrodes, by which the OCV changes
	// its shape with age. Nil means the built-in one that suits the OCV best.
	Negative, Positive *electrode.Curve
}

// HealthCellFromDischarge takes the OCV curve and the capacity from the deepest discharge
// in the log of a new cell, or from its deepest charge if that is far deeper. It should span
// the whole range at C/5 or slower; one shorter than two hours is refused.
func HealthCellFromDischarge(log []battery.Sample) (HealthCell, error) {
	const points = 101
	unlimited := intake.Limits{MaxCurrent: math.Inf(1), MaxVoltage: math.Inf(1)}
	if err := checkHealthLog(log, &unlimited, math.Inf(-1)); err != nil {
		return HealthCell{}, err
	}
	voltage, capacity, err := operando.PseudoOCV(log, points)
	if err != nil {
		return HealthCell{}, fmt.Errorf("multiscale: the slow discharge: %w", err)
	}
	return HealthCell{SOC: floats.Span(make([]float64, points), 0, 1), Voltage: voltage, Capacity: capacity}, nil
}

// table validates c and copies its OCV, which is empty if it is to be learnt.
func (c HealthCell) table() (none operando.Table, _ error) {
	n := len(c.SOC)
	switch {
	case !(c.Capacity > 0) || math.IsInf(c.Capacity, 0):
		return none, configError("Capacity is %g Ah, want above 0", c.Capacity)
	case n == 0 && len(c.Voltage) == 0:
		return none, nil
	case n < 2 || len(c.Voltage) != n:
		return none, configError("the OCV curve has %d values of SOC and %d of Voltage, want at least 2 of each and as many", n, len(c.Voltage))
	}
	for i, soc := range c.SOC {
		if !(soc >= -0.2 && soc <= 1.2) || i > 0 && soc <= c.SOC[i-1] {
			return none, configError("SOC[%d] is %g, want fractions from 0 to 1 that rise", i, soc)
		}
		if v := c.Voltage[i]; !(v > 0) || math.IsInf(v, 0) {
			return none, configError("Voltage[%d] is %g V, want above 0", i, v)
		}
	}
	rise := c.Voltage[n-1] - c.Voltage[0]
	if rise <= 0 {
		return none, configError("Voltage goes from %g to %g V, want it to rise with SOC", c.Voltage[0], c.Voltage[n-1])
	}
	voltage := slices.Clone(c.Voltage)
	for i := 1; i < n; i++ {
		if dip := voltage[i-1] - voltage[i]; dip > 0.02*rise {
			return none, configError("Voltage dips by %.3g V at SOC %g, want it to rise with SOC", dip, c.SOC[i])
		}
		voltage[i] = max(voltage[i], voltage[i-1])
	}
	return operando.Table{SOC: slices.Clone(c.SOC), Voltage: voltage}, nil
}

// HealthConfig configures a [Health]. The zero value suits laboratory and field logs alike.
type HealthConfig struct {
	// SOCPoints is the size of the resistance grid along SOC, from 5 to 60; 0 means 25.
	SOCPoints int
	// CurrentPoints is its size along the current, up to 9; 0 means 1 if the
	// discharges are all at one current and otherwise 5.
	CurrentPoints int
	// MaxSegments is how many discharges are picked from a log, and how many charges, from 2 to 1000; 0 means 64.
	// Online, the history is thinned to this many whenever it passes twice as many.
	// The history must fit in 1 GiB, as 600 discharges do on a grid of 25 by 5.
	MaxSegments int
	// MaxGap is the longest step within a charge or discharge, in s; 0 means 1000.
	MaxGap float64
	// FullVoltage is the rest voltage from which a cell counts as full, in V. Zero
	// follows the cell's own full charges, whose voltage sinks with age, and +Inf
	// means that it never does: every starting SOC is then read from the OCV.
	FullVoltage float64
	// EmptyVoltage is the voltage under load at which a cell counts as empty, in V. Zero
	// infers it from the end of the OCV curve, and -Inf means that it never does.
	EmptyVoltage float64
	// Conditions are the mean discharge current (A) and the temperature (K) that answers are given for.
	// A zero field means the log's usual value; see [Health.Conditions]. Rows with no temperature are taken to be at this one.
	Conditions battery.Input
	// Hyperparameters that are not zero are held as given. The rest are fitted.
	Hyperparameters HealthHyperparameters
	// Progress, if not nil, is called during a fit with the fraction done, rising to 1.
	Progress func(fraction float64)
}

// HealthHyperparameters say how a cell is expected to age. Shares of the capacity
// are of its inverse, relative to the nominal. Resistances are given as the
// voltage that they drop at [Health.TypicalCurrent].
type HealthHyperparameters struct {
	AgeScale float64 // s, the unit of age for the trends; by default the span of the log
	FirstStd float64 // share by which the nominal may be wrong, and again the cell worn at first; by default 0.12
	FadeStd  float64 // share by which the trend of capacity may change in one AgeScale

	RecoveryStd  float64 // share of the capacity that comes and goes, as after pauses
	RecoveryTime float64 // s, how long that lasts
	ScatterStd   float64 // share by which single discharges differ

	// Coupling is the relative rise of resistance expected for each relative rise of
	// inverse capacity; by default 0.7. A tiny value makes them independent.
	Coupling        float64
	GrowthStd       float64 // V, further change of the resistance as a whole in one AgeScale
	ShapeGrowthStd  float64 // V, change of its shape along SOC in one AgeScale
	LevelScatterStd float64 // V, by which single discharges differ as a whole
	ShapeScatterStd float64 // V, by which they differ in shape

	// OffsetStd and DriftStd are the error of the OCV curve at first and its change in
	// one AgeScale, in V. They matter only if the current varies.
	OffsetStd, DriftStd float64

	SOCLength  float64 // the length scale of the resistance along SOC
	RateLength float64 // and along the current, in multiples of 1C
	NoiseStd   float64 // V, the circuit's error, taken as independent for each 1 % of charge
}

const (
	defaultHealthSegments = 64
	maxHealthSegments     = 1000
)

// resolve validates c and fills in MaxSegments.
func (c HealthConfig) resolve() (HealthConfig, error) {
	switch {
	case c.SOCPoints != 0 && (c.SOCPoints < operando.MinSOCPoints || c.SOCPoints > operando.MaxSOCPoints):
		return c, configError("SOCPoints is %d, want %d to %d", c.SOCPoints, operando.MinSOCPoints, operando.MaxSOCPoints)
	case c.CurrentPoints < 0 || c.CurrentPoints > operando.MaxRatePoints:
		return c, configError("CurrentPoints is %d, want 1 to %d", c.CurrentPoints, operando.MaxRatePoints)
	case c.MaxSegments != 0 && (c.MaxSegments < 2 || c.MaxSegments > maxHealthSegments):
		return c, configError("MaxSegments is %d, want 2 to %d", c.MaxSegments, maxHealthSegments)
	case !(c.FullVoltage >= 0):
		return c, configError("FullVoltage is %g V, want 0 or more", c.FullVoltage)
	case !(c.EmptyVoltage >= 0 && c.EmptyVoltage < cmp.Or(c.FullVoltage, math.Inf(1))) && !math.IsInf(c.EmptyVoltage, -1):
		return c, configError("EmptyVoltage is %g V, want 0 or more and below FullVoltage", c.EmptyVoltage)
	}
	if err := c.Conditions.Validate(); err != nil {
		return c, configError("Conditions: %v", err)
	} else if c.Conditions.Current < 0 {
		return c, configError("Conditions.Current is %g A, want a discharge, which is positive", c.Conditions.Current)
	}
	hyper := operando.Hyperparameters(c.Hyperparameters)
	for _, f := range hyper.Fields() {
		if v := *f.Value; !(v >= 0) || math.IsInf(v, 0) {
			return c, configError("Hyperparameters.%s is %g, want 0 or more", f.Name, v)
		}
	}
	c.MaxSegments = cmp.Or(c.MaxSegments, defaultHealthSegments)
	return c, nil
}

// checkHealthLog reports the first sample that is implausible, or earlier than the one before or than last.
func checkHealthLog(log []battery.Sample, limits *intake.Limits, last float64) error {
	for _, s := range log {
		if err := limits.Check(s); err != nil {
			return fmt.Errorf("multiscale: %w", err)
		}
		if s.Time < last {
			return fmt.Errorf("multiscale: at %.16g s: %w: the last sample was at %.16g s", s.Time, battery.ErrTimeOrder, last)
		}
		last = s.Time
	}
	return nil
}
