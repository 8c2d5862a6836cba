package ecm

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/relax"
)

// updateBaseline runs the circuit open loop, and looks the SOC up if it must.
func (e *Estimator) updateBaseline(s battery.Sample) (battery.Estimate, error) {
	if err := e.core.Limits.Check(s); err != nil {
		return battery.Estimate{}, wrap(err)
	}
	voltage := s.Voltage
	s.Voltage = math.NaN()
	estimate, err := e.core.Update(s)
	if err != nil || math.IsNaN(voltage) {
		return estimate, wrap(err)
	}
	estimate.Residual, estimate.Flags = voltage-estimate.Voltage, estimate.Flags&^battery.NoVoltage
	if e.method == Lookup || !e.core.Known() {
		soc, std := e.lookUp(voltage, battery.Input{Current: s.Current, Temperature: e.core.Clock.Temperature})
		err = e.filter.Edit(func(g *core.Gaussian) { core.SetIndependent(g, 0, soc, std*std) })
		e.core.Doubt = core.Doubt{}
		estimate.SOC, estimate.SOCStd = e.core.SOC()
	}
	return estimate, wrap(err)
}

// lookUp reads the SOC off the OCV curve. Its deviation is half the range of
// SOC that the voltage's error, hysteresis and the neglected pairs allow.
func (e *Estimator) lookUp(voltage float64, in battery.Input) (soc, std float64) {
	m, x := e.model, e.filter.Mean
	_ = m.readCircuit(x[0], in) // the core has accepted the input
	_, _, halfGap := m.openVoltage(x)
	variance := square(m.noise.Offset) + m.voltageVariance(m.beyond(x)) + square(halfGap)
	for j := range m.layout.Pairs {
		variance += square(relax.Settled(m.values[1+2*j]*in.Current, m.cell.bends[j])/2) + square(x[1+j])
	}
	ocv, spread := voltage+m.values[0]*in.Current, math.Sqrt(variance)
	at := func(v float64) float64 { return m.cell.SOC(v, in.Temperature) }
	return at(ocv), (at(ocv+spread) - at(ocv-spread)) / 2
}
