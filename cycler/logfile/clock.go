package logfile

import (
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/label"
)

const (
	jitter    = 1.001e-3 // s; a step back no longer than this is rounding
	pauseSize = 120      // s; a greater difference between the two clocks is a pause
)

// clock gives records their times, from elapsed time, the wall clock or both.
type clock struct {
	elapsed, wall *column // elapsed is nil if it is not to be trusted
	calendar      calendar
	notes         *notebook

	guessed  bool // the unit of elapsed time
	started  bool
	previous record  // with elapsed in seconds
	time     float64 // s, of previous
	step     float64 // s, the last that was not 0
	longest  float64 // s, of the steps so far

	offset   float64 // s, from elapsed time to time
	origin   float64 // s, on the wall clock at time 0; NaN until it is known
	start    float64 // s, the first origin
	former   float64 // s, the origin before the wall clock was set back, for one row; else NaN
	tick     float64 // s, the wall clock's resolution
	restarts bool    // so elapsed time only fills in between the wall clock's ticks
}

// prepare resolves the dates of a batch and, from the first, plans how to read the time.
func (c *clock) prepare(b *batch) {
	if c.wall != nil {
		c.calendar.resolve(b.records)
	}
	c.dropStrays(b)
	if !c.started {
		c.plan(b)
	}
	if at := c.calendar.doubtful; at != nil && (c.elapsed == nil || c.restarts) {
		c.notes.doubtAt(*at, uncertainOrder, c.calendar.order)
		c.calendar.doubtful = nil
	}
}

// dropStrays removes a few rows whose only clock leaps far out of line and back.
func (c *clock) dropStrays(b *batch) {
	const leap = 100 // times the step between its neighbours
	if c.elapsed != nil && (c.wall != nil || c.elapsed.Has(label.Step)) {
		return
	}
	var strays []place
	before, now := math.NaN(), math.NaN()
	for i := range b.records {
		after := b.records[i].elapsed
		if c.elapsed == nil {
			after = b.records[i].wall
		}
		if (now > after || now < before) && after > before && math.Abs(now-before) > leap*(after-before) {
			strays = append(strays, b.records[i-1].at)
		}
		before, now = now, after
	}
	b.dropFew(strays, func(r *record) {
		c.notes.add(r.at, "the time is far out of line with the rows around it; skipped the row")
	})
}

// stamp sets the time of a sample for each record. On an error it returns those before it.
func (c *clock) stamp(samples []battery.Sample, b *batch) ([]battery.Sample, error) {
	for i := range b.records {
		r := &b.records[i]
		var t float64
		if c.elapsed == nil {
			t = c.fromWall(r)
		} else if r.elapsed = c.elapsed.Unit.ToSI(r.elapsed); c.wall == nil && r.elapsed+c.offset >= c.time {
			t = r.elapsed + c.offset // as in most rows of most logs
		} else {
			t = c.fromElapsed(r)
		}
		if step := t - c.time; !(step > 0 && step <= math.MaxFloat64) || !c.started {
			var err error
			if t, err = c.admit(t, r, b); err != nil {
				return samples, err
			}
		} else if c.step = step; step > c.longest {
			c.longest = step
		}
		if c.wall != nil && math.IsNaN(c.start) {
			c.start = r.wall - t
		}
		c.previous, c.time = *r, t
		samples = append(samples, battery.Sample{Time: t})
	}
	return samples, nil
}

// plan settles, from the first rows, their order, the unit of elapsed time, and which clock to follow.
func (c *clock) plan(b *batch) {
	c.origin, c.start, c.former = math.NaN(), math.NaN(), math.NaN()
	wallRises, wallFalls := motion(b.records, func(r *record) float64 { return r.wall })
	rises, falls := motion(b.records, func(r *record) float64 { return r.elapsed })
	if b.last && (c.elapsed == nil && wallRises == 0 && wallFalls > 1 || rises == 0 && falls > 1 && wallRises == 0) {
		b.reverse()
		c.notes.once("the rows run from the latest to the earliest; read them in reverse")
		wallRises, wallFalls, rises, falls = wallFalls, wallRises, falls, rises
	}
	c.tick = resolution(b.records)
	if c.elapsed == nil {
		if 2*(wallRises+wallFalls+1) < len(b.records) {
			c.notes.doubt("%s is too coarse for the rows, so most share their time with another; kept it", quote(c.wall.name))
		}
		return
	}
	if c.wall != nil && wallRises > 0 && wallFalls == 0 && (falls > 0 || c.elapsed.Has(label.Step)) {
		if 5*wallRises >= 4*rises {
			c.notes.once("%s restarts; took the time from %s", quote(c.elapsed.name), quote(c.wall.name))
			c.elapsed = nil
			return
		}
		c.followWall()
	}
	c.checkUnit(b.records)
}

func (c *clock) followWall() {
	c.restarts = true
	c.notes.once("%s restarts; placed each of its runs by %s", quote(c.elapsed.name), quote(c.wall.name))
}

func motion(records []record, value func(*record) float64) (rises, falls int) {
	for i := 1; i < len(records); i++ {
		if step := value(&records[i]) - value(&records[i-1]); step > 0 {
			rises++
		} else if step < -jitter {
			falls++
		}
	}
	return rises, falls
}

// resolution is the wall clock's, taken to be a second at best.
func resolution(records []record) float64 {
	if slices.ContainsFunc(records, func(r record) bool { return math.Abs(math.Mod(r.wall, 60)) > 0 }) {
		return 1
	}
	return 60
}

// checkUnit holds the unit of elapsed time against the wall clock.
func (c *clock) checkUnit(records []record) {
	e, pace := c.elapsed, math.NaN()
	if c.wall != nil {
		pace = c.pace(records)
	}
	fits := hasSize(pace)
	units := label.TimeUnits()
	found := slices.IndexFunc(units, fits)
	switch {
	case math.IsNaN(pace):
	case e.Unit.Known() && fits(e.Unit):
	case e.Unit.Known() && (e.forced || found < 0):
		c.notes.doubt("%s runs %.3g times as fast as %s; kept it", quote(e.name), e.Unit.ToSI(1)/pace, quote(c.wall.name))
	case found < 0:
		c.notes.once("%s is in no usual unit; took the time from %s", quote(e.name), quote(c.wall.name))
		c.elapsed = nil
	case e.Unit.Known():
		factor := e.Unit.ToSI(1) / units[found].ToSI(1)
		c.notes.doubt("the time unit of %s is wrong by a factor of %.6g against %s; read it in %s",
			quote(e.name), max(factor, 1/factor), quote(c.wall.name), units[found].Symbol)
		e.Unit = units[found]
	default:
		e.Unit = units[found]
		c.notes.once("%s gives no unit; %s shows it to be %s", quote(e.name), quote(c.wall.name), e.Unit.Symbol)
	}
}

// pace returns the seconds on the wall clock for each unit of elapsed time, or
// NaN if the log is too short to tell. It is the median over stretches of the
// log, so that a pause does not count.
func (c *clock) pace(records []record) float64 {
	const stretches, ticks = 16, 6
	var paces []float64
	var wall, elapsed float64
	for i, rows := 1, 0; i < len(records); i++ {
		dw, de := records[i].wall-records[i-1].wall, records[i].elapsed-records[i-1].elapsed
		if !(dw >= 0 && de >= 0) {
			continue
		}
		wall, elapsed, rows = wall+dw, elapsed+de, rows+1
		if rows >= len(records)/stretches && wall >= ticks*c.tick && elapsed > 0 {
			paces = append(paces, wall/elapsed)
			wall, elapsed, rows = 0, 0, 0
		}
	}
	return median(paces)
}

func (c *clock) fromWall(r *record) float64 {
	if !c.started {
		c.origin = r.wall
	}
	t := math.Round(1e6*(r.wall-c.origin)) / 1e6 // Unix time in a float64 is no finer
	const earliest, latest = 2 * 3600, 5 * 3600  // when summer time starts
	if extra := t - c.time - 3600; extra >= 0 && extra <= 2*c.step && c.step < 1200 && !r.zoned {
		if ofDay := math.Mod(r.wall, secondsPerDay); ofDay >= earliest && ofDay < latest {
			c.notes.doubtAt(r.at, "local time jumps by an hour in the night, perhaps to summer time; kept it as a gap")
		}
	}
	return t
}

func (c *clock) fromElapsed(r *record) float64 {
	t := r.elapsed + c.offset
	if c.wall == nil {
		if c.started && t < c.time && c.passedMidnight(r) {
			c.offset += secondsPerDay
			c.notes.add(r.at, "time goes backwards by nearly a day; took it for a time of day passing midnight")
		} else if c.started && t < c.time && c.passedHour(r) {
			c.offset += 3600
			c.notes.doubtAt(r.at, "time goes backwards by nearly an hour; took it for minutes and seconds whose hours a spreadsheet has cut")
		}
		return r.elapsed + c.offset
	}
	if !c.restarts && c.started && t < c.time-jitter && r.wall >= c.previous.wall {
		c.origin = c.previous.wall - c.time
		c.followWall()
	}
	if math.Abs(r.wall-c.former-t) <= 1.5*c.tick { // one reading was early
		c.origin = c.former
	}
	switch c.former = math.NaN(); {
	case math.IsNaN(r.wall):
	case math.IsNaN(c.origin):
		c.origin = r.wall - t
	case !c.restarts:
		if lead := r.wall - c.previous.wall - (t - c.time); math.Abs(lead) > pauseSize+0.01*(t-c.time) {
			c.notes.add(r.at, "%s jumps by %.0f s against %s, at a pause or a clock change; kept the latter", quote(c.wall.name), lead, quote(c.elapsed.name))
		}
	case t >= c.time && r.wall < c.previous.wall:
		c.notes.doubtAt(r.at, "%s steps back by %.0f s while %s runs on; kept the latter", quote(c.wall.name), c.previous.wall-r.wall, quote(c.elapsed.name))
		c.former, c.origin = c.origin, r.wall-t
	case t < c.time || math.Abs(r.wall-c.origin-t) > 1.5*c.tick:
		if t = r.wall - c.origin; !(r.wall < c.previous.wall) {
			t = max(t, c.time)
		}
		c.offset = t - r.elapsed
	}
	return t
}

// passedMidnight reports whether a clock of hours and minutes fell by a day, less an ordinary step.
func (c *clock) passedMidnight(r *record) bool {
	if style := c.elapsed.style; style == bareNumber || c.elapsed.Has(label.Total|label.Step) || c.previous.elapsed > secondsPerDay {
		return false
	}
	usual := max(600, 2*c.longest)
	if c.elapsed.style == timeOfDay {
		usual = secondsPerDay / 2
	}
	return r.elapsed+secondsPerDay-c.previous.elapsed <= usual
}

// passedHour reports whether a clock that stays below an hour fell by one, less an ordinary step.
func (c *clock) passedHour(r *record) bool {
	return c.elapsed.style == duration && !c.elapsed.Has(label.Total|label.Step) && c.previous.elapsed < 3600 &&
		r.elapsed+3600-c.previous.elapsed <= min(2*c.longest, 600)
}

// admit deals with the first time, and with one that does not advance.
func (c *clock) admit(t float64, r *record, b *batch) (float64, error) {
	switch back := c.time - t; {
	case math.IsNaN(t) && c.elapsed == nil:
		return 0, c.notes.errorAt(r.at, battery.ErrFormat, "%d/%d/%d is not a date if read %s", r.date[0], r.date[1], r.date[2], c.calendar.order)
	case math.IsNaN(t) || math.IsInf(t, 0):
		return 0, c.notes.errorAt(r.at, battery.ErrData, "the time is out of range")
	case !c.started || back <= 0:
		c.started = true
		return t, nil
	case back <= jitter:
		c.notes.add(r.at, "time goes backwards by %.2g s, as if from rounding; held it still", back)
		return c.time, nil
	}
	return 0, c.notes.errorAt(r.at, battery.ErrTimeOrder, "from %.16g s to %.16g s%s", c.time, t, c.explain(t, r, b))
}

// explain gives the likely reason why time falls to t.
func (c *clock) explain(t float64, r *record, b *batch) string {
	back := c.time - t
	switch line, repeated := b.headers[r.at]; {
	case repeated:
		return fmt.Sprintf(", restarted after the repeated header on line %d; the pause is unknown, so split the file there", line)
	case r.at.sheet != c.previous.at.sheet:
		return "; the sheets hold separate logs, so choose one"
	case c.elapsed != nil && r.wall < c.previous.wall:
		return fmt.Sprintf("; %s steps back where %s restarts", quote(c.wall.name), quote(c.elapsed.name))
	case c.elapsed != nil && c.elapsed.style != timeOfDay && c.elapsed.Has(label.Step):
		return fmt.Sprintf("; %s restarts at each step, and no other clock runs on", quote(c.elapsed.name))
	case c.elapsed != nil && c.elapsed.style != timeOfDay:
		return " in " + quote(c.elapsed.name)
	case back <= 3600 && back >= 3600-2*max(c.longest, 1) && !r.zoned:
		return "; at a clock change local time repeats an hour, so export it with its time zone or in UTC"
	}
	return "; the clock was set back, or the rows are out of order"
}
