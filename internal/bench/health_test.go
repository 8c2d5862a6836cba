package bench_test

import (
	"testing"

	"github.com/battery/battery/internal/lifelog"
	"github.com/battery/battery/multiscale"
)

// healthWorkload is 18 drive cycles of at least 120,000 rows in all, on a 25 x 5 grid.
func healthWorkload() (multiscale.HealthCell, lifelog.Usage, multiscale.HealthConfig) {
	soc, voltage := lifelog.Table()
	return multiscale.HealthCell{SOC: soc, Voltage: voltage, Capacity: lifelog.Nominal},
		lifelog.Usage{Cycles: 18, Top: 1, Bottom: 0.05, Step: 1},
		multiscale.HealthConfig{SOCPoints: 25, CurrentPoints: 5}
}

// BenchmarkHealthPass goes from raw rows to a smoothed capacity, with no fitting.
func BenchmarkHealthPass(b *testing.B) {
	cell, usage, config := healthWorkload()
	log := usage.Log()
	for b.Loop() {
		health, err := multiscale.NewHealth(cell, config)
		if err != nil {
			b.Fatal(err)
		}
		if n, err := health.Add(log); err != nil || n != 18 || len(log) < 120_000 {
			b.Fatalf("%d discharges in %d rows: %v", n, len(log), err)
		}
		if _, err := health.Capacity(lifelog.Life / 2); err != nil {
			b.Fatal(err)
		}
	}
}

// BenchmarkHealthFit also fits the hyperparameters.
func BenchmarkHealthFit(b *testing.B) {
	cell, usage, config := healthWorkload()
	log := usage.Log()
	for b.Loop() {
		if _, err := multiscale.FitHealth(b.Context(), cell, log, config); err != nil {
			b.Fatal(err)
		}
	}
}
