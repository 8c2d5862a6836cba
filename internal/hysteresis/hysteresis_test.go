package hysteresis_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/integrate/quad"

	"github.com/battery/battery/internal/hysteresis"
)

const width = 0.1

func gain(soc float64) float64 {
	value, _ := hysteresis.Gain(soc, width)
	return value
}

// The integral of 2/(width 4z(1-z)) is the logit of z over twice the width.
func TestHysteresisMovesWithTheLogitOfSOC(t *testing.T) {
	if got, want := quad.Fixed(gain, 0.5, 0.9, 50, nil, 0), math.Log(9)/(2*width); !(math.Abs(got-want) < 1e-10) {
		t.Errorf("h moves by %g, want %g", got, want)
	}
}

func TestGainIsBoundedAndHasItsSlope(t *testing.T) {
	for _, soc := range []float64{-1, 0, 0.004, 0.006, 0.3, 0.5, 0.99, 1, 2} {
		value, slope := hysteresis.Gain(soc, width)
		want := fd.Derivative(gain, soc, &fd.Settings{Formula: fd.Central, Step: 1e-7})
		if !(value >= 2/width && value <= gain(0) && math.Abs(slope-want) <= 1e-6*(1+math.Abs(want))) {
			t.Errorf("at %g the gain is %g with the slope %g, want the slope %g", soc, value, slope, want)
		}
	}
}
