package gp_test

import (
	"context"
	"fmt"
	"log"

	"github.com/battery/battery/gp"
)

// A trend with a short-lived wobble on it, interpolated and forecast.
func ExampleSmooth() {
	kernel := gp.Sum{
		gp.WienerVelocity{Variance: 0.01, Origin: -10},
		gp.Matern32{Variance: 0.04, LengthScale: 1},
	}
	data := gp.Data{Times: []float64{0, 1, 2.5, 3, 6, 7}, Values: []float64{0.1, 0.4, 1.4, 1.5, 2.9, 3.6}}
	posterior, err := gp.Smooth(kernel, data, gp.Config{NoiseVariance: 0.01})
	if err != nil {
		log.Fatal(err)
	}
	for _, t := range []float64{4.5, 12} {
		p, err := posterior.Predict(t)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("f(%g) = %.2f ± %.2f\n", t, p.Mean, p.Std)
	}
	// Output:
	// f(4.5) = 2.16 ± 0.22
	// f(12) = 6.33 ± 1.04
}

// Three sensors along a rod report as they please; the filter estimates a point between them.
func ExampleFilter() {
	filter, err := gp.NewFilter(gp.Matern52{Variance: 4, LengthScale: 60}, gp.Config{
		NoiseVariance: 0.01,
		Grid:          gp.Grid{Axes: [][]float64{{0, 0.5, 1}}, LengthScales: []float64{1}},
	})
	if err != nil {
		log.Fatal(err)
	}
	for _, reading := range []struct{ time, place, value float64 }{{0, 0, 2}, {3, 1, 0.5}, {4, 0.5, 1.4}} {
		if err := filter.Observe(reading.time, reading.value, reading.place); err != nil {
			log.Fatal(err)
		}
	}
	p, err := filter.Predict(5, 0.25)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f ± %.2f\n", p.Mean, p.Std)
	// Output:
	// 1.79 ± 0.37
}

func ExampleFit() {
	data := gp.Data{
		Times:  []float64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9},
		Values: []float64{0.1, 0.4, 0.9, 0.9, 1.0, 0.5, 0.2, -0.4, -0.7, -1.0},
	}
	objective := func(v []float64) (float64, error) {
		return gp.LogLikelihood(gp.Matern52{Variance: 1, LengthScale: v[0]}, data, gp.Config{NoiseVariance: v[1]})
	}
	result, err := gp.Fit(context.Background(), objective, []gp.Parameter{
		{Name: "length scale", Start: 1, Max: 20},
		{Name: "noise variance", Start: 0.01, PriorLogStd: 1},
	}, gp.FitConfig{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("length scale %.1f, noise variance %.2f\n", result.Values[0], result.Values[1])
	// Output:
	// length scale 4.9, noise variance 0.01
}
