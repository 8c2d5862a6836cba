package main

import (
	"math"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/internal/cli/clitest"
	"github.com/battery/battery/internal/scenario"
)

const header = "time_s,soc,capacity_ah,capacity_std"

func TestComparison(t *testing.T) {
	out, plot := filepath.Join(t.TempDir(), "capacity.csv"), filepath.Join(t.TempDir(), "capacity.png")
	result := clitest.Succeed(t, run, "-seeds", "1", "-out", out, "-plot", plot)
	rows := 0
	for line := range strings.Lines(result.Stdout) {
		fields := strings.Fields(line)
		if len(fields) < 6 || !strings.Contains(fields[0], "matched") {
			continue
		}
		rows++
		worst, _ := strconv.ParseFloat(fields[len(fields)-4], 64)
		std, _ := strconv.ParseFloat(fields[len(fields)-2], 64)
		// A mismatch shows in the error. The deviation must cover it if the model admits to one.
		matched, unadmitted := fields[0] == "matched", fields[0] == "mismatched"
		if matched != (worst < 0.1) || worst > 1 || !unadmitted && worst > 2*std {
			t.Errorf("unexpected row %q", line)
		}
	}
	if rows != 9 || !strings.Contains(result.Stdout, "simulated") {
		t.Error(result.Stdout)
	}
	capacity := clitest.Columns(t, out, header)[2]
	if first, last := capacity[0], capacity[len(capacity)-1]; math.Abs(first-1.28) > 1e-6 || math.Abs(last/1.6-1) > 0.003 {
		t.Errorf("the capacity goes from %g to %g Ah, want 1.28 to 1.6", first, last)
	}
	clitest.CheckFigure(t, plot)
}

func TestLog(t *testing.T) {
	cell, err := ecm.Builtin("satellite-nca")
	if err != nil {
		t.Fatal(err)
	}
	log, socs, err := scenario.Satellite(t.Context(), cell)
	if err != nil {
		t.Fatal(err)
	}
	path, out := filepath.Join(t.TempDir(), "log.csv"), filepath.Join(t.TempDir(), "capacity.csv")
	if err := logfile.WriteFile(path, log[:2000]); err != nil {
		t.Fatal(err)
	}
	for _, filter := range []string{"nested", "dual", "joint"} {
		result := clitest.Succeed(t, run, "-capacity", "2", "-filter", filter, "-out", out, path)
		columns := clitest.Columns(t, out, header)
		if len(columns[0]) != 2000 || !strings.Contains(result.Stdout, "by the "+filter) {
			t.Fatalf("%d rows after\n%s", len(columns[0]), result.Stdout)
		}
		if soc, capacity := columns[1][1999], columns[2][1999]; math.Abs(soc-socs[1999]) > 0.002 || math.Abs(capacity-1.6) > 0.005 {
			t.Errorf("%s ends at SOC %g and %g Ah, want %g and 1.6", filter, soc, capacity, socs[1999])
		}
	}
}

func TestFailures(t *testing.T) {
	clitest.Fail(t, run, "nested, dual, joint", "-filter", "triple")
	clitest.Fail(t, run, "-capacity is 0", "-capacity", "0")
	clitest.Fail(t, run, "Capacity is 1600", "-capacity", "1600")
	clitest.Fail(t, run, "-soc-std needs -soc", "-soc-std", "0.1")
	clitest.Fail(t, run, "-seeds is 0", "-seeds", "0")
	clitest.Fail(t, run, "no-such-cell", "-cell", "no-such-cell")
	clitest.Fail(t, run, "missing.csv", filepath.Join(t.TempDir(), "missing.csv"))
}
