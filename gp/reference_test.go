package gp_test

import (
	"encoding/json"
	"math"
	"os"
	"testing"

	"github.com/battery/battery/gp"
)

// reference is a dense regression computed to 50 digits.
type reference struct {
	Params        hyperparameters
	LogLikelihood float64 `json:"log_marginal_likelihood"`
	Train, Test   []struct {
		T, Y, Loglik, Mean, Var float64
		S                       *float64
		FilterMean              float64 `json:"filter_mean"`
		FilterVar               float64 `json:"filter_var"`
	}
	Gradient hyperparameters `json:"gradient_wrt_log"`
}

type hyperparameters struct {
	Variance, LengthScale float64
	Noise                 float64 `json:"noise_variance"`
}

func referenceModel(name string, p hyperparameters) (gp.Kernel, gp.Config) {
	config := gp.Config{NoiseVariance: p.Noise}
	switch name {
	case "matern12":
		return gp.Matern12{Variance: p.Variance, LengthScale: p.LengthScale}, config
	case "matern32":
		return gp.Matern32{Variance: p.Variance, LengthScale: p.LengthScale}, config
	case "matern52":
		return gp.Matern52{Variance: p.Variance, LengthScale: p.LengthScale}, config
	case "wiener":
		return gp.Wiener{Variance: p.Variance}, config
	case "separable":
		config.Grid = gp.Grid{Axes: [][]float64{{0, 0.2, 0.5, 0.7, 1}}, LengthScales: []float64{p.LengthScale}}
	}
	return gp.WienerVelocity{Variance: p.Variance}, config
}

func point(s *float64) []float64 {
	if s == nil {
		return nil
	}
	return []float64{*s}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestReferences(t *testing.T) {
	for _, name := range []string{"matern12", "matern32", "matern52", "wiener", "wiener_velocity", "separable"} {
		t.Run(name, func(t *testing.T) {
			var ref reference
			if err := json.Unmarshal(must(os.ReadFile("testdata/"+name+".json")), &ref); err != nil {
				t.Fatal(err)
			}
			worst := 0.0
			check := func(what string, at, got, want float64) {
				t.Helper()
				worst = max(worst, math.Abs(got-want))
				if !(math.Abs(got-want) <= 1e-9) {
					t.Errorf("%s at %g = %.12g, want %.12g", what, at, got, want)
				}
			}
			kernel, config := referenceModel(name, ref.Params)
			filter := must(gp.NewFilter(kernel, config))
			var data gp.Data
			for _, row := range ref.Train {
				before := filter.LogLikelihood()
				if err := filter.Observe(row.T, row.Y, point(row.S)...); err != nil {
					t.Fatal(err)
				}
				p := must(filter.Predict(row.T, point(row.S)...))
				check("filter mean", row.T, p.Mean, row.FilterMean)
				check("filter variance", row.T, p.Std*p.Std, row.FilterVar)
				check("likelihood", row.T, filter.LogLikelihood()-before, row.Loglik)
				data.Times, data.Values = append(data.Times, row.T), append(data.Values, row.Y)
				data.Points = append(data.Points, point(row.S)...)
			}
			posterior := must(gp.Smooth(kernel, data, config))
			check("marginal likelihood", 0, posterior.LogLikelihood(), ref.LogLikelihood)
			for _, row := range append(ref.Train, ref.Test...) {
				p := must(posterior.Predict(row.T, point(row.S)...))
				check("mean", row.T, p.Mean, row.Mean)
				check("variance", row.T, p.Std*p.Std, row.Var)
			}
			gradient := must(gp.Gradient(func(v []float64) (float64, error) {
				kernel, config := referenceModel(name, hyperparameters{v[0], v[1], v[2]})
				return gp.LogLikelihood(kernel, data, config)
			}, []float64{ref.Params.Variance, ref.Params.LengthScale, ref.Params.Noise}))
			for i, want := range []float64{ref.Gradient.Variance, ref.Gradient.LengthScale, ref.Gradient.Noise} {
				check("gradient", float64(i), gradient[i], want)
			}
			t.Logf("largest difference %.1e", worst)
		})
	}
}
