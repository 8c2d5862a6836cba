package logfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// The limits on the search for a header.
const (
	maxPreamble = 10_000  // lines that are not blank
	maxNames    = 100_000 // cells weighed as names
	maxAttempts = 20      // headers with no data below them

	previewRows = 1000    // that show how the cells are written
	previewSize = 4 << 20 // bytes
)

// part is a table that has been found, with its source at the first row of data.
type part struct {
	sheet  string
	source table.Source
	*layout
}

// findParts returns the sheet with the longest table and those with the same
// header, in the workbook's order.
func findParts(sheets []table.Sheet, config *Config, notes *notebook) ([]part, error) {
	var names []string
	var parts []part
	var failure error
	longest, closest, budget := 0, -1, maxNames
	for _, sheet := range sheets {
		if names = append(names, sheet.Name); config.Sheet != "" && sheet.Name != "" && !strings.EqualFold(sheet.Name, config.Sheet) {
			continue
		}
		source, err := sheet.Open()
		if err != nil {
			return nil, err
		}
		s := search{source: source, config: config, sheet: sheet.Name, budget: &budget}
		l, err := s.run()
		if err != nil {
			if s.fatal {
				return nil, err
			}
			if s.closeness > closest {
				failure, closest = err, s.closeness
			}
			continue
		}
		if parts = append(parts, part{sheet.Name, source, l}); l.rows > parts[longest].rows {
			longest = len(parts) - 1
		}
	}
	if len(parts) == 0 {
		return nil, cmp.Or(failure, fmt.Errorf("%w: no sheet %s among %s", battery.ErrConfig, quote(config.Sheet), quoteAll(names, 20)))
	}
	main, others := parts[longest], []string(nil)
	parts = slices.DeleteFunc(parts, func(p part) bool {
		differs := !slices.Equal(p.names, main.names) || !slices.Equal(p.labels, main.labels)
		if differs {
			others = append(others, p.sheet)
		}
		return differs
	})
	for _, p := range parts {
		notes.sheets = append(notes.sheets, p.sheet)
	}
	if len(parts) > 1 {
		notes.once("read the sheets %s as one log", quoteAll(notes.sheets, 10))
	}
	if len(others) > 0 {
		notes.once("read the sheet %s and not %s, with other columns", quote(main.sheet), quoteAll(others, 10))
	}
	return parts, nil
}

// search looks for the first header that has data below it.
type search struct {
	source table.Source
	config *Config
	sheet  string
	budget *int // of names, shared by all sheets

	attempts   int
	passedOver int   // the line of a short table
	failure    error // why the likeliest row so far was not the header
	closeness  int   // how likely it was
	fatal      bool  // the input failed, so no other sheet is worth trying
}

func (s *search) run() (*layout, error) {
	separators := []table.Separator{0}
	if _, isText := s.source.(*table.Text); isText {
		separators = table.Separators()
	}
	// A line of commas is blank to one separator only, which then runs ahead.
	resume := make([]int, len(separators))
	for range maxPreamble {
		start := s.source.Mark()
		row, err := s.rowAt(start, separators[0])
		if errors.Is(err, io.EOF) {
			return nil, cmp.Or(s.failure, fmt.Errorf("%w: the file is empty", battery.ErrFormat))
		}
		if s.fatal = err != nil; s.fatal {
			return nil, err
		}
		line, next := row.Line, s.source.Mark()
		for i, separator := range separators {
			if resume[i] > line {
				continue
			}
			switch row, err = s.rowAt(start, separator); {
			case errors.Is(err, table.ErrTooWide):
				s.remember(closeTooWide, err)
			case err != nil:
				resume[i] = math.MaxInt
			case row.Line > line:
				resume[i] = row.Line
			default:
				if l := s.try(row, start, separator); l != nil {
					return l, nil
				}
			}
		}
		if s.source.Rewind(next); s.attempts >= maxAttempts || *s.budget < 0 {
			break
		}
	}
	if s.closeness < closeNamed {
		return nil, fmt.Errorf("%w; the limit on a preamble is %d lines or %d words", s.failure, maxPreamble, maxNames)
	}
	return nil, s.failure
}

func (s *search) rowAt(mark table.Mark, separator table.Separator) (*table.Row, error) {
	if text, isText := s.source.(*table.Text); isText {
		text.Separator = separator
	}
	s.source.Rewind(mark)
	return s.source.Next()
}

// How close a row came to being the header, beyond the number of roles that it names.
const (
	closeAboveValues = 101 // more than the values themselves
	closeNamed       = 200
	closeTooWide     = 800
	closeComplete    = 900
)

func (s *search) remember(closeness int, err error) {
	if s.failure == nil || closeness > s.closeness {
		s.failure, s.closeness = err, closeness
	}
}

func (s *search) errorAt(line int, kind error, format string, args ...any) error {
	return (&notebook{sheets: []string{s.sheet}}).errorAt(place{line: line}, kind, format, args...)
}

// try returns the layout that row is the header of, if it is one.
func (s *search) try(row *table.Row, start table.Mark, separator table.Separator) *layout {
	if separator.Aligned() && slices.ContainsFunc(row.Cells, func(cell []byte) bool { return bytes.ContainsAny(cell, ",;") && !isValue(cell) }) {
		return nil
	}
	h, err := s.header(row, start)
	if h == nil {
		return nil
	}
	s.attempts++
	body := s.source.Mark()
	var l *layout
	if err == nil {
		l, err = s.examine(h, separator)
	}
	if err != nil {
		s.remember(closeComplete, err)
		return nil
	}
	s.source.Rewind(body)
	return l
}

// header reads row, and the one below if that belongs to it, as a header. It
// leaves the source after them, or returns nil if a needed column is missing.
func (s *search) header(row *table.Row, start table.Mark) (*header, error) {
	width, values := row.Width(), countValues(row)
	switch {
	case width < 2:
		if s.failure == nil {
			s.failure = s.errorAt(row.Line, battery.ErrFormat, "found no header with time, current and voltage; the text starts %s", quote(row.Cells[0]))
		}
		return nil, nil
	case values >= 2 && 2*values >= width && s.config.numbered():
		return s.numberedHeader(row, start), nil
	case values == width:
		s.remember(100+min(width, 99), s.errorAt(row.Line, battery.ErrFormat, "numbers with no header above them; give the time, current and voltage columns by number"))
		return nil, nil
	}
	*s.budget -= width - values
	h := newHeader(row)
	var conflict string
	var units *table.Row
	headsValues := false
	if allUnits(h.names) {
		if s.closeness >= closeComplete {
			return nil, nil // they belong to a header that was refused
		}
		units = row.Clone()
	}
	after := s.source.Mark()
	if below, err := s.source.Next(); err == nil {
		headsValues = values == 0 && below.Width() == width && 2*countValues(below) >= width
		if units != nil && below.Width() == width && s.isHeader(below) {
			if merged, name := newHeader(below).withUnits(units); merged != nil {
				h, conflict, after = merged, name, s.source.Mark()
			}
		} else if merged, name := h.withUnits(below); merged != nil && (len(h.lacks(s.config)) == 0 || !s.isHeader(below)) {
			h, conflict, after = merged, name, s.source.Mark()
		} else if countValues(below) == 0 && len(h.lacks(s.config)) > 0 && !s.isHeader(below) {
			if both := h.joined(newHeader(below)); len(both.lacks(s.config)) == 0 {
				h, after = both, s.source.Mark()
			}
		} else if countValues(below) == 0 && s.config.numbered() {
			return nil, nil // a line of the preamble
		}
	}
	s.source.Rewind(after)
	if missing := h.lacks(s.config); len(missing) > 0 {
		closeness, err := s.missingError(h, missing)
		if headsValues {
			closeness += closeAboveValues
		}
		s.remember(closeness, err)
		return nil, nil
	}
	if conflict != "" {
		return h, s.errorAt(h.line, battery.ErrFormat, "the name of %s and the row below give different units", quote(conflict))
	}
	return h, nil
}

// allUnits reports a row of units, which may stand above the names.
func allUnits(names []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool {
		_, isUnit := label.ParseUnit(name)
		return name != "" && !isUnit
	})
}

func countValues(row *table.Row) (n int) {
	for _, cell := range row.Cells {
		if isValue(cell) {
			n++
		}
	}
	return n
}

// isHeader reports whether row names the needed columns by itself, in words.
func (s *search) isHeader(row *table.Row) bool {
	*s.budget -= row.Width()
	return namesColumns(row, s.config) != nil
}

// namesColumns returns row as a header if it has no values and names the needed columns in words.
func namesColumns(row *table.Row, config *Config) *header {
	if row.Width() < 2 || countValues(row) > 0 {
		return nil
	}
	h := newHeader(row)
	if len(h.lacks(config)) > 0 {
		return nil
	}
	if h.candidates(label.Time, config)[0].Key == "" && h.candidates(label.Current, config)[0].Key == "" { // bare units
		return nil
	}
	return h
}

// numberedHeader makes up a header for a table that starts at row.
func (s *search) numberedHeader(row *table.Row, start table.Mark) *header {
	h := &header{line: row.Line, labels: make([]label.Label, len(row.Cells))}
	for i := range row.Cells {
		h.names = append(h.names, strconv.Itoa(i+1))
	}
	if missing := h.lacks(s.config); len(missing) > 0 {
		s.remember(s.missingError(h, missing))
		return nil
	}
	s.source.Rewind(start)
	return h
}

func (s *search) missingError(h *header, missing []label.Role) (closeness int, err error) {
	var wanted []string
	kind := battery.ErrFormat
	for _, role := range missing {
		if name := s.config.column(role).Name; name != "" {
			wanted, kind = append(wanted, fmt.Sprintf("no column %s for the %s", quote(name), role)), battery.ErrConfig
		} else {
			wanted = append(wanted, fmt.Sprintf("no %s column", role))
		}
	}
	closeness = min(len(h.names), 99)
	for _, role := range roles[:3] {
		if slices.ContainsFunc(h.labels, func(l label.Label) bool { return l.Role == role }) {
			closeness += 100
		}
	}
	return closeness, s.errorAt(h.line, kind, "%s among %s; if it is there, give its name", strings.Join(wanted, " and "), quoteAll(h.names, 40))
}

// examine previews the rows below h. It refuses a short table, such as a summary
// of steps, that a much longer one of another width follows.
func (s *search) examine(h *header, separator table.Separator) (*layout, error) {
	var rows []*table.Row
	var readErr error
	for size := 0; len(rows) < min(previewRows, max(s.config.Lookahead, 2)) && size < previewSize; {
		var row *table.Row
		if row, readErr = s.source.Next(); readErr != nil {
			break
		}
		rows, size = append(rows, row.Clone()), size+row.Size()
	}
	for i, row := range rows[:len(rows)/4] {
		other := namesColumns(row, s.config)
		if other != nil && !s.config.numbered() && len(other.names) != len(h.names) {
			if _, _, cause := newLayout(h, rows[:i], separator, s.config); cause == "" {
				s.passedOver = h.line
			}
			return nil, s.errorAt(h.line, battery.ErrFormat, "another table follows on line %d", row.Line)
		}
	}
	l, line, cause := newLayout(h, rows, separator, s.config)
	switch {
	case cause == "":
		if s.passedOver > 0 {
			l.remark("skipped the short table on line %d and read the one on line %d", s.passedOver, h.line)
		}
		return l, nil
	case len(rows) == 0 && !errors.Is(readErr, io.EOF):
		return nil, readErr
	}
	return nil, s.errorAt(line, battery.ErrFormat, "%s", cause)
}
