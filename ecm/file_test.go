package ecm_test

import (
	"bytes"
	"errors"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
)

func cellText(cell *ecm.Cell) string {
	var text strings.Builder
	must(cell.WriteTo(&text))
	return text.String()
}

func TestCellFilesRoundTrip(t *testing.T) {
	odd := rich()
	odd.Name, odd.Description = `=A1 "<b>" \`, "[\n1,\n2\n] µΩ"
	cells := []*ecm.Cell{must(ecm.NewCell(linear())), must(ecm.NewCell(odd)), must(ecm.NewCell(diffusing()))}
	for _, name := range ecm.BuiltinNames() {
		cells = append(cells, must(ecm.Builtin(name)))
	}
	for _, cell := range cells {
		text := cellText(cell)
		for form, saved := range map[string]string{
			"as written": text,
			"by Notepad": "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"),
			"as 1.0":     strings.Replace(text, `"version": 1,`, `"version": 1.0,`, 1),
			"in UTF-16":  must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)),
		} {
			if diff := cmp.Diff(cell.Parameters(), must(ecm.ReadCell(strings.NewReader(saved))).Parameters()); diff != "" {
				t.Errorf("%s:\n%s", form, diff)
			}
		}
	}
}

func TestCellFileVersion1Opens(t *testing.T) {
	want := rich()
	want.ModelError = ecm.ModelError{
		Noise: 0.001, LoadNoise: 0.02, NoiseTime: 30, Offset: 0.004, OffsetSpan: 0.5,
		Polarization: 0.06, Resistance: 0.07, SOC: 0.008, Capacity: 0.011, Counting: 0.009, CurrentBias: 0.0001,
	}
	got := must(ecm.ReadCell(bytes.NewReader(must(os.ReadFile("testdata/cell-v1.json")))))
	if diff := cmp.Diff(want, got.Parameters()); diff != "" {
		t.Error(diff)
	}
}

func TestCellFileVersion2Opens(t *testing.T) {
	want := diffusing()
	want.ModelError = ecm.ModelError{
		Noise: 0.005, LoadNoise: 0.15, NoiseTime: 60, Offset: 0.008, OffsetSpan: 0.5,
		Polarization: 0.2, Resistance: 0.2, SOC: 0.005, Capacity: 0.012, Counting: 0.005, CurrentBias: 0.001,
	}
	want.Anode = ecm.Anode{Potential: ecm.Table{SOC: []float64{0, 0.1, 1}, Values: []float64{0.6, 0.2, 0.09}}, Error: 0.004}
	got := must(ecm.ReadCell(bytes.NewReader(must(os.ReadFile("testdata/cell-v2.json")))))
	if diff := cmp.Diff(want, got.Parameters()); diff != "" {
		t.Error(diff)
	}
}

func TestACellOfVersion1IsWrittenAsSuch(t *testing.T) {
	stored := string(must(os.ReadFile("testdata/cell-v1.json")))
	if diff := cmp.Diff(stored, cellText(must(ecm.ReadCell(strings.NewReader(stored))))); diff != "" {
		t.Error(diff)
	}
}

func TestMalformedCellFiles(t *testing.T) {
	text := cellText(must(ecm.NewCell(rich())))
	edit := func(from, to string) string { return strings.Replace(text, from, to, 1) }
	for cause, bad := range map[string]string{
		"empty":            "",
		"line":             text[:len(text)/2],
		`"format"`:         `{"Header": {"BPX": "1.0"}}`,
		`"version" is 3`:   edit(`"version": 1`, `"version": 3`),
		`"version" is 1.5`: edit(`"version": 1`, `"version": 1.5`),
		"capacity_mah":     edit("capacity_ah", "capacity_mah"),
		"capacity_ah":      edit(`"capacity_ah": 2`, `"capacity_ah": "2"`),
		"Capacity is -2":   edit(`"capacity_ah": 2`, `"capacity_ah": -2`),
		"null":             edit("0.06,", "null,"),
		"twice":            edit(`"efficiency"`, `"capacity_ah": 3, "efficiency"`),
		"OCV has 11 value": edit("2.98, ", ""),
	} {
		_, err := ecm.ReadCell(strings.NewReader(bad))
		wantError(t, err, battery.ErrFormat, cause)
	}
}

func FuzzReadCell(f *testing.F) {
	f.Add(cellText(must(ecm.NewCell(linear()))))
	f.Add(cellText(must(ecm.NewCell(diffusing()))))
	f.Fuzz(func(t *testing.T, text string) {
		cell, err := ecm.ReadCell(strings.NewReader(text))
		if err != nil {
			if !errors.Is(err, battery.ErrFormat) {
				t.Fatalf("error %v, want ErrFormat", err)
			}
			return
		}
		if again := cellText(must(ecm.ReadCell(strings.NewReader(cellText(cell))))); again != cellText(cell) {
			t.Fatal(cmp.Diff(cellText(cell), again))
		}
		e := must(ecm.NewEstimator(cell, ecm.EstimatorConfig{}))
		voltage, _ := cell.OCV(0.5, 0)
		for time := range 3 {
			got, err := e.Update(battery.Sample{Time: float64(time), Current: cell.Capacity(), Voltage: voltage})
			if err == nil && math.IsNaN(got.SOC+got.SOCStd+got.Voltage) {
				t.Fatalf("estimate %+v", got)
			}
		}
	})
}
