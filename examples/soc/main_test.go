package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/internal/cli/clitest"
	"github.com/battery/battery/internal/scenario"
)

const header = "time_s,soc,soc_std,voltage_v"

func TestDefaultRun(t *testing.T) {
	out, plot := filepath.Join(t.TempDir(), "out.csv"), filepath.Join(t.TempDir(), "plot.png")
	report := clitest.Succeed(t, run, "-out", out, "-plot", plot).Stdout
	runs := 0
	for line := range strings.Lines(report) {
		if fields := strings.Fields(line); len(fields) == 7 && fields[0][0] == 'S' {
			if rmse, err := strconv.ParseFloat(fields[2], 64); err == nil && rmse < 0.5 && fields[5] == "50.00" {
				runs++
			}
		}
	}
	if runs != 9 || !strings.Contains(report, "simulated") {
		t.Errorf("want nine simulated runs under 0.5 points:\n%s", report)
	}
	if rows := len(clitest.Columns(t, out, header)[0]); rows != 971 {
		t.Errorf("%d rows for S1, want 971", rows)
	}
	clitest.CheckFigure(t, plot)
}

// flightLog writes a simulated flight as a cycler might: in mA and mV, with charge positive.
func flightLog(t *testing.T, name string) (path string, truth []float64) {
	t.Helper()
	cell, err := ecm.Builtin(name)
	if err != nil {
		t.Fatal(err)
	}
	samples, truth, err := scenario.Flight(t.Context(), cell, cycler.S1, 25)
	if err != nil {
		t.Fatal(err)
	}
	text := "Time (s);Current (mA);Voltage (mV)\n"
	for _, s := range samples {
		text += fmt.Sprintf("%g;%.0f;%.0f\n", s.Time, -1000*s.Current, 1000*s.Voltage)
	}
	path = filepath.Join(t.TempDir(), "flight.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path, truth
}

func TestLog(t *testing.T) {
	log, truth := flightLog(t, "aircraft-lfp")
	out := filepath.Join(t.TempDir(), "out.csv")
	for _, args := range [][]string{nil, {"-filter", "ukf", "-soc", "0.7", "-soc-std", "0.3"}, {"-filter", "ekf", "-soc", "1"}, {"-smooth"}} {
		result := clitest.Succeed(t, run, append(args, "-out", out, log)...)
		soc := clitest.Columns(t, out, header)[1]
		if len(soc) != len(truth) || math.Abs(soc[500]-truth[500]) > 0.005 || strings.Contains(result.Stderr, "poorly") {
			t.Errorf("%q: %d rows, SOC %g for %g\n%s", args, len(soc), soc[500], truth[500], result.Stderr)
		}
	}
	clitest.Succeed(t, run, "-filter", "counting", "-soc", "0", "-out", out, log)
	if first := clitest.Columns(t, out, header)[1][0]; first != 0 {
		t.Errorf("a guess of 0 became %g", first)
	}
}

func TestAnotherCellsLogIsNoted(t *testing.T) {
	log, _ := flightLog(t, "satellite-nca")
	if notes := clitest.Succeed(t, run, log).Stderr; !strings.Contains(notes, "predicts this log poorly") {
		t.Errorf("standard error:\n%s", notes)
	}
}

func TestBadArguments(t *testing.T) {
	clitest.Fail(t, run, "missing.csv", "missing.csv")
	clitest.Fail(t, run, "missing.json", "-cell", "missing.json")
	clitest.Fail(t, run, "particle", "-filter", "particle")
	clitest.Fail(t, run, "-soc is 80", "-soc", "80")
	clitest.Fail(t, run, "needs a guess", "-soc-std", "0.1", "log.csv")
	clitest.Fail(t, run, "baseline", "-smooth", "-filter", "lookup")
}

func TestUntestedSamplesAreExplained(t *testing.T) {
	builtin, err := ecm.Builtin("aircraft-lfp")
	if err != nil {
		t.Fatal(err)
	}
	p := builtin.Parameters()
	p.Tested = ecm.Tested{MinTemperature: 293.15, MaxTemperature: 303.15}
	cell, err := ecm.NewCell(p)
	if err != nil {
		t.Fatal(err)
	}
	text, err := cell.MarshalJSON()
	path := filepath.Join(t.TempDir(), "cell.json")
	if err != nil || os.WriteFile(path, text, 0o600) != nil {
		t.Fatal("the cell was not written", err)
	}
	log, _ := flightLog(t, "aircraft-lfp")
	for want, args := range map[string][]string{"has no temperature": nil, "is at 0 to 0 °C, and the tests were at 20 to 30": {"-log-temperature", "0"}} {
		if note := clitest.Succeed(t, run, append(args, "-cell", path, log)...).Stderr; !strings.Contains(note, "flagged as untested: the log "+want) {
			t.Errorf("%q:\n%s", args, note)
		}
	}
	if note := clitest.Succeed(t, run, "-log-temperature", "25", "-cell", path, log).Stderr; strings.Contains(note, "untested") {
		t.Error(note)
	}
}

func TestCapacityIsLearntOrTold(t *testing.T) {
	cell, err := ecm.Builtin("satellite-nca")
	if err != nil {
		t.Fatal(err)
	}
	samples, _, err := scenario.Satellite(t.Context(), cell)
	if err != nil {
		t.Fatal(err)
	}
	const share = 0.87 // of the current, so that the cell seems that much smaller
	text := []byte("Time (s),Current (A),Voltage (V),Temperature (C)\n")
	for _, s := range samples {
		text = fmt.Appendf(text, "%g,%.4f,%.4f,25\n", s.Time, -share*s.Current, s.Voltage)
	}
	log, out := filepath.Join(t.TempDir(), "aged.csv"), filepath.Join(t.TempDir(), "out.csv")
	if err := os.WriteFile(log, text, 0o600); err != nil {
		t.Fatal(err)
	}
	truth := share * cell.Capacity()
	for _, c := range []struct {
		args []string
		row  int
	}{{nil, len(samples)}, {[]string{"-smooth"}, len(samples)}, {[]string{"-capacity", fmt.Sprint(truth)}, 1}} {
		report := clitest.Succeed(t, run, append(c.args, "-cell", "satellite-nca", "-out", out, log)...).Stdout
		written, err := os.ReadFile(out)
		lines := strings.Split(string(written), "\n")
		if err != nil || lines[0] != header+",residual_v,flags,capacity_ah,capacity_std" || !strings.Contains(report, "The capacity at the end") {
			t.Fatalf("%q: %v, header %q\n%s", c.args, err, lines[0], report)
		}
		var capacity, std float64
		if _, err := fmt.Sscan(strings.Join(strings.Split(lines[c.row], ",")[6:], " "), &capacity, &std); err != nil || math.Abs(capacity-truth) > min(2*std, 0.04*truth) {
			t.Errorf("%q: %g ± %g Ah for %g; %v", c.args, capacity, std, truth, err)
		}
	}
	clitest.Fail(t, run, "-capacity is 0", "-capacity", "0", log)
	clitest.Fail(t, run, "1600", "-capacity", "1600", log)
}
