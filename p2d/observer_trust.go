package p2d

import "math"

// A filter that allows for a real cell's model error learns slowly: it cannot
// tell 20 mV of that from 2 % of SOC. So an Observer begins by trusting the
// model, and turns wary for good once the innovations show that it should not.
// Its reported deviations allow for the whole error throughout.
type trust struct {
	wary bool
	// Running means of the innovation over its deviation, of the square of that, and of its square in V².
	bias, scatter, power float64
	// astray is how long the voltage has been beyond all that the model's error explains, in s.
	astray float64
	anchor
}

// anchor is what the most telling single voltage so far says of the SOC. It
// puts a floor under the filter's own deviation, which takes every wiggle of a
// flat OCV for evidence.
type anchor struct {
	spread float64 // the deviation then, with the error of the charge counted since
	drift  float64 // the sum of the corrections since
}

func (a anchor) variance() float64 { return a.spread*a.spread + a.drift*a.drift }

const (
	trustingShare = 0.01 // of the ModelError, Noise aside
	trustMemory   = 20   // samples
	// The limits are five deviations of the running means, for innovations as the filter expects.
	maxBias, maxScatter = 0.8, 2.5
	// After maxAstray seconds it is the state that is wrong, and not the sensor.
	maxAstray = 120
	// A wary filter takes the fast part of the model's error to last for noiseTime (s).
	noiseTime = 60
)

func (t *trust) wariness() float64 {
	if t.wary {
		return 1
	}
	return trustingShare
}

// noise returns the variance of one voltage about the model's, and the number
// of samples, dt apart, that share one such error and so count as one.
func (t *trust) noise(m *Model, r reading) (variance, repeats float64) {
	// However good the sensor, a coarse mesh and a linearisation leave some error.
	least, profile := larger(m.errors.Noise, m.errors.Offset/5), (m.profileError(0)+m.profileError(1))/2
	variance = least*least + profile*profile
	if !t.wary {
		return variance, 1
	}
	load := m.errors.Polarization * m.resistiveDrop()
	most := 2 * m.voltageError(r.voltage, clamp(m.soc(m.at.y), 0, 1)) // more than that is the state's fault
	return larger(variance+load*load, min(t.power, most*most)), larger(noiseTime/larger(r.dt, 0.01), 1)
}

// profileError returns how far the quartic profile may put one electrode's
// potential from that of true diffusion, in V. Its surface jumps with the flux,
// where a real one takes seconds, and the two agree again once the gradient has settled.
func (m *Model) profileError(side int) float64 {
	s, e := m.solver, &m.solver.electrodes[side]
	var surface, gradient float64
	for k, at := e.first, e.offset; k < e.end; k, at = k+1, at+2 {
		surface += s.nodes[k].width * m.at.surfaces[k].stoichiometry
		gradient += s.nodes[k].width * m.at.y[at+1]
	}
	surface, gradient = surface/e.thickness, gradient/e.thickness
	d, _ := e.table.diffusivity(surface)
	settled := m.settledGradient(side, m.at.density*m.cell.parameters.Area, d*e.diffusion)
	if side == 0 {
		settled = -settled
	}
	jump := (settled - gradient) * gradientDecay / (35 * gradientDrive)
	return math.Abs(e.table.potential(surface, 0) - e.table.potential(surface-jump, 0))
}

// record takes an innovation and its variance. One spike counts for little.
func (t *trust) record(innovation, variance float64) {
	surprise := clamp(innovation/math.Sqrt(variance), -3, 3)
	t.bias += (surprise - t.bias) / trustMemory
	t.scatter += (surprise*surprise - t.scatter) / trustMemory
	t.power += (surprise*surprise*variance - t.power) / trustMemory
}

// reconsider widens the prior in the model if the last samples speak against it.
func (o *Observer) reconsider(r reading, next *progress) failure {
	m := o.model
	soc := clamp(m.soc(m.at.y), 0, 1)
	miss, band := r.voltage-m.at.voltage, gate*(m.voltageError(r.voltage, soc)+m.errors.Noise)
	if math.Abs(miss) > band { // near a knee, a small error of the SOC is a large one of the voltage
		if next.wary {
			m.addSOCVariance(m.matrix, m.stride, m.errors.SOC*m.errors.SOC)
		}
		c := m.curve()
		band += math.Abs(c.at(math.Copysign(0.05, miss)) - c.at(0))
	}
	if next.astray += min(r.dt, maxAstray/4); math.Abs(miss) < band {
		next.astray = 0
	}
	switch {
	case next.astray >= maxAstray:
		next.wary, m.wariness = true, 1
		return o.restart(guess{soc, defaultSOCStd}, r.drive, next)
	case !next.wary && (math.Abs(next.bias) > maxBias || next.scatter > maxScatter):
		// Whatever error there was has gone into the SOC.
		next.wary, m.wariness = true, 1
		m.addErrorVariance(m.matrix, m.stride, 1)
		m.addSOCVariance(m.matrix, m.stride, next.variance())
	}
	return 0
}

// curve is the OCV at the particles' surfaces, against a change of the SOC.
type curve struct {
	cell             *Cell
	surfaces, slopes Stoichiometry
	warming          float64 // K
}

// curve returns that of the last solution.
func (m *Model) curve() curve {
	var mean [2]float64
	for side := range mean {
		e := &m.solver.electrodes[side]
		for k := e.first; k < e.end; k++ {
			mean[side] += m.solver.nodes[k].width * m.at.surfaces[k].stoichiometry
		}
		mean[side] /= e.thickness
	}
	return curve{m.cell, Stoichiometry{mean[0], mean[1]}, m.socSlopes(), m.solver.warming}
}

func (c *curve) at(change float64) float64 {
	return c.cell.restVoltage(Stoichiometry{c.surfaces.Negative + change*c.slopes.Negative, c.surfaces.Positive + change*c.slopes.Positive}, c.warming)
}

// voltageError returns the deviation of the model's error, where a voltage is measured at an SOC.
func (m *Model) voltageError(voltage, soc float64) float64 {
	drop := math.Abs(m.resistiveDrop())
	load := m.errors.Resistance * clamp(math.Abs(voltage-m.cell.restVoltage(m.window.at(soc), 0)), drop, 2*drop+m.errors.Offset)
	return math.Sqrt(m.errors.Offset*m.errors.Offset + load*load)
}

// narrow moves the anchor to a measured voltage, if that leaves less doubt of
// the SOC. Three deviations reach to where the OCV differs by three of the
// model's error, beyond all that the model misses the voltage by.
func (p *progress) narrow(m *Model, voltage float64) {
	soc, c := clamp(m.soc(m.at.y), 0, 1), m.curve()
	open, band := c.at(0), 3*(m.voltageError(voltage, soc)+math.Sqrt(p.power))+math.Abs(voltage-m.at.voltage)
	if p.opened < openingLength && p.wary { // the polarisation at the start is still a guess
		band += math.Abs(m.resistiveDrop())
	}
	excluded := func(distance float64) bool {
		return (soc-distance < 0 || open-c.at(-distance) > band) && (soc+distance > 1 || c.at(distance)-open > band)
	}
	// The voltage tells of the surfaces, and how far they lead the means is known
	// only roughly: the less so, the more the model has missed the voltage by.
	mean := m.window.at(soc)
	lead := larger(math.Abs((c.surfaces.Negative-mean.Negative)/c.slopes.Negative), math.Abs((c.surfaces.Positive-mean.Positive)/c.slopes.Positive))
	const step = 0.95
	least := 1e-5 + min(2*m.errors.Polarization*larger(1, math.Sqrt(p.power)/m.errors.Offset), 1)*lead
	for spread := step * math.Sqrt(p.variance()); spread > least && excluded(3*spread); spread *= step {
		p.anchor = anchor{spread: spread}
	}
}
