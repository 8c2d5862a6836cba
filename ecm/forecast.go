package ecm

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery"
)

// outlook is an estimator's belief, ready to be run forward under a true
// current: the sensor's bias is taken out of it.
type outlook struct {
	model       *Model
	temperature float64 // K, which is taken to stay
	mean        []float64
	covariance  []float64
}

func (e *Estimator) outlook() (*outlook, error) {
	if e.model == nil {
		return nil, errNoEstimator()
	}
	if !e.filtering && !e.reckoning.known {
		return nil, fmt.Errorf("ecm: %w: nothing is known of the SOC yet; give a guess, or a sample with a voltage", battery.ErrData)
	}
	m, n := e.model, e.model.states
	o := &outlook{model: m, temperature: orRoom(e.clock.Temperature), mean: make([]float64, n), covariance: make([]float64, n*n)}
	e.state(o.mean, o.covariance)
	bias := m.layout.CurrentBias
	o.mean[bias] = 0
	for i := range n {
		o.covariance[i*n+bias], o.covariance[bias*n+i] = 0, 0
	}
	return o, nil
}

// shifted returns the likeliest state whose entry i lies so many deviations from the mean.
func (o *outlook) shifted(i int, deviations float64) []float64 {
	n := len(o.mean)
	x, column := make([]float64, n), o.covariance[i*n:][:n]
	for j := range x {
		x[j] = o.mean[j]
		if column[i] > 0 {
			x[j] += deviations * column[j] / math.Sqrt(column[i])
		}
	}
	low, high := o.model.cell.socRange()
	x[0] = max(low, min(high, x[0]))
	return x
}

// forecast steps one state, and its covariance if it has one, in tries.
type forecast struct {
	*outlook
	x, next    []float64
	p          []float64 // nil if no deviation is wanted
	stepSlopes []float64
	slopes     []float64

	in      battery.Input
	dt      float64
	voltage [1]float64
}

func (o *outlook) forecast(withCovariance bool) *forecast {
	n := len(o.mean)
	f := &forecast{outlook: o, x: make([]float64, n), next: make([]float64, n)}
	if withCovariance {
		f.p, f.stepSlopes, f.slopes = make([]float64, n*n), make([]float64, n*n), make([]float64, n)
	}
	return f
}

func (f *forecast) start(x []float64) {
	copy(f.x, x)
	copy(f.p, f.covariance)
}

// try returns the voltage after dt of constant current, which must both be finite.
func (f *forecast) try(current, dt float64) float64 {
	m := f.model
	f.in, f.dt = battery.Input{Current: current, Temperature: f.temperature}, dt
	m.Schedule(f.x[0], dt)
	if m.LinearizeStep(f.next, f.stepSlopes, f.x, f.in, dt) != nil || m.LinearizeOutput(f.voltage[:], f.slopes, f.next, f.in) != nil {
		return math.NaN()
	}
	return f.voltage[0]
}

// accept moves to the end of the last try, and returns the deviation of its voltage.
func (f *forecast) accept() (std float64) {
	f.x, f.next = f.next, f.x
	if f.p == nil {
		return 0
	}
	f.model.carry(f.p, f.stepSlopes)
	f.model.AddProcessNoise(f.p, f.next, f.in, f.dt)
	variance := f.model.voltageVariance()
	for i, slope := range f.slopes {
		variance += slope * floats.Dot(f.p[i*len(f.x):][:len(f.x)], f.slopes)
	}
	return math.Sqrt(variance)
}
