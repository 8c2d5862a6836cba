package observability

import (
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
)

// Conditions returns the condition number of a cell's observability matrix at
// each of socs, as a constant current (A) takes it there from rest: from full on
// discharge, and from empty on charge. It is +Inf where the rank falls short.
//
// Unless config names a branch, a cell with hysteresis is on the one that the
// current leads to, and at rest on the discharge branch.
func Conditions(cell *ecm.Cell, config CellConfig, current float64, socs []float64) ([]float64, error) {
	system, points, err := sweep(cell, config, current, socs)
	if err != nil {
		return nil, err
	}
	analyzer, err := NewAnalyzer(system, AnalyzerConfig{})
	if err != nil {
		return nil, err
	}
	conditions := make([]float64, len(points))
	for i, p := range points {
		if conditions[i], err = conditionAt(analyzer, p); err != nil {
			return nil, err
		}
	}
	return conditions, nil
}

func conditionAt(analyzer *Analyzer, p Point) (float64, error) {
	analysis, err := analyzer.Analyze(p)
	if err != nil {
		return 0, fmt.Errorf("%w, at SOC %g", err, p.State[0])
	}
	return analysis.Condition, nil
}

// sweep returns the system and the points that [Conditions] describes.
func sweep(cell *ecm.Cell, config CellConfig, current float64, socs []float64) (System, []Point, error) {
	if !finite(current) {
		return System{}, nil, invalid("the current is %v", current)
	}
	if config.Branch == BetweenBranches {
		config.Branch = DischargeBranch
		if current < 0 {
			config.Branch = ChargeBranch
		}
	}
	c, err := newCircuit(cell, config)
	if err != nil {
		return System{}, nil, err
	}
	points := make([]Point, len(socs))
	for i, soc := range socs {
		if !(soc >= 0 && soc <= 1) {
			return System{}, nil, invalid("socs[%d] is %g, want 0 to 1", i, soc)
		}
		state, err := c.stateAfter(current, soc)
		if err != nil {
			return System{}, nil, fmt.Errorf("observability: %w", err)
		}
		points[i] = Point{State: state, Input: [][]float64{{current}}}
	}
	return c.system(), points, nil
}

// stateAfter returns the state in which a constant current brings a cell on a branch to soc.
func (c *circuit) stateAfter(current, soc float64) ([]float64, error) {
	const steps = 200
	n, _ := c.model.Dims()
	x, next, l := make([]float64, n), make([]float64, n), c.model.Layout()
	if l.Capacity >= 0 {
		x[l.Capacity] = c.parameters.Capacity
	}
	if l.Resistance >= 0 {
		x[l.Resistance] = 1
	}
	stored := current * c.parameters.Efficiency
	if current > 0 {
		x[0], stored = 1, current
	}
	if dt := math.Abs((x[0]-soc)/stored) * 3600 * c.parameters.Capacity / steps; finite(dt) { // not at rest
		for range steps {
			if err := c.model.Step(next, x, battery.Input{Current: current, Temperature: c.config.Temperature}, dt); err != nil {
				return nil, err
			}
			x, next = next, x
		}
	}
	x[0] = soc
	if l.Hysteresis >= 0 {
		x = slices.Delete(x, l.Hysteresis, l.Hysteresis+1)
	}
	return x, nil
}
