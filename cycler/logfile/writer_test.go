package logfile_test

import (
	"bytes"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/internal/seeded"
)

func checkRoundTrip(t *rapid.T, samples []battery.Sample, config logfile.Config) {
	var file bytes.Buffer
	w, err := logfile.NewWriter(&file, rapid.SampledFrom([]logfile.WriterConfig{{}, {Gzip: true}, {Name: "a.bdf.gz"}, {Name: "a.bdf.parquet"}}).Draw(t, "form"))
	for _, s := range samples {
		err = errors.Join(err, w.Write(s))
	}
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	log, err := logfile.ReadAll(&file, config)
	if err != nil {
		t.Fatal(err)
	}
	toNanokelvin := cmp.FilterPath(func(p cmp.Path) bool { return p.Last().String() == ".Temperature" }, cmpopts.EquateApprox(0, 1e-9))
	if diff := cmp.Diff(samples, log.Samples, cmpopts.EquateNaNs(), toNanokelvin); diff != "" {
		t.Fatalf("%v\n%s", log.Notes, diff)
	}
}

// Arbitrary numbers need not behave as a cell does, so the sign is not left to the voltage.
// Currents keep clear of the range of telemetry's placeholders, such as 65535.
func TestAnySamplesRoundTrip(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		times := rapid.SliceOfN(rapid.Float64Range(-1e18, 1e18), 1, 40).Draw(t, "times")
		slices.Sort(times)
		var samples []battery.Sample
		for _, time := range times {
			samples = append(samples, battery.Sample{
				Time:        time,
				Current:     rapid.Float64().Filter(func(x float64) bool { return math.Abs(x) < 999 || math.Abs(x) > 1e38 }).Draw(t, "current"),
				Voltage:     rapid.OneOf(rapid.Float64Range(0, 900), rapid.Just(math.NaN())).Draw(t, "voltage"),
				Temperature: rapid.OneOf(rapid.Float64Range(181, 699), rapid.SampledFrom([]float64{0, 273.15})).Draw(t, "temperature"),
			})
		}
		checkRoundTrip(t, samples, logfile.Config{Sign: logfile.ChargePositive})
	})
}

func TestCellsRoundTripUnaided(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		levels := rapid.SliceOfN(rapid.Float64Range(-3, 3), 1, 10).Draw(t, "currents")
		hold := rapid.IntRange(1, 12).Draw(t, "rows of each")
		samples := simulate(hold*len(levels), 0, func(k int) float64 { return levels[k/hold] })
		temperature := rapid.SampledFrom([]float64{0, 233.15, 273.15, 298.15}).Draw(t, "temperature")
		for i := range samples {
			samples[i].Temperature = temperature
		}
		checkRoundTrip(t, samples, logfile.Config{})
	})
}

func TestWriteFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log.bdf.gz")
	if err := logfile.WriteFile(path, pulses()); err != nil {
		t.Fatal(err)
	}
	for kind, samples := range map[error][]battery.Sample{
		battery.ErrTimeOrder: {{Time: 1}, {Time: 0}},
		battery.ErrUnit:      {{Temperature: 25}},
		battery.ErrData:      {{Current: math.NaN()}},
	} {
		if err := logfile.WriteFile(path, samples); !errors.Is(err, kind) {
			t.Errorf("%v: got %v, want %v", samples, err, kind)
		}
	}
	if data, err := os.ReadFile(path); err != nil || !bytes.HasPrefix(data, []byte("\x1f\x8b")) {
		t.Fatalf("not compressed: %v", err)
	}
	log, err := logfile.ReadFile(path, logfile.Config{})
	if err != nil {
		t.Fatal(err)
	}
	checkPulses(t, log, true)
	if _, err := logfile.ReadFile(path+".absent", logfile.Config{}); !errors.Is(err, os.ErrNotExist) {
		t.Error(err)
	}
}

func TestExtensionChoosesTheForm(t *testing.T) {
	folder := t.TempDir()
	for name, start := range map[string]string{
		"a": "Test Time", "a.bdf": "Test Time", "a.bdf.CSV": "Test Time", "a.bdf.csv.gz": "\x1f\x8b", "a.bdf.parquet": "PAR1",
		"a.bdf.xlsx": "", "a.bdf.json": "", "a.bdf.bz2": "", "a.json.gz": "", "a.parquet.gz": "",
	} {
		err := logfile.WriteFile(filepath.Join(folder, name), pulses())
		data, readErr := os.ReadFile(filepath.Join(folder, name))
		if refused := errors.Is(err, battery.ErrConfig) && readErr != nil; refused != (start == "") || !bytes.HasPrefix(data, []byte(start)) {
			t.Errorf("%s: wrote %.20q, with the error %v", name, data, err)
		}
	}
}

func TestTemperatureKeepsItsSensor(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log.bdf")
	for column, want := range map[string]string{
		"Cell temperature": "Surface Temperature / degC", "Surface Temperature T2": "Surface Temperature / degC", "Chamber Temp": "Ambient Temperature / degC",
		"Aux_Temperature_2 (C)": "Temperature T2 / degC", "Aux temperature": "Temperature T1 / degC", "T8 (C)": "Temperature T1 / degC", "temperature_t5_celsius": "Temperature T5 / degC",
	} {
		log := read(t, write(bdf+","+column, bdfRow+",<<c>>"), logfile.Config{})
		if err := log.WriteFile(path); err != nil {
			t.Fatal(err)
		}
		again, err := logfile.ReadFile(path, logfile.Config{})
		if err != nil || again.Columns.Temperature != want || again.Sensor != log.Sensor {
			t.Fatalf("%s, the sensor %v, came back as %+v, with the error %v", column, log.Sensor, again, err)
		}
		checkPulses(t, again, true)
	}
	if _, err := logfile.NewWriter(&bytes.Buffer{}, logfile.WriterConfig{Sensor: 7}); !errors.Is(err, battery.ErrConfig) {
		t.Error(err)
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, errors.ErrUnsupported }

func TestWriterReportsFailures(t *testing.T) {
	w, err := logfile.NewWriter(fullDisk{}, logfile.WriterConfig{})
	if err := errors.Join(err, w.Write(battery.Sample{}), w.Close()); !errors.Is(err, errors.ErrUnsupported) {
		t.Errorf("on a full disk: %v", err)
	}
	if err := w.Write(battery.Sample{}); !errors.Is(err, os.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}
