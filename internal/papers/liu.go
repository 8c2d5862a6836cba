package papers

import (
	"errors"

	"github.com/battery/battery"
	"github.com/battery/battery/kalman"
)

// The two filters of Liu, Chen and Zhang, "Life Prediction of Satellite Lithium Battery
// Based on Multi Time-Scale Extended Kalman Filter (EKF) Algorithm". Both work on a
// model whose states are the SOC, the voltage of one RC pair, and the capacity.

// thevenin is the model of the paper's micro filter: the SOC and the pair, with the
// capacity held. It keeps the whole model's last Jacobians for the capacity's filter.
type thevenin struct {
	whole    linearized
	capacity float64
	x, next  [3]float64
	f        [9]float64
	h        [3]float64
}

func (*thevenin) Dims() (states, outputs int) { return 2, 1 }

func (m *thevenin) Step(next, x []float64, in battery.Input, dt float64) error {
	m.x = [3]float64{x[0], x[1], m.capacity}
	err := m.whole.LinearizeStep(m.next[:], m.f[:], m.x[:], in, dt)
	copy(next, m.next[:2])
	return err
}

func (m *thevenin) LinearizeStep(next, jacobian, x []float64, in battery.Input, dt float64) error {
	err := m.Step(next, x, in, dt)
	jacobian[0], jacobian[1], jacobian[2], jacobian[3] = m.f[0], m.f[1], m.f[3], m.f[4]
	return err
}

func (m *thevenin) Output(y, x []float64, in battery.Input) error {
	m.x = [3]float64{x[0], x[1], m.capacity}
	return m.whole.LinearizeOutput(y, m.h[:], m.x[:], in)
}

func (m *thevenin) LinearizeOutput(y, jacobian, x []float64, in battery.Input) error {
	err := m.Output(y, x, in)
	copy(jacobian, m.h[:2])
	return err
}

// carry takes a derivative of the states by the capacity through the last step.
func (m *thevenin) carry(d [2]float64) [2]float64 {
	return [2]float64{m.f[0]*d[0] + m.f[1]*d[1] + m.f[2], m.f[3]*d[0] + m.f[4]*d[1] + m.f[5]}
}

// evidence is a residual with its variance and its derivative by the capacity.
type evidence struct{ residual, variance, slope float64 }

// liuFilter is an EKF of the states beside a scalar one of the capacity.
type liuFilter struct {
	model        *thevenin
	micro        *kalman.EKF[battery.Input]
	variance     float64 // of the capacity
	drift, noise float64 // its process noise in a sample, and R
	state        []float64
	covariance   []float64
}

// newLiuFilter takes a configuration of all three states, with diagonal covariances.
func newLiuFilter(model linearized, c kalman.Config) (liuFilter, error) {
	f := liuFilter{
		model: &thevenin{whole: model, capacity: c.Mean[2]}, variance: c.Covariance[2], drift: c.ProcessNoise[2], noise: c.MeasurementNoise[0],
		state: make([]float64, 2), covariance: make([]float64, 4),
	}
	var err error
	f.micro, err = kalman.NewEKF(f.model, kalman.Config{
		Mean: c.Mean[:2], Covariance: c.Covariance[:2], ProcessNoise: c.ProcessNoise[:2], MeasurementNoise: c.MeasurementNoise,
	})
	return f, err
}

// correct is the capacity's measurement update: equation 16, and 28.
func (f *liuFilter) correct(e evidence) {
	gain := f.variance * e.slope / (e.slope*f.variance*e.slope + e.variance)
	f.model.capacity += gain * e.residual
	f.variance *= 1 - gain*e.slope
}

func (f *liuFilter) capacity() (capacity, variance float64) { return f.model.capacity, f.variance }

// liuDual is the paper's dual EKF. The voltage corrects the capacity at every
// sample, through the capacity's effect on that one step.
type liuDual struct{ liuFilter }

func (f *liuDual) step(y []float64, in battery.Input, dt float64) error {
	innovation, err := f.micro.Step(y, in, dt)
	if err != nil {
		return err
	}
	d, h := f.model.carry([2]float64{}), f.model.h
	f.variance += f.drift
	f.correct(evidence{innovation.Residual(0), f.noise, h[0]*d[0] + h[1]*d[1]})
	return nil
}

// liuNested is the paper's multi-time-scale EKF, its Table 1. Once a window, the micro
// filter's SOC is the measurement that corrects the capacity, against an open-loop prediction.
type liuNested struct {
	liuFilter
	window, samples int
	open            []float64 // the open-loop prediction, equation 14
	openVariance    float64   // of its SOC at the start
	// The total derivatives by the capacity of that prediction (equation 23) and of the micro estimate (24 to 26).
	ofOpen, ofMicro [2]float64
}

func (f *liuNested) step(y []float64, in battery.Input, dt float64) error {
	if f.samples == 0 {
		f.micro.State(f.open, f.covariance)
		f.ofOpen, f.openVariance = f.ofMicro, f.covariance[0]
	}
	err := f.model.Step(f.open, f.open, in, dt)
	f.ofOpen = f.model.carry(f.ofOpen)
	if _, failure := f.micro.Step(y, in, dt); err != nil || failure != nil {
		return errors.Join(err, failure)
	}
	f.micro.State(f.state, f.covariance)
	d, h, p := f.model.carry(f.ofMicro), f.model.h, f.covariance
	for i := range d { // the gain is P H'/R, with the updated P
		f.ofMicro[i] = d[i] - (p[2*i]*h[0]+p[2*i+1]*h[1])/f.noise*(h[0]*d[0]+h[1]*d[1])
	}
	f.variance += f.drift
	if f.samples++; f.samples == f.window {
		// The paper leaves this measurement's noise open. Here it is the SOC's variance at both ends.
		f.correct(evidence{f.state[0] - f.open[0], f.openVariance + p[0], f.ofOpen[0]})
		f.samples = 0
	}
	return nil
}
