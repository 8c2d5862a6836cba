package logfile

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery/cycler/logfile/internal/field"
	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// timeStyle is the way a column writes time.
type timeStyle int

const (
	notTime       timeStyle = iota
	bareNumber              // in the column's unit
	duration                // 26:03:04.5
	shortDuration           // 03:04, whose last part is in the column's unit
	timeOfDay               // 2:03:04 PM
	dateOnly                // 2025-03-14
	dateAndTime             // 2025-03-14 14:03:04
	unixTime                // in the column's unit
	dayNumber               // as spreadsheets count days
	wholeDayNumber
	timeStyles
)

// time reads a cell. A bare number or short duration stays in the column's
// unit; all else is in seconds, from the midnight of Date if there is one.
func (c *column) time(cell []byte) (field.Stamp, bool) {
	switch c.style {
	case duration, shortDuration:
		seconds, _, ok := field.Duration(cell)
		return field.Stamp{Seconds: seconds}, ok
	case timeOfDay, dateOnly, dateAndTime:
		stamp, ok := field.ParseStamp(cell)
		if !ok && c.style == timeOfDay {
			stamp.Seconds, _, ok = field.Duration(cell)
		}
		return stamp, ok && (stamp.Date == field.Date{}) == (c.style == timeOfDay)
	}
	x, ok := c.number(cell)
	switch c.style {
	case unixTime:
		return field.Stamp{Seconds: c.Unit.ToSI(x), Zoned: true}, ok
	case dayNumber, wholeDayNumber:
		x = math.Round(1e3*label.Day.ToSI(x)) / 1e3 // spreadsheets resolve milliseconds
	}
	return field.Stamp{Seconds: x}, ok
}

// styleOf tells how one cell is written.
func (c *column) styleOf(cell []byte) timeStyle {
	stamp, isStamp := field.ParseStamp(cell)
	hasDate := isStamp && stamp.Date != field.Date{}
	if _, isNumber := c.number(cell); isNumber {
		_, isDay := stamp.Date.Day(field.YearFirst)
		if !hasDate || !isDay || stamp.Date[0]/100 != 20 || !stamp.HasTime && !c.Has(label.Dated) {
			return bareNumber
		}
	}
	_, short, isDuration := field.Duration(cell)
	switch {
	case hasDate && stamp.HasTime:
		return dateAndTime
	case hasDate && (c.Has(label.Dated) || !isDuration):
		return dateOnly
	case isDuration && short:
		return shortDuration
	case isDuration:
		return duration
	case isStamp:
		return timeOfDay
	}
	return notTime
}

// findStyle sets the style that most of the first cells have.
func (c *column) findStyle(rows []*table.Row) {
	const enough = 100
	var votes [timeStyles]int
	for _, row := range rows[:min(len(rows), enough)] {
		votes[c.styleOf(c.cell(row))]++
	}
	votes[notTime] = 0
	c.style = timeStyle(slices.Index(votes[:], slices.Max(votes[:])))
	switch {
	case c.style == dateOnly && votes[dateAndTime] > 0:
		c.style = dateAndTime
	case c.style == shortDuration && votes[duration] > 0:
		c.style = duration
	case c.style == bareNumber && !c.Has(label.Total|label.Step):
		if !c.findPacking(rows) {
			c.findEpoch(c.values(rows))
		}
	}
}

// Day numbers count from 1900 in spreadsheets, and from the year 0 in MATLAB.
const (
	spreadsheet1970 = 25_569
	matlabDays      = 693_960 // more than a spreadsheet's
)

// findEpoch recognises numbers that count from 1970 or, in days, from 1900.
func (c *column) findEpoch(values []float64) {
	const year2000, year2050 = 946_684_800, 2_524_608_000
	typical := median(values)
	units := []label.Unit{c.Unit}
	if !c.Unit.Known() {
		ticks, _ := label.ParseUnit("100ns")
		units = append(label.TimeUnits()[4:], label.Second, ticks)
	}
	// A count from a logger's start passes through the same numbers, but in steps of thousands.
	step := quantile(0.5, len(values)-1, func(i int) float64 { return math.Abs(values[i+1] - values[i]) })
	if !c.Unit.Known() && typical < year2050 && !isRoundStep(step) && step > 900 && (step > 20_000 || math.Abs(math.Remainder(step, 1000)) < 30) {
		units = nil
	}
	for _, unit := range units {
		if seconds := unit.ToSI(typical); seconds > year2000 && seconds < year2050 && (!c.forced || c.Has(label.Wall)) {
			c.style, c.Unit = unixTime, unit
			return
		}
	}
	whole := !slices.ContainsFunc(values, func(x float64) bool { return x != math.Floor(x) })
	brief := values[len(values)-1]-values[0] < float64(len(values))/24 // under an hour a row
	if c.day1970 = spreadsheet1970; typical > matlabDays {
		typical, c.day1970 = typical-matlabDays, c.day1970+matlabDays
	}
	if typical < 20_000 || typical > 80_000 || c.Unit.Known() && c.Unit != label.Day {
		return
	}
	// As seconds, these would be many rows a second, from hours into a test, to fractions of a millisecond.
	telling := typical > 36_526 && typical < 55_000 && slices.ContainsFunc(values, func(x float64) bool { return math.Abs(math.Remainder(x, 1e-3)) > 1e-6 })
	if c.Has(label.Dated) && whole {
		c.style = wholeDayNumber
	} else if c.Has(label.Dated) || (c.Has(label.Wall) || telling) && !whole && brief {
		c.style = dayNumber
	}
}

// motion counts the rows where the column's time rises and falls.
func (c *column) motion(rows []*table.Row) (rises, falls int) {
	var previous *table.Row
	for _, row := range rows {
		if previous != nil && !bytes.Equal(c.cell(row), c.cell(previous)) {
			before, _ := c.time(c.cell(previous))
			if now, ok := c.time(c.cell(row)); ok && now.Seconds < before.Seconds {
				falls++
			} else {
				rises++
			}
		}
		previous = row
	}
	return rises, falls
}

// chooseClocks picks a column of elapsed time, a wall clock, or both. If the
// caller has named a column, it is the first candidate.
func (l *layout) chooseClocks(candidates []*column, rows []*table.Row, config *Config) (cause string) {
	named := config.Time.Name != ""
	if named {
		candidates[0].force(config.Time)
	}
	var date *column
	for _, c := range candidates {
		if c.findStyle(rows); date == nil && (c.style == dateOnly || c.style == wholeDayNumber) {
			date = c
		}
	}
	var elapsed, walls []*column
	ticks := make(map[*column]int) // how often each changes
	for _, c := range candidates {
		if date != nil {
			c.findPackedTimeOfDay(rows)
		}
		rises, falls := c.motion(rows)
		ticks[c] = rises + falls
		ofDay := c.style == timeOfDay || (c.style == duration || c.style == shortDuration) &&
			!c.Has(label.Total|label.Step) && (c.Has(label.Wall) || date != nil)
		if ofDay && (c.style != shortDuration || !c.Unit.Known() || c.Unit == label.Minute) {
			c.style = timeOfDay
		}
		switch {
		case c.style == notTime || c.style == dateOnly || c.style == wholeDayNumber:
		case c.style > timeOfDay || c.style == timeOfDay && date != nil:
			walls = append(walls, c)
		default:
			if elapsed = append(elapsed, c); c.Has(label.Wall) {
				c.Rank -= 25
			}
			if falls > 0 && rises > 0 && !c.Has(label.Total) {
				c.Rank -= 30
			}
		}
		if rises+falls == 0 && len(rows) > 1 {
			c.Rank -= 200
		}
	}
	if named {
		candidates[0].Rank = math.MaxInt16
	}
	l.elapsed, l.wall = likeliest(elapsed), likeliest(walls)
	// A clock that stands still for rows on end gives way to one that does not.
	outruns := func(c, other *column) bool { return (!named || other != candidates[0]) && ticks[c] > 2*ticks[other]+1 }
	if finer := likeliest(slices.DeleteFunc(walls, func(c *column) bool { return !outruns(c, l.wall) })); finer != nil {
		l.wall = finer
	}
	if l.wall != nil && l.elapsed != nil && outruns(l.wall, l.elapsed) {
		l.elapsed = nil
	}
	if l.wall != nil && l.elapsed != nil && (l.wall == candidates[0] && named || l.elapsed.Has(label.Doubtful) && l.elapsed.Rank < -30 || l.elapsed.Rank < -100) {
		l.elapsed = nil
	}
	if l.wall != nil && l.wall.style == timeOfDay {
		l.date = date
	}
	if l.wall == nil && l.elapsed == nil {
		l.wall = date
	}
	if date != nil && l.clock() == date {
		if rises, falls := date.motion(rows); 2*(rises+falls+1) < len(rows) {
			return fmt.Sprintf("%s gives the day, and no column the time of day; if it is there, name the time column", quote(date.name))
		}
	}
	main := l.clock()
	if main == nil || named && candidates[0].style == notTime {
		return fmt.Sprintf("cannot read %s under %s as a time", quote(rows[0].Cell(candidates[0].index)), quote(candidates[0].name))
	}
	return l.settleClockUnit(main, rows[0], config)
}

func likeliest(columns []*column) *column {
	if len(columns) == 0 {
		return nil
	}
	return slices.MaxFunc(columns, func(a, b *column) int { return cmp.Compare(a.Rank, b.Rank) })
}

// clock returns the column without which a row has no time.
func (l *layout) clock() *column { return cmp.Or(l.elapsed, l.wall) }

func (l *layout) settleClockUnit(c *column, first *table.Row, config *Config) (cause string) {
	c.force(config.Time)
	switch c.style {
	case duration, timeOfDay:
		c.Unit, c.forced = label.Second, true
	case shortDuration:
		if c.Unit == label.Second || c.Unit == label.Minute {
			break
		}
		if c.Unit = (label.Unit{}); l.wall == nil {
			return fmt.Sprintf("%s under %s may be hours and minutes or minutes and seconds; set the time unit to min or s",
				quote(first.Cell(c.index)), quote(c.name))
		}
	case unixTime:
		if !l.labels[c.index].Unit.Known() && !c.forced {
			l.remark("took %s for Unix time in %s", quote(c.name), c.Unit.Symbol)
		}
	case dayNumber, wholeDayNumber:
		l.remark("took %s for a spreadsheet's day numbers", quote(c.name))
	}
	if c.packed != nil && l.date == nil {
		l.remark("took %s for a packed date or time, as %s", quote(c.name), c.packed.layout)
	}
	if c.Has(label.Doubtful) && c == l.elapsed {
		l.remark("took %s for the time", quote(c.name))
	}
	return ""
}
