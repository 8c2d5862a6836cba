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

func TestNMC532FollowsItsFormula(t *testing.T) {
	for x := 0.02; x < 0.95; x += 0.01 {
		s := 0.985 * x // the stoichiometry
		want := 4.3452 + s*(-1.6518+s*(1.6225+s*(-2.0843+s*(3.5146-2.2166*s)))) - 0.5623e-4*math.Exp(109.451*s-100.006)
		if got, _ := electrode.Positives()[5].At(x); math.Abs(got-want) > 0.004 {
			t.Errorf("at %.2f it is %.4f V, want %.4f", x, got, want)
		}
	}
}

// The answer is PyDMA's, and the allowance is how far an independent fit lay from it.
func TestModesOfAMeasuredCell(t *testing.T) {
	log, want := columns(t, "p45b-ageing/timeseries.csv.gz"), columns(t, "p45b-ageing/modes.csv")
	own := func(name string) *electrode.Curve {
		table := columns(t, name+".csv")
		c, err := electrode.NewCurve(name, table[0], table[1])
		if err != nil {
			t.Fatal(err)
		}
		return c
	}
	for name, config := range map[string]electrode.FitConfig{
		"own curves":  {Negative: own("p45b_graphite_silicon_lithiation"), Positive: own("p45b_nca_gitt")},
		"none stated": {},
	} {
		var fits [2]electrode.Fit
		for i, cycle := range []float64{0, 200} {
			first := slices.Index(log[4], cycle)
			charge, voltage := []float64{0}, []float64{log[1][first]}
			for j := first + 1; log[4][j] == cycle; j++ {
				charge, voltage = append(charge, charge[len(charge)-1]+log[2][j]*(log[0][j]-log[0][j-1])/3600), append(voltage, log[1][j])
			}
			var err error
			if fits[i], err = electrode.FitBalance(charge, voltage, config); err != nil {
				t.Fatal(err)
			}
			config.Negative, config.Positive = fits[i].Negative, fits[i].Positive
		}
		m, err := electrode.Degradation(fits[0], fits[1])
		t.Logf("%s: %+.3v", name, m)
		if err != nil || math.Abs(m.Lithium-want[2][0]) > 0.003 || math.Abs(m.Negative-want[3][0]) > 0.01 || math.Abs(m.Positive-want[4][0]) > 0.01 {
			t.Errorf("%s: got %+v, %v, want %v", name, m, err, want[2:5])
		}
	}
}
