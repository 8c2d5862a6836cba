package ecm

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
)

// Conditions are what a filter knows before it takes a sample. See [Model.Prepare].
type Conditions struct {
	SOC, SOCStd float64 // the present estimate
	Elapsed     float64 // s since the last sample
	// CurrentChange is how much the current changes from one sample to the next,
	// in A: the last change, or better the rms of the last few.
	CurrentChange float64
	// Idle is how long the current has read 0, in s, this step included.
	Idle float64
	// Asleep says that no current flowed in this step, and that the sensor was
	// not read, so that its bias does not count. Give the step a current of 0.
	Asleep bool
}

// schedule is what the model has been told of the next sample.
type schedule struct {
	Conditions
	scheduled bool // the circuit is read at SOC
	prepared  bool // and the other conditions hold too
}

// Prepare readies the model for a measured sample. Call it before each step of a
// filter, which then has all the noise that an [Estimator] has. Beside what
// [Model.Schedule] does, it allows for three things:
//
//   - At a knee of the OCV, a small error in the curve's place is a large and lasting
//     one in voltage. Once the SOC is known that well, the voltage counts for little.
//   - A slow log of a changing current tells neither its mean nor its last value well.
//   - A current that reads 0 may hide a standby load.
func (m *Model) Prepare(c Conditions) { m.schedule, m.circuitSOC = schedule{c, true, true}, math.NaN() }

// Schedule is the part of [Model.Prepare] that needs only the present estimate of
// the SOC and the step's length in s.
//
// From then on resistances, time constants and noise are read at that SOC,
// whatever the state's. Their course over SOC is known too roughly to be
// evidence of it, and a filter that takes it for evidence grows sure of a wrong
// SOC wherever the OCV is flat.
//
// The measurement variance is scaled by ModelError.NoiseTime/dt where that
// exceeds 1, so that a log carries the same evidence however fast it was
// sampled. Until the first call, dt is taken as 1 s.
func (m *Model) Schedule(soc, dt float64) {
	m.schedule, m.circuitSOC = schedule{Conditions{SOC: soc, Elapsed: dt}, true, false}, math.NaN()
}

// AddMeasurementNoise adds the variance of the fast voltage error to r[0].
func (m *Model) AddMeasurementNoise(r, x []float64, in battery.Input) {
	if m.readCircuit(x[0], in) != nil {
		return // Output reports it
	}
	samples := m.noise.NoiseTime / max(m.Elapsed, 1e-3) // that share one error
	if r[0] += max(1, samples) * m.voltageVariance(); m.prepared {
		r[0] += samples*m.kneeVariance() + unsteadyVoltage*core.Hidden(m.CurrentChange, m.Elapsed)*square(m.values[0])
	}
}

// kneeVariance is what a knee adds to the variance of samples NoiseTime apart, in V².
func (m *Model) kneeVariance() float64 {
	_, slope := m.cell.ocv.At(m.SOC, &m.ocvAt)
	sideways := m.sidewaysVariance(m.SOC)
	excess := max(0, square(slope)*sideways-square(kneeOffsets*m.noise.Offset))
	if m.layout.Capacity < 0 { // a capacity has little other evidence, and each pass of the knee is some
		excess *= kneePersistence
	}
	return square(sideways/max(sideways, square(m.SOCStd))) * excess
}

// voltageVariance is that of the fast error, for the circuit as last read.
func (m *Model) voltageVariance() float64 {
	return square(m.noise.Noise) + square(m.noise.LoadNoise*m.values[0]*m.input.Current)
}

// sidewaysVariance is that of the OCV curve's place along the SOC axis. A capacity that is a state adds nothing to it.
func (m *Model) sidewaysVariance(soc float64) float64 {
	if m.layout.Capacity >= 0 {
		return square(m.noise.SOC)
	}
	return square(m.noise.SOC) + square(m.noise.Capacity*(1-soc))
}

// offsetVariance is the variance that the offset tends to under a current: the
// OCV's error, and the part of the pairs' error that lasts. That grows as the
// resistance factor leaves 1, since steps in current show the series resistance
// alone, and wiring or contacts change it without changing the pairs.
func (m *Model) offsetVariance(current, factor float64) float64 {
	share := square(lastingShare*m.noise.Polarization) + square(factorDoubt*(factor-1))
	return square(m.noise.Offset) + share*square(m.pairResistance()*current)
}

func (m *Model) pairResistance() (sum float64) {
	for j := range m.layout.Pairs {
		sum += m.values[1+2*j]
	}
	return sum
}

// AddProcessNoise adds the variances that a step brings to the diagonal of q.
func (m *Model) AddProcessNoise(q, x []float64, in battery.Input, dt float64) {
	if m.prepareStep(x[0], in, dt) != nil {
		return // Step reports it
	}
	l, e, diagonal := &m.layout, &m.noise, m.states+1
	throughput := m.throughput(in, dt)
	q[0] += m.countingVariance(in, dt)
	for j, a := range m.decay {
		q[(1+j)*diagonal] += square(e.Polarization*m.values[1+2*j]*in.Current) * (1 - a*a)
	}
	if i := l.Offset; i >= 0 {
		q[i*diagonal] += m.offsetVariance(in.Current, optional(x, l.Resistance, 1)) * (1 - square(m.offsetDecay(throughput)))
	}
	if i := l.Capacity; i >= 0 {
		q[i*diagonal] += square(capacityDrift*m.capacity) * throughput
	}
	if i := l.Resistance; i >= 0 {
		q[i*diagonal] += square(resistanceDrift*e.Resistance) * throughput
	}
	if i := l.CurrentBias; i >= 0 {
		q[i*diagonal] += m.biasDrift(dt)
	}
	if i := l.VoltageBias; i >= 0 {
		q[i*diagonal] += square(voltageBiasStd*m.cell.p.MaxVoltage) * dt / biasTime
	}
}

// countingVariance is the variance that the SOC gains in a step.
func (m *Model) countingVariance(in battery.Input, dt float64) float64 {
	_, unmetered := core.Unmetered(m.Idle, dt, square(m.SOCStd), m.Asleep)
	return square(m.noise.Counting)*m.throughput(in, dt) + unmetered +
		unsteadyCharge*core.Hidden(m.CurrentChange, dt)*square(m.socPerAmpere(m.capacity, in.Current, dt))
}

// biasDrift is the variance that the current sensor's bias gains in dt, in A².
func (m *Model) biasDrift(dt float64) float64 {
	return square(m.noise.CurrentBias*m.capacity) * dt / biasTime
}

// Start writes a filter's first mean and its covariance, whole or as the
// diagonal, for a guess of the SOC and the input at that moment. The cell need not be at rest:
// the pairs start from the load that probably came before, and their variances
// cover others.
func (m *Model) Start(mean, covariance []float64, soc, socStd float64, in battery.Input) error {
	if err := m.readCircuit(soc, in); err != nil {
		return err
	}
	l, e, n, stride := &m.layout, &m.noise, m.states, 1
	switch {
	case len(mean) != n || len(covariance) != n && len(covariance) != n*n:
		return invalid("the mean has %d entries and the covariance %d, for %d states", len(mean), len(covariance), n)
	case len(covariance) > n:
		clear(covariance)
		stride = n + 1
	}
	set := func(i int, value, std float64) {
		setOptional(mean, i, value)
		setOptional(covariance, i*stride, std*std)
	}
	set(0, soc, socStd)
	// A cell in use has mostly been discharging, even if it is charging just now.
	recent := recentShare * in.Current
	if math.Abs(in.Current) > core.RestRate*m.capacity {
		recent += recentRate * m.capacity
	}
	recentStd := recentSpread * math.Hypot(in.Current, m.capacity)
	for j := range l.Pairs {
		set(1+j, m.values[1+2*j]*recent, m.values[1+2*j]*recentStd)
	}
	set(l.Hysteresis, 0, 0.7)
	set(l.Offset, 0, math.Sqrt(m.offsetVariance(earlierRate*m.capacity, 1)))
	set(l.Capacity, m.capacity, capacityStd*m.capacity)
	set(l.Resistance, 1, e.Resistance)
	set(l.CurrentBias, 0, e.CurrentBias*m.capacity)
	set(l.VoltageBias, 0, voltageBiasStd*m.cell.p.MaxVoltage)
	return nil
}

func square(x float64) float64 { return x * x }
