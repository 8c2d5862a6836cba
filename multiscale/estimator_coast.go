package multiscale

import (
	"cmp"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/intake"
)

// coast is what is known of a cell while no filter runs.
type coast struct {
	mean       []float64
	parameters []float64 // their covariance
	socStd     float64
	// unseen is the deviation of the SOC that may have moved during gaps.
	// Whether any did is taken as an even chance.
	unseen float64
	known  bool // false if any SOC is as likely as another
}

const (
	unknownSOCStd = 0.2887 // of a uniform distribution
	gapRate       = 0.5    // C, the deviation of the mean current during a gap
	// The cell may have aged in a gap, or recovered. These are the deviations
	// after a day, as shares of the capacity and the resistance.
	gapCapacityDrift   = 0.005
	gapResistanceDrift = 0.05
	secondsPerDay      = 86400
)

func newCoast(m *cellModel) *coast {
	np := m.states - m.layout.Trailing
	return &coast{mean: make([]float64, m.states), parameters: make([]float64, np*np)}
}

func (c *coast) set(other *coast) {
	copy(c.mean, other.mean)
	copy(c.parameters, other.parameters)
	c.socStd, c.unseen, c.known = other.socStd, other.unseen, other.known
}

// variance points to that of the parameter which is state i.
func (c *coast) variance(m *cellModel, i int) *float64 {
	return &c.parameters[(i-m.layout.Trailing)*(m.states-m.layout.Trailing+1)]
}

// guess starts from a complete configuration.
func (c *coast) guess(m *cellModel, config EstimatorConfig, variance []float64) error {
	soc := 0.5
	c.socStd = unknownSOCStd
	if c.known = config.SOC != 0 || config.SOCStd != 0; c.known {
		soc, c.socStd = config.SOC, cmp.Or(config.SOCStd, defaultSOCStd)
	}
	if err := m.circuit.Start(c.mean, variance, soc, c.socStd, battery.Input{}); err != nil {
		return err
	}
	l, inverse := &m.layout, m.nominal/config.Capacity
	c.mean[l.Capacity], c.mean[l.Resistance] = inverse, config.Resistance
	m.toEMF(c.mean)
	inverseStd := inverse * config.CapacityStd / config.Capacity
	*c.variance(m, l.Capacity) = inverseStd * inverseStd
	*c.variance(m, l.Resistance) = config.ResistanceStd * config.ResistanceStd
	*c.variance(m, l.CurrentBias) = variance[l.CurrentBias]
	return nil
}

// keep takes over from a filter with this covariance, whose mean is in place.
func (c *coast) keep(m *cellModel, covariance []float64) {
	n, nx := m.states, m.layout.Trailing
	copyBlock(c.parameters, n-nx, covariance[nx*n+nx:], n, n-nx, n-nx)
	c.socStd, c.unseen, c.known = min(1, math.Sqrt(covariance[0])), 0, true
}

func (c *coast) socVariance() float64 { return c.socStd*c.socStd + c.unseen*c.unseen/2 }

// advance counts the charge of a step, or allows for a gap, and returns the voltage expected after it.
func (c *coast) advance(m *cellModel, scratch []float64, step intake.Step) (voltage float64, err error) {
	l := &m.layout
	if step.Flags.Has(battery.Gap) {
		c.unseen = min(0.5, math.Hypot(c.unseen, gapRate*step.Dt/3600))
		clear(c.mean[1 : 1+l.Pairs])
		days := min(step.Dt/secondsPerDay, 3650)
		capacity, resistance := gapCapacityDrift*c.mean[l.Capacity], gapResistanceDrift*c.mean[l.Resistance]
		*c.variance(m, l.Capacity) += capacity * capacity * days
		*c.variance(m, l.Resistance) += resistance * resistance * min(days, 100)
	} else {
		if err := m.Step(scratch, c.mean, step.Input, step.Dt); err != nil {
			return 0, err
		}
		spread := math.Sqrt(*c.variance(m, l.Capacity))/c.mean[l.Capacity] + m.modelError.Counting
		c.socStd = min(1, c.socStd+spread*math.Abs(scratch[0]-c.mean[0]))
		copy(c.mean, scratch)
		c.mean[0] = min(max(c.mean[0], m.lower[0]), m.upper[0])
	}
	err = m.Output(scratch, c.mean, step.Input)
	return scratch[0], err
}
