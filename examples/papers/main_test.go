package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/battery/battery/examples/internal/cli/clitest"
	"github.com/battery/battery/internal/lifelog"
)

func TestAStudy(t *testing.T) {
	plot := filepath.Join(t.TempDir(), "liu.png")
	result := clitest.Succeed(t, run, "-study", "liu", "-plot", plot)
	if !strings.HasPrefix(result.Stdout, "All cells are simulated") || !strings.Contains(result.Stdout, "paper-nested") || strings.Contains(result.Stdout, "Gao") {
		t.Errorf("%+v", result)
	}
	clitest.CheckFigure(t, plot)
	clitest.Fail(t, run, "want one of liu", "-study", "plett")
	clitest.Fail(t, run, "give a LOG with", "-capacity", "3")
}

func TestAUsersLife(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	dir := t.TempDir()
	write := func(name string, text *strings.Builder) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(text.String()), 0o666); err != nil {
			t.Fatal(err)
		}
		return path
	}
	life := func(cycles int) string {
		var text strings.Builder
		text.WriteString("Test Time / s,Voltage / V,Current / A\n")
		for _, s := range (lifelog.Usage{Cycles: cycles, Top: 1, Current: 1.7, Step: 60}).Log() {
			fmt.Fprintf(&text, "%.0f,%.4f,%.4f\n", s.Time, s.Voltage, -s.Current)
		}
		return write(fmt.Sprint(cycles, ".csv"), &text)
	}
	var table strings.Builder
	table.WriteString("SOC,Voltage / V\n")
	for i := range 101 {
		fmt.Fprintf(&table, "%g,%.5f\n", float64(i)/100, lifelog.OCV(float64(i)/100))
	}
	ocv, out := write("ocv.csv", &table), filepath.Join(dir, "out.csv")
	clitest.Succeed(t, run, "-ocv", ocv, "-capacity", "3.4", "-out", out, life(16))
	columns := clitest.Columns(t, out, "time_s,estimate")
	for i, age := range columns[0] {
		if got, want := columns[1][i], lifelog.Capacity(age); !(math.Abs(got/want-1) < 0.03) {
			t.Errorf("row %d has %.3f Ah, want %.3f", i, got, want)
		}
	}
	clitest.Fail(t, run, "3 long discharges", "-ocv", ocv, "-capacity", "3.4", life(3))
	clitest.Fail(t, run, "only the study zhou", "-study", "liu", "-ocv", ocv, "-capacity", "3.4", "log.csv")
}
