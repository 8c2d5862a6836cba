package kernel

// Gaussian is a mean and its covariance, whole and symmetric.
type Gaussian struct{ Mean, Covariance []float64 }

// Sized holds the steps of a filter with a fixed number of states. Small sizes
// are unrolled. A Sized has workspace of its own and belongs to one goroutine.
type Sized struct {
	// Propagate writes F P F' + Q to dst.Covariance, with P from src. It
	// reports whether dst, mean included, is [Sound].
	Propagate func(dst, src *Gaussian, f, q []float64) bool
	// AddNoise adds Q to the upper triangle of g.Covariance and mirrors it. It
	// reports whether g is [Sound].
	AddNoise func(g *Gaussian, q []float64) bool
	// Correct conditions src on one measurement with gradient h and variance
	// r. With c = P h and s = h'c + r it writes x + c residual/s and
	// P - c c'/s to dst. It returns s, and whether dst is [Sound].
	Correct func(dst, src *Gaussian, h []float64, residual, r float64) (s float64, sound bool)
}

// ForSize returns the steps for n states.
func ForSize(n int) Sized {
	work := make([]float64, 2*n*n)
	return Sized{
		Propagate: func(dst, src *Gaussian, f, q []float64) bool {
			Sandwich(dst.Covariance, f, src.Covariance, work, n, n)
			Axpy(dst.Covariance, 1, q)
			return Sound(dst)
		},
		AddNoise: func(g *Gaussian, q []float64) bool {
			Axpy(g.Covariance, 1, q)
			Mirror(g.Covariance, n)
			return Sound(g)
		},
		Correct: func(dst, src *Gaussian, h []float64, residual, r float64) (float64, bool) {
			c := work[:n]
			MatVec(c, src.Covariance, h)
			s := Dot(h, c) + r
			copy(dst.Mean, src.Mean)
			Axpy(dst.Mean, residual/s, c)
			RankOne(dst.Covariance, src.Covariance, -1/s, c)
			return s, Sound(dst)
		},
	}
}

// Finite reports whether the squares of v have a finite sum: no entry is NaN,
// infinite, or beyond about 1e154.
func Finite(v []float64) bool {
	sum := dot(v, v)
	return sum-sum == 0
}

// Sound reports whether g is [Finite] and has no negative variance.
func Sound(g *Gaussian) bool {
	for i := 0; i < len(g.Covariance); i += len(g.Mean) + 1 {
		if g.Covariance[i] < 0 {
			return false
		}
	}
	return Finite(g.Mean) && Finite(g.Covariance)
}
