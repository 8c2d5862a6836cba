package kalman

import "github.com/battery/battery/internal/kernel"

// link is what a filter's estimate at one time says of that state, were the next state known:
//
//	x given next  ~  N(mean + G (next - predicted), rest' rest)
//
// It is all that the Rauch-Tung-Striebel recursion needs of a step.
type link struct {
	mean, predicted []float64
	gain, rest      []float64 // G' and an upper triangular factor
	all             []float64 // holds the above
}

func newLink(n int) link {
	all := make([]float64, 2*n+2*n*n)
	return link{all[:n], all[n : 2*n], all[2*n:][:n*n], all[2*n+n*n:], all}
}

// recursion is the workspace of a backward pass. It works on factors, so no
// covariance is subtracted from another.
type recursion struct {
	joint *array
	// A combination of states that is predicted to this fraction of their
	// deviations is taken as known, and tells nothing about the past.
	negligible float64
	smoothed   belief // in square-root form
	gap, work  []float64
}

func newRecursion(n int) *recursion {
	return &recursion{newArray(n, n), 1e-9, newBelief(n), make([]float64, n), make([]float64, n*n)}
}

// connect fills l for the step from the filtered belief b.
func (e *engine[U]) connect(l *link, r *recursion, b *belief, u U, dt float64) error {
	n := e.n
	directions, _ := e.directionsOf(b)
	if err := e.carryStep(b, directions, u, dt); err != nil {
		return modelError(inPredict, err)
	}
	q, err := e.processNoise(b.Mean, u, dt)
	if err != nil {
		return err
	}
	e.repairer.Factorize(r.work, q)
	r.joint.load(r.work, &e.stepImage, r.negligible)
	r.joint.triangulate(directions)
	r.joint.block(r.work, 0, 0, n)
	r.joint.block(l.gain, 0, n, n)
	r.joint.block(l.rest, n, n, n)
	kernel.Solve(l.gain, r.work, n, n)
	copy(l.mean, b.Mean)
	copy(l.predicted, e.stepImage.mean)
	e.bounds.Clip(l.predicted)
	return nil
}

// beginBack starts a backward pass at the filter's last belief.
func (e *engine[U]) beginBack(r *recursion, last *belief) {
	directions, _ := e.directionsOf(last)
	copy(r.smoothed.Mean, last.Mean)
	copy(r.smoothed.Covariance, directions)
}

// stepBack takes the smoothed estimate one step into the past, and writes it to dst with its covariance whole:
//
//	xs = mean + G (xs_next - predicted),   Ps = rest' rest + G Ps_next G'
func (e *engine[U]) stepBack(dst *belief, r *recursion, l *link) error {
	n, factor := e.n, r.smoothed.Covariance
	for i, predicted := range l.predicted {
		r.gap[i] = r.smoothed.Mean[i] - predicted
	}
	copy(dst.Mean, l.mean)
	for i, d := range r.gap {
		kernel.Axpy(dst.Mean, d, l.gain[i*n:])
	}
	kernel.Mul(r.work, factor, l.gain, n, n, n)
	copy(factor, l.rest)
	absorbRows(factor, r.work, n)
	kernel.SymmetricMul(dst.Covariance, factor, factor, n, n)
	if err := checkFinite("smooth", dst); err != nil {
		return err
	}
	e.bounds.Project(dst.Mean, dst.Covariance)
	copy(r.smoothed.Mean, dst.Mean)
	return nil
}
