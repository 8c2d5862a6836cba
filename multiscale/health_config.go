package multiscale

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/multiscale/internal/operando"
)

// HealthCell is all that [Health] needs to know of a cell.
type HealthCell struct {
	// SOC and Voltage (V) are the OCV curve at the beginning of life. SOC rises
	// strictly and covers at least 0.2 to 0.8. Small dips in Voltage, as noise
	// leaves on a plateau, are levelled.
	SOC, Voltage []float64
	// Capacity is the nominal capacity in Ah. If the log starts with a cell that
	// is already worn, give the best guess of its capacity then.
	Capacity float64
}

// HealthCellFromDischarge takes the OCV curve and the capacity from the deepest
// discharge in the log of a new cell. It should run from full to empty at C/5 or
// slower; one shorter than two hours is refused.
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

// freeze validates c and copies it.
func (c HealthCell) freeze() (*operando.Cell, error) {
	n := len(c.SOC)
	switch {
	case !(c.Capacity > 0) || math.IsInf(c.Capacity, 0):
		return nil, configError("Capacity is %g Ah, want above 0", c.Capacity)
	case n < 2 || len(c.Voltage) != n:
		return nil, configError("the OCV curve has %d values of SOC and %d of Voltage, want at least 2 of each and as many", n, len(c.Voltage))
	}
	for i, soc := range c.SOC {
		if !(soc >= -0.2 && soc <= 1.2) || i > 0 && soc <= c.SOC[i-1] {
			return nil, configError("SOC[%d] is %g, want fractions from 0 to 1 that rise", i, soc)
		}
		if v := c.Voltage[i]; !(v > 0) || math.IsInf(v, 0) {
			return nil, configError("Voltage[%d] is %g V, want above 0", i, v)
		}
	}
	rise := c.Voltage[n-1] - c.Voltage[0]
	switch {
	case c.SOC[0] > 0.2 || c.SOC[n-1] < 0.8:
		return nil, configError("SOC runs from %g to %g, want at least 0.2 to 0.8", c.SOC[0], c.SOC[n-1])
	case rise <= 0:
		return nil, configError("Voltage goes from %g to %g V, want it to rise with SOC", c.Voltage[0], c.Voltage[n-1])
	}
	voltage := slices.Clone(c.Voltage)
	for i := 1; i < n; i++ {
		if dip := voltage[i-1] - voltage[i]; dip > 0.02*rise {
			return nil, configError("Voltage dips by %.3g V at SOC %g, want it to rise with SOC", dip, c.SOC[i])
		}
		voltage[i] = max(voltage[i], voltage[i-1])
	}
	return operando.NewCell(slices.Clone(c.SOC), voltage, c.Capacity), nil
}

// HealthConfig configures a [Health]. The zero value suits laboratory and field logs alike.
type HealthConfig struct {
	// SOCPoints is the size of the resistance grid along SOC, from 5 to 60; 0 means 25.
	SOCPoints int
	// CurrentPoints is its size along the current, up to 9; 0 means 1 if the
	// discharges are all at one current and otherwise 5.
	CurrentPoints int
	// MaxSegments is how many discharges are picked from a log, from 2 to 1000; 0 means 64.
	// Online, the history is thinned to this many whenever it passes twice as many.
	// The history must fit in 1 GiB, as 700 discharges do on a grid of 25 by 5.
	MaxSegments int
	// MaxGap is the longest step within a discharge, in s; 0 means 1000.
	MaxGap float64
	// FullVoltage is the rest voltage from which a cell counts as full, in V. Zero
	// follows the cell's own full charges, whose voltage sinks with age, and +Inf
	// means that it never does: every starting SOC is then read from the OCV.
	FullVoltage float64
	// EmptyVoltage is the voltage under load at which a cell counts as empty, in V. Zero
	// infers it from the end of the OCV curve, and -Inf means that it never does.
	EmptyVoltage float64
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
	FirstStd float64 // share by which the first capacity may differ from the nominal; by default 0.04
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
