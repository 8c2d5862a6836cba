package kernel

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func randomGaussian(rng *rand.Rand, n int) *Gaussian {
	return &Gaussian{random(rng, n), covariance(rng, n, 2*n)}
}

func generalSteps(n int) Sized {
	g := newGeneral(n)
	return Sized{g.propagate, g.addNoise, g.correct, nil, g.propagateRoot, g.scatter, g.gather, g.condition}
}

// steps returns a call of each step that writes a Gaussian, on the same random
// operands. Operand is the step's own: F, h, the images and so on.
func steps(rng *rand.Rand, n int) map[string]func(s Sized, dst *Gaussian, operand []float64) bool {
	src, q, factor := randomGaussian(rng, n), covariance(rng, n, n), make([]float64, n*n)
	Cholesky(factor, src.Covariance, n)
	return map[string]func(Sized, *Gaussian, []float64) bool{
		"Propagate": func(s Sized, dst *Gaussian, f []float64) bool { return s.Propagate(dst, src, f[:n*n], q) },
		"AddNoise": func(s Sized, dst *Gaussian, operand []float64) bool {
			copy(dst.Covariance, src.Covariance)
			dst.Covariance[n-1] += operand[n-1] / 100 // in the upper triangle alone
			return s.AddNoise(dst, q)
		},
		"Correct": func(s Sized, dst *Gaussian, h []float64) bool {
			variance, sound := s.Correct(dst, src, h[:n], 0.3, 0.5)
			dst.Mean[0] += variance
			return sound
		},
		"Gather": func(s Sized, dst *Gaussian, images []float64) bool { return s.Gather(dst, images, q, 0.1, 0.7) },
		"Condition": func(s Sized, dst *Gaussian, slopes []float64) bool {
			return s.Condition(dst, src, factor, slopes[:n], 0.3, 40)
		},
	}
}

func TestUnrolledStepsMatchTheGeneralOnes(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for n := 1; n <= 11; n++ {
		for name, step := range steps(rng, n) {
			name = fmt.Sprint(name, " for ", n)
			operand, want := random(rng, 2*n*n), randomGaussian(rng, n)
			got := &Gaussian{slices.Clone(want.Mean), fenced(t, n*n)}
			if !step(ForSize(n), got, operand) || !step(generalSteps(n), want, operand) {
				t.Fatalf("%s is not sound", name)
			}
			expect(t, name, slices.Concat(got.Mean, got.Covariance), slices.Concat(want.Mean, want.Covariance))
			expectSymmetric(t, name, got.Covariance, n)
			expectSymmetric(t, name, want.Covariance, n)

			for _, poison := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
				operand[n-1] = poison
				if step(ForSize(n), randomGaussian(rng, n), operand) || step(generalSteps(n), randomGaussian(rng, n), operand) {
					t.Errorf("%s passes %g as sound", name, poison)
				}
			}
		}
	}
}

func TestAdvanceIsPropagateAndCorrect(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 6))
	for n := 1; ForSize(n).Advance != nil; n++ {
		for nonzero := range n*n + 1 { // one entry off the diagonal at a time, and then all
			f := random(rng, n*n)
			for k := range f {
				if k%(n+1) != 0 && k != nonzero && nonzero < n*n {
					f[k] = 0
				}
			}
			src, q, h, between := randomGaussian(rng, n), covariance(rng, n, n), random(rng, n), randomGaussian(rng, n)
			got, want := &Gaussian{slices.Clone(between.Mean), fenced(t, n*n)}, randomGaussian(rng, n)
			s, sound := ForSize(n).Advance(got, src, f, q, h, 0.3, 0.5)
			generalSteps(n).Propagate(between, src, f, q)
			wantS, _ := generalSteps(n).Correct(want, between, h, 0.3, 0.5)
			if !sound {
				t.Fatalf("%d states: not sound", n)
			}
			expect(t, "Advance", slices.Concat(got.Mean, got.Covariance, []float64{s}), slices.Concat(want.Mean, want.Covariance, []float64{wantS}))
		}
	}
}

func TestSquareRootStepsMatchTheCovarianceOnes(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 7))
	for n := 1; n <= 7; n++ {
		for _, rank := range []int{1, 2 * n} {
			src, q, f, h := &Gaussian{random(rng, n), covariance(rng, n, rank)}, covariance(rng, n, rank), random(rng, n*n), random(rng, n)
			predicted, updated := randomGaussian(rng, n), randomGaussian(rng, n)
			generalSteps(n).Propagate(predicted, src, f, q)
			wantS, _ := generalSteps(n).Correct(updated, predicted, h, 0, 0.5)

			root, next, noise := randomGaussian(rng, n), randomGaussian(rng, n), make([]float64, n*n)
			Cholesky(root.Covariance, src.Covariance, n)
			Cholesky(noise, q, n)
			ForSize(n).PropagateRoot(next, root, f, noise)
			slopes, cross, got := make([]float64, n), make([]float64, n), make([]float64, n*n)
			MatVec(slopes, next.Covariance, h)
			s := Downdate(root.Covariance, cross, next.Covariance, slopes, 0.5)
			SymmetricMul(got, root.Covariance, root.Covariance, n, n)
			expect(t, "the factor's square", append(got, s), append(updated.Covariance, wantS))
		}
	}
}

func TestANegativeVarianceIsNotSound(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	for n := 1; n <= 11; n++ {
		for i := range n {
			g := randomGaussian(rng, n)
			g.Covariance[i*n+i] = -1e-30
			if ForSize(n).AddNoise(g, make([]float64, n*n)) {
				t.Errorf("variance %d of %d passes", i, n)
			}
		}
	}
}

func TestScatter(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	for n := 1; n <= 11; n++ {
		src := randomGaussian(rng, n)
		var cholesky mat.Cholesky
		cholesky.Factorize(mat.NewSymDense(n, src.Covariance))
		var want []float64
		for k := range 2 * n {
			for j, x := range src.Mean {
				want = append(want, x+1.7*float64(1-k%2*2)*cholesky.RawU().At(k/2, j))
			}
		}
		for _, s := range []Sized{ForSize(n), generalSteps(n)} {
			points, factor := fenced(t, 2*n*n), make([]float64, n*n)
			if !s.Scatter(points, factor, src, 1.7) {
				t.Fatalf("%d states: refused", n)
			}
			expect(t, "the points", points, want)
			expect(t, "the factor", factor, mat.DenseCopyOf(cholesky.RawU()).RawMatrix().Data)
			if s.Scatter(points, factor, &Gaussian{src.Mean, make([]float64, n*n)}, 1.7) {
				t.Errorf("%d states: a singular covariance passes", n)
			}
		}
	}
}
