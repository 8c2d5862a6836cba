package jacobian_test

import (
	"errors"
	"math"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/battery/battery/internal/jacobian"
)

var errOutside = errors.New("outside the bounds")

// film has a fraction, a thickness of nanometres in metres, and a pinned state.
// It refuses whatever its input exceeds.
type film struct{}

func (film) Dims() (states, outputs int) { return 3, 1 }

func (film) Bounds(lower, upper []float64) { lower[0], upper[0], lower[2], upper[2] = 0, 1, 7, 7 }

func (film) Output(y, x []float64, most float64) error {
	if x[0] < 0 || x[0] > most || x[2] != 7 {
		return errOutside
	}
	y[0] = math.Exp(x[0]) + math.Sin(1e9*x[1])
	return nil
}

func (f film) Step(next, x []float64, most, dt float64) error {
	next[1], next[2] = dt*x[1], x[2]
	return f.Output(next, x, most)
}

func TestDifferencesAreSecondOrderOnAndOffTheBounds(t *testing.T) {
	l := jacobian.New[float64](film{})
	l.Scale[1] = 1e-9
	for _, fraction := range []float64{0, 1e-7, 0.5, 1} {
		x, next, got := []float64{fraction, 2e-9, 7}, make([]float64, 3), make([]float64, 9)
		want := []float64{math.Exp(fraction), 1e9 * math.Cos(2), 0, 0, 3, 0, 0, 0, 0}
		if err := l.LinearizeStep(next, got, x, 1, 3); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(want, got, cmpopts.EquateApprox(1e-9, 0)); diff != "" {
			t.Errorf("at %g (-want +got):\n%s", fraction, diff)
		}
		if allocations := testing.AllocsPerRun(5, func() { _ = l.LinearizeOutput(next[:1], got[:3], x, 1) }); allocations > 0 {
			t.Errorf("%g allocations", allocations)
		}
	}
}

func TestAFailureAtANeighborIsReturned(t *testing.T) {
	err := jacobian.New[float64](film{}).LinearizeOutput(make([]float64, 1), make([]float64, 3), []float64{0.5, 0, 7}, 0.5)
	if !errors.Is(err, errOutside) {
		t.Errorf("got %v", err)
	}
}

// boastful claims a Jacobian that is not its own.
type boastful struct{ film }

func (boastful) LinearizeOutput(_, h, _ []float64, _ float64) error {
	h[0] = 42
	return nil
}

func TestOnlyNewPrefersTheModelsJacobian(t *testing.T) {
	for want, l := range map[float64]*jacobian.Linearizer[float64]{42: jacobian.New[float64](boastful{}), 1: jacobian.NewNumeric[float64](boastful{})} {
		h := make([]float64, 3)
		if err := l.LinearizeOutput(make([]float64, 1), h, []float64{0, 0, 7}, 1); err != nil || math.Abs(h[0]-want) > 1e-9 {
			t.Errorf("got %g and %v, want %g", h[0], err, want)
		}
	}
}
