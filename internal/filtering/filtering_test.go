package filtering_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/battery/battery/internal/filtering"
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/seeded"
)

// The refusals are tested through the filters that give them.

func TestExpand(t *testing.T) {
	for _, c := range [][2][]float64{{nil, {0, 0, 0, 0}}, {{1, 2}, {1, 0, 0, 2}}, {{1, 2, 3, 4}, {1, 2, 3, 4}}} {
		got := []float64{9, 9, 9, 9}
		if filtering.Expand(got, c[0], 2); !slices.Equal(got, c[1]) {
			t.Errorf("%v gives %v, want %v", c[0], got, c[1])
		}
	}
}

func TestReachStopsAtTheNearestBound(t *testing.T) {
	bounds := filtering.Bounds{{State: 0, Lower: 0, Upper: 1}, {State: 1, Lower: -1, Upper: math.Inf(1)}}
	if got := bounds.Reach([]float64{0.5, 0}, []float64{1, -4}); got != 0.25 {
		t.Errorf("%g, want 0.25", got)
	}
}

func TestAnyEstimateCanBeMadeValid(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 5).Draw(t, "states")
		numbers := func(count int) []float64 {
			return rapid.SliceOfN(rapid.Float64Range(-4, 4), count, count).Draw(t, "numbers")
		}
		mean, p := numbers(n), numbers(n*n)
		kernel.Mirror(p, n)
		filtering.NewRepairer(n).Repair(p)
		padded := mat.NewSymDense(n, slices.Clone(p))
		for i := range n {
			padded.SetSym(i, i, padded.At(i, i)+1e-8)
		}
		if !new(mat.Cholesky).Factorize(padded) {
			t.Fatalf("%v is indefinite", p)
		}
		bounds, err := filtering.NewBounds(make([]float64, n), slices.Repeat([]float64{1}, n))
		if bounds.Project(mean, p); err != nil || bounds.Violated(mean) {
			t.Fatalf("%v, %v", mean, err)
		}
	})
}
