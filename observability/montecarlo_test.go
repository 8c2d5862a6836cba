package observability_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/kalman"
)

// silent keeps a model's Jacobians and drops its noise and bounds.
type silent struct {
	kalman.Model[battery.Input]
	kalman.StepLinearizer[battery.Input]
	kalman.OutputLinearizer[battery.Input]
}

// errorOverBound runs an EKF on simulated data, from guesses drawn from the
// prior, and returns each state's final RMS error over its bound.
func errorOverBound(t *testing.T, model kalman.Model[battery.Input], config ExperimentConfig, inputs []battery.Input, dt float64, runs int) []float64 {
	bound := run(t, model, config, inputs, dt).Bound()
	random := rand.New(rand.NewPCG(1, 1))
	disturb := func(x, covariance []float64) []float64 {
		if len(covariance) > len(x) {
			factor := make([]float64, len(covariance))
			kernel.Cholesky(factor, covariance, len(x))
			for row := range slices.Chunk(factor, len(x)) {
				floats.AddScaled(x, random.NormFloat64(), row)
			}
			return x
		}
		for i, variance := range covariance {
			x[i] += math.Sqrt(variance) * random.NormFloat64()
		}
		return x
	}
	n, m := model.Dims()
	ratios, next, y := make([]float64, n), make([]float64, n), make([]float64, m)
	for range runs {
		x := slices.Clone(config.State)
		filter, err := kalman.NewEKF(model, kalman.Config{
			Mean: disturb(slices.Clone(x), config.Covariance), Covariance: config.Covariance,
			ProcessNoise: config.ProcessNoise, MeasurementNoise: config.MeasurementNoise,
		})
		must(t, err)
		for k, in := range inputs {
			if k > 0 {
				must(t, model.Step(next, x, in, dt))
				copy(x, disturb(next, config.ProcessNoise))
				must(t, filter.Predict(in, dt))
			}
			must(t, model.Output(y, x, in))
			_, err := filter.Update(disturb(y, config.MeasurementNoise), in)
			must(t, err)
		}
		filter.State(next, make([]float64, n*n))
		for i := range ratios {
			ratio := (next[i] - x[i]) / bound.FinalStd[i]
			ratios[i] += ratio * ratio / float64(runs)
		}
	}
	for i, square := range ratios {
		ratios[i] = math.Sqrt(square)
	}
	t.Logf("%q: bound %.3g, error over bound %.3f", bound.States, bound.FinalStd, ratios)
	return ratios
}

func TestBoundAgreesWithAFiltersError(t *testing.T) {
	runs := 1000
	if testing.Short() {
		runs = 100
	}
	tolerance := 4 / math.Sqrt(2*float64(runs)) // four standard errors of an RMS
	slow := curvedCircuit()                     // without process noise a fast pair's error decays below rounding
	slow.Pairs[0] = pair(0.015, 200)
	for name, test := range map[string]struct {
		cell                *ecm.Cell
		prior, processNoise []float64
	}{
		"sloping OCV":   {newCell(t, slow), []float64{1e-4, 1e-4, 1e-4, 0.0025}, nil},
		"process noise": {newCell(t, curvedCircuit()), []float64{1e-4, 1e-4, 1e-4, 0.0025}, []float64{1e-8, 1e-7, 1e-8, 0}},
		"aircraft-lfp":  {aircraft(t), []float64{4e-6, 1e-6, 1e-6, 6.25e-4}, []float64{1e-9, 1e-8, 1e-9, 0}},
	} {
		t.Run(name, func(t *testing.T) {
			model := newModel(t, test.cell, ecm.ModelConfig{Capacity: true})
			ratios := errorOverBound(t, silent{model, model, model}, ExperimentConfig{
				State: []float64{0.9, 0, 0, 2.5}, Names: model.StateNames(),
				Covariance: test.prior, ProcessNoise: test.processNoise, MeasurementNoise: []float64{1e-6},
			}, pulses(5, 480, 5), 5, runs)
			for i, ratio := range ratios {
				if !(math.Abs(ratio-1) < tolerance) {
					t.Errorf("the error of state %d is %.3f times its bound", i, ratio)
				}
			}
		})
	}
}

// From a wide guess on the plateau an EKF linearises in the wrong place, and falls far short.
func TestBoundIsNotReachedFromAWideGuessOnThePlateau(t *testing.T) {
	model := newModel(t, aircraft(t), ecm.ModelConfig{})
	ratios := errorOverBound(t, silent{model, model, model}, ExperimentConfig{
		State: []float64{0.6, 0, 0}, Names: model.StateNames(),
		Covariance: []float64{0.04, 1e-6, 1e-6}, MeasurementNoise: []float64{1e-6},
	}, pulses(2.5, 120, 5), 5, 100)
	if ratios[0] < 3 {
		t.Errorf("the SOC error is only %.2f times its bound", ratios[0])
	}
}
