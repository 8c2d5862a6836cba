package logfile

import (
	"math"
	"strings"

	"github.com/battery/battery/cycler/logfile/internal/field"
	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
	"github.com/battery/battery/internal/numeric"
)

// column is a column that is read.
type column struct {
	label.Label
	index  int
	name   string
	mark   byte    // decimal
	forced bool    // the unit is the caller's
	level  float64 // V, the typical voltage of one cell of a pack

	style   timeStyle
	day1970 float64  // if it counts days
	parts   []int    // the index of each of clockParts, or -1, if the time is spread over them
	packed  *packing // if its digits are a clock's, run together
}

// number returns the value of a cell in the column's unit.
func (c *column) number(cell []byte) (float64, bool) {
	if x, ok := field.Plain(cell, c.mark); ok {
		return x, true
	}
	n, ok := field.Loose(cell, c.mark)
	if !ok || n.Suffix == "" {
		return n.Value, ok
	}
	unit, _ := label.ParseUnit(n.Suffix)
	switch {
	case unit.Role != c.Role || !c.Unit.Known():
		return 0, false
	case unit == c.Unit || c.forced:
		return n.Value, true
	}
	return c.Unit.FromSI(unit.ToSI(n.Value)), true
}

// force sets the unit to the caller's, if one is given.
func (c *column) force(choice Column) {
	if unit, ok := label.ParseUnit(choice.Unit); ok {
		c.Unit, c.forced = unit, true
	}
}

// takeUnitFromCells finds a unit written beside the numbers, or in a column of its own after them.
func (c *column) takeUnitFromCells(h *header, rows []*table.Row) {
	next := c.index + 1
	hasUnitColumn := next < len(h.labels) && isUnitKey(h.labels[next].Key)
	for _, row := range rows {
		if c.Unit.Known() {
			return
		}
		if _, isPlain := field.Plain(row.Cell(c.index), '.'); isPlain && !hasUnitColumn {
			continue
		}
		n, ok := field.Loose(row.Cell(c.index), 0)
		if hasUnitColumn {
			n.Suffix = decode(row.Cell(next), h.page)
		}
		if unit, _ := label.ParseUnit(n.Suffix); ok && unit.Role == c.Role {
			c.Unit = unit
		}
	}
}

func isUnitKey(key string) bool { return strings.HasSuffix(strings.TrimSuffix(key, "s"), "unit") }

// values returns the numbers that the column has in rows.
func (c *column) values(rows []*table.Row) []float64 {
	var list []float64
	for _, row := range rows {
		if x, ok := c.number(row.Cell(c.index)); ok {
			list = append(list, x)
		}
	}
	return list
}

// series returns a number for each row, NaN where it has none.
func (c *column) series(rows []*table.Row) []float64 {
	list := make([]float64, len(rows))
	for k, row := range rows {
		list[k] = c.numberOrNaN(row)
	}
	return list
}

func (c *column) numberOrNaN(row *table.Row) float64 {
	if x, ok := c.number(row.Cell(c.index)); ok {
		return x
	}
	return math.NaN()
}

// marks is what cells show of their decimal mark.
type marks struct {
	commas int  // cells with a decimal comma, less those with a decimal point
	unsure byte // the mark in cells like 1,234, which prove nothing
}

func marksOf(index int, rows []*table.Row) (m marks) {
	for _, row := range rows {
		switch n, ok := field.Loose(row.Cell(index), 0); {
		case !ok || n.Mark == 0:
		case n.Unsure:
			m.unsure = n.Mark
		case n.Mark == ',':
			m.commas++
		default:
			m.commas--
		}
	}
	return m
}

// settleMarks gives each column the decimal mark that its own cells show, else
// the one that the others show. It returns a column where 1,234 or 1.234 is not
// read as English reads it on good evidence.
func settleMarks(columns []*column, rows []*table.Row) (doubtful *column) {
	own, commas := make([]marks, len(columns)), 0
	for i, c := range columns {
		own[i] = marksOf(c.index, rows)
		if own[i].commas == 0 && own[i].unsure != 0 && c.Unit == label.Millivolt { // no battery has 3.75 mV
			own[i].commas = int(own[i].unsure) - int(field.OtherMark(own[i].unsure))
		}
		commas += own[i].commas
	}
	for i, c := range columns {
		switch {
		case own[i].commas > 0, own[i].commas == 0 && (commas > 0 || commas == 0 && own[i].unsure == ','):
			c.mark = ','
		default:
			c.mark = '.'
		}
		if own[i].commas == 0 && own[i].unsure != 0 && (own[i].unsure != c.mark || commas == 0 && c.mark == ',') {
			doubtful = c
		}
	}
	return doubtful
}

// quantile returns about the q-quantile of value(0) to value(n-1), leaving out
// NaN, from a sample of them. It is NaN if they all are.
func quantile(q float64, n int, value func(int) float64) float64 {
	const size = 1009 // a prime, to keep clear of a log's own periods
	var buffer [size]float64
	sample := buffer[:0]
	for k := range min(n, size) {
		if x := value(int(int64(k) * int64(n) / int64(min(n, size)))); !math.IsNaN(x) {
			sample = append(sample, x)
		}
	}
	for i := 0; i < n && n > size && len(sample) == 0; i++ { // a column with few values
		if x := value(i); !math.IsNaN(x) {
			return x
		}
	}
	return numeric.QuantileInPlace(sample, q)
}

func median(values []float64) float64 {
	return quantile(0.5, len(values), func(i int) float64 { return values[i] })
}
