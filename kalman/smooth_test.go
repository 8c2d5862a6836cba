package kalman_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/battery/battery/kalman"
)

func recordingOf(outputs ...float64) []kalman.Observation[input] {
	recording := make([]kalman.Observation[input], len(outputs))
	for k := range recording {
		recording[k] = kalman.Observation[input]{Elapsed: 1, Output: outputs[k : k+1]}
	}
	return recording
}

// Without process noise, every smoothed estimate is the last one run backwards.
// Here the predicted covariance is singular too.
func TestSmoothingADeterministicSystem(t *testing.T) {
	const steps = 50
	model := linear{3, []float64{1, 0.1, 0, 0, 1, 0, 0, 0, 1}, []float64{1, 0, 1}}
	recording := recordingOf(normals(rand.New(rand.NewPCG(11, 11)), steps, 1)...)
	for _, prior := range [][]float64{{1, 1, 0}, {1, 0.3, 0.7, 0.3, 0.09, 0.21, 0.7, 0.21, 0.49}} {
		eachForm(t, func(t *testing.T, f form) {
			states := f.smooth(t, model, recording, kalman.Config{Mean: []float64{1, 2, 3}, Covariance: prior, MeasurementNoise: []float64{1}}).States
			last := states[steps-1]
			back := plainEKF.make(t, linear{3, []float64{1, -0.1, 0, 0, 1, 0, 0, 0, 1}, model.h},
				kalman.Config{Mean: last.Mean, Covariance: last.Covariance, MeasurementNoise: []float64{1}})
			for k := steps - 2; k >= 0; k-- {
				check(t, back.Predict(nil, 1))
				nearGaussian(t, fmt.Sprint("step ", k), states[k], stateOf(back, 3), 1e-6)
			}
		})
	}
}

func TestSmoothingKeepsBoundsAndSkipsOutliers(t *testing.T) {
	eachForm(t, func(t *testing.T, f form) {
		config := kalman.Config{Mean: []float64{0.9}, Covariance: []float64{0.01}, ProcessNoise: []float64{0.01}, MeasurementNoise: []float64{0.01}, Gate: 5}
		recording := recordingOf(1.1, 1.2, -40, 1.2, 1.1)
		for k := range recording {
			recording[k].Input = input{-0.1}
		}
		smoothed := f.smooth(t, boxed{level}, recording, config)
		if smoothed.Gated != 1 || smoothed.Repaired != 0 || smoothed.LogLikelihood < -20 {
			t.Errorf("got %+v", smoothed)
		}
		for _, g := range smoothed.States {
			within(t, "a smoothed state", g.Mean[0], 0.95, 0.05+1e-15)
		}
	})
}

func TestSmoothingReportsProgressAndFailure(t *testing.T) {
	var fractions []float64
	config := kalman.SmoothConfig{Config: kalman.Config{MeasurementNoise: []float64{1}}, Progress: func(f float64) { fractions = append(fractions, f) }}
	recording := recordingOf(make([]float64, 1000)...)
	_, err := kalman.Smooth[input](t.Context(), level, recording, config)
	check(t, err)
	if len(fractions) < 4 || !slices.IsSorted(fractions) || fractions[len(fractions)-1] != 1 {
		t.Errorf("the progress is %g", fractions)
	}

	for _, stop := range []float64{0.1, 0.6} { // in each pass
		ctx, cancel := context.WithCancel(t.Context())
		config.Progress = func(fraction float64) {
			if fraction > stop {
				cancel()
			}
		}
		_, err = kalman.Smooth[input](ctx, level, recording, config)
		wantError(t, err, context.Canceled, "")
	}

	recording[700].Elapsed = -1
	_, err = kalman.Smooth[input](t.Context(), level, recording, config)
	wantError(t, err, kalman.ErrTimeOrder, "observation 700")
	_, err = kalman.Smooth[input](t.Context(), level, recording, kalman.SmoothConfig{})
	wantError(t, err, kalman.ErrConfig, "MeasurementNoise")
	if empty := plainEKF.smooth(t, level, nil, config.Config); len(empty.States) != 0 {
		t.Errorf("no observations give %v", empty)
	}
}

func TestSmoothBackCompletesAFiltersRecord(t *testing.T) {
	var r reference
	load(t, "pendulum_ukf", &r)
	model, recording, config := pendulum{9.81, 0.5}, r.recording(), kalman.SmoothConfig{Config: r.config(), Method: kalman.Unscented}
	config.MeasurementNoise = nil
	states := make([]kalman.Gaussian, len(recording))
	for k, s := range r.Steps {
		states[k] = kalman.Gaussian{Mean: s.X, Covariance: s.P}
	}
	wantError(t, kalman.SmoothBack[input](t.Context(), model, recording, states[1:], config), kalman.ErrData, "observations")
	states[2].Covariance[0] *= -1
	wantError(t, kalman.SmoothBack[input](t.Context(), model, recording, states, config), kalman.ErrData, "at observation 2")
	states[2].Covariance[0] *= -1
	check(t, kalman.SmoothBack[input](t.Context(), model, recording, states, config))
	for k, s := range r.Steps {
		nearGaussian(t, fmt.Sprint("step ", k), states[k], kalman.Gaussian{Mean: s.XSmooth, Covariance: s.PSmooth}, 1e-9)
	}
}

// With a flat prior and no process noise, smoothing is the least-squares line.
func TestSmoothingAfterAVaguePrior(t *testing.T) {
	const r = 0.01
	model := linear{2, []float64{1, 1, 0, 1}, []float64{1, 0}}
	eachForm(t, func(t *testing.T, f form) {
		got := f.smooth(t, model, recordingOf(1, 3, 2, 5, 4), kalman.Config{Covariance: []float64{1e16, 1e16}, MeasurementNoise: []float64{r}})
		for k, state := range got.States {
			d := float64(k - 2)
			nearGaussian(t, fmt.Sprint("state ", k), state, kalman.Gaussian{
				Mean: []float64{3 + 0.8*d, 0.8}, Covariance: []float64{r/5 + d*d*r/10, d * r / 10, d * r / 10, r / 10},
			}, 1e-5)
		}
	})
}
