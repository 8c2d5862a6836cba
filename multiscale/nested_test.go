package multiscale_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/seeded"
	"github.com/battery/battery/kalman"
	"github.com/battery/battery/multiscale"
)

// succeed returns value, and panics on an error that the test does not expect.
func succeed[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var errBroken = errors.New("the model is broken")

// linearSystem has parameters that drift by each other, and that act on the
// states and outputs in proportion to the input. An input over 100 breaks its output.
type linearSystem struct {
	nx, n, m int
	f, h     []float64
}

func newLinearSystem(random *rand.Rand, nx, np, m int) linearSystem {
	n := nx + np
	s := linearSystem{nx: nx, n: n, m: m, f: make([]float64, n*n), h: normals(random, m*n)}
	for i := range n {
		for j := range n {
			if i < nx {
				s.f[i*n+j] = 0.4 * random.NormFloat64() / float64(nx)
			} else if j > i {
				s.f[i*n+j] = 0.02 * random.NormFloat64()
			}
		}
		if i >= nx {
			s.f[i*n+i] = 1
		}
	}
	return s
}

func normals(random *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = random.NormFloat64()
	}
	return v
}

func (s linearSystem) Dims() (states, outputs int) { return s.n, s.m }

func (s linearSystem) apply(row, x []float64, u float64) float64 {
	return kernel.Dot(x[:s.nx], row) + u*kernel.Dot(x[s.nx:], row[s.nx:])
}

func (s linearSystem) Step(next, x []float64, u, _ float64) error {
	for i := range next {
		if i == s.nx {
			u = 1
		}
		next[i] = s.apply(s.f[i*s.n:], x, u)
	}
	return nil
}

func (s linearSystem) Output(y, x []float64, u float64) error {
	if u > 100 {
		return errBroken
	}
	for i := range y {
		y[i] = s.apply(s.h[i*s.n:], x, u)
	}
	return nil
}

// config has a correlated start, correlated sensors, and noise on the states alone.
func (s linearSystem) config(random *rand.Rand) kalman.Config {
	covariance := func(n int) []float64 {
		p, root := make([]float64, n*n), normals(random, 2*n*n)
		kernel.SymmetricMul(p, root, root, n, 2*n)
		return p
	}
	noise := slices.Concat(slices.Repeat([]float64{0.1}, s.nx), make([]float64, s.n-s.nx))
	return kalman.Config{
		Mean: normals(random, s.n), Covariance: covariance(s.n),
		ProcessNoise: noise, ProcessNoiseRate: noise, MeasurementNoise: covariance(s.m),
	}
}

// wholeState returns a filter's mean followed by its covariance.
func wholeState[U any](f kalman.Filter[U], n int) []float64 {
	all := make([]float64, n+n*n)
	f.State(all[:n], all[n:])
	return all
}

// On a linear model nothing is lost by waiting: at the end of each window the
// nested filter is the Kalman filter of the whole state.
func TestNestedEqualsJointFilterAtWindowEnds(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		s := newLinearSystem(random, rapid.IntRange(1, 10).Draw(t, "states"), rapid.IntRange(1, 3).Draw(t, "parameters"), rapid.IntRange(1, 3).Draw(t, "outputs"))
		config := multiscale.NestedConfig{
			Config: s.config(random), Split: s.nx, Window: rapid.IntRange(1, 9).Draw(t, "window"),
			Method: rapid.SampledFrom([]kalman.Method{kalman.Extended, kalman.Unscented}).Draw(t, "method"),
		}
		nested, joint := succeed(multiscale.NewNested(s, config)), succeed(kalman.NewEKF(s, config.Config))
		for k := 1; k <= 3*config.Window; k++ {
			u, dt, y := 1+random.Float64(), random.Float64(), normals(random, s.m)
			if random.IntN(4) == 0 {
				y[random.IntN(s.m)] = math.NaN()
			}
			succeed(joint.Step(y, u, dt))
			if k%2 == 0 {
				succeed(nested.Step(y, u, dt))
			} else {
				succeed(0, nested.Predict(u, dt))
				succeed(nested.Update(y, u))
			}
			if k%config.Window != 0 {
				continue
			}
			if diff := cmp.Diff(wholeState(joint, s.n), wholeState(nested, s.n), cmpopts.EquateApprox(1e-6, 1e-6)); diff != "" {
				t.Fatalf("after %d steps (-joint +nested):\n%s", k, diff)
			}
		}
	})
}
