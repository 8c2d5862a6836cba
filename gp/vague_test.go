package gp_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/battery/battery/gp"
)

// As a Wiener-velocity kernel's Origin recedes, the posterior among the data tends to a
// limit. Every deviation must be near that limit or be refused, and a near Origin must work.
func TestAVaguePriorGivesTheDeviationOrAnError(t *testing.T) {
	const now = 1.7e9 // a Unix time
	data := gp.Data{Times: []float64{now, now + 1, now + 2, now + 3, now + 4}, Values: []float64{1, 3, 2, 5, 4}}
	std := func(age, at float64) (float64, error) {
		posterior, err := gp.Smooth(gp.WienerVelocity{Variance: 0.01, Origin: now - age}, data, gp.Config{NoiseVariance: 0.01})
		if err != nil {
			return 0, err
		}
		p, err := posterior.Predict(now + at)
		return p.Std, err
	}
	for _, at := range []float64{-1, 0, 0.5, 1, 1.5, 3.5, 4, 6} {
		want, err := std(100, at)
		if err != nil {
			t.Fatal(err)
		}
		for age := now; age > 100; age /= 1.5 {
			got, err := std(age, at)
			if refused := errors.Is(err, gp.ErrNumerics) && strings.Contains(err.Error(), "Origin"); !refused && !(math.Abs(got/want-1) < 0.1) {
				t.Errorf("with an Origin %.3g before, the deviation at %g is %g (%v), want %g", age, at, got, err, want)
			}
		}
	}
}
