package bench_test

import (
	"slices"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
)

// BenchmarkEstimator is a sample of aircraft-lfp, with default settings, once the SOC is known.
func BenchmarkEstimator(b *testing.B) {
	e, next := trackedCell(b, ecm.EstimatorConfig{})
	for b.Loop() {
		if got, err := e.Update(next()); err != nil || got.Flags != 0 {
			b.Fatal(got, err)
		}
	}
}

func BenchmarkEstimatorUKF(b *testing.B) {
	e, next := trackedCell(b, ecm.EstimatorConfig{Method: ecm.UKF})
	for b.Loop() {
		if _, err := e.Update(next()); err != nil {
			b.Fatal(err)
		}
	}
}

// BenchmarkUndecided is a sample of aircraft-lfp on its plateau, with the SOC not yet
// found. Each minute of samples begins from the snapshot of a start with no guess.
func BenchmarkUndecided(b *testing.B) {
	cell, err := ecm.Builtin("aircraft-lfp")
	if err != nil {
		b.Fatal(err)
	}
	logs, err := newBankLogs(cell)
	if err != nil {
		b.Fatal(err)
	}
	log := slices.IndexFunc(logs.soc[:], func(soc float64) bool { return soc > 0.45 && soc < 0.55 })
	e, err := ecm.NewEstimator(cell, ecm.EstimatorConfig{})
	if err == nil {
		_, err = e.Update(logs.samples[0][log])
	}
	start, saveErr := e.MarshalBinary()
	if err != nil || saveErr != nil {
		b.Fatal(err, saveErr)
	}
	for second := 0; b.Loop(); second++ {
		at := 1 + second%(len(logs.samples)-1)
		if at == 1 {
			err = e.UnmarshalBinary(start)
		}
		if got, updateErr := e.Update(logs.samples[at][log]); err != nil || updateErr != nil || got.Flags != battery.Ambiguous {
			b.Fatal(got, err, updateErr)
		}
	}
}

// BenchmarkLimits finds two currents and two powers for 10 s, with a margin.
func BenchmarkLimits(b *testing.B) {
	e, _ := trackedCell(b, ecm.EstimatorConfig{})
	for b.Loop() {
		if _, err := e.Limits(ecm.LimitConfig{Deviations: 2}); err != nil {
			b.Fatal(err)
		}
	}
}

// trackedCell returns an estimator that has converged, and the source of its
// samples, in which current and temperature change every second.
func trackedCell(b *testing.B, config ecm.EstimatorConfig) (*ecm.Estimator, func() battery.Sample) {
	cell, err := ecm.Builtin("aircraft-lfp")
	if err != nil {
		b.Fatal(err)
	}
	logs, err := newBankLogs(cell)
	if err != nil {
		b.Fatal(err)
	}
	config.SOC, config.SOCStd = logs.soc[0], 0.005
	e, err := ecm.NewEstimator(cell, config)
	if err != nil {
		b.Fatal(err)
	}
	second := 0
	next := func() battery.Sample {
		s := logs.samples[second%len(logs.samples)][0]
		s.Time = float64(second)
		second++
		return s
	}
	for range 600 {
		if _, err := e.Update(next()); err != nil {
			b.Fatal(err)
		}
	}
	return e, next
}
