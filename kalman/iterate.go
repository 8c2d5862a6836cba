package kalman

import "github.com/battery/battery/internal/filtering"

// settled is the squared move, summed over the states in units of their prior
// deviations, at which iterations stop.
const settled = 1e-14

// iterator is the workspace of iterated updates.
type iterator struct {
	*filtering.Iterator
	evidence evidence
}

// newIterator returns nil unless the configuration asks for iterations.
func (s *system[U]) newIterator() *iterator {
	if s.config.Iterations <= 1 {
		return nil
	}
	return &iterator{filtering.NewIterator(s.n), newEvidence(s.m)}
}

// finished moves it.At towards the mean that a pass gave, and reports whether
// that pass was the last. If so, the mean becomes it.At. The prior covariance is p.
func (s *system[U]) finished(it *iterator, pass int, mean, p []float64) bool {
	size := it.Advance(mean, p)
	s.bounds.Clip(it.At)
	if pass < s.config.Iterations && size > settled {
		return false
	}
	copy(mean, it.At)
	return true
}

// iterate repeats the update in dst, linearising each time at the latest
// estimate. That is Gauss-Newton on the posterior.
func (e *engine[U]) iterate(dst, src *belief, y []float64, u U) (err error) {
	it := e.iteration
	it.Begin(src.Mean)
	for pass := 1; !e.finished(it, pass, dst.Mean, e.covarianceOf(src)); pass++ {
		if src, err = e.innovate(&it.evidence, src, it.At, y, u); err != nil {
			return err
		}
		if err := e.correct(dst, src, &it.evidence); err != nil {
			return err
		}
	}
	return nil
}

// iterate is the same for both filters of a Dual at once.
func (d *Dual[U]) iterate(dst, src *dualBelief, y []float64, u U) (err error) {
	it := d.iteration
	it.Begin(src.mean)
	for pass := 1; !d.finished(it, pass, dst.mean, d.jointCovariance(src)); pass++ {
		if src, err = d.innovate(&it.evidence, src, it.At, y, u); err != nil {
			return err
		}
		if err := d.correct(dst, src, &it.evidence); err != nil {
			return err
		}
	}
	return nil
}

// linearizeOutput returns the output's Jacobian at a point, in work, and writes
// what that linearisation predicts at the mean.
func (s *system[U]) linearizeOutput(predicted, work, mean, at []float64, u U) ([]float64, error) {
	h := work[:s.m*s.n]
	if err := s.outputLinearizer.LinearizeOutput(predicted, h, at, u); err != nil {
		return nil, err
	}
	for j, x := range mean {
		if offset := x - at[j]; offset != 0 { // in an iteration
			for i := range predicted {
				predicted[i] += h[i*s.n+j] * offset
			}
		}
	}
	return h, nil
}
