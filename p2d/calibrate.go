package p2d

import (
	"cmp"
	"context"
	"fmt"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/intake"
)

// Log is one test of a cell, for [Calibrate].
type Log struct {
	Name    string // for the report and for errors
	Samples []battery.Sample
	// Anode and Cathode are the electrodes' potentials against a lithium reference,
	// in V. Each is nil, or has an entry for each sample that is NaN where none was measured.
	Anode, Cathode []float64
}

// CalibrationConfig sets up [Calibrate]. Its zero value is sound.
type CalibrationConfig struct {
	Name string // of the new cell; "" keeps the old one's
	// Capacity is the nameplate's, in Ah, if the starting cell is of another size.
	// That cell's area, resistance and thermal mass are first scaled to it.
	Capacity float64

	// Vary is the terms to fit, and 0 means all. Those in Hold are left as they are.
	Vary, Hold Terms
	// Priors replace a term's deviation before the fit, at every knot of a curve.
	// Each key is one term, and its value is in the unit of [FittedParameter].Std.
	Priors map[Terms]float64

	// MaxGap is the longest step over which charge is counted, in s. A log is
	// cut at longer ones, and each part finds its own start. 0 means 1000.
	MaxGap float64
	// Progress, if not nil, is told the share of the work that is done.
	Progress func(fraction float64)
}

// Calibrate fits a cell's parameters to logs of a real one: any charges, discharges,
// pulses and rests, in any order and at any temperatures. It finds where each log
// starts. Parameters that the logs say little of stay near the starting cell's.
// A dozen logs take about a minute of processor time, shared among all cores.
//
// The new cell carries the [ModelError] and the [Tested] range that the fit found,
// so an [Observer] of it needs no tuning. docs/calibration.md gives the method.
func Calibrate(ctx context.Context, start *Cell, logs []Log, config CalibrationConfig) (*Cell, *CalibrationReport, error) {
	start, err := config.prepare(start)
	if err != nil {
		return nil, nil, err
	}
	terms, err := config.choose(calibrationTerms(start))
	if err != nil {
		return nil, nil, err
	}
	c := &calibration{start: start, terms: terms, progress: config.Progress}
	if c.progress == nil {
		c.progress = func(float64) {}
	}
	limits, err := intake.NewLimits(start.Capacity(0), start.parameters.MaxVoltage, config.MaxGap)
	if err == nil {
		err = c.adopt(logs, limits)
	}
	if err == nil {
		err = c.fit(ctx)
	}
	if err != nil {
		return nil, nil, wrap(err)
	}
	cell, report, err := c.conclude()
	if err == nil {
		c.progress(1)
	}
	return cell, report, err
}

// prepare returns the cell that the fit starts from, named and scaled.
func (config *CalibrationConfig) prepare(start *Cell) (*Cell, error) {
	var check checker
	if check.cell(start) {
		check.optional("Capacity", config.Capacity, 1e-9, 1e6, " Ah")
	}
	if check.err != nil {
		return nil, check.err
	}
	p := start.parameters
	p.Name = cmp.Or(config.Name, p.Name)
	if config.Capacity != 0 {
		scale := config.Capacity / p.NominalCapacity
		p.NominalCapacity, p.Area, p.ExternalResistance = config.Capacity, scale*p.Area, p.ExternalResistance/scale
		p.Thermal.HeatCapacity, p.Thermal.Cooling = scale*p.Thermal.HeatCapacity, scale*p.Thermal.Cooling
	}
	return NewCell(p)
}

// adopt checks the logs, and thins them into runs.
func (c *calibration) adopt(logs []Log, limits intake.Limits) error {
	capacity, loaded := c.start.Capacity(0), false
	for i := range logs {
		log := &logs[i]
		name := cmp.Or(log.Name, fmt.Sprint("log ", i+1))
		parts, err := log.split(limits, c.start)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		before := len(c.runs)
		for _, part := range parts {
			r := newRun(name, part, c.start)
			if r.high-r.low > mostExcursion {
				return fmt.Errorf("%s: %w: it moves %.4g Ah, and the starting cell holds %.4g; give the Capacity, or check the current's unit and offset",
					name, battery.ErrData, (r.high-r.low)*capacity, capacity)
			}
			if r.cut {
				c.warn("%s is used only up to %.0f s, as more would take too long", name, r.rows[len(r.rows)-1].time)
			}
			if r.measurements() >= leastMeasurements {
				c.runs, loaded = append(c.runs, r), loaded || r.high > r.low
			}
		}
		if len(c.runs) == before {
			c.warn("%s has too few voltages between its gaps, and is not used", name)
		}
	}
	if !loaded {
		return fmt.Errorf("%w: there is no log with both a current and voltages to calibrate on", battery.ErrData)
	}
	return nil
}

func (c *calibration) warn(format string, args ...any) {
	c.warnings = append(c.warnings, fmt.Sprintf(format, args...))
}
