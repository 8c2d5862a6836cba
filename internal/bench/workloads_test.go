package bench_test

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery/kalman"
)

// Workload A is a 2.5 Ah cell with two RC pairs and a polynomial OCV, sampled
// each second for an hour of pulses. Its state is the SOC and the two voltages.
const (
	circuitSteps = 3600
	circuitR0    = 0.010  // ohm
	circuitNoise = 2.5e-5 // V²
)

// twoRC is the model of workload A, driven by a current in A.
type twoRC struct{ decay1, decay2, gain1, gain2 float64 }

func newTwoRC() *twoRC {
	decay1, decay2 := math.Exp(-1/(0.015*2000)), math.Exp(-1/(0.020*30000))
	return &twoRC{decay1, decay2, 0.015 * (1 - decay1), 0.020 * (1 - decay2)}
}

func twoRCConfig() kalman.Config {
	return kalman.Config{
		Mean:             []float64{0.6, 0, 0},
		Covariance:       []float64{0.04, 1e-4, 1e-4},
		ProcessNoise:     []float64{1e-10, 1e-8, 1e-8},
		MeasurementNoise: []float64{circuitNoise},
	}
}

func quinticOCV(z float64) float64   { return 3.2 + z*(2.4+z*(-6+z*(7.6+z*(-3.6+z*0.6)))) }
func quinticSlope(z float64) float64 { return 2.4 + z*(-12+z*(22.8+z*(-14.4+z*3))) }

func (*twoRC) Dims() (states, outputs int) { return 3, 1 }

func (c *twoRC) Step(next, x []float64, current, _ float64) error {
	next[0], next[1], next[2] = x[0]-current/9000, c.decay1*x[1]+c.gain1*current, c.decay2*x[2]+c.gain2*current
	return nil
}

func (*twoRC) Output(y, x []float64, current float64) error {
	y[0] = quinticOCV(x[0]) - x[1] - x[2] - circuitR0*current
	return nil
}

func (c *twoRC) LinearizeStep(next, jacobian, x []float64, current, dt float64) error {
	*(*[9]float64)(jacobian) = [9]float64{0: 1, 4: c.decay1, 8: c.decay2}
	return c.Step(next, x, current, dt)
}

func (c *twoRC) LinearizeOutput(y, jacobian, x []float64, current float64) error {
	jacobian[0], jacobian[1], jacobian[2] = quinticSlope(x[0]), -1, -1
	return c.Output(y, x, current)
}

// twoRCLog returns the currents and the noisy voltages of workload A.
func twoRCLog() (currents, voltages []float64) {
	model, x := newTwoRC(), []float64{0.8, 0, 0}
	currents, voltages = make([]float64, circuitSteps), make([]float64, circuitSteps)
	for i := range currents {
		switch second := i % 60; {
		case second < 20:
			currents[i] = 5
		case 30 <= second && second < 50:
			currents[i] = -2.5
		}
		_ = model.Step(x, x, currents[i], 1)
		_ = model.Output(voltages[i:], x, currents[i])
		k := int64(i + 1)
		voltages[i] += 0.0173 * (float64((7919*k*k+104729*k)%1009)/1008 - 0.5)
	}
	return currents, voltages
}

// Workload B is a dense linear system with one measurement.
const (
	denseStates = 50
	denseSteps  = 200
)

// denseSystem is the model of workload B. Its input is unused.
type denseSystem struct{ f, h []float64 }

func newDenseSystem() *denseSystem {
	d := &denseSystem{make([]float64, denseStates*denseStates), make([]float64, denseStates)}
	for i := range denseStates {
		d.h[i] = 1 / float64(1+i)
		for j := range denseStates {
			d.f[i*denseStates+j] = 0.001 * math.Cos(float64(i+2*j))
		}
		d.f[i*denseStates+i] += 0.9
	}
	return d
}

func denseConfig() kalman.Config {
	diagonal := func(v float64) []float64 {
		d := make([]float64, denseStates)
		floats.AddConst(v, d)
		return d
	}
	return kalman.Config{Mean: diagonal(0), Covariance: diagonal(1), ProcessNoise: diagonal(1e-4), MeasurementNoise: []float64{0.01}}
}

func denseLog() (inputs, outputs []float64) {
	outputs = make([]float64, denseSteps)
	for i := range outputs {
		outputs[i] = math.Sin(0.05 * float64(i+1))
	}
	return make([]float64, denseSteps), outputs
}

func (*denseSystem) Dims() (states, outputs int) { return denseStates, 1 }

func (d *denseSystem) Step(next, x []float64, _, _ float64) error {
	for i := range next {
		next[i] = floats.Dot(d.f[i*denseStates:][:denseStates], x)
	}
	return nil
}

func (d *denseSystem) Output(y, x []float64, _ float64) error {
	y[0] = floats.Dot(d.h, x)
	return nil
}

func (d *denseSystem) LinearizeStep(next, jacobian, x []float64, u, dt float64) error {
	copy(jacobian, d.f)
	return d.Step(next, x, u, dt)
}

func (d *denseSystem) LinearizeOutput(y, jacobian, x []float64, u float64) error {
	copy(jacobian, d.h)
	return d.Output(y, x, u)
}
