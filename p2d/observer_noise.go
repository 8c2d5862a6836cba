package p2d

import "math"

// adaptation chooses the filter's noise. One that allows for a real cell's model
// error learns slowly: it cannot tell 20 mV of that from 2 % of SOC. So it begins
// with little, and turns robust for good once the innovations show the need. Its
// reported deviations allow for the whole error throughout.
type adaptation struct {
	robust bool
	// Running means of the innovation over its deviation, of the square of that, and of its square in V².
	bias, scatter, power float64
	floor
}

// floor is what the most telling single voltage so far says of the SOC. It
// lies under the filter's own deviation, which takes every wiggle of a
// flat OCV for evidence.
type floor struct {
	spread float64 // the deviation then, with the error of the charge counted since
	drift  float64 // the sum of the corrections since
}

func (a floor) variance() float64 { return a.spread*a.spread + a.drift*a.drift }

func (t *adaptation) errorShare() float64 {
	if t.robust {
		return 1
	}
	return exactShare
}

// noise returns the variance of one voltage about the model's, and the number
// of samples, dt apart, that share one such error and so count as one.
func (t *adaptation) noise(m *Model, r reading) (variance, repeats float64) {
	// However good the sensor, a coarse mesh and a linearisation leave some error.
	least, profile := larger(m.errors.Noise, leastNoise*m.errors.Offset), (m.profileError(0)+m.profileError(1))/2
	variance = least*least + profile*profile
	if !t.robust {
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
func (t *adaptation) record(innovation, variance float64) {
	surprise := clamp(innovation/math.Sqrt(variance), -3, 3)
	t.bias += (surprise - t.bias) / innovationMemory
	t.scatter += (surprise*surprise - t.scatter) / innovationMemory
	t.power += (surprise*surprise*variance - t.power) / innovationMemory
}

// reconsider widens the prior in the model, if the last samples speak against it.
func (t *adaptation) reconsider(m *Model, voltage float64) {
	// Near a knee, a small error of the SOC is a large one of the voltage.
	if t.robust && math.Abs(voltage-m.at.voltage) > gate*(m.voltageError(voltage, clamp(m.soc(m.at.y), 0, 1))+m.errors.Noise) {
		m.addSOCVariance(m.matrix, m.stride, m.errors.SOC*m.errors.SOC)
	}
	if !t.robust && (math.Abs(t.bias) > maxBias || t.scatter > maxScatter) {
		// Whatever error there was has gone into the SOC.
		t.robust, m.errorShare = true, 1
		m.addErrorVariance(m.matrix, m.stride, 1)
		m.addSOCVariance(m.matrix, m.stride, t.variance())
	}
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

// narrow moves the floor to a measured voltage, if that leaves less doubt of
// the SOC. Three deviations reach to where the OCV differs by three of the
// model's error, beyond all that the model misses the voltage by.
func (t *adaptation) narrow(m *Model, voltage float64) {
	soc, c := clamp(m.soc(m.at.y), 0, 1), m.curve()
	open, band := c.at(0), 3*(m.voltageError(voltage, soc)+math.Sqrt(t.power))+math.Abs(voltage-m.at.voltage)
	excluded := func(distance float64) bool {
		return (soc-distance < 0 || open-c.at(-distance) > band) && (soc+distance > 1 || c.at(distance)-open > band)
	}
	const step, least = 0.95, 1e-5
	for spread := step * math.Sqrt(t.variance()); spread > least && excluded(3*spread); spread *= step {
		t.floor = floor{spread: spread}
	}
}
