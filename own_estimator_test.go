package battery_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/kalman"
	"github.com/battery/battery/kalman/kalmantest"
)

// thevenin is a cell with a series resistance and one RC pair. Its states are
// the SOC, the voltage across the pair in V, and the capacity in Ah.
type thevenin struct {
	r0, r1, tau float64 // ohm, ohm, s
}

func (thevenin) Dims() (states, outputs int) { return 3, 1 }

func (c thevenin) Step(next, x []float64, in battery.Input, dt float64) error {
	decay := math.Exp(-dt / c.tau)
	next[0] = x[0] - in.Current*dt/(3600*x[2])
	next[1] = decay*x[1] + (1-decay)*c.r1*in.Current
	next[2] = x[2]
	return nil
}

func (c thevenin) Output(y, x []float64, in battery.Input) error {
	ocv := 3.0966 + 1.4069*x[0] - 0.39909*x[0]*x[0]
	y[0] = ocv - x[1] - c.r0*in.Current
	return nil
}

func (thevenin) Bounds(lower, upper []float64) {
	lower[0], upper[0] = 0, 1
	lower[2] = 0.1
}

// estimator turns a filter on that model into a battery.Estimator.
type estimator struct {
	filter          kalman.Filter[battery.Input]
	monitor         kalman.Monitor
	time            float64 // of the last sample
	started         bool
	y               [1]float64
	mean, variances [3]float64
}

func newEstimator(model thevenin, capacity float64) (*estimator, error) {
	filter, err := kalman.NewEKF(model, kalman.Config{
		Mean:             []float64{0.5, 0, capacity},
		Covariance:       []float64{0.3 * 0.3, 0.01 * 0.01, 0.3 * 0.3},
		ProcessNoiseRate: []float64{1e-9, 1e-8, 1e-9},
		MeasurementNoise: []float64{0.002 * 0.002},
		Iterations:       5,
		Gate:             5,
	})
	return &estimator{filter: filter}, err
}

func (e *estimator) Update(s battery.Sample) (battery.Estimate, error) {
	if err := s.Validate(); err != nil {
		return battery.Estimate{}, err
	}
	dt := 0.0
	if e.started {
		dt = s.Time - e.time
	}
	e.y[0] = s.Voltage
	innovation, err := e.filter.Step(e.y[:], s.Input(), dt)
	if err != nil {
		return battery.Estimate{}, err
	}
	e.time, e.started = s.Time, true
	e.monitor.Add(innovation)
	e.filter.State(e.mean[:], e.variances[:])

	estimate := battery.Estimate{Time: s.Time, SOC: e.mean[0], SOCStd: math.Sqrt(e.variances[0]), Voltage: innovation.Predicted(0)}
	if math.IsNaN(s.Voltage) {
		estimate.Flags |= battery.NoVoltage
	} else {
		estimate.Residual = innovation.Residual(0)
	}
	if innovation.Gated() {
		estimate.Flags |= battery.Outlier
	}
	if e.monitor.Contradicted() {
		estimate.Flags |= battery.Mismatch
	}
	return estimate, nil
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// An estimator of your own is a model, a filter, and a few lines around them.
// docs/own-estimator.md explains each part.
func Example_ownEstimator() {
	model := thevenin{r0: 0.0325, r1: 0.02, tau: 30}
	point := kalmantest.Point[battery.Input]{State: []float64{0.6, 0.01, 1.6}, Input: battery.Input{Current: 1}, Elapsed: 1}
	if err := kalmantest.CheckModel(model, kalmantest.Config{}, point); err != nil {
		log.Fatal(err)
	}

	cell := must(ecm.NewSimulator(must(ecm.Builtin("satellite-nca")), ecm.SimulatorConfig{SOC: 0.95}))
	truth := must(cycler.Collect(context.Background(), cell, cycler.Satellite(), cycler.Config{}))
	samples := must(cycler.NewSensor(cycler.SensorConfig{VoltageStd: 0.002})).ReadAll(truth)
	fmt.Printf("truth: SOC %.3f, 1.60 Ah\n", cell.SOC())

	for _, r0 := range []float64{0.0325, 0.06} {
		model.r0 = r0
		e, flagged := must(newEstimator(model, 1.3)), 0
		var estimate battery.Estimate
		for _, sample := range samples {
			if estimate = must(e.Update(sample)); estimate.Flags.Has(battery.Mismatch) {
				flagged++
			}
		}
		fmt.Printf("with %.1f mΩ: SOC %.3f ± %.4f, %.2f Ah, %d %% flagged\n", 1000*r0, estimate.SOC, estimate.SOCStd, e.mean[2], 100*flagged/len(samples))
	}
	// Output:
	// truth: SOC 0.200, 1.60 Ah
	// with 32.5 mΩ: SOC 0.200 ± 0.0003, 1.60 Ah, 0 % flagged
	// with 60.0 mΩ: SOC 0.196 ± 0.0003, 1.59 Ah, 92 % flagged
}
