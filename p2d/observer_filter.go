package p2d

import (
	"cmp"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
)

// filter is an Observer's iterated EKF. It works within the model's own memory,
// to stay as small as the paper's.
type filter struct {
	model       *Model // its state is scratch, and between updates it has the belief's covariance and factors
	cell        *core.Cell
	temperature float64 // K, at the start
	isothermal  bool

	belief
	prior, point, move, gain []float64 // scratch, an entry a state
}

// belief is all that the filter has learnt.
type belief struct {
	solved     state[float64]           // for the last sample's input
	errors     [2 + factorCount]float64 // the model's states that follow the cell's
	covariance []float64                // the upper triangle, row by row
	opening    [openingLength]reading   // the first since the last start
	progress
}

type progress struct {
	measured bool  // whether a sample has brought a temperature
	lost     bool  // whether the SOC may be too far off for a linear correction
	opened   int   // readings kept in the opening
	origin   guess // the prior of the first of them
	// excess is a running mean of how far the last few voltages were above the corrected model's, in V.
	excess float64
	adaptation
}

func newFilter(m *Model, config *ObserverConfig) *filter {
	thermal, n := m.cell.parameters.Thermal, m.states
	m.solver.ambient = cmp.Or(config.Temperature, thermal.Ambient)
	o := &filter{
		model: m, temperature: cmp.Or(config.Temperature, thermal.Initial, thermal.Ambient),
		isothermal: config.Isothermal || thermal.HeatCapacity == 0 || thermal.Cooling == 0,
		belief:     m.newBelief(), prior: make([]float64, n), point: make([]float64, n), move: make([]float64, n), gain: make([]float64, n, m.stride),
	}
	m.atRest(0.5, o.temperature)
	o.commit(progress{})
	return o
}

func (m *Model) newBelief() belief {
	return belief{solved: m.solver.newState(), covariance: make([]float64, m.states*(m.states+1)/2)}
}

// describe returns what the core needs to know of the cell.
func (o *filter) describe() core.Cell {
	m := o.recall()
	m.store(o.prior)
	return core.Cell{
		Capacity: m.cell.Capacity(0), FullVoltage: m.cell.parameters.MaxVoltage, Resistance: core.StepResistance(m, o.prior, m.capacity), HighSOC: 1,
		OCV:   func(soc, _ float64) float64 { return m.cell.OCV(clamp(soc, 0, 1)) },
		Noise: m.errors.Noise, Offset: m.errors.Offset, LoadError: m.errors.Resistance, SOCError: m.errors.SOC,
	}
}

func (o *filter) SOC() (soc, variance float64) {
	return o.model.soc(o.solved.y), larger(o.model.socVariance(o.solved.y), o.variance())
}

func (o *filter) Step(step core.Step) (core.Outcome, error) {
	r, next := o.read(&step), o.progress
	if step.Asleep {
		next.opened = openingLength // there is no filtering that again
	}
	_, unmetered := core.Unmetered(step.Idle, step.Dt, o.variance(), step.Asleep)
	f := o.predict(r, unmetered, &next)
	if f == 0 && math.IsNaN(step.Voltage) && o.model.solver.wild(&o.model.at) {
		f = o.model.solver.beyondLimits(&o.model.at) // and no voltage says that the SOC is at fault
	}
	return o.conclude(r, &step, &next, f)
}

func (o *filter) Start(prior core.Prior, step core.Step) (core.Outcome, error) {
	r, next, std := o.read(&step), o.progress, prior.Deviation()
	if prior.Doubt.Chance == 1 {
		std = prior.Doubt.Spread
	}
	if step.Restarted {
		next.adaptation = adaptation{trust: next.trust}
	}
	clear(o.model.rest) // the factors too are learnt afresh, as this may be another cell
	if next.trust == exact && !math.IsNaN(step.Voltage) {
		next.trust = o.model.firstTrust(r.density)
		o.model.trustAs(next.trust)
	}
	return o.conclude(r, &step, &next, o.restart(guess{prior.SOC, min(std, 0.5)}, r.drive, &next))
}

func (o *filter) Expect(in battery.Input, asleep, loaded float64) (float64, error) {
	m, rest, load := o.recall(), o.drive(battery.Input{Temperature: in.Temperature}), o.drive(in)
	if f := m.advance(&rest, asleep, trackNothing); f != 0 {
		return 0, m.cell.explain(f, &rest, asleep)
	}
	if f := m.advance(&load, loaded, trackNothing); f != 0 {
		return 0, m.cell.explain(f, &load, loaded)
	}
	return m.voltage(), nil
}

// read loads the belief into the model, and returns a step's reading.
func (o *filter) read(step *core.Step) reading {
	o.recall().trustAs(o.trust)
	return reading{drive: o.drive(step.Input), dt: step.Dt, voltage: step.Measured()}
}

// conclude corrects the prior in the model, unless making that has failed, and adopts the result.
func (o *filter) conclude(r reading, step *core.Step, next *progress, f failure) (core.Outcome, error) {
	m := o.model
	outcome := core.Outcome{Predicted: m.voltage(), Offset: m.voltage() - m.at.voltage}
	if f == 0 && next.lost && m.solver.wild(&m.at) {
		r.voltage = step.Voltage // it is all that can correct the state
	}
	if f == 0 && !math.IsNaN(r.voltage) {
		var outlier bool
		if outlier, f = o.correct(r, next); outlier {
			outcome.Flags = battery.Outlier
		}
	}
	if f == 0 && !(finite(outcome.Predicted) && m.sound()) {
		f = notConverged
	}
	if f != 0 {
		o.revert()
		return outcome, m.cell.explain(f, &r.drive, step.Dt)
	}
	if !math.IsNaN(step.Voltage) {
		next.excess += (larger(step.Voltage-m.voltage(), -m.errors.Offset) - next.excess) / 3
	}
	if m.cell.WhyUntested(battery.Input{Current: step.Input.Current, Temperature: m.at.temperature}) != "" {
		outcome.Flags |= battery.Untested
	}
	o.commit(*next)
	o.review(r)
	return outcome, nil
}

// reading is a sample as the filter takes it.
type reading struct {
	drive
	dt      float64 // s
	voltage float64 // V, or NaN
}

// sound reports whether the loaded state and its covariance give a finite SOC.
func (m *Model) sound() bool { return finite(m.soc(m.at.y) + m.socVariance(m.at.y)) }

// drive returns what the model is driven by under an input whose temperature is filled in.
func (o *filter) drive(in battery.Input) drive {
	d := o.model.drive(in)
	switch {
	case o.measured:
	case o.isothermal:
		d.temperature = o.temperature
	default:
		d.temperature = 0
	}
	return d
}

// recall loads the belief's state into the model.
func (o *filter) recall() *Model {
	o.model.at.copyFrom(&o.solved)
	copy(o.model.rest, o.errors[:])
	if o.model.learns() && o.model.loadedFactors() != o.model.applied {
		o.model.applyFactors()
		o.model.applyFilm()
	}
	return o.model
}

// revert gives the model the belief's covariance and factors again.
func (o *filter) revert() { o.recall().loadTriangle(o.covariance) }

// commit adopts the model's state and matrix.
func (o *filter) commit(next progress) {
	m := o.model
	o.solved.copyFrom(&m.at)
	copy(o.errors[:], m.rest)
	m.storeTriangle(o.covariance)
	o.progress = next
}

// predict moves the model's state and matrix on to the prior of a reading. The SOC gains the variance unmetered.
func (o *filter) predict(r reading, unmetered float64, next *progress) failure {
	m := o.model
	if f := m.advance(&r.drive, r.dt, trackCovariance); f != 0 {
		return f
	}
	current := r.density * m.cell.parameters.Area
	m.addProcessNoise(m.matrix, m.stride, current, r.dt)
	variance := next.spread*next.spread + m.errors.Counting*m.errors.Counting*m.throughput(current, r.dt)
	if next.spread = math.Sqrt(variance + unmetered); unmetered > 0 {
		m.addSOCVariance(m.matrix, m.stride, unmetered)
	}

	// A wild voltage may be the fault of the SOC, which a measurement can correct.
	soc := m.soc(m.at.y)
	next.lost = next.lost || m.solver.wild(&m.at) || soc < -0.02 || soc > 1.02
	return 0
}

// soc returns the SOC of the solver's state y.
func (m *Model) soc(y []float64) float64 {
	s, mean := m.solver, 0.0
	for k := range s.mesh.Negative {
		mean += s.nodes[k].width * y[m.layout.Negative+2*k]
	}
	return m.window.soc(mean / s.electrodes[0].thickness)
}

// socVariance returns the variance of the SOC of y, if the matrix is the covariance.
func (m *Model) socVariance(y []float64) (variance float64) {
	nodes := m.solver.nodes[:m.solver.mesh.Negative]
	for i := range nodes {
		row, sum := m.matrix[(m.layout.Negative+2*i)*m.stride+m.layout.Negative:], 0.0
		for j := range nodes {
			sum += nodes[j].width * row[2*j]
		}
		variance += nodes[i].width * sum
	}
	scale := m.solver.electrodes[0].thickness * m.window.span()
	variance /= scale * scale
	if m.learns() {
		row, between := m.matrix[(m.firstFactor+missingLithium)*m.stride:], 0.0
		for j := range nodes {
			between += nodes[j].width * row[m.layout.Negative+2*j] / scale
		}
		slope := m.socByLithium(m.soc(y))
		variance += slope * (2*between + slope*row[m.firstFactor+missingLithium])
	}
	return variance
}
