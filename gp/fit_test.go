package gp_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/battery/battery/gp"
)

// noisyOU scores 2000 points drawn with variance 2, length scale 3 and noise variance 0.1.
func noisyOU() gp.Objective {
	random := rand.New(rand.NewPCG(1, 2))
	var data gp.Data
	now, x := 0.0, 0.0
	for range 2000 {
		dt := random.Float64()
		keep := math.Exp(-dt / 3)
		now, x = now+dt, keep*x+math.Sqrt(2*(1-keep*keep))*random.NormFloat64()
		data.Times, data.Values = append(data.Times, now), append(data.Values, x+math.Sqrt(0.1)*random.NormFloat64())
	}
	return func(v []float64) (float64, error) {
		return gp.LogLikelihood(gp.Matern12{Variance: v[0], LengthScale: v[1]}, data, gp.Config{NoiseVariance: v[2]})
	}
}

func TestFitRecoversHyperparameters(t *testing.T) {
	objective := noisyOU()
	var progress []float64
	result := must(gp.Fit(t.Context(), objective, []gp.Parameter{{Start: 0.1}, {Start: 30}, {Start: 1}},
		gp.FitConfig{Progress: func(f float64) { progress = append(progress, f) }}))
	gradient := must(gp.Gradient(objective, result.Values))
	for i, want := range []float64{2, 3, 0.1} {
		if math.Abs(result.Values[i]/want-1) > 0.25 || math.Abs(gradient[i]) > 0.02 {
			t.Errorf("parameter %d is %g with gradient %g, want about %g and 0", i, result.Values[i], gradient[i], want)
		}
	}
	if !result.Converged || result.LogLikelihood != must(objective(result.Values)) {
		t.Errorf("result %+v", result)
	}
	if len(progress) < 3 || !slices.IsSorted(progress) || progress[len(progress)-1] != 1 {
		t.Errorf("progress %v", progress)
	}
}

// bowl peaks where every logarithm is 2, with unit curvature, and fails above e³.
func bowl(values []float64) (float64, error) {
	sum := 0.0
	for _, v := range values {
		if v > math.Exp(3) {
			return 0, gp.ErrNumerics
		}
		sum -= math.Pow(math.Log(v)-2, 2) / 2
	}
	return sum, nil
}

func TestFitHonoursBoundsAndPriors(t *testing.T) {
	parameters := []gp.Parameter{{Start: 1e-3}, {Start: 1, Max: 2}, {Start: 15, Min: 10}, {Start: 1, PriorLogStd: 1}, {Start: 3, Min: 3, Max: 3}, {Start: 1, Min: 1}}
	result := must(gp.Fit(t.Context(), bowl, parameters, gp.FitConfig{}))
	for i, want := range []float64{math.Exp(2), 2, 10, math.E, 3, math.Exp(2)} {
		if math.Abs(result.Values[i]/want-1) > 1e-3 {
			t.Errorf("parameter %d is %g, want %g", i, result.Values[i], want)
		}
	}
}

func TestFitStops(t *testing.T) {
	start := []gp.Parameter{{Start: 0.1}, {Start: 30}, {Start: 1}}
	if must(gp.Fit(t.Context(), noisyOU(), start, gp.FitConfig{MaxIterations: 1})).Converged {
		t.Error("converged in one iteration")
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := gp.Fit(ctx, noisyOU(), start, gp.FitConfig{Progress: func(float64) { cancel() }}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
	if _, err := gp.Fit(t.Context(), bowl, start, gp.FitConfig{}); !errors.Is(err, gp.ErrNumerics) {
		t.Errorf("failing at the start: %v", err)
	}
	for _, p := range []gp.Parameter{{}, {Start: 1, Min: 2}, {Start: 3, Max: 2}, {Start: 1, PriorLogStd: -1}} {
		if _, err := gp.Fit(t.Context(), bowl, []gp.Parameter{p}, gp.FitConfig{}); !errors.Is(err, gp.ErrConfig) {
			t.Errorf("%+v: %v", p, err)
		}
	}
}
