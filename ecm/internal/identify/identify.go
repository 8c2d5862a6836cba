// Package identify fits the tables of an equivalent circuit to test logs.
//
// It places each run on the SOC axis against a first OCV curve, and then fits
// all tables to all runs at once. Each table has a Gaussian-process prior,
// which keeps it smooth and lets it level off where the data end.
package identify

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/lookup"
	"github.com/battery/battery/internal/numeric"
)

// Table has the layout and the units of ecm.Table.
type Table struct {
	SOC         []float64
	Temperature []float64
	Current     []float64
	Values      []float64
}

// Circuit is a fitted cell.
type Circuit struct {
	OCV, Hysteresis Table
	HysteresisWidth float64
	Resistances     []Table // in series, then of each pair
	TimeConstants   []Table
}

// Fit is a solved problem.
type Fit struct {
	solver   *solver
	capacity float64
}

// minCoverage is the least range of SOC that the runs must cover together.
const minCoverage = 0.5

// Solve fits a circuit with so many pairs to the runs, and fills in their starts.
func Solve(ctx context.Context, runs []*Run, capacity float64, pairs int, progress func(float64)) (*Fit, error) {
	var steps, voltages []float64
	for _, r := range runs {
		if ratios := r.stepResistances(); r.Kind != Slow && len(ratios) > 0 {
			middle := r.rows[len(r.rows)/2].temperature
			steps = append(steps, numeric.Median(ratios)*math.Exp(-typicalActivation*coldness(middle)))
		}
		for _, row := range r.fitted() {
			voltages = append(voltages, row.voltage)
		}
	}
	if len(steps) == 0 || numeric.Median(steps) <= 0 {
		return nil, fmt.Errorf("%w: too little data: the resistances need a pulse test or a drive profile, in which the voltage answers steps in current", battery.ErrData)
	}
	resistance, scale := numeric.Median(steps), 0.01*max(1, numeric.Median(voltages)/3.7)
	first := place(runs, resistance, scale)
	if covered := coverage(runs); covered < minCoverage {
		return nil, fmt.Errorf("%w: too little data: the logs cover %.0f %% of %.4g Ah, and the OCV needs %.0f %% or more",
			battery.ErrData, 100*covered, capacity, 100*minCoverage)
	}
	s := newSolver(newProblem(runs, &first, pairs, resistance, scale))
	if err := s.solve(ctx, progress); err != nil {
		return nil, err
	}
	return &Fit{s, capacity}, nil
}

// coverage returns the share of SOC 0 to 1 that some run passes through.
func coverage(runs []*Run) float64 {
	var covered [100]float64
	for _, r := range runs {
		low, high := r.extent()
		for i := range covered {
			if z := (float64(i) + 0.5) / 100; z >= low && z <= high {
				covered[i] = 0.01
			}
		}
	}
	var sum float64
	for _, c := range covered {
		sum += c
	}
	return sum
}

// Circuit returns the fitted tables.
func (f *Fit) Circuit() Circuit { return f.circuit(f.solver.X) }

// Without returns about the tables that would have been fitted without the
// runs at these indices, which can then judge them fairly.
func (f *Fit) Without(runs []int) Circuit { return f.circuit(f.solver.without(runs)) }

func (f *Fit) circuit(parameters []float64) Circuit {
	p := f.solver.problem
	p.load(parameters)
	var measured []float64
	if len(p.temperature.Knots) > 1 {
		measured = p.temperature.Knots
	}
	lowest, floor := math.Inf(1), math.Inf(1)
	for _, r := range p.runs {
		low, _ := r.extent()
		lowest, floor = min(lowest, low), min(floor, 0.9*r.Voltage(0))
	}
	// The runs have moved since the knots were laid, and may have left the first few.
	reached := p.fine.Knots[min(p.fine.Locate(lowest).Low, len(p.fine.Knots)-2):]
	c := Circuit{OCV: tabulate(reached, measured, nil, func(soc, temperature, _ float64) float64 {
		return max(floor, p.ocv.at(soc, 0)+p.ocvShift.at(soc, temperature))
	})}
	for values := range slices.Chunk(c.OCV.Values, len(c.OCV.SOC)) {
		makeRising(values, c.OCV.SOC)
	}
	round(c.OCV.Values, 7)
	if p.hysteresis != nil {
		c.Hysteresis = tabulate(p.coarse.Knots, measured, nil, func(soc, temperature, _ float64) float64 {
			return p.hysteresis.at(soc, temperature)
		})
		round(c.Hysteresis.Values, 4)
		c.HysteresisWidth = max(0.001, min(1, math.Round(1000*math.Exp(parameters[p.width]))/1000))
	}

	knots := p.temperature.Knots
	cold, hot := knots[0], knots[len(knots)-1]
	extended := lookup.Union(knots, []float64{max(180, cold-20), max(180, cold-10), min(700, hot+10), min(700, hot+20)})
	currents := slices.Clone(p.rate.Knots)
	for i := range currents {
		currents[i] *= f.capacity
	}
	for _, e := range p.elements {
		// Past the tested temperatures, Arrhenius's law carries on at the fitted activation energy.
		activation := typicalActivation
		if hot > cold+8 {
			fitted := math.Log(e.resistance.at(0.5, cold)/e.resistance.at(0.5, hot)) / (coldness(cold) - coldness(hot))
			activation = max(0, min(0.8, fitted))
		}
		table := tabulate(p.coarse.Knots, extended, currents, func(soc, temperature, current float64) float64 {
			beyond := coldness(temperature) - coldness(max(cold, min(hot, temperature)))
			if beyond < 0 {
				beyond /= 2 // resistances that do not depend on temperature take over
			}
			return e.resistance.at(soc, temperature) * e.rateFactor.at(current/f.capacity, temperature) * math.Exp(activation*beyond) / f.capacity
		})
		round(table.Values, 4)
		c.Resistances = append(c.Resistances, table)
		if e.tau != nil {
			table := tabulate(p.coarse.Knots, measured, nil, func(soc, temperature, _ float64) float64 { return e.tau.at(soc, temperature) })
			round(table.Values, 4)
			c.TimeConstants = append(c.TimeConstants, table)
		}
	}
	return c
}

// tabulate samples value on the axes, which it rounds for the sake of the cell file.
func tabulate(soc, temperature, current []float64, value func(soc, temperature, current float64) float64) Table {
	t := Table{SOC: slices.Clone(soc), Temperature: slices.Clone(temperature), Current: slices.Clone(current)}
	for _, axis := range [][]float64{t.SOC, t.Temperature, t.Current} {
		round(axis, 5)
	}
	for _, i := range lookup.NewAxis(t.Current).Knots {
		for _, k := range lookup.NewAxis(t.Temperature).Knots {
			for _, z := range t.SOC {
				t.Values = append(t.Values, value(z, k, i))
			}
		}
	}
	return t
}

// Round keeps so many significant digits, for the sake of the cell file.
func Round(value float64, digits int) float64 {
	value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'e', digits-1, 64), 64) // parses its own output
	return value
}

func round(values []float64, digits int) {
	for i, v := range values {
		values[i] = Round(v, digits)
	}
}
