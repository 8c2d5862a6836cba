package operando

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/markov"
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
	scratch       markov.Work
	logLikelihood float64 // up to a constant of the evidence
}

func (m *model) newUpdate() *update {
	n := m.values + 1
	return &update{
		model: m, mean: make([]float64, n), cov: make([]float64, n*n), root: make([]float64, n*n),
		innovation: make([]float64, n), factor: make([]float64, n*n), gain: make([]float64, n*m.states),
		work: make([]float64, 2*n*n),
	}
}

// expect sets the prior of a segment's unknowns from the state at its time.
func (u *update) expect(state kernel.Gaussian, s *Segment, surprise float64) {
	v, departure := u.values, u.departure(s)
	for i := range v {
		row := u.cov[i*(v+1):][:v]
		floats.AddScaledTo(row, state.Covariance[i*u.states:][:v], surprise, u.scatter[i*v:][:v])
		kernel.Axpy(row, surprise*departure*departure, u.departed[i*v:])
	}
	u.cov[(v-1)*(v+2)] += s.countError() * s.countError()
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

// correct conditions the state, in place, on the evidence that was weighed. The result is valid until the next call.
func (u *update) correct(state kernel.Gaussian, e *evidence) markov.Update {
	v, k := u.values, len(e.residual)
	// The starting SOC and the scatter are independent of the state, and count as noise.
	taken := markov.Update{Innovation: u.innovation, Output: u.factor[:k*v], Gain: u.gain[:k*u.states]}
	for i := range k {
		copy(taken.Output[i*v:][:v], e.factor[i*(v+1):])
	}
	kernel.SolveTransposed(taken.Output, u.root, k, v)
	kernel.Mul(taken.Gain, taken.Output, state.Covariance[:v*u.states], k, v, u.states)
	taken.Correct(state, &u.scratch)
	return taken
}

// filter runs the linear filter over evidence, and returns the last state and the
// log likelihood. Unless visit is nil, it is called after each segment.
func (m *model) filter(history []*evidence, visit func(markov.Update, kernel.Gaussian)) (kernel.Gaussian, float64, error) {
	state, u, logLikelihood := m.start(), m.newUpdate(), 0.0
	for i, e := range history {
		if i > 0 {
			m.advance(state, e.segment.Time-history[i-1].segment.Time, jump(history[i-1], e.segment, e.surprise))
		}
		u.expect(state, e.segment, e.surprise)
		if err := u.weigh(e); err != nil {
			return kernel.Gaussian{}, 0, err
		}
		taken := u.correct(state, e)
		logLikelihood += u.logLikelihood
		if visit != nil {
			visit(taken, state)
		}
	}
	return state, logLikelihood, nil
}
