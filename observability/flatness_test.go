package observability_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"
	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/observability"
)

type (
	FlatnessConfig = observability.FlatnessConfig
	Band           = observability.FlatnessBand
)

func flatness(t *testing.T, cell *ecm.Cell, config FlatnessConfig) observability.Flatness {
	f, err := observability.MeasureFlatness(t.Context(), cell, config)
	must(t, err)
	return f
}

func TestAircraftCellIsWeakestOnItsPlateaus(t *testing.T) {
	for celsius, want := range map[float64]string{10: "[{0.4 0.6} {0.8 0.9}]", 25: "[{0.4 0.6} {0.8 0.9}]", 45: "[{0.4 0.7} {0.8 0.9}]"} {
		f := flatness(t, aircraft(t), FlatnessConfig{Cell: CellConfig{Temperature: battery.Celsius(celsius)}})
		t.Logf("%g °C: weakest %v, bands %.3f", celsius, f.Weakest, f.Bands)
		if got := fmt.Sprint(f.Weakest); got != want {
			t.Errorf("%g °C: the weakest ranges are %s", celsius, got)
		}
		for name, weakness := range map[string]func(Band) float64{
			"slope":   func(b Band) float64 { return -b.SlopeSNR },
			"look-up": func(b Band) float64 { return -b.LookupSNR },
		} {
			slices.SortFunc(f.Bands, func(a, b Band) int { return cmp.Compare(weakness(b), weakness(a)) })
			starts := []float64{f.Bands[0].From, f.Bands[1].From, f.Bands[2].From}
			if slices.Sort(starts); !slices.Equal(starts, []float64{0.4, 0.5, 0.8}) {
				t.Errorf("%g °C: the %s SNR is lowest in the bands from %v", celsius, name, starts)
			}
		}
	}
}

func TestHigherCurrentLowersTheConditionNumber(t *testing.T) {
	cell, socs := aircraft(t), floats.Span(make([]float64, 100), 0.005, 0.995)
	for _, frozen := range []bool{false, true} {
		for _, width := range []float64{0.005, 0.01, 0.02, 0.05} {
			var medians []float64
			var runs [][]float64
			for _, rate := range []float64{2, 1.5, 1, 0.5, 0} {
				conditions, err := observability.Conditions(cell, CellConfig{Frozen: frozen, Smoothing: width}, rate*cell.Capacity(), socs)
				must(t, err)
				runs, medians = append(runs, conditions), append(medians, math.Log10(slices.Sorted(slices.Values(conditions))[50]))
			}
			better := floats.Count(func(d float64) bool { return d < 0 }, floats.SubTo(make([]float64, 100), runs[0], runs[2]))
			t.Logf("frozen %v, width %g: median log10 %.2f from 2C to rest; 2C beats 1C at %d points", frozen, width, medians, better)
			if !slices.IsSorted(medians) || better < 75 {
				t.Errorf("frozen %v, width %g: medians %.2f, and 2C beats 1C at %d points", frozen, width, medians, better)
			}
		}
	}
}

// With a straight OCV and little noise, every ratio has a closed form.
func TestFlatnessOfAStraightOCV(t *testing.T) {
	const noise, slope, points = 1e-6, 0.7, 200
	p := referenceCircuit()
	cell := newCell(t, p)
	f := flatness(t, cell, FlatnessConfig{Noise: noise, Bands: 2, PointsPerBand: points / 2, Trials: 41})
	p.OCV = line(3.4, 4.1+1e-5)
	steeper, err := observability.Conditions(newCell(t, p), CellConfig{}, 2.5, []float64{0.5})
	must(t, err)
	slopeNoise, condition := math.Sqrt2*noise*points, f.Points[0].Condition
	dB := func(ratio float64) float64 { return 20 * math.Log10(ratio) }
	for _, b := range f.Bands {
		soc := math.Sqrt((b.From*b.From + b.From*b.To + b.To*b.To) / 3)
		got := []float64{b.OCVSNR, b.SlopeSNR, b.ConditionSNR, b.LookupSNR, dB(b.LookupStd), f.Points[7].SlopeSNR}
		want := []float64{
			dB((3.4 + slope*(b.From+b.To)/2) / noise), dB(slope / slopeNoise),
			dB(condition / math.Abs((steeper[0]-condition)/1e-5*slopeNoise)),
			dB(soc / (noise / slope)), dB(noise / slope), dB(slope / slopeNoise),
		}
		if !(floats.Distance(got, want, math.Inf(1)) < 0.5) {
			t.Errorf("band %v: got %.2f dB, want %.2f", b.Range, got, want)
		}
	}
	if got := fmt.Sprint(f.Weakest); got != "[{0 1}]" {
		t.Errorf("the weakest ranges are %s, want all", got)
	}
}

func TestFlatnessIsSeeded(t *testing.T) {
	cell, config := aircraft(t), FlatnessConfig{Trials: 3, Seed: 7}
	first := flatness(t, cell, config)
	if diff := gocmp.Diff(first, flatness(t, cell, config)); diff != "" {
		t.Error(diff)
	}
	if config.Seed++; gocmp.Equal(first.Bands, flatness(t, cell, config).Bands) {
		t.Error("another seed gave the same bands")
	}
}

func TestFlatnessOfAwkwardCells(t *testing.T) {
	level, twins, bare := referenceCircuit(), referenceCircuit(), referenceCircuit()
	level.OCV = ecm.Table{SOC: []float64{0, 0.1, 0.9, 1}, Values: []float64{3, 3.3, 3.3, 3.6}}
	twins.Pairs[1], bare.Pairs = twins.Pairs[0], nil
	pack, err := aircraft(t).Pack(8, 4)
	must(t, err)
	for name, test := range map[string]struct {
		cell       *ecm.Cell
		weakest    string
		observable bool
	}{
		"level":  {newCell(t, level), "[{0.1 0.9}]", false},
		"twins":  {newCell(t, twins), "[{0 1}]", false},
		"bare":   {newCell(t, bare), "[{0 1}]", true},
		"fitted": {newCell(t, richCircuit()), "[{0.3 0.6}]", true},
		"pack":   {pack, "[{0.4 0.6} {0.8 0.9}]", true},
	} {
		f := flatness(t, test.cell, FlatnessConfig{Trials: 3})
		for _, b := range f.Bands {
			if floats.HasNaN([]float64{b.OCVSNR, b.SlopeSNR, b.ConditionSNR, b.LookupSNR, b.LookupStd}) {
				t.Errorf("%s: %+v", name, b)
			}
		}
		if middle := f.Points[50]; fmt.Sprint(f.Weakest) != test.weakest || math.IsInf(middle.Condition, 1) == test.observable {
			t.Errorf("%s: weakest %v, and in the middle %+v", name, f.Weakest, middle)
		}
	}
}

func TestFlatnessReportsProgressAndStops(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var seen []float64
	_, err := observability.MeasureFlatness(ctx, aircraft(t), FlatnessConfig{Trials: 4, Progress: func(fraction float64) {
		if seen = append(seen, fraction); fraction >= 0.5 {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) || !slices.Equal(seen, []float64{0.25, 0.5}) {
		t.Errorf("got error %v after %v", err, seen)
	}
}

func TestInvalidFlatnessSettings(t *testing.T) {
	for text, config := range map[string]FlatnessConfig{
		"Noise is -1": {Noise: -1}, "Bands is -1": {Bands: -1}, "10000 points": {Bands: 1001},
		"Trials is 1001": {Trials: 1001}, "current is +Inf": {Current: math.Inf(1)},
	} {
		_, err := observability.MeasureFlatness(t.Context(), aircraft(t), config)
		wantError(t, err, battery.ErrConfig, text)
	}
	_, err := observability.MeasureFlatness(t.Context(), nil, FlatnessConfig{})
	wantError(t, err, battery.ErrConfig, "nil")
}
