package p2d

import (
	"cmp"
	"fmt"
	"math"

	"github.com/battery/battery"
)

// Start writes a filter's first mean and its whole covariance, for a guess of
// the SOC and the input at that time. A socStd of 0 means 0.3. Under load, the
// cell is taken to be anywhere from rested to some minutes into that current.
//
// Trailing states start from the cell and InitialLoss, with deviations of 2 %
// of the capacity, the film's resistance plus 0.001 Ω m², and a factor of 3 in
// the rate. They are independent of the rest, so other guesses can be written over them.
func (m *Model) Start(mean, covariance []float64, soc, socStd float64, in battery.Input) error {
	var check checker
	check.guess(soc, socStd)
	if len(mean) != m.states || len(covariance) != m.states*m.states {
		check.fail("mean and covariance have %d and %d entries, want %d and %d", len(mean), len(covariance), m.states, m.states*m.states)
	}
	if check.err != nil {
		return check.err
	}
	if err := in.Validate(); err != nil {
		return fmt.Errorf("p2d: %w", err)
	}
	m.start(mean, soc, m.drive(in))
	m.startCovariance(covariance, m.states, cmp.Or(socStd, defaultSOCStd))
	return nil
}

func (c *checker) guess(soc, socStd float64) {
	c.within("SOC", soc, 0, 1, "")
	c.within("SOCStd", socStd, 0, 1, "")
}

// atRest loads the uniform cell.
func (m *Model) atRest(soc, temperature float64) {
	s := m.solver
	s.rest(&m.at, m.window.at(soc), m.loss, temperature)
	clear(m.rest)
	if i := m.layout.LostLithium; i >= 0 {
		m.rest[i-m.core] = m.loss
	}
	if i := m.layout.FilmResistance; i >= 0 {
		m.rest[i-m.core] = s.film.resistance(m.loss / m.cell.negativeCharge)
	}
	m.applyFilm()
}

// history is how long a current may have flowed before the first sample, in s.
const history = 300

// start writes the state halfway between rest and a history under d that ends
// at this SOC. It leaves their difference in m.gradient.
func (m *Model) start(mean []float64, soc float64, d drive) {
	rate := d.density * m.cell.parameters.Area / (3600 * m.capacity) // SOC/s
	seconds := 0.0
	if rate != 0 {
		seconds = (clamp(soc+rate*history, 0, 1) - soc) / rate
	}
	m.atRest(soc, d.temperature)
	m.store(mean)
	loaded := m.gradient[:m.states]
	clear(loaded)
	for ; seconds > 1; seconds /= 2 { // as long as the cell can bear
		m.atRest(soc+rate*seconds, d.temperature)
		if m.advance(&d, seconds, trackNothing) == 0 && !m.at.hasDepleted() {
			m.store(loaded)
			m.shiftLithium(loaded, mean)
			for i := range loaded[:m.core] {
				loaded[i] -= mean[i]
				mean[i] += loaded[i] / 2
			}
			break
		}
	}
	m.atRest(soc, d.temperature)
	m.load(mean)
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

// startCovariance writes the covariance that goes with the last call of start.
func (m *Model) startCovariance(p []float64, stride int, socStd float64) {
	clear(p[:m.states*stride])
	// The history is in doubt as a whole, and a little for the salt and each electrode apart.
	const whole, apart = 0.5 * 0.5, 0.1 * 0.1
	block := func(i int) [2]bool { return [2]bool{i < m.layout.Negative, i < m.layout.Positive} }
	loaded := m.gradient[:m.core]
	for i, a := range loaded {
		for j, b := range loaded {
			if p[i*stride+j] = whole * (a * b); block(i) == block(j) {
				p[i*stride+j] += apart * (a * b)
			}
		}
	}
	m.addSOCVariance(p, stride, socStd*socStd)
	if m.layout.Offset >= 0 {
		m.addErrorVariance(p, stride, 1)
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
