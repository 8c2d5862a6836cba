package ecm

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/life"
	"github.com/battery/battery/internal/relax"
	"github.com/battery/battery/kalman"
)

func init() {
	core.CircuitOf = func(m kalman.Model[battery.Input]) core.Circuit { return coreModel{m.(*Model)} }
}

func (m coreModel) NewLife(filter core.Ageing) *core.Life {
	return &core.Life{Filter: filter, Electrodes: m.cell.electrodes, Efficiency: m.cell.p.Efficiency, Counting: m.noise.Counting, SensorBias: m.noise.CurrentBias}
}

func (m coreModel) SetAge(age *life.Age) {
	if m.shape, m.slower, m.circuitSOC = age.Shape, age.Slower, math.NaN(); m.layout.Capacity < 0 {
		m.capacity = age.Capacity
	}
}

func (m coreModel) OCV(soc, temperature float64) (voltage, slope float64) {
	at := m.cell.ocv.Y.Locate(orRoom(temperature))
	return m.ocv(soc, &at)
}

// Reading puts the circuit's drop back on the voltage.
func (m coreModel) Reading(x, variances []float64, step core.Step) life.Reading {
	_ = m.readCircuit(x[0], step.Input) // the step has been taken
	l, b := &m.layout, m.beyond(x)
	factor, lag := x[l.Resistance], optional(x, l.Diffusion, 0)
	series, polarization := m.values[0]*(step.Input.Current-m.sensed()*x[l.CurrentBias]), m.polarization(x)
	slow := polarization / (1 + m.slower)
	_, _, halfGap := m.openVoltage(x)
	unsettled := square(halfGap) * (square(branchError) + optional(variances, l.Hysteresis, 0))
	for _, v := range variances[1:][:l.Pairs] {
		unsettled += v
	}
	loadVariance := m.lastingVariance(factor, b)*square(polarization) + variances[l.Resistance]*square(series)
	return life.Reading{
		EMF: step.Voltage + factor*series + slow - halfGap*optional(x, l.Hysteresis, 0), Slow: slow, Lag: lag, Temperature: orRoom(step.Input.Temperature),
		Noise:    math.Sqrt(m.voltageVariance(b) + unsteadyVoltage*core.Hidden(step.Change, step.Interval)*square(m.values[0])),
		Rest:     math.Sqrt(m.restVariance(b) + unsettled),
		Load:     math.Copysign(math.Sqrt(loadVariance), series+polarization),
		Side:     math.Sqrt(square(m.noise.SOC) + square(core.LagError*lag) + optional(variances, l.Diffusion, 0) + square(sidePerDistance*m.distance)),
		Charging: m.charging(step.Input),
		Plain:    m.plainReading(x, step),
	}
}

// plainReading holds the pairs and the lag of a state to what the circuit can reach. A filter that is sure of a wrong SOC
// puts a knee down to them. A table's resistances near empty may hold a part of the knee too, so they are read at half charge.
func (m *Model) plainReading(x []float64, step core.Step) life.Plain {
	var values, slopes [3 + 2*maxPairs]float64
	m.cell.circuit.At(values[:len(m.values)], slopes[:], &m.plane, 0.5)
	l, current, factor := &m.layout, math.Abs(step.Input.Current), x[m.layout.Resistance]
	series, most := factor*values[0]*step.Input.Current, 0.0
	for j := range l.Pairs {
		most += relax.Settled(m.pairFactor(factor)*values[1+2*j]*max(current, m.duty()), m.cell.bends[j])
	}
	pairs, lag := max(-most, min(most, m.polarization(x))), optional(x, l.Diffusion, 0)
	plain := life.Plain{EMF: step.Voltage + series + pairs, Drop: math.Abs(series) + math.Abs(pairs)}
	if j := l.Pairs; l.Diffusion >= 0 {
		most = relax.Settled(m.values[1+2*j]*(current+slightRate*m.capacity), m.cell.bends[j])
		plain.Lag = max(-most, min(most, lag))
	}
	plain.Side = math.Sqrt(square(m.noise.SOC) + square(core.LagError*plain.Lag) + square(sidePerRate*max(0, current/m.cell.p.Capacity-1)))
	return plain
}

// ageing is an estimator as its [core.Life] takes it.
type ageing struct{ *Estimator }

func (e ageing) Reading(step core.Step) life.Reading {
	return coreModel{e.model}.Reading(e.filter.Mean, e.filter.Spread, step)
}

func (e ageing) SetAge(age *life.Age, move float64) {
	if (coreModel{e.model}).SetAge(age); move == 0 {
		return
	}
	mean := e.filter.Mean
	if e.filter.Ambiguous {
		mean = e.mixture.shared.Mean
	}
	low, high := e.model.cell.socRange()
	moved := max(low, min(high, mean[0]+move))
	if e.moved, mean[0] = moved-mean[0], moved; !e.filter.Ambiguous {
		_ = e.filter.Single.SetState(mean, nil) // failing that, the SOC stays
	}
	e.filter.Refresh()
}
