package lookup_test

import (
	"math"
	"slices"
	"sort"
	"testing"

	"gonum.org/v1/gonum/interp"
	"pgregory.net/rapid"

	"github.com/battery/battery/internal/lookup"
	"github.com/battery/battery/internal/seeded"
)

// rising draws from least to 30 values, with steps from 10^finest to 1.
func rising(t *rapid.T, name string, least int, finest float64) []float64 {
	values := []float64{rapid.Float64Range(-3, 3).Draw(t, name)}
	for _, exponent := range rapid.SliceOfN(rapid.Float64Range(finest, 0), least-1, 29).Draw(t, name) {
		values = append(values, values[len(values)-1]+math.Pow(10, exponent))
	}
	return values
}

func near(a, b float64) bool { return math.Abs(a-b) <= 1e-9*(1+math.Abs(b)) }

func TestLocateAgreesWithBisection(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		knots := rising(t, "knots", 1, -9)
		axis, last := lookup.NewAxis(knots), len(knots)-1
		places := []float64{math.Inf(-1), math.Inf(1), rapid.Float64Range(-4, 30).Draw(t, "x")}
		for _, knot := range knots {
			places = append(places, knot, math.Nextafter(knot, -99), math.Nextafter(knot, 99))
		}
		for _, x := range places {
			above := sort.Search(len(knots), func(i int) bool { return knots[i] > x })
			got, low, high := axis.Locate(x), max(above-1, 0), min(above, last)
			place, width := knots[low]+got.Fraction*(knots[high]-knots[low]), knots[high]-knots[low]
			if got.Low != low || got.High != high || !near(place, min(max(x, knots[0]), knots[last])) || !near(got.Slope*width, float64(high-low)) {
				t.Fatalf("%v is at %+v, want between knots %d and %d", x, got, low, high)
			}
		}
		if got := axis.Locate(math.NaN()); got != (lookup.Position{}) {
			t.Fatalf("NaN is at %+v", got)
		}
	})
}

func TestUnion(t *testing.T) {
	first := []float64{3, 1}
	if got := lookup.Union(first, nil, []float64{2, 3}); !slices.Equal(got, []float64{1, 2, 3}) || first[0] != 3 {
		t.Errorf("got %v, and the first list is now %v", got, first)
	}
}

// The two differ only in their slopes at the end knots.
func TestCurvesMatchGonumsFritschButland(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		xs := rising(t, "x", 4, -2)
		values := rapid.SliceOfN(rapid.Float64Range(1, 5), len(xs), len(xs)).Draw(t, "values")
		var want interp.FritschButland
		if err := want.Fit(xs, values); err != nil {
			t.Fatal(err)
		}
		curves, x := lookup.NewCurves(xs, nil, values, true), rapid.Float64Range(xs[1], xs[len(xs)-2]).Draw(t, "at")
		if value, slope := curves.At(x, &lookup.Position{}); !near(value, want.Predict(x)) || !near(slope, want.PredictDerivative(x)) {
			t.Fatalf("got %g with the slope %g, want %g and %g", value, slope, want.Predict(x), want.PredictDerivative(x))
		}
	})
}

func TestCurvesRiseWhereTheirValuesDo(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		xs, values := rising(t, "x", 2, -3), rising(t, "values", 30, -4)
		curves := lookup.NewCurves(xs, nil, values[:len(xs)], rapid.Bool().Draw(t, "extend"))
		for i := range len(xs) - 1 {
			for share := 0.0; share < 1; share += 0.125 {
				value, slope := curves.At(xs[i]+share*(xs[i+1]-xs[i]), &lookup.Position{})
				if !(slope >= 0 && value >= values[i] && value < values[i+1]) {
					t.Fatalf("%g of the way from knot %d: %g with the slope %g", share, i, value, slope)
				}
			}
		}
	})
}

func TestCurvesBlendAndGoOnPastTheirEnds(t *testing.T) {
	for extend, want := range map[bool][][3]float64{
		true:  {{-1, -1.5, 1.5}, {3, 6, 4.5}, {5, 15, 4.5}},
		false: {{-1, 0, 0}, {3, 6, 0}, {5, 6, 0}},
	} {
		curves := lookup.NewCurves([]float64{0, 1, 2, 3}, []float64{10, 20}, []float64{0, 1, 1, 4, 0, 3, 3, 12}, extend)
		quarter := curves.Y.Locate(12.5)
		for _, at := range want {
			if value, slope := curves.At(at[0], &quarter); !near(value, at[1]) || !near(slope, at[2]) {
				t.Errorf("extend %t, at %g: %g with the slope %g, want %v", extend, at[0], value, slope, at[1:])
			}
		}
	}
}

func TestGridIsExactForMultilinearFunctions(t *testing.T) {
	f := func(x, y, z float64) float64 { return (1 + 2*x) * (3 - y) * (0.5 + z) }
	seeded.Check(t, func(t *rapid.T) {
		var axes [3][]float64
		var at, held [3]float64
		for i := range axes {
			axes[i] = rising(t, "knots", 1, -1)
			axes[i] = axes[i][:min(len(axes[i]), 4)]
			at[i] = rapid.Float64Range(-1, 3).Draw(t, "offset") + axes[i][0]
			held[i] = min(max(at[i], axes[i][0]), slices.Max(axes[i]))
		}
		grid := lookup.Grid{X: lookup.NewAxis(axes[0]), Y: lookup.NewAxis(axes[1]), Z: lookup.NewAxis(axes[2]), Width: 3}
		for _, z := range axes[2] {
			for _, y := range axes[1] {
				for _, x := range axes[0] {
					grid.Values = append(grid.Values, y-z, f(x, y, z), math.NaN())
				}
			}
		}
		var wantSlope float64
		if at[0] == held[0] && at[0] < slices.Max(axes[0]) {
			wantSlope = f(1, held[1], held[2]) - f(0, held[1], held[2])
		}
		values, slopes, plane := make([]float64, 2), make([]float64, 2), grid.Plane(at[1], at[2])
		grid.At(values, slopes, &plane, at[0])
		want := []float64{held[1] - held[2], f(held[0], held[1], held[2]), 0, wantSlope}
		if got := append(values, slopes...); !slices.EqualFunc(got, want, near) {
			t.Fatalf("the values and slopes are %v, want %v", got, want)
		}
	})
}

func TestGentleEndsWhereACurveGrowsSteep(t *testing.T) {
	curves := lookup.NewCurves([]float64{0, 0.1, 0.2, 0.5, 0.8, 0.9, 1}, nil, []float64{0, 1, 1.1, 1.4, 1.7, 1.8, 3}, true)
	if low, high := curves.Gentle(0.5, 3); low != 0.1 || high != 0.9 {
		t.Errorf("the gentle range is %g to %g, want 0.1 to 0.9", low, high)
	}
	if low, high := curves.Gentle(0.5, 0.5); low != high {
		t.Errorf("the range under a slope of 0.5 is %g to %g, want none", low, high)
	}
}
