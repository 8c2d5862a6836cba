package numeric_test

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/battery/battery/internal/numeric"
	"github.com/battery/battery/internal/seeded"
)

func TestRootsOfClosedForms(t *testing.T) {
	const tolerance = 1e-12
	for name, c := range map[string]struct {
		f                func(float64) float64
		start, end, want float64
		evaluations      int // bisection takes over 40
	}{
		"line":           {func(x float64) float64 { return 4*x - 1 }, 0, 1, 0.25, 4},
		"square":         {func(x float64) float64 { return x*x - 2 }, 0, 2, math.Sqrt2, 11},
		"exponential":    {func(x float64) float64 { return math.Exp(x) - 10 }, -20, 20, math.Ln10, 15},
		"downwards":      {math.Cos, 3, 0, math.Pi / 2, 9},
		"infinite start": {math.Log, 0, 5, 1, 13},
		"gives out":      {func(x float64) float64 { return 1 - math.Sqrt(4-x) }, 0, 100, 3, 16},
		"flat at 0":      {func(x float64) float64 { return max(0, x-0.7) }, 0, 1, 0.7, 52},
		"never exceeds":  {func(float64) float64 { return 0 }, 0, 1, 1, 1},
		"always exceeds": {func(float64) float64 { return 1 }, 0, 1, 0, 2},
		"always NaN":     {func(float64) float64 { return math.NaN() }, 0, 1, 0, 2},
	} {
		var evaluations int
		got := numeric.Root(func(x float64) float64 { evaluations++; return c.f(x) }, c.start, c.end, tolerance)
		if !(math.Abs(got-c.want) <= tolerance) || evaluations > c.evaluations {
			t.Errorf("%s: %v after %d evaluations, want %v after at most %d", name, got, evaluations, c.want, c.evaluations)
		}
	}
}

func TestRootToTheLastDigit(t *testing.T) {
	f := func(x float64) float64 { return x*x*x - 5 }
	if x := numeric.Root(f, 0, 5, 0); f(x) > 0 || f(math.Nextafter(x, 5)) <= 0 {
		t.Errorf("%v is not the last number whose cube is at most 5", x)
	}
}

// A power of 0 is a jump, and a high one a multiple root.
func TestRootIsSafeAndNeverMuchSlowerThanBisection(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		root, way := rapid.Float64Range(-1, 1).Draw(t, "root"), rapid.SampledFrom([]float64{-1, 1}).Draw(t, "way")
		before, after := rapid.Float64Range(1e-3, 10).Draw(t, "before"), rapid.Float64Range(1e-3, 10).Draw(t, "after")
		power, gain := rapid.Float64Range(0, 9).Draw(t, "power"), rapid.SampledFrom([]float64{1e-9, 1, 1e9, math.Inf(1), math.NaN()}).Draw(t, "gain")
		tolerance, evaluations := math.Pow(10, rapid.Float64Range(-13, -3).Draw(t, "digits")), -2.0
		x := numeric.Root(func(x float64) float64 {
			evaluations++
			if past := way * (x - root); past > 0 {
				return gain * math.Pow(past+1e-20, power)
			}
			return -math.Pow(math.Abs(x-root), power)
		}, root-way*before, root+way*after, tolerance)
		if short := way * (root - x); short < 0 || short > tolerance || evaluations > math.Ceil(math.Log2((before+after)/tolerance))+10 {
			t.Fatalf("%g short after %g evaluations", short, evaluations)
		}
	})
}

func TestRootAllocatesNothing(t *testing.T) {
	target := 2.0
	if n := testing.AllocsPerRun(10, func() { target += numeric.Root(func(x float64) float64 { return x*x - target }, 0, 100, 1e-9) }); n != 0 {
		t.Errorf("%g allocations", n)
	}
}
