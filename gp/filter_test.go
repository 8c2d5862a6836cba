package gp_test

import (
	"bytes"
	"errors"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/battery/battery/gp"
	"github.com/battery/battery/internal/snapshot"
)

var unit = gp.Matern32{Variance: 1, LengthScale: 1}

// usedFilter has seen three observations, the last at time 3.
func usedFilter(tb testing.TB) *gp.Filter {
	f := must(gp.NewFilter(gp.Sum{unit, gp.Wiener{Variance: 0.1}}, gp.Config{NoiseVariance: 0.01}))
	for i, y := range []float64{0.5, 0.7, 0.4} {
		if err := f.Observe(float64(i+1), y); err != nil {
			tb.Fatal(err)
		}
	}
	return f
}

func TestBadConfigurationsAreNamed(t *testing.T) {
	grid := func(kernel gp.Kernel, scale float64, axes ...[]float64) gp.Config {
		g := gp.Grid{Axes: axes, Kernel: kernel}
		for range axes {
			g.LengthScales = append(g.LengthScales, scale)
		}
		return gp.Config{Grid: g}
	}
	ten := []float64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}
	for _, c := range []struct {
		kernel gp.Kernel
		config gp.Config
		want   string
	}{
		{nil, gp.Config{}, "nil"},
		{gp.Matern12{LengthScale: 1}, gp.Config{}, "Matern12.Variance"},
		{gp.Matern52{Variance: 1, LengthScale: math.NaN()}, gp.Config{}, "Matern52.LengthScale"},
		{gp.Wiener{Variance: 1, Origin: math.Inf(-1)}, gp.Config{}, "Wiener.Origin"},
		{gp.Sum{}, gp.Config{}, "no terms"},
		{gp.Sum{unit, nil}, gp.Config{}, "term 1"},
		{gp.Sum{unit, gp.WienerVelocity{}}, gp.Config{}, "WienerVelocity.Variance"},
		{unit, gp.Config{NoiseVariance: -1}, "NoiseVariance"},
		{unit, gp.Config{Grid: gp.Grid{Axes: [][]float64{ten}}}, "0 LengthScales"},
		{unit, grid(nil, 0, ten), "LengthScales[0]"},
		{unit, grid(nil, 1, ten, nil), "Axes[1] is empty"},
		{unit, grid(nil, 1, []float64{0, 1, 1}), "Axes[0][2]"},
		{unit, grid(nil, 1, ten, ten, ten, ten), "over 4096 points"},
		{unit, grid(gp.Sum{gp.Wiener{Variance: 1}}, 1, ten), "Grid.Kernel"},
	} {
		if _, err := gp.NewFilter(c.kernel, c.config); !errors.Is(err, gp.ErrConfig) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want ErrConfig naming %q", err, c.want)
		}
	}
}

func TestBadObservationsChangeNothing(t *testing.T) {
	f := usedFilter(t)
	before := must(f.MarshalBinary())
	for _, c := range []struct {
		t, y  float64
		point []float64
		want  error
	}{
		{2, 1, nil, gp.ErrTimeOrder},
		{math.NaN(), 1, nil, gp.ErrData},
		{4, math.Inf(1), nil, gp.ErrData},
		{4, 1, []float64{0}, gp.ErrData},
		{4, 1e200, nil, gp.ErrNumerics},
	} {
		if err := f.Observe(c.t, c.y, c.point...); !errors.Is(err, c.want) {
			t.Errorf("Observe(%g, %g, %v) = %v, want %v", c.t, c.y, c.point, err, c.want)
		}
		if !bytes.Equal(must(f.MarshalBinary()), before) {
			t.Fatalf("Observe(%g, %g, %v) changed the filter", c.t, c.y, c.point)
		}
	}
}

func TestSmoothEdgeCases(t *testing.T) {
	if p := must(must(gp.Smooth(unit, gp.Data{}, gp.Config{})).Predict(5)); p != (gp.Prediction{Std: 1}) {
		t.Errorf("without data got %v, want the prior", p)
	}
	exact := must(gp.Smooth(unit, gp.Data{Times: []float64{0, 1}, Values: []float64{2, 3}}, gp.Config{}))
	if p := must(exact.Predict(0)); math.Abs(p.Mean-2) > 1e-12 || p.Std > 1e-7 {
		t.Errorf("an exact observation of 2 gave %v", p)
	}
	if p := must(exact.Predict(math.MaxFloat64)); p != (gp.Prediction{Std: 1}) {
		t.Errorf("far from the data got %v, want the prior", p)
	}
	for _, c := range []struct {
		data gp.Data
		want error
	}{
		{gp.Data{Times: []float64{0, 1}, Values: []float64{1}}, gp.ErrData},
		{gp.Data{Times: []float64{0, 1, 0}, Values: []float64{1, 1, 1}}, gp.ErrTimeOrder},
		{gp.Data{Times: []float64{0, 0}, Values: []float64{1, 2}}, gp.ErrNumerics},
	} {
		if _, err := gp.Smooth(unit, c.data, gp.Config{}); !errors.Is(err, c.want) {
			t.Errorf("Smooth(%v) = %v, want %v", c.data, err, c.want)
		}
	}
}

func TestSmoothRefusesTooMuchMemory(t *testing.T) {
	const rows = 20_000
	data := gp.Data{Times: make([]float64, rows), Values: make([]float64, rows), Points: make([]float64, rows)}
	for i := range rows {
		data.Times[i] = float64(i)
	}
	config := gp.Config{NoiseVariance: 1, Grid: gp.Grid{Axes: [][]float64{data.Times[:80]}, LengthScales: []float64{1}}}
	if _, err := gp.Smooth(gp.Matern52{Variance: 1, LengthScale: 1}, data, config); !errors.Is(err, gp.ErrData) || !strings.Contains(err.Error(), "GiB") {
		t.Errorf("got %v", err)
	}
}

func TestFilterDoesNotAllocate(t *testing.T) {
	grid := gp.Grid{Axes: [][]float64{{0, 1}}, LengthScales: []float64{1}}
	f := must(gp.NewFilter(gp.Sum{unit, gp.Matern52(unit)}, gp.Config{NoiseVariance: 0.1, Grid: grid}))
	now := 0.0
	allocations := testing.AllocsPerRun(20, func() {
		now++
		if err := f.Observe(now, 1, 0.5); err != nil {
			t.Fatal(err)
		}
		must(f.Predict(now+1, 0.2))
	})
	if allocations != 0 {
		t.Errorf("%g allocations a step", allocations)
	}
}

func TestSnapshots(t *testing.T) {
	original := usedFilter(t)
	saved := must(original.MarshalBinary())
	resumed := usedFilter(t)
	if err := errors.Join(resumed.Observe(9, 9), resumed.UnmarshalBinary(saved), resumed.Observe(4, 1), original.Observe(4, 1)); err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(must(resumed.MarshalBinary()), must(original.MarshalBinary())) {
		t.Error("the resumed filter differs")
	}
	for _, other := range []*gp.Filter{must(gp.NewFilter(unit, gp.Config{})), {}} {
		if err := other.UnmarshalBinary(saved); !errors.Is(err, gp.ErrSnapshot) {
			t.Errorf("into another shape: %v", err)
		}
	}

	if err := resumed.UnmarshalBinary(must(os.ReadFile("testdata/filter-v1.bin"))); err != nil {
		t.Fatal(err)
	}
	got, want := must(resumed.Predict(3.5)), must(usedFilter(t).Predict(3.5))
	if math.Abs(got.Mean-want.Mean) > 1e-12 || math.Abs(got.Std-want.Std) > 1e-12 {
		t.Errorf("the frozen snapshot predicts %v, want %v", got, want)
	}
}

func FuzzFilterSnapshot(f *testing.F) {
	f.Add(snapshot.Body(must(usedFilter(f).MarshalBinary())))
	f.Fuzz(func(t *testing.T, body []byte) {
		filter := usedFilter(t)
		before := must(filter.MarshalBinary())
		if filter.UnmarshalBinary(snapshot.Seal(body)) != nil && !bytes.Equal(must(filter.MarshalBinary()), before) {
			t.Fatal("a refused snapshot changed the filter")
		}
		if p, err := filter.Predict(10); err == nil && math.IsNaN(p.Mean+p.Std) {
			t.Fatalf("predicted %v", p)
		}
	})
}
