package multiscale_test

import (
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/seeded"
	"github.com/battery/battery/internal/snapshot"
	"github.com/battery/battery/multiscale"
)

// noisySwing is a change of SOC of about this size in a cell of this capacity, as measured.
func noisySwing(random *rand.Rand, capacity, size, socStd, chargeStd float64) multiscale.Swing {
	soc := size * (2*random.Float64() - 1)
	return multiscale.Swing{
		SOC: soc + socStd*random.NormFloat64(), SOCStd: socStd,
		Charge: capacity*soc + chargeStd*random.NormFloat64(), ChargeStd: chargeStd,
	}
}

// With the same deviations throughout, total least squares is the last right singular vector of the scaled data.
func TestCapacityTLSMatchesSVD(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		capacity, socStd := rapid.Float64Range(0.1, 300).Draw(t, "capacity"), rapid.Float64Range(1e-3, 0.05).Draw(t, "socStd")
		chargeStd := capacity * rapid.Float64Range(1e-3, 0.05).Draw(t, "chargeStd")
		tls := succeed(multiscale.NewCapacityTLS(0.8*capacity, multiscale.CapacityTLSConfig{CapacityStd: 50 * capacity}))
		data := mat.NewDense(30, 2, nil)
		for i := range 30 {
			s := noisySwing(random, capacity, 0.8, socStd, chargeStd)
			succeed(0, tls.Add(s))
			data.SetRow(i, []float64{s.SOC / socStd, s.Charge / chargeStd})
		}
		var svd mat.SVD
		var v mat.Dense
		svd.Factorize(data, mat.SVDThinV)
		svd.VTo(&v)
		want := -v.At(0, 1) / v.At(1, 1) * chargeStd / socStd
		if got, _ := tls.Capacity(); math.Abs(got/want-1) > 1e-6 {
			t.Fatalf("the capacity is %g, want %g", got, want)
		}
	})
}

// Small swings and a rough SOC, on which ordinary least squares is 15 % low.
func TestCapacityTLSIsUnbiasedAndHonest(t *testing.T) {
	const runs, capacity = 400, 5.0
	random := rand.New(rand.NewPCG(2, 0))
	var bias, ratio, ordinary float64
	for range runs {
		tls := succeed(multiscale.NewCapacityTLS(4, multiscale.CapacityTLSConfig{}))
		var xx, xy float64
		for range 300 {
			s := noisySwing(random, capacity, 0.1, 0.015+0.02*random.Float64(), 0.1*random.Float64())
			succeed(0, tls.Add(s))
			xx, xy = xx+s.SOC*s.SOC, xy+s.SOC*s.Charge
		}
		got, std := tls.Capacity()
		bias += (got/capacity - 1) / runs
		ratio += (got - capacity) * (got - capacity) / (std * std) / runs
		ordinary += (xy/xx/capacity - 1) / runs
	}
	if math.Abs(bias) > 0.005 || ratio < 0.75 || ratio > 1.25 || ordinary > -0.1 {
		t.Errorf("bias %.4f (ordinary least squares: %.4f); squared error over variance %.2f", bias, ordinary, ratio)
	}
}

func TestCapacityTLSWithOneExactSide(t *testing.T) {
	for _, s := range []multiscale.Swing{{SOC: 0.5, SOCStd: 0.001, Charge: 1}, {SOC: -0.5, Charge: -1, ChargeStd: 0.002}} {
		tls := succeed(multiscale.NewCapacityTLS(2.2, multiscale.CapacityTLSConfig{}))
		succeed(0, tls.Add(s))
		if got, std := tls.Capacity(); math.Abs(got-2) > 1e-4 || math.Abs(std-0.004) > 1e-5 {
			t.Errorf("after %+v the capacity is %g ± %g, want 2 ± 0.004", s, got, std)
		}
	}
}

func TestCapacityTLSLearnsNothingFromRests(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 0))
	for run := range 100 {
		tls := succeed(multiscale.NewCapacityTLS(4, multiscale.CapacityTLSConfig{}))
		for range 10 * run {
			succeed(0, tls.Add(noisySwing(random, 5, 0, 0.01, 0.001)))
		}
		if got, std := tls.Capacity(); math.Abs(got-4) > 0.1 || std < 0.95 {
			t.Fatalf("after %d rests the capacity is %g ± %g, want 4 ± 1", 10*run, got, std)
		}
	}
}

func TestCapacityTLSFollowsFade(t *testing.T) {
	random := rand.New(rand.NewPCG(6, 0))
	tls := succeed(multiscale.NewCapacityTLS(5, multiscale.CapacityTLSConfig{Memory: 10}))
	for k := range 2000 {
		succeed(0, tls.Add(noisySwing(random, 5-float64(k)/2000, 0.8, 0.01, 0.01)))
	}
	if got, _ := tls.Capacity(); math.Abs(got-4) > 0.04 {
		t.Errorf("the capacity is %g, want 4", got)
	}
}

func TestCapacityTLSErrors(t *testing.T) {
	for cause, config := range map[string]multiscale.CapacityTLSConfig{"CapacityStd": {CapacityStd: -1}, "Memory": {Memory: math.NaN()}} {
		_, err := multiscale.NewCapacityTLS(2, config)
		wantFailure(t, err, battery.ErrConfig, cause)
	}
	_, err := multiscale.NewCapacityTLS(0, multiscale.CapacityTLSConfig{})
	wantFailure(t, err, battery.ErrConfig, "guess")

	tls := succeed(multiscale.NewCapacityTLS(2, multiscale.CapacityTLSConfig{}))
	before := succeed(tls.MarshalBinary())
	for cause, s := range map[string]multiscale.Swing{
		"per cent":      {SOC: 50, SOCStd: 0.01, Charge: 1},
		"Charge is NaN": {SOC: 0.5, SOCStd: 0.01, Charge: math.NaN()},
		"SOCStd is -1":  {SOC: 0.5, SOCStd: -1, Charge: 1},
		"ChargeStd is":  {SOC: 0.5, Charge: 1, ChargeStd: math.Inf(1)},
		"weight":        {SOC: 0.5, Charge: 1},
		"both positive": {SOC: -0.5, SOCStd: 0.01, Charge: 1},
	} {
		wantFailure(t, tls.Add(s), battery.ErrData, cause)
	}
	if !slices.Equal(before, succeed(tls.MarshalBinary())) {
		t.Error("refused swings left a trace")
	}
	other := succeed(multiscale.NewCapacityTLS(3, multiscale.CapacityTLSConfig{}))
	wantFailure(t, other.UnmarshalBinary(before), battery.ErrSnapshot, "guess")
}

func FuzzCapacityTLSSnapshot(f *testing.F) {
	tls := succeed(multiscale.NewCapacityTLS(2, multiscale.CapacityTLSConfig{}))
	succeed(0, tls.Add(multiscale.Swing{SOC: 0.5, SOCStd: 0.01, Charge: 1, ChargeStd: 0.01}))
	f.Add(snapshot.Body(succeed(tls.MarshalBinary())))
	f.Fuzz(func(t *testing.T, body []byte) {
		if err := tls.UnmarshalBinary(snapshot.Seal(slices.Clip(body))); err != nil {
			wantFailure(t, err, battery.ErrSnapshot, "")
		} else if capacity, std := tls.Capacity(); !(capacity >= 0 && std >= 0) {
			t.Errorf("the capacity is %g ± %g", capacity, std)
		}
	})
}

func TestCapacityTLSResumesFromAFrozenSnapshot(t *testing.T) {
	config := multiscale.CapacityTLSConfig{Memory: 20}
	whole, resumed := succeed(multiscale.NewCapacityTLS(2, config)), succeed(multiscale.NewCapacityTLS(2, config))
	succeed(0, whole.Add(multiscale.Swing{SOC: 0.5, SOCStd: 0.01, Charge: 0.9, ChargeStd: 0.004}))
	succeed(0, resumed.UnmarshalBinary(succeed(os.ReadFile("testdata/capacity-tls-v1.bin"))))
	var ends [2][2]float64
	for i, tls := range []*multiscale.CapacityTLS{whole, resumed} {
		succeed(0, tls.Add(multiscale.Swing{SOC: -0.3, SOCStd: 0.02, Charge: -0.56, ChargeStd: 0.003}))
		ends[i][0], ends[i][1] = tls.Capacity()
	}
	if diff := cmp.Diff(ends[0], ends[1], cmpopts.EquateApprox(1e-12, 0)); diff != "" {
		t.Error(diff)
	}
}
