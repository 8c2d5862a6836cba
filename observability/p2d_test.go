package observability_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery"
	"github.com/battery/battery/kalman"
	"github.com/battery/battery/p2d"
)

// startP2D returns chen2020 with its lost lithium as a trailing state, at rest
// at 90 % SOC, with the model's own prior.
func startP2D(t *testing.T) (*p2d.Model, ExperimentConfig) {
	cell, err := p2d.Builtin("chen2020")
	must(t, err)
	model, err := p2d.NewModel(cell, p2d.ModelConfig{LostLithium: true, InitialLoss: 0.2})
	must(t, err)
	n, _ := model.Dims()
	config := ExperimentConfig{
		State: make([]float64, n), Covariance: make([]float64, n*n),
		MeasurementNoise: []float64{1e-6}, IgnoreModelNoise: true,
	}
	must(t, model.Start(config.State, config.Covariance, 0.9, 0.01, battery.Input{}))
	return model, config
}

func TestP2DLostLithiumNeedsADischarge(t *testing.T) {
	model, config := startP2D(t)
	lost := model.Layout().LostLithium
	std := func(model kalman.Model[battery.Input], current float64, steps int) float64 {
		return run(t, model, config, pulses(current, steps, 10), 10).Bound().FinalStd[lost]
	}
	variance := &config.Covariance[lost*len(config.State)+lost]
	prior, rest, brief, deep := math.Sqrt(*variance), std(model, 0, 30), std(model, 10, 30), std(model, 10, 280)
	t.Logf("lost lithium to %.2g Ah beforehand, %.2g after a rest, %.2g after a brief load and %.2g after a deep one", prior, rest, brief, deep)
	if !(rest > 0.99*prior && rest <= prior && brief < prior/2 && deep < brief/10) {
		t.Error("the bound does not fall with the depth of discharge")
	}
	if differenced := std(bare{model}, 10, 30); !(math.Abs(differenced/brief-1) < 1e-5) {
		t.Errorf("finite differences give %g Ah, the model's Jacobians %g", differenced, brief)
	}
	*variance = math.Inf(1)
	if unknown := std(model, 10, 280); !(unknown >= deep && unknown < 1.01*deep) {
		t.Errorf("with no prior on it, a deep discharge gives %g Ah, want just above %g", unknown, deep)
	}
}

func TestBoundAgreesWithAFiltersErrorOnP2D(t *testing.T) {
	runs := 200
	if testing.Short() {
		runs = 20
	}
	model, config := startP2D(t)
	floats.Scale(0.01, config.Covariance) // a close guess, for which one linearisation holds
	ratios, l := errorOverBound(t, silent{model, model, model}, config, pulses(10, 64, 30), 30, runs), model.Layout()
	for _, i := range []int{l.Negative, l.Positive, l.LostLithium} {
		if !(math.Abs(ratios[i]-1) < 4/math.Sqrt(2*float64(runs))) {
			t.Errorf("the error of state %d is %.3f times its bound", i, ratios[i])
		}
	}
}
