package ecm

import (
	"cmp"
	"math"
)

// LimitConfig says what a load must respect. Its zero value asks that the cell
// stay within its own cut-offs, and between empty and full, for 10 s.
type LimitConfig struct {
	Duration               float64 // s, for which the load is to be held; 0 means 10
	MinVoltage, MaxVoltage float64 // V; 0 means the cell's
	MinSOC, MaxSOC         float64 // MaxSOC 0 means 1

	// MaxDischargeCurrent and MaxChargeCurrent are magnitudes, in A; 0 means
	// none. Give the data sheet's: a circuit knows nothing of heat or plating.
	MaxDischargeCurrent, MaxChargeCurrent float64

	// Deviations is a margin: voltage and SOC must stay within their limits
	// even if they are this many standard deviations from their estimates.
	Deviations float64
}

// Limits are the largest loads that a cell can hold. Those of a charge are
// negative, and a load is 0 if even a rest would break a limit in its direction.
type Limits struct {
	DischargeCurrent, ChargeCurrent float64 // A, held constant
	DischargePower, ChargePower     float64 // W, held constant
}

const (
	defaultLimitDuration = 10 // s
	// limitLooks is the least number of times at which a load is checked. They
	// crowd towards the start, where a relaxing cell can be at its worst.
	limitLooks     = 24
	limitPrecision = 1e-6 // of the range that is searched
)

// Limits returns the largest constant currents and powers that keep within
// config from the last sample on, at that sample's temperature. It simulates
// the circuit from the estimated state, and leaves the estimate as it was.
func (e *Estimator) Limits(config LimitConfig) (Limits, error) {
	o, err := e.outlook()
	if err != nil {
		return Limits{}, err
	}
	if err := config.complete(o.model.cell); err != nil {
		return Limits{}, err
	}
	var limits Limits
	most := func(given float64) float64 { return min(cmp.Or(given, math.Inf(1)), e.limits.MaxCurrent) }
	limits.DischargeCurrent, limits.DischargePower = o.largestLoads(&config, +1, config.MinVoltage, config.MinSOC, most(config.MaxDischargeCurrent))
	limits.ChargeCurrent, limits.ChargePower = o.largestLoads(&config, -1, config.MaxVoltage, config.MaxSOC, most(config.MaxChargeCurrent))
	return limits, nil
}

// complete checks the settings and fills in the defaults.
func (c *LimitConfig) complete(cell *Cell) error {
	c.Duration, c.MaxSOC = cmp.Or(c.Duration, defaultLimitDuration), cmp.Or(c.MaxSOC, 1)
	c.MinVoltage, c.MaxVoltage = cmp.Or(c.MinVoltage, cell.p.MinVoltage), cmp.Or(c.MaxVoltage, cell.p.MaxVoltage)
	switch {
	case !(c.Duration >= 1e-6 && c.Duration <= 1e9):
		return invalid("Duration is %g s, want 1e-6 to 1e9", c.Duration)
	case !(c.MinVoltage > 0 && c.MinVoltage < c.MaxVoltage && c.MaxVoltage <= maxMagnitude):
		return invalid("MinVoltage is %g V and MaxVoltage %g V, want the first above 0 and below the second", c.MinVoltage, c.MaxVoltage)
	case !(c.MinSOC >= 0 && c.MinSOC < c.MaxSOC && c.MaxSOC <= 1):
		return invalid("MinSOC is %g and MaxSOC %g, want them rising, from 0 to 1", c.MinSOC, c.MaxSOC)
	case !(c.MaxDischargeCurrent >= 0 && c.MaxChargeCurrent >= 0):
		return invalid("MaxDischargeCurrent is %g A and MaxChargeCurrent %g A, want magnitudes, or 0 for none", c.MaxDischargeCurrent, c.MaxChargeCurrent)
	case !(c.Deviations >= 0 && c.Deviations <= 100):
		return invalid("Deviations is %g, want 0 to 100", c.Deviations)
	}
	return nil
}

// trial tells whether loads in one direction keep within their limits.
type trial struct {
	*forecast
	from                 []float64
	sign                 float64 // of the current
	duration, deviations float64
	cutoff               float64 // V
	room                 float64 // the SOC that may flow
	maxCurrent           float64 // A, a magnitude
}

func (o *outlook) largestLoads(c *LimitConfig, sign, cutoff, endSOC, maxCurrent float64) (current, power float64) {
	m := o.model
	_, socStd := m.reportedSOC(o.mean[0], o.covariance[0])
	room := sign*(o.mean[0]-endSOC) - c.Deviations*socStd
	if room <= 0 {
		return 0, 0
	}
	trials := []trial{{o.forecast(c.Deviations > 0), o.mean, sign, c.Duration, c.Deviations, cutoff, room, maxCurrent}}
	if c.Deviations > 0 {
		// A deviation linearised on a plateau misses the knee beyond it.
		trials = append(trials, trial{o.forecast(false), o.shifted(0, -sign*c.Deviations), sign, c.Duration, 0, cutoff, room, maxCurrent})
	}
	// Past this current the charge alone is too much.
	current = sign * min(maxCurrent, room/m.socPerAmpere(m.capacity, sign, c.Duration))
	power = current * 2 * m.cell.p.MaxVoltage
	for _, t := range trials {
		current = furthest(current, limitPrecision, func(current float64) bool { return t.holds(current, 0) })
		power = furthest(power, limitPrecision, func(power float64) bool { return t.holds(0, power) })
	}
	return current, power
}

// holds simulates a constant current, or a constant power if that is not 0.
func (t *trial) holds(current, power float64) bool {
	t.start(t.from)
	var elapsed, margin float64
	// The instant response is looked at twice, the first time to learn its margin.
	for look := -1.0; look <= limitLooks; {
		dt := t.duration*square(max(0, look)/limitLooks) - elapsed
		if longest := maxSubstep * 3600 * t.model.capacity / math.Abs(current); dt > longest {
			dt = longest
		} else {
			look++
		}
		elapsed += dt
		voltage := t.try(current, dt)
		if power != 0 {
			current, voltage = t.draw(power, current, voltage, t.sign*margin, dt)
		}
		margin = t.deviations * t.accept()
		if !(t.sign*(voltage-t.cutoff) >= margin && t.sign*(t.from[0]-t.x[0]) <= t.room*(1+1e-9)) ||
			power != 0 && math.Abs(power) > t.maxCurrent*(voltage-margin) {
			return false
		}
	}
	return true
}

// draw solves I (V(I) - shortfall) = power by the secant method, from a tried
// current and its voltage, and ends on a try of the answer. Past the cell's
// greatest power the voltage is NaN.
func (t *trial) draw(power, current, voltage, shortfall, dt float64) (float64, float64) {
	excess := current*(voltage-shortfall) - power
	slope := voltage - shortfall
	for range 30 {
		if math.Abs(excess) <= 1e-9*math.Abs(power) {
			return current, voltage
		}
		step := -excess / slope
		if !(slope > 0 && math.Abs(current+step) <= 2*t.maxCurrent) {
			break
		}
		current += step
		voltage = t.try(current, dt)
		next := current*(voltage-shortfall) - power
		excess, slope = next, (next-excess)/step
	}
	return current, math.NaN()
}
