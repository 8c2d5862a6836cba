package ecm_test

import (
	"context"
	"math"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
)

func TestSmoothingCarriesTheKneeBack(t *testing.T) {
	cell := aircraft()
	r := simulate(scaled(cell, 1.1), ecm.SimulatorConfig{SOC: 0.62}, drive(cell, 1, 9000, 0.23), 0.001)
	for i := range 20 {
		r.samples[i].Voltage = math.NaN()
	}
	config := ecm.SmoothConfig{EstimatorConfig: ecm.EstimatorConfig{SOC: 0.4, Capacity: cell.Capacity()}}
	var done []float64
	config.Progress = func(fraction float64) { done = append(done, fraction) }
	filtered, smoothed := track(t, must(ecm.NewEstimator(cell, config.EstimatorConfig)), r.samples), must(ecm.Smooth(t.Context(), cell, r.samples, config))

	if before, after := r.score(filtered), r.score(smoothed); after.rmse > min(1, before.rmse/4) || after.meanStd > 2 || after.coverage < 99 {
		t.Errorf("filtered %+v, smoothed %+v", before, after)
	}
	for i := 1; i < len(smoothed) && !t.Failed(); i++ {
		near(t, "a smoothed step", smoothed[i].SOC-smoothed[i-1].SOC, r.soc[i]-r.soc[i-1], 2e-5)
	}
	last := len(smoothed) - 1
	near(t, "the last SOC", smoothed[last].SOC, filtered[last].SOC, 1e-12)
	if !slices.IsSorted(done) || done[len(done)-1] != 1 {
		t.Errorf("progress %v", done)
	}
}

// The voltage is read only at the two ends of the log. In between, the filter
// drifts with the sensor's bias; the smoother must take that drift out.
func TestSmoothingTakesOutTheCurrentBias(t *testing.T) {
	cell := must(ecm.NewCell(linear()))
	config := ecm.SmoothConfig{EstimatorConfig: ecm.EstimatorConfig{ModelError: ecm.ModelError{CurrentBias: 0.03}}}
	for _, bias := range []float64{0.06, -0.06} { // A, or 5 points in the 6,000 s
		r := simulate(cell, ecm.SimulatorConfig{SOC: 0.8}, drive(cell, 1, 8000, 0.15), 0.001)
		for i := range r.samples {
			if r.samples[i].Current += bias; i > 1000 && i < 7000 {
				r.samples[i].Voltage = math.NaN()
			}
		}
		filtered, smoothed := r.estimate(t, cell, config.EstimatorConfig), r.score(must(ecm.Smooth(t.Context(), cell, r.samples, config)))
		if smoothed.rmse > min(0.5, filtered.rmse/2) || smoothed.coverage < 99 {
			t.Errorf("with a bias of %g A: filtered %+v, smoothed %+v", bias, filtered, smoothed)
		}
	}
}

func TestNothingIsSmoothedAcrossAGap(t *testing.T) {
	cell := must(ecm.NewCell(rich()))
	first := driven(cell, 0.4, 300).samples
	both := slices.Clone(first)
	for _, s := range simulate(cell, ecm.SimulatorConfig{SOC: 0.9}, cycler.Aircraft(cycler.S2), 0.001).samples {
		s.Time += 50_000
		both = append(both, s)
	}
	for _, method := range filters {
		config := ecm.SmoothConfig{EstimatorConfig: ecm.EstimatorConfig{Method: method}}
		alone, together := must(ecm.Smooth(t.Context(), cell, first, config)), must(ecm.Smooth(t.Context(), cell, both, config))
		if diff := cmp.Diff(alone, together[:len(first)]); diff != "" {
			t.Errorf("%v:\n%s", method, diff)
		}
		near(t, "the SOC after the gap", together[len(first)].SOC, 0.9, 0.02)
	}
}

func TestSmoothFails(t *testing.T) {
	cell := aircraft()
	samples := driven(cell, 0.5, 10).samples
	_, err := ecm.Smooth(t.Context(), cell, samples, ecm.SmoothConfig{EstimatorConfig: ecm.EstimatorConfig{Method: ecm.Lookup}})
	wantError(t, err, battery.ErrConfig, "baseline")
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = ecm.Smooth(cancelled, cell, samples, ecm.SmoothConfig{})
	wantError(t, err, context.Canceled, "ecm")
	samples[7].Time = 2
	_, err = ecm.Smooth(t.Context(), cell, samples, ecm.SmoothConfig{})
	wantError(t, err, battery.ErrTimeOrder, "at 2 s")
}
