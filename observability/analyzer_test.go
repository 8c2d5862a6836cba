package observability_test

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/seeded"
	"github.com/battery/battery/observability"
)

// reading is the system dx/dt = u, y = h(x, u).
func reading(h func(x, u Series) Series) System {
	return System{
		States: []string{"x"}, Inputs: 1,
		Dynamics: func(dx, _, u []Series) { dx[0] = u[0] },
		Output:   func(y, x, u []Series) { y[0] = h(x[0], u[0]) },
	}
}

func ofState(h func(Series) Series) System { return reading(func(x, _ Series) Series { return h(x) }) }

func at(x float64, u ...float64) Point { return Point{State: []float64{x}, Input: [][]float64{u}} }

func wantError(t *testing.T, err, kind error, text string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want %q with %q", err, kind, text)
	}
}

func TestHighOrders(t *testing.T) {
	// The derivatives of 1/(1-x) are factorials, those of a slow decay tiny powers.
	got, _ := analyze(t, ofState(func(x Series) Series { return x.Neg().Plus(1).Pow(-1) }), 150, at(0, 1))
	decay, _ := analyze(t, ofState(Series.Exp), 100, at(0, -1e-3))
	for k := range 100 {
		if want := math.Gamma(float64(k + 52)); math.Abs(got.Matrix[k+50]/want-1) > 1e-12 {
			t.Errorf("row %d is %g, want %g", k+50, got.Matrix[k+50], want)
		}
		if want := math.Pow(-1e-3, float64(k)); math.Abs(decay.Lie[k]/want-1) > 1e-12 {
			t.Errorf("derivative %d of the decay is %g, want %g", k, decay.Lie[k], want)
		}
	}
}

func TestTanhKeepsItsTails(t *testing.T) {
	got, _ := analyze(t, ofState(Series.Tanh), 2, at(30, 1))
	if slope := 4 * math.Exp(-60); rowError(got.Matrix, []float64{slope, -2 * slope}, 1) > 1e-14 || got.Rank != 1 {
		t.Errorf("got %+v, want a slope of %g", got, slope)
	}
}

func TestIdentities(t *testing.T) {
	c := observability.Const
	for name, sides := range map[string][2]func(Series) Series{
		"polynomial": {
			func(x Series) Series { return x.Polynomial(1, -2, 0, 4) },
			func(x Series) Series { return x.Pow(3).Times(4).Sub(x.Over(0.5)).Plus(x.Pow(0).Value()) },
		},
		"abs":   {func(x Series) Series { return x.Minus(5).Abs().Add(x.Exp().Abs()) }, func(x Series) Series { return c(5).Sub(x).Add(x.Exp()) }},
		"max":   {func(x Series) Series { return x.Max(x.Exp()).Max(c(-1)) }, Series.Exp},
		"min":   {func(x Series) Series { return x.Exp().Min(x.Sin().Minus(2)).Min(c(0)).Plus(2) }, Series.Sin},
		"angle": {func(x Series) Series { return x.Sin().Atan2(x.Cos()).Exp() }, Series.Exp},
		"constants": {
			func(x Series) Series { return c(4).Sqrt().Mul(x).Add(c(0).Atan2(c(1))).Add(c(0).Div(x.Exp())).Exp() },
			func(x Series) Series { return x.Exp().Pow(2) },
		},
	} {
		t.Run(name, func(t *testing.T) {
			seeded.Check(t, func(t *rapid.T) {
				value := rapid.Float64Range(-1, 1)
				p := at(value.Draw(t, "x"), rapid.SliceOfN(value, 1, 5).Draw(t, "u")...)
				left, _ := analyze(t, ofState(sides[0]), 6, p)
				right, _ := analyze(t, ofState(sides[1]), 6, p)
				if rowError(append(left.Lie, left.Matrix...), append(right.Lie, right.Matrix...), 12) > 1e-11 {
					t.Fatalf("%+v differs from %+v", left, right)
				}
			})
		})
	}
}

func TestKinksAndPolesAreErrors(t *testing.T) {
	c := observability.Const
	for text, test := range map[string]struct {
		system System
		point  Point
	}{
		"Output: numerical failure: Abs is not differentiable at 0": {ofState(Series.Abs), at(0, 1)},
		"Abs is not differentiable":                                 {reading(func(_, u Series) Series { return u.Abs() }), at(1, 0, 1)},
		"Max is not differentiable at 2":                            {ofState(c(2).Max), at(2, 1)},
		"Min is not differentiable at 2":                            {ofState(c(2).Min), at(2, 1)},
		"Sqrt is not differentiable at 0":                           {ofState(func(x Series) Series { return x.Pow(2).Sqrt() }), at(0, 0)},
		"Sqrt(-1) is NaN":                                           {ofState(Series.Sqrt), at(-1, 1)},
		"Log(0) is -Inf":                                            {ofState(Series.Log), at(0, 1)},
		"Log(-3) is NaN":                                            {reading(func(x, u Series) Series { return x.Max(u.Log()) }), at(1, -3)},
		"Pow is not differentiable at 0":                            {ofState(func(x Series) Series { return x.Pow(1.5) }), at(0, 1)},
		"Asin is not differentiable at 1":                           {ofState(Series.Asin), at(1, 1)},
		"Acos(2) is NaN":                                            {ofState(Series.Acos), at(2, 1)},
		"Atanh(1) is +Inf":                                          {ofState(Series.Atanh), at(1, 1)},
		"Atan2 is not differentiable":                               {ofState(c(0).Atan2), at(0, 1)},
		"Exp(1000) is +Inf":                                         {ofState(Series.Exp), at(1000, 1)},
		"division by zero":                                          {ofState(c(1).Div), at(0, 1)},
		"intermediate result is NaN":                                {ofState(func(x Series) Series { return x.Min(c(-1).Log()) }), at(1, 1)},
		"result 0 is +Inf":                                          {ofState(func(Series) Series { return c(1).Over(0) }), at(1, 1)},
		"order 2 of output 0 overflows":                             {ofState(Series.Exp), at(1, 1e200)},
	} {
		analyzer, err := observability.NewAnalyzer(test.system, observability.AnalyzerConfig{Orders: 3})
		must(t, err)
		_, err = analyzer.Analyze(test.point)
		wantError(t, err, battery.ErrNumerics, text)
	}
}

func TestSmoothPointsAreNotErrors(t *testing.T) {
	atRest, _ := analyze(t, reading(func(x, u Series) Series { return x.Add(u.Abs()).Add(u.Sqrt()) }), 2, at(3, 0, 0))
	cube, _ := analyze(t, ofState(func(x Series) Series { return x.Max(x).Pow(3) }), 3, at(0, 1))
	if diff := cmp.Diff([][]float64{{1, 0}, {0, 0, 6}}, [][]float64{atRest.Matrix, cube.Matrix}); diff != "" {
		t.Error(diff)
	}
}

func TestAnalyzerCarriesOnAfterAnError(t *testing.T) {
	analyzer, err := observability.NewAnalyzer(ofState(Series.Log), observability.AnalyzerConfig{Orders: 4})
	must(t, err)
	before, err := analyzer.Analyze(at(2, 1, 3))
	must(t, err)
	for text, p := range map[string]Point{
		"0 states and 0 inputs": {}, `state "x" is NaN`: at(math.NaN(), 1),
		"Input[0] has no value": at(1), "Input[0][1] is +Inf": at(1, 0, math.Inf(1)),
	} {
		_, err = analyzer.Analyze(p)
		wantError(t, err, battery.ErrData, text)
	}
	_, err = analyzer.Linearized(at(-1, 1))
	wantError(t, err, battery.ErrNumerics, "Log")
	_, err = analyzer.Analyze(at(5, 7))
	must(t, err)
	after, err := analyzer.Analyze(at(2, 1, 3))
	must(t, err)
	if diff := cmp.Diff(before, after); diff != "" {
		t.Error(diff)
	}
}

func TestSeriesKeptFromAnotherAnalysis(t *testing.T) {
	var sum Series
	analyzer, err := observability.NewAnalyzer(ofState(func(x Series) Series { sum = sum.Add(x); return sum }), observability.AnalyzerConfig{})
	must(t, err)
	_, err = analyzer.Analyze(at(1, 1))
	must(t, err)
	_, err = analyzer.Analyze(at(1, 1))
	wantError(t, err, battery.ErrConfig, "kept from another analysis")
}

func TestInvalidSystems(t *testing.T) {
	for text, spoil := range map[string]func(*System, *observability.AnalyzerConfig){
		"States has 0":     func(s *System, _ *observability.AnalyzerConfig) { s.States = nil },
		"States has 257":   func(s *System, _ *observability.AnalyzerConfig) { s.States = numbered(257) },
		`States[1] is "a"`: func(s *System, _ *observability.AnalyzerConfig) { s.States = []string{"a", "a"} },
		"Inputs is -1":     func(s *System, _ *observability.AnalyzerConfig) { s.Inputs = -1 },
		"Outputs is -1":    func(s *System, _ *observability.AnalyzerConfig) { s.Outputs = -1 },
		"rows":             func(s *System, _ *observability.AnalyzerConfig) { s.Outputs = math.MaxInt },
		"Dynamics is nil":  func(s *System, _ *observability.AnalyzerConfig) { s.Dynamics = nil },
		"Output is nil":    func(s *System, _ *observability.AnalyzerConfig) { s.Output = nil },
		"Orders is 1001":   func(_ *System, c *observability.AnalyzerConfig) { c.Orders = 1001 },
	} {
		system, config := ofState(Series.Exp), observability.AnalyzerConfig{}
		spoil(&system, &config)
		_, err := observability.NewAnalyzer(system, config)
		wantError(t, err, battery.ErrConfig, text)
	}
}

// Zhao, Duncan and Howey's point: only the OCV's curvature tells a voltage bias
// from the SOC, and the linearised test does not see curvature.
func TestLinearizedTestMissesTheVoltageBias(t *testing.T) {
	r := readReference(t, "testdata/ecm_voltage_bias.json")
	nonlinear, linearized := analyze(t, r.system(t), 0, Point{State: []float64{0.5, 0, 0, 0}, Input: [][]float64{{2.5}}})
	if got := fmt.Sprint(nonlinear.Rank, linearized.Rank, linearized.Unobservable, linearized.Lie); got != "4 3 [z - 0.488 bv] []" &&
		got != "4 3 [z - 0.487 bv] []" { // the OCV's slope is 0.4875
		t.Error(got)
	}
}

func TestAnalysisAllocatesOnlyItsResult(t *testing.T) {
	analyzer, err := observability.NewAnalyzer(ofState(Series.Tanh), observability.AnalyzerConfig{Orders: 5})
	must(t, err)
	p := at(1, 2, 3)
	if count := testing.AllocsPerRun(10, func() { _, err = analyzer.Analyze(p) }); count > 3 || err != nil {
		t.Errorf("%v allocations and error %v, want 3", count, err)
	}
}
