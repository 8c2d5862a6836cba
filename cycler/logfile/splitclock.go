package logfile

import (
	"math"
	"slices"
	"strings"

	"github.com/battery/battery/cycler/logfile/internal/field"
	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// clockParts are the columns of a logger that writes each number of its clock apart.
var clockParts = [...]struct {
	names  []string
	before string
	most   float64
}{
	{[]string{"year", "yr", "yyyy"}, "", 9999},
	{[]string{"month", "mon"}, "-", 12},
	{[]string{"day", "dd"}, "-", 31},
	{[]string{"hour", "hours", "hr", "hh", "h"}, " ", math.Inf(1)},
	{[]string{"minute", "minutes", "min", "mm", "m"}, ":", 59},
	{[]string{"second", "seconds", "sec", "ss", "s"}, ":", 60},
}

const dayPart, hourPart, minutePart, secondPart = 2, 3, 4, 5

// joinClockParts replaces such columns among the candidates with one that reads them together.
func (l *layout) joinClockParts(candidates []*column, rows []*table.Row) []*column {
	var parts [len(clockParts)]int
	for k, part := range clockParts {
		parts[k] = slices.IndexFunc(l.names, func(name string) bool { return slices.Contains(part.names, strings.ToLower(name)) })
		if parts[k] >= 0 && slices.ContainsFunc(rows, func(row *table.Row) bool {
			x, ok := field.Plain(row.Cell(parts[k]), '.')
			return ok && (x > part.most || k < secondPart && x != math.Floor(x))
		}) {
			parts[k] = -1
		}
	}
	if parts[hourPart] < 0 || parts[minutePart] < 0 {
		return candidates
	}
	joined := &column{Label: label.Label{Role: label.Time}, index: parts[hourPart], mark: '.', parts: parts[:]}
	var names []string
	for k, index := range parts {
		if index < 0 || k < hourPart && slices.Contains(parts[:hourPart], -1) && k != dayPart {
			continue
		}
		names = append(names, l.names[index])
	}
	joined.name = strings.Join(names, "+")
	return append(slices.DeleteFunc(candidates, func(c *column) bool { return slices.Contains(parts[:], c.index) }), joined)
}

// cell returns what row has for a column of time, in a form that package field reads.
func (c *column) cell(row *table.Row) []byte {
	if c.parts == nil && c.packed == nil {
		return row.Cell(c.index)
	}
	return c.compose(row)
}

func (c *column) compose(row *table.Row) (text []byte) {
	if c.packed != nil {
		return c.unpacked(row)
	}
	dated := !slices.Contains(c.parts[:hourPart], -1)
	for k, index := range c.parts {
		switch {
		case index < 0 && k == secondPart:
			text = append(text, ":00"...)
		case index < 0, !dated && k < dayPart:
		case !dated && k == dayPart:
			text = append(append(text, row.Cell(index)...), 'd')
		case k == 0 && len(row.Cell(index)) == 2:
			text = append(append(text, "20"...), row.Cell(index)...)
		default:
			text = append(append(text, clockParts[k].before...), row.Cell(index)...)
		}
	}
	return text
}
