package main

import (
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/battery/battery/examples/internal/cli/clitest"
	"github.com/battery/battery/p2d"
	"github.com/battery/battery/sei"
)

func TestHundredCycles(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	for name, guess := range map[string]float64{"solvent": 3, "reaction": 1.0 / 3} {
		cell, err := p2d.Builtin("chen2020")
		if err != nil {
			t.Fatal(err)
		}
		law, err := sei.Builtin(name)
		if err != nil {
			t.Fatal(err)
		}
		e, err := newExperiment(cell.Parameters(), law, guess)
		if err != nil {
			t.Fatal(err)
		}
		results, err := e.run(t.Context(), 100, true, func(float64) {})
		if err != nil {
			t.Fatal(err)
		}
		for k, at := range results {
			if math.Abs(at.estimate.LostLithium-at.truth.LostLithium) > 2*at.estimate.LostLithiumStd ||
				math.Abs(at.estimate.FilmResistance-at.truth.FilmResistance) > 2*at.estimate.FilmResistanceStd {
				t.Errorf("%s, cycle %d: %+v does not cover %+v", name, k+1, at.estimate, at.truth)
			}
		}
		end := results[99]
		lithium, rate := (end.estimate.LostLithium-end.truth.LostLithium)/cell.Capacity(0), guess*end.estimate.Rate-1
		t.Logf("%s: lost lithium off by %+.3f %% of capacity, rate by %+.1f %%", name, 100*lithium, 100*rate)
		if !(math.Abs(lithium) < 0.003 && math.Abs(rate) < 0.15) {
			t.Errorf("%s: want within 0.3 %% and 15 %%", name)
		}
	}
}

func TestOutputs(t *testing.T) {
	out, plot := filepath.Join(t.TempDir(), "cycles.csv"), filepath.Join(t.TempDir(), "ageing.png")
	result := clitest.Succeed(t, run, "-cell", "mj1", "-law", "ec", "-cycles", "3", "-out", out, "-plot", plot)
	if !strings.HasPrefix(result.Stdout, "Simulated mj1") || !strings.Contains(result.Stdout, "Forecast from cycle 3") {
		t.Error(result.Stdout)
	}
	columns := clitest.Columns(t, out, "cycle,time_s,capacity_ah,capacity_std,true_capacity_ah")
	if len(columns[0]) != 3 || !(math.Abs(columns[2][2]-columns[4][2]) < 2*columns[3][2]) {
		t.Errorf("the columns are %v", columns)
	}
	clitest.CheckFigure(t, plot)
}

func TestFailures(t *testing.T) {
	clitest.Fail(t, run, "there are solvent", "-law", "plating")
	clitest.Fail(t, run, "-cycles is 0", "-cycles", "0")
	clitest.Fail(t, run, "-guess is 0", "-guess", "0")
	clitest.Fail(t, run, "unexpected argument", "log.csv")
}
