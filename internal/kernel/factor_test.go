package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestFactorsOfSemiDefiniteMatrices(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 6))
	for n := 1; n <= 9; n++ {
		for rank := 1; rank <= n+1; rank++ {
			rows := random(rng, rank*n)
			for k := range rank {
				rows[k*n+n/3] *= float64(rank % 2) // a state of no variance
			}
			a := mat.NewDense(rank, n, rows)
			p, factor := times(a.T(), a), fenced(t, n*n)
			if !Cholesky(factor, p, n) {
				t.Fatalf("rank %d of %d: refused", rank, n)
			}
			u := mat.NewDense(n, n, factor)
			expect(t, "Cholesky", times(u.T(), u), p)

			b := times(mat.NewDense(n, n, p), mat.NewDense(n, 2, random(rng, 2*n)))
			x := slices.Clone(b)
			SolveTransposed(x, factor, n, 2)
			Solve(x, factor, n, 2)
			expect(t, "the solves", times(mat.NewDense(n, n, p), mat.NewDense(n, 2, x)), b)

			clear(factor)
			for k := range rank {
				Absorb(factor, rows[k*n:][:n])
			}
			expect(t, "Absorb", times(u.T(), u), p)
		}
	}
}

func TestCholeskyRefuses(t *testing.T) {
	for _, a := range [][]float64{
		{-1, 0, 0, 1}, {1, 1.001, 1.001, 1}, {0, 1e-3, 1e-3, 1}, {1, 1e-3, 1e-3, 0},
		{1, math.NaN(), math.NaN(), 1}, {math.Inf(1), 0, 0, 1}, {1, 0, 0, math.NaN()},
	} {
		if Cholesky(make([]float64, 4), a, 2) {
			t.Errorf("%g passes", a)
		}
	}
}

func TestAbsorbSpansTheRange(t *testing.T) {
	for _, size := range []float64{1e-200, 1e200} {
		u := []float64{3 * size}
		Absorb(u, []float64{4 * size})
		expect(t, "the length", []float64{u[0] / size}, []float64{5})
	}
}
