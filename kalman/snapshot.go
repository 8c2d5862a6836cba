package kalman

import (
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/snapshot"
)

// The parts that every filter's snapshot is made of.

func (s *system[U]) writeShape(w *snapshot.Writer) {
	w.Int(s.n)
	w.Int(s.m)
	w.Int(int(s.method))
	w.Bool(s.config.SquareRoot)
}

func (s *system[U]) readShape(r *snapshot.Reader) {
	r.Shape("count of states", s.n)
	r.Shape("count of outputs", s.m)
	r.Shape("method", int(s.method))
	if stored := r.Bool(); stored != s.config.SquareRoot {
		r.Fail("its SquareRoot is %t, and here it is %t", stored, s.config.SquareRoot)
	}
}

// writeBelief writes the mean and the upper triangle.
func writeBelief(w *snapshot.Writer, b *belief) { w.Gaussian(b.Mean, b.Covariance) }

// readBelief reads what writeBelief wrote, and checks it.
func (s *system[U]) readBelief(r *snapshot.Reader, b *belief) {
	readGaussian(r, b, s.config.SquareRoot)
	s.checkStoredMean(r, b.Mean)
}

func (s *system[U]) checkStoredMean(r *snapshot.Reader, mean []float64) {
	if s.bounds.Violated(mean) {
		r.Fail("its state is outside the model's bounds")
	}
}

func readGaussian(r *snapshot.Reader, b *belief, triangular bool) {
	r.Gaussian(b.Mean, b.Covariance)
	for i, n := 0, len(b.Mean); triangular && i < n; i++ {
		clear(b.Covariance[i*n:][:i])
	}
	if !kernel.Sound(b) {
		r.Fail("it holds a negative variance or an enormous number")
	}
}
