package ecm

import (
	"math"

	"github.com/battery/battery"
)

// How the quantities that ModelError does not cover wander, as deviations.
const (
	hysteresisDrift = 0.2   // of h, per unit that it moves
	capacityDrift   = 0.001 // share of the capacity, per capacity that flows
	resistanceDrift = 0.5   // share of ModelError.Resistance, likewise
	lastingShare    = 0.4   // of ModelError.Polarization, which goes into the offset
	factorDoubt     = 0.7   // of the resistance factor's distance from 1, likewise
	kneeOffsets     = 2     // times ModelError.Offset, the error at which a knee begins
	kneePersistence = 16    // times ModelError.NoiseTime, for which a knee's error lasts
	capacityStd     = 0.2   // share of the capacity, at the start
	voltageBiasStd  = 0.002 // share of the full voltage, at the start
	biasTime        = 1e6   // s in which a sensor's bias changes by its own size
)

// What a start assumes of the load before it. Rates are in C.
const (
	restRate     = 0.005 // below it, a cell is taken to have been at rest
	recentShare  = 0.6   // of the present current
	recentRate   = 0.15  // of discharge, beside that share
	recentSpread = 0.3   // the deviation, as a share of the present current and 1C together
	earlierRate  = 0.7   // that has made the offset
)

// Schedule prepares the model for a measured sample. Call it before each step
// of a filter, with the present estimate of the SOC and the step's length in s.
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
	m.scheduled, m.scheduleSOC, m.circuitSOC = true, soc, math.NaN()
	m.noiseFactor, m.kneeVariance, m.unsteady = max(1, m.samplesPerNoise(dt)), 0, 0
}

func (m *Model) samplesPerNoise(dt float64) float64 { return m.noise.NoiseTime / max(dt, 1e-3) }

// doubtKnee follows Schedule. At a knee of the OCV, a small error in the curve's
// place is a large and lasting one in voltage, more than the offset takes up.
// The voltage can narrow the SOC down to that error, and should then count for little.
func (m *Model) doubtKnee(variance, temperature, dt float64) {
	sideways := m.sidewaysVariance(m.scheduleSOC)
	m.kneeVariance = kneePersistence * m.samplesPerNoise(dt) * square(sideways/max(sideways, variance)) * m.kneeError(temperature)
}

// kneeError is the variance of that error at the scheduled SOC, in V².
func (m *Model) kneeError(temperature float64) float64 {
	_, slope := m.cell.OCV(m.scheduleSOC, temperature)
	return max(0, square(slope)*m.sidewaysVariance(m.scheduleSOC)-square(kneeOffsets*m.noise.Offset))
}

// AddMeasurementNoise adds the variance of the fast voltage error to r[0].
func (m *Model) AddMeasurementNoise(r, x []float64, in battery.Input) {
	if m.readCircuit(x[0], in) == nil {
		r[0] += m.noiseFactor*m.voltageVariance() + m.kneeVariance + unsteadyVoltage*m.unsteady*square(m.values[0])
	}
}

// voltageVariance is that of the fast error, for the circuit as last read.
func (m *Model) voltageVariance() float64 {
	return square(m.noise.Noise) + square(m.noise.LoadNoise*m.values[0]*m.input.Current)
}

// sidewaysVariance is that of the OCV curve's place along the SOC axis.
func (m *Model) sidewaysVariance(soc float64) float64 {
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
	q[0] += square(e.Counting)*throughput + unsteadyCharge*m.unsteady*square(m.socPerAmpere(m.capacity, in.Current, dt))
	for j, a := range m.decay {
		q[(1+j)*diagonal] += square(e.Polarization*m.values[1+2*j]*in.Current) * (1 - a*a)
	}
	if i := l.Hysteresis; i >= 0 {
		q[i*diagonal] += square(hysteresisDrift) * min(2, 2*throughput/m.cell.p.HysteresisWidth)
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
	if math.Abs(in.Current) > restRate*m.capacity {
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
