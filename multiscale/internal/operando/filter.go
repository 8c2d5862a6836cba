package operando

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery/internal/kernel"
)

// update is the work of conditioning a state on one segment. Only values are
// observed, so the innovation involves them alone; the slopes follow by their
// covariance with the values.
type update struct {
	*model
	mean, cov     []float64 // the prior of θ
	root          []float64 // U, with UᵀU the covariance of the innovation
	innovation    []float64 // whitened by U
	factor        []float64 // the evidence's, whitened by U
	gain          []float64 // factor times the covariance of θ with the state
	work          []float64
	logLikelihood float64 // up to a constant of the evidence
}

func (m *model) newUpdate() *update {
	n := m.values + 1
	return &update{
		model: m, mean: make([]float64, n), cov: make([]float64, n*n), root: make([]float64, n*n),
		innovation: make([]float64, n), factor: make([]float64, n*n), gain: make([]float64, n*m.states),
		work: make([]float64, m.states*m.states),
	}
}

// expect sets the prior of a segment's unknowns from the state at its time.
func (u *update) expect(state kernel.Gaussian, s *Segment, surprise float64) {
	v := u.values
	for i := range v {
		floats.AddScaledTo(u.cov[i*(v+1):][:v], state.Covariance[i*u.states:][:v], surprise, u.scatter[i*v:][:v])
	}
	copy(u.mean, state.Mean[:v])
	soc, std := u.startPrior(s)
	u.mean[v], u.cov[len(u.cov)-1] = soc, std*std
}

// weigh compares evidence with the prior from expect.
func (u *update) weigh(e *evidence) error {
	n, k := len(e.point), len(e.residual)
	total := u.factor[:k*k]
	kernel.Sandwich(total, e.factor, u.cov, u.work, k, n)
	for i := range k {
		total[i*(k+1)]++
	}
	if !kernel.Cholesky(u.root, total, k) {
		return e.failure()
	}
	u.innovation = u.innovation[:k]
	kernel.MatVec(u.innovation, e.factor, floats.SubTo(u.work[:n], e.point, u.mean))
	floats.Add(u.innovation, e.residual)
	kernel.SolveTransposed(u.innovation, u.root, k, 1)
	u.logLikelihood = -kernel.Dot(u.innovation, u.innovation) / 2
	for i := range k {
		u.logLikelihood -= math.Log(u.root[i*(k+1)])
	}
	if math.IsNaN(u.logLikelihood) || math.IsInf(u.logLikelihood, 0) {
		return e.failure()
	}
	return nil
}

// estimate returns the mean of θ given the evidence that was weighed.
func (u *update) estimate(e *evidence) []float64 {
	n, k := len(e.point), len(e.residual)
	pull, theta := slices.Clone(u.innovation), make([]float64, n)
	kernel.Solve(pull, u.root, k, 1)
	kernel.Mul(u.work[:n], pull, e.factor, 1, k, n)
	kernel.MatVec(theta, u.cov, u.work[:n])
	floats.Add(theta, u.mean)
	return theta
}

// correct conditions the state, in place, on the evidence that was weighed.
func (u *update) correct(state kernel.Gaussian, e *evidence) {
	n, k, states := len(e.point), len(e.residual), u.states
	u.factor = append(u.factor[:0], e.factor...)
	kernel.SolveTransposed(u.factor, u.root, k, n)

	cross := u.work[:n*states] // the starting SOC is independent of the state
	copy(cross, state.Covariance[:u.values*states])
	clear(cross[u.values*states:])
	u.gain = u.gain[:k*states]
	kernel.Mul(u.gain, u.factor, cross, k, n, states)

	kernel.Mul(u.work[:states], u.innovation, u.gain, 1, k, states)
	floats.Add(state.Mean, u.work[:states])
	kernel.SymmetricMul(u.work, u.gain, u.gain, states, k)
	kernel.Axpy(state.Covariance, -1, u.work)
}

// filter runs the linear filter over evidence, and returns the last state and the
// log likelihood. Unless visit is nil, it is called after each segment.
func (m *model) filter(history []*evidence, visit func(*update, kernel.Gaussian)) (kernel.Gaussian, float64, error) {
	state, u, logLikelihood := m.start(), m.newUpdate(), 0.0
	for i, e := range history {
		if i > 0 {
			m.advance(state, e.segment.Time-history[i-1].segment.Time, history[i-1].pace()*e.surprise)
		}
		u.expect(state, e.segment, e.surprise)
		if err := u.weigh(e); err != nil {
			return kernel.Gaussian{}, 0, err
		}
		u.correct(state, e)
		logLikelihood += u.logLikelihood
		if visit != nil {
			visit(u, state)
		}
	}
	return state, logLikelihood, nil
}
