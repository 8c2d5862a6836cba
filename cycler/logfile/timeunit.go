package logfile

import (
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery/cycler/logfile/internal/label"
)

// unitNames spell out the units of time.
var unitNames = map[string]string{"ms": "milliseconds", "µs": "microseconds", "ns": "nanoseconds", "s": "seconds", "min": "minutes", "h": "hours", "d": "days"}

// settleUnit gives elapsed time a unit if neither its name nor a wall clock has.
// Counted is that unit in s as the counter shows it, or NaN. If the unit stays open, it also says why.
func (c *clock) settleUnit(records []record, counted float64, counter string, currentGuessed bool) (open string) {
	e := c.elapsed
	if e == nil || e.Unit.Known() {
		return ""
	}
	c.guessed = true
	if i := slices.IndexFunc(label.TimeUnits(), hasSize(counted)); i >= 0 {
		e.Unit = label.TimeUnits()[i]
		if currentGuessed && e.Unit.Symbol == "ms" {
			return fmt.Sprintf("neither %s nor the current gives a unit, and %s fits milliseconds or milliamperes alike; set the time unit", quote(e.name), quote(counter))
		}
		c.notes.once("%s gives no time unit; %s shows it to be %s", quote(e.name), quote(counter), unitNames[e.Unit.Symbol])
		return ""
	}
	e.Unit = label.Second
	switch objection, grave := objectToSeconds(records); {
	case grave:
		return fmt.Sprintf("%s gives no unit, and %s; set the time unit", quote(e.name), objection)
	case objection != "":
		c.notes.doubt("%s gives no unit; assumed seconds, though %s; or set the time unit", quote(e.name), objection)
	default:
		c.notes.once("%s gives no unit; assumed seconds", quote(e.name))
	}
	return ""
}

// objectToSeconds says what would be odd if elapsed time were in seconds, and whether it is too odd to go on.
// No battery bears its peak current for weeks, or runs down in moments.
func objectToSeconds(records []record) (objection string, grave bool) {
	const (
		hour          = 3600
		long, tooLong = 60 * hour, 300 * hour
		short, brief  = 180, 20 // s
		finer         = "as if it counted milliseconds or microseconds"
	)
	step := quantile(0.5, len(records)-1, func(i int) float64 {
		if dt := records[i+1].elapsed - records[i].elapsed; dt > 0 {
			return dt
		}
		return math.NaN()
	})
	run := longestRun(records, 20*step)
	round := isRoundStep(step)
	switch {
	case run.atPeak > long:
		return fmt.Sprintf("in seconds the charge that flows one way would equal %.0f hours at the peak current, %s", run.atPeak/hour, finer), run.atPeak > tooLong || step >= 1000 && !round
	case step >= 200 && !round:
		return fmt.Sprintf("in seconds the rows would be %.6g s apart, %s", step, finer), step >= 990
	case run.drift > 0.1 && run.length < short:
		return fmt.Sprintf("in seconds the voltage would drift by %.0f %% within %.3g s, as if it counted minutes or hours", 100*run.drift, run.length), run.length < brief
	}
	return "", false
}

// isRoundStep reports the seconds between the rows of a slow log: whole minutes, of which a day has a whole number.
func isRoundStep(step float64) bool {
	minutes := math.Round(step / 60)
	return math.Abs(step-60*minutes) <= 3 && math.Mod(24*60, minutes) == 0
}

// run is a stretch of current in one direction.
type run struct {
	length float64 // in the clock's unit
	atPeak float64 // the time that its charge would take at the log's peak current
	drift  float64 // relative, of the voltage after its first quarter, if the current is steady; else 0
}

// longestRun returns the one with most charge. A step longer than gap ends a run.
func longestRun(records []record, gap float64) (longest run) {
	peak := lastingPeak(len(records), func(i int) float64 { return records[i].current })
	for start, end := 0, 0; start < len(records) && peak > 0; start = end + 1 {
		var charge float64
		for end = start; end+1 < len(records); end++ {
			now, next := &records[end], &records[end+1]
			dt := next.elapsed - now.elapsed
			if now.current*next.current <= 0 || min(math.Abs(now.current), math.Abs(next.current)) < peak/50 || !(dt >= 0 && dt <= gap) {
				break
			}
			charge += math.Abs(next.current) * dt
		}
		if charge/peak <= longest.atPeak {
			continue
		}
		longest = run{length: records[end].elapsed - records[start].elapsed, atPeak: charge / peak}
		const fewest = 8 // rows
		if from, to := &records[start+(end-start)/4], &records[end-1]; end-start >= fewest && math.Abs(to.current/from.current-1) < 0.2 && to.voltage > 0 {
			longest.drift = math.Abs(to.voltage-from.voltage) / max(from.voltage, to.voltage, 1)
		}
	}
	return longest
}
