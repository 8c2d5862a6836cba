package kalman_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/google/go-cmp/cmp"
	"gonum.org/v1/gonum/optimize"

	"github.com/battery/battery/kalman"
)

func TestTheGateIgnoresSpikesButNotAShift(t *testing.T) {
	nan := math.NaN()
	eachFilter(t, func(t *testing.T, build maker) {
		config := kalman.Config{Covariance: []float64{0.01, 0.01}, ProcessNoise: []float64{0.01, 0}, MeasurementNoise: []float64{0.01}, Gate: 4, GateLimit: 3}
		f, twin := build(t, pair, config), build(t, pair, config)
		for _, spike := range []float64{5, -1e6, 1e300} {
			if innovation := step(t, f, nil, 1, spike); !innovation.Gated() || innovation.LogLikelihood() > -8 {
				t.Errorf("%g passes the gate", spike)
			}
			step(t, twin, nil, 1, nan)
			step(t, f, nil, 1, 0.1)
			step(t, twin, nil, 1, 0.1)
			nearGaussian(t, "after a spike", stateOf(f, 2), stateOf(twin, 2), 0)
		}

		var gated []bool
		var outliers []int
		for _, y := range []float64{9, 9, nan, 9, 9, 9, 9} {
			gated = append(gated, step(t, f, nil, 1, y).Gated())
			outliers = append(outliers, f.Outliers())
		}
		if diff := cmp.Diff([]int{1, 2, 2, 3, 3, 3, 0}, outliers); diff != "" {
			t.Errorf("outliers in a row (-want +got):\n%s", diff)
		}
		if diff := cmp.Diff([]bool{true, true, false, true, false, false, false}, gated); diff != "" {
			t.Errorf("gated after a shift (-want +got):\n%s", diff)
		}
		for range 10 {
			step(t, f, nil, 1, 9)
		}
		if innovation := step(t, f, nil, 1, 0); !innovation.Gated() || math.Abs(innovation.Predicted(0)-9) > 0.01 {
			t.Errorf("the filter predicts %g, or its gate has not closed again", innovation.Predicted(0))
		}
	})
}

func TestANewEstimateClosesTheGate(t *testing.T) {
	eachFilter(t, func(t *testing.T, build maker) {
		mean, variances := []float64{0, 0}, []float64{0.01, 0.01}
		f := build(t, pair, kalman.Config{Covariance: variances, MeasurementNoise: []float64{0.01}, Gate: 4, GateLimit: 2})
		step(t, f, nil, 1, 9)
		step(t, f, nil, 1, 9)
		wantError(t, f.SetState(mean, []float64{-1, 1}), kalman.ErrData, "covariance")
		check(t, f.SetState(mean, nil))
		check(t, f.SetState(nil, variances))
		if f.Outliers() != 2 {
			t.Errorf("a failed or partial SetState leaves %d outliers, want 2", f.Outliers())
		}
		check(t, f.SetState(mean, variances))
		if f.Outliers() != 0 || !step(t, f, nil, 1, 9).Gated() {
			t.Error("the gate is still open")
		}
	})
}

func TestBoundsMoveCorrelatedStates(t *testing.T) {
	config := kalman.Config{Mean: []float64{0.9, 5}, Covariance: []float64{0.04, 0.06, 0.06, 0.25}, MeasurementNoise: []float64{0.04}}
	model := boxed{linear{2, pair.f, []float64{1, 0}}}
	// Unbounded, the update gives (1.2, 5.45). On the bound the second state is
	// most likely at 5 + (0.06/0.04) (1 - 0.9).
	want := kalman.Gaussian{Mean: []float64{1, 5.15}, Covariance: []float64{0.02, 0.03, 0.03, 0.205}}
	for _, f := range forms {
		filters := []filter{f.make(t, model, config), f.make(t, struct {
			bare
			kalman.Bounded
		}{bare{model}, model}, config), newDual(t, model, f.method, 1, config)}
		for _, filter := range filters {
			step(t, filter, nil, 1, 1.5)
			nearGaussian(t, f.name, stateOf(filter, 2), want, 1e-9)
			check(t, filter.Predict(input{0.5}, 1))
			nearGaussian(t, f.name+", pushed outward", stateOf(filter, 2), want, 1e-9)
			check(t, filter.SetState([]float64{-1, 2}, nil))
			nearGaussian(t, f.name+", set outside", stateOf(filter, 2), kalman.Gaussian{Mean: []float64{0, 2}, Covariance: want.Covariance}, 1e-9)
		}
	}
}

// The boxed model fails outside its bounds, so this also shows that no sigma point goes there.
func TestHoursOnABoundLeaveTheVarianceAlone(t *testing.T) {
	eachForm(t, func(t *testing.T, f form) {
		config := kalman.Config{Mean: []float64{0.99}, Covariance: []float64{4}, ProcessNoise: []float64{1e-6}, MeasurementNoise: []float64{1}}
		bounded, free := f.make(t, boxed{level}, config), f.make(t, level, config)
		for range 4 * 3600 {
			step(t, bounded, input{1e-3}, 1, 1.2)
			step(t, free, nil, 1, 1.2)
		}
		nearGaussian(t, "on the bound", stateOf(bounded, 1), kalman.Gaussian{Mean: []float64{1}, Covariance: stateOf(free, 1).Covariance}, 1e-9)
		for range 4000 {
			step(t, bounded, nil, 1, 0.5)
		}
		within(t, "the state once it leaves", stateOf(bounded, 1).Mean[0], 0.5, 0.01)
	})
}

func TestNoiseIsLearnt(t *testing.T) {
	eachFilter(t, func(t *testing.T, build maker) {
		rng := rand.New(rand.NewPCG(9, 9))
		f := build(t, linear{2, pair.f, []float64{1, 0, 1, 1, 0, 1}}, kalman.Config{
			ProcessNoise: []float64{1e-4, 0}, MeasurementNoise: []float64{1, 1, 1}, NoiseMemory: 400,
		})
		x := 0.0
		for range 5000 {
			x += 0.01 * rng.NormFloat64()
			step(t, f, nil, 1, x+5*rng.NormFloat64(), x+0.2*rng.NormFloat64(), math.NaN())
		}
		for output, want := range []float64{25, 0.04, 1} {
			within(t, "the noise's factor over the truth", f.NoiseScale(output)/want, 1, 0.15)
		}
	})
	within(t, "the factor without NoiseMemory", plainEKF.make(t, circuit{}, circuitConfig()).NoiseScale(0), 1, 0)
}

func TestIterationsFindTheMode(t *testing.T) {
	model, y := pendulum{}, []float64{0.9, 0.7}
	config := kalman.Config{Mean: []float64{0.3, 1}, Covariance: []float64{0.5, 0.5}, MeasurementNoise: []float64{0.01, 0.01}, Iterations: 50}
	mode, err := optimize.Minimize(optimize.Problem{Func: func(x []float64) (cost float64) {
		output := make([]float64, 2)
		check(t, model.Output(output, x, nil))
		for i := range 2 {
			move, residual := x[i]-config.Mean[i], y[i]-output[i]
			cost += move*move/0.5 + residual*residual/0.01
		}
		return cost
	}}, config.Mean, nil, nil)
	check(t, err)
	for _, f := range []form{forms[0], forms[2]} {
		filter := f.make(t, model, config)
		innovation, err := filter.Update(y, nil)
		check(t, err)
		near(t, f.name, stateOf(filter, 2).Mean, mode.X, 1e-6)
		within(t, "the prediction, from before the update", innovation.Predicted(0), math.Sin(0.3), 1e-15)
	}
}

// Newton's method on the arctangent swings ever wider from beyond 1.39.
func TestIterationsDampASwing(t *testing.T) {
	model := kalman.Funcs[input]{States: 1, Outputs: 1, StepFunc: level.Step, OutputFunc: func(y, x []float64, _ input) error {
		y[0] = math.Atan(x[0])
		return nil
	}}
	f := plainEKF.make(t, model, kalman.Config{Mean: []float64{1.6}, Covariance: []float64{100}, MeasurementNoise: []float64{1e-4}, Iterations: 40})
	step(t, f, nil, 1, 0)
	got := stateOf(f, 1)
	within(t, "the estimate", got.Mean[0], 1.6e-6, 1e-5)
	within(t, "its variance", got.Covariance[0], 1e-4, 1e-8)
}

// For y = x² the default points give the exact variance, 4 m² P + 2 P². The
// cubature rule lacks the second term.
func TestSigmaPointsOnASquare(t *testing.T) {
	model := kalman.Funcs[input]{States: 1, Outputs: 1, StepFunc: level.Step, OutputFunc: func(y, x []float64, _ input) error {
		y[0] = x[0] * x[0]
		return nil
	}}
	for points, variance := range map[kalman.SigmaPoints]float64{{}: 4*9*2 + 2*4, kalman.Cubature(): 4 * 9 * 2} {
		for _, f := range []form{forms[1], forms[3]} {
			filter := f.make(t, model, kalman.Config{Mean: []float64{3}, Covariance: []float64{2}, MeasurementNoise: []float64{1}, SigmaPoints: points})
			innovation := step(t, filter, nil, 1, 10)
			near(t, f.name, []float64{innovation.Predicted(0), innovation.Residual(0), innovation.Variance(0)}, []float64{11, -1, variance + 1}, 1e-13)
		}
	}
}

func TestSteppingAllocatesNothing(t *testing.T) {
	rng := rand.New(rand.NewPCG(10, 10))
	large, _ := randomLinear(rng, 30, 1)
	for name, model := range map[string]kalman.Model[input]{
		"stepper": steppedCircuit{}, "differences": bare{circuit{}}, "bounded": boxed{pair},
		"three outputs": track{0.3}, "repairs": draining{pair, 5}, "large": large,
	} {
		n, m := model.Dims()
		measurements, u := [][]float64{normals(rng, m, 1), normals(rng, m, 1e3), gappy(rng, m)}, input{0.1, 0.1}
		measurements[2][0] = math.NaN()
		for _, config := range []kalman.Config{{Gate: 5}, {Gate: 5, GateEach: true}, {NoiseMemory: 50}, {Iterations: 3}} {
			config.MeasurementNoise, config.ProcessNoiseRate = randomCovariance(rng, m, 5), randomCovariance(rng, n, n+1)
			for kind, build := range allMakers() {
				if config.Iterations > 0 && kind != plainEKF.name && kind != "dual EKF" {
					continue
				}
				f := build(t, model, config)
				start, now := stateOf(f, n), stateOf(f, n)
				if allocations := testing.AllocsPerRun(2, func() {
					for _, y := range measurements {
						innovation, err := f.Step(y, u, 1)
						check(t, err)
						_ = innovation.LogLikelihood()
						f.State(now.Mean, now.Covariance)
					}
					check(t, f.SetState(start.Mean, start.Covariance))
					if mixture, ok := f.(*kalman.Mixture[input]); ok {
						check(t, mixture.Split(0, 3))
					}
				}); allocations > 0 {
					t.Errorf("%s on %s: %g allocations", kind, name, allocations)
				}
			}
		}
	}
}

// Three sensors read one level, of which little is known. Only their disagreement shows the spike.
func TestGateEachIgnoresOnlyTheSpike(t *testing.T) {
	model := linear{2, []float64{1, 0, 0, 1}, []float64{1, 0, 1, 0, 1, 0}}
	nan := math.NaN()
	eachOf(t, allMakers(), func(t *testing.T, build maker) {
		config := kalman.Config{Covariance: []float64{100, 1}, MeasurementNoise: []float64{0.01, 0.01, 0.01}}
		plain := build(t, model, config)
		config.Gate, config.GateEach, config.GateLimit = 4, true, 3
		gated := build(t, model, config)
		for k, c := range []struct{ y, used []float64 }{
			{[]float64{1, 5, 1.1}, []float64{1, nan, 1.1}},
			{[]float64{1, 1.1, nan}, []float64{1, 1.1, nan}},
			{[]float64{nan, nan, nan}, []float64{nan, nan, nan}},
			{[]float64{-70, 1, 1e300}, []float64{nan, 1, nan}},
			{[]float64{80, nan, 90}, []float64{nan, nan, nan}},
			{[]float64{1, 1, 9}, []float64{1, 1, nan}},
			{[]float64{1, 1, 9}, []float64{1, 1, 9}}, // the gate has opened
		} {
			got := step(t, gated, nil, 1, c.y...)
			step(t, plain, nil, 1, c.used...)
			for i, v := range c.y {
				if want := !math.IsNaN(v) && math.IsNaN(c.used[i]); got.Ignored(i) != want || got.Gated() != (k == 4) {
					t.Errorf("step %d: output %d is ignored: %t, and all are: %t", k, i, got.Ignored(i), got.Gated())
				}
			}
			nearGaussian(t, fmt.Sprint("step ", k), stateOf(gated, 2), stateOf(plain, 2), 1e-12)
		}
	})
}

// With Jacobians and fixed noise, a small EKF takes a Step by a path of its own.
func TestStepIsPredictAndUpdate(t *testing.T) {
	rng := rand.New(rand.NewPCG(13, 0))
	for n := 1; n <= 5; n++ {
		model, config := randomLinear(rng, n, 1)
		config.Mean, config.Gate, config.GateLimit = nil, 1.5, 2
		for _, model := range []kalman.Model[input]{model, boxed{model}} {
			whole, parts := plainEKF.make(t, model, config), plainEKF.make(t, model, config)
			for range 100 {
				y, u := gappy(rng, 1), normals(rng, 1, 0.3)
				got := step(t, whole, u, 1, y...)
				check(t, parts.Predict(u, 1))
				want, err := parts.Update(y, u)
				check(t, err)
				nearGaussian(t, "the estimate", stateOf(whole, n), stateOf(parts, n), 1e-12)
				near(t, "the likelihood and the gate's count",
					[]float64{got.LogLikelihood(), float64(whole.Outliers())}, []float64{want.LogLikelihood(), float64(parts.Outliers())}, 1e-12)
			}
		}
	}
}

func TestAVaguePriorLeavesAVariance(t *testing.T) {
	eachFilter(t, func(t *testing.T, build maker) {
		f := build(t, linear{2, []float64{1, 0, 0, 1}, []float64{1, 0}}, kalman.Config{Covariance: []float64{1e16, 1}, MeasurementNoise: []float64{1}})
		innovation := step(t, f, nil, 1, 3)
		if variance := stateOf(f, 2).Covariance[0]; !(math.Abs(variance-1) < 1e-6 || variance > 1 && innovation.Repaired()) {
			t.Errorf("the variance is %g, want 1, or more with a repair reported", variance)
		}
	})
}
