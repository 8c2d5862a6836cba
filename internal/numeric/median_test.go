package numeric_test

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/battery/battery/internal/numeric"
	"github.com/battery/battery/internal/seeded"
)

func TestQuantiles(t *testing.T) {
	for p, want := range map[float64]float64{0: 10, 0.1: 10, 0.2: 20, 0.5: 30, 1: 40} {
		if got := numeric.Quantile([]float64{30, 10, 40, 20}, p); got != want {
			t.Errorf("quantile %g is %g, want %g", p, got, want)
		}
	}
	if got := numeric.Median(nil); !math.IsNaN(got) {
		t.Errorf("the median of nothing is %g", got)
	}
}

func TestMedianSplitsTheValuesAndLeavesThem(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.Float64(), 1, 30).Draw(t, "values")
		given := slices.Clone(values)
		median := numeric.Median(given)
		var below, above int
		for _, v := range values {
			if v < median {
				below++
			} else if v > median {
				above++
			}
		}
		if 2*below > len(values) || 2*above >= len(values) || !slices.Equal(given, values) {
			t.Fatalf("%d below and %d above %g, of %v", below, above, median, given)
		}
	})
}
