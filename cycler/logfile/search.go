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

	previewRows     = 1000     // that show how the cells are written
	previewSize     = 4 << 20  // bytes
	longPreview     = 30_000   // rows, if those do not show which column to read
	longPreviewSize = 16 << 20 // bytes
)

// search looks for the first header that has data below it.
type search struct {
	source table.Source
	config *Config
	sensor *Config // says only which temperature is wanted, for a sheet that may have nothing else
	sheet  string
	budget *int // of names, shared by all sheets

	alone bool // it is the file's only table, so memory need not be spared for others

	attempts    int
	passedOver  int   // the line of a short table
	failure     error // why the likeliest row so far was not the header
	closeness   int   // how likely it was
	rows        int   // of data below it
	headsValues bool  // some separator makes this line names above numbers, so blanks are within the names
	fatal       bool  // the input failed, so no other sheet is worth trying

	long    *heading // the first that may have one quantity to a row
	sensors *heading // the first with a temperature and no current
}

// heading is a header that has been passed, and the way back to the rows below it.
type heading struct {
	*header
	body      table.Mark
	separator table.Separator
}

// run finds the table. It may replace the source with one of another shape.
func (s *search) run() (*layout, error) {
	budget := *s.budget
	l, err := s.scan()
	if err == nil || s.fatal {
		return l, err
	}
	if text, isText := s.source.(*table.Text); isText && text.Binary() {
		s.closeness = 0
		return nil, fmt.Errorf("%w: a binary file of an unknown format; export the log as text", battery.ErrFormat)
	}
	if s.long == nil || s.closeness >= closeComplete && s.rows > 0 {
		return nil, err
	}
	*s.budget = budget
	return s.runLong()
}

func (s *search) scan() (*layout, error) {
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
		s.headsValues = false
		for i, separator := range separators {
			if resume[i] > line || separator.Aligned() && s.headsValues {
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
	s.rewind(mark, separator)
	return s.source.Next()
}

func (s *search) rewind(mark table.Mark, separator table.Separator) {
	if text, isText := s.source.(*table.Text); isText {
		text.Separator = separator
	}
	s.source.Rewind(mark)
}

// How close a row came to being the header, beyond the number of roles that it names.
const (
	closeNamed       = 200
	closeProse       = 399 // it names all that is needed, but no numbers follow
	closeAboveValues = 400 // is added if they do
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
	h, err := s.header(row, start, separator)
	if h == nil {
		return nil
	}
	s.attempts++
	body := s.source.Mark()
	l, closeness := (*layout)(nil), closeComplete
	if err == nil {
		l, closeness, err = s.examine(h, separator)
	}
	if err != nil {
		if l != nil && closeness > s.closeness {
			s.rows = l.rows
		}
		s.remember(closeness, err)
		return nil
	}
	s.source.Rewind(body)
	return l
}

// header reads row, and the one below if that belongs to it, as a header. It
// leaves the source after them, or returns nil if a needed column is missing.
func (s *search) header(row *table.Row, start table.Mark, separator table.Separator) (*header, error) {
	width, values := row.Width(), countValues(row)
	mostlyValues := values >= 2 && 2*values >= width
	switch {
	case width < 2:
		if s.failure == nil {
			s.failure = s.errorAt(row.Line, battery.ErrFormat, "found no header with time, current and voltage; the text starts %s", quote(row.Cells[0]))
		}
		return nil, nil
	case mostlyValues && s.config.numbered():
		return s.numberedHeader(row, start), nil
	case values == width:
		s.rememberNoHeader(row.Line, width)
		return nil, nil
	}
	*s.budget -= width - values
	h := newHeader(row)
	if allUnits(h.names) && s.closeness >= closeComplete {
		return nil, nil // they belong to a header that was refused
	}
	h, conflict := s.extend(h, row.Clone())
	if h == nil {
		return nil, nil
	}
	missing := h.lacks(s.config)
	switch {
	case len(missing) == 0 && conflict != "":
		return h, s.errorAt(h.line, battery.ErrFormat, "the name of %s and the row below give different units", quote(conflict))
	case len(missing) == 0:
		return h, nil
	case mostlyValues && h.sense() < 6:
		s.rememberNoHeader(h.line, width)
		return nil, nil
	}
	closeness, err := s.missingError(h, missing)
	here := &heading{h, s.source.Mark(), separator}
	if below, err := s.source.Next(); err == nil && values == 0 && below.Width() <= len(h.names) && 2*below.Width() > len(h.names) {
		if 2*countValues(below) >= below.Width() && below.Width() >= 2 {
			closeness, s.headsValues = closeness+closeAboveValues, s.headsValues || separator != table.Blanks && below.Width() == len(h.names)
		}
		if s.long == nil && findLongColumns(h, s.config) != nil {
			s.long = here
		}
		if s.sensors == nil && len(h.candidates(label.Temperature, s.sensor)) > 0 && countValues(below) >= 2 {
			s.sensors = here
		}
	}
	s.remember(closeness, err)
	return nil, nil
}

func (s *search) rememberNoHeader(line, width int) {
	s.remember(100+min(width, 99), s.errorAt(line, battery.ErrFormat, "numbers with no header above them; give the time, current and voltage columns by number"))
}

// extend adds to h, which row gave, the rows below that belong to it, and leaves
// the source after them. It returns nil for a line of the preamble, and else any
// column whose name and row of units differ.
func (s *search) extend(h *header, row *table.Row) (_ *header, conflict string) {
	after := s.source.Mark()
	below, err := s.source.Next()
	if err != nil {
		s.source.Rewind(after)
		return h, ""
	}
	complete, wordy := len(h.lacks(s.config)) == 0, countValues(below) == 0
	var names *header // if below has them all
	if wordy {
		*s.budget -= below.Width()
		names = namesColumns(below, s.config)
	}
	if names != nil && allUnits(h.names) && below.Width() == row.Width() {
		if merged, conflict := names.withUnits(row); merged != nil {
			return merged, conflict
		}
	}
	if wordy && !complete && !h.qualified && countValues(row) == 0 {
		if both := newHeader(below).under(h); both != nil && len(both.lacks(s.config)) == 0 {
			return s.extend(both, below)
		}
	}
	switch merged, conflict := h.withUnits(below); {
	case merged != nil && (complete || names == nil):
		return merged, conflict
	case wordy && !complete && names == nil:
		if both := h.joined(newHeader(below)); len(both.lacks(s.config)) == 0 {
			return both, ""
		}
	case wordy && s.config.numbered():
		return nil, ""
	}
	s.source.Rewind(after)
	return h, ""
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

// namesColumns returns row as a header if it has no values and names the needed columns in words.
func namesColumns(row *table.Row, config *Config) *header {
	if row.Width() < 2 || countValues(row) > 0 {
		return nil
	}
	h := newHeader(row)
	if len(h.lacks(config)) > 0 {
		return nil
	}
	if !slices.ContainsFunc(slices.Concat(h.candidates(label.Time, config), h.candidates(label.Current, config)[:1]), func(c *column) bool { return c.Key != "" }) { // bare units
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
	advice := "if it is there, give its name"
	if slices.Equal(missing, roles[:1]) && s.config.Time.Name == "" {
		advice += ", and else set the period"
	}
	return closeness, s.errorAt(h.line, kind, "%s among %s; %s", strings.Join(wanted, " and "), quoteAll(h.names, 40), advice)
}

// preview reads on until there are so many rows, of so many bytes. It also returns what stopped it short.
func (s *search) preview(rows []*table.Row, most, mostBytes int) ([]*table.Row, error) {
	for size := 0; len(rows) < min(most, max(s.config.Lookahead, 2)) && size < mostBytes; {
		row, err := s.source.Next()
		if err != nil {
			return rows, err
		}
		rows, size = append(rows, row.Clone()), size+row.Size()
	}
	return rows, nil
}

// examine previews the rows below h. It refuses a short table, such as a summary
// of steps, that a much longer one of another width follows.
func (s *search) examine(h *header, separator table.Separator) (l *layout, closeness int, err error) {
	rows, readErr := s.preview(nil, previewRows, previewSize)
	for i, row := range rows[:len(rows)/4] {
		other := namesColumns(row, s.config)
		if other != nil && !s.config.numbered() && len(other.names) != len(h.names) {
			if _, _, cause := newLayout(h, rows[:i], separator, s.config); cause == "" {
				s.passedOver = h.line
			}
			return nil, closeProse, s.errorAt(h.line, battery.ErrFormat, "another table follows on line %d", row.Line)
		}
	}
	l, line, cause := newLayout(h, rows, separator, s.config)
	if l.wantsRows && readErr == nil && s.alone {
		rows, _ = s.preview(rows, longPreview, longPreviewSize)
		l, line, cause = newLayout(h, rows, separator, s.config)
	}
	switch closeness = closeComplete; {
	case cause == "":
		if s.passedOver > 0 {
			l.remark("skipped the short table on line %d and read the one on line %d", s.passedOver, h.line)
		}
		return l, 0, nil
	case len(rows) == 0 && !errors.Is(readErr, io.EOF):
		return nil, closeness, readErr
	case len(rows) > 0 && l.rows == 0 && rows[0].Width() != len(h.names):
		closeness = closeProse
	}
	return l, closeness, s.errorAt(line, battery.ErrFormat, "%s", cause)
}
