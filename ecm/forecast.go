package ecm

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/kalman"
)

// outlook is a filter's belief, ready to be run forward under a true
// current: the sensors' biases are taken out of it.
type outlook struct {
	model       *Model
	temperature float64 // K, which is taken to stay
	capacity    float64 // Ah
	mean        []float64
	covariance  []float64
	// chargeVariance is what the doubt of a capacity that is no state adds to that of the charge left, in Ah².
	chargeVariance float64
}

func (m *Model) outlook(state kalman.Gaussian, temperature float64) (*outlook, error) {
	n := m.states
	if len(state.Mean) != n || len(state.Covariance) != n*n {
		return nil, invalid("the mean has %d entries and the covariance %d, for %d states and the whole covariance", len(state.Mean), len(state.Covariance), n)
	}
	if err := m.locate(battery.Input{Temperature: temperature}); err != nil {
		return nil, err
	}
	o := &outlook{
		model: m, temperature: temperature, capacity: optional(state.Mean, m.layout.Capacity, m.capacity),
		mean: slices.Clone(state.Mean), covariance: slices.Clone(state.Covariance),
	}
	if sum := floats.Sum(o.mean) + floats.Sum(o.covariance); sum-sum != 0 || !(o.capacity > 0) {
		return nil, fmt.Errorf("ecm: %w: the state is not finite, or has no capacity", battery.ErrData)
	}
	for _, bias := range [...]int{m.layout.CurrentBias, m.layout.VoltageBias} {
		if bias >= 0 {
			core.SetIndependent(&core.Gaussian{Mean: o.mean, Covariance: o.covariance}, bias, 0, 0)
		}
	}
	return o, nil
}

func (e *Estimator) outlook() (*outlook, error) {
	if e.model == nil {
		return nil, errNoEstimator()
	}
	if err := e.core.CheckKnown(); err != nil {
		return nil, wrap(err)
	}
	g := core.NewGaussian(e.model.states)
	e.state(g.Mean, g.Covariance)
	o, err := e.model.outlook(kalman.Gaussian{Mean: g.Mean, Covariance: g.Covariance}, cmp.Or(e.core.Clock.Temperature, intake.DefaultTemperature))
	if err == nil && e.core.Life != nil {
		o.chargeVariance = e.core.Life.Doubts.Charge
	}
	return o, err
}

// mostCurrent is the largest that a sample may have, in A.
func (o *outlook) mostCurrent() float64 {
	limits, _ := intake.NewLimits(o.model.cell.p.Capacity, o.model.cell.p.MaxVoltage, 0) // it can refuse only a gap
	return limits.MaxCurrent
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

// forecast steps one state in tries, and its covariance if a margin is wanted.
type forecast struct {
	*outlook
	deviations         float64 // in a margin
	x, next, p, nextP  []float64
	stepSlopes, slopes []float64 // of the last try
}

func (o *outlook) forecast(from []float64, deviations float64) *forecast {
	n := len(from)
	return &forecast{o, deviations, slices.Clone(from), make([]float64, n), slices.Clone(o.covariance), make([]float64, n*n), make([]float64, n*n), make([]float64, n)}
}

// try returns the voltage and its margin after dt, in which the current goes from
// first to last. The step reads the tables at its middle, so its error is of second order.
func (f *forecast) try(first, last, dt float64) (voltage, margin float64) {
	m, in := f.model, battery.Input{Current: (first + last) / 2, Temperature: f.temperature}
	m.Schedule(f.x[0]-m.socPerAmpere(f.capacity, in.Current, dt)*in.Current/2, dt)
	err := m.LinearizeStep(f.next, f.stepSlopes, f.x, in, dt)
	if copy(f.nextP, f.p); f.deviations > 0 && dt > 0 {
		m.carry(f.nextP, f.stepSlopes)
		m.AddProcessNoise(f.nextP, f.x, in, dt)
	}
	y, end := [1]float64{}, battery.Input{Current: last, Temperature: f.temperature}
	if m.Schedule(f.next[0], dt); err != nil || m.LinearizeOutput(y[:], f.slopes, f.next, end) != nil {
		return math.NaN(), 0
	}
	if f.deviations == 0 {
		return y[0], 0
	}
	// What the load adds to the pairs is in error all one way, which their noise would take long to show.
	added := m.polarization(f.next) - m.polarization(f.mean)
	b := m.beyond(f.next)
	variance := m.voltageVariance(b) + m.lastingVariance(optional(f.next, m.layout.Resistance, 1), b)*square(added)
	for i := range f.x {
		variance += f.slopes[i] * floats.Dot(f.nextP[i*len(f.x):][:len(f.x)], f.slopes)
	}
	return y[0], f.deviations * math.Sqrt(variance)
}

// accept moves to the end of the last try.
func (f *forecast) accept() { f.x, f.next, f.p, f.nextP = f.next, f.x, f.nextP, f.p }
