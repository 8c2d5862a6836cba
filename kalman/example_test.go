package kalman_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/battery/battery/kalman"
)

// cart rolls along a rail. Its state is its position and its speed, its input is
// an acceleration, and only its position is measured.
var cart = kalman.Funcs[float64]{
	States:  2,
	Outputs: 1,
	StepFunc: func(next, x []float64, acceleration, dt float64) error {
		next[0], next[1] = x[0]+dt*x[1]+dt*dt*acceleration/2, x[1]+dt*acceleration
		return nil
	},
	OutputFunc: func(y, x []float64, _ float64) error {
		y[0] = x[0]
		return nil
	},
}

// A filter finds a speed from positions, of which one is missing and one is wild.
func Example() {
	filter, err := kalman.NewEKF(cart, kalman.Config{
		Covariance:       []float64{100, 100},
		ProcessNoiseRate: []float64{0, 0.001},
		MeasurementNoise: []float64{0.01},
		Gate:             4,
	})
	if err != nil {
		log.Fatal(err)
	}
	mean, variances := make([]float64, 2), make([]float64, 2)
	for _, position := range []float64{2.1, 3.9, math.NaN(), 8.1, 55, 12.0} {
		innovation, err := filter.Step([]float64{position}, 0, 1)
		if err != nil {
			log.Fatal(err)
		}
		filter.State(mean, variances)
		fmt.Printf("speed %.2f ± %.2f, gated: %t\n", mean[1], math.Sqrt(variances[1]), innovation.Gated())
	}
	// Output:
	// speed 1.05 ± 7.07, gated: false
	// speed 1.80 ± 0.14, gated: false
	// speed 1.80 ± 0.15, gated: false
	// speed 2.02 ± 0.06, gated: false
	// speed 2.02 ± 0.07, gated: true
	// speed 2.00 ± 0.05, gated: false
}

// Only the square of a position is measured, so its sign is in doubt until a
// known move settles it. A single Gaussian would have to guess.
func ExampleMixture() {
	model := kalman.Funcs[float64]{
		States:     1,
		Outputs:    1,
		StepFunc:   func(next, x []float64, speed, dt float64) error { next[0] = x[0] + speed*dt; return nil },
		OutputFunc: func(y, x []float64, _ float64) error { y[0] = x[0] * x[0]; return nil },
	}
	mixture, err := kalman.NewMixture(model, kalman.MixtureConfig{
		Config: kalman.Config{Covariance: []float64{4}, MeasurementNoise: []float64{0.25}},
	})
	if err != nil {
		log.Fatal(err)
	}
	if err := mixture.Split(0, 32); err != nil {
		log.Fatal(err)
	}
	position, mean, variance := -3.0, []float64{0}, []float64{0}
	for _, speed := range []float64{0, 0, 0, 1} {
		position += speed
		if _, err := mixture.Step([]float64{position * position}, speed, 1); err != nil {
			log.Fatal(err)
		}
		mixture.State(mean, variance)
		fmt.Printf("position %d ± %.2f, components: %d\n", int(math.Round(mean[0])), math.Sqrt(variance[0]), mixture.Len())
	}
	// Output:
	// position 0 ± 3.02, components: 6
	// position 0 ± 3.01, components: 4
	// position 0 ± 3.00, components: 2
	// position -2 ± 0.05, components: 1
}

// The last state is a parameter: the gain of a motor, guessed at 1 and really 3.
func ExampleDual() {
	model := kalman.Funcs[float64]{
		States:  2,
		Outputs: 1,
		StepFunc: func(next, x []float64, drive, dt float64) error {
			next[0], next[1] = x[0]+x[1]*drive*dt, x[1]
			return nil
		},
		OutputFunc: cart.OutputFunc,
	}
	dual, err := kalman.NewDual(model, kalman.DualConfig{
		Config: kalman.Config{Mean: []float64{0, 1}, MeasurementNoise: []float64{0.01}},
		Split:  1,
	})
	if err != nil {
		log.Fatal(err)
	}
	for _, position := range []float64{3.1, 5.9, 9.0, 12.1, 15.0} {
		if _, err := dual.Step([]float64{position}, 1, 1); err != nil {
			log.Fatal(err)
		}
	}
	mean, variances := make([]float64, 2), make([]float64, 2)
	dual.State(mean, variances)
	fmt.Printf("gain %.2f ± %.2f\n", mean[1], math.Sqrt(variances[1]))
	// Output: gain 3.00 ± 0.03
}

// Later positions reveal the speed at the start, which a filter could not know.
func ExampleSmooth() {
	var recording []kalman.Observation[float64]
	for _, position := range []float64{2.1, 3.9, 6.0, 8.1} {
		recording = append(recording, kalman.Observation[float64]{Elapsed: 1, Output: []float64{position}})
	}
	smoothed, err := kalman.Smooth(context.Background(), cart, recording, kalman.SmoothConfig{
		Config: kalman.Config{Covariance: []float64{100, 100}, MeasurementNoise: []float64{0.01}},
	})
	if err != nil {
		log.Fatal(err)
	}
	first := smoothed.States[0]
	fmt.Printf("speed %.2f ± %.2f\n", first.Mean[1], math.Sqrt(first.Covariance[3]))
	// Output: speed 2.01 ± 0.04
}
