package observability

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/interp"
)

// convolved integrates a table against derivative k of a Gaussian, piece by piece.
func convolved(a axis, values []float64, x float64, k int) (sum float64) {
	var line interp.PiecewiseLinear
	_ = line.Fit(a.knots, values) // it panics rather than fails
	integrand := func(s float64) float64 {
		t := (x - s) / a.width
		hermite := [...]float64{1, -t, t*t - 1, 3*t - t*t*t, t*t*t*t - 6*t*t + 3, -t*t*t*t*t + 10*t*t*t - 15*t}[k]
		return line.Predict(s) * hermite * math.Exp(-t*t/2) / math.Sqrt(2*math.Pi) / math.Pow(a.width, float64(k+1))
	}
	edges := append(append([]float64{-2}, a.knots...), 3)
	for i := range edges[1:] {
		sum += quad.Fixed(integrand, edges[i], edges[i+1], 200, nil, 0)
	}
	return sum
}

// With x and y moving at unit speed, the derivatives of a table f(x) g(y) follow
// from Leibniz's rule and two quadratures.
func TestSmoothingIsGaussianConvolution(t *testing.T) {
	const orders = 5
	xs, f := axis{[]float64{0, 0.1, 0.15, 0.6, 1}, 0.05}, []float64{3, 1, 2, 2.5, 4}
	ys, g := axis{[]float64{-0.5, 0.2, 0.5}, 0.1}, []float64{1, 3, 2}
	values := make(table, len(g))
	for j := range g {
		for i := range f {
			values[j] = append(values[j], f[i]*g[j])
		}
	}
	analyzer, err := NewAnalyzer(System{
		States: []string{"x"}, Inputs: 1,
		Dynamics: func(dx, _, _ []Series) { dx[0] = Const(1) },
		Output:   func(y, x, u []Series) { y[0] = values.at(xs.at(x[0]), ys.at(u[0])) },
	}, AnalyzerConfig{Orders: orders})
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range [][2]float64{{-0.7, 0.3}, {-0.02, 0.2}, {0.1, -0.6}, {0.13, 0.45}, {0.6, 1.7}, {1, 0}, {1.05, 0.5}} {
		got, err := analyzer.Analyze(Point{State: p[:1], Input: [][]float64{{p[1], 1}}})
		if err != nil {
			t.Fatal(err)
		}
		var df, dg [orders + 1]float64
		for k := range df {
			df[k], dg[k] = convolved(xs, f, p[0], k), convolved(ys, g, p[1], k)
		}
		for k := range orders {
			var lie, gradient float64
			for j, binomial := range analyzer.tape.binomials[k] {
				lie += binomial * df[j] * dg[k-j]
				gradient += binomial * df[j+1] * dg[k-j]
			}
			if tolerance := 1e-10 / math.Pow(xs.width, float64(k)); !(math.Abs(got.Lie[k]-lie) < tolerance && math.Abs(got.Matrix[k]-gradient) < tolerance) {
				t.Errorf("at %v, order %d: got %g and %g, want %g and %g", p, k, got.Lie[k], got.Matrix[k], lie, gradient)
			}
		}
	}
}
