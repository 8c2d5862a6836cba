package logfile_test

import (
	"encoding/csv"
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	_ "github.com/battery/battery/cycler/logfile/parquet"
	_ "github.com/battery/battery/cycler/logfile/xlsx"
	"github.com/battery/battery/internal/measured"
)

// expectations reads a table of expected figures as one map a row.
func expectations(t *testing.T, path string) (rows []map[string]string) {
	t.Helper()
	f, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	table, err := csv.NewReader(f).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, cells := range table[1:] {
		row := map[string]string{}
		for i, name := range table[0] {
			row[name] = cells[i]
		}
		rows = append(rows, row)
	}
	return rows
}

// figures sums up samples under the names that the tables use. NaN stands for an empty cell.
func figures(samples []battery.Sample) map[string]float64 {
	f := map[string]float64{"rows": float64(len(samples)), "t_last_s": samples[len(samples)-1].Time - samples[0].Time,
		"temp_min_C": math.NaN(), "temp_max_C": math.NaN(), "repeated_times": 0}
	extend := func(low, high string, x float64) {
		if least, ok := f[low]; !ok || !(x >= least) {
			f[low] = x
		}
		if most, ok := f[high]; !ok || !(x <= most) {
			f[high] = x
		}
	}
	for i, s := range samples {
		extend("v_min_V", "v_max_V", s.Voltage)
		extend("i_min_A", "i_max_A", s.Current)
		if s.Temperature != 0 {
			extend("temp_min_C", "temp_max_C", s.Temperature-battery.Celsius(0))
		}
		if i > 0 {
			dt := s.Time - samples[i-1].Time
			f["net_discharged_Ah"] += (s.Current + samples[i-1].Current) / 2 * dt / 3600
			f["max_gap_s"] = max(f["max_gap_s"], dt)
			if dt == 0 {
				f["repeated_times"]++
			}
		}
	}
	return f
}

func checkFigures(t *testing.T, log *logfile.Log, want map[string]string) {
	t.Helper()
	for name, got := range figures(log.Samples) {
		text, listed := want[name]
		if !listed || text == "" && math.IsNaN(got) {
			continue
		}
		expected, err := strconv.ParseFloat(text, 64)
		tolerance := 1e-6 * math.Abs(expected)
		switch name {
		case "t_last_s":
			tolerance = 1e-5
		case "max_gap_s": // listed to a millisecond
			tolerance = 5e-4
		}
		if err != nil || !(math.Abs(got-expected) <= tolerance) {
			t.Errorf("%s is %.10g, want %q", name, got, text)
		}
	}
}

func TestRealExports(t *testing.T)    { checkRealFiles(t, measured.Path(t, "formats")) }
func TestRealContainers(t *testing.T) { checkRealFiles(t, measured.Path(t, "formats/containers")) }

func checkRealFiles(t *testing.T, folder string) {
	for _, want := range expectations(t, filepath.Join(folder, "expected.csv")) {
		t.Run(want["file"], func(t *testing.T) {
			log, err := logfile.ReadFile(filepath.Join(folder, want["file"]), logfile.Config{})
			if extension := filepath.Ext(want["file"]); strings.HasPrefix(extension, ".nda") {
				if name := "Neware's binary format (" + extension + ") is not supported"; !errors.Is(err, battery.ErrFormat) || !strings.Contains(err.Error(), name) {
					t.Errorf("got %v, want %q", err, name)
				}
				return
			}
			if err != nil {
				t.Fatal(err)
			}
			t.Log(log.Notes)
			if doubts := doubtsOf(log); doubts != "" {
				t.Errorf("a sound file drew a doubt: %s", doubts)
			}
			checkFigures(t, log, want)
			columns := logfile.Columns{
				Time: strings.TrimPrefix(want["time_column"], "date+"), Current: want["current_column"],
				Voltage: want["voltage_column"], Temperature: want["temperature_column"],
			}
			if log.Columns != columns {
				t.Errorf("columns are %+v, want %+v", log.Columns, columns)
			}
		})
	}
}

// wording gives this package's words for the causes that the table describes in its own.
var wording = map[string]string{
	"unsigned current":                  "is unsigned",
	"factor 1000":                       "factor of 1000",
	"the columns that were found":       `"Test Time / s", "Voltage / V", "Power / W"`,
	"clock change or time zone":         "clock change",
	"day and month order":               "order of day and month",
	"repeated header or restarted time": "repeated header",

	"sheet auxTemp":              `sheet "auxTemp"`,
	"their sum":                  "the sum",
	"time is a packed date":      `"time" for a packed date`,
	"units":                      "no unit",
	"give the columns by number": "columns by number",
	"no current column or an impedance sweep": "no current column",
	"a binary file": "binary",
}

// refused are the inputs that may be read or refused, and are refused, with the settings that the error asks for.
var refused = map[string]logfile.Config{
	"hundredths_without_units.csv": {Time: logfile.Column{Unit: "us"}, Voltage: logfile.Column{Unit: "10mV"}, Current: logfile.Column{Unit: "10mA"}},
	"sign_from_a_moment.csv":       {Sign: logfile.DischargePositive},
}

func TestFaultyInputs(t *testing.T)     { checkFaultyFiles(t, measured.Path(t, "formats/cases")) }
func TestMoreFaultyInputs(t *testing.T) { checkFaultyFiles(t, measured.Path(t, "formats/more")) }

func checkFaultyFiles(t *testing.T, folder string) {
	for _, want := range expectations(t, filepath.Join(folder, "expected.csv")) {
		t.Run(want["file"], func(t *testing.T) {
			log, err := logfile.ReadFile(filepath.Join(folder, want["file"]), logfile.Config{})
			var message string
			advised, isRefused := refused[want["file"]]
			if isRefused {
				settled, err := logfile.ReadFile(filepath.Join(folder, want["file"]), advised)
				if err != nil {
					t.Fatal(err)
				}
				checkFigures(t, settled, want)
			}
			switch {
			case (err != nil) != (want["outcome"] == "error" || isRefused):
				t.Fatalf("the error is %v, and the outcome should be %s", err, want["outcome"])
			case err == nil:
				checkFigures(t, log, want)
				message = notesOf(log)
			case !errors.Is(err, battery.ErrFormat) && !errors.Is(err, battery.ErrTimeOrder):
				t.Errorf("%v is of the wrong kind", err)
			default:
				message = strings.Replace(err.Error(), want["file"], "", 1)
			}
			t.Log(message)
			for cause := range strings.SplitSeq(want["must_name"], "; ") {
				if cause == "the columns that were found" && want["file"] == "no_current_but_range.txt" {
					cause = `"Ewe/V", "I Range"`
				} else if ours, ok := wording[cause]; ok {
					cause = ours
				}
				if !strings.Contains(message, cause) {
					t.Errorf("%q does not name %q", message, cause)
				}
			}
		})
	}
}

func notesOf(log *logfile.Log) string {
	var lines []string
	for _, note := range log.Notes {
		lines = append(lines, note.String())
	}
	return strings.Join(lines, "\n")
}

func doubtsOf(log *logfile.Log) string {
	return notesOf(&logfile.Log{Notes: slices.DeleteFunc(slices.Clone(log.Notes), func(n logfile.Note) bool { return !n.Doubt })})
}

// measuredLogs reads every time series in the measured data. All count charge as positive.
func measuredLogs(t *testing.T, visit func(path string, samples []battery.Sample)) {
	t.Helper()
	for _, folder := range []string{"cells", "bpx/measured"} {
		err := filepath.WalkDir(measured.Path(t, folder), func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".csv.gz") && (folder == "cells" || !strings.HasSuffix(path, ".csv")) {
				return err
			}
			log, err := logfile.ReadFile(path, logfile.Config{Sign: logfile.ChargePositive})
			if err == nil {
				visit(path, log.Samples)
			}
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
}

// sameSample is ==, but takes two missing voltages for equal.
func sameSample(a, b battery.Sample) bool {
	if math.IsNaN(a.Voltage) && math.IsNaN(b.Voltage) {
		a.Voltage, b.Voltage = 0, 0
	}
	return a == b
}

func TestMeasuredCellsKeepTheirSign(t *testing.T) {
	measuredLogs(t, func(path string, want []battery.Sample) {
		log, err := logfile.ReadFile(path, logfile.Config{Lookahead: 50_000}) // as a Reader does
		if err != nil {
			t.Error(err)
			return
		}
		t.Log(filepath.Base(path), log.Notes)
		for i, s := range log.Samples {
			if !sameSample(s, want[i]) {
				t.Errorf("%s: sample %d is %v, want %v", path, i, s, want[i])
				break
			}
		}
		if doubtsOf(log) != "" {
			t.Errorf("%s: %v", path, log.Notes)
		}
	})
}
