package gptest_test

import (
	"strings"
	"testing"

	"github.com/battery/battery/gp"
	"github.com/battery/battery/gp/gptest"
)

var times = []float64{3, -2, 0, 1e-6, 0.01, 0.5, 40, 1e4}

func TestTheLibrarysKernelsPass(t *testing.T) {
	all := gp.Sum{
		gp.Matern12{Variance: 2, LengthScale: 3}, gp.Matern32{Variance: 1e-9, LengthScale: 1}, gp.Matern52{Variance: 1e9, LengthScale: 7},
		gp.Wiener{Variance: 2, Origin: -1}, gp.WienerVelocity{Variance: 0.1, Origin: 0.2},
	}
	for _, k := range append([]gp.Kernel{all}, all...) {
		if err := gptest.CheckKernel(k, times...); err != nil {
			t.Errorf("%T: %v", k, err)
		}
	}
}

// flawed is a Matérn kernel whose transition, or covariance, has been tampered with.
type flawed struct {
	gp.Matern32
	edit    func(a, q []float64)
	stretch float64
}

func (f flawed) Transition(a, q []float64, from, to float64) {
	if f.edit == nil {
		return
	}
	f.Matern32.Transition(a, q, from, to)
	if from != to {
		f.edit(a, q)
	}
}

func (f flawed) Covariance(t, u float64) float64 {
	return f.Matern32.Covariance((1+f.stretch)*t, (1+f.stretch)*u)
}

func TestFaultsAreNamed(t *testing.T) {
	sound := gp.Matern32{Variance: 1, LengthScale: 2}
	for mention, k := range map[string]gp.Kernel{
		"are required":          nil,
		"Matern32.Variance":     gp.Matern32{},
		"A is unwritten":        flawed{Matern32: sound},
		"Q is not symmetric":    flawed{sound, func(_, q []float64) { q[1] = 0 }, 0},
		"Q is not positive":     flawed{sound, func(_, q []float64) { q[0] = -q[0] }, 0},
		"(1, 1) of A P A' + Q":  flawed{sound, func(_, q []float64) { q[3] *= 1.001 }, 0},
		"-2 to 0: the Covarian": flawed{sound, func(_, _ []float64) {}, 0.001},
	} {
		if err := gptest.CheckKernel(k, times...); err == nil || !strings.Contains(err.Error(), mention) {
			t.Errorf("got the error %v, want one that mentions %q", err, mention)
		}
	}
}
