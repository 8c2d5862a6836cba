package multiscale

import (
	"cmp"
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/jacobian"
)

// cellModel is a circuit in two other coordinates, which make it nearly linear.
//
// Its capacity state is the nominal capacity over the true one. The SOC is
// linear in that, so a poor guess costs no linearisation error.
//
// Its offset state is the EMF: the circuit's offset plus the OCV at 25 °C. The
// voltage is linear in that, so moving the SOC along a bend of the curve does
// not pass for a second, independent look at the same voltage.
type cellModel struct {
	circuit      *ecm.Model
	cell         *ecm.Cell
	layout       ecm.Layout
	states       int
	nominal      float64 // Ah
	fullVoltage  float64 // V
	modelError   ecm.ModelError
	drift        float64 // see EstimatorConfig.CapacityDrift
	lower, upper []float64
	slopes       []float64 // V, of the smoothed OCV, evenly over the SOC's bounds

	// For the present sample:
	surprise float64 // a factor on the variances of the voltage's errors
	sampling float64 // the factor that Schedule puts on the measurement variance
	noise    float64 // V², the measurement variance with both
	jump     float64 // A, the change of current since the last sample

	x    []float64 // the circuit's state
	last struct{ soc, voltage, slope float64 }
}

const (
	// maxCapacityRatio bounds the capacity to each side of the nominal one.
	maxCapacityRatio = 20
	// slopeReach is the SOC to each side over which the OCV's slope is averaged.
	// A wrinkle narrower than the SOC's error is no evidence of it.
	slopeReach = 0.045
	slopeSteps = 256
	// plateauSlope, as a share of the full voltage, is under that of any layered oxide and over LFP's.
	plateauSlope = 0.025
)

func newCellModel(cell *ecm.Cell, override ecm.ModelError) (*cellModel, error) {
	circuit, err := ecm.NewModel(cell, ecm.ModelConfig{Offset: true, Capacity: true, Resistance: true, CurrentBias: true, ModelError: override})
	if err != nil {
		return nil, err
	}
	p := cell.Parameters()
	n, _ := circuit.Dims()
	m := &cellModel{
		circuit: circuit, cell: cell, layout: circuit.Layout(), states: n,
		nominal: p.Capacity, fullVoltage: p.MaxVoltage, surprise: 1, sampling: 1,
		modelError: ecm.ModelError{
			SOC:       cmp.Or(override.SOC, p.ModelError.SOC),
			Counting:  cmp.Or(override.Counting, p.ModelError.Counting),
			NoiseTime: cmp.Or(override.NoiseTime, p.ModelError.NoiseTime),
		},
		x: make([]float64, n), slopes: make([]float64, slopeSteps+1),
	}
	m.last.soc = math.NaN()
	m.lower, m.upper = jacobian.Bounds[battery.Input](m)
	for i := range m.slopes {
		soc := m.lower[0] + (m.upper[0]-m.lower[0])*float64(i)/slopeSteps
		for _, reach := range [...]float64{slopeReach / 3, 2 * slopeReach / 3, slopeReach} {
			above, _ := m.ocv(soc + reach)
			below, _ := m.ocv(soc - reach)
			m.slopes[i] += (above - below) / (2 * reach) / 3
		}
	}
	return m, nil
}

func (m *cellModel) hasPlateau() bool { return slices.Min(m.slopes) < plateauSlope*m.fullVoltage }

// prepare readies the model for a sample.
func (m *cellModel) prepare(soc, dt, surprise, jump float64) {
	m.circuit.Schedule(soc, dt)
	m.surprise, m.jump = max(1, surprise), jump
	m.sampling = max(1, m.modelError.NoiseTime/max(dt, 1e-3))
}

// plainVariance takes the two factors back out of a residual's variance.
func (m *cellModel) plainVariance(variance float64) float64 {
	return max(0, variance-m.noise) + m.noise/(m.sampling*m.surprise)
}

func (m *cellModel) Dims() (states, outputs int) { return m.states, 1 }

func (m *cellModel) Bounds(lower, upper []float64) {
	m.circuit.Bounds(lower, upper)
	lower[m.layout.Capacity], upper[m.layout.Capacity] = 1.0/maxCapacityRatio, maxCapacityRatio
}

// toCircuit returns x in the circuit's coordinates, and the OCV's slope there.
func (m *cellModel) toCircuit(x []float64) (state []float64, slope float64) {
	l := &m.layout
	copy(m.x, x)
	ocv, slope := m.ocv(x[0])
	m.x[l.Offset] -= ocv
	m.x[l.Capacity] = m.nominal / x[l.Capacity]
	return m.x, slope
}

// toEMF turns the circuit's offset in x into the EMF.
func (m *cellModel) toEMF(x []float64) {
	ocv, _ := m.ocv(x[0])
	x[m.layout.Offset] += ocv
}

func (m *cellModel) ocv(soc float64) (voltage, slope float64) {
	if soc != m.last.soc {
		m.last.soc = soc
		m.last.voltage, m.last.slope = m.cell.OCV(soc, 0)
	}
	return m.last.voltage, m.last.slope
}

func (m *cellModel) smoothSlope(soc float64) float64 {
	at := slopeSteps * (soc - m.lower[0]) / (m.upper[0] - m.lower[0])
	if !(at > 0) {
		return m.slopes[0]
	} else if at >= slopeSteps {
		return m.slopes[slopeSteps]
	}
	i := int(at)
	return m.slopes[i] + (at-float64(i))*(m.slopes[i+1]-m.slopes[i])
}

func (m *cellModel) Step(next, x []float64, in battery.Input, dt float64) error {
	state, _ := m.toCircuit(x)
	if err := m.circuit.Step(next, state, in, dt); err != nil {
		return err
	}
	next[m.layout.Capacity] = x[m.layout.Capacity]
	m.toEMF(next)
	return nil
}

// LinearizeStep is exact but for the smoothing of the OCV's slope.
func (m *cellModel) LinearizeStep(next, jacobian, x []float64, in battery.Input, dt float64) error {
	state, _ := m.toCircuit(x)
	if err := m.circuit.LinearizeStep(next, jacobian, state, in, dt); err != nil {
		return err
	}
	l, n := &m.layout, m.states
	next[l.Capacity] = x[l.Capacity]
	for i, slope := 0, -state[l.Capacity]/x[l.Capacity]; i < l.Trailing; i++ {
		jacobian[i*n+l.Capacity] *= slope
	}
	row := jacobian[l.Offset*n:][:n]
	before, after := m.smoothSlope(x[0]), m.smoothSlope(next[0])
	row[0] = after - row[l.Offset]*before
	row[l.Capacity], row[l.CurrentBias] = after*jacobian[l.Capacity], after*jacobian[l.CurrentBias]
	m.toEMF(next)
	return nil
}

func (m *cellModel) Output(y, x []float64, in battery.Input) error {
	state, _ := m.toCircuit(x)
	return m.circuit.Output(y, state, in)
}

func (m *cellModel) LinearizeOutput(y, jacobian, x []float64, in battery.Input) error {
	state, slope := m.toCircuit(x)
	if err := m.circuit.LinearizeOutput(y, jacobian, state, in); err != nil {
		return err
	}
	jacobian[0] -= slope
	return nil
}

func (m *cellModel) AddMeasurementNoise(r, x []float64, in battery.Input) {
	m.circuit.AddMeasurementNoise(r, x, in)
	r[0] *= m.surprise
	m.noise = r[0]
}

// AddProcessNoise takes q to be zero, as it is in every filter of an [Estimator].
func (m *cellModel) AddProcessNoise(q, x []float64, in battery.Input, dt float64) {
	l, n := &m.layout, m.states
	m.circuit.AddProcessNoise(q, x, in, dt)
	perAmpere := dt / (3600 * m.nominal)
	drift := m.drift * x[l.Capacity]
	q[l.Capacity*(n+1)] = drift * drift * math.Abs(in.Current) * perAmpere
	// The current may have changed at any moment of the step.
	q[0] += m.jump * perAmpere * m.jump * perAmpere / 12
	q[l.Offset*(n+1)] *= m.surprise
	m.couple(q, m.smoothSlope(x[0]))
}

// couple gives the EMF its share of the SOC's variance, in a covariance that does not yet correlate them.
func (m *cellModel) couple(covariance []float64, slope float64) {
	i, n := m.layout.Offset, m.states
	covariance[i], covariance[i*n] = slope*covariance[0], slope*covariance[0]
	covariance[i*(n+1)] += slope * covariance[i]
}
