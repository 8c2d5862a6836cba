package logfile

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"

	"github.com/battery/battery/cycler/logfile/internal/field"
	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// layout says where a table keeps each quantity, and how it writes its rows.
type layout struct {
	*header
	separator table.Separator // 0 for JSON and workbooks
	format    format
	remarks   []string // assumptions, for the notes

	elapsed, wall *column // at least one of them
	date          *column // goes with wall, if that is a time of day
	current       *column
	charging      *column // if current holds discharge only
	voltage       *column // nil if omitted
	temperatures  []*column
	modes         []*column

	rows         int  // of data, in the preview
	indent       int  // cells that are blank in a row of data, where tables are nested
	width        int  // the most cells that a row may fill
	cells        int  // the fewest that a whole row has
	numericFirst bool // the first column holds numbers
	numericLast  bool

	leastDecimals int // of the last column, if it is read
	fixedDecimals bool
}

// newLayout works out a table from its header and its first rows. If it cannot,
// it returns the line and the cause.
func newLayout(h *header, preview []*table.Row, separator table.Separator, config *Config) (l *layout, line int, cause string) {
	l = &layout{header: h, separator: separator, format: recognize(h)}
	times, currents, voltages := h.candidates(label.Time, config), h.candidates(label.Current, config), h.candidates(label.Voltage, config)
	rows := l.dataRows(preview, times, currents)
	if l.rows = len(rows); l.rows == 0 {
		if len(preview) == 0 {
			return nil, h.line, "a header with no rows of data below it"
		}
		return nil, preview[0].Line, fmt.Sprintf("no row has numbers under %s and %s; the first is %s",
			quote(times[0].name), quote(currents[0].name), quoteAll(preview[0].Cells, 8))
	}
	if cause := l.measureRows(rows); cause != "" {
		return nil, rows[0].Line, cause
	}
	if cause := l.findMixture(rows, times); cause != "" {
		return nil, rows[0].Line, cause
	}
	if config.Time.Name != "" {
		times = append(times, h.recognized(label.Time, config)...)
	} else {
		times = l.joinClockParts(times, rows)
	}
	temperatures := slices.Concat(h.candidates(label.Temperature, config), l.auxiliaryTemperatures(rows, config))
	all := slices.Concat(times, currents, voltages, temperatures)
	for _, c := range all {
		if c.takeUnitFromCells(h, rows); !c.Unit.Known() {
			c.Unit = l.format.units[c.name]
		}
		if c.Role != label.Time {
			c.force(config.column(c.Role))
		}
	}
	if c := settleMarks(all, rows); c != nil {
		l.remark("took %q for the decimal mark in %s, whose numbers could be read either way", c.mark, quote(c.name))
	}
	if cause := l.chooseClocks(times, rows, config); cause != "" {
		return nil, rows[0].Line, cause
	}
	l.chooseCurrent(currents, rows)
	l.voltage = l.choose(voltages, rows, func(x float64) bool { return x != 0 })
	l.temperatures = shortlistTemperatures(temperatures, rows)
	if config.Sign == AutoSign && l.charging == nil {
		l.modes = h.candidates(label.Mode, config)
		l.modes = slices.DeleteFunc(l.modes, func(c *column) bool { return isValue(rows[0].Cell(c.index)) && !c.isFlag() })
	}
	l.measureEnding(rows)
	return l, 0, ""
}

func (l *layout) remark(format string, args ...any) {
	l.remarks = append(l.remarks, fmt.Sprintf(format, args...))
}

// dataRows returns the rows that seem to hold a time and a current, and finds
// out whether tables of cycles and steps are nested around them.
func (l *layout) dataRows(preview []*table.Row, times, currents []*column) []*table.Row {
	rows := slices.DeleteFunc(slices.Clone(preview), func(row *table.Row) bool {
		hasTime := slices.ContainsFunc(times, func(c *column) bool { return field.HasDigit(row.Cell(c.index)) })
		return !hasTime || !slices.ContainsFunc(currents, func(c *column) bool {
			_, ok := field.Loose(row.Cell(c.index), 0)
			return ok
		})
	})
	l.indent = slices.IndexFunc(l.names, func(name string) bool { return name != "" })
	if inner := slices.DeleteFunc(slices.Clone(rows), l.isOuter); l.indent > 0 && 4*len(inner) >= len(rows) {
		return inner
	}
	l.indent = 0
	return rows
}

// isOuter reports a row of one of the tables that the records are nested in.
func (l *layout) isOuter(row *table.Row) bool {
	for i := range l.indent {
		if len(row.Cell(i)) > 0 {
			return true
		}
	}
	return false
}

// measureRows learns the shape of a row, and refuses rows that seem to have
// slipped against the header.
func (l *layout) measureRows(rows []*table.Row) (cause string) {
	l.width = len(l.names)
	most := func(test func(*table.Row) bool) bool {
		n := 0
		for _, row := range rows {
			if test(row) {
				n++
			}
		}
		return 2*n > len(rows)
	}
	l.numericFirst = most(func(row *table.Row) bool { return isValue(row.Cell(0)) })
	l.numericLast = most(func(row *table.Row) bool { return isValue(row.Cell(l.width - 1)) })
	l.cells = min(l.width, int(quantile(0.5, len(rows), func(i int) float64 { return float64(len(rows[i].Cells)) })))
	if l.separator.Aligned() && most(func(row *table.Row) bool { return row.Width() != l.width }) {
		return fmt.Sprintf("%d fields under %d headers, with blanks between them", rows[0].Width(), l.width)
	}
	if !most(func(row *table.Row) bool { return row.Width() > l.width }) {
		return ""
	}
	hasPoint := func(row *table.Row) bool {
		return slices.ContainsFunc(row.Cells, func(cell []byte) bool {
			_, ok := field.Plain(cell, '.')
			return ok && bytes.ContainsRune(cell, '.')
		})
	}
	splitThousands := func(row *table.Row) bool { // as in 1,234.5
		for i := 1; i < len(row.Cells); i++ {
			if n, ok := field.Loose(bytes.Join(row.Cells[i-1:i+1], []byte{','}), '.'); ok && n.Mark == '.' && !bytes.ContainsRune(row.Cells[i-1], '.') {
				return true
			}
		}
		return false
	}
	first, _ := strconv.Atoi(string(rows[0].Cell(0)))
	last, _ := strconv.Atoi(string(rows[len(rows)-1].Cell(0)))
	switch {
	case l.separator == ',' && (!most(hasPoint) || most(splitThousands)):
		return l.tooManyFields(rows[0])
	case rows[0].Width() == l.width+1 && l.labels[0].Role != label.None && last-first == len(rows)-1 && first <= 1:
		return fmt.Sprintf("%d fields under %d headers; if the first numbers the rows, give it a name", rows[0].Width(), l.width)
	}
	for _, row := range rows {
		l.width = max(l.width, row.Width())
	}
	l.remark("the rows have more fields than the %d headers; ignored those at the end", len(l.names))
	return ""
}

func (l *layout) tooManyFields(row *table.Row) string {
	cause := fmt.Sprintf("%d fields under %d headers", row.Width(), len(l.names))
	if l.separator == ',' {
		cause += "; a decimal comma, or one between thousands, needs quotes or another separator"
	}
	return cause
}

// choose returns the likeliest column that has a live value, or else the likeliest.
func (l *layout) choose(candidates []*column, rows []*table.Row, isLive func(float64) bool) *column {
	if len(candidates) == 0 {
		return nil
	}
	live := slices.DeleteFunc(slices.Clone(candidates), func(c *column) bool { return !slices.ContainsFunc(c.values(rows), isLive) })
	const clearLead = 10 // in rank: a spare input does not stand in for a column that starts blank
	if len(live) == 0 || live[0].Rank <= candidates[0].Rank-clearLead && len(rows) >= previewRows/2 {
		live = candidates
	}
	best := live[0]
	const rivalry = 25 // in rank, unless the name is plain
	switch {
	case len(live) > 1 && (live[1].Rank == best.Rank || best.Rank < 0 && live[1].Rank > best.Rank-rivalry):
		l.remark("took %s and not %s for the %s", quote(best.name), quote(live[1].name), best.Role)
	case best != candidates[0]:
		l.remark("took %s for the %s, as %s holds nothing", quote(best.name), best.Role, quote(candidates[0].name))
	case best.Has(label.Doubtful):
		l.remark("took %s for the %s", quote(best.name), best.Role)
	}
	return best
}

// chooseCurrent takes one column, or a pair with one for each direction.
func (l *layout) chooseCurrent(candidates []*column, rows []*table.Row) {
	const directed = label.Charge | label.Discharge
	only := func(direction label.Traits) int {
		return slices.IndexFunc(candidates, func(c *column) bool { return c.Traits&directed == direction })
	}
	in, out := only(label.Charge), only(label.Discharge)
	keyed := func(key string) int {
		return slices.IndexFunc(candidates, func(c *column) bool { return c.Key == key })
	}
	if in < 0 && out < 0 && keyed("current") < 0 {
		in, out = keyed("currentin"), keyed("currentout")
	}
	const handicap = 20 // in rank, for naming a direction
	if in < 0 || out < 0 || candidates[0].Rank > candidates[in].Rank+handicap || candidates[in].Unit != candidates[out].Unit {
		l.current = l.choose(candidates, rows, func(float64) bool { return true })
		if l.format.direction == 0 && l.current.Traits&directed == label.Discharge {
			l.format.direction = discharges
		}
		return
	}
	l.current, l.charging = candidates[out], candidates[in]
	l.format = format{name: "the columns' names", direction: discharges, firm: true}
	l.remark("took the current as %s less %s", quote(l.current.name), quote(l.charging.name))
}

// auxiliaryTemperatures finds spare inputs whose unit, in the next column, is a temperature's.
func (l *layout) auxiliaryTemperatures(rows []*table.Row, config *Config) (list []*column) {
	for i, spare := range l.labels {
		if spare.Role != label.None || !spare.Has(label.Auxiliary) || config.Temperature.Name != "" || config.Temperature.Omit {
			continue
		}
		c := l.column(i)
		c.Role = label.Temperature
		if c.takeUnitFromCells(l.header, rows[:1]); c.Unit.Role == label.Temperature && !spare.Unit.Known() {
			list = append(list, c)
		}
	}
	return list
}
