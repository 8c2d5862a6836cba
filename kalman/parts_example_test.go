package kalman_test

import (
	"fmt"
	"log"
	"math"

	"github.com/battery/battery/kalman"
)

// constant is a quantity that each of so many sensors reads directly.
func constant(sensors int) kalman.Funcs[struct{}] {
	return kalman.Funcs[struct{}]{
		States:   1,
		Outputs:  sensors,
		StepFunc: func(next, x []float64, _ struct{}, _ float64) error { next[0] = x[0]; return nil },
		OutputFunc: func(y, x []float64, _ struct{}) error {
			for i := range y {
				y[i] = x[0]
			}
			return nil
		},
	}
}

// A sensor that saturates says only that the level is above its range. An EKF
// that starts there sees no slope, and learns nothing.
func ExampleParticle() {
	model := constant(1)
	model.OutputFunc = func(y, x []float64, _ struct{}) error { y[0] = min(x[0], 0); return nil }
	filter, err := kalman.NewParticle(model, kalman.ParticleConfig{
		Config:    kalman.Config{MeasurementNoise: []float64{0.01 * 0.01}},
		Particles: 20000,
	})
	if err != nil {
		log.Fatal(err)
	}
	if _, err := filter.Update([]float64{0}, struct{}{}); err != nil {
		log.Fatal(err)
	}
	mean, variance := []float64{0}, []float64{0}
	filter.State(mean, variance)
	fmt.Printf("level %.1f ± %.1f\n", mean[0], math.Sqrt(variance[0]))
	// Output: level 0.8 ± 0.6
}

// Waiting for two more readings gives a better estimate of a level that wanders.
func ExampleFixedLag() {
	smoother, err := kalman.NewFixedLag(constant(1), kalman.FixedLagConfig{
		Config: kalman.Config{Covariance: []float64{100}, ProcessNoiseRate: []float64{0.1}, MeasurementNoise: []float64{1}},
		Lag:    2,
	})
	if err != nil {
		log.Fatal(err)
	}
	mean, variance := []float64{0}, []float64{0}
	for k, reading := range []float64{4, 6, 5, 5.5} {
		if _, err := smoother.Step([]float64{reading}, struct{}{}, 1); err != nil {
			log.Fatal(err)
		}
		if k < 2 {
			continue
		}
		if err := smoother.Past(mean, variance, 2); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("reading %d: level %.2f ± %.2f\n", k-2, mean[0], math.Sqrt(variance[0]))
	}
	// Output:
	// reading 0: level 4.92 ± 0.62
	// reading 1: level 5.12 ± 0.53
}

// One of three sensors spikes, and the other two are still used.
func ExampleInnovation_Ignored() {
	filter, err := kalman.NewEKF(constant(3), kalman.Config{
		Covariance: []float64{100}, MeasurementNoise: []float64{0.01, 0.01, 0.01}, Gate: 4, GateEach: true,
	})
	if err != nil {
		log.Fatal(err)
	}
	innovation, err := filter.Update([]float64{3.1, 9, 3.3}, struct{}{})
	if err != nil {
		log.Fatal(err)
	}
	mean := []float64{0}
	filter.State(mean, nil)
	fmt.Printf("level %.1f, ignored: %t %t %t\n", mean[0], innovation.Ignored(0), innovation.Ignored(1), innovation.Ignored(2))
	// Output: level 3.2, ignored: false true false
}

// The filter was told that the level never moves, so it grows ever surer while the level drifts away.
func ExampleMonitor() {
	filter, err := kalman.NewEKF(constant(1), kalman.Config{MeasurementNoise: []float64{0.01}})
	if err != nil {
		log.Fatal(err)
	}
	var monitor kalman.Monitor
	for k := 0; !monitor.Contradicted(); k++ {
		innovation, err := filter.Step([]float64{0.005 * float64(k)}, struct{}{}, 1)
		if err != nil {
			log.Fatal(err)
		}
		if monitor.Add(innovation); monitor.Contradicted() {
			fmt.Printf("contradicted at reading %d, with residuals of %.1f deviations\n", k, monitor.Spread())
		}
	}
	// Output: contradicted at reading 51, with residuals of 0.8 deviations
}
