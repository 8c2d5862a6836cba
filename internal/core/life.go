package core

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/life"
)

// Ageing is a [Filter] on a circuit, as a [Life] needs it.
type Ageing interface {
	// Reading returns what the voltage of the step just taken tells of the OCV.
	Reading(Step) life.Reading
	// SetAge gives the model another age, and moves the filter's SOC.
	SetAge(age *life.Age, move float64)
}

// Life feeds a [life.Gauge] what the core has judged sound, and gives its findings to the model.
type Life struct {
	Tally
	Learnt

	Filter     Ageing
	Electrodes *life.Electrodes
	Efficiency float64 // the share of a charging current that is stored
	Counting   float64 // the error of the counted SOC after one capacity has flowed
	SensorBias float64 // the deviation of the current sensor's, in C

	gauge life.Gauge // Learnt's, while it is being worked on
}

// Tally is the part of a [Life] that every sample needs.
type Tally struct {
	Drawn   float64 // Ah since the gauge last moved
	Elapsed float64 // s, likewise
	life.Age
}

// Learnt is the part of a [Life] that changes only with a reading.
type Learnt struct {
	Gauge  life.Stored
	Doubts life.Doubts
	// Nominal is the capacity of the type, and Told the caller's or 0, from which it began. Both are in Ah.
	Nominal, Told float64
	// Suspect says that the SOC may have changed unseen. The filter's search will tell.
	Suspect bool
	// Stale says that the last reading came hours into a rest.
	Stale bool
}

// Waiting reports whether the gauge is to move as soon as the filter has found the SOC.
func (l *Learnt) Waiting() bool { return l.Gauge.Lost || l.Suspect }

// Edit changes the gauge between samples, and gives the model what follows.
func (l *Life) Edit(change func(*life.Gauge)) {
	l.gauge.Open(&l.Gauge)
	change(&l.gauge)
	view := l.gauge.View(l.Electrodes, &l.Age)
	l.adopt(&view)
}

// adopt stores the gauge and its view. If rounding has spoilt either, the last ones stay.
func (l *Life) adopt(view *life.View) {
	if !l.gauge.Sound() || !view.Sound() || math.IsNaN(view.Move) {
		l.Gauge.Lost = true
		return
	}
	l.gauge.Store(&l.Gauge)
	l.Age, l.Doubts = view.Age, view.Doubts
	l.Filter.SetAge(&l.Age, view.Move)
}

// advance moves the stored gauge.
func (l *Life) advance(s life.Stretch) {
	life.Round(&s.Drawn, &s.Variance)
	l.gauge.Open(&l.Gauge)
	l.gauge.Advance(s)
	l.gauge.Store(&l.Gauge)
}

func (l *Life) count(current, dt float64) {
	if l.Elapsed += dt; current < 0 {
		dt *= l.Efficiency
	}
	l.Drawn += current * dt / 3600
}

// flush advances the gauge by the tally, in the conditions of its last step.
func (l *Life) flush(r *Routine) {
	s := life.Stretch{Drawn: l.Drawn, Elapsed: l.Elapsed}
	if r.Idle <= StandbyTime {
		s.Sensed = l.Elapsed
	}
	_, unmetered := Unmetered(r.Idle, min(r.Idle, l.Elapsed), 0, false)
	hidden := Hidden(math.Sqrt(r.Unsteady), r.Usual) * r.Usual * l.Elapsed / (3600 * 3600)
	s.Variance = l.Capacity*(square(l.Counting)*math.Abs(l.Drawn)+unmetered*l.Capacity) + hidden
	l.advance(s)
	l.Drawn, l.Elapsed = 0, 0
}

// The core tells a Life of events by the next four methods, which do nothing if it is nil.

// sleep takes a time without current, after a step in these conditions.
func (l *Life) sleep(dt float64, last *Routine) {
	if l != nil {
		l.flush(last)
		_, variance := Unmetered(0, dt, 0, true)
		l.advance(life.Stretch{Elapsed: dt, Variance: variance * square(l.Capacity)})
	}
}

// wake takes the step that ends a gap, and the charge that is expected of the gap itself, in A s.
func (l *Life) wake(step *Step, expected float64) {
	if l != nil {
		l.count(step.Input.Current, step.Dt)
		l.Drawn += expected / 3600
	}
}

// miscount takes a doubt of the SOC that a gap has left. After a long one, the search will tell more.
func (l *Life) miscount(d Doubt, long bool) {
	switch {
	case l == nil:
	case long:
		l.Suspect = true
	default:
		l.advance(life.Stretch{Variance: d.widen(0) * square(l.Capacity)})
	}
}

// place takes a SOC that the caller has told. A wide one is left to the search.
func (l *Life) place(soc, std float64) {
	if l != nil {
		l.Drawn, l.Elapsed, l.Suspect = 0, 0, false
		l.Edit(func(g *life.Gauge) {
			g.Place(l.Electrodes, &l.Age, soc, std*std, true)
			g.Lost = std > SettledStd
		})
	}
}

// follow ends a sample, before which the filter had this SOC. It takes a reading if one is due.
func (c *Core) follow(step *Step, flags battery.Flags, last *Routine, before float64) {
	l := c.Life
	if !flags.Has(battery.Gap) {
		l.count(step.Input.Current, step.Dt)
	}
	if flags&(battery.Outlier|battery.Restarted) != 0 {
		l.Suspect = l.Suspect || c.leapt(step, flags, last)
	}
	stride := life.Stride
	if before < life.LowKnee || before > life.HighKnee || step.Voltage < l.Electrodes.KneeVoltage || c.Contradicted != 0 {
		stride = life.KneeStride
	}
	due := math.Abs(l.Drawn) >= stride*l.Capacity || l.Elapsed >= life.Longest || c.Idle >= life.Settling && l.Elapsed >= max(life.Settling, c.Idle/2)
	if !c.Searching && (due || flags.Has(battery.Gap) || l.Waiting() && c.found(flags)) {
		c.read(step, flags)
	}
}

// leapt reports a contradiction that came all at once. A wrong capacity contradicts by degrees.
func (c *Core) leapt(step *Step, flags battery.Flags, last *Routine) bool {
	allowed := JumpVoltage*c.Cell.FullVoltage + mostAnswer*c.Cell.Resistance*math.Abs(step.Input.Current-last.Current)
	begun := math.Abs(c.Contradicted) == step.weight() || flags.Has(battery.Restarted)
	return begun && (last.Voltage == 0 || math.Abs(step.Voltage-last.Voltage) > allowed)
}

// found reports whether the filter knows the SOC well enough for the gauge to start from.
func (c *Core) found(flags battery.Flags) bool {
	settled := !flags.Has(battery.Ambiguous) && c.Doubt.Chance < 1
	return c.Contradicted == 0 && (settled || !c.Life.Electrodes.Plateau && c.Variance() < square(startingStd))
}

// read moves the gauge, gives it the step's voltage if that can be trusted, and lets it correct the filter.
func (c *Core) read(step *Step, flags battery.Flags) {
	l, g, found := c.Life, &c.Life.gauge, c.found(flags)
	soc, variance := c.Filter.SOC()
	life.Round(&soc, &variance)
	place := func() {
		if g.Lost {
			g.Place(l.Electrodes, &l.Age, soc, variance, false)
			g.Lost, l.Suspect = !found, l.Suspect && c.Contradicted != 0
		}
	}
	// After the first hours of a rest the voltage can show only charge that went uncounted. It tells
	// nothing of the capacity, and leaves the count in doubt when the rest ends.
	l.flush(&c.Routine)
	if l.Stale && g.Idle > 0 {
		l.Suspect = false
		place()
		l.gauge.Store(&l.Gauge)
		return
	}
	l.Suspect, l.Stale = l.Suspect || l.Stale, g.Idle > StandbyTime
	if l.Suspect && found && !g.Lost {
		view := g.View(l.Electrodes, &l.Age)
		l.Suspect = false
		l.miscount(Doubt{1, suspectShare * math.Abs(view.SOC-view.Move-soc)}, false)
	}
	place()
	end := life.Neither
	lasting := !l.Suspect && math.Abs(c.Contradicted) >= patience/2
	if (lasting || !flags.Has(battery.Outlier)) && !flags.Has(battery.NoVoltage) && !c.mismatched() {
		reading := l.Filter.Reading(*step)
		reading.Side = math.Hypot(reading.Side, c.Cell.chargeError(soc, c.Current))
		reading.Plain.Side = math.Hypot(reading.Plain.Side, c.Cell.chargeError(1, c.Current))
		if !l.Electrodes.Plateau { // the drop that takes a cell into its knee may be wholly unlike the circuit's
			reading.Noise = math.Hypot(reading.Noise, max(0, min(l.Electrodes.KneeVoltage, reading.EMF)-step.Voltage))
		}
		reading.Round()
		switch end = l.Electrodes.Recognise(&reading); {
		case end == life.Leaving:
			end = life.Neither
		case end != life.Neither:
			g.Lost, l.Suspect = g.Lost || l.Suspect, false
			g.Reach(l.Electrodes, end, &reading)
		case !g.Lost && !l.Suspect:
			g.Correct(l.Electrodes, &reading)
			place()
		}
	}

	// The gauge has counted through all that the filter has forgotten, and so prevails where they disagree.
	view := g.View(l.Electrodes, &l.Age)
	apart := max(0, min(1, view.SOC)) - max(0, min(1, soc+view.Move))
	allowed := square(overrule) * (variance + square(view.SOCStd) + square(c.Cell.SOCError) + square(c.Cell.CapacityError*(1-soc)))
	overruled := !g.Lost && !l.Suspect && square(apart) > allowed
	if overruled && found && end == life.Neither {
		view.Move += apart
	}
	behind := end == life.Full && (apart > shortOfFull || !found && square(apart)+variance > square(startingStd))
	if l.adopt(&view); end != life.Neither && !l.Gauge.Lost && (overruled || behind) {
		c.Fallback = Fallback{}
		c.restart(Prior{SOC: view.SOC, Std: view.SOCStd}, *step)
	}
}
