package p2d

import (
	"cmp"
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/kernel"
)

// Start writes a filter's first mean and its covariance, for a guess of
// the SOC and the input at that time. A socStd of 0 means 0.3. Under load, the
// cell is taken to be anywhere from rested to some minutes into that current.
// An idle cell is expected to have rested, but has the doubt of some minutes at 1C.
//
// The covariance may be whole or its diagonal. Prefer the whole one: the diagonal
// leaves out that all particles share one SOC, so a filter learns the SOC more slowly.
//
// Trailing states start from the cell and InitialLoss, with deviations of 2 %
// of the capacity, the film's resistance plus 0.001 Ω m², and a factor of 3 in
// the rate. They are independent of the rest, so other guesses can be written over them.
func (m *Model) Start(mean, covariance []float64, soc, socStd float64, in battery.Input) error {
	var check checker
	check.guess(soc, socStd)
	if len(mean) != m.states || len(covariance) != m.states && len(covariance) != m.states*m.states {
		check.fail("mean and covariance have %d and %d entries, want %d and %[3]d or %d", len(mean), len(covariance), m.states, m.states*m.states)
	}
	if check.err != nil {
		return check.err
	}
	if err := in.Validate(); err != nil {
		return fmt.Errorf("p2d: %w", err)
	}
	d, whole := m.drive(in), covariance
	if len(covariance) == m.states {
		whole = make([]float64, m.states*m.states)
	}
	m.start(mean, whole, m.states, guess{soc, cmp.Or(socStd, core.DefaultSOCStd)}, d, m.likelyPast(soc, d.density))
	for i := 0; i < m.states && len(covariance) == m.states; i++ {
		covariance[i] = whole[i*(m.states+1)]
	}
	return nil
}

// guess is an SOC with its deviation.
type guess struct{ soc, std float64 }

func (c *checker) guess(soc, socStd float64) {
	c.within("SOC", soc, 0, 1, "")
	c.within("SOCStd", socStd, 0, 1, "")
}

// atRest loads the uniform cell. It keeps the factors.
func (m *Model) atRest(soc, temperature float64) {
	s := m.solver
	kept := m.loadedFactors()
	clear(m.rest)
	if m.learns() {
		copy(m.rest[m.firstFactor-m.core:], kept[:])
	}
	m.applyFactors()
	s.rest(&m.at, m.window.at(soc), m.loss, temperature)
	s.setBranches(&m.at, likelyBranches(soc))
	if i := m.layout.LostLithium; i >= 0 {
		m.rest[i-m.core] = m.loss
	}
	if i := m.layout.FilmResistance; i >= 0 {
		m.rest[i-m.core] = s.film.resistance(m.loss / m.cell.negativeCharge)
	}
	m.applyFilm()
}

// Before the first sample a current may have flowed for a long or a short time, in s.
const longHistory, shortHistory = 600, 10

// past is the load that a cell may have been under before its first sample.
type past struct {
	density float64 // A/m²
	seconds float64
	share   float64 // of its effect that is expected
}

// idle reports whether a current (A/m²) is too small to tell of the load before it.
func (m *Model) idle(density float64) bool {
	return math.Abs(density)*m.cell.parameters.Area < quietRate*m.capacity
}

// likelyPast is halfway between rest and a long time under the present current.
// An idle cell may not have rested, and has the doubt of a time at 1C.
func (m *Model) likelyPast(soc, density float64) past {
	before := density
	if m.idle(density) {
		before = math.Copysign(m.capacity/m.cell.parameters.Area, 0.05-soc) // a charge, unless there was no room for one
	}
	return past{before, longHistory, density / before / 2}
}

// start writes the mean and the covariance p of a cell whose past is not known,
// and loads the mean. The drive d is the present one.
func (m *Model) start(mean, p []float64, stride int, g guess, d drive, before past) {
	m.atRest(g.soc, d.temperature)
	m.store(mean)
	clear(p[:m.states*stride])
	clear(m.fast)
	if before.density != 0 {
		if math.Abs(d.density) < math.Abs(before.density) {
			d.density = before.density
		}
		m.addDoubt(p, stride, m.history(mean, g.soc, &d, shortHistory))
		d.density = before.density
		long := m.history(mean, g.soc, &d, before.seconds)
		m.addDoubt(p, stride, long)
		kernel.Axpy(mean[:m.core], before.share, long)
	}
	m.atRest(g.soc, d.temperature)
	m.load(mean)
	kernel.Axpy(m.at.y[m.core:][:len(m.fast)], before.share, m.fast)

	m.addSOCVariance(p, stride, g.std*g.std)
	if m.layout.Offset >= 0 {
		m.addErrorVariance(p, stride, square(m.allowed.structure), square(m.allowed.factors))
	}
	m.doubtFactors(p, stride)
	for i := m.solver.branchOffset; i < m.core; i++ {
		p[i*(stride+1)] += branchVariance(mean[i])
	}
	set := func(index int, std float64) {
		if index >= 0 {
			p[index*(stride+1)] = std * std
		}
	}
	set(m.layout.LostLithium, 0.02*m.capacity)
	set(m.layout.FilmResistance, m.solver.nodes[0].film+0.001)
	set(m.layout.SEIRate, math.Log(3))
}

// history returns the cell that has reached an SOC under d, less the rested
// one, and leaves its fast modes in m.fast. The drive lasts these seconds, or as long as the cell could have borne it.
func (m *Model) history(rested []float64, soc float64, d *drive, seconds float64) []float64 {
	rate := d.density * m.cell.parameters.Area / (3600 * m.capacity) // SOC/s
	change := m.gradient[:m.states]
	for seconds = (clamp(soc+rate*seconds, 0, 1) - soc) / rate; seconds > 1; seconds /= 2 {
		m.atRest(soc+rate*seconds, d.temperature)
		if m.advance(d, seconds, trackNothing) == 0 && !m.at.hasLess(depleted) {
			m.store(change)
			copy(m.fast, m.at.y[m.core:])
			m.shiftLithium(change, rested)
			kernel.Axpy(change, -1, rested)
			return change[:m.core]
		}
	}
	clear(change)
	clear(m.fast)
	return change[:m.core]
}

// addDoubt adds to p the doubt about how much of a history took place: mostly
// as a whole, and a little for the salt and each electrode's means and gradients apart.
func (m *Model) addDoubt(p []float64, stride int, history []float64) {
	const whole, apart = 0.5 * 0.5, 0.1 * 0.1
	part := func(i int) int {
		switch {
		case i < m.layout.Negative:
			return 0
		case i >= m.solver.branchOffset:
			return 5
		case i < m.layout.Positive:
			return 1 + (i-m.layout.Negative)%2
		}
		return 3 + (i-m.layout.Positive)%2
	}
	for i, a := range history {
		for j, b := range history {
			if p[i*stride+j] += whole * (a * b); part(i) == part(j) {
				p[i*stride+j] += apart * (a * b)
			}
		}
	}
}

// shiftLithium gives each electrode of x the lithium that it holds in like.
// The two ends of a published window seldom hold quite the same.
func (m *Model) shiftLithium(x, like []float64) {
	for side := range m.solver.electrodes {
		e := &m.solver.electrodes[side]
		index := func(k int) int { return e.offset + 2*(k-e.first) }
		missing := m.solver.average(e, func(k int) float64 { return like[index(k)] - x[index(k)] })
		for k := e.first; k < e.end; k++ {
			x[index(k)] += missing
		}
	}
}

// measureResistance takes the scale of the resistance's error from a pulse.
func (m *Model) measureResistance() failure {
	current, temperature := m.capacity/10, m.solver.ambient
	m.atRest(0.5, temperature)
	d := m.drive(battery.Input{Current: current})
	f := m.advance(&d, 10, trackNothing)
	open := m.cell.restVoltage(m.window.at(0.5), temperature-m.cell.parameters.ReferenceTemperature)
	m.resistance = (open - m.at.voltage) / current
	return f
}
