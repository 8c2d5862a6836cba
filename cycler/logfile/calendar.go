package logfile

import (
	"math"

	"github.com/battery/battery/cycler/logfile/internal/field"
)

const secondsPerDay = 86400

// calendar turns dates into seconds from the log's first midnight. The order of
// day and month can wait until the date first changes.
type calendar struct {
	order    DateOrder
	first    field.Date
	doubtful *place // where another order was possible too, and would have given other times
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
			date, midnight = r.date, c.midnight(r.date)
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

// chooseOrder takes the order in which the fewest dates are impossible, and
// among those the one that travels the fewest days.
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
	type fit struct{ impossible, travel int64 }
	var fits [YearFirst + 1]fit
	c.order = MonthFirst
	for order := MonthFirst; order <= YearFirst; order++ {
		f := &fits[order]
		previous, _ := c.first.Day(order.parts())
		for _, date := range append([]field.Date{c.first}, dates...) {
			if day, ok := date.Day(order.parts()); ok {
				f.travel, previous = f.travel+int64(max(day-previous, previous-day)), day
			} else {
				f.impossible++
			}
		}
		if best := fits[c.order]; f.impossible < best.impossible || f.impossible == best.impossible && f.travel < best.travel {
			c.order = order
		}
	}
	for _, f := range fits[MonthFirst:] {
		if f.impossible == fits[c.order].impossible && f.travel != fits[c.order].travel {
			c.doubtful = &change
		}
	}
}
