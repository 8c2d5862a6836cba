package ecm

import (
	"cmp"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/numeric"
	"github.com/battery/battery/internal/relax"
	"github.com/battery/battery/kalman"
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
	defaultLimitDuration = 10   // s
	limitSteps           = 8    // at least, in a simulation; they crowd towards both its ends
	limitStride          = 0.01 // the most SOC that flows in a step
	limitPrecision       = 2e-5 // of a load, or of what a limit allows
	drawPrecision        = 3e-3 // of a current, within which the voltage is linear in it
)

// Limits returns the largest constant currents and powers that keep within
// config from the last sample on, at that sample's temperature. It simulates
// the circuit from the estimated state, and leaves the estimate as it was.
func (e *Estimator) Limits(config LimitConfig) (Limits, error) {
	o, err := e.outlook()
	if err != nil {
		return Limits{}, err
	}
	if e.core.Life != nil {
		o.covariance[0] += e.core.Life.SOCVariance
	}
	return o.limits(config)
}

// Limits is [Estimator.Limits] for a filter of your own, given its state with the whole covariance and
// the temperature in K. It undoes [Model.Prepare], so call that again before the next step.
func (m *Model) Limits(state kalman.Gaussian, temperature float64, config LimitConfig) (Limits, error) {
	o, err := m.outlook(state, temperature)
	if err != nil {
		return Limits{}, err
	}
	return o.limits(config)
}

func (o *outlook) limits(config LimitConfig) (Limits, error) {
	if err := config.complete(o.model.cell); err != nil {
		return Limits{}, err
	}
	var limits Limits
	most := func(given float64) float64 { return min(cmp.Or(given, math.Inf(1)), o.mostCurrent()) }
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

// trial simulates loads in one direction.
type trial struct {
	*forecast
	from             []float64
	sign             float64 // of the current
	duration, cutoff float64 // s, V
	headroom, room   float64 // the voltage and the SOC that a load may take
	most, past       float64 // A, magnitudes: the greatest allowed, and what has charged the pairs
	fastest          float64 // s, the least time constant
}

func (o *outlook) largestLoads(c *LimitConfig, sign, cutoff, endSOC, maxCurrent float64) (current, power float64) {
	m := o.model
	_, socStd := m.reportedSOC(o.mean[0], o.covariance[0])
	t := trial{forecast: o.forecast(o.mean, c.Deviations), from: o.mean, sign: sign, duration: c.Duration, cutoff: cutoff, most: maxCurrent, fastest: c.Duration}
	rested, margin := t.try(0, 0, c.Duration)
	if t.headroom, t.room = sign*(rested-cutoff)-margin, sign*(o.mean[0]-endSOC)-c.Deviations*socStd; !(t.headroom > 0 && t.room > 0) {
		return 0, 0
	}
	end := sign * min(maxCurrent, t.room/m.socPerAmpere(o.capacity, sign, c.Duration)) // more is too much charge
	probe := sign * min(sign*end, o.capacity)
	for j, pair := range m.cell.Circuit(o.mean[0], battery.Input{Current: probe, Temperature: o.temperature}).Pairs {
		t.past, t.fastest = max(t.past, sign*relax.Drive(o.mean[1+j], m.cell.bends[j])/cmp.Or((1+m.slower)*pair.Resistance, 1)), min(t.fastest, pair.TimeConstant/(1+2*m.cell.bends[j]*math.Abs(o.mean[1+j])))
	}
	byCurrent := func(current float64) float64 { return t.excess(current, 0) }
	byPower := func(power float64) float64 { return t.excess(power/rested, power) }
	loaded, _ := t.try(probe, probe, c.Duration)
	current = largest(byCurrent, probe*t.headroom/math.Abs(rested-loaded), end)
	if power = largest(byPower, current*cutoff, 2*end*m.cell.p.MaxVoltage); c.Deviations == 0 {
		return current, power
	}
	// A deviation linearised on a plateau misses the knee beyond it.
	t.from, t.deviations = o.shifted(0, -sign*c.Deviations), 0
	return largest(byCurrent, current, current), largest(byPower, power, power)
}

// largest returns the last load on the way from 0 to end whose excess, which is
// about -1 at 0, is not above 0. It raises a guess until that brackets the root.
func largest(excess func(float64) float64, load, end float64) float64 {
	b := numeric.Bracket{Inside: numeric.Point{F: -1}}
	for gain, ok := 1.1, end != 0; ok; {
		if !(load/end > 0 && load/end < 1) {
			load = end
		}
		switch p := (numeric.Point{X: load, F: excess(load) + limitPrecision}); { // aimed inside the limit
		case p.F <= limitPrecision && (p.F >= -limitPrecision || load == end):
			return load
		case b.Outside.X != 0:
			b.Narrow(p)
		case p.F < 0:
			b.Inside, load, gain = p, load*math.Pow(1+p.F, -gain), 2*gain
			continue
		default:
			b = numeric.NewBracket(b.Inside, p)
		}
		load, ok = b.Next(limitPrecision * max(math.Abs(b.Inside.X), limitPrecision*math.Abs(end)))
	}
	return b.Inside.X
}

// excess simulates a current, or a power if that is not 0. It returns the most by
// which a limit is passed, as a share of what that allows, and gives up past 10.
func (t *trial) excess(current, power float64) float64 {
	copy(t.x, t.from)
	copy(t.p, t.covariance)
	step, elapsed, rate, worst := 0.0, 0.0, 0.0, -1.0
	if power != 0 && t.deviations > 0 {
		step = -1 // The first instant is taken twice: at the forecast voltage, and at the worse.
	}
	for step <= limitSteps && worst < 10 {
		share, caution := max(0, step)/limitSteps, min(1, step+1)
		dt, longest := t.duration*share*share*(3-2*share)-elapsed, limitStride*3600*t.capacity/math.Abs(current)
		if math.Abs(current) < 2*t.past { // A pair may relax, and the worst voltage come at any time.
			longest = min(longest, max(elapsed, t.fastest)/8)
		} else if t.model.cell.saturates() { // the step of such a pair is exact only if it is short, or the pair has settled
			longest = min(longest, max(elapsed, t.fastest)/3)
		}
		if dt <= longest {
			step++
		} else {
			dt = min(dt/2, longest) // leaving no sliver
		}
		last, voltage, margin := t.draw(power, caution, current, current+rate*dt, dt)
		if dt > 0 {
			elapsed, rate = elapsed+dt, (last-current)/dt
		}
		t.accept()
		current = last
		if worst = max(worst, (margin-t.sign*(voltage-t.cutoff))/t.headroom); power != 0 {
			worst = max(worst, t.sign*(t.from[0]-t.x[0])/t.room-1, math.Abs(power)/max(0, voltage-margin)/t.most-1)
		}
	}
	return worst
}

// draw tries a step. For a power it corrects the last current I until
// I (V ∓ caution margin) = power. Past the cell's greatest power it gives NaN.
func (t *trial) draw(power, caution, first, last, dt float64) (current, voltage, margin float64) {
	for range 30 {
		if voltage, margin = t.try(first, last, dt); power == 0 {
			return last, voltage, margin
		}
		r := optional(t.next, t.model.layout.Resistance, 1) * t.model.values[0] // -dV/dI
		e := voltage + r*last                                                   // I (e - r I) = power, and the margin adds to r
		current = 2 * power / (e + math.Sqrt(e*e-4*power*(r+caution*margin/math.Abs(last))))
		if !(math.Abs(current/last-1) > drawPrecision) {
			return current, e - r*current, margin
		}
		last = current
	}
	return current, math.NaN(), margin
}
