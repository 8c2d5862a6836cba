package ecm

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm/internal/identify"
	"github.com/battery/battery/electrode"
	"github.com/battery/battery/internal/intake"
)

// Log is one test of a cell, for [Fit].
type Log struct {
	Name    string // for the report and for errors
	Samples []battery.Sample
	// SOC is that of the first sample, if SOCKnown is set. Otherwise the fit works it out.
	SOC      float64
	SOCKnown bool
}

// FitConfig configures [Fit].
type FitConfig struct {
	Name string // of the cell
	// Capacity is the charge from SOC 1, the fullest point of any log, to SOC
	// 0, in Ah. It is usually the nameplate's. 0 means the most that one log moves.
	Capacity float64
	// Pairs is the number of RC pairs, from 1 to 5. 0 means 3.
	Pairs int
	// MaxGap is the longest step over which charge is counted, in s. A log is
	// cut at longer ones, and each part finds its own SOC. 0 means 1000.
	MaxGap float64
	// Negative and Positive are the cell's own half-cell curves, by which its OCV is split for
	// the [Anode]. Nil means that the built-in ones of package electrode are tried. An OCV with
	// a plateau, as LFP has, shows its negative by itself, and neither is used.
	Negative, Positive *electrode.Curve
	// Progress, if not nil, is told the share of the work that is done.
	Progress func(fraction float64)
}

const (
	defaultFitPairs = 3
	maxFitPairs     = 5
	maxFitRuns      = 400 // each adds two unknowns to a dense system
)

var errWrongSign = fmt.Errorf("%w: the current has the wrong sign: the voltage rises with it, and discharge must be positive", battery.ErrData)

// fitRun is a run with the log that it was cut from.
type fitRun struct {
	*identify.Run
	log  int
	name string
}

// Fit makes a cell from test logs, given in any order: slow charges and
// discharges, GITT and pulse tests, drive profiles and ordinary use, at one temperature
// or many. They must cover half the SOC range. What they do not show is taken from a
// usual cell, with an error to match: slow curves alone give a sound cell, and a drive a
// far better one. Hysteresis needs both a long charge and a long discharge, and
// [Diffusion] is kept only if the logs call for it.
//
// The cell carries the [ModelError] that the fit measured and the range that was [Tested],
// so an [Estimator] made from it needs no tuning. docs/fitting.md gives the method.
func Fit(ctx context.Context, logs []Log, config FitConfig) (*Cell, *FitReport, error) {
	report, given := &FitReport{}, config.Capacity
	if err := config.complete(logs); err != nil {
		return nil, nil, err
	}
	if given == 0 {
		report.warn("no capacity was given, so it is the most that one log moves, %.4g Ah: that log must go from full to empty", config.Capacity)
	}
	runs, err := splitLogs(logs, config, report)
	if err != nil {
		return nil, nil, err
	}
	plain := make([]*identify.Run, len(runs))
	for i, run := range runs {
		plain[i] = run.Run
	}
	fit, err := identify.Solve(ctx, plain, config.Capacity, config.Pairs, func(done float64) { config.Progress(0.95 * done) })
	if err != nil {
		return nil, nil, fmt.Errorf("ecm: %w", err)
	}
	p := withCircuit(Parameters{Name: config.Name, Capacity: config.Capacity}, fit.Circuit())
	p.MinVoltage, p.MaxVoltage = voltageRange(runs)
	m, err := fittedModel(p)
	if err != nil {
		return nil, nil, err
	}
	if p.Tested, err = report.describe(m, runs); err != nil {
		return nil, nil, err
	}
	if p.ModelError, err = measureModelError(m, plain, fit.Doubt()); err != nil {
		return nil, nil, err
	}
	if m, err = fittedModel(p); err != nil {
		return nil, nil, err
	}
	p.Anode = fitAnode(m.cell, config.Negative, config.Positive)
	if m, err = fittedModel(p); err != nil {
		return nil, nil, err
	}
	if err := report.judge(m.cell); err != nil {
		return nil, nil, err
	}
	config.Progress(1)
	return m.cell, report, nil
}

// complete checks the settings and the samples, and fills in the defaults.
func (c *FitConfig) complete(logs []Log) error {
	switch {
	case !(c.Capacity >= 0 && c.Capacity <= maxMagnitude):
		return invalid("Capacity is %g Ah, want above 0, or 0 to measure it", c.Capacity)
	case c.Pairs < 0 || c.Pairs > maxFitPairs:
		return invalid("Pairs is %d, want 1 to %d", c.Pairs, maxFitPairs)
	case !(c.MaxGap >= 0):
		return invalid("MaxGap is %g s, want 0 or more", c.MaxGap)
	}
	c.Pairs, c.MaxGap = cmp.Or(c.Pairs, defaultFitPairs), cmp.Or(c.MaxGap, intake.DefaultMaxGap)
	if c.Progress == nil {
		c.Progress = func(float64) {}
	}
	var most float64
	var mostName string
	for i, log := range logs {
		if log.SOCKnown && !(log.SOC >= 0 && log.SOC <= 1) {
			return invalid("%s: SOC is %g, want 0 to 1", log.label(i), log.SOC)
		}
		moved, err := chargeSpan(log.Samples, c.MaxGap)
		if err != nil {
			return fmt.Errorf("ecm: %s: %w", log.label(i), err)
		}
		if moved > most {
			most, mostName = moved, log.label(i)
		}
	}
	if most == 0 {
		return fmt.Errorf("ecm: %w: too little data: no charge flows in any of the %d logs", battery.ErrData, len(logs))
	}
	if c.Capacity = cmp.Or(c.Capacity, most); most > 1.5*c.Capacity {
		return fmt.Errorf("ecm: %s: %w: it moves %.4g Ah, far more than the capacity of %.4g Ah; check the capacity and the current's unit",
			mostName, battery.ErrData, most, c.Capacity)
	}
	return nil
}

func (l Log) label(index int) string { return cmp.Or(l.Name, fmt.Sprintf("log %d", index+1)) }

// chargeSpan checks the samples and returns the widest range of charge between gaps, in Ah.
func chargeSpan(samples []battery.Sample, maxGap float64) (float64, error) {
	limits := intake.Limits{MaxGap: maxGap, MaxCurrent: math.Inf(1), MaxVoltage: math.Inf(1)}
	var clock intake.Clock
	var charge, low, high, span float64
	for _, s := range samples {
		step, err := clock.Admit(s, &limits)
		if err != nil {
			return 0, err
		}
		clock = step.Next
		if charge += s.Current * step.Dt / 3600; step.Flags.Has(battery.Gap) {
			charge, low, high = 0, 0, 0
		}
		low, high = min(low, charge), max(high, charge)
		span = max(span, high-low)
	}
	return span, nil
}

// splitLogs cuts the logs into runs, in an order that does not depend on theirs.
func splitLogs(logs []Log, config FitConfig, report *FitReport) ([]fitRun, error) {
	var runs []fitRun
	for i, log := range logs {
		parts := identify.Split(log.Samples, config.Capacity, config.MaxGap)
		if len(parts) == 0 {
			report.warn("%s has too few voltages under load, or steps longer than MaxGap (%g s), and was left out", log.label(i), config.MaxGap)
			continue
		}
		if !slices.ContainsFunc(log.Samples, func(s battery.Sample) bool { return s.Temperature != 0 }) {
			report.warn("%s has no temperature, and was taken to be at 25 °C", log.label(i))
		}
		if log.SOCKnown && parts[0].Samples[0].Time == log.Samples[0].Time {
			parts[0].Start, parts[0].Stated = log.SOC, true
		}
		for _, part := range parts {
			if part.WrongSign() {
				return nil, fmt.Errorf("ecm: %s: %w", log.label(i), errWrongSign)
			}
			runs = append(runs, fitRun{part, i, log.label(i)})
		}
	}
	if len(runs) > maxFitRuns {
		report.warn("gaps and dropouts cut the logs into %d parts, of which the %d that move the most charge were used", len(runs), maxFitRuns/2)
		slices.SortStableFunc(runs, func(a, b fitRun) int { return cmp.Compare(b.Span(), a.Span()) })
		runs = runs[:maxFitRuns/2]
	}
	slices.SortStableFunc(runs, func(a, b fitRun) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Samples[0].Temperature, b.Samples[0].Temperature), cmp.Compare(a.Span(), b.Span()))
	})
	return runs, checkVoltages(runs)
}

// checkVoltages reports a run whose voltage is far from the others', or a voltage that hardly moves.
func checkVoltages(runs []fitRun) error {
	if len(runs) == 0 {
		return nil
	}
	if low, high := voltageRange(runs); high-low < 0.02*high {
		return fmt.Errorf("ecm: %w: too little data: the voltage stays from %.3g to %.3g V", battery.ErrData, low, high)
	}
	byVoltage := func(a, b fitRun) int { return cmp.Compare(a.Voltage(0.5), b.Voltage(0.5)) }
	low, high := slices.MinFunc(runs, byVoltage), slices.MaxFunc(runs, byVoltage)
	if high.Voltage(0.5) > 1.7*low.Voltage(0.5) {
		return fmt.Errorf("ecm: %w: %s is at about %.4g V and %s at %.4g V; are they in volts, and of one cell?",
			battery.ErrUnit, high.name, high.Voltage(0.5), low.name, low.Voltage(0.5))
	}
	return nil
}

// voltageRange returns the extremes that the tests went to, which are their cut-offs.
func voltageRange(runs []fitRun) (low, high float64) {
	low = math.Inf(1)
	for _, run := range runs {
		low, high = min(low, run.Voltage(0)), max(high, run.Voltage(1))
	}
	return math.Round(low*100) / 100, math.Round(high*100) / 100
}

// withCircuit returns p with the tables of c.
func withCircuit(p Parameters, c identify.Circuit) Parameters {
	p.OCV, p.Hysteresis, p.HysteresisWidth, p.Resistance = Table(c.OCV), Table(c.Hysteresis), c.HysteresisWidth, Table(c.Resistance)
	for _, pair := range c.Pairs {
		p.Pairs = append(p.Pairs, Pair{Table(pair.Resistance), Table(pair.TimeConstant), pair.Saturation})
	}
	p.Diffusion = Diffusion{Table(c.Diffusion.Resistance), Table(c.Diffusion.TimeConstant), c.Diffusion.Saturation}
	return p
}

func fittedModel(p Parameters) (*Model, error) {
	cell, err := NewCell(p)
	if err != nil {
		return nil, fmt.Errorf("ecm: %w: the fit gave no valid cell: %s", battery.ErrNumerics, err.Error())
	}
	return NewModel(cell, ModelConfig{})
}
