package p2d

import (
	"cmp"
	"math"
)

// restart forgets all but a guess of the SOC, and leaves the model solved for the drive.
func (o *Observer) restart(g guess, d drive, next *progress) failure {
	return o.restartAfter(o.likelyPast(g.soc, d.density), g, d, next)
}

// idle reports whether a current (A/m²) is too small to tell of the load before it.
func (m *Model) idle(density float64) bool {
	return math.Abs(density)*m.cell.parameters.Area < 0.2*m.capacity
}

// likelyPast is halfway between rest and a long time under the present current.
// An idle cell may not have rested, and has the doubt of a time at 1C.
func (o *Observer) likelyPast(soc, density float64) past {
	m, before := o.model, density
	if m.idle(density) {
		before = math.Copysign(m.capacity/m.cell.parameters.Area, 0.05-soc) // a charge, unless there was no room for one
	}
	return past{before, longHistory, density / before / 2}
}

func (o *Observer) restartAfter(before past, g guess, d drive, next *progress) failure {
	m := o.model
	d.temperature = cmp.Or(d.temperature, m.at.temperature)
	if !m.solver.setConditions(d.temperature) {
		return temperatureOutside
	}
	next.adrift, next.anchor, next.astray, next.opened = true, anchor{spread: g.std}, 0, 0
	m.start(o.prior, m.matrix, m.stride, g, d, before)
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
// trusts its model would keep that error for long. If even with hindsight the
// model does not earn that trust, the readings are filtered warily from the first.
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
	hindsight := guess{m.soc(o.cell.y), 2*math.Sqrt(larger(m.socVariance(), 0)) + 0.002}
	var charge, seconds float64 // C/m², s
	for _, r := range o.opening[:o.opened] {
		charge, seconds = charge+r.density*r.dt, seconds+r.dt
	}
	hindsight.soc = clamp(hindsight.soc+charge*m.cell.parameters.Area/(3600*m.capacity), 0, 1)

	// A cell that was found under load has likely been under the opening's mean load for long.
	first := o.opening[0].density
	before := o.likelyPast(hindsight.soc, first)
	if seconds > 0 && !m.idle(first) && !m.idle(charge/seconds) {
		before = past{charge / seconds, 3600, 0.5}
	}
	next, ok := o.refilter(before, hindsight, false)
	next.anchor = anchor{o.spread, o.drift + m.soc(m.at.y) - m.soc(o.cell.y)}
	if !ok || next.wary {
		next, ok = o.refilter(o.likelyPast(o.origin.soc, first), o.origin, true)
	}
	if ok {
		o.commit(next)
	} else {
		m.loadTriangle(o.covariance)
	}
}

// refilter runs the model's state and matrix through the opening, from a guess for its start.
func (o *Observer) refilter(before past, first guess, wary bool) (next progress, ok bool) {
	next = o.progress
	next.trust = trust{wary: wary}
	o.model.wariness = next.wariness()
	f := o.restartAfter(before, first, o.opening[0].drive, &next)
	next.adrift = wary // hindsight needs no search
	for _, r := range o.opening[:o.opened] {
		if f == 0 {
			f = o.predict(r, &next)
		}
		if f == 0 && !math.IsNaN(r.voltage) {
			_, f = o.correct(r, &next)
		}
	}
	next.opened, next.origin = o.opened, o.origin
	return next, f == 0 && o.model.sound()
}

// relocate searches all SOCs for the one that best fits the prior and the
// voltage, and restarts the model there. That is where the update is first
// linearised. The prior keeps its own SOC.
func (o *Observer) relocate(voltage float64, d drive, next *progress) failure {
	m := o.model
	prior := guess{clamp(m.soc(m.at.y), 0, 1), clamp(math.Sqrt(larger(m.socVariance(), next.variance())), 1e-3, 1)}
	found := prior.soc
	for range 3 { // the polarisation, too, changes with the SOC
		if f := o.restart(guess{found, prior.std}, d, next); f != 0 {
			return f
		}
		found = o.likeliest(prior, voltage)
	}
	f := o.restart(guess{found, prior.std}, d, next)
	next.origin = prior
	m.shiftSOC(o.prior, prior.soc-found)
	return f
}

// likeliest returns the SOC that best fits a prior and a voltage, if the
// model's voltage changes only as the open-circuit one at its surfaces does.
func (o *Observer) likeliest(prior guess, voltage float64) (best float64) {
	m := o.model
	from, c := m.soc(m.at.y), m.curve()
	wanted, load := voltage-m.voltage()+c.at(0), (m.errors.Resistance+0.2)*m.resistiveDrop()
	variance := m.errors.Noise*m.errors.Noise + m.errors.Offset*m.errors.Offset + load*load
	const points = 400
	least := math.Inf(1)
	before := wanted - c.at(-from)
	for i := range points + 1 {
		soc := float64(i) / points
		miss := wanted - c.at(soc-from)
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
