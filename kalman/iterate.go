package kalman

import "github.com/battery/battery/internal/kernel"

// settled is the squared move, summed over the states in units of their prior
// deviations, at which iterations stop.
const settled = 1e-14

// iterator is the workspace of iterated updates.
type iterator struct {
	evidence           evidence
	at, move, lastMove []float64
}

func newIterator(n, m int) *iterator {
	return &iterator{newEvidence(m), make([]float64, n), make([]float64, n), make([]float64, n)}
}

// iterate repeats the update in dst, linearising each time at the latest
// estimate: Gauss-Newton on the posterior. Where that swings from side to side
// without settling, as it does across the knee of a curve, it halves its stride.
func (e *engine[U]) iterate(dst, src *belief, y []float64, u U) error {
	it, n := e.iteration, e.n
	copy(it.at, src.Mean)
	clear(it.lastMove)
	stride := 1.0
	for pass := 1; ; pass++ {
		var size, overlap, lastSize float64
		p := e.covarianceOf(src)
		for i, last := range it.lastMove {
			move := dst.Mean[i] - it.at[i]
			it.move[i] = move
			if variance := p[i*n+i]; variance > 0 {
				size += move * move / variance
				overlap += move * last / variance
				lastSize += last * last / variance
			}
		}
		if overlap < -lastSize/2 {
			stride /= 2
		}
		kernel.Axpy(it.at, stride, it.move)
		e.bounds.Clip(it.at)
		if pass == e.config.Iterations || size <= settled {
			copy(dst.Mean, it.at)
			return nil
		}
		copy(it.lastMove, it.move)
		var err error
		if src, err = e.innovate(&it.evidence, src, it.at, y, u); err != nil {
			return err
		}
		if err := e.correct(dst, src, &it.evidence); err != nil {
			return err
		}
	}
}
