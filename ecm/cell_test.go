package ecm_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/seeded"
)

func wantError(tb testing.TB, err, kind error, cause string) {
	tb.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), cause) {
		tb.Errorf("error %v, want %q that names %q", err, kind, cause)
	}
}

func TestNewCellNamesTheBadField(t *testing.T) {
	for cause, spoil := range map[string]func(*ecm.Parameters){
		"Capacity":                   func(p *ecm.Parameters) { p.Capacity = math.NaN() },
		"Efficiency":                 func(p *ecm.Parameters) { p.Efficiency = 99 },
		"MinVoltage":                 func(p *ecm.Parameters) { p.MinVoltage = 5 },
		"OCV.Values[2] falls":        func(p *ecm.Parameters) { p.OCV.Values[2] = 3.2 },
		"not per cent":               func(p *ecm.Parameters) { p.OCV.SOC[5] = 100 },
		"kelvin, not Celsius":        func(p *ecm.Parameters) { p.Resistance.Temperature[0] = 0 },
		"Resistance has 7 values":    func(p *ecm.Parameters) { p.Resistance.Values = p.Resistance.Values[1:] },
		"Resistance.Current[1]":      func(p *ecm.Parameters) { p.Resistance.Current[1] = -7 },
		"Pairs[0].Resistance.Values": func(p *ecm.Parameters) { p.Pairs[0].Resistance.Values[1] = -0.01 },
		"Pairs[1].TimeConstant":      func(p *ecm.Parameters) { p.Pairs[1].TimeConstant = ecm.Constant(0) },
		"ModelError.Noise":           func(p *ecm.Parameters) { p.ModelError.Noise = -1 },
	} {
		p := rich()
		spoil(&p)
		_, err := ecm.NewCell(p)
		wantError(t, err, battery.ErrConfig, cause)
	}
	_, err := ecm.Builtin("../nothing")
	wantError(t, err, battery.ErrConfig, "aircraft-lfp")
}

func TestCellsShareNoMemory(t *testing.T) {
	p := rich()
	cell := must(ecm.NewCell(p))
	want := cell.Parameters()
	p.OCV.Values[0], cell.Parameters().Pairs[0].Resistance.Values[0] = 1, 1
	if diff := cmp.Diff(want, cell.Parameters()); diff != "" {
		t.Error(diff)
	}
}

func TestOCVIsMonotoneSmoothAndInvertible(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		p := linear()
		p.OCV = ecm.Table{SOC: []float64{0}, Values: []float64{3}}
		n := rapid.IntRange(1, 12).Draw(t, "intervals")
		for i := range n {
			p.OCV.SOC = append(p.OCV.SOC, float64(i+1)/float64(n))
			p.OCV.Values = append(p.OCV.Values, p.OCV.Values[i]+rapid.Float64Range(1e-4, 0.5).Draw(t, "rise"))
		}
		cell := must(ecm.NewCell(p))
		for i, knot := range p.OCV.SOC {
			if v, _ := cell.OCV(knot, 0); math.Abs(v-p.OCV.Values[i]) > 1e-12 {
				t.Fatalf("OCV(%g) = %g, want the table's %g", knot, v, p.OCV.Values[i])
			}
		}
		const h = 1e-8
		soc := rapid.Float64Range(-0.2, 1.2).Draw(t, "soc")
		v, slope := cell.OCV(soc, 0)
		below, _ := cell.OCV(soc-h, 0)
		above, _ := cell.OCV(soc+h, 0)
		if slope < 0 || math.Abs((above-below)/(2*h)-slope) > 1e-4 {
			t.Fatalf("the slope at %g is %g, and by differences %g", soc, slope, (above-below)/(2*h))
		}
		if got, want := cell.SOC(v, 0), max(0, min(1, soc)); math.Abs(got-want) > 1e-6 {
			t.Fatalf("SOC(OCV(%g)) = %g", soc, got)
		}
	})
}

func TestTablesAreLinearInsideAndFlatOutside(t *testing.T) {
	cell := must(ecm.NewCell(rich()))
	near(t, "R0 at the centre", cell.Circuit(0.5, battery.Input{Temperature: 293.15}).Resistance, 0.315/8, 1e-15)
	near(t, "R0 past a corner", cell.Circuit(1.1, battery.Input{Current: 60, Temperature: 250}).Resistance, 0.045, 1e-15)
	ocv, _ := cell.OCV(0.5, 25)
	for _, v := range []float64{ocv, cell.SOC(math.NaN(), 0), cell.Circuit(0.5, battery.Input{Temperature: 25}).Resistance} {
		if !math.IsNaN(v) {
			t.Errorf("Celsius, or no voltage, gave %g", v)
		}
	}
	near(t, "R1 between its own knots", cell.Circuit(0.75, battery.Input{}).Pairs[0].Resistance, 0.011, 1e-15)
}

// The corner of Table C.2 of Gao, Nguyen and Onori, in milliohms at 10 °C and -2C.
func TestAircraftCellHasThePapersResistances(t *testing.T) {
	for i, want := range []float64{16, 18, 17, 17, 17, 17, 18, 19, 18, 16, 15} {
		near(t, "R0", 1000*aircraft().Circuit(float64(i)/10, battery.Input{Current: -5, Temperature: battery.Celsius(10)}).Resistance, want, 1e-9)
	}
}

func TestAPackIsItsCells(t *testing.T) {
	cell := must(ecm.NewCell(rich()))
	pack := must(cell.Pack(8, 4))
	protocol := append(cycler.Aircraft(cycler.S1), cycler.Aircraft(cycler.S3)...)
	one, all := simulate(cell, ecm.SimulatorConfig{SOC: 0.9}, protocol, 0), simulate(pack, ecm.SimulatorConfig{SOC: 0.9}, protocol, 0)
	single := track(t, must(ecm.NewEstimator(cell, ecm.EstimatorConfig{Method: ecm.EKF, SOC: 0.8})), one.samples)
	packed := track(t, must(ecm.NewEstimator(pack, ecm.EstimatorConfig{Method: ecm.EKF, SOC: 0.8})), all.samples)
	for i := 0; i < len(one.samples) && !t.Failed(); i++ {
		near(t, "the pack's current", all.samples[i].Current, 4*one.samples[i].Current, 1e-12)
		near(t, "the pack's voltage", all.samples[i].Voltage, 8*one.samples[i].Voltage, 1e-10)
		near(t, "the pack's estimate", packed[i].SOC, single[i].SOC, 1e-9)
		near(t, "the pack's deviation", packed[i].SOCStd, single[i].SOCStd, 1e-9)
	}
	_, err := cell.Pack(0, 4)
	wantError(t, err, battery.ErrConfig, "0 in series")
}
