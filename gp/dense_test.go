package gp_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/battery/battery/gp"
	"github.com/battery/battery/internal/seeded"
)

func drawKernel(t *rapid.T, kinds int) gp.Kernel {
	v, l := rapid.Float64Range(0.1, 3).Draw(t, "variance"), rapid.Float64Range(0.1, 5).Draw(t, "length")
	switch rapid.IntRange(0, kinds-1).Draw(t, "kind") {
	case 0:
		return gp.Matern12{Variance: v, LengthScale: l}
	case 1:
		return gp.Matern32{Variance: v, LengthScale: l}
	case 2:
		return gp.Matern52{Variance: v, LengthScale: l}
	case 3:
		return gp.Wiener{Variance: v, Origin: l - 3}
	case 4:
		return gp.WienerVelocity{Variance: v / 10, Origin: l - 3}
	}
	return gp.Sum{drawKernel(t, 5), gp.Sum{drawKernel(t, 5), drawKernel(t, 5)}}
}

func drawGrid(t *rapid.T) gp.Grid {
	grid := gp.Grid{Kernel: drawKernel(t, 3)}
	for range rapid.IntRange(0, 3).Draw(t, "axes") {
		axis := []float64{0}
		for range rapid.IntRange(0, 2).Draw(t, "points") {
			axis = append(axis, axis[len(axis)-1]+rapid.Float64Range(0.3, 1).Draw(t, "spacing"))
		}
		grid.Axes = append(grid.Axes, axis)
		grid.LengthScales = append(grid.LengthScales, rapid.Float64Range(0.2, 1).Draw(t, "scale"))
	}
	return grid
}

type place struct {
	time  float64
	point []float64
}

func covariance(kernel gp.Kernel, grid gp.Grid, a, b place) float64 {
	if len(grid.Axes) == 0 {
		return kernel.Covariance(a.time, b.time)
	}
	d := 0.0
	for i, scale := range grid.LengthScales {
		d = math.Hypot(d, (a.point[i]-b.point[i])/scale)
	}
	return kernel.Covariance(a.time, b.time) * grid.Kernel.Covariance(0, d)
}

// The textbook regression uses only Covariance, and Smooth only the state-space form.
func TestSmoothEqualsDenseRegression(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		kernel := drawKernel(t, 7)
		config := gp.Config{NoiseVariance: rapid.Float64Range(0.01, 1).Draw(t, "noise"), Grid: drawGrid(t)}
		var data gp.Data
		var seen []place
		var values []float64
		now := 0.0
		for i := range rapid.IntRange(1, 25).Draw(t, "rows") {
			now += rapid.SampledFrom([]float64{0, 1e-7, 0.1, 0.37, 1}).Draw(t, "step")
			at := place{time: now}
			for _, axis := range config.Grid.Axes {
				at.point = append(at.point, rapid.SampledFrom(axis).Draw(t, "coordinate"))
			}
			y := math.NaN()
			if i%7 != 3 {
				y = rapid.Float64Range(-2, 2).Draw(t, "value")
				seen, values = append(seen, at), append(values, y)
			}
			data.Times, data.Values, data.Points = append(data.Times, now), append(data.Values, y), append(data.Points, at.point...)
		}
		n := len(seen)
		gram := mat.NewSymDense(n, nil)
		for i, a := range seen {
			for j, b := range seen {
				gram.SetSym(i, j, covariance(kernel, config.Grid, a, b))
			}
			gram.SetSym(i, i, gram.At(i, i)+config.NoiseVariance)
		}
		var factor mat.Cholesky
		if !factor.Factorize(gram) {
			t.Fatal("the covariance function is not positive definite")
		}
		form := func(a, b []float64) float64 {
			var solved mat.VecDense
			if err := factor.SolveVecTo(&solved, mat.NewVecDense(n, b)); err != nil {
				t.Fatal(err)
			}
			return mat.Dot(mat.NewVecDense(n, a), &solved)
		}
		check := func(what string, got, want float64) {
			if !(math.Abs(got-want) <= 1e-8) {
				t.Fatalf("%s = %.12g, want %.12g", what, got, want)
			}
		}

		posterior := must(gp.Smooth(kernel, data, config))
		check("likelihood", posterior.LogLikelihood(), -(form(values, values)+factor.LogDet()+float64(n)*math.Log(2*math.Pi))/2)
		queries := []place{seen[0], seen[n/2]}
		for range 4 {
			queries = append(queries, place{
				rapid.Float64Range(-4, now+2).Draw(t, "time"),
				rapid.SliceOfN(rapid.Float64Range(-1, 2), len(config.Grid.Axes), len(config.Grid.Axes)).Draw(t, "point"),
			})
		}
		for _, q := range queries {
			cross := make([]float64, n)
			for i, a := range seen {
				cross[i] = covariance(kernel, config.Grid, a, q)
			}
			got := must(posterior.Predict(q.time, q.point...))
			check("mean", got.Mean, form(cross, values))
			check("variance", got.Std*got.Std, covariance(kernel, config.Grid, q, q)-form(cross, cross))
		}
	})
}

func TestObservationsOffAFineGridAreNearlyExact(t *testing.T) {
	data := gp.Data{Times: []float64{1, 1, 2, 3}, Values: []float64{0.5, -0.2, 0.1, 0.4}, Points: []float64{0.13, 0.77, 0.42, 0.13}}
	fine := make([]float64, 21)
	for i := range fine {
		fine[i] = float64(i) / 20
	}
	var got [2]gp.Prediction
	for i, axis := range [][]float64{fine, {0.13, 0.42, 0.77}} {
		config := gp.Config{NoiseVariance: 0.01, Grid: gp.Grid{Axes: [][]float64{axis}, LengthScales: []float64{0.5}}}
		got[i] = must(must(gp.Smooth(gp.Matern32{Variance: 1, LengthScale: 2}, data, config)).Predict(2.5, 0.3))
	}
	if math.Abs(got[0].Mean-got[1].Mean) > 1e-3 || math.Abs(got[0].Std-got[1].Std) > 1e-3 {
		t.Errorf("off the grid %v, on it %v", got[0], got[1])
	}
}
