package core

import (
	"math"

	"github.com/battery/battery/internal/life"
	"github.com/battery/battery/internal/snapshot"
)

// BeginLife makes the cell one of unknown age, or of the capacity in Ah that the caller gave if that is not 0.
func (c *Core) BeginLife(told float64) {
	l := c.Life
	l.Tally, l.Learnt = Tally{Age: life.Age{Capacity: c.Cell.Capacity}}, Learnt{Nominal: c.Cell.Capacity}
	l.gauge = life.NewGauge(l.Electrodes, c.Cell.Capacity, l.SensorBias)
	if l.gauge.Store(&l.Gauge); told != 0 {
		c.TellCapacity(told, c.Cell.CapacityError*told)
	} else {
		l.settle(func(*life.Gauge) {})
	}
}

// TellCapacity replaces the capacity and its deviation, in Ah. The SOC stays as it is.
func (c *Core) TellCapacity(capacity, std float64) {
	l := c.Life
	l.flush(&c.Routine)
	c.Capacity, l.Told = capacity, capacity
	soc, variance := c.Filter.SOC()
	l.settle(func(g *life.Gauge) {
		g.Tell(&l.Age, capacity, std)
		g.Place(l.Electrodes, &l.Age, soc, variance, true)
	})
	l.Capacity, l.Doubts.Capacity = capacity, min(l.Doubts.Capacity, std*std)
	l.Filter.SetAge(&l.Age, 0)
}

// settle is Edit for a change that leaves the filter's SOC and its deviation alone.
func (l *Life) settle(change func(*life.Gauge)) {
	l.gauge.Open(&l.Gauge)
	change(&l.gauge)
	view := l.gauge.View(l.Electrodes, &l.Age)
	view.Move, view.SOCVariance = 0, 0
	l.adopt(&view)
}

// LearntStd returns the deviation of a learnt capacity, both in Ah. It includes the errors
// which every cycle shares: the current sensor's gain, and where the ends of the OCV lie.
func (c *Core) LearntStd(capacity float64, learnt *Learnt) float64 {
	return math.Sqrt(learnt.Doubts.Capacity + square(capacity)*(square(c.Life.Counting)+2*square(c.Cell.SOCError)))
}

// Lived is all that a [Life] remembers. Its zero value is that of a snapshot which has none.
type Lived struct {
	Tally
	Learnt
}

// ResumeLife adopts what was learnt, once the core and the filter have their states. If the configured capacity has changed
// since, it begins again from that. If the type's has, it begins again from the learnt one, unless that was a mere guess.
func (c *Core) ResumeLife(tally *Tally, learnt *Learnt) {
	l, told := c.Life, c.Capacity
	if learnt.Nominal == c.Cell.Capacity && learnt.Told == told {
		l.Tally, l.Learnt = *tally, *learnt
		l.Filter.SetAge(&l.Age, 0)
		return
	}
	capacity, std := tally.Capacity, c.LearntStd(tally.Capacity, learnt)
	if c.BeginLife(told); learnt.Told == told && (told != 0 || std < sureCapacity*capacity) {
		c.TellCapacity(capacity, math.Hypot(std, (capacity-c.Cell.Capacity)/2))
		c.Capacity, l.Told = told, told
	}
	if soc, _ := c.Filter.SOC(); !c.Searching { // the SOC carries on as it was
		l.settle(func(g *life.Gauge) {
			g.Place(l.Electrodes, &l.Age, soc, c.Variance(), true)
			g.Lost = false
		})
	}
}

// Save writes l to a snapshot.
func (l *Lived) Save(w *snapshot.Writer) {
	w.Floats(l.Drawn, l.Elapsed)
	for _, field := range l.Fields() {
		w.Floats(*field)
	}
	l.Gauge.Save(w)
	w.Floats(l.Doubts.Capacity, l.Doubts.Charge, l.Doubts.Room, l.Nominal, l.Told)
	w.Bool(l.Suspect)
	w.Bool(l.Stale)
}

// LoadLived reads what [Lived.Save] wrote.
func LoadLived(r *snapshot.Reader) (l Lived) {
	l.Drawn, l.Elapsed = r.Float(), r.Float()
	for _, field := range l.Fields() {
		*field = r.Float()
	}
	l.Gauge.Load(r)
	l.Doubts, l.Nominal, l.Told, l.Suspect, l.Stale = life.Doubts{Capacity: r.Float(), Charge: r.Float(), Room: r.Float()}, r.Float(), r.Float(), r.Bool(), r.Bool()
	if ratio := l.Capacity / l.Nominal; !l.Sound() || !(ratio > 1e-3 && ratio < 1e3) || math.Abs(l.Drawn) > enormous ||
		min(l.Elapsed, l.Doubts.Capacity, l.Doubts.Charge, l.Doubts.Room) < 0 || max(l.Elapsed, l.Doubts.Capacity, l.Doubts.Charge, l.Doubts.Room) > enormous {
		r.Fail("it holds an ageing that no cell can have")
	}
	return l
}
