package multiscale_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/battery/battery/kalman"
	"github.com/battery/battery/multiscale"
)

func iterating(c *multiscale.NestedConfig) { c.Iterations = 10 }

// On a linear model a window that is run again gives the same, wherever its record began.
func TestNestedIterationsLeaveALinearModelAlone(t *testing.T) {
	for _, endPoint := range []bool{false, true} {
		edit := func(c *multiscale.NestedConfig) { c.EndPoint, c.Gate, c.GateEach = endPoint, 2, true }
		both := func(c *multiscale.NestedConfig) { edit(c); iterating(c) }
		once, s, _ := exercised(edit)
		iterated, _, _ := exercised(both)
		restored, _, _ := exercised(both)
		succeed(0, restored.UnmarshalBinary(succeed(iterated.MarshalBinary())))
		for _, f := range []*multiscale.Nested[float64]{once, iterated, restored} {
			random := rand.New(rand.NewPCG(1, 1))
			exercise(f, random, 9)
			for range 30 { // more than the record holds
				succeed(0, f.Predict(0.1, 1))
			}
			succeed(f.Step([]float64{1e3, 0}, 1, 1))
			exercise(f, random, 9)
			if diff := cmp.Diff(wholeState(once, s.n), wholeState(f, s.n), cmpopts.EquateApprox(1e-5, 1e-6)); diff != "" {
				t.Errorf("EndPoint %t:\n%s", endPoint, diff)
			}
		}
	}
}

// A cell of 2.6 Ah has its SOC and its capacity as states, and a curved OCV.
// Both priors are wide, and far from the truth.
func TestNestedIteratesOutOfAWidePrior(t *testing.T) {
	model := kalman.Funcs[float64]{
		States: 2, Outputs: 1,
		StepFunc: func(next, x []float64, current, dt float64) error {
			next[0], next[1] = x[0]-current*dt/(3600*x[1]), x[1]
			return nil
		},
		OutputFunc: func(y, x []float64, _ float64) error {
			y[0] = 3.4 + 0.7*x[0] - 0.4*math.Exp(-8*x[0])
			return nil
		},
	}
	run := func(soc, capacity float64, iterations int) (deviations float64, contradicted bool) {
		f := succeed(multiscale.NewNested(model, multiscale.NestedConfig{Split: 1, Config: kalman.Config{
			Mean: []float64{soc, capacity}, Covariance: []float64{0.25, 4}, MeasurementNoise: []float64{1e-6}, Iterations: iterations,
		}}))
		random, x, y := rand.New(rand.NewPCG(2, 0)), []float64{0.9, 2.6}, []float64{0}
		var monitor kalman.Monitor
		for k := range 500 {
			succeed(0, model.Step(x, x, 2.6, 5))
			succeed(0, model.Output(y, x, 2.6))
			y[0] += 1e-3 * random.NormFloat64()
			if innovation := succeed(f.Step(y, 2.6, 5)); k >= 100 { // the first window has yet to correct the capacity
				monitor.Add(innovation)
			}
		}
		state := wholeState(f, 2)
		t.Logf("from SOC %g and %g Ah with %d iterations: %.4f ± %.4f Ah, spread %.1f", soc, capacity, iterations, state[1], math.Sqrt(state[5]), monitor.Spread())
		return math.Abs(state[1]-2.6) / math.Sqrt(state[5]), monitor.Contradicted()
	}
	for _, start := range [][2]float64{{0.9, 1.3}, {0.1, 2.6}, {0.1, 1.3}, {0.5, 4}} {
		if deviations, contradicted := run(start[0], start[1], 1); deviations < 10 || !contradicted {
			t.Errorf("from %g, one pass ends %.1f deviations off, and is contradicted: %t", start, deviations, contradicted)
		}
		if deviations, contradicted := run(start[0], start[1], 10); deviations > 3 || contradicted {
			t.Errorf("from %g, iterations end %.1f deviations off, and are contradicted: %t", start, deviations, contradicted)
		}
	}
}
