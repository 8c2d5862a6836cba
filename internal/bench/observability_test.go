package bench

import (
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/observability"
)

// BenchmarkObservability times a whole three-state analysis: Lie derivatives,
// matrix, rank and singular values.
func BenchmarkObservability(b *testing.B) {
	cell, err := ecm.Builtin("aircraft-lfp")
	if err != nil {
		b.Fatal(err)
	}
	tables, err := observability.CellSystem(cell, observability.CellConfig{})
	if err != nil {
		b.Fatal(err)
	}
	formulas := observability.System{
		States: []string{"z", "v1", "v2"}, Inputs: 1,
		Dynamics: func(dx, x, u []observability.Series) {
			dx[0] = u[0].Over(-9000)
			dx[1] = u[0].Over(2000).Sub(x[1].Over(30))
			dx[2] = u[0].Over(30000).Sub(x[2].Over(600))
		},
		Output: func(y, x, u []observability.Series) {
			y[0] = x[0].Polynomial(3.2, 2.4, -6, 7.6, -3.6, 0.6).Sub(x[1]).Sub(x[2]).Sub(u[0].Times(0.01))
		},
	}
	for _, run := range []struct {
		name    string
		system  observability.System
		current []float64
	}{
		{"formulas", formulas, []float64{5, -0.4, 0.03}},
		{"tables-steady", tables, []float64{2.5}},
		{"tables-varying", tables, []float64{2.5, -0.4, 0.03}},
	} {
		b.Run(run.name, func(b *testing.B) {
			analyzer, err := observability.NewAnalyzer(run.system, observability.AnalyzerConfig{})
			if err != nil {
				b.Fatal(err)
			}
			point := observability.Point{State: []float64{0.33, -0.01, 0.03}, Input: [][]float64{run.current}}
			b.ReportAllocs()
			for b.Loop() {
				if _, err := analyzer.Analyze(point); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

// BenchmarkExperiment times a step and a measurement of aircraft-lfp with its capacity as a state.
func BenchmarkExperiment(b *testing.B) {
	cell, err := ecm.Builtin("aircraft-lfp")
	if err != nil {
		b.Fatal(err)
	}
	model, err := ecm.NewModel(cell, ecm.ModelConfig{Capacity: true})
	if err != nil {
		b.Fatal(err)
	}
	experiment, err := observability.NewExperiment(model, observability.ExperimentConfig{State: []float64{0.5, 0, 0, 2.5}})
	if err != nil {
		b.Fatal(err)
	}
	in := battery.Input{Current: 2.5}
	b.ReportAllocs()
	for b.Loop() {
		in.Current = -in.Current
		if err := experiment.Step(in, 1); err != nil {
			b.Fatal(err)
		}
		if err := experiment.Measure(in); err != nil {
			b.Fatal(err)
		}
	}
}
