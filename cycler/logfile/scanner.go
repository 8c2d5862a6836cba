package logfile

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/field"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// scanner turns rows into records, and accounts for every row that gives none.
type scanner struct {
	part
	sheet int
	later []part
	notes *notebook

	fewest       int // cells in a row of data so far
	repeatedAt   int // the line of a header since the last record
	unreadable   int // cells in this batch
	firstFailure error
	modeReader
	batteries batteryWatch
	side      *sideSheet // has the temperatures, if the table has none
	counted   int64      // rows of data so far, if they are a period apart
}

// fill reads up to size records into b. The error is what stopped it short,
// io.EOF included; the records before that are good.
func (s *scanner) fill(b *batch, size int) (err error) {
	b.reset(s.layout, s.config.Cells)
	s.unreadable = 0
	for len(b.records) < size && err == nil {
		var row *table.Row
		if row, err = s.source.Next(); err == nil {
			err = s.take(b, row)
		} else if errors.Is(err, io.EOF) && len(s.later) > 0 {
			s.source, s.later, s.sheet, err = s.later[0].source, s.later[1:], s.sheet+1, nil
		}
	}
	b.last = errors.Is(err, io.EOF)
	if b.last && s.identity != nil && s.config.Battery != "" && !s.batteries.found {
		b.last = false
		return s.noSuchBattery()
	}
	// A few garbled cells are noise on a line. Many are a way of writing that is not understood.
	if s.unreadable > fewOf(len(b.records)) {
		b.records, b.last = b.records[:0], false
		return s.firstFailure
	}
	return err
}

// fewOf returns how many faults among so many rows may be accidents.
func fewOf(rows int) int { return max(2, rows/100) }

func (s *scanner) take(b *batch, row *table.Row) error {
	at := place{s.sheet, row.Line}
	switch {
	case s.indent > 0 && s.isOuter(row):
		s.notes.add(at, "skipped a summary of a cycle or step")
		return nil
	case s.numericFirst && isProse(row.Cells[0]):
		return s.skipText(row, at)
	case row.Unended && s.cutOff(row, at):
		return nil
	}
	if s.identity != nil && s.config.Battery != "" && s.isOtherBattery(row) {
		return nil
	}
	r := record{at: at, voltage: math.NaN()}
	var hasTime, hasCurrent bool
	if r.current, hasCurrent = s.readCurrent(row); s.period == 0 {
		hasTime = s.readClocks(&r, row)
	} else if hasTime = hasCurrent || countValues(row) > 0 && namesColumns(row, s.config) == nil; hasTime {
		r.elapsed, r.wall = float64(s.counted)*s.period, math.NaN()
		s.counted++
	}
	if !hasTime || !hasCurrent {
		return s.skip(row, at, hasTime)
	}
	if len(row.Cells) != s.width {
		if err := s.checkWidth(row, at); err != nil {
			return err
		}
	}
	if s.fewest == 0 || len(row.Cells) < s.fewest {
		s.fewest = len(row.Cells)
	}
	if s.voltage != nil {
		s.readVoltage(&r, row)
	}
	if s.identity != nil && s.config.Battery == "" {
		if err := s.watchBattery(&r, row); err != nil {
			return err
		}
	}
	sensors := row
	if s.side != nil {
		var err error
		if sensors, err = s.side.beside(row); err != nil {
			return err
		}
	}
	s.takePerCell(b, row)
	for i, c := range s.temperatures {
		b.temperatures[i] = append(grow(b.temperatures[i]), c.numberOrNaN(sensors))
	}
	if len(s.modes) > 0 {
		r.mode = s.readMode(s.layout, row)
	}
	for i, c := range s.codes {
		b.codes[i] = append(grow(b.codes[i]), c.code(row))
	}
	if s.repeatedAt != 0 {
		b.headers[at], s.repeatedAt = s.repeatedAt, 0
	}
	b.records = append(grow(b.records), r)
	return nil
}

func (s *scanner) readVoltage(r *record, row *table.Row) {
	var ok bool
	if s.summed {
		r.voltage = sumCells(s.cells, row)
		ok = !math.IsNaN(r.voltage)
	} else if r.voltage, ok = s.voltage.number(row.Cell(s.voltage.index)); ok && s.opposite != nil {
		r.voltage -= s.opposite.numberOrNaN(row)
		ok = !math.IsNaN(r.voltage)
	} else if !ok && s.garbled(row, r.at, s.voltage) {
		r.voltage = math.NaN()
		return
	}
	if !ok {
		r.voltage = math.NaN()
		s.notes.add(r.at, "no voltage; read it as not measured")
	}
}

// grow doubles a full slice, where append would add a quarter and copy far more.
func grow[T any](list []T) []T {
	if len(list) < cap(list) {
		return list
	}
	return slices.Grow(list, len(list)+16)
}

// isProse reports a cell that starts a comment or a footer, and is not a number or the lack of one.
func isProse(cell []byte) bool {
	if len(cell) == 0 || cell[0] <= '9' && cell[0] != '#' {
		return false
	}
	if cell[0] == '#' {
		return !bytes.HasSuffix(cell, []byte("!")) && string(cell) != "#N/A"
	}
	_, isNumber := field.Loose(cell, 0)
	return !isNumber && !field.Missing(cell)
}

func (l *layout) readClocks(r *record, row *table.Row) (hasTime bool) {
	r.elapsed, r.wall = math.NaN(), math.NaN()
	if l.wall != nil {
		stamp, ok := l.wall.time(l.wall.cell(row))
		if ok && l.date != nil {
			var day field.Stamp
			day, ok = l.date.time(row.Cell(l.date.index))
			stamp.Date, stamp.Seconds = day.Date, stamp.Seconds+day.Seconds
		}
		if hasTime = ok; ok {
			r.date, r.wall, r.zoned = stamp.Date, stamp.Seconds, stamp.Zoned
		}
	}
	switch c := l.elapsed; {
	case c == nil:
	case c.style == bareNumber:
		r.elapsed, hasTime = c.number(row.Cell(c.index))
	default:
		var stamp field.Stamp
		stamp, hasTime = c.time(c.cell(row))
		r.elapsed = stamp.Seconds
	}
	return hasTime
}

func (s *scanner) readCurrent(row *table.Row) (float64, bool) {
	out, hasOut := s.current.number(row.Cell(s.current.index))
	if s.charging == nil {
		return out, hasOut
	}
	in, hasIn := s.charging.number(row.Cell(s.charging.index))
	blank := func(c *column) bool { return len(row.Cell(c.index)) == 0 }
	return math.Abs(out) - math.Abs(in), hasOut && (hasIn || blank(s.charging)) || hasIn && blank(s.current)
}

// checkWidth looks into a row with more or fewer cells than the header.
func (s *scanner) checkWidth(row *table.Row, at place) error {
	width := row.Width()
	switch {
	case s.separator == 0:
	case s.separator.Aligned() && width != s.width:
		return s.notes.errorAt(at, battery.ErrFormat, "%d fields under %d headers, with blanks between them", width, s.width)
	case width > s.width:
		// Text after the last column is a remark. Numbers there have been pushed out of their columns.
		if slices.ContainsFunc(row.Cells[s.width:], isValue) || isValue(row.Cells[s.width-1]) && !s.numericLast {
			return s.notes.errorAt(at, battery.ErrFormat, "%s", s.tooManyFields(row))
		}
		s.notes.add(at, "ignored %s after the last column", quote(row.Cells[width-1]))
	case len(row.Cells) < s.leastCells:
		s.notes.add(at, "only %d fields under %d headers; took the last to be missing", len(row.Cells), len(s.names))
	}
	return nil
}

// skip accounts for a row without a time or without a current.
func (s *scanner) skip(row *table.Row, at place, hasTime bool) error {
	c := s.current
	if !hasTime {
		c = s.clock()
	}
	cell := row.Cell(c.index)
	switch {
	case countValues(row) < 2 || !hasTime && !field.Missing(cell) && !field.HasDigit(cell):
		return s.skipText(row, at)
	case s.separator != 0 && c.index >= len(row.Cells):
		s.notes.add(at, "too few fields (%d of %d); skipped the row", len(row.Cells), len(s.names))
	case s.garbled(row, at, c):
	case hasTime:
		s.notes.add(at, "no current; skipped the row")
	default:
		s.notes.add(at, "no time; skipped the row")
	}
	return nil
}

// garbled notes a cell that is neither a value nor a usual way to give none.
func (s *scanner) garbled(row *table.Row, at place, c *column) bool {
	cell := row.Cell(c.index)
	if field.Missing(cell) {
		return false
	}
	if s.unreadable++; s.unreadable == 1 {
		s.firstFailure = s.notes.errorAt(at, battery.ErrFormat, "cannot read %s under %s as a %s, nor many other cells", quote(cell), quote(c.name), c.Role)
	}
	if c == s.voltage {
		s.notes.add(at, "cannot read %s as a voltage; read it as not measured", quote(cell))
	} else {
		s.notes.add(at, "cannot read %s under %s; skipped the row", quote(cell), quote(c.name))
	}
	return true
}

// skipText accounts for a comment, a footer or another header.
func (s *scanner) skipText(row *table.Row, at place) error {
	h := namesColumns(row, s.config)
	switch {
	case h == nil || s.config.numbered():
		s.notes.add(at, "not a data row; skipped %s", quoteAll(row.Cells, 3))
	case s.keepsColumns(h):
		s.repeatedAt = row.Line
		s.notes.add(at, "skipped a repeated header")
	default:
		return s.notes.errorAt(at, battery.ErrFormat, "a second table starts, with other columns or units: %s; split the file here", quoteAll(h.names, 12))
	}
	return nil
}

// keepsColumns reports whether h has the columns that are read, in the same places.
func (s *scanner) keepsColumns(h *header) bool {
	read := slices.Concat([]*column{s.elapsed, s.wall, s.current, s.charging, s.voltage}, s.cells, s.cellTemperatures, s.balancing)
	if s.side == nil {
		read = append(read, s.temperatures...)
	}
	return !slices.ContainsFunc(read, func(c *column) bool {
		if c == nil || c.index >= len(s.names) { // it is not in the file
			return false
		}
		name := s.names[c.index]
		return c.index >= len(h.names) || h.names[c.index] != name && (!s.qualified || !strings.HasSuffix(name, h.names[c.index]))
	})
}
