package multiscale

import (
	"cmp"
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/jacobian"
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/life"
	"github.com/battery/battery/kalman"
)

// cellModel is a circuit in two other coordinates, which make it nearly linear.
//
// Its capacity state is the nominal capacity over the true one. The SOC is
// linear in that, so a poor guess costs no linearisation error.
//
// Its offset state is the EMF: the circuit's offset plus the surface's OCV at 25 °C. The
// voltage is linear in that, so moving the SOC along a bend of the curve does
// not pass for a second, independent look at the same voltage.
type cellModel struct {
	circuit      *ecm.Model
	aged         core.Circuit // the same
	age          life.Age     // that it was last given
	layout       ecm.Layout
	states       int
	nominal      float64 // Ah
	description  core.Cell
	counting     float64 // as in ecm.ModelError
	noiseTime    float64 // s, likewise
	exact        bool    // the cell declares less noise under load than any real one has
	drift        float64 // see EstimatorConfig.CapacityDrift
	lower, upper []float64
	slopes       []float64 // V, of the smoothed OCV, evenly over the SOC's bounds

	// noiseScale is the recent mean of the squared residual over its expected value.
	// Above 1 it is a factor on the variances of the voltage's errors.
	noiseScale float64

	// For the present sample:
	asleep   bool
	sampling float64 // the factor that the circuit puts on the measurement variance
	noise    float64 // V², the measurement variance with both factors

	x    []float64 // the circuit's state
	last struct{ soc, voltage, slope float64 }
}

func newCellModel(cell *ecm.Cell, override ecm.ModelError) (*cellModel, error) {
	circuit, err := ecm.NewModel(cell, ecm.ModelConfig{Offset: true, Capacity: true, Resistance: true, CurrentBias: true, ModelError: override})
	if err != nil {
		return nil, err
	}
	p := cell.Parameters()
	n, _ := circuit.Dims()
	m := &cellModel{
		circuit: circuit, aged: core.CircuitOf(circuit), layout: circuit.Layout(), states: n,
		nominal: p.Capacity, noiseScale: 1, sampling: 1,
		counting: cmp.Or(override.Counting, p.ModelError.Counting), noiseTime: cmp.Or(override.NoiseTime, p.ModelError.NoiseTime),
		exact: cmp.Or(override.LoadNoise, p.ModelError.LoadNoise) < exactLoadNoise,
		x:     make([]float64, n), slopes: make([]float64, slopeSteps+1),
	}
	m.last.soc = math.NaN()
	m.lower, m.upper = jacobian.Bounds[battery.Input](m)
	m.description = core.Cell{
		Capacity: p.Capacity, FullVoltage: p.MaxVoltage, Resistance: cell.Circuit(0.5, battery.Input{}).Resistance,
		LowSOC: m.lower[0], HighSOC: m.upper[0], OCV: core.Curve(m.aged.OCV),
		Noise: cmp.Or(override.Noise, p.ModelError.Noise), Offset: cmp.Or(override.Offset, p.ModelError.Offset),
		LoadError: cmp.Or(override.Polarization, p.ModelError.Polarization), SOCError: cmp.Or(override.SOC, p.ModelError.SOC),
		TestedCharge: core.TestedCharge(p.Tested.MinLasting, p.Capacity, p.Tested.MaxSOC != 0),
	}
	m.smoothSlopes()
	return m, nil
}

func (m *cellModel) smoothSlopes() {
	for i := range m.slopes {
		m.slopes[i] = 0
		soc := m.lower[0] + (m.upper[0]-m.lower[0])*float64(i)/slopeSteps
		for _, reach := range [...]float64{slopeReach / 3, 2 * slopeReach / 3, slopeReach} {
			above, _ := m.ocv(soc + reach)
			below, _ := m.ocv(soc - reach)
			m.slopes[i] += (above - below) / (2 * reach) / 3
		}
	}
}

func (m *cellModel) hasPlateau() bool {
	return slices.Min(m.slopes) < plateauSlope*m.description.FullVoltage
}

func (m *cellModel) Prepare(step core.Step, soc, variance float64) {
	if m.exact { // its residuals tell how much a slow log hides: a cycler's, which logs each change, nothing
		step.Change *= math.Sqrt(min(1, m.noiseScale/4))
	}
	m.circuit.Prepare(ecm.Conditions{SOC: soc, SOCStd: math.Sqrt(variance), Elapsed: step.Interval, CurrentChange: step.Change, Idle: step.Idle, Asleep: step.Asleep})
	m.asleep, m.sampling = step.Asleep, max(1, m.noiseTime/max(step.Interval, 1e-3))
}

func (m *cellModel) Read(mean, covariance []float64) (soc, variance, offset float64) {
	ocv, _ := m.ocv(m.surface(mean))
	return mean[0], covariance[0], mean[m.layout.Offset] - ocv
}

func (m *cellModel) Restart(dst, kept *core.Gaussian, piece core.Piece, step core.Step) error {
	if core.KeepParameters(dst, kept, m.layout.Trailing); step.Restarted {
		core.DoubtFactor(dst, m.layout.Resistance)
	}
	if err := m.circuit.Restart(dst.Mean, dst.Covariance, piece.SOC, piece.Std, step.Input); err != nil {
		return err
	}
	if d := m.layout.Diffusion; d >= 0 && piece.Full { // a cell is full once its mean has caught up with its surface
		core.SetIndependent(dst, d, 0, piece.Std*piece.Std/4)
	}
	m.toEMF(dst.Mean)
	_, slope := m.ocv(m.surface(dst.Mean))
	m.couple(dst.Covariance, slope)
	return nil
}

func (m *cellModel) Untested(x []float64, in battery.Input) bool { return m.circuit.Untested(x, in) }

func (m *cellModel) LagState() int { return m.layout.Diffusion }

// setCapacity gives g a capacity and its deviation, in Ah.
func (m *cellModel) setCapacity(g *core.Gaussian, capacity, std float64) {
	inverse := m.nominal / capacity
	core.SetIndependent(g, m.layout.Capacity, inverse, (inverse*std/capacity)*(inverse*std/capacity))
}

// learnNoise takes the innovation of a voltage that was used. A residual is held
// against the variance of one sample, and a wild one counts for no more than an outlier.
func (m *cellModel) learnNoise(innovation kalman.Innovation, dt float64) {
	scale := max(1, m.noiseScale)
	variance := max(0, innovation.Variance(0)-m.noise) + m.noise/(m.sampling*scale)
	ratio := innovation.Residual(0) * innovation.Residual(0) / variance
	m.noiseScale += (min(ratio, core.Gate*core.Gate*scale) - m.noiseScale) * dt / (dt + noiseMemory)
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
	ocv, slope := m.ocv(m.surface(x))
	m.x[l.Offset] -= ocv
	m.x[l.Capacity] = m.nominal / x[l.Capacity]
	return m.x, slope
}

// toEMF turns the circuit's offset in x into the EMF.
func (m *cellModel) toEMF(x []float64) {
	ocv, _ := m.ocv(m.surface(x))
	x[m.layout.Offset] += ocv
}

// surface returns the SOC at which the OCV is read.
func (m *cellModel) surface(x []float64) float64 {
	if d := m.layout.Diffusion; d >= 0 {
		return x[0] - x[d]
	}
	return x[0]
}

func (m *cellModel) ocv(soc float64) (voltage, slope float64) {
	if soc != m.last.soc {
		m.last.soc = soc
		m.last.voltage, m.last.slope = m.aged.OCV(soc, 0)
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
	before, after := m.smoothSlope(m.surface(x)), m.smoothSlope(m.surface(next))
	row[0] -= row[l.Offset] * before
	kernel.Axpy(row, after, jacobian)
	if d := l.Diffusion; d >= 0 {
		row[d] += row[l.Offset] * before
		kernel.Axpy(row, -after, jacobian[d*n:])
	}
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
	if jacobian[0] -= slope; m.layout.Diffusion >= 0 {
		jacobian[m.layout.Diffusion] += slope
	}
	return nil
}

func (m *cellModel) AddMeasurementNoise(r, x []float64, in battery.Input) {
	m.circuit.AddMeasurementNoise(r, x, in)
	r[0] *= max(1, m.noiseScale)
	m.noise = r[0]
}

// AddProcessNoise takes q to be zero, as it is in every filter of an [Estimator].
func (m *cellModel) AddProcessNoise(q, x []float64, in battery.Input, dt float64) {
	l, n := &m.layout, m.states
	m.circuit.AddProcessNoise(q, x, in, dt)
	perAmpere := dt / (3600 * m.nominal)
	drift := m.drift * x[l.Capacity]
	q[l.Capacity*(n+1)] = drift * drift * math.Abs(in.Current) * perAmpere
	if m.asleep {
		drift = sleepCapacityDrift * x[l.Capacity]
		q[l.Capacity*(n+1)] += drift * drift * dt / 86400
	}
	q[l.Offset*(n+1)] *= max(1, m.noiseScale)
	m.couple(q, m.smoothSlope(m.surface(x)))
}

// couple gives the EMF its share of the surface SOC's variance, in a covariance that does not yet correlate them.
func (m *cellModel) couple(covariance []float64, slope float64) {
	i, n := m.layout.Offset, m.states
	covariance[i], covariance[i*n] = slope*covariance[0], slope*covariance[0]
	covariance[i*(n+1)] += slope * covariance[i]
	if d := m.layout.Diffusion; d >= 0 {
		covariance[i*(n+1)] += slope * slope * covariance[d*(n+1)]
		for k := range n {
			if shared := -slope * covariance[d*n+k]; k != 0 && k != i {
				covariance[i*n+k], covariance[k*n+i] = shared, shared
			}
		}
	}
}
