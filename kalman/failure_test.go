package kalman_test

import (
	"bytes"
	"math"
	"testing"

	"github.com/battery/battery/kalman"
)

// The faults that a faulty circuit shows when the second entry of its input names them.
const (
	healthy = iota
	stepFails
	stepIsNaN
	outputFails
	outputIsNaN
	processNoiseIsNaN
	measurementNoiseIsNaN
	measurementNoiseIsNegative
)

type faulty struct{}

func (faulty) Dims() (states, outputs int) { return 3, 1 }

func misbehave(result []float64, u input, fails, isNaN float64) error {
	switch u[1] {
	case fails:
		return errModel
	case isNaN:
		result[0] = math.NaN()
	}
	return nil
}

func (faulty) Step(next, x []float64, u input, dt float64) error {
	_ = circuit{}.Step(next, x, u, dt)
	return misbehave(next, u, stepFails, stepIsNaN)
}

func (faulty) Output(y, x []float64, u input) error {
	_ = circuit{}.Output(y, x, u)
	return misbehave(y, u, outputFails, outputIsNaN)
}

func (faulty) AddProcessNoise(q, _ []float64, u input, _ float64) {
	_ = misbehave(q[1:], u, -1, processNoiseIsNaN)
}

func (faulty) AddMeasurementNoise(r, _ []float64, u input) {
	if misbehave(r, u, measurementNoiseIsNegative, measurementNoiseIsNaN) != nil {
		r[0] = -1e-9
	}
}

func TestAFailedCallChangesNothing(t *testing.T) {
	nan, inf, y := math.NaN(), math.Inf(1), []float64{3.8}
	eachOf(t, allMakers(), func(t *testing.T, build maker) {
		f, twin := build(t, faulty{}, circuitConfig()), build(t, faulty{}, circuitConfig())
		stepping := func(y []float64, fault, dt float64) func() error {
			return func() error { _, err := f.Step(y, input{1, fault}, dt); return err }
		}
		setting := func(mean, covariance []float64) func() error {
			return func() error { return f.SetState(mean, covariance) }
		}
		for _, c := range []struct {
			call    func() error
			kind    error
			mention string
		}{
			{stepping(y, healthy, -1), kalman.ErrTimeOrder, "dt is -1"},
			{stepping(y, healthy, nan), kalman.ErrData, "dt is NaN"},
			{stepping(y, healthy, inf), kalman.ErrData, "dt is +Inf"},
			{stepping([]float64{inf}, healthy, 1), kalman.ErrData, "y[0] is +Inf"},
			{stepping([]float64{1e300}, healthy, 1), kalman.ErrNumerics, "the new state is not finite"},
			{stepping(nil, healthy, 1), kalman.ErrData, "y has 0 entries"},
			{stepping(y, stepFails, 1), errModel, "kalman: predict"},
			{stepping(y, stepIsNaN, 1), kalman.ErrNumerics, "predict"},
			{stepping(y, outputFails, 1), errModel, "kalman: update"},
			{stepping(y, outputIsNaN, 1), kalman.ErrNumerics, "output is not finite"},
			{stepping(y, processNoiseIsNaN, 1), kalman.ErrNumerics, "process noise"},
			{stepping(y, measurementNoiseIsNaN, 1), kalman.ErrNumerics, "noise is not finite"},
			{stepping(y, measurementNoiseIsNegative, 1), kalman.ErrNumerics, "measurement noise"},
			{func() error { return f.Predict(input{1, healthy}, -1) }, kalman.ErrTimeOrder, "dt"},
			{func() error { return f.Predict(input{nan, healthy}, 1) }, kalman.ErrNumerics, "predict"},
			{func() error { _, err := f.Update(y, input{inf, healthy}); return err }, kalman.ErrNumerics, "update"},
			{setting([]float64{1, 2}, nil), kalman.ErrData, "2 entries"},
			{setting([]float64{1, 2, nan}, nil), kalman.ErrData, "mean is not finite"},
			{setting([]float64{1, 2, 3}, []float64{1, -1, 1}), kalman.ErrData, "negative variance"},
			{setting(nil, []float64{1, 0.9, -0.9, 0.9, 1, 0.9, -0.9, 0.9, 1}), kalman.ErrData, "semi-definite"},
		} {
			if _, sampled := f.(sampler); sampled && c.mention == "the new state is not finite" {
				continue // no measurement takes particles that far
			}
			wantError(t, c.call(), c.kind, c.mention)
			step(t, f, input{1, healthy}, 1, y...)
			check(t, twin.Predict(input{1, healthy}, 1))
			_, err := twin.Update(y, input{1, healthy})
			check(t, err)
			if !bytes.Equal(snapshotOf(t, f), snapshotOf(t, twin)) {
				t.Fatalf("the failure %q left a trace", c.mention)
			}
		}
	})
}

// corrupting replaces the covariance by its input, if it has one.
type corrupting struct{ linear }

func (corrupting) StepCovariance(next, nextCovariance, x, covariance []float64, u input, _ float64) error {
	copy(next, x)
	copy(nextCovariance, covariance)
	copy(nextCovariance, u)
	return nil
}

func TestLostDefinitenessIsRepairedAndReported(t *testing.T) {
	for name, c := range map[string]struct{ broken, variances []float64 }{
		"a negative variance":       {[]float64{-1, 0.5, 0.5, 2}, []float64{1, 2}},
		"a correlation beyond one":  {[]float64{1, 3, 3, 2}, []float64{1, 2}},
		"correlation with no state": {[]float64{0, 3, 3, 2}, []float64{0, 2}},
	} {
		t.Run(name, func(t *testing.T) {
			f := plainEKF.make(t, corrupting{linear{n: 2, h: []float64{1, -1}}}, kalman.Config{MeasurementNoise: []float64{1e9}})
			check(t, f.Predict(c.broken, 1))
			innovation, err := f.Update([]float64{0.1}, nil)
			check(t, err)
			if !innovation.Repaired() {
				t.Error("the repair is not reported")
			}
			got := stateOf(f, 2)
			wantCovariance(t, got, -1e-15)
			near(t, "the variances", []float64{got.Covariance[0], got.Covariance[3]}, c.variances, 1e-6)
			if step(t, f, nil, 1, 0.1).Repaired() {
				t.Error("it is reported twice")
			}
		})
	}
}

// draining correlates its first two states beyond 1. With a loss, it also takes
// more variance from the first than that has.
type draining struct {
	linear
	loss float64
}

func (d draining) AddProcessNoise(q, _ []float64, _ input, dt float64) {
	q[0] -= d.loss * dt
	q[1] -= 9 * dt
	q[d.n] -= 9 * dt
}

var pair = linear{2, []float64{1, 0, 0, 1}, []float64{1, 1}}

func TestEveryFilterRepairs(t *testing.T) {
	triple := linear{3, []float64{1, 0, 0, 0, 1, 0, 0, 0, 1}, []float64{1, 1, 1}}
	eachFilter(t, func(t *testing.T, build maker) {
		for _, loss := range []float64{0, 5} {
			f := build(t, draining{triple, loss}, unitNoise)
			if !step(t, f, nil, 1, 0.3).Repaired() {
				t.Errorf("with a loss of %g no repair is reported", loss)
			}
			wantCovariance(t, stateOf(f, 3), -1e-15)
		}
	})
}

func TestARedundantExactSensorIsLeftOut(t *testing.T) {
	eachForm(t, func(t *testing.T, f form) {
		filter := f.make(t, linear{2, pair.f, []float64{1, 1, 2, 2}}, kalman.Config{MeasurementNoise: []float64{0, 0}})
		if !step(t, filter, nil, 1, 3, 6).Repaired() {
			t.Error("it is not reported")
		}
		nearGaussian(t, "the update", stateOf(filter, 2), kalman.Gaussian{Mean: []float64{1.5, 1.5}, Covariance: []float64{0.5, -0.5, -0.5, 0.5}}, 1e-12)
	})
}

func TestTheInnovationBesideAnErrorIsBlank(t *testing.T) {
	v, err := plainEKF.make(t, pair, kalman.Config{MeasurementNoise: []float64{1}}).Update([]float64{math.Inf(1)}, nil)
	wantError(t, err, kalman.ErrData, "y[0]")
	for i, number := range []float64{v.Predicted(0), v.Residual(0), v.Variance(0), v.SquaredDistance(), v.LogLikelihood()} {
		if !math.IsNaN(number) {
			t.Errorf("number %d is %g, want NaN", i, number)
		}
	}
	if v.Gated() || v.Repaired() {
		t.Error("a flag is set")
	}
}

func TestStatePanicsOnAWrongLength(t *testing.T) {
	eachFilter(t, func(t *testing.T, build maker) {
		f := build(t, circuit{}, circuitConfig())
		defer func() {
			if recover() == nil {
				t.Error("no panic")
			}
		}()
		f.State(nil, make([]float64, 4))
	})
}
