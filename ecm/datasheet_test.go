package ecm_test

import (
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
)

// A data sheet's figures are enough to begin. Beyond what they tell, the estimate is wider and is flagged.
func ExampleFromDataSheet() {
	cell, err := ecm.FromDataSheet(ecm.DataSheet{
		Capacity:   3,
		Resistance: 0.025,
		SOC:        []float64{0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1},
		Voltage:    []float64{3, 3.37, 3.48, 3.57, 3.65, 3.73, 3.83, 3.92, 4.01, 4.08, 4.19},
	})
	if err != nil {
		log.Fatal(err)
	}
	for _, celsius := range []float64{25, -10} {
		estimator, err := ecm.NewEstimator(cell, ecm.EstimatorConfig{})
		if err != nil {
			log.Fatal(err)
		}
		estimate, err := estimator.Update(battery.Sample{Voltage: 3.73, Temperature: battery.Celsius(celsius)})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%g °C: SOC %.1f, known to 10 points: %t, untested: %t\n", celsius, estimate.SOC, estimate.SOCStd < 0.1, estimate.Flags.Has(battery.Untested))
	}
	// Output:
	// 25 °C: SOC 0.5, known to 10 points: true, untested: false
	// -10 °C: SOC 0.5, known to 10 points: false, untested: true
}

// sheetOf reads so many points of a cell's OCV, and its resistance.
func sheetOf(cell *ecm.Cell, points int) ecm.DataSheet {
	sheet := ecm.DataSheet{Capacity: cell.Capacity(), Resistance: cell.Circuit(0.5, battery.Input{}).Resistance}
	for i := range points {
		soc := float64(i) / float64(points-1)
		voltage, _ := cell.OCV(soc, 0)
		sheet.SOC, sheet.Voltage = append(sheet.SOC, soc), append(sheet.Voltage, voltage)
	}
	return sheet
}

func TestAMeasuredTableMayDipAndRunEitherWay(t *testing.T) {
	truth, random := aircraft(), rand.New(rand.NewPCG(1, 2))
	sheet := sheetOf(truth, 20_001)
	for i := range sheet.Voltage {
		sheet.Voltage[i] += 0.002 * random.NormFloat64()
	}
	cell := must(ecm.FromDataSheet(sheet))
	for soc := 0.05; soc < 0.98; soc += 0.01 {
		got, _ := cell.OCV(soc, 0)
		want, _ := truth.OCV(soc, 0)
		near(t, "the OCV", got, want, 0.002)
	}
	near(t, "the resistance at 1C", cell.Circuit(0.5, battery.Input{Current: sheet.Capacity}).Resistance, sheet.Resistance, 1e-3*sheet.Resistance)

	slices.Reverse(sheet.Voltage)
	byDepth := must(ecm.FromDataSheet(sheet))
	slices.Reverse(sheet.SOC)
	fromFull := must(ecm.FromDataSheet(sheet))
	if diff := cmp.Diff(cell.Parameters(), fromFull.Parameters()); diff != "" {
		t.Errorf("from full to empty:\n%s", diff)
	}
	for soc := 0.05; soc < 0.98; soc += 0.01 {
		got, _ := byDepth.OCV(soc, 0)
		want, _ := cell.OCV(soc, 0)
		near(t, "the OCV by depth of discharge", got, want, 0.001)
	}

	twice := ecm.DataSheet{Capacity: 2, Resistance: 0.03, SOC: []float64{1, 0.5, 0, 0, 0.5, 1}, Voltage: []float64{4.1, 3.6, 3, 3.1, 3.7, 4.2}}
	want := ecm.Table{SOC: []float64{0, 0.5, 1}, Values: []float64{3.05, 3.65, 4.15}}
	if diff := cmp.Diff(want, must(ecm.FromDataSheet(twice)).Parameters().OCV, cmpopts.EquateApprox(0, 1e-12)); diff != "" {
		t.Errorf("both branches:\n%s", diff)
	}
}

// The true cells have pairs that the descriptions know nothing of, and a resistance 30 % higher.
func TestALittleKnownCellIsCovered(t *testing.T) {
	pulses := must(cycler.Parse("(Discharge at 1.5C for 60 s; Rest for 60 s) * 30"))
	for name, truth := range map[string]*ecm.Cell{"LFP": aircraft(), "sloping": must(ecm.NewCell(rich()))} {
		r := simulate(scaled(truth, 1.3), ecm.SimulatorConfig{SOC: 0.9}, pulses, 0.001).from(750)
		for _, points := range []int{11, 101} {
			s := sheetOf(truth, points)
			byHand := ecm.Parameters{Capacity: s.Capacity, OCV: ecm.Table{SOC: s.SOC, Values: s.Voltage}, Resistance: ecm.Constant(s.Resistance)}
			for way, cell := range map[string]*ecm.Cell{"from a sheet": must(ecm.FromDataSheet(s)), "by hand": must(ecm.NewCell(byHand))} {
				if got := r.estimate(t, cell, ecm.EstimatorConfig{}); got.coverage < 90 || got.meanStd > 18 { // knowing nothing would be 29
					t.Errorf("%s, %d points, %s: %+v", name, points, way, got)
				}
			}
		}
	}
}

func TestDataSheetsAreChecked(t *testing.T) {
	for cause, spoil := range map[string]func(*ecm.DataSheet){
		"Capacity is 0":    func(s *ecm.DataSheet) { s.Capacity = 0 },
		"Resistance is 0":  func(s *ecm.DataSheet) { s.Resistance = 0 },
		"milliohms":        func(s *ecm.DataSheet) { s.Resistance = 30 },
		"Celsius":          func(s *ecm.DataSheet) { s.Temperature = 25 },
		"as many of each":  func(s *ecm.DataSheet) { s.SOC = s.SOC[1:] },
		"SOC[2] is 100":    func(s *ecm.DataSheet) { s.SOC[2] = 100 },
		"Voltage[1] is Na": func(s *ecm.DataSheet) { s.Voltage[1] = math.NaN() },
		"spans only":       func(s *ecm.DataSheet) { s.SOC = []float64{0.5, 0.5, 0.5} },
		"tells nothing":    func(s *ecm.DataSheet) { s.Voltage = []float64{3.3, 3.3, 3.3} },
	} {
		sheet := sheetOf(aircraft(), 3)
		spoil(&sheet)
		_, err := ecm.FromDataSheet(sheet)
		wantError(t, err, battery.ErrConfig, cause)
	}
}
