package logfile

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// packing is a clock whose digits run together as one number, which may have lost its leading zeros.
type packing struct {
	layout string

	// If the layout has no year, that of the first row, and its month.
	year, month int
}

// packedLayouts are tried in turn. Package field reads those with a whole year and seconds.
var packedLayouts = []string{"hhmmss", "MMDDhhmmss", "YYMMDDhhmmss", "CCYYMMDDhhmm"}

// moment returns the time that a number gives. It is on a first of January if the layout has no date.
func (p *packing) moment(number float64) (_ time.Time, ok bool) {
	if !(number >= 0 && number < math.Pow10(len(p.layout))) || number != math.Floor(number) {
		return time.Time{}, false
	}
	digits := uint64(number)
	part := func(code string, otherwise int) int {
		i := strings.Index(p.layout, code)
		if i < 0 {
			return otherwise
		}
		return int(digits / uint64(math.Pow10(len(p.layout)-i-2)) % 100)
	}
	month, day, hour, minute, second := part("MM", 1), part("DD", 1), part("hh", 0), part("mm", 0), part("ss", 0)
	year := 100*part("CC", 20) + part("YY", p.year)
	if !strings.Contains(p.layout, "YY") && month < p.month {
		year++
	}
	t := time.Date(year, time.Month(month), day, hour, minute, second, 0, time.UTC)
	return t, year/100 == 20 && int(t.Month()) == month && t.Day() == day && hour < 24 && minute < 60 && second < 60
}

// unpacked returns a row's cell in a form that package field reads.
func (c *column) unpacked(row *table.Row) []byte {
	t, ok := c.packed.moment(c.numberOrNaN(row))
	switch {
	case !ok:
		return row.Cell(c.index)
	case c.packed.layout == "hhmmss":
		return t.AppendFormat(nil, time.TimeOnly)
	}
	return t.AppendFormat(nil, time.DateTime)
}

// moments returns the rows' times in seconds, or nil unless nearly all of them have one.
func (p *packing) moments(c *column, rows []*table.Row) (written, seconds []float64) {
	for _, row := range rows {
		if t, ok := p.moment(c.numberOrNaN(row)); ok {
			written, seconds = append(written, c.numberOrNaN(row)), append(seconds, float64(t.Unix()))
		}
	}
	if len(rows)-len(seconds) > len(rows)/100 {
		return nil, nil
	}
	return written, seconds
}

func (c *column) mayBePacked() bool {
	return c.style == bareNumber && !c.Unit.Known() && !c.Has(label.Total|label.Step)
}

// findPackedTimeOfDay recognises hhmmss. Call it only beside a column of dates.
func (c *column) findPackedTimeOfDay(rows []*table.Row) {
	if !c.mayBePacked() || slices.ContainsFunc(rows, func(row *table.Row) bool { return len(row.Cell(c.index)) != 6 }) {
		return
	}
	p := &packing{layout: "hhmmss"}
	if _, seconds := p.moments(c, rows); seconds != nil {
		c.packed, c.style = p, timeOfDay
	}
}

// findPacking recognises a packed clock by its steps. As a count it would leap
// at each minute or hour, and never show 60 to 99 seconds.
func (c *column) findPacking(rows []*table.Row) bool {
	if !c.mayBePacked() {
		return false
	}
	for _, layout := range packedLayouts {
		for _, year := range []int{1, 0} { // a common year, or else a leap year
			p := &packing{layout: layout, year: year}
			if first, ok := p.moment(c.numberOrNaN(rows[0])); ok {
				p.month = int(first.Month())
			}
			if written, seconds := p.moments(c, rows); len(seconds) > 2 && (evenSteps(seconds) > evenSteps(written) || avoidsSixties(written)) {
				if c.packed, c.style = p, dateAndTime; layout == "hhmmss" {
					c.style = timeOfDay
				}
				return true
			}
		}
	}
	return false
}

// evenSteps counts the steps that are about the usual one.
func evenSteps(times []float64) (n int) {
	usual := quantile(0.5, len(times)-1, func(i int) float64 { return cmp.Or(times[i+1]-times[i], math.NaN()) })
	for i := range times[1:] {
		if math.Abs(times[i+1]-times[i]-usual) <= math.Abs(usual)/4 {
			n++
		}
	}
	return n
}

// avoidsSixties reports enough different minutes and seconds that a count would have shown 60 or more.
func avoidsSixties(written []float64) bool {
	const enough = 20
	minutes, seconds := map[float64]bool{}, map[float64]bool{}
	for _, x := range written {
		minutes[math.Floor(x/100)], seconds[math.Mod(x, 100)] = true, true
	}
	return min(len(minutes), len(seconds)) >= enough
}
