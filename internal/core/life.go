package core

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/life"
)

// Ageing is a [Filter]'s model, as a [Life] needs it.
type Ageing interface {
	// Reading returns what the voltage of the step just taken tells of the OCV.
	Reading(Step) life.Reading
	// SetAge gives the model another age, and moves the filter's SOC.
	SetAge(age *life.Age, move float64)
}

// Life feeds a [life.Gauge] what the core has judged sound, and gives its findings to the model.
type Life struct {
	Tally
	Gauge life.Gauge
	Suspect bool

	Electrodes *life.Electrodes
	Model      Ageing
	Efficiency float64 // the share of a charging current that is stored
	Counting   float64 // the error of the counted SOC after one capacity has flowed
}

// Tally is the part of a [Life] that every sample needs.
type Tally struct {
	Drawn   float64 // Ah since the gauge last moved
	Elapsed float64 // s, likewise
	life.Age
}

func (l *Life) count(current, dt float64) {
	if l.Elapsed += dt; current < 0 {
		dt *= l.Efficiency
	}
	l.Drawn += current * dt / 3600
}

// flush advances the gauge by the tally, in the conditions of its last step.
func (c *Core) flush(r *Routine) {
	l := c.Life
	s := life.Stretch{Drawn: l.Drawn, Elapsed: l.Elapsed}
	if r.Idle <= StandbyTime {
		s.Sensed = l.Elapsed
	}
	_, unmetered := Unmetered(r.Idle, min(r.Idle, l.Elapsed), 0, false)
	s.Variance = l.Capacity*(square(l.Counting)*math.Abs(l.Drawn)+unmetered*l.Capacity) + Hidden(math.Sqrt(r.Unsteady), r.Usual)*r.Usual*l.Elapsed/(3600*3600)
	l.Gauge.Advance(s)
	l.Drawn, l.Elapsed = 0, 0
}

// sleep advances the gauge by a time without current.
func (c *Core) sleep(dt float64, last *Routine) {
	if l := c.Life; l != nil {
		c.flush(last)
		_, variance := Unmetered(0, dt, 0, true)
		l.Gauge.Advance(life.Stretch{Elapsed: dt, Variance: variance * square(l.Capacity)})
	}
}

// miscount tells the gauge that the cell may have been used unseen.
func (c *Core) miscount(d Doubt) {
	if l := c.Life; l != nil {
		l.Gauge.Advance(life.Stretch{Variance: d.widen(0) * square(l.Capacity)})
	}
}

// loseCount tells the gauge that its count says nothing of the SOC.
func (c *Core) loseCount() {
	if c.Life != nil {
		c.Life.Gauge.Lost = true
	}
}

// suspect tells the gauge that the SOC may have changed unseen. The filter's search will tell.
func (c *Core) suspect() {
	if c.Life != nil {
		c.Life.Suspect = true
	}
}

// follow ends a sample. It takes a reading if one is due.
func (c *Core) follow(step *Step, flags battery.Flags, last *Routine) {
	l, g := c.Life, &c.Life.Gauge
	if !flags.Has(battery.Gap) {
		l.count(step.Input.Current, step.Dt)
	}
	if math.Abs(c.Contradicted) == step.weight() || flags.Has(battery.Restarted) { // a wrong capacity contradicts by degrees
		change := math.Abs(step.Input.Current - last.Current)
		l.Suspect = l.Suspect || last.Voltage == 0 || math.Abs(step.Voltage-last.Voltage) > JumpVoltage*c.Cell.FullVoltage+mostAnswer*c.Cell.Resistance*change
	}
	soc, variance := c.Filter.SOC()
	stride := life.Stride
	if soc < life.LowKnee || soc > life.HighKnee || c.Contradicted != 0 {
		stride = life.KneeStride
	}
	found := !flags.Has(battery.Ambiguous) && c.Doubt.Chance < 1 || !l.Electrodes.Plateau && c.Variance() < square(foundStd)
	found = found && c.Contradicted == 0
	due := math.Abs(l.Drawn) >= stride*l.Capacity || l.Elapsed >= life.Longest || c.Idle >= life.Settling && l.Elapsed >= max(life.Settling, c.Idle/2)
	if c.Searching || !(due || flags.Has(battery.Gap) || (g.Lost || l.Suspect) && found) {
		return
	}
	c.flush(&c.Routine)
	if l.Suspect && found && !g.Lost {
		view, move := g.View(l.Electrodes, &l.Age)
		l.Suspect = false
		c.miscount(Doubt{1, suspectShare * math.Abs(view.SOC-move-soc)})
	}
	if g.Lost {
		g.Place(l.Electrodes, &l.Age, soc, variance, false)
		g.Lost, l.Suspect = !found, l.Suspect && c.Contradicted != 0
	}
	end := life.Neither
	if sound := !flags.Has(battery.Outlier) || !l.Suspect && math.Abs(c.Contradicted) >= patience/2; sound && !flags.Has(battery.NoVoltage) && !c.mismatched() {
		reading, early := l.Model.Reading(*step), c.Cell.chargeError(1, c.Current)
		reading.Side, reading.Plain.Side = math.Hypot(reading.Side, c.Cell.chargeError(soc, c.Current)), math.Hypot(reading.Plain.Side, early)
		switch end = l.Electrodes.Recognise(&reading); {
		case end != life.Neither:
			g.Lost, l.Suspect = g.Lost || l.Suspect, false
			g.Reach(l.Electrodes, end, &reading)
		case !g.Lost && !l.Suspect:
			if g.Correct(l.Electrodes, &reading); g.Lost {
				g.Place(l.Electrodes, &l.Age, soc, variance, false)
				g.Lost = !found
			}
		}
	}
	view, move := g.View(l.Electrodes, &l.Age)
	apart := view.SOC - soc - move
	overruled := !g.Lost && !l.Suspect && square(apart) > overrule*(variance+square(view.SOCStd)+square(c.Cell.SOCError)+square(overruleFloor*c.Cell.CapacityError*(1-soc)))
	if overruled && found && end == life.Neither {
		move += overruleShare * apart
	}
	l.Age = view.Age
	if l.Model.SetAge(&l.Age, move); end != life.Neither && (overruled || !found && apart*apart+variance > square(3*SettledStd)) {
		c.Fallback = Fallback{}
		c.restart(Prior{SOC: view.SOC, Std: min(view.SOCStd, SettledStd)}, *step)
	}
}

const (
	foundStd = 0.06
	overruleFloor = 1.0
	overrule = 4.0
	overruleShare = 1.0
	suspectShare = 1.5
)
