package bench_test

import (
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
