package main

import (
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/internal/cli/clitest"
)

const header = "time_s,soc,soc_std,capacity_ah,capacity_std,smallest_cell"

// checkEnd compares the last row of an -out file with the truth.
func checkEnd(t *testing.T, out string, soc, capacity float64, smallest int) {
	t.Helper()
	c := clitest.Columns(t, out, header)
	k := len(c[0]) - 1
	if math.Abs(c[1][k]-soc) > min(0.02, 2*c[2][k]) || math.Abs(c[3][k]-capacity) > min(0.04*capacity, 2*c[4][k]) || c[5][k] != float64(smallest) {
		t.Errorf("SOC %.3f ± %.3f, %.3f ± %.3f Ah and cell %g; want %.3f, %.3f Ah and cell %d", c[1][k], c[2][k], c[3][k], c[4][k], c[5][k], soc, capacity, smallest)
	}
}

func TestDefaultRun(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	out, plot := filepath.Join(t.TempDir(), "out.csv"), filepath.Join(t.TempDir(), "plot.png")
	report := clitest.Succeed(t, run, "-out", out, "-plot", plot).Stdout
	var soc, capacity float64
	var smallest int
	_, truth, _ := strings.Cut(report, "In truth ")
	if _, err := fmt.Sscanf(truth, "the usable SOC is %f, the capacity is %f Ah, and cell %d", &soc, &capacity, &smallest); err != nil || !strings.Contains(report, "simulated") {
		t.Fatalf("%v:\n%s", err, report)
	}
	checkEnd(t, out, soc, capacity, smallest)
	clitest.CheckFigure(t, plot)
}

func cycled(t *testing.T) *history {
	t.Helper()
	cell, err := ecm.Builtin("satellite-nca")
	if err != nil {
		t.Fatal(err)
	}
	h := &history{cell: cell}
	if err := h.simulateCircuits(t.Context()); err != nil {
		t.Fatal(err)
	}
	return h
}

// save writes a log with charge positive, and a factor on its current.
func save(t *testing.T, h *history, scale float64, columns columns) string {
	t.Helper()
	var text strings.Builder
	for row := -1; row < len(h.log.Samples); row++ {
		if row < 0 {
			text.WriteString("Time (s),Current (A)")
		} else {
			fmt.Fprintf(&text, "\n%g,%.4f", h.log.Samples[row].Time, -scale*h.log.Samples[row].Current)
		}
		for _, heading := range slices.Sorted(maps.Keys(columns)) {
			for cell := range h.log.Cells[0] {
				if row < 0 {
					fmt.Fprintf(&text, ","+heading, cell+1)
				} else {
					fmt.Fprintf(&text, ",%.5g", columns[heading](row, cell))
				}
			}
		}
	}
	path := filepath.Join(t.TempDir(), "pack.csv")
	if err := os.WriteFile(path, []byte(text.String()+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// columns gives the values under each heading, which has a place for the number of the cell.
type columns map[string]func(row, cell int) float64

func TestLogs(t *testing.T) {
	h, out := cycled(t), filepath.Join(t.TempDir(), "out.csv")
	soc, capacity, smallest := h.truth.last.Usable()
	volts := func(row, cell int) float64 { return h.log.Cells[row][cell] }
	for heading, scale := range map[string]float64{"Cell %d Voltage / V": 1, "V%d": 1, "cell_%02d": 1000, "Vcell%d (mV)": 1000, "U_cell_%d": 1} {
		log := save(t, h, 1, columns{heading: func(row, cell int) float64 { return scale * volts(row, cell) }})
		report := clitest.Succeed(t, run, "-cell", "satellite-nca", "-series", "8", "-log-temperature", "25", "-out", out, log).Stdout
		checkEnd(t, out, soc, capacity, smallest+1)
		if rows := len(clitest.Columns(t, out, header)[0]); rows != len(h.log.Samples) || !strings.Contains(report, fmt.Sprintf(heading, 8)) {
			t.Errorf("%s: %d rows for %d samples\n%s", heading, rows, len(h.log.Samples), report)
		}
	}

	clitest.Succeed(t, run, "-cell", "satellite-nca", "-parallel", "3", "-log-temperature", "25", "-out", out, save(t, h, 3, columns{"V%d": volts}))
	checkEnd(t, out, soc, 3*capacity, smallest+1)

	// Half of every cell's current bypasses the string's sensor.
	log := save(t, h, 0.5, columns{
		"V%d": volts, "T%d": func(_, _ int) float64 { return 25 },
		"Ibal%d (mA)": func(row, _ int) float64 { return -500 * h.log.Samples[row].Current },
	})
	clitest.Succeed(t, run, "-cell", "satellite-nca", "-out", out, log)
	checkEnd(t, out, soc, capacity, smallest+1)

	if notes := clitest.Succeed(t, run, "-cell", "aircraft-lfp", log).Stderr; !strings.Contains(notes, "cannot come from this cell") {
		t.Errorf("with another cell:\n%s", notes)
	}
	clitest.Fail(t, run, `"V1": ecm: at 10 s`, save(t, h, 1, columns{"V%d": func(row, cell int) float64 { return 12 * volts(row, cell) }}))
	clitest.Fail(t, run, "-series is 9, but 8 cells", "-series", "9", log)
}

func TestBadInput(t *testing.T) {
	single := filepath.Join(t.TempDir(), "single.csv")
	if err := os.WriteFile(single, []byte("Time (s),Current (A),Voltage (V)\n0,0,26.4\n1,-1,26.3\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	clitest.Fail(t, run, "no numbered columns with the voltage of each cell", single)
	clitest.Fail(t, run, "missing.csv", "missing.csv")
	clitest.Fail(t, run, "missing.json", "-cell", "missing.json")
	clitest.Fail(t, run, "-parallel is 0", "-parallel", "0")
}
