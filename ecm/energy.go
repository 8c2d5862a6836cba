package ecm

import (
	"cmp"
	"math"

	"github.com/battery/battery/kalman"
)

// EnergyConfig describes a discharge to the end. Its zero value is a very slow
// one, to the cell's cut-off or SOC 0.
type EnergyConfig struct {
	Current    float64 // A, held constant; 0 means C/1000
	MinVoltage float64 // V; 0 means the cell's
	MinSOC     float64
}

// Energy returns what the cell can still deliver, in Wh, and its deviation. It
// simulates the discharge from the estimated state, at the last sample's
// temperature, and leaves the estimate as it was.
func (e *Estimator) Energy(config EnergyConfig) (energy, std float64, err error) {
	o, err := e.outlook()
	if err != nil {
		return 0, 0, err
	}
	return o.energy(config)
}

// Energy is [Estimator.Energy] for a filter of your own, on the terms of [Model.Limits].
func (m *Model) Energy(state kalman.Gaussian, temperature float64, config EnergyConfig) (energy, std float64, err error) {
	o, err := m.outlook(state, temperature)
	if err != nil {
		return 0, 0, err
	}
	return o.energy(config)
}

// complete checks the settings and fills in the defaults.
func (c *EnergyConfig) complete(o *outlook) error {
	c.Current, c.MinVoltage = cmp.Or(c.Current, o.capacity/1000), cmp.Or(c.MinVoltage, o.model.cell.p.MinVoltage)
	switch {
	case !(c.Current >= 1e-12*o.capacity && c.Current <= o.mostCurrent()):
		return invalid("Current is %g A, want a discharge of up to %g A", c.Current, o.mostCurrent())
	case !(c.MinVoltage > 0 && c.MinVoltage <= maxMagnitude):
		return invalid("MinVoltage is %g V, want above 0", c.MinVoltage)
	case !(c.MinSOC >= 0 && c.MinSOC <= 1):
		return invalid("MinSOC is %g, want 0 to 1", c.MinSOC)
	}
	return nil
}

func (o *outlook) energy(config EnergyConfig) (energy, std float64, err error) {
	if err := config.complete(o); err != nil {
		return 0, 0, err
	}
	m, whole := o.model, o.discharge(o.mean, config)
	voltage, _ := coreModel{m}.OCV(o.mean[0]/2, o.temperature)
	variance := square(m.noise.Counting*whole.energy) + square(voltage)*(square(o.capacity)*(square(m.noise.SOC)+square(m.noise.Capacity))+o.chargeVariance)
	// The larger side of each, as a cut-off makes the energy far from linear in any.
	change := func(x []float64, cutoff float64) float64 {
		return square(o.discharge(x, EnergyConfig{config.Current, config.MinVoltage + cutoff, config.MinSOC}).energy - whole.energy)
	}
	for _, i := range []int{0, m.layout.Resistance, m.layout.Capacity} {
		if i >= 0 {
			variance += max(change(o.shifted(i, 1), 0), change(o.shifted(i, -1), 0))
		}
	}
	variance += max(change(o.mean, whole.voltageStd), change(o.mean, -whole.voltageStd)) + square(whole.voltageStd/voltage*whole.energy)
	return whole.energy, math.Sqrt(variance), nil
}

// delivery is what a discharge gives.
type delivery struct {
	energy, charge float64 // Wh, Ah
	voltageStd     float64 // V, of the circuit's voltage at the end
}

// discharge integrates the power from x to the end, by trapezoids.
func (o *outlook) discharge(x []float64, c EnergyConfig) (d delivery) {
	m, f := o.model, o.forecast(x, 0)
	voltage, _ := f.try(c.Current, c.Current, 0)
	capacity := max(o.capacity/2, optional(x, m.layout.Capacity, o.capacity))
	setOptional(f.x, m.layout.Capacity, capacity)
	for left := x[0] - c.MinSOC; left > 0 && voltage > c.MinVoltage; left -= maxSubstep {
		charge := min(left, maxSubstep) * capacity
		next, _ := f.try(c.Current, c.Current, 3600*charge/c.Current)
		f.accept()
		if next < c.MinVoltage {
			charge, next = charge*(voltage-c.MinVoltage)/(voltage-next), c.MinVoltage
		}
		d.energy, d.charge, voltage = d.energy+charge*(voltage+next)/2, d.charge+charge, next
	}
	d.voltageStd = math.Sqrt(m.offsetVariance(f.x[1:][:m.layout.Pairs], c.Current, optional(f.x, m.layout.Resistance, 1), m.beyond(f.x)))
	return d
}
