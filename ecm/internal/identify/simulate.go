package identify

import (
	"math"

	"github.com/battery/battery/internal/hysteresis"
)

// prediction is the circuit's account of one row.
type prediction struct {
	voltage float64 // V
	drop    float64 // V across the elements, each taken as positive
	terms   []term  // d voltage / d parameter, if asked for
}

// simulator runs the circuit over a run, and carries the derivatives of the pairs' voltages along.
type simulator struct {
	*problem
	pairs  []*gradient
	output *gradient
	terms  []term
}

func newSimulator(p *problem) *simulator {
	s := &simulator{problem: p, output: newGradient(p.size)}
	for range p.elements[1:] {
		s.pairs = append(s.pairs, newGradient(p.size))
	}
	return s
}

func (p *problem) load(parameters []float64) {
	for _, f := range p.fields {
		f.load(parameters)
	}
}

// FirstHysteresis is the state in which a run is taken to start: a full cell
// has been charged, an empty one discharged, and in between it is not known.
func FirstHysteresis(soc float64) float64 { return max(-1, min(1, (soc-0.5)/0.4)) }

// run visits each fitted row of run i, for the loaded parameters.
func (s *simulator) run(i int, parameters []float64, derivatives bool, visit func(*row, prediction)) {
	startIndex := s.starts + 2*i
	start, bias := parameters[startIndex], parameters[startIndex+1]
	width := math.Exp(parameters[s.width])
	h := FirstHysteresis(s.runs[i].Start)
	anchor := h // where h last left a branch
	voltages := make([]float64, len(s.pairs))
	for _, g := range s.pairs {
		g.reset()
	}
	// addSOC adds the effect of the run's start and bias, through the SOC.
	addSOC := func(g *gradient, slope, hours float64) {
		g.add(startIndex, slope)
		g.add(startIndex+1, slope*hours)
	}

	var r, factor, tau, ocv, shift, gap reading
	soc, hours := start, 0.0
	coarse := s.coarse.Locate(soc)
	for k := range s.runs[i].rows {
		row := &s.runs[i].rows[k]
		temperature, rate, broad := s.temperature.Locate(row.temperature), s.rate.Locate(row.rate), s.broad.Locate(soc)
		for j, e := range s.elements[1:] {
			e.resistance.read(&r, &coarse, &temperature)
			e.rateFactor.read(&factor, &rate, &temperature)
			e.tau.read(&tau, &broad, &temperature)
			a := math.Exp(-row.dt / tau.value)
			settled := r.value * factor.value * row.rate
			if derivatives {
				g := s.pairs[j]
				byR, byTau := (1-a)*factor.value*row.rate, a*row.dt/square(tau.value)*(voltages[j]-settled)
				g.multiply(a)
				g.addReading(&r, byR)
				g.addReading(&factor, (1-a)*r.value*row.rate)
				g.addReading(&tau, byTau)
				addSOC(g, byR*r.slope+byTau*tau.slope, hours)
			}
			voltages[j] = a*voltages[j] + (1-a)*settled
		}
		next := start - row.removed + bias*row.hours
		gain, _ := hysteresis.Gain(soc, width)
		if h += gain * (next - soc); math.Abs(h) >= 1 {
			h = math.Copysign(1, h)
			anchor = h
		}
		soc, hours = next, row.hours
		coarse = s.coarse.Locate(soc)
		if row.weight == 0 {
			continue
		}

		fine, medium, none := s.fine.Locate(soc), s.medium.Locate(soc), s.none.Locate(0)
		s.ocv.read(&ocv, &fine, &none)
		s.ocvShift.read(&shift, &medium, &temperature)
		if s.hysteresis != nil {
			s.hysteresis.read(&gap, &coarse, &temperature)
		}
		s.elements[0].resistance.read(&r, &coarse, &temperature)
		s.elements[0].rateFactor.read(&factor, &rate, &temperature)
		series := r.value * factor.value * row.rate
		out := prediction{voltage: ocv.value + shift.value + gap.value*h - series, drop: math.Abs(series)}
		for _, v := range voltages {
			out.voltage -= v
			out.drop += math.Abs(v)
		}
		if derivatives {
			g := s.output
			g.reset()
			g.addReading(&ocv, 1)
			g.addReading(&shift, 1)
			g.addReading(&gap, h)
			g.addReading(&r, -factor.value*row.rate)
			g.addReading(&factor, -r.value*row.rate)
			for _, pair := range s.pairs {
				pair.settle(1e-4 * s.scale)
				for _, index := range pair.active {
					g.add(index, -pair.values[index])
				}
			}
			g.add(s.width, -gap.value*(h-anchor))
			addSOC(g, ocv.slope+shift.slope+gap.slope*h-r.slope*factor.value*row.rate, hours)
			out.terms = s.outputTerms()
		}
		visit(row, out)
	}
}

// outputTerms lists the output gradient, in memory that the next call reuses.
func (s *simulator) outputTerms() []term {
	s.terms = s.terms[:0]
	for _, index := range s.output.active {
		s.terms = append(s.terms, term{Index: index, Value: s.output.values[index]})
	}
	return s.terms
}
