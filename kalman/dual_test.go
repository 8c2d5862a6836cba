package kalman_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/battery/battery/internal/seeded"
	"github.com/battery/battery/kalman"
)

var methods = []kalman.Method{kalman.Extended, kalman.Unscented}

func newDual(t reporter, model kalman.Model[input], method kalman.Method, split int, config kalman.Config) *kalman.Dual[input] {
	t.Helper()
	dual, err := kalman.NewDual(model, kalman.DualConfig{Config: config, Method: method, Split: split})
	check(t, err)
	return dual
}

// With constant parameters in a linear model, the two filters together are
// exactly the joint one (Friedland's two-stage filter). That holds only if the
// total derivative is right.
func TestDualEqualsJointOnLinearModels(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		split, m := rapid.IntRange(1, 6).Draw(t, "states"), rapid.IntRange(1, 3).Draw(t, "outputs")
		n := split + rapid.IntRange(1, 5).Draw(t, "parameters")
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		model, config := randomLinear(rng, n, m)
		for j := split; j < n; j++ {
			for i := range n {
				model.f[j*n+i], config.ProcessNoise[j*n+i], config.ProcessNoise[i*n+j] = 0, 0, 0
			}
			model.f[j*n+j] = 1
		}
		config.NoiseMemory = rapid.SampledFrom([]float64{0, 10}).Draw(t, "noise memory")
		dual := newDual(t, model, rapid.SampledFrom(methods).Draw(t, "method"), split, config)
		joint := plainEKF.make(t, model, config)
		for k := range 20 {
			y := gappy(rng, m)
			got, want := step(t, dual, nil, 1, y...), step(t, joint, nil, 1, y...)
			nearGaussian(t, fmt.Sprint("step ", k), stateOf(dual, n), stateOf(joint, n), 1e-9)
			within(t, "the log-likelihood", got.LogLikelihood(), want.LogLikelihood(), 1e-8)
		}
	})
}

// gappy returns a measurement with about one entry in five missing.
func gappy(rng *rand.Rand, m int) []float64 {
	y := normals(rng, m, 2)
	for i := range y {
		if rng.IntN(5) == 0 {
			y[i] = math.NaN()
		}
	}
	return y
}

// agedCircuit has its capacity in Ah as a fourth state. The capacity does not
// appear in the output, so only the recursion in the derivative can reveal it.
type agedCircuit struct{}

func (agedCircuit) Dims() (states, outputs int)          { return 4, 1 }
func (agedCircuit) Output(y, x []float64, u input) error { return circuit{}.Output(y, x, u) }

func (agedCircuit) Step(next, x []float64, u input, dt float64) error {
	err := circuit{}.Step(next, x, u, dt)
	next[0], next[3] = x[0]-u[0]*dt/(3600*x[3]), x[3]
	return err
}

// pulse is a current that discharges on average.
func pulse(k int) input {
	switch second := k % 60; {
	case second < 20:
		return input{5}
	case 30 <= second && second < 50:
		return input{-2.5}
	}
	return input{0}
}

func TestDualFindsACapacity(t *testing.T) {
	for _, method := range methods {
		rng := rand.New(rand.NewPCG(6, 0))
		dual := newDual(t, agedCircuit{}, method, 3, kalman.Config{
			Mean:             []float64{0.8, 0, 0, 2},
			Covariance:       []float64{0.01, 1e-8, 1e-8, 0.09},
			ProcessNoise:     []float64{0, 0, 0, 1e-12},
			MeasurementNoise: []float64{1e-6},
		})
		x, y := []float64{0.82, 0, 0}, []float64{0}
		for k := range 7200 {
			check(t, circuit{}.Step(x, x, pulse(k), 1))
			check(t, circuit{}.Output(y, x, pulse(k)))
			step(t, dual, pulse(k), 1, y[0]+1e-3*rng.NormFloat64())
		}
		got := stateOf(dual, 4)
		within(t, method.String()+": the capacity", got.Mean[3], 2.5, 0.003*2.5)
		within(t, method.String()+": the charge", got.Mean[0], x[0], 0.001)
	}
}

func TestDualLearnsNothingAtRest(t *testing.T) {
	for _, method := range methods {
		dual := newDual(t, agedCircuit{}, method, 3, kalman.Config{
			Mean: []float64{0.8, 0, 0, 2}, Covariance: []float64{0.01, 0, 0, 0.09}, MeasurementNoise: []float64{1e-6},
		})
		for range 500 {
			step(t, dual, input{0}, 1, 3.9)
		}
		got := stateOf(dual, 4)
		near(t, "the capacity and its variance", []float64{got.Mean[3], got.Covariance[15]}, []float64{2, 0.09}, 1e-10)
	}
}

// The same holds when both iterate, on an output that is curved in a state and a parameter.
func TestIteratedDualEqualsIteratedJoint(t *testing.T) {
	model := kalman.Funcs[input]{States: 2, Outputs: 2, StepFunc: linear{2, []float64{0.9, 0.1, 0, 1}, nil}.Step, OutputFunc: pendulum{}.Output}
	config := kalman.Config{Mean: []float64{0.3, 1}, ProcessNoise: []float64{0.01, 0}, MeasurementNoise: []float64{1e-3, 1e-3}}
	once := newDual(t, model, kalman.Extended, 1, config)
	config.Iterations = 50
	dual, joint := newDual(t, model, kalman.Extended, 1, config), plainEKF.make(t, model, config)
	for _, f := range []filter{once, dual, joint} {
		step(t, f, nil, 1, 0.8, 1)
		step(t, f, nil, 1, 0.85, 0.9)
	}
	nearGaussian(t, "the estimate", stateOf(dual, 2), stateOf(joint, 2), 1e-6)
	if mean, _ := apart(stateOf(once, 2), stateOf(joint, 2)); mean < 1 {
		t.Errorf("one pass is only %.2f deviations off, so the case shows nothing", mean)
	}
}
