package kalman_test

import (
	"math"
	"testing"

	"github.com/battery/battery/kalman"
)

type inverted struct{ linear }

func (inverted) Bounds(lower, upper []float64) { lower[1], upper[1] = 1, 0 }

func TestBadConfigsNameTheirField(t *testing.T) {
	type config = kalman.MixtureConfig
	nan := math.NaN()
	unscented := func(p kalman.SigmaPoints) func(*config) {
		return func(c *config) { c.Method, c.SigmaPoints = kalman.Unscented, p }
	}
	for mention, spoil := range map[string]func(*config){
		"Mean has 1":                    func(c *config) { c.Mean = []float64{0} },
		"Mean is not finite":            func(c *config) { c.Mean = []float64{0, nan} },
		"Mean[0] is 2":                  func(c *config) { c.Mean = []float64{2, 0} },
		"Covariance has 3":              func(c *config) { c.Covariance = []float64{1, 1, 1} },
		"Covariance is not symmetric":   func(c *config) { c.Covariance = []float64{1, 0.5, 0, 1} },
		"Covariance has a correlation":  func(c *config) { c.Covariance = []float64{1, 2, 2, 1} },
		"ProcessNoise has the negative": func(c *config) { c.ProcessNoise = []float64{1, -1} },
		"ProcessNoiseRate is not fin":   func(c *config) { c.ProcessNoiseRate = []float64{1, math.Inf(1)} },
		"MeasurementNoise is missing":   func(c *config) { c.MeasurementNoise = nil },
		"MeasurementNoise has 0":        func(c *config) { c.MeasurementNoise = []float64{} },
		"NoiseMemory":                   func(c *config) { c.NoiseMemory = 0.98 },
		"Iterations is -1":              func(c *config) { c.Iterations = -1 },
		"only an extended":              func(c *config) { c.Method, c.Iterations = kalman.Unscented, 3 },
		"Gate is NaN":                   func(c *config) { c.Gate = nan },
		"GateLimit":                     func(c *config) { c.GateLimit = -1 },
		"Method":                        func(c *config) { c.Method = 2 },
		"SigmaPoints is not":            unscented(kalman.SigmaPoints{Alpha: 1, Beta: nan}),
		"SigmaPoints.Alpha":             unscented(kalman.SigmaPoints{Kappa: 1}),
		"SigmaPoints.Kappa":             unscented(kalman.SigmaPoints{Alpha: 1, Beta: 2, Kappa: -2}),
		"SigmaPoints.Beta":              unscented(kalman.SigmaPoints{Alpha: 1, Kappa: -1}),
		"MaxComponents":                 func(c *config) { c.MaxComponents = math.MaxInt },
		"DegreesOfFreedom":              func(c *config) { c.DegreesOfFreedom = -1 },
		"Power":                         func(c *config) { c.Power = 2 },
		"CorrelationTime":               func(c *config) { c.CorrelationTime = nan },
		"PruneWeight":                   func(c *config) { c.PruneWeight = 1 },
		"MergeDistance":                 func(c *config) { c.MergeDistance = nan },
		"MaxStd has 1":                  func(c *config) { c.MaxStd = []float64{1} },
		"MaxStd[1]":                     func(c *config) { c.MaxStd = []float64{1, -1} },
	} {
		c := config{Config: kalman.Config{MeasurementNoise: []float64{1}}}
		spoil(&c)
		_, err := kalman.NewMixture[input](boxed{pair}, c)
		wantError(t, err, kalman.ErrConfig, mention)
	}
}

func TestBadModelsAreRefused(t *testing.T) {
	config := kalman.Config{MeasurementNoise: []float64{1}}
	for mention, model := range map[string]kalman.Model[input]{
		"nil":            nil,
		"StepFunc":       kalman.Funcs[input]{States: 1, Outputs: 1},
		"0 outputs":      linear{n: 1},
		"5000 states":    linear{n: 5000, h: make([]float64, 5000)},
		"bounds state 1": inverted{pair},
	} {
		for _, f := range forms {
			_, err := f.try(model, config)
			wantError(t, err, kalman.ErrConfig, mention)
		}
	}
}

func TestBadDualConfigs(t *testing.T) {
	r := []float64{1}
	for mention, config := range map[string]kalman.DualConfig{
		"MeasurementNoise": {Split: 1},
		"Split is 0":       {Config: kalman.Config{MeasurementNoise: r}},
		"Split is 2":       {Config: kalman.Config{MeasurementNoise: r}, Split: 2},
		"SquareRoot":       {Config: kalman.Config{MeasurementNoise: r, SquareRoot: true}, Split: 1},
		"Iterations":       {Config: kalman.Config{MeasurementNoise: r, Iterations: 2}, Split: 1, Method: kalman.Unscented},
	} {
		_, err := kalman.NewDual[input](pair, config)
		wantError(t, err, kalman.ErrConfig, mention)
	}
}

func TestMethodAsText(t *testing.T) {
	for _, want := range methods {
		text, err := want.MarshalText()
		check(t, err)
		got := kalman.Method(7)
		if check(t, got.UnmarshalText(text)); got != want {
			t.Errorf("%s came back as %s", want, got)
		}
	}
	wantError(t, new(kalman.Method).UnmarshalText([]byte("particle")), kalman.ErrConfig, "particle")
	_, err := kalman.Method(7).MarshalText()
	wantError(t, err, kalman.ErrConfig, "Method is 7")
}

// noisy adds a unit of each noise, for every unit of time.
type noisy struct{ linear }

func (noisy) AddProcessNoise(q, _ []float64, _ input, dt float64) { q[0] += dt }
func (noisy) AddMeasurementNoise(r, _ []float64, _ input)         { r[0]++ }

func TestNoisesSumAndConfigsAreCopied(t *testing.T) {
	eachFilter(t, func(t *testing.T, build maker) {
		config := kalman.Config{
			Mean: []float64{1, 2}, Covariance: []float64{1, 0},
			ProcessNoise: []float64{10, 0}, ProcessNoiseRate: []float64{100, 0}, MeasurementNoise: []float64{1000},
		}
		f := build(t, noisy{pair}, config)
		for _, field := range [][]float64{config.Mean, config.Covariance, config.ProcessNoise, config.ProcessNoiseRate, config.MeasurementNoise} {
			clear(field)
		}
		innovation := step(t, f, nil, 2, math.NaN())
		near(t, "the prediction and its variance", []float64{innovation.Predicted(0), innovation.Variance(0)}, []float64{3, 1 + 10 + 200 + 2 + 1000 + 1}, 1e-12)
		if !math.IsNaN(innovation.Residual(0)) || innovation.LogLikelihood() != 0 || innovation.Gated() {
			t.Error("a missing measurement counts for something")
		}
	})
}
