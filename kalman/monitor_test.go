package kalman_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"github.com/battery/battery/kalman"
)

func TestAnInnovatorGivesTheGaussianDensity(t *testing.T) {
	var innovator kalman.Innovator
	c := kalman.Comparison{Measured: []float64{1, math.NaN(), 3}, Predicted: []float64{0.5, 7, 4}, Covariance: []float64{2, 0, 1, 0, 5, 0, 1, 0, 3}}
	got, err := innovator.Innovation(c)
	check(t, err)
	normal, _ := distmv.NewNormal([]float64{0.5, 4}, mat.NewSymDense(2, []float64{2, 1, 1, 3}), nil)
	near(t, "the innovation",
		[]float64{got.LogLikelihood(), got.SquaredDistance(), got.Residual(2), got.Predicted(1), got.Covariance(0, 2)},
		[]float64{normal.LogProb([]float64{1, 3}), 0.75, -1, 7, 1}, 1e-14)

	c.Covariance, c.LogLikelihood, c.Gated = []float64{2, 5, 3}, -9, true
	if count := testing.AllocsPerRun(1, func() { got, err = innovator.Innovation(c) }); count > 0 || err != nil {
		t.Errorf("%g allocations, and the error %v", count, err)
	}
	if got.LogLikelihood() != -9 || got.Variance(1) != 5 || !got.Gated() || !got.Ignored(0) || got.Ignored(1) || got.Repaired() {
		t.Errorf("the comparison %v is not passed on", c)
	}

	c.Covariance[0] = -1
	_, err = innovator.Innovation(c)
	wantError(t, err, kalman.ErrNumerics, "negative variance")
	c.Measured = nil
	_, err = innovator.Innovation(c)
	wantError(t, err, kalman.ErrData, "y has 0 entries")
	_, err = innovator.Innovation(kalman.Comparison{})
	wantError(t, err, kalman.ErrData, "Predicted")
}

func TestAMonitorTellsAFaultFromChance(t *testing.T) {
	rng := rand.New(rand.NewPCG(12, 0))
	var innovator kalman.Innovator
	var monitor kalman.Monitor
	// feed returns the share of the updates after which the monitor objects.
	feed := func(updates int, bias, spread float64) (share float64) {
		for range updates {
			y := gappy(rng, 2) // with a deviation of 2
			y[0], y[1] = spread*y[0], spread*y[1]+2*bias
			innovation, err := innovator.Innovation(kalman.Comparison{Measured: y, Predicted: []float64{0, 0}, Covariance: []float64{4, 4}})
			check(t, err)
			if monitor.Add(innovation); monitor.Contradicted() {
				share += 1 / float64(updates)
			}
		}
		return share
	}
	if monitor.Add(kalman.Innovation{}); monitor.Contradicted() || monitor.Spread() != 1 {
		t.Error("it objects to nothing")
	}
	within(t, "false alarms", feed(50000, 0, 1), 0, 0)
	within(t, "the spread", monitor.Spread(), 1, 0.12)
	feed(300, 0, 1.5)
	within(t, "alarms at too wide a spread", feed(1000, 0, 1.5), 1, 0.01)
	within(t, "the spread", monitor.Spread(), 1.5, 0.18)
	feed(500, 0.7, 0.8)
	within(t, "alarms at a bias that the spread hides", feed(1000, 0.7, 0.8), 1, 0.01)
	feed(1, 1e200, 1)
	feed(800, 0, 1)
	within(t, "alarms long after", feed(1000, 0, 1), 0, 0)
}
