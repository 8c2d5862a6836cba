package logfile

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// findRaggedLists refuses JSON by column that has come as a single row.
func (l *layout) findRaggedLists(rows []*table.Row, current *column) (cause string) {
	if list, isItem := strings.CutSuffix(current.name, ".1"); l.separator == 0 && len(rows) == 1 && (isItem || strings.HasSuffix(list, ".0")) {
		return table.RaggedLists
	}
	return ""
}

// findSweep refuses an impedance spectrum whose only amperes may be the amplitude of its excitation.
func (l *layout) findSweep(rows []*table.Row) (cause string) {
	const decades = 2
	for i, name := range l.labels {
		if !l.current.Has(label.Doubtful) || !strings.HasPrefix(name.Key, "freq") && name.Key != "f" {
			continue
		}
		c := l.column(i)
		if f := c.values(rows); len(f) > 0 && slices.Min(f) > 0 && math.Log10(slices.Max(f)/slices.Min(f)) > decades {
			return fmt.Sprintf("an impedance sweep over %s, with no current column; if %s is a direct current, name the current column", quote(c.name), quote(l.current.name))
		}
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
	if len(rows) <= fewest || !slices.ContainsFunc(slices.Concat([]*column{l.elapsed, l.current, l.charging, l.voltage}, l.cells, l.temperatures), isLast) {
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
		s.notes.doubtAt(at, "%s may be cut off, in a last line with no end; kept it", quote(last))
	}
	return false
}
