package leastsq_test

import (
	"context"
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/battery/battery/internal/fault"
	"github.com/battery/battery/internal/leastsq"
	"github.com/battery/battery/internal/seeded"
)

// row returns a dense row's terms, in falling order.
func row(values ...float64) (terms []leastsq.Term) {
	for i := len(values) - 1; i >= 0; i-- {
		terms = append(terms, leastsq.Term{Index: i, Value: values[i]})
	}
	return terms
}

func stalled(step leastsq.Step) bool { return !step.Moved || step.Iteration == 500 }

func TestStraightLine(t *testing.T) {
	e := leastsq.NewNormal(2, 0)
	for x, y := range []float64{1, 2, 6} {
		e.Add(1, y, row(1, float64(x))...)
	}
	line, ok := e.Solve()
	covariance, accurate := e.Covariance(0)
	if !ok || !accurate || !floats.EqualApprox(line, []float64{0.5, 2.5}, 1e-12) || !floats.EqualApprox(covariance, []float64{5.0 / 6, -0.5}, 1e-12) {
		t.Errorf("line %v, covariance %v", line, covariance)
	}
}

func TestSingularEquationsGiveZeros(t *testing.T) {
	e := leastsq.NewNormal(2, 0)
	e.Add(1, 3, row(1, 0)...)
	x, ok := e.Solve()
	if covariance, accurate := e.Covariance(0); ok || accurate || x[0] != 0 || covariance[0] != 0 {
		t.Errorf("x %v, covariance %v", x, covariance)
	}
}

func TestNormalEquationsAgreeWithQR(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		n, m := rapid.IntRange(1, 6).Draw(t, "unknowns"), rapid.IntRange(0, 12).Draw(t, "rows")
		e, a, b := leastsq.NewNormal(n, 0.25), mat.NewDense(m+n, n, nil), mat.NewVecDense(m+n, nil)
		for i := range m {
			values, root := rapid.SliceOfN(rapid.Float64Range(-3, 3), n+1, n+1).Draw(t, "row"), rapid.Float64Range(0, 3).Draw(t, "root of weight")
			e.Add(root*root, values[n], row(values[:n]...)...)
			floats.ScaleTo(a.RawRowView(i), root, values[:n])
			b.SetVec(i, root*values[n])
		}
		for j := range n {
			a.Set(m+j, j, 0.5)
		}
		var want mat.VecDense
		err := want.SolveVec(a, b)
		if got, ok := e.Solve(); err != nil || !ok || !floats.EqualApprox(got, want.RawVector().Data, 1e-9) {
			t.Fatalf("%v, want %v (%v)", got, want.RawVector().Data, err)
		}
	})
}

func rosenbrock(x []float64, normal *leastsq.Normal) (float64, error) {
	across, along := 10*(x[0]*x[0]-x[1]), 1-x[0]
	if normal != nil {
		normal.Add(1, across, row(-20*x[0], 10)...)
		normal.Add(1, along, row(1, 0)...)
	}
	return across*across + along*along, nil
}

func TestRosenbrockFromAnyStart(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		s := leastsq.Solver{
			Cost: rosenbrock, X: rapid.SliceOfN(rapid.Float64Range(-3, 3), 2, 2).Draw(t, "start"), MinMove: 1e-12,
			Damping: rapid.SampledFrom([][]float64{nil, {1, 1}}).Draw(t, "damping"), MaxMove: rapid.SampledFrom([]float64{0, 0.5}).Draw(t, "MaxMove"),
		}
		before := s.X
		err := s.Minimize(context.Background(), func(step leastsq.Step) bool {
			if move := floats.Distance(before, s.X, math.Inf(1)); step.Gain < 0 || s.MaxMove > 0 && move > s.MaxMove+1e-12 {
				t.Fatalf("%+v moved by %g", step, move)
			}
			before = s.X
			return stalled(step)
		})
		if err != nil || !floats.EqualApprox(s.X, []float64{1, 1}, 1e-8) {
			t.Fatalf("%v, %v", s.X, err)
		}
	})
}

// logarithm asks for ln x = 0. From above e, the first full move lands where that is NaN.
func logarithm(x []float64, normal *leastsq.Normal) (float64, error) {
	residual := -math.Log(x[0])
	if normal != nil {
		normal.Add(1, residual, row(1/x[0])...)
	}
	return residual * residual, nil
}

func TestSolverBacksAwayWhereTheModelGivesOut(t *testing.T) {
	s := leastsq.Solver{Cost: logarithm, X: []float64{1000}}
	if err := s.Minimize(t.Context(), stalled); err != nil || math.Abs(s.X[0]-1) > 1e-12 {
		t.Errorf("%v, %v", s.X, err)
	}
}

func TestFailures(t *testing.T) {
	canceled, cancel := context.WithCancel(t.Context())
	cancel()
	broken := errors.New("broken")
	failsOnTrial := func(x []float64, normal *leastsq.Normal) (float64, error) {
		if normal == nil {
			return 0, broken
		}
		return logarithm(x, normal)
	}
	for want, err := range map[error]error{
		context.Canceled:  (&leastsq.Solver{Cost: logarithm, X: []float64{2}}).Minimize(canceled, stalled),
		fault.ErrNumerics: (&leastsq.Solver{Cost: logarithm, X: []float64{-1}}).Minimize(t.Context(), stalled),
		broken:            (&leastsq.Solver{Cost: failsOnTrial, X: []float64{2}}).Minimize(t.Context(), stalled),
	} {
		if !errors.Is(err, want) {
			t.Errorf("%v, want %v", err, want)
		}
	}
}
