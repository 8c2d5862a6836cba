package ecm

import (
	"math"

	"gonum.org/v1/gonum/floats"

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
	if r[0] += max(1, samples) * m.voltageVariance(m.peakBeyond(x)); m.prepared {
		r[0] += samples*m.kneeVariance(optional(x, m.layout.Diffusion, 0)) + unsteadyVoltage*core.Hidden(m.CurrentChange, m.Elapsed)*square(m.values[0])
	}
}

// kneeVariance is what a knee adds to the variance of samples NoiseTime apart, in V².
func (m *Model) kneeVariance(lag float64) float64 {
	// For a capacity, which has little other evidence, each pass of a knee is some. But where
	// there is diffusion, how fast the surface passes tells more of the lag. And beyond the
	// tested temperatures it is not known where the knee lies.
	tellsCapacity := m.layout.Capacity >= 0 && m.distance <= flaggedTemperature
	if tellsCapacity && m.layout.Diffusion >= 0 {
		reach := math.Copysign(2*m.noise.SOC, lag)
		before, _ := m.ocv(m.SOC+reach, &m.ocvAt)
		after, _ := m.ocv(m.SOC-lag-reach, &m.ocvAt)
		ordinary := kneeOffsets*m.noise.Offset + 2*math.Abs(reach)*ordinarySlope*m.cell.p.MaxVoltage
		return kneePersistence * max(0, square(before-after)-square(ordinary))
	}
	if surface := m.SOC - lag; surface > m.calmLow && surface < m.calmHigh {
		return 0
	}
	_, slope := m.cell.ocv.At(m.SOC-lag, &m.ocvAt) // age leaves the knees where they are
	sideways := m.sidewaysVariance(m.SOC)
	excess := max(0, square(slope)*sideways-square(kneeOffsets*m.noise.Offset))
	if !tellsCapacity {
		excess *= kneePersistence
	}
	return square(sideways/max(sideways, square(m.SOCStd))) * excess
}

// calmRange returns the SOCs about half charge between which the OCV is too gentle to have a knee.
func (m *Model) calmRange() (low, high float64) {
	bottom, _ := m.cell.socRange()
	return m.cell.ocv.Gentle(0.5, kneeOffsets*m.noise.Offset/math.Sqrt(m.sidewaysVariance(bottom)))
}

// voltageVariance is that of the fast error, for the circuit as last read.
func (m *Model) voltageVariance(b beyond) float64 {
	share := square(m.noise.LoadNoise) + square(seriesPerDistance*b.temperature) + square(seriesPerPeak*b.peak)
	return square(m.noise.Noise) + share*square(m.values[0]*m.input.Current)
}

// sidewaysVariance is that of the OCV curve's place along the SOC axis. A capacity that is a state adds nothing to it.
func (m *Model) sidewaysVariance(soc float64) float64 {
	if m.layout.Capacity >= 0 {
		return square(m.noise.SOC)
	}
	return square(m.noise.SOC) + square(m.noise.Capacity*(1-soc))
}

// pairVariance is that of the pairs' relative error.
func (m *Model) pairVariance(b beyond) float64 {
	return square(m.noise.Polarization) + square(pairsPerDistance*b.temperature) + square(pairsPerLasting*b.lasting)
}

// lastingVariance is that of the part of it that lasts, which grows as the resistance factor leaves 1.
func (m *Model) lastingVariance(factor float64, b beyond) float64 {
	return m.pairVariance(b) + square(factorDoubt*(factor-1))
}

// polarization returns the voltage across all pairs.
func (m *Model) polarization(x []float64) float64 { return floats.Sum(x[1:][:m.layout.Pairs]) }

// restVariance is that of the OCV's error, which grows ever faster with the cold.
func (m *Model) restVariance(b beyond) float64 {
	return square(m.noise.Offset) + square(m.cell.p.MaxVoltage)*(square(offsetPerDistance*square(b.temperature))+square(offsetPerSOC*b.soc))
}

// offsetVariance is the variance that the offset tends to, with the pairs at these voltages
// and under a current. It holds the OCV's error, and the part of the pairs' error that lasts.
func (m *Model) offsetVariance(pairs []float64, current, factor float64, b beyond) float64 {
	var polarization, resistance float64
	for j, v := range pairs {
		polarization, resistance = polarization+v, resistance+m.values[1+2*j]/(1+m.cell.bends[j]*math.Abs(v))
	}
	// Steps in current show the series resistance alone, so pairs that have taken its factor may have done so wrongly.
	variance := m.restVariance(b) + m.lastingVariance(factor, b)*square(polarization) + square(followedDoubt*m.following*(factor-1)*resistance*current)
	if m.layout.Pairs == 0 { // every real cell has them
		variance += square(missingShare * m.noise.Polarization * m.values[0] * factor * current)
	}
	return variance
}

// AddProcessNoise adds the variances that a step brings to the diagonal of q.
func (m *Model) AddProcessNoise(q, x []float64, in battery.Input, dt float64) {
	if m.prepareStep(x[0], in, dt) != nil {
		return // Step reports it
	}
	l, e, diagonal := &m.layout, &m.noise, m.states+1
	throughput := m.throughput(in, dt)
	q[0] += m.countingVariance(in, dt)
	m.stepPairs(x)
	b := m.beyond(x)
	share := m.pairVariance(b)
	for j := range l.Pairs {
		s := &m.steps[j]
		q[(1+j)*diagonal] += share * square(s.Next) * (1 - square(s.BySelf))
		m.stepped[j] = s.Next
	}
	// Beyond the tests the lag is in error by a share of itself. Within them it has no noise: a
	// surface that wandered would hide the OCV's shape.
	if i := l.Diffusion; i >= 0 {
		s := &m.steps[l.Pairs]
		q[i*diagonal] += square(b.lasting) * max(0, square(s.Next)-square(s.BySelf*x[i]))
	}
	if i := l.Offset; i >= 0 {
		q[i*diagonal] += m.offsetVariance(m.stepped, in.Current, optional(x, l.Resistance, 1), b) * (1 - square(m.offsetDecay(x, throughput)))
	}
	if i := l.Capacity; i >= 0 {
		q[i*diagonal] += square(capacityDrift*m.capacity) * throughput
	}
	if i := l.Resistance; i >= 0 {
		q[i*diagonal] += square(resistanceDrift) * (square(e.Resistance) + square(factorPerDistance*b.temperature)) * throughput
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

func square(x float64) float64 { return x * x }
