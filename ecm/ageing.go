package ecm

import (
	"math"

	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/life"
	"github.com/battery/battery/internal/relax"
)

// ageing is an estimator as its core's [core.Life] takes it.
type ageing struct{ *Estimator }

func (e ageing) Reading(step core.Step) life.Reading {
	return e.model.reading(e.filter.Mean, e.filter.Spread, step)
}

func (e ageing) SetAge(age *life.Age, move float64) {
	e.model.capacity, e.model.shape, e.model.slower, e.model.circuitSOC = age.Capacity, age.Shape, age.Slower, math.NaN()
	mean := e.filter.Mean
	if e.filter.Ambiguous {
		mean = e.mixture.shared.Mean
	}
	low, high := e.model.cell.socRange()
	if mean[0] = max(low, min(high, mean[0]+move)); !e.filter.Ambiguous {
		_ = e.filter.Single.SetState(mean, nil) // failing that, the SOC stays
	}
	e.filter.Refresh()
}

// reading puts the drop of a state with these variances back on a step's voltage.
func (m *Model) reading(x, variances []float64, step core.Step) life.Reading {
	_ = m.readCircuit(x[0], step.Input) // the step has been taken
	l, b := &m.layout, m.beyond(x)
	factor, lag := x[l.Resistance], optional(x, l.Diffusion, 0)
	series := m.values[0] * (step.Input.Current - m.sensed()*x[l.CurrentBias])
	polarization := m.polarization(x)
	_, _, halfGap := m.openVoltage(x)
	unsettled := 0.0
	for _, v := range variances[1:][:l.Pairs] {
		unsettled += v
	}
	usual := m.cell.Circuit(0.5, step.Input)
	plainSeries, most := factor*usual.Resistance*step.Input.Current, 0.0
	for j, pair := range usual.Pairs {
		most += relax.Settled(m.pairFactor(factor)*pair.Resistance*max(math.Abs(step.Input.Current), m.duty()), m.cell.bends[j])
	}
	plainPairs, plainLag := max(-most, min(most, polarization)), 0.0
	if j := l.Pairs; l.Diffusion >= 0 {
		most = relax.Settled(m.values[1+2*j]*(math.Abs(step.Input.Current)+readLagRate*m.capacity), m.cell.bends[j])
		plainLag = max(-most, min(most, lag))
	}
	return life.Reading{
		Plain: life.Plain{
			EMF: step.Voltage + plainSeries + plainPairs, Drop: math.Abs(plainSeries) + math.Abs(plainPairs), Lag: plainLag,
			Side: math.Hypot(m.noise.SOC, core.LagError*lag),
		},
		EMF: step.Voltage + factor*series + polarization/(1+m.slower) - halfGap*optional(x, l.Hysteresis, 0), Lag: lag, Slow: polarization/(1+m.slower), Temperature: orRoom(step.Input.Temperature),
		Noise: readNoise*math.Sqrt(m.voltageVariance(x) + unsteadyVoltage*core.Hidden(step.Change, step.Interval)*square(m.values[0])),
		Rest:  readRest*math.Sqrt(m.restVariance(b) + square(halfGap)*(square(readBranch)+optional(variances, l.Hysteresis, 0))+readPairs*unsettled),
		Load:  readLoad*math.Copysign(math.Sqrt(m.lastingVariance(factor, b)*square(polarization)+variances[l.Resistance]*square(series)), series+polarization),
		Side:  math.Sqrt(square(readSide*m.noise.SOC) + square(core.LagError*lag) + optional(variances, l.Diffusion, 0) + square(readCold*m.distance)),
	}
}

const (
	readNoise = 1.0
	readLagRate = 0.1
	leastEndError = 0.001
	readRest = 1.0
	readLoad = 1.0
	readSide = 1.0
	readBranch = 0.2
	readPairs = 1.0
	readCold = 0.05
)

// Capacity returns the charge between SOC 0 and 1 of the cell as it is now, in Ah, and its deviation.
func (e *Estimator) Capacity() (capacity, std float64) {
	l := e.core.Life
	return l.Capacity, math.Hypot(l.CapacityStd, l.Capacity*math.Hypot(e.model.noise.Counting, math.Sqrt2*max(leastEndError, e.model.noise.SOC)))
}
