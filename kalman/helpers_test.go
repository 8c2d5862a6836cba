package kalman_test

import (
	"encoding"
	"errors"
	"flag"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery/kalman"
)

var long = flag.Bool("long", false, "run the square-root filters for ten million steps too")

var errModel = errors.New("the model refuses")

// reporter is what testing.T and rapid.T share.
type reporter interface {
	Helper()
	Fatalf(format string, args ...any)
}

// filter is what every filter of the package can do.
type filter interface {
	kalman.Filter[input]
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
	NoiseScale(output int) float64
	Outliers() int
}

// form is one of the four single filters.
type form struct {
	name       string
	method     kalman.Method
	squareRoot bool
}

var (
	plainEKF = form{"EKF", kalman.Extended, false}
	forms    = []form{plainEKF, {"UKF", kalman.Unscented, false},
		{"square-root EKF", kalman.Extended, true}, {"square-root UKF", kalman.Unscented, true}}
)

func (f form) try(model kalman.Model[input], config kalman.Config) (filter, error) {
	config.SquareRoot = f.squareRoot
	if f.method == kalman.Unscented {
		return kalman.NewUKF(model, config)
	}
	return kalman.NewEKF(model, config)
}

func (f form) make(t reporter, model kalman.Model[input], config kalman.Config) filter {
	t.Helper()
	made, err := f.try(model, config)
	check(t, err)
	return made
}

func (f form) mixture(t reporter, model kalman.Model[input], config kalman.MixtureConfig) *kalman.Mixture[input] {
	t.Helper()
	config.Method, config.SquareRoot = f.method, f.squareRoot
	made, err := kalman.NewMixture(model, config)
	check(t, err)
	return made
}

func (f form) smooth(t *testing.T, model kalman.Model[input], recording []kalman.Observation[input], config kalman.Config) *kalman.Smoothed {
	t.Helper()
	config.SquareRoot = f.squareRoot
	smoothed, err := kalman.Smooth(t.Context(), model, recording, kalman.SmoothConfig{Config: config, Method: f.method})
	check(t, err)
	return smoothed
}

func eachForm(t *testing.T, test func(*testing.T, form)) {
	for _, f := range forms {
		t.Run(f.name, func(t *testing.T) { test(t, f) })
	}
}

func check(t reporter, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func wantError(t reporter, err, kind error, mention string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), mention) {
		t.Fatalf("got the error %q, want %q mentioning %q", err, kind, mention)
	}
}

func stateOf(f kalman.Filter[input], n int) kalman.Gaussian {
	g := kalman.Gaussian{Mean: make([]float64, n), Covariance: make([]float64, n*n)}
	f.State(g.Mean, g.Covariance)
	return g
}

func step(t reporter, f kalman.Filter[input], u input, dt float64, y ...float64) kalman.Innovation {
	t.Helper()
	innovation, err := f.Step(y, u, dt)
	check(t, err)
	return innovation
}

func snapshotOf(t reporter, f encoding.BinaryMarshaler) []byte {
	t.Helper()
	data, err := f.MarshalBinary()
	check(t, err)
	return data
}

// near compares arrays relative to the largest entry wanted, and returns that difference.
func near(t reporter, what string, got, want []float64, tolerance float64) float64 {
	t.Helper()
	size := floats.Norm(want, math.Inf(1))
	if floats.HasNaN(got) || !(floats.Distance(got, want, math.Inf(1)) <= tolerance*size) {
		t.Fatalf("%s differs by more than %g (-want +got):\n%s", what, tolerance, cmp.Diff(want, got, cmpopts.EquateApprox(0, tolerance*size)))
	}
	return floats.Distance(got, want, math.Inf(1)) / max(size, math.SmallestNonzeroFloat64)
}

func nearGaussian(t reporter, what string, got, want kalman.Gaussian, tolerance float64) float64 {
	t.Helper()
	return max(near(t, what+": the mean", got.Mean, want.Mean, tolerance),
		near(t, what+": the covariance", got.Covariance, want.Covariance, tolerance))
}

func within(t reporter, what string, got, want, tolerance float64) float64 {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Fatalf("%s is %.12g, want %.12g within %g", what, got, want, tolerance)
	}
	return math.Abs(got - want)
}

// maker makes one kind of filter. A dual filter takes the last state as its parameter.
type maker func(t reporter, model kalman.Model[input], config kalman.Config) filter

// makers returns every kind of filter by name. The mixtures have three components, which stay.
func makers() map[string]maker {
	all := map[string]maker{}
	for _, f := range forms {
		all[f.name] = f.make
		all["mixture of "+f.name] = func(t reporter, model kalman.Model[input], config kalman.Config) filter {
			mixture := f.mixture(t, model, kalman.MixtureConfig{Config: config, MergeDistance: -1, PruneWeight: 1e-200, Power: 0.01, CorrelationTime: 3})
			check(t, mixture.Split(0, 3))
			return mixture
		}
		if !f.squareRoot {
			all["dual "+f.name] = func(t reporter, model kalman.Model[input], config kalman.Config) filter {
				n, _ := model.Dims()
				return newDual(t, model, f.method, n-1, config)
			}
		}
	}
	all["fixed lag"] = func(t reporter, model kalman.Model[input], config kalman.Config) filter {
		return plainEKF.fixedLag(t, model, config, 3)
	}
	return all
}

// sampler is a particle filter, which learns no noise.
type sampler struct{ *kalman.Particle[input] }

func (sampler) NoiseScale(int) float64 { return 1 }

// allMakers adds a small particle filter to makers, for the tests that ask for no exact estimate.
func allMakers() map[string]maker {
	all := makers()
	all["particle"] = func(t reporter, model kalman.Model[input], config kalman.Config) filter {
		config.NoiseMemory = 0
		return sampler{newParticle(t, model, kalman.ParticleConfig{Config: config, Particles: 64})}
	}
	return all
}

func eachFilter(t *testing.T, test func(*testing.T, maker)) { eachOf(t, makers(), test) }

func eachOf(t *testing.T, all map[string]maker, test func(*testing.T, maker)) {
	for name, build := range all {
		t.Run(name, func(t *testing.T) { test(t, build) })
	}
}
