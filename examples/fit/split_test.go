package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/battery/battery/examples/internal/cli/clitest"
	"github.com/battery/battery/examples/internal/ecmcell"
)

// Two made-up electrodes, over the cell's SOC. No built-in negative slopes as this one does.
func negativeAt(x float64) float64 { return 0.1 + 0.5*(1-x) + 0.4*math.Exp(-25*x) + 0.04*math.Sin(9*x) }
func positiveAt(y float64) float64 { return 3.7 + 0.5*(1-y)*(1-y) + 0.1*(1-y) }

// tabulate writes a header, and a row for each of 201 points from 0 to 1.
func tabulate(t *testing.T, header string, row func(x float64) string) string {
	t.Helper()
	lines := []string{header}
	for i := range 201 {
		lines = append(lines, row(float64(i)/200))
	}
	path := filepath.Join(t.TempDir(), "table.csv")
	if err := os.WriteFile(path, []byte(strings.Join(lines, "\n")+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestHalfCellTables(t *testing.T) {
	for header, row := range map[string]func(x float64) string{
		"Stoichiometry / 1,Potential / V": func(x float64) string { return fmt.Sprint(x, ",", negativeAt(x)) },
		"E (mV);Capacity (mAh)":           func(x float64) string { return fmt.Sprint(1000*negativeAt(1-x), ";", 4.2*x) },
		"Index\tQ (Ah)\tEwe/V":            func(x float64) string { return fmt.Sprint(200*x, "\t", x, "\t", negativeAt(x)) },
		"":                                func(x float64) string { return fmt.Sprint(x, " ", negativeAt(x)) },
	} {
		curve, _, err := readHalfCells(tabulate(t, header, row), "")
		if err != nil {
			t.Fatalf("%q: %v", header, err)
		}
		if got, _ := curve.At(0.3); math.Abs(got-negativeAt(0.3)) > 0.001 {
			t.Errorf("%q: %g V, want %g", header, got, negativeAt(0.3))
		}
	}
}

func TestOwnHalfCellsSplitTheOCV(t *testing.T) {
	negative := tabulate(t, "x,U", func(x float64) string { return fmt.Sprint(x, ",", negativeAt(x)) })
	positive := tabulate(t, "y,U", func(y float64) string { return fmt.Sprint(y, ",", positiveAt(y)) })
	log := tabulate(t, "Time (s),Current (A),Voltage (V)", func(depth float64) string {
		return fmt.Sprint(72000*depth, ",-0.1,", positiveAt(depth)-negativeAt(1-depth)-0.003)
	})
	out := filepath.Join(t.TempDir(), "cell.json")
	report := clitest.Succeed(t, run, "-sign", "charge-positive", "-negative", negative, "-positive", positive, "-out", out, log).Stdout
	cell, err := ecmcell.Load(out)
	if err != nil || !strings.Contains(report, "The negative electrode makes") {
		t.Fatalf("%v\n%s", err, report)
	}
	values := cell.Parameters().Anode.Potential.Values
	if got, want := values[len(values)/2]-values[len(values)-1], negativeAt(0.5)-negativeAt(1); math.Abs(got-want) > 0.02 {
		t.Errorf("the negative falls by %.3f V over the upper half, want %.3f", got, want)
	}
	clitest.Fail(t, run, "a negative electrode is at 0 to 2 V", "-negative", positive, "-positive", negative, log)
	clitest.Fail(t, run, "-positive: "+log, "-positive", log, log)
}
