package p2d

import (
	"cmp"
	"fmt"
	"math"
	"strings"
)

// term is one number that Calibrate may fit.
type term struct {
	name, unit string
	start      float64 // the starting cell's
	centre     float64 // of the prior
	prior      float64 // its deviation, which is of the logarithm on that scale
	scale      scale
	set        func(d *draft, value float64)
}

// scale is how a term's value follows the number that the search moves.
type scale int

const (
	linear      scale = iota
	logarithmic       // for a value above 0
	nonNegative       // linear, but bent smoothly so that it stays above 0
)

// value returns that which lies x deviations from the centre.
func (t *term) value(x float64) float64 {
	switch t.scale {
	case logarithmic:
		return t.centre * math.Exp(x*t.prior)
	case nonNegative:
		bend := t.prior / 5
		straight := t.centre + x*t.prior
		return (straight + math.Hypot(straight, bend)) / 2
	}
	return t.centre + x*t.prior
}

// Usual activation energies in J/mol, for a starting cell that has none, and the deviations of any.
const (
	usualReaction, usualSolid, usualSalt = 40e3, 25e3, 15e3
	electrodeEnergyStd, saltEnergyStd    = 20e3, 8e3
)

func calibrationTerms(cell *Cell) []term {
	p := &cell.parameters
	lithium := cell.inventory(cell.window(0).full)
	terms := []term{
		{"lithium", "Ah", lithium, lithium, 0.1, logarithmic, func(d *draft, v float64) { d.lithium = v / lithium }},
		{"resistance", "Ω", p.ExternalResistance, p.ExternalResistance, 0.05 / p.NominalCapacity, nonNegative, func(d *draft, v float64) { d.ExternalResistance = v }},
	}
	for side := range 2 {
		terms = append(terms, electrodeTerms(cell, side)...)
	}
	for property, name := range [2]string{"electrolyte-diffusivity", "electrolyte-conductivity"} {
		value := (*p.Electrolyte.properties()[property].function)(p.Electrolyte.Concentration, p.ReferenceTemperature)
		energy := cell.double.electrolyte.activationEnergy(property, p.ReferenceTemperature)
		terms = append(terms,
			term{name, [2]string{"m²/s", "S/m"}[property], value, value, [2]float64{0.5, 0.3}[property], logarithmic,
				func(d *draft, v float64) { d.salt[property].factor = v / value }},
			term{name + "-energy", "J/mol", energy, cmp.Or(energy, usualSalt), saltEnergyStd, nonNegative,
				func(d *draft, v float64) { d.salt[property].energy = v - energy }})
	}
	activity := 1.0
	if f := p.Electrolyte.ThermodynamicFactor; f != nil {
		activity = f(p.Electrolyte.Concentration, p.ReferenceTemperature)
	}
	return append(terms, term{"electrolyte-thermodynamic-factor", "", activity, activity, 0.7, logarithmic,
		func(d *draft, v float64) { d.salt[2].factor = v / activity }})
}

// The knots of the corrections to each electrode's curves, as SOCs of the starting
// cell. The negative electrode's crowd towards empty, where its potential is steep.
var (
	ocpKnots         = [2][]float64{{0, 0.06, 0.14, 0.25, 0.45, 0.7, 1}, {0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.58, 0.66, 0.74, 0.81, 0.88, 0.94, 1}}
	diffusivityKnots = []float64{0, 0.1, 0.25, 0.5, 0.8, 1}
	entropyKnots     = [2][]float64{nil, {0, 0.3, 0.65, 1}}
	widthKnots       = [2][]float64{{0, 0.1, 0.25, 0.5, 1}, {0.5}}
)

func electrodeTerms(cell *Cell, side int) []term {
	named := cell.parameters.namedElectrodes()[side]
	e, m := named.Electrode, &named.Material
	material := func(d *draft) *Material { return &d.namedElectrodes()[side].Material }
	capacity, diffusivity := e.charge(cell.parameters.Area), m.Diffusivity((m.Empty+m.Full)/2)
	transport, _ := e.transport()
	decay := cmp.Or(m.Hysteresis.Decay, defaultDecay/3.0)
	terms := []term{
		{"capacity", "Ah", capacity, capacity, 0.1, logarithmic, func(d *draft, v float64) { material(d).MaxConcentration *= v / capacity }},
		{"kinetics", "mol/(m² s)", m.RateConstant, m.RateConstant, 1, logarithmic, func(d *draft, v float64) { material(d).RateConstant = v }},
		{"kinetics-energy", "J/mol", m.RateEnergy, cmp.Or(m.RateEnergy, usualReaction), electrodeEnergyStd, nonNegative,
			func(d *draft, v float64) { material(d).RateEnergy = v }},
		{"diffusivity", "m²/s", diffusivity, diffusivity, 1, logarithmic, func(d *draft, v float64) { d.curves[side].mobility = v / diffusivity }},
		{"diffusivity-energy", "J/mol", m.DiffusivityEnergy, cmp.Or(m.DiffusivityEnergy, usualSolid), electrodeEnergyStd, nonNegative,
			func(d *draft, v float64) { material(d).DiffusivityEnergy = v }},
		{"transport", "", transport, transport, 0.25, logarithmic, func(d *draft, v float64) {
			layer := &d.namedElectrodes()[side].Layer
			layer.TransportEfficiency, layer.Bruggeman = min(v, 1), 0
		}},
	}
	for i, soc := range diffusivityKnots {
		if soc != 0.5 {
			terms = append(terms, term{fmt.Sprintf("diffusivity-shape-%.0f", 100*soc), "", 1, 1, 2 * math.Sqrt(abs(soc-0.5)), logarithmic,
				func(d *draft, v float64) { d.curves[side].diffusivity[i] = math.Log(v) }})
		}
	}
	// Where an electrode's potential is far above that of the full cell's, it is also far less sure.
	steep := func(soc float64) float64 {
		if side == 1 {
			return 0
		}
		t := &cell.double.negative
		return clamp(t.potential(m.Empty+soc*(m.Full-m.Empty), 0)-t.potential((m.Empty+m.Full)/2, 0), 0, 0.3)
	}
	for i, soc := range ocpKnots[side] {
		prior := [2]float64{0.005, 0.015}[side] + 0.2*steep(soc)
		terms = append(terms, term{fmt.Sprintf("ocp-%.0f", 100*soc), "V", 0, 0, prior, linear, func(d *draft, v float64) { d.curves[side].ocp[i] = v }})
	}
	for i, soc := range entropyKnots[side] {
		terms = append(terms, term{fmt.Sprintf("entropy-%.0f", 100*soc), "V/K", 0, 0, 1.5e-4, linear, func(d *draft, v float64) { d.curves[side].entropy[i] = v }})
	}
	for i, soc := range widthKnots[side] {
		prior, sign := [2]float64{0.015, 0.008}[side]+0.4*steep(soc), nonNegative
		if m.Hysteresis.Width != nil {
			sign = linear // it may narrow what is there
		}
		terms = append(terms, term{fmt.Sprintf("hysteresis-%.0f", 100*soc), "V", 0, 0, prior, sign, func(d *draft, v float64) { d.curves[side].width[i] = v }})
	}
	terms = append(terms, term{"hysteresis-decay", "", m.Hysteresis.Decay, decay, 0.8, logarithmic, func(d *draft, v float64) { material(d).Hysteresis.Decay = v }})
	for i := range terms {
		terms[i].name = strings.ToLower(named.name) + "-" + terms[i].name
	}
	return terms
}
