package ecm

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/life"
	"github.com/battery/battery/internal/lookup"
)

// Cell is a type of cell, ready for use. It is immutable, so any number of
// models, estimators and goroutines may share one.
type Cell struct {
	p             Parameters // with the defaults filled in
	ocv           lookup.Curves
	electrodes    *life.Electrodes
	hysteresis    lookup.Curves
	hasHysteresis bool
	// circuit holds R0, then R and tau of each pair, over SOC, temperature and current.
	// Any diffusion follows as one more pair, whose R is in SOC per ampere.
	circuit lookup.Grid
	bends   []float64 // 1/Saturation of each of those pairs, or 0
	slowest int       // the pair with the longest time constant, or -1

	tested    Tested // with no range left empty
	hasTested bool
	// needsTemperature says that its circuit depends on it, and was tested over a known range.
	needsTemperature bool
}

// maxGridValues bounds the circuit's joint grid, at 32 MB.
const maxGridValues = 1 << 22

// NewCell checks p and makes a cell from a copy of it.
func NewCell(p Parameters) (*Cell, error) {
	if err := p.validate(); err != nil {
		return nil, err
	}
	p = p.clone()
	p.Efficiency = cmp.Or(p.Efficiency, 1)
	p.MinVoltage = cmp.Or(p.MinVoltage, slices.Min(p.OCV.Values))
	p.MaxVoltage = cmp.Or(p.MaxVoltage, slices.Max(p.OCV.Values))
	if p.MinVoltage >= p.MaxVoltage {
		return nil, invalid("MinVoltage is %g V, want below MaxVoltage, %g V", p.MinVoltage, p.MaxVoltage)
	}
	if p.ModelError == (ModelError{}) && p.Tested == (Tested{}) {
		p.Tested.MinTemperature, p.Tested.MaxTemperature = impliedTemperatures(p.Resistance)
	}
	p.ModelError = p.ModelError.or(defaultModelError(&p))

	c := &Cell{ocv: lookup.NewCurves(p.OCV.SOC, p.OCV.Temperature, p.OCV.Values, true)}
	c.electrodes = p.Anode.split(&c.ocv, &p)
	if !p.Hysteresis.isZero() {
		p.HysteresisWidth = cmp.Or(p.HysteresisWidth, defaultHysteresisWidth)
		c.hysteresis = lookup.NewCurves(p.Hysteresis.SOC, p.Hysteresis.Temperature, p.Hysteresis.Values, false)
		c.hasHysteresis = true
	}
	c.p, c.tested, c.hasTested = p, p.Tested.opened(), p.Tested != Tested{}
	if err := c.layCircuit(); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *Cell) layCircuit() (err error) {
	pairs, tables := c.p.Pairs, []Table{c.p.Resistance}
	if d := &c.p.Diffusion; !d.isZero() {
		pairs = append(slices.Clone(pairs), Pair{d.Lag.clone(), d.TimeConstant, d.Saturation})
		pairs[len(pairs)-1].Resistance.scale(1/(3600*c.p.Capacity), 1)
	}
	c.bends = make([]float64, len(pairs))
	for j, pair := range pairs {
		if tables = append(tables, pair.Resistance, pair.TimeConstant); pair.Saturation > 0 {
			c.bends[j] = 1 / pair.Saturation
		}
	}
	if c.circuit, err = joinTables(tables); err != nil {
		return err
	}
	c.slowest, c.needsTemperature = -1, c.p.Tested.MaxTemperature != 0 && len(c.circuit.Y.Knots) > 1
	longest := 0.0
	for j, pair := range c.Circuit(0.5, battery.Input{}).Pairs {
		if pair.TimeConstant > longest {
			c.slowest, longest = j, pair.TimeConstant
		}
	}
	return nil
}

func (c *Cell) saturates() bool { return len(c.bends) > 0 && slices.Max(c.bends) > 0 }

func (c *Cell) hasDiffusion() bool { return len(c.bends) > len(c.p.Pairs) }

// joinTables samples the tables at the union of their knots, which changes
// none of them and lets one search serve all.
func joinTables(tables []Table) (lookup.Grid, error) {
	var axes Table
	for _, t := range tables {
		axes.SOC = lookup.Union(axes.SOC, t.SOC)
		axes.Temperature = lookup.Union(axes.Temperature, t.Temperature)
		axes.Current = lookup.Union(axes.Current, t.Current)
	}
	size := float64(len(tables))
	for _, knots := range [][]float64{axes.SOC, axes.Temperature, axes.Current} {
		size *= float64(max(1, len(knots)))
	}
	if size > maxGridValues {
		return lookup.Grid{}, invalid("Resistance and Pairs have %.0f values on their joint grid, want at most %d; let them share their knots", size, maxGridValues)
	}
	joint := axes.grid()
	joint.Width, joint.Values = len(tables), make([]float64, int(size))
	var slope [1]float64
	for k, t := range tables {
		grid, at := t.grid(), k
		for _, current := range joint.Z.Knots {
			for _, temperature := range joint.Y.Knots {
				plane := grid.Plane(temperature, current)
				for _, soc := range joint.X.Knots {
					grid.At(joint.Values[at:at+1], slope[:], &plane, soc)
					at += joint.Width
				}
			}
		}
	}
	return joint, nil
}

// Parameters returns a copy of the cell's parameters, with the defaults filled
// in. Change it and call [NewCell] to make a variant.
func (c *Cell) Parameters() Parameters { return c.p.clone() }

// Capacity returns the charge between SOC 0 and 1, in Ah.
func (c *Cell) Capacity() float64 { return c.p.Capacity }

// OCV returns the open-circuit voltage in V, midway between any hysteresis
// branches, and its slope in V per unit of SOC. A temperature of 0 means 25 °C.
// One that [battery.Input.Validate] refuses, such as Celsius for kelvin, gives NaN.
func (c *Cell) OCV(soc, temperature float64) (voltage, slope float64) {
	if !isTemperature(temperature) {
		return math.NaN(), math.NaN()
	}
	at := c.ocv.Y.Locate(orRoom(temperature))
	return c.ocv.At(soc, &at)
}

// SOC inverts [Cell.OCV]. A voltage past either end gives 0 or 1, and NaN gives NaN.
func (c *Cell) SOC(voltage, temperature float64) float64 {
	if math.IsNaN(voltage) || !isTemperature(temperature) {
		return math.NaN()
	}
	at := c.ocv.Y.Locate(orRoom(temperature))
	return c.ocv.Invert(voltage, &at)
}

// Circuit holds the values of a cell's elements at one operating point.
type Circuit struct {
	Resistance float64 // ohm, in series
	Pairs      []RC    // before any saturation
}

// RC holds the values of one [Pair].
type RC struct {
	Resistance   float64 // ohm
	TimeConstant float64 // s
}

// Circuit returns the cell's elements at a SOC, current and temperature. They
// are NaN for an input that [battery.Input.Validate] refuses.
func (c *Cell) Circuit(soc float64, in battery.Input) Circuit {
	var values, slopes [3 + 2*maxPairs]float64
	plane := c.circuit.Plane(orRoom(in.Temperature), in.Current)
	c.circuit.At(values[:c.circuit.Width], slopes[:], &plane, soc)
	if in.Validate() != nil {
		for i := range values {
			values[i] = math.NaN()
		}
	}
	circuit := Circuit{Resistance: values[0], Pairs: make([]RC, len(c.p.Pairs))}
	for j := range circuit.Pairs {
		circuit.Pairs[j] = RC{values[1+2*j], values[2+2*j]}
	}
	return circuit
}

// Pack returns the cell that series x parallel equal cells make, as seen from
// the pack's terminals.
func (c *Cell) Pack(series, parallel int) (*Cell, error) {
	if series < 1 || parallel < 1 {
		return nil, invalid("a pack of %d in series and %d in parallel, want 1 or more of each", series, parallel)
	}
	s, n := float64(series), float64(parallel)
	p := c.Parameters()
	p.Name = fmt.Sprintf("%s %dP%dS", p.Name, parallel, series)
	p.Capacity *= n
	p.MinVoltage *= s
	p.MaxVoltage *= s
	p.OCV.scale(s, n)
	p.Hysteresis.scale(s, n)
	p.Anode.Potential.scale(s, n)
	p.Anode.Error *= s
	p.Resistance.scale(s/n, n)
	for j, pair := range p.Pairs {
		pair.Resistance.scale(s/n, n)
		pair.TimeConstant.scale(1, n)
		p.Pairs[j].Saturation *= s
	}
	p.Diffusion.Lag.scale(1, n)
	p.Diffusion.TimeConstant.scale(1, n)
	for _, current := range []*float64{&p.Tested.MinCurrent, &p.Tested.MaxCurrent, &p.Tested.MinLasting, &p.Tested.MaxLasting} {
		*current *= n
	}
	p.ModelError.Noise *= s
	p.ModelError.Offset *= s
	return NewCell(p)
}

// socRange is 0 to 1, widened to wherever the OCV table reaches: a cell may
// hold a little more than its stated capacity.
func (c *Cell) socRange() (low, high float64) {
	knots := c.p.OCV.SOC
	return min(0, knots[0]), max(1, knots[len(knots)-1])
}

func isTemperature(t float64) bool { return battery.Input{Temperature: t}.Validate() == nil }

func unmeasured(temperature float64) bool {
	return temperature == 0 || temperature == intake.Unmeasured
}

func orRoom(temperature float64) float64 {
	if unmeasured(temperature) {
		return intake.DefaultTemperature
	}
	return temperature
}
