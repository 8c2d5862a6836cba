package ecm

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/intake"
)

// reckoning is what is known of a cell by counting alone.
type reckoning struct {
	x     []float64 // the model's state, open loop
	known bool      // false if any SOC is as likely as another
	std   float64   // of the SOC, from the guess and the count's random errors
	drift float64   // of the SOC, from the current sensor's bias
	// unseen is the deviation of the charge that may have flowed during gaps,
	// as SOC. Whether any did is taken as an even chance.
	unseen float64
}

const (
	gapRate   = 0.5 // C, the deviation of the mean current during a gap
	maxUnseen = 0.4
)

func newReckoning(m *Model) reckoning {
	r := reckoning{x: make([]float64, m.states)}
	r.forget(m)
	return r
}

func (r *reckoning) forget(m *Model) {
	*r = reckoning{x: r.x, std: 1 / math.Sqrt(12)}
	clear(r.x)
	r.x[0], r.x[m.layout.Resistance] = 0.5, 1
}

func (r *reckoning) copyFrom(other *reckoning) {
	x := r.x
	*r = *other
	r.x = append(x[:0], other.x...)
}

func (r *reckoning) guess(soc, std float64) {
	r.x[0], r.known, r.std, r.drift, r.unseen = soc, true, std, 0, 0
}

func (r *reckoning) variance() float64 { return square(r.std) + square(r.drift) + square(r.unseen)/2 }

// advance counts the charge of a step and returns the voltage expected after it.
func (r *reckoning) advance(m *Model, scratch []float64, step intake.Step) (voltage float64, err error) {
	in := step.Input
	if step.Flags.Has(battery.Gap) {
		r.unseen = min(maxUnseen, math.Hypot(r.unseen, gapRate*step.Dt/3600))
		clear(r.x[1 : 1+m.layout.Pairs])
	} else {
		if err := m.Step(scratch, r.x, in, step.Dt); err != nil {
			return 0, err
		}
		copy(r.x, scratch)
		low, high := m.cell.socRange()
		r.x[0] = max(low, min(high, r.x[0]))
		r.std = min(1, math.Sqrt(square(r.std)+square(m.noise.Counting)*m.throughput(in, step.Dt)))
		r.drift = min(1, r.drift+m.noise.CurrentBias*step.Dt/3600)
	}
	err = m.Output(scratch, r.x, in)
	return scratch[0], err
}

// lookUp reads the SOC off the OCV curve. Its deviation is half the range of
// SOC that the voltage's error, hysteresis and the neglected pairs allow.
func (r *reckoning) lookUp(m *Model, voltage float64, in battery.Input) {
	if m.prepareStep(r.x[0], in, 0) != nil {
		return // advance has accepted the input
	}
	variance := square(m.noise.Offset) + m.voltageVariance()
	for j := range m.layout.Pairs {
		variance += square(m.values[1+2*j]*in.Current/2) + square(r.x[1+j])
	}
	if m.cell.hasHysteresis {
		halfGap, _ := m.cell.hysteresis.At(r.x[0], &m.hysteresisAt)
		variance += square(halfGap)
	}
	ocv, spread := voltage+m.values[0]*in.Current, math.Sqrt(variance)
	soc := func(v float64) float64 { return m.cell.SOC(v, in.Temperature) }
	r.guess(soc(ocv), (soc(ocv+spread)-soc(ocv-spread))/2)
}
