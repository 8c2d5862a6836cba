package kalman_test

import (
	"compress/gzip"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"testing"

	"github.com/battery/battery/kalman"
)

func load(t *testing.T, name string, into any) {
	t.Helper()
	file, err := os.Open("testdata/" + name + ".json.gz")
	check(t, err)
	defer file.Close()
	text, err := gzip.NewReader(file)
	check(t, err)
	check(t, json.NewDecoder(text).Decode(into))
}

// reference is a run of FilterPy: see testdata/README.md.
type reference struct {
	X0, P0, R []float64
	UKF       *kalman.SigmaPoints
	Loglik    float64
	Params    struct {
		G, Q  float64
		QDiag []float64 `json:"Q_diag"`
	}
	Steps []struct {
		Dt, Loglik float64
		U, X, P    []float64
		Y          []*float64
		XPred      []float64 `json:"x_pred"`
		PPred      []float64 `json:"P_pred"`
		XSmooth    []float64 `json:"x_smooth"`
		PSmooth    []float64 `json:"P_smooth"`
	}
}

func (r reference) config() kalman.Config {
	config := kalman.Config{Mean: r.X0, Covariance: r.P0, ProcessNoise: r.Params.QDiag, MeasurementNoise: r.R}
	if r.UKF != nil {
		config.SigmaPoints = *r.UKF
	}
	return config
}

func (r reference) recording() []kalman.Observation[input] {
	var recording []kalman.Observation[input]
	for _, s := range r.Steps {
		y := make([]float64, len(s.Y))
		for i, v := range s.Y {
			if y[i] = math.NaN(); v != nil {
				y[i] = *v
			}
		}
		recording = append(recording, kalman.Observation[input]{Elapsed: s.Dt, Input: s.U, Output: y})
	}
	return recording
}

// compare filters and smooths the run, and returns the worst difference.
func (r reference) compare(t *testing.T, f form, model kalman.Model[input], tolerance float64) (worst float64) {
	n, recording := len(r.X0), r.recording()
	smoothed := f.smooth(t, model, recording, r.config())
	worst = within(t, "the total log-likelihood", smoothed.LogLikelihood, r.Loglik, tolerance)

	filter := f.make(t, model, r.config())
	for k, want := range r.Steps {
		at := fmt.Sprint("step ", k)
		check(t, filter.Predict(want.U, want.Dt))
		predicted := stateOf(filter, n)
		innovation, err := filter.Update(recording[k].Output, want.U)
		check(t, err)
		if innovation.Repaired() {
			t.Fatalf("%s needed a repair", at)
		}
		worst = max(worst,
			nearGaussian(t, at+", predicted", predicted, kalman.Gaussian{Mean: want.XPred, Covariance: want.PPred}, tolerance),
			nearGaussian(t, at+", updated", stateOf(filter, n), kalman.Gaussian{Mean: want.X, Covariance: want.P}, tolerance),
			nearGaussian(t, at+", smoothed", smoothed.States[k], kalman.Gaussian{Mean: want.XSmooth, Covariance: want.PSmooth}, tolerance),
			within(t, at+": the log-likelihood", innovation.LogLikelihood(), want.Loglik, tolerance))
	}
	return worst
}

func TestReferenceRuns(t *testing.T) {
	extended, unscented := []form{forms[0], forms[2]}, []form{forms[1], forms[3]}
	for _, c := range []struct {
		file  string
		model kalman.Model[input]
		forms []form
	}{
		{"track_kf", track{0.3}, forms},
		{"track_kf_gaps", track{0.3}, forms},
		{"ecm_ekf", circuit{}, extended},
		{"ecm_ekf", steppedCircuit{}, extended},
		{"ecm_ukf", circuit{}, unscented},
		{"pendulum_ekf", pendulum{9.81, 0.5}, extended},
		{"pendulum_ukf", pendulum{9.81, 0.5}, unscented},
	} {
		var r reference
		load(t, c.file, &r)
		for _, f := range c.forms {
			t.Run(c.file+"/"+f.name, func(t *testing.T) {
				t.Logf("worst difference %.1e", r.compare(t, f, c.model, 1e-9))
			})
		}
	}
}

func TestFiniteDifferencesFollowTheReference(t *testing.T) {
	var r reference
	load(t, "ecm_ekf", &r)
	for _, f := range []form{forms[0], forms[2]} {
		t.Logf("%s: worst difference %.1e", f.name, r.compare(t, f, bare{circuit{}}, 1e-5))
	}
}

func TestIllConditionedUpdates(t *testing.T) {
	var file struct {
		Cases []struct {
			Name                  string
			Log2Delta             int `json:"log2_delta"`
			X0, P0, H, R, Y, X, P []float64
			Loglik                float64
		}
	}
	load(t, "illconditioned", &file)
	for _, c := range file.Cases {
		n := len(c.X0)
		for _, f := range forms {
			t.Run(fmt.Sprintf("%s %d/%s", c.Name, c.Log2Delta, f.name), func(t *testing.T) {
				config := kalman.Config{Mean: c.X0, Covariance: c.P0, MeasurementNoise: c.R}
				filter := f.make(t, linear{n: n, h: c.H}, config)
				innovation, err := filter.Update(c.Y, nil)
				check(t, err)
				if !f.squareRoot { // it may lose its digits, but must stay usable
					check(t, filter.SetState(nil, stateOf(filter, n).Covariance))
					return
				}
				worst := max(nearGaussian(t, "the update", stateOf(filter, n), kalman.Gaussian{Mean: c.X, Covariance: c.P}, 1e-6),
					within(t, "the log-likelihood", innovation.LogLikelihood(), c.Loglik, 1e-6))
				t.Logf("worst difference %.1e", worst)
			})
		}
	}
}
