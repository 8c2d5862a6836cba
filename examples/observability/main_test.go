package main

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/internal/cli/clitest"
)

const header = "soc,condition,slope_snr_db"

func TestDefaultRun(t *testing.T) {
	out, plot := filepath.Join(t.TempDir(), "out.csv"), filepath.Join(t.TempDir(), "plot.png")
	report := clitest.Succeed(t, run, "-out", out, "-plot", plot).Stdout
	for _, want := range []string{"simulated", "tells least at SOC 0.4 to 0.6 and 0.8 to 0.9.", "2C is better conditioned than 1C at 8"} {
		if !strings.Contains(report, want) {
			t.Errorf("the report lacks %q:\n%s", want, report)
		}
	}
	columns := clitest.Columns(t, out, header)
	soc, condition, snr := columns[0], columns[1], columns[2]
	if len(soc) != 100 || !slices.IsSorted(soc) || !(slices.Min(condition) > 1 && slices.Max(condition) < 1e10) || !(snr[55] < 0 && snr[5] > 20) {
		t.Errorf("got columns %.3g", columns)
	}
	clitest.CheckFigure(t, plot)
}

func TestCellFiles(t *testing.T) {
	for name, test := range map[string]struct {
		timeConstants []float64
		observable    bool
	}{"three pairs": {[]float64{1, 30, 900}, true}, "equal pairs": {[]float64{30, 30}, false}} {
		p := ecm.Parameters{
			Capacity: 3, Resistance: ecm.Constant(0.02), Hysteresis: ecm.Constant(0.01),
			OCV: ecm.Table{SOC: []float64{0, 0.2, 0.3, 1}, Values: []float64{3, 3.5, 3.51, 4.2}},
		}
		for _, tau := range test.timeConstants {
			p.Pairs = append(p.Pairs, ecm.Pair{Resistance: ecm.Constant(0.01), TimeConstant: ecm.Constant(tau)})
		}
		cell, err := ecm.NewCell(p)
		if err != nil {
			t.Fatal(err)
		}
		var text strings.Builder
		if _, err := cell.WriteTo(&text); err != nil {
			t.Fatal(err)
		}
		folder := t.TempDir()
		file, out := filepath.Join(folder, "cell.json"), filepath.Join(folder, "out.csv")
		if err := os.WriteFile(file, []byte(text.String()), 0o600); err != nil {
			t.Fatal(err)
		}
		report := clitest.Succeed(t, run, "-cell", file, "-temperature", "0", "-out", out, "-plot", filepath.Join(folder, "plot.png")).Stdout
		worst := slices.Max(clitest.Columns(t, out, header)[1])
		if !strings.Contains(report, "least at SOC 0.2 to 0.3.") || strings.Contains(report, "NaN") ||
			strings.Contains(report, "cannot be told apart") == test.observable || math.IsInf(worst, 1) == test.observable {
			t.Errorf("%s: worst condition %g, and the report:\n%s", name, worst, report)
		}
	}
}

func TestBadArguments(t *testing.T) {
	clitest.Fail(t, run, "missing.json", "-cell", "missing.json")
	clitest.Fail(t, run, "-temperature is 298", "-temperature", "298")
	clitest.Fail(t, run, "above 0", "-noise", "0")
	clitest.Fail(t, run, "Smoothing is 5", "-smoothing", "5")
	clitest.Fail(t, run, "unexpected argument", "log.csv")
}
