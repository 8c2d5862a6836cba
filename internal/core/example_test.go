package core_test

import (
	"fmt"
	"log"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/kalman"
)

// straight is a cell of 1 Ah and 50 mΩ whose OCV runs straight from 3 to 4 V. Its one state is the SOC.
type straight struct{}

func (straight) Dims() (states, outputs int) { return 1, 1 }

func (straight) Step(next, x []float64, in battery.Input, dt float64) error {
	next[0] = x[0] - in.Current*dt/3600
	return nil
}

func (straight) Output(y, x []float64, in battery.Input) error {
	y[0] = 3 + x[0] - 0.05*in.Current
	return nil
}

func (s straight) LinearizeOutput(y, jacobian, x []float64, in battery.Input) error {
	jacobian[0] = 1
	return s.Output(y, x, in)
}

func (straight) AddMeasurementNoise(r, _ []float64, _ battery.Input) { r[0] += 0.005 * 0.005 }
func (straight) Prepare(core.Step, float64, float64)                 {}

func (straight) Restart(dst, _ *core.Gaussian, piece core.Piece, _ core.Step) error {
	dst.Mean[0], dst.Covariance[0] = piece.SOC, piece.Std*piece.Std
	return nil
}

func (straight) Read(mean, covariance []float64) (soc, variance, offset float64) {
	return mean[0], covariance[0], 0
}

var straightCell = core.Cell{
	Capacity: 1, FullVoltage: 4, Resistance: 0.05, HighSOC: 1, Noise: 0.005, Offset: 0.005,
	OCV: func(soc, _ float64) float64 { return 3 + soc },
}

// An estimator is a model, a filter and the core. This one finds its start, rides
// out a spike, and finds the SOC again after a gap in which the cell was used.
func Example() {
	c, err := core.New(straightCell, 0)
	if err != nil {
		log.Fatal(err)
	}
	filter, err := kalman.NewEKF[battery.Input](straight{}, kalman.Config{Gate: core.Gate})
	if err != nil {
		log.Fatal(err)
	}
	core.NewKalman(c, straight{}, filter, false)
	if err := c.Begin(0, 0); err != nil {
		log.Fatal(err)
	}
	for _, s := range []battery.Sample{
		{Time: 0, Voltage: 3.8}, {Time: 10, Voltage: 3.8}, {Time: 20, Voltage: 2.1}, {Time: 30, Voltage: 3.8}, {Time: 9000, Voltage: 3.4},
	} {
		estimate, err := c.Update(s)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%4.0f s: %.2f %q\n", s.Time, estimate.SOC, estimate.Flags)
	}
	// Output:
	//    0 s: 0.80 ""
	//   10 s: 0.80 ""
	//   20 s: 0.80 "outlier"
	//   30 s: 0.80 ""
	// 9000 s: 0.40 "gap"
}
