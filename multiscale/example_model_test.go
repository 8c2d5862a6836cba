package multiscale_test

import (
	"errors"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"github.com/battery/battery/kalman"
	"github.com/battery/battery/multiscale"
	"github.com/battery/battery/observability"
)

// warmCell is a cell that warms itself, with a thermometer on its can. Its
// input is the heat in W. Its states are the temperatures of core and can, in K
// above the air's, and then a parameter: the can's cooling in W/K.
type warmCell struct{}

func (warmCell) Dims() (states, outputs int) { return 3, 1 }

func (warmCell) Step(next, x []float64, heat, dt float64) error {
	const coreCapacity, canCapacity, conductance = 60, 10, 0.5 // J/K, J/K, W/K
	core, can, cooling := x[0], x[1], x[2]
	flow := conductance * (core - can)
	next[0] = core + dt*(heat-flow)/coreCapacity
	next[1] = can + dt*(flow-cooling*can)/canCapacity
	next[2] = cooling
	return nil
}

func (warmCell) Output(y, x []float64, _ float64) error {
	y[0] = x[1]
	return nil
}

// A model of your own needs three methods. With its parameters as trailing
// states, every filter can estimate them, and package observability tells how
// well any could.
func Example_ownModel() {
	model := warmCell{}
	config := kalman.Config{
		Mean:             []float64{0, 0, 0.15},
		Covariance:       []float64{1, 1, 0.05 * 0.05},
		ProcessNoiseRate: []float64{1e-4, 1e-4, 0},
		MeasurementNoise: []float64{0.1 * 0.1},
	}
	ekf, err1 := kalman.NewEKF(model, config)
	ukf, err2 := kalman.NewUKF(model, config)
	dual, err3 := kalman.NewDual(model, kalman.DualConfig{Config: config, Split: 2})
	nested, err4 := multiscale.NewNested(model, multiscale.NestedConfig{Config: config, Split: 2, Window: 20})
	// The experiment follows the true cell, whose cooling is 0.1 W/K.
	experiment, err5 := observability.NewExperiment(model, observability.ExperimentConfig{
		State: []float64{0, 0, 0.1}, Covariance: config.Covariance,
		ProcessNoiseRate: config.ProcessNoiseRate, MeasurementNoise: config.MeasurementNoise,
	})
	if err := errors.Join(err1, err2, err3, err4, err5); err != nil {
		log.Fatal(err)
	}

	filters, noise := []kalman.Filter[float64]{ekf, ukf, dual, nested}, rand.New(rand.NewPCG(1, 1))
	const heat, dt = 2, 1
	for range 1200 {
		if err := errors.Join(experiment.Step(heat, dt), experiment.Measure(heat)); err != nil {
			log.Fatal(err)
		}
		reading := []float64{experiment.State()[1] + 0.1*noise.NormFloat64()}
		for _, filter := range filters {
			if _, err := filter.Step(reading, heat, dt); err != nil {
				log.Fatal(err)
			}
		}
	}

	mean, variance := make([]float64, 3), make([]float64, 3)
	for i, name := range []string{"EKF", "UKF", "dual", "nested"} {
		filters[i].State(mean, variance)
		fmt.Printf("%-6s core %.1f K, cooling %.4f ± %.4f W/K\n", name, mean[0], mean[2], math.Sqrt(variance[2]))
	}
	truth := experiment.State()
	fmt.Printf("truth  core %.1f K, cooling %.4f, bound %.4f\n", truth[0], truth[2], experiment.Bound().FinalStd[2])
	// Output:
	// EKF    core 18.6 K, cooling 0.0999 ± 0.0015 W/K
	// UKF    core 18.6 K, cooling 0.0999 ± 0.0015 W/K
	// dual   core 18.6 K, cooling 0.0999 ± 0.0015 W/K
	// nested core 18.6 K, cooling 0.0999 ± 0.0015 W/K
	// truth  core 18.6 K, cooling 0.1000, bound 0.0015
}
