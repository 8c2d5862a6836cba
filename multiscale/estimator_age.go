package multiscale

import (
	"math"

	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/life"
	"github.com/battery/battery/kalman"
)

// ageing is an estimator as its [core.Life] takes it. The life gives the OCV its shape, and the
// filter finds the capacity on that curve.
type ageing struct{ *Estimator }

func (e ageing) Reading(step core.Step) life.Reading {
	x, _ := e.model.toCircuit(e.filter.Mean)
	return e.model.aged.Reading(x, e.filter.Spread, step)
}

// SetAge leaves the state alone: the EMF stays, and the filter moves the SOC to match.
// What the first few cycles show of the shape is mostly the circuit's error, and is left to the offset.
func (e ageing) SetAge(given *life.Age, _ float64) {
	age := &e.model.age
	last := age.Shape
	if *age = *given; !e.seasoned() {
		age.Shape, age.Slower, given.SOCVariance = life.Shape{}, 0, 0 // and the filter has its own doubt of the capacity
	}
	e.model.aged.SetAge(age)
	e.model.last.soc = math.NaN()
	if age.Shape != last {
		e.model.smoothSlopes()
	}
	e.filter.Refresh()
}

func (e *Estimator) seasoned() bool { return e.core.Life.Gauge.Flowed > seasonedFlow }

// holdToCount replaces a capacity that contradicts a sure one of the life's, which has counted
// between the cell's ends and knows its physical bounds.
func (e *Estimator) holdToCount() {
	l := e.core.Life
	counted, std := l.Capacity, e.core.LearntStd(l.Capacity, &l.Learnt)
	own, ownStd := e.ownCapacity()
	allowed := 2 * countDeviations * math.Hypot(std, ownStd)
	if sure := (e.seasoned() || l.Electrodes.Plateau) && std < foundStd*counted; sure {
		allowed = countDeviations * std
	}
	if math.Abs(own-counted) > allowed {
		_ = e.replaceCapacity(counted, std) // failing that, the next reading tries again
	}
}

// Limits is [ecm.Estimator.Limits], for the cell as this estimator has found it.
func (e *Estimator) Limits(config ecm.LimitConfig) (ecm.Limits, error) {
	state, err := e.circuitState()
	if err != nil {
		return ecm.Limits{}, err
	}
	return e.model.circuit.Limits(state, e.core.Clock.Temperature, config)
}

// Energy is [ecm.Estimator.Energy], likewise.
func (e *Estimator) Energy(config ecm.EnergyConfig) (energy, std float64, err error) {
	state, err := e.circuitState()
	if err != nil {
		return 0, 0, err
	}
	return e.model.circuit.Energy(state, e.core.Clock.Temperature, config)
}

// circuitState returns the estimate in the circuit's coordinates, with all that the core doubts.
func (e *Estimator) circuitState() (kalman.Gaussian, error) {
	if e.model == nil {
		return kalman.Gaussian{}, configError("make the estimator with NewEstimator before asking it")
	}
	if err := e.core.CheckKnown(); err != nil {
		return kalman.Gaussian{}, wrap(err)
	}
	m, g := e.model, core.NewGaussian(e.model.states)
	e.filter.State(g.Mean, g.Covariance)
	l, n := &m.layout, m.states
	// The offset is the EMF less the surface's OCV.
	shear := func(from int, slope float64) {
		for j := range n {
			g.Covariance[l.Offset*n+j] += slope * g.Covariance[from*n+j]
		}
		for j := range n {
			g.Covariance[j*n+l.Offset] += slope * g.Covariance[j*n+from]
		}
	}
	slope := m.smoothSlope(m.surface(g.Mean))
	if shear(0, -slope); l.Diffusion >= 0 {
		shear(l.Diffusion, slope)
	}
	x, _ := m.toCircuit(g.Mean)
	core.Scale(&g, l.Capacity, -x[l.Capacity]/g.Mean[l.Capacity])
	copy(g.Mean, x)
	_, std := e.Capacity()
	g.Covariance[0], g.Covariance[l.Capacity*(n+1)] = e.core.Variance(), max(g.Covariance[l.Capacity*(n+1)], std*std)
	return kalman.Gaussian{Mean: g.Mean, Covariance: g.Covariance}, nil
}
