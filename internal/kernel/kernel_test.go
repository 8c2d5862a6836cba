package kernel

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"gonum.org/v1/gonum/mat"
)

// sizes reach every combination of tiles and tails.
var sizes = []int{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 15, 16, 17, 19, 20, 21, 25, 28, 33, 50}

func random(rng *rand.Rand, count int) []float64 {
	v := make([]float64, count)
	for i := range v {
		v[i] = rng.NormFloat64()
	}
	return v
}

// fenced returns a destination full of NaN, and fails the test if anything writes beside it.
func fenced(t *testing.T, count int) []float64 {
	const fence = 16
	all := slices.Repeat([]float64{math.NaN()}, count+2*fence)
	t.Cleanup(func() {
		if slices.ContainsFunc(slices.Concat(all[:fence], all[fence+count:]), func(v float64) bool { return !math.IsNaN(v) }) {
			t.Error("a kernel wrote outside its destination")
		}
	})
	return all[fence : fence+count]
}

func times(factors ...mat.Matrix) []float64 {
	var m mat.Dense
	m.Product(factors...)
	return m.RawMatrix().Data
}

// covariance returns a random n by n covariance of the given rank.
func covariance(rng *rand.Rand, n, rank int) []float64 {
	a := mat.NewDense(n, rank, random(rng, n*rank))
	p := times(a, a.T())
	mirrorPlain(p, n)
	return p
}

func expect(t *testing.T, what string, got, want []float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= 1e-10*(1+math.Abs(b)) }) {
		t.Fatalf("%s (-want +got):\n%s", what, cmp.Diff(want, got, cmpopts.EquateApprox(1e-10, 1e-10)))
	}
}

func expectSymmetric(t *testing.T, what string, a []float64, n int) {
	t.Helper()
	if m := mat.NewDense(n, n, a); !mat.Equal(m, m.T()) {
		t.Fatalf("%s is not exactly symmetric", what)
	}
}

func TestVectorsMatchGonumAndTheirTwins(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, n := range sizes {
		x, y := random(rng, n), random(rng, n)
		want := mat.Dot(mat.NewVecDense(n, x), mat.NewVecDense(n, y))
		expect(t, fmt.Sprint("Dot ", n), []float64{Dot(x, y), dotPlain(x, y)}, []float64{want, want})

		sum := fenced(t, n)
		copy(sum, y)
		Axpy(sum, 0.3, x)
		axpyPlain(y, 0.3, x)
		expect(t, fmt.Sprint("Axpy ", n), sum, y)

		p := covariance(rng, n, n)
		var updated mat.Dense
		updated.RankOne(mat.NewDense(n, n, p), -0.7, mat.NewVecDense(n, x), mat.NewVecDense(n, x))
		for name, f := range map[string]func(dst, a []float64, alpha float64, x []float64){"RankOne": RankOne, "its twin": rankOnePlain} {
			apart, inPlace := fenced(t, n*n), slices.Clone(p)
			f(apart, p, -0.7, x)
			f(inPlace, inPlace, -0.7, x)
			expect(t, name, apart, updated.RawMatrix().Data)
			expect(t, name+" in place", inPlace, apart)
			expectSymmetric(t, name, apart, n)
		}
	}
}

func TestProductsMatchGonumAndTheirTwins(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, rows := range sizes {
		for _, cols := range sizes {
			inner := 1 + rng.IntN(9)
			shape := fmt.Sprintf(" %d by %d by %d", rows, inner, cols)
			a, b := random(rng, rows*inner), random(rng, inner*cols)
			right := mat.NewDense(inner, cols, b)

			got := fenced(t, rows*cols)
			Mul(got, a, b, rows, inner, cols)
			expect(t, "Mul"+shape, got, times(mat.NewDense(rows, inner, a), right))
			twin := fenced(t, rows*cols)
			multiplyPlain(twin, a, b, product{rows: rows, inner: inner, cols: cols, rowStep: inner, innerStep: 1})
			expect(t, "the twin of Mul"+shape, twin, got)
			TransposeMul(got, a, b, rows, inner, cols)
			expect(t, "TransposeMul"+shape, got, times(mat.NewDense(inner, rows, a).T(), right))

			f, x := mat.NewDense(rows, cols, got), random(rng, cols)
			image := fenced(t, rows)
			MatVec(image, got, x)
			expect(t, "MatVec"+shape, image, times(f, mat.NewDense(cols, 1, x)))
			Transpose(twin, got, rows, cols)
			expect(t, "Transpose"+shape, twin, mat.DenseCopyOf(f.T()).RawMatrix().Data)

			p, wrapped := covariance(rng, cols, cols), fenced(t, rows*rows)
			Sandwich(wrapped, got, p, fenced(t, 2*rows*cols), rows, cols)
			expect(t, "Sandwich"+shape, wrapped, times(f, mat.NewDense(cols, cols, p), f.T()))
			expectSymmetric(t, "Sandwich"+shape, wrapped, rows)
		}
	}
}

func TestEmptyOperands(t *testing.T) {
	Axpy(nil, 1, nil)
	RankOne(nil, nil, 1, nil)
	dst := fenced(t, 25)
	Mul(dst, nil, nil, 5, 0, 5)
	expect(t, "an empty sum", append(dst[:25:25], Dot(nil, nil)), make([]float64, 26))
}

func TestShortOperandsPanic(t *testing.T) {
	long := make([]float64, 64)
	short := long[:7] // its capacity must not stand in for its length
	for name, call := range map[string]func(){
		"Dot":       func() { Dot(long, short) },
		"Axpy":      func() { Axpy(long, 1, short) },
		"MatVec":    func() { MatVec(long[:8], short, long[:8]) },
		"RankOne":   func() { RankOne(short, long, 1, long[:8]) },
		"Mul":       func() { Mul(long, long, short, 8, 8, 8) },
		"Transpose": func() { Transpose(short, long, 8, 8) },
		"Mirror":    func() { Mirror(short, 8) },
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if recover() == nil {
					t.Error("no panic")
				}
			}()
			call()
		})
	}
}
