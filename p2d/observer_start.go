package p2d

import (
	"cmp"
	"math"
)

// restart forgets all but a guess of the SOC, and leaves the model solved for the drive.
func (o *Observer) restart(g guess, d drive, next *progress) failure {
	m := o.model
	d.temperature = cmp.Or(d.temperature, m.at.temperature)
	if !m.solver.setConditions(d.temperature) {
		return temperatureOutside
	}
	next.adrift, next.spread, next.opened = true, g.std, 0
	m.start(o.prior, m.matrix, m.stride, g, d, true)
	return m.advance(&d, 0, trackNothing)
}

// crossGap restarts after a time in which nobody knows what flowed: perhaps as much as now, or a tenth of C.
func (o *Observer) crossGap(r reading, next *progress) failure {
	m := o.model
	unknown := max(math.Abs(r.density)*m.cell.parameters.Area/m.capacity, 0.1) * r.dt / 3600
	soc, std := o.SOC()
	r.temperature = cmp.Or(r.temperature, m.solver.ambient)
	return o.restart(guess{soc, min(math.Hypot(std, min(unknown, defaultSOCStd)), 1)}, r.drive, next)
}

// The opening is filtered again at half its length and at its end.
const openingLength = 64

// review keeps the readings that follow a restart, and twice filters them anew.
// The first were linearised about a state that was far off, and a filter that
// trusts its model would keep that error for long. If the new pass fails, the old one stands.
func (o *Observer) review(r reading) {
	if o.opened == openingLength || o.adrift {
		return
	}
	m := o.model
	if o.opened == 0 {
		r.dt, r.temperature = 0, o.cell.temperature
	}
	o.opening[o.opened] = r
	if o.opened++; o.opened%(openingLength/2) != 0 {
		return
	}
	first := guess{m.soc(o.cell.y), 2*math.Sqrt(larger(m.socVariance(o.covariance, m.states), 0)) + 0.002}
	for _, r := range o.opening[:o.opened] {
		first.soc += r.density * m.cell.parameters.Area * r.dt / (3600 * m.capacity)
	}
	first.soc = clamp(first.soc, 0, 1)

	next := o.progress
	next.trust, next.outliers, m.wariness = trust{}, 0, trustingShare
	f := o.restart(first, o.opening[0].drive, &next)
	next.adrift, next.spread, next.opened = false, o.spread, o.opened
	for _, r := range o.opening[:o.opened] {
		if f == 0 {
			f = o.predict(r, &next)
		}
		if f == 0 && !math.IsNaN(r.voltage) {
			f = o.correct(r.voltage, &next)
		}
	}
	if f == 0 && next.opened == o.opened && m.sound() {
		next.spread = o.spread
		o.commit(next)
	}
}

// relocate searches all SOCs for the one that best fits the prior and the
// voltage, and restarts the model there. That is where the update is first
// linearised. The prior keeps its own SOC.
func (o *Observer) relocate(voltage float64, d drive, next *progress) failure {
	m := o.model
	prior := guess{m.soc(m.at.y), math.Sqrt(larger(m.socVariance(m.matrix, m.stride), 1e-6))}
	found, spread := clamp(prior.soc, 0, 1), next.spread
	for range 3 { // the polarisation, too, changes with the SOC
		if f := o.restart(guess{found, prior.std}, d, next); f != 0 {
			return f
		}
		found = o.likeliest(prior, voltage)
	}
	f := o.restart(guess{found, prior.std}, d, next)
	next.spread = max(spread, prior.std)
	m.shiftSOC(o.prior, clamp(prior.soc, 0, 1)-found)
	return f
}

// likeliest returns the SOC that best fits a prior and a voltage, if the
// model's voltage changes only as the open-circuit one at its surfaces does.
func (o *Observer) likeliest(prior guess, voltage float64) (best float64) {
	m := o.model
	from, slopes, summary := m.soc(m.at.y), m.socSlopes(), m.solver.summarize(&m.at)
	open := func(change float64) float64 {
		return m.cell.restVoltage(Stoichiometry{
			summary.Surface.Negative + change*slopes.Negative, summary.Surface.Positive + change*slopes.Positive,
		}, m.solver.warming)
	}
	wanted, load := voltage-m.voltage()+open(0), (m.errors.Resistance+0.2)*m.resistiveDrop()
	variance := m.errors.Noise*m.errors.Noise + m.errors.Offset*m.errors.Offset + load*load
	const points = 400
	least := math.Inf(1)
	before := wanted - open(-from)
	for i := range points + 1 {
		soc := float64(i) / points
		miss := wanted - open(soc-from)
		at, residual := soc, miss
		if miss*before < 0 { // a steep curve can pass the voltage between two points
			at, residual = soc-miss/(miss-before)/points, 0
		}
		before = miss
		if away := (at - prior.soc) / prior.std; away*away+residual*residual/variance < least {
			best, least = at, away*away+residual*residual/variance
		}
	}
	return best
}
