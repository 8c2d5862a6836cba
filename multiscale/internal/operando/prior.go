package operando

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery/gp"
	"github.com/battery/battery/internal/kernel"
)

// Settings are everything that defines the model, beside the cell.
type Settings struct {
	Grid       Grid
	Stated     Conditions
	Resistance float64 // V per C-rate, the prior mean
	Series     float64 // as in [Cell]
	Hyper      Hyperparameters
}

// usualDrop is the prior mean of the fall at the typical current, in V.
func (s Settings) usualDrop() float64 { return s.Resistance * s.Grid.Rate }

// dropScale sizes the priors of the surface, in V. At small currents the OCV's own errors set it.
func (s Settings) dropScale() float64 { return math.Hypot(s.usualDrop(), 0.05*s.Series) }

// model is the Gaussian process over age. Its values are the nodes of the surface (V), and then each [scalar].
// Its state is the values, their slopes by age in units of AgeScale, and last the
// part of the inverse capacity that is a passing recovery.
type model struct {
	Settings
	cell           *Cell
	surface        surface
	values, states int
	// Covariances of the values: at the first segment, of their trend and their
	// random walk over age, and of what is peculiar to one segment.
	initial, trend, walk, scatter []float64
	departed                      []float64 // the further scatter of a segment, for a unit of [model.departure]
	// Variances of the fall midway between knots that the knots leave unexplained.
	midway []float64
}

// The fixed parts of the prior.
const (
	// A rated capacity is a low-rate one. Each C of load, up to two, loses this share of it.
	rateLoss = 0.025
	// The first slopes are as uncertain as this much age, in units of AgeScale, would make them.
	// It is the paper's ζ₀.
	slopeLead = 2
	// Each lag carries about this share of the fall, and of any change in it.
	lagShare = 0.25
	// The Arrhenius slope of the fall, in kK: about 17 kJ/mol.
	usualActivation = 2
	// The fall on charge has this correlation with that on discharge.
	chargeCorrelation = 0.7
	// An electrode shifts by this share of the fade: 1 if only lithium is lost, and 0 if it shrinks in step.
	usualShift, usualShiftStd = 0.4, 0.4
	// The SOC over which fine features of the surface extend.
	detailLength = 0.08
)

// spread holds the deviations of a curve over SOC, in V: of its level, of its broad
// shape, and of fine features as a multiple of that.
type spread struct{ level, shape, detail float64 }

// covariance returns that of the curve at two SOCs.
func (s spread) covariance(z, y, length float64) float64 {
	broad := gp.Matern52{Variance: 1, LengthScale: length}
	fine := gp.Matern32{Variance: s.detail * s.detail, LengthScale: detailLength}
	// Resistance changes most towards empty, as does the OCV.
	shape := func(soc float64) float64 { return s.shape * (1 + 5*math.Exp(-soc/0.15)) }
	return s.level*s.level + shape(z)*shape(y)*(broad.Covariance(z, y)+fine.Covariance(z, y))
}

func newModel(cell *Cell, settings Settings) *model {
	m := &model{Settings: settings, cell: cell, surface: newSurface(settings.Grid), values: settings.Grid.values()}
	m.states = 2*m.values + 1
	h, scale := settings.Hyper, settings.dropScale()
	scatter := spread{h.LevelScatterStd, h.ShapeScatterStd, 0.3}
	first, growth := spread{0.5 * scale, 0.05 * scale, 0.7}, spread{h.GrowthStd, h.ShapeGrowthStd, 0.3}
	m.initial = m.covariance(first, spread{h.OffsetStd, h.OffsetStd / 6, 0.5}, h.FirstStd)
	for _, c := range m.constants() {
		m.initial[m.Grid.at(c.scalar)*(m.values+1)] = c.std * c.std
	}
	m.scatter = m.covariance(scatter, scatter, h.ScatterStd)
	m.departed = m.covariance(spread{3 * scale, scale, 1}, spread{}, 1)
	m.walk = m.covariance(growth, spread{0, h.DriftStd, 1}, 0)
	for i, z := range m.surface.soc.Knots[1:] {
		z = (z + m.surface.soc.Knots[i]) / 2
		m.midway = append(m.midway, m.interpolationVariance(first, z)+m.interpolationVariance(growth, z))
	}
	fade := m.fade()
	m.trend = floats.AddScaledTo(make([]float64, len(fade)), m.walk, h.FadeStd*h.FadeStd, fade)
	floats.AddScaled(m.initial, h.FirstStd*h.FirstStd, fade) // it may be as much worn as mislabelled
	return m
}

// fade returns the covariance of the values for a unit of the inverse capacity that is gained by ageing.
func (m *model) fade() []float64 {
	// Lost active material takes its share of the conductance with it, and so raises the fall.
	rise := m.Hyper.Coupling * m.usualDrop()
	shared := m.uniform(rise)
	for k := range lagTimes {
		shared[m.Grid.at(firstLag)+k] = lagShare * rise
	}
	shared[m.Grid.at(inverseCapacity)] = 1
	cov := make([]float64, m.values*m.values)
	for _, shift := range []scalar{negativeShift, positiveShift} {
		i := m.Grid.at(shift)
		shared[i], cov[i*(m.values+1)] = usualShift, usualShiftStd*usualShiftStd
	}
	kernel.RankOne(cov, cov, 1, shared)
	return cov
}

// constant is the prior of a value that does not age.
type constant struct {
	scalar
	mean, std float64
}

func (s Settings) constants() []constant {
	return []constant{
		{chargeLift, 0, 0.02 * s.Series},
		{chargeKnee, 0, 0.15 * s.Series},
		{activation, usualActivation, 1.5},
		{coldLoss, usualColdLoss, 0.05},
		{loadLoss, rateLoss, 0.03},
	}
}

// interpolationVariance returns the variance of a curve at an SOC less its interpolant there.
func (m *model) interpolationVariance(curve spread, z float64) float64 {
	s, length := newStencil(&m.surface.soc, z), m.Hyper.SOCLength
	knots, variance := m.surface.soc.Knots[s.first:][:s.count], curve.covariance(z, z, length)
	for i, a := range knots {
		variance -= 2 * s.weights[i] * curve.covariance(z, a, length)
		for j, b := range knots {
			variance += s.weights[i] * s.weights[j] * curve.covariance(a, b, length)
		}
	}
	return max(variance, 0)
}

// unresolved returns the variance of the drop at an SOC and a C-rate that the grid
// cannot hold, in V². It is the paper's I² Σ of Appendix B, and vanishes at the knots.
func (m *model) unresolved(soc, rate float64) float64 {
	at := m.surface.soc.Locate(soc)
	if at.Low == at.High {
		return 0
	}
	scale := 4 * at.Fraction * (1 - at.Fraction) * rate / m.Grid.Rate
	return scale * scale * m.midway[at.Low]
}

// uniform returns values with the same fall everywhere, and the rest zero.
func (m *model) uniform(fall float64) []float64 {
	values := make([]float64, m.values)
	for i := range m.Grid.Nodes() {
		if i%m.Grid.levels() < m.Grid.falls() {
			values[i] = fall
		}
	}
	return values
}

// covariance returns that of the values, given the deviations of the fall, the offset and the inverse capacity.
func (m *model) covariance(fall, offset spread, inverse float64) []float64 {
	n, levels, rates := m.values, m.Grid.levels(), m.surface.rate.Knots
	if m.Grid.Charging {
		rates = append(slices.Clip(rates), m.Grid.Rate)
	}
	alike, across := gp.Matern32{Variance: 1, LengthScale: m.Hyper.RateLength}, []float64{}
	for i, c := range rates {
		for j, d := range rates {
			v := alike.Covariance(c, d)
			if (i < m.Grid.RatePoints) != (j < m.Grid.RatePoints) {
				v *= chargeCorrelation
			}
			across = append(across, v)
		}
	}
	cov := make([]float64, n*n)
	for i, z := range m.surface.soc.Knots {
		for j, y := range m.surface.soc.Knots[:i+1] {
			block, along := cov[j*levels*n+i*levels:], fall.covariance(z, y, m.Hyper.SOCLength)
			for k, v := range across {
				block[k/len(rates)*n+k%len(rates)] = along * v
			}
			if m.Grid.Offset {
				block[len(rates)*(n+1)] = offset.covariance(z, y, m.Hyper.SOCLength)
			}
		}
	}
	for k := range lagTimes {
		cov[(m.Grid.at(firstLag)+k)*(n+1)] = lagShare * lagShare * fall.level * fall.level
	}
	cov[n*n-1] = inverse * inverse
	kernel.Mirror(cov, n)
	return cov
}

// start returns the state at the first segment, before its data.
func (m *model) start() kernel.Gaussian {
	s, v, n := m.newState(), m.values, m.states
	copy(s.Mean, m.uniform(m.usualDrop()))
	s.Mean[v-1] = 1 + rateLoss*min(m.Stated.Rate, 2)
	if learnt := m.cell.Table.Capacity; learnt != 0 {
		s.Mean[v-1] = 1 / learnt
	}
	for _, c := range m.constants() {
		s.Mean[m.Grid.at(c.scalar)] = c.mean
	}
	for i := range v {
		copy(s.Covariance[i*n:][:v], m.initial[i*v:])
		kernel.Axpy(s.Covariance[(v+i)*n+v:][:v], slopeLead, m.trend[i*v:])
	}
	m.addRecovery(s.Covariance, m.Hyper.RecoveryStd*m.Hyper.RecoveryStd)
	return s
}

func (m *model) newState() kernel.Gaussian {
	return kernel.Gaussian{Mean: make([]float64, m.states), Covariance: make([]float64, m.states*m.states)}
}

// addRecovery adds variance to the recovery, and so to the inverse capacity that includes it.
func (m *model) addRecovery(cov []float64, variance float64) {
	for _, i := range [2]int{m.values - 1, m.states - 1} {
		for _, j := range [2]int{m.values - 1, m.states - 1} {
			cov[i*m.states+j] += variance
		}
	}
}

// step is the passage of some time.
type step struct {
	dt              float64    // in units of AgeScale
	trend           [4]float64 // the Wiener-velocity noise of a value and its slope
	keep, recovered float64    // the recovery's decay and noise
}

// newStep goes backwards for a negative time, with the noise of the same time forwards.
func (m *model) newStep(seconds float64) step {
	s := step{dt: seconds / m.Hyper.AgeScale}
	var a, q [4]float64
	gp.WienerVelocity{Variance: 1}.Transition(a[:], s.trend[:], 0, math.Abs(s.dt))
	gp.Matern12{Variance: m.Hyper.RecoveryStd * m.Hyper.RecoveryStd, LengthScale: m.Hyper.RecoveryTime}.Transition(a[:], q[:], 0, math.Abs(seconds))
	s.keep, s.recovered = a[0], q[0]
	return s
}

// forward multiplies each column of a matrix with a row for each state by the transition.
func (m *model) forward(rows []float64, s step) {
	width, v := len(rows)/m.states, m.values
	kernel.Axpy(rows[:v*width], s.dt, rows[v*width:])
	recovery := rows[2*v*width:]
	kernel.Axpy(rows[(v-1)*width:][:width], s.keep-1, recovery)
	floats.Scale(s.keep, recovery)
}

// backward is forward for the transpose of the transition.
func (m *model) backward(rows []float64, s step) {
	width, v := len(rows)/m.states, m.values
	kernel.Axpy(rows[v*width:][:v*width], s.dt, rows)
	recovery := rows[2*v*width:]
	floats.Scale(s.keep, recovery)
	kernel.Axpy(recovery, s.keep-1, rows[(v-1)*width:])
}

// transform applies forward or backward to a vector and to both sides of its matrix, in place.
func (m *model) transform(g kernel.Gaussian, s step, apply func([]float64, step)) {
	apply(g.Mean, s)
	apply(g.Covariance, s)
	for row := range slices.Chunk(g.Covariance, m.states) {
		apply(row, s)
	}
}

// advance moves a state on in age, in place. The pace multiplies the variance that it gains.
func (m *model) advance(g kernel.Gaussian, seconds, pace float64) {
	s, v, n := m.newStep(seconds), m.values, m.states
	m.transform(g, s, m.forward)
	floats.Scale(pace, s.trend[:])
	for i := range v {
		trend := m.trend[i*v:][:v]
		kernel.Axpy(g.Covariance[i*n:][:v], s.trend[0], trend)
		kernel.Axpy(g.Covariance[i*n:][:v], pace*s.dt, m.walk[i*v:])
		kernel.Axpy(g.Covariance[i*n+v:][:v], s.trend[1], trend)
		kernel.Axpy(g.Covariance[(v+i)*n+v:][:v], s.trend[3], trend)
	}
	m.addRecovery(g.Covariance, pace*s.recovered)
	kernel.Mirror(g.Covariance, n)
}

func clone(g kernel.Gaussian) kernel.Gaussian {
	return kernel.Gaussian{Mean: slices.Clone(g.Mean), Covariance: slices.Clone(g.Covariance)}
}
