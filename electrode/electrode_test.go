package electrode_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/electrode"
	"github.com/battery/battery/internal/seeded"
)

func TestCurvesFallAndKnowTheirSlope(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		c := rapid.SampledFrom(slices.Concat(electrode.Negatives(), electrode.Positives())).Draw(t, "curve")
		x := rapid.Float64Range(-0.2, 1.2).Draw(t, "lithiation")
		const h = 1e-8
		_, slope := c.At(x)
		before, _ := c.At(x - h)
		after, _ := c.At(x + h)
		if secant := (after - before) / (2 * h); slope >= 0 || math.Abs(secant-slope) > 1e-3*-slope {
			t.Fatalf("slope %g, secant %g", slope, secant)
		}
	})
}

// The truth is the Nernst equation.
func TestNewCurveSmoothsNoise(t *testing.T) {
	nernst := func(x float64) float64 { return 3.8 - 0.0257*math.Log((0.01+0.98*x)/(0.99-0.98*x)) }
	random := rand.New(rand.NewPCG(1, 2))
	var mAh, volts []float64
	for _, i := range random.Perm(5001) {
		mAh, volts = append(mAh, 7+float64(i)), append(volts, nernst(float64(i)/5000)+0.002*random.NormFloat64())
	}
	c, err := electrode.NewCurve("noisy", mAh, volts)
	if err != nil {
		t.Fatal(err)
	}
	for x := 0.0; x <= 1; x += 1.0 / 512 {
		if u, slope := c.At(x); math.Abs(u-nernst(x)) > 0.002 || slope >= 0 {
			t.Errorf("at %g: %.4f V and slope %g, want %.4f V and falling", x, u, slope, nernst(x))
		}
	}
}

func TestBalanceOfStraightElectrodes(t *testing.T) {
	x := []float64{0, 1, 2, 3, 4}
	negative, _ := electrode.NewCurve("", x, []float64{0.4, 0.3, 0.2, 0.1, 0})
	positive, _ := electrode.NewCurve("", x, []float64{4.4, 4.2, 4, 3.8, 3.6})
	b := electrode.Balance{Negative: negative, Positive: positive, NegativeCapacity: 4, PositiveCapacity: 2, Lithium: 2}
	un, up := b.Potentials(1)
	v, slope := b.OCV(1) // 3.2 + q/2
	if diff := cmp.Diff([]float64{0.3, 4, 3.7, 0.5, 0.6, 1.2}, []float64{un, up, v, slope, b.Charge(3.5), b.Capacity(3.4, 4)}, cmpopts.EquateApprox(0, 1e-9)); diff != "" {
		t.Error(diff)
	}
	if n := testing.AllocsPerRun(10, func() { b.Capacity(3.4, 4) }); n != 0 {
		t.Errorf("%g allocations", n)
	}
}

func TestFitFindsTheBalance(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		b := electrode.Balance{
			Negative: rapid.SampledFrom(electrode.Negatives()).Draw(t, "negative"), NegativeCapacity: rapid.Float64Range(2.1, 2.8).Draw(t, "its capacity"),
			Positive: rapid.SampledFrom(electrode.Positives()).Draw(t, "positive"), PositiveCapacity: rapid.Float64Range(2.05, 2.5).Draw(t, "its capacity"),
			Lithium: 2,
		}
		top, _ := b.Positive.At(0)
		random := rand.New(rand.NewPCG(3, 4))
		var charge, voltage []float64
		for q, full := b.Charge(2.8), b.Charge(top-0.12); q < full; q += 0.002 {
			v, _ := b.OCV(q)
			charge, voltage = append(charge, q-5), append(voltage, v+0.005+0.001*random.NormFloat64())
		}
		f, err := electrode.FitBalance(charge, voltage, electrode.FitConfig{Negative: b.Negative, Positive: b.Positive})
		if err != nil {
			t.Fatal(err)
		}
		if math.Abs(f.Lithium-b.Lithium) > 3*f.LithiumStd || math.Abs(f.NegativeCapacity-b.NegativeCapacity) > 3*f.NegativeCapacityStd ||
			math.Abs(f.PositiveCapacity-b.PositiveCapacity) > 3*f.PositiveCapacityStd || f.LithiumStd > 0.02 || math.Abs(f.Offset-0.005) > 0.002 {
			t.Fatalf("got %+v", f)
		}
	})
}

func TestAnElectrodeDoesNotGrow(t *testing.T) {
	fresh := electrode.Fit{Balance: electrode.Balance{Negative: electrode.Negatives()[0], Positive: electrode.Positives()[0], NegativeCapacity: 1, PositiveCapacity: 1, Lithium: 1}}
	aged := fresh
	aged.NegativeCapacity, aged.NegativeCapacityStd, aged.PositiveCapacity, aged.Lithium = 1.03, 0.04, 0.9, 1.01
	got, err := electrode.Degradation(fresh, aged)
	if diff := cmp.Diff(electrode.Modes{Lithium: -0.01, NegativeStd: 0.05, Positive: 0.1}, got, cmpopts.EquateApprox(0, 1e-12)); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	rising, volts := []float64{0, 1, 2, 3, 4}, []float64{3, 3.5, 3.7, 3.9, 4.2}
	curve := func(x, u []float64) error { _, err := electrode.NewCurve("mine", x, u); return err }
	fit := func(x, u []float64, c electrode.FitConfig) error { _, err := electrode.FitBalance(x, u, c); return err }
	n, p := electrode.Negatives(), electrode.Positives()
	one := electrode.Fit{Balance: electrode.Balance{Negative: n[0], Positive: p[0], NegativeCapacity: 1, PositiveCapacity: 1, Lithium: 1}}
	other, crowded, empty := one, one, one
	other.Negative, crowded.Lithium, empty.PositiveCapacity = n[1], 2, 0
	_, mixed := electrode.Degradation(one, other)
	for _, c := range []struct {
		err, kind error
		text      string
	}{
		{curve(rising, volts), battery.ErrData, "delithiation"},
		{curve(rising, volts[:4]), battery.ErrData, "5 values of lithiation and 4"},
		{curve(make([]float64, 5), volts), battery.ErrData, "spans 0"},
		{curve(rising, []float64{4, 3, math.NaN(), 2, 1}), battery.ErrData, "row 3"},
		{curve(rising, []float64{900, 200, 120, 90, 50}), battery.ErrUnit, "row 1"},
		{fit([]float64{4, 3, 2, 1, 0}, volts, electrode.FitConfig{}), battery.ErrData, "counts discharge"},
		{fit(rising, volts, electrode.FitConfig{OffsetStd: -1}), battery.ErrConfig, "OffsetStd"},
		{fit(rising, volts, electrode.FitConfig{Negative: p[0], Positive: n[0]}), battery.ErrData, "past their ends"},
		{electrode.Balance{}.Validate(), battery.ErrConfig, "Negative"},
		{crowded.Validate(), battery.ErrConfig, "Lithium"},
		{empty.Validate(), battery.ErrConfig, "PositiveCapacity"},
		{mixed, battery.ErrConfig, "graphite-enertech"},
	} {
		if !errors.Is(c.err, c.kind) || !strings.Contains(c.err.Error(), c.text) {
			t.Errorf("got %v, want %v with %q", c.err, c.kind, c.text)
		}
	}
}
