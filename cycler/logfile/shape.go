package logfile

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/battery/battery/cycler/logfile/internal/table"
)

// identifier matches the key of a column that says which battery a row is about.
var identifier = regexp.MustCompile(`^((cell|batt?(ery)?|pack|module|device|channel|bms|node)(id|no|num|number|name)|channel|inst(ance)?|serial(no|number)?)$`)

// findMixture refuses a table that is not one battery's rows in order.
func (l *layout) findMixture(rows []*table.Row, times []*column) (cause string) {
	for i, name := range l.labels {
		if !identifier.MatchString(name.Key) {
			continue
		}
		changes, returns := 0, false
		for k := 1; k < len(rows); k++ {
			if !bytes.Equal(rows[k].Cell(i), rows[k-1].Cell(i)) {
				changes, returns = changes+1, returns || bytes.Equal(rows[k].Cell(i), rows[0].Cell(i))
			}
		}
		if returns && 3*changes > len(rows) {
			return fmt.Sprintf("rows of several batteries take turns, as %s shows; split the file by it", quote(l.names[i]))
		}
	}
	if list, isItem := strings.CutSuffix(times[0].name, ".1"); l.separator == 0 && len(rows) == 1 && (isItem || strings.HasSuffix(list, ".0")) {
		return "lists of values that differ in length or are not valid JSON; save the log as CSV or JSON lines"
	}
	return ""
}

// decimals counts the characters after a cell's decimal mark.
func decimals(cell []byte) int {
	if i := bytes.IndexAny(cell, ".,"); i >= 0 {
		return len(cell) - i - 1
	}
	return 0
}

// measureEnding learns how many decimals end a line, if the last column is one that is read.
func (l *layout) measureEnding(rows []*table.Row) {
	const fewest = 8 // rows that make a habit
	isLast := func(c *column) bool { return c != nil && c.index == l.width-1 }
	if len(rows) <= fewest || !slices.ContainsFunc(slices.Concat([]*column{l.elapsed, l.current, l.charging, l.voltage}, l.temperatures), isLast) {
		return
	}
	l.leastDecimals, l.fixedDecimals = decimals(rows[0].Cell(l.width-1)), true
	for _, row := range rows[:len(rows)-1] {
		if cell := row.Cell(l.width - 1); len(cell) > 0 {
			l.fixedDecimals = l.fixedDecimals && decimals(cell) == l.leastDecimals
			l.leastDecimals = min(l.leastDecimals, decimals(cell))
		}
	}
}

// cutOff accounts for a last line with no end, and reports whether to drop it.
func (s *scanner) cutOff(row *table.Row, at place) bool {
	last := row.Cells[len(row.Cells)-1]
	switch {
	case len(row.Cells) < s.fewest && countValues(row) > 0:
		s.notes.add(at, "too few fields (%d of %d) in a last line with no end; dropped it as cut off", len(row.Cells), s.fewest)
		return true
	case len(row.Cells) != s.width || !isValue(last) || decimals(last) >= s.leastDecimals:
	case s.fixedDecimals:
		s.notes.add(at, "too few digits in %s, in a last line with no end; dropped it as cut off", quote(last))
		return true
	default:
		s.notes.add(at, "%s may be cut off, in a last line with no end; kept it", quote(last))
	}
	return false
}
