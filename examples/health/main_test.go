package main

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/examples/internal/cli/clitest"
	"github.com/battery/battery/examples/internal/ocvtable"
	"github.com/battery/battery/internal/lifelog"
	"github.com/battery/battery/internal/measured"
	"github.com/battery/battery/multiscale"
)

const header = "age_d,capacity_ah,capacity_std"

// checkCapacity checks that there is a row for each day, and that the simulated life is within a tolerance.
func checkCapacity(t *testing.T, path string, lastDay int, tolerance float64) {
	t.Helper()
	columns := clitest.Columns(t, path, header)
	if len(columns[0]) != lastDay+1 {
		t.Fatalf("%d rows, want %d", len(columns[0]), lastDay+1)
	}
	for i, d := range columns[0] {
		got, std, want := columns[1][i], columns[2][i], lifelog.Capacity(d*day)
		if d != float64(i) || !(math.Abs(got-want) < 2*std) || d*day <= lifelog.Life && math.Abs(got/want-1) > tolerance {
			t.Fatalf("row %d: day %g, %g ± %g Ah, want %g", i, d, got, std, want)
		}
	}
}

func TestDefaultRun(t *testing.T) {
	out, plot := filepath.Join(t.TempDir(), "out.csv"), filepath.Join(t.TempDir(), "plot.png")
	report := clitest.Succeed(t, run, "-out", out, "-plot", plot).Stdout
	for _, want := range []string{"simulated", "forecast", "Down to 2.7"} {
		if !strings.Contains(report, want) {
			t.Errorf("the report lacks %q:\n%s", want, report)
		}
	}
	checkCapacity(t, out, 541, 0.01)
	clitest.CheckFigure(t, plot)
}

func writeText(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "ocv.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func writeLog(t *testing.T, usage lifelog.Usage) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "log.csv")
	if err := logfile.WriteFile(path, usage.Log()); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestFiles(t *testing.T) {
	text := "SOC / 1,Voltage / V\n"
	soc, voltage := lifelog.Table()
	for i := range soc {
		text += fmt.Sprintf("%g,%g\n", soc[i], voltage[i])
	}
	table, out := writeText(t, text), filepath.Join(t.TempDir(), "out.csv")
	slow := writeLog(t, lifelog.Usage{Cycles: 2, Top: 1, Current: 0.17, Step: 60})
	whole := writeLog(t, lifelog.Usage{Cycles: 12, Top: 1, Current: 1.7, Step: 20})
	shallow := writeLog(t, lifelog.Usage{Cycles: 3, Top: 0.8, Bottom: 0.4, Current: 1.7, Step: 20})

	const warning = "cannot separate"
	if report := clitest.Succeed(t, run, "-ocv", table, "-capacity", "3.4", "-until", "400", "-out", out, whole).Stdout; strings.Contains(report, warning) {
		t.Errorf("whole discharges gave:\n%s", report)
	}
	checkCapacity(t, out, 400, 0.01)
	clitest.Succeed(t, run, "-ocv", slow, "-until", "100", "-out", out, whole)
	checkCapacity(t, out, 100, 0.01)
	if report := clitest.Succeed(t, run, "-ocv", table, "-capacity", "3.4", shallow).Stdout; !strings.Contains(report, warning) {
		t.Errorf("shallow discharges gave:\n%s", report)
	}

	clitest.Fail(t, run, "-capacity AH", "-ocv", table, whole)
	clitest.Fail(t, run, "-capacity AH", whole)
	clitest.Fail(t, run, "give a LOG", "-ocv", table)
	clitest.Fail(t, run, "not both", "-ocv", table, "-cell", "satellite-nca", whole)
	clitest.Fail(t, run, "degrees Celsius", "-temperature", "298")
	clitest.Fail(t, run, "graphite-haidi", "-negative", "graphite")
	clitest.Fail(t, run, "-until", "-until", "1e9")
	clitest.Fail(t, run, "nominal capacity of 1 Ah", "-ocv", table, "-capacity", "1", whole)
	clitest.Fail(t, run, "at least 2 h", "-ocv", shallow, whole)
	clitest.Fail(t, run, "not a table of SOC and voltage", "-ocv", writeText(t, "hello"), whole)
}

func TestWithNoOCV(t *testing.T) {
	out := filepath.Join(t.TempDir(), "out.csv")
	clitest.Succeed(t, run, "-capacity", "3.4", "-until", "300", "-out", out, writeLog(t, lifelog.Usage{Cycles: 12, Top: 1, Current: 1.7, Step: 20}))
	checkCapacity(t, out, 300, 0.01)
}

// The cell loses a hundredth of its capacity in a month.
func TestAMonthNamesNoDay(t *testing.T) {
	log := lifelog.Usage{Cycles: 73, Top: 1, Current: 1.7, Step: 60}.Log()
	path := filepath.Join(t.TempDir(), "log.csv")
	if err := logfile.WriteFile(path, slices.DeleteFunc(log, func(s battery.Sample) bool { return s.Time < 100*day || s.Time > 131*day })); err != nil {
		t.Fatal(err)
	}
	if report := clitest.Succeed(t, run, "-capacity", "3.4", path).Stdout; !strings.Contains(report, "Ah: not known") {
		t.Errorf("got:\n%s", report)
	}
}

func TestMeasuredCells(t *testing.T) {
	folder, plot := measured.Path(t, "electrodes"), filepath.Join(t.TempDir(), "plot.png")
	for want, args := range map[string][]string{
		// PyDMA finds 5.4 % of the lithium lost by day 45.
		`(?m)^ *45 +5\.[1-6] `: {"-capacity", "4.5", "-plot", plot, "-negative", filepath.Join(folder, "p45b_graphite_silicon_lithiation.csv"),
			"-positive", "nca-p45b", filepath.Join(folder, "p45b-ageing", "timeseries.csv.gz")},
		// The cell gave 1.925 Ah.
		`(?m)^ *0 +1\.9[12]`:              {"-cell", "aircraft-lfp", "-capacity", "2.5", measured.Path(t, "cells/a123-retired/cell2/timeseries.csv.gz")},
		`(?s)both at 40 °C.*°C +capacity`: {"-capacity", "2", "-temperature", "40", measured.Path(t, "cells/nasa-temperature/B0038/timeseries.csv.gz")},
	} {
		if report := clitest.Succeed(t, run, args...).Stdout; !regexp.MustCompile(want).MatchString(report) {
			t.Errorf("want %s in:\n%s", want, report)
		}
	}
	clitest.CheckFigure(t, plot)
}

func parseCurve(text string) (multiscale.HealthCell, error) {
	c, err := ocvtable.Read(strings.NewReader(text))
	if err != nil {
		return multiscale.HealthCell{}, err
	}
	return singleCurve(c)
}

func savedTables() map[string]string {
	const plain = "soc,ocv\n0,3\n0.5,3.7\n1,4.2\n"
	var zipped, wide bytes.Buffer
	w := gzip.NewWriter(&zipped)
	_, _ = w.Write([]byte(plain))
	_ = w.Close()
	_ = binary.Write(&wide, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+plain)))
	return map[string]string{
		"plain":                plain,
		"gzip":                 zipped.String(),
		"UTF-16":               wide.String(),
		"byte-order mark":      "\ufeff0,3\r\n0.5,3.7\r\n1,4.2",
		"swapped and falling":  "4.2 100\n3.7   50\n3.0    0\n",
		"decimal commas":       "Ladezustand;Spannung\n0;3\n0,5;3,7\n1;4,2\n",
		"quoted commas":        "SOC,U\n\"0\",\"3,0\"\n\"0,5\",\"3,7\"\n\"1\",\"4,2\"\n",
		"per cent, millivolts": "SoC (%)\tOCV (mV)\n0%\t3000\n50 %\t3700\n100%\t4200\n",
		"index and title":      "Cell 7, at 25 C\n\n,Voltage [V],State of Charge\n0,3,0\n1,3.7,0.5\n\n2,4.2,1\nEnd of data\n",
		"row of units":         "T,SOC,OCV(SOC)\ndegC,%,V\n25,0,3\n25,50,3.7\n25,50,3.7\n25,100,4.2\n",
		"depth of discharge":   "DoD,Voltage\n0,4.2\n50,3.7\n100,3\n",
	}
}

func TestTablesAsPeopleSaveThem(t *testing.T) {
	want := multiscale.HealthCell{SOC: []float64{0, 0.5, 1}, Voltage: []float64{3, 3.7, 4.2}}
	for name, text := range savedTables() {
		got, err := parseCurve(text)
		if diff := cmp.Diff(want, got, cmpopts.EquateApprox(0, 1e-12)); err != nil || diff != "" {
			t.Errorf("%s: %v %s", name, err, diff)
		}
	}
	for text, want := range map[string]string{
		"soc,ocv\n0,3\n0.5,n/a\n1,4.2\n":                      "line 3, column 2",
		"soc,ocv\n,3\n0.5,3.7\n1,4.2\n":                       "line 2, column 1",
		"soc,ocv\n#DIV/0!,3\n0.5,3.7\n1,4.2\n":                "line 2, column 1",
		"0,3\n0.5,3.7\n1,\n":                                  "line 3, column 2",
		"soc,ocv\n0,3\n0.5,3.7\n1,4.2\n0.5,3.8\n":             "lines 3 and 5",
		"soc,charge ocv,discharge ocv\n0,3,2.9\n1,4.2,4.1\n":  "both hold a voltage",
		"Capacity (Ah),Voltage (V)\n0,4.2\n1.1,3\n":           "against SOC",
		"time,current,voltage,soc\n0,1,4.2,1\n3600,1,3.0,0\n": "time and current",
		"soc,ocv\n0,0,3,0\n0,5,3,7\n1,0,4,2\n":                "more cells",
	} {
		if _, err := parseCurve(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzTable(f *testing.F) {
	for _, text := range savedTables() {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if cell, err := parseCurve(text); err == nil && len(cell.SOC) != len(cell.Voltage) {
			t.Fatalf("got %+v", cell)
		}
	})
}
