package cli_test

import (
	"math"
	"testing"

	"github.com/battery/battery/examples/internal/cli"
)

func TestDigits(t *testing.T) {
	for want, value := range map[string]float64{"0.0016": 0.00164, "-0.10": -0.1, "83": 83.2, "161": 160.7, "0": 0, "NaN": math.NaN(), "+Inf": math.Inf(1)} {
		if got := cli.Digits(value, 2); got != want {
			t.Errorf("%g gives %s, want %s", value, got, want)
		}
	}
}
