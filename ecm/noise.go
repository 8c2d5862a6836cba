package ecm

import (
	"math"

	"github.com/battery/battery"
)

// How the quantities that ModelError does not cover wander, as deviations.
const (
	hysteresisDrift = 0.2   // of h, per unit that it moves
	capacityDrift   = 0.001 // share of the capacity, per capacity that flows
	capacityStd     = 0.2   // share of the capacity, at the start
	voltageBiasStd  = 0.002 // share of the full voltage, at the start
	biasTime        = 1e6   // s in which a sensor's bias changes by its own size
)

// SetInterval tells the model the time between measurements, in s; it starts
// at 1. Errors are correlated over ModelError.NoiseTime, so the measurement
// variance is scaled by NoiseTime/dt where that exceeds 1. A log then carries
// the same evidence however fast it was sampled.
func (m *Model) SetInterval(dt float64) {
	m.noiseFactor = max(1, m.noise.NoiseTime/max(dt, 1e-3))
}

// AddMeasurementNoise adds the variance of the fast voltage error to r[0].
func (m *Model) AddMeasurementNoise(r, _ []float64, in battery.Input) {
	if m.locate(in) == nil {
		r[0] += m.noiseFactor * m.voltageVariance()
	}
}

// voltageVariance is that of the fast error at the located input. It reads R0
// at half charge: noise that followed each hypothesis's own SOC would decide
// between them by itself.
func (m *Model) voltageVariance() float64 {
	r0, _ := m.seriesResistance(0.5)
	return square(m.noise.Noise) + square(m.noise.LoadNoise*r0*m.input.Current)
}

// AddProcessNoise adds the variances that a step brings to the diagonal of q.
func (m *Model) AddProcessNoise(q, x []float64, in battery.Input, dt float64) {
	if m.prepareStep(x[0], in, dt) != nil {
		return // Step reports it
	}
	l, e, diagonal := &m.layout, &m.noise, m.states+1
	throughput := m.throughput(in, dt)
	q[0] += square(e.Counting) * throughput
	for j, a := range m.decay {
		q[(1+j)*diagonal] += square(e.Polarization*m.values[1+2*j]*in.Current) * (1 - a*a)
	}
	if i := l.Hysteresis; i >= 0 {
		q[i*diagonal] += square(hysteresisDrift) * min(2, 2*throughput/m.cell.p.HysteresisWidth)
	}
	if i := l.Offset; i >= 0 {
		q[i*diagonal] += square(e.Offset) * (1 - square(m.offsetDecay(throughput)))
	}
	if i := l.Capacity; i >= 0 {
		q[i*diagonal] += square(capacityDrift*m.capacity) * throughput
	}
	if i := l.Resistance; i >= 0 {
		q[i*diagonal] += square(e.Resistance) * throughput
	}
	if i := l.CurrentBias; i >= 0 {
		q[i*diagonal] += square(e.CurrentBias*m.capacity) * dt / biasTime
	}
	if i := l.VoltageBias; i >= 0 {
		q[i*diagonal] += square(voltageBiasStd*m.cell.p.MaxVoltage) * dt / biasTime
	}
}

// Start writes a filter's first mean and the variance of each state, for a
// guess of the SOC and the input at that moment. The cell need not be at rest:
// the pairs' variances cover an unknown recent load.
func (m *Model) Start(mean, variance []float64, soc, socStd float64, in battery.Input) error {
	if err := m.prepareStep(soc, in, 0); err != nil {
		return err
	}
	l, e := &m.layout, &m.noise
	set := func(i int, value, std float64) {
		setOptional(mean, i, value)
		setOptional(variance, i, std*std)
	}
	set(0, soc, socStd)
	for j := range l.Pairs {
		r := m.values[1+2*j]
		set(1+j, r*in.Current/2, r*math.Hypot(in.Current/2, m.capacity/2))
	}
	set(l.Hysteresis, 0, 0.7)
	set(l.Offset, 0, e.Offset)
	set(l.Capacity, m.capacity, capacityStd*m.capacity)
	set(l.Resistance, 1, e.Resistance)
	set(l.CurrentBias, 0, e.CurrentBias*m.capacity)
	set(l.VoltageBias, 0, voltageBiasStd*m.cell.p.MaxVoltage)
	return nil
}

func square(x float64) float64 { return x * x }
