package electrode_test

import (
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"testing"

	"github.com/battery/battery/electrode"
	"github.com/battery/battery/internal/measured"
)

// columns reads a table of numbers from the measured electrodes.
func columns(t *testing.T, name string) [][]float64 {
	t.Helper()
	data, err := os.ReadFile(measured.Path(t, "electrodes/"+name))
	if err != nil {
		t.Fatal(err)
	}
	var text io.Reader = bytes.NewReader(data)
	if unzipped, err := gzip.NewReader(bytes.NewReader(data)); err == nil {
		text = unzipped
	}
	rows, err := csv.NewReader(text).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	table := make([][]float64, len(rows[0]))
	for _, row := range rows[1:] {
		for i, field := range row {
			v, err := strconv.ParseFloat(field, 64)
			if err != nil {
				t.Fatal(err)
			}
			table[i] = append(table[i], v)
		}
	}
	return table
}

func TestBuiltInCurvesFollowTheirSources(t *testing.T) {
	curves := slices.Concat(electrode.Negatives(), electrode.Positives())
	for i, source := range []string{
		"haidi_graphite_lithiation", "enertech_graphite", "m50_graphite_silicon", "p45b_graphite_silicon_lithiation", "m35a_graphite_silicon_delithiation",
		"m50_nmc811", "m36_nmc_lithiation", "p45b_nca_gitt", "enertech_lco", "haidi_lfp_lithiation",
	} {
		table := columns(t, source+".csv")
		x, u := table[0], table[1]
		if len(x) < 500 { // PyBaMM's outermost rows were not measured
			x, u = x[1:len(x)-1], u[1:len(u)-1]
		}
		var squares, n float64
		for j := range x {
			if lithiation := (x[j] - x[0]) / (x[len(x)-1] - x[0]); lithiation > 0.03 && lithiation < 0.97 {
				got, _ := curves[i].At(lithiation)
				squares, n = squares+(got-u[j])*(got-u[j]), n+1
			}
		}
		if rms := math.Sqrt(squares / n); !(rms < 0.002) {
			t.Errorf("%v is %.1f mV from %s", curves[i], 1e3*rms, source)
		}
	}
}
