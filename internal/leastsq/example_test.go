package leastsq_test

import (
	"context"
	"fmt"
	"math"

	"github.com/battery/battery/internal/leastsq"
)

// A voltage relaxes as v exp(-t/tau). The fit has a prior on ln tau, and gives its deviation.
func ExampleSolver() {
	const noise, priorMean, priorStd = 1e-3, 3, 2 // V, and ln s
	times, voltages := []float64{0, 10, 20, 40}, []float64{0.100, 0.072, 0.051, 0.026}
	s := leastsq.Solver{X: []float64{0.05, priorMean}, MaxMove: 1, MinMove: 1e-9}
	s.Cost = func(x []float64, normal *leastsq.Normal) (cost float64, _ error) {
		add := func(std, residual float64, slopes ...leastsq.Term) {
			if cost += residual * residual / (std * std); normal != nil {
				normal.Add(1/(std*std), residual, slopes...)
			}
		}
		for i, t := range times {
			age := t / math.Exp(x[1])
			left := math.Exp(-age)
			add(noise, voltages[i]-x[0]*left, leastsq.Term{Index: 0, Value: left}, leastsq.Term{Index: 1, Value: x[0] * left * age})
		}
		add(priorStd, priorMean-x[1], leastsq.Term{Index: 1, Value: 1})
		return cost, nil
	}
	if err := s.Minimize(context.Background(), func(step leastsq.Step) bool { return !step.Moved }); err != nil {
		fmt.Println(err)
	}
	covariance, _ := s.Normal.Covariance(1)
	fmt.Printf("%.3f V, %.0f s ± %.0f %%\n", s.X[0], math.Exp(s.X[1]), 100*math.Sqrt(covariance[1]))
	// Output: 0.100 V, 30 s ± 2 %
}
