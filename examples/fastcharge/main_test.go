package main

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/examples/internal/cli/clitest"
	"github.com/battery/battery/p2d"
)

const header = "time_s,soc,soc_std,anode_potential_v"

// tableRow returns the minutes and the lowest anode potential that follow a label in the report.
func tableRow(t *testing.T, report, label string) (minutes, anode float64) {
	t.Helper()
	_, row, _ := strings.Cut(report, label+"  ")
	if _, err := fmt.Sscan(row, &minutes, &anode); err != nil {
		t.Fatalf("no row %q in\n%s", label, report)
	}
	return minutes, anode
}

func TestNoArguments(t *testing.T) {
	dir := t.TempDir()
	out, plot := filepath.Join(dir, "out.csv"), filepath.Join(dir, "charge.png")
	result := clitest.Succeed(t, run, "-out", out, "-plot", plot)
	if !strings.HasPrefix(result.Stdout, "Simulated chen2020") {
		t.Errorf("%+v", result)
	}
	minutes, anode := tableRow(t, result.Stdout, "observer")
	_, plating := tableRow(t, result.Stdout, "CC-CV at 2C")
	slow, safe := tableRow(t, result.Stdout, "as safe")
	if anode < 0 || plating > -20 || math.Abs(safe-anode) > 1 || minutes > 0.7*slow {
		t.Errorf("want the observer to keep the margin, sooner than CC-CV can:\n%s", result.Stdout)
	}
	if c := clitest.Columns(t, out, header); math.Abs(last(c[1])-0.8) > 1e-3 || slices.Min(c[3]) < 0 {
		t.Errorf("the estimate ends at SOC %g, and its anode falls to %g V", last(c[1]), slices.Min(c[3]))
	}
	clitest.CheckFigure(t, plot)
}

func TestFollowsALog(t *testing.T) {
	cell, err := p2d.Builtin("chen2020")
	if err != nil {
		t.Fatal(err)
	}
	sim, err := p2d.NewSimulator(cell, p2d.SimulatorConfig{SOC: 0.2, Mesh: trueMesh})
	if err != nil {
		t.Fatal(err)
	}
	var log []battery.Sample
	var anode []float64
	protocol := cycler.Protocol{{Drive: cycler.CRate(-1.8), Duration: 700}}
	err = cycler.Run(context.Background(), sim, protocol, cycler.Config{Period: 2}, func(row cycler.Row) error {
		log, anode = append(log, row.Logged()), append(anode, sim.AnodePotential())
		return nil
	})
	dir := t.TempDir()
	path, out, plot := filepath.Join(dir, "log.csv"), filepath.Join(dir, "out.csv"), filepath.Join(dir, "log.png")
	if err != nil || logfile.WriteFile(path, log) != nil {
		t.Fatal("no log: ", err)
	}

	result := clitest.Succeed(t, run, "-cell", "../../p2d/testdata/chen2020-bpx.json", "-soc", "0.5", "-out", out, "-plot", plot, path)
	got := clitest.Columns(t, out, header)
	if len(got[0]) != len(log) || strings.Contains(result.Stdout, "for 0 s") {
		t.Fatalf("%d rows for %d samples of a charge that plates: %+v", len(got[0]), len(log), result)
	}
	for i, time := range got[0] {
		if time >= 300 && math.Abs(got[3][i]-anode[i]) > 5e-3 {
			t.Errorf("at %g s the anode is at %g V, and its estimate at %g V", time, anode[i], got[3][i])
		}
	}
	clitest.CheckFigure(t, plot)
	clitest.Fail(t, run, "cannot go with a LOG", "-to", "0.9", path)
}

func TestFailures(t *testing.T) {
	for message, args := range map[string][]string{
		"neither a file nor built in": {"-cell", "aircraft-lfp"},
		"SOC is 50":                   {"-soc", "50"},
		"-margin is 20":               {"-margin", "20"},
		"-rate":                       {"-rate", "0"},
		"-deviations":                 {"-deviations", "-1"},
		"rising pair":                 {"-from", "0.9"},
		"degrees Celsius":             {"-temperature", "298"},
		"nothing to charge":           {"-margin", "0.4", "-from", "0.5"},
		"missing.csv":                 {"missing.csv"},
	} {
		clitest.Fail(t, run, message, args...)
	}
}
