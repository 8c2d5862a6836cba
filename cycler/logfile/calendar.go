package logfile

import (
	"cmp"
	"math"
	"slices"

	"github.com/battery/battery/cycler/logfile/internal/field"
)

const secondsPerDay = 86400

// calendar turns dates into seconds from the log's first midnight. The order of
// day and month can wait until the date first changes.
type calendar struct {
	order       DateOrder
	first, last field.Date
	doubtful    *place // where another order was possible too, and would have given other times
}

func (o DateOrder) parts() field.Order {
	return [...]field.Order{field.MonthFirst, field.MonthFirst, field.DayFirst, field.YearFirst}[o]
}

// resolve adds each record's date to its wall time, which becomes NaN if there is no such date.
func (c *calendar) resolve(records []record) {
	if c.order == AutoDateOrder {
		c.chooseOrder(records)
	}
	var date field.Date
	var midnight float64
	for i := range records {
		r := &records[i]
		if r.date == (field.Date{}) {
			continue
		}
		if r.date != date {
			date, midnight, c.last = r.date, c.midnight(r.date), r.date
		}
		r.wall += midnight
	}
}

func (c *calendar) midnight(date field.Date) float64 {
	if c.order == AutoDateOrder { // so it is the first date
		return 0
	}
	day, ok := date.Day(c.order.parts())
	if !ok {
		return math.NaN()
	}
	if c.first == (field.Date{}) {
		c.first = date
	}
	first, _ := c.first.Day(c.order.parts())
	return secondsPerDay * float64(day-first)
}

// origin returns the Unix time from which resolved wall times count, if they are read from these columns.
func (c *calendar) origin(wall, date *column) float64 {
	switch days := cmp.Or(date, wall); {
	case c.first != (field.Date{}):
		day, _ := c.first.Day(c.order.parts())
		return secondsPerDay * float64(day)
	case days.style == dayNumber || days.style == wholeDayNumber:
		return -secondsPerDay * days.day1970
	}
	return 0
}

// chooseOrder waits for the date to change, and then takes the order that travels the fewest days.
func (c *calendar) chooseOrder(records []record) {
	var dates []field.Date
	var change place
	for _, r := range records {
		if c.first == (field.Date{}) {
			c.first = r.date
		}
		if r.date == (field.Date{}) || len(dates) == 0 && r.date == c.first || len(dates) > 0 && r.date == dates[len(dates)-1] {
			continue
		}
		if dates = append(dates, r.date); len(dates) == 1 {
			change = r.at
		}
	}
	if len(dates) == 0 {
		return
	}
	var certain bool
	c.order, certain = shortestOrder(append([]field.Date{c.first}, dates...), func(days []int) (travel int) {
		for i := range days[1:] {
			travel = min(travel+max(days[i+1]-days[i], days[i]-days[i+1]), math.MaxInt32/2)
		}
		return travel
	})
	if !certain {
		c.doubtful = &change
	}
}

const uncertainOrder = "the order of day and month is not certain; took the dates as %s, which makes the log shortest; or set the date order"

// shortestOrder returns the order in which the fewest dates are impossible, and among those the one
// whose days have the least length. It is certain if no such order gives another length.
func shortestOrder(dates []field.Date, length func(days []int) int) (best DateOrder, certain bool) {
	type fit struct{ impossible, length int }
	var fits [YearFirst + 1]fit
	best = MonthFirst
	for order := MonthFirst; order <= YearFirst; order++ {
		var days []int
		for _, date := range dates {
			if day, ok := date.Day(order.parts()); ok {
				days = append(days, day)
			}
		}
		f := &fits[order]
		if f.impossible = len(dates) - len(days); len(days) > 0 {
			f.length = length(days)
		}
		if cmp.Or(f.impossible-fits[best].impossible, f.length-fits[best].length) < 0 {
			best = order
		}
	}
	return best, !slices.ContainsFunc(fits[MonthFirst:], func(f fit) bool { return f.impossible == fits[best].impossible && f.length != fits[best].length })
}
