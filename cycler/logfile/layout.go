package logfile

import (
	"bytes"
	"cmp"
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
	separator table.Separator // 0 for all but text
	format    format
	remarks   notebook // the assumptions made here

	elapsed, wall *column // at least one of them
	date          *column // goes with wall, if that is a time of day
	period        float64 // s; if set, elapsed counts the rows and is not in the file
	current       *column
	charging      *column // if current holds discharge only
	voltage       *column // nil if omitted
	opposite      *column // if voltage is one electrode's, the other's
	cells         []*column
	summed        bool // voltage is the sum of the cells, and not in the file
	temperatures  []*column
	modes, codes  []*column // that give the direction in words, and that may give it as numbers
	counter       counter
	identity      *column // tells one battery's rows from another's

	cellTemperatures, balancing []*column // one for each of cells, or none

	wantsRows bool // more of them might settle the choice of a column

	rows         int  // of data, in the preview
	indent       int  // cells that are blank in a row of data, where tables are nested
	width        int  // the most cells that a row may fill
	leastCells   int  // that a whole row has
	numericFirst bool // the first column holds numbers
	numericLast  bool

	leastDecimals int // of the last column, if it is read
	fixedDecimals bool
}

// newLayout works out a table from its header and its first rows. If it cannot,
// it also returns the line and the cause.
func newLayout(h *header, preview []*table.Row, separator table.Separator, config *Config) (l *layout, line int, cause string) {
	l = &layout{header: h, separator: separator, format: recognize(h)}
	times, currents := h.candidates(label.Time, config), h.candidates(label.Current, config)
	if len(times) == 0 {
		l.period = config.Period
	}
	rows := l.dataRows(preview, times, currents)
	if l.rows = min(len(rows), previewRows); l.rows == 0 {
		if len(preview) == 0 {
			return l, h.line, "a header with no rows of data below it"
		}
		names := quote(currents[0].name)
		if len(times) > 0 {
			names = quote(times[0].name) + " and " + names
		}
		return l, preview[0].Line, fmt.Sprintf("no row has numbers under %s; the first is %s", names, quoteAll(preview[0].Cells, 8))
	}
	if cause = cmp.Or(l.measureRows(rows), l.findRaggedLists(rows, currents[0])); cause == "" {
		cause = l.chooseColumns(times, rows, config)
	}
	return l, rows[0].Line, cause
}

func (l *layout) chooseColumns(times []*column, rows []*table.Row, config *Config) (cause string) {
	if rows, cause = l.chooseBattery(times, rows, config); cause != "" {
		return cause
	}
	if config.Time.Name != "" {
		times = append(times, l.recognized(label.Time, config)...)
	} else if l.period == 0 {
		times = l.joinClockParts(times, rows)
	}
	currents, voltages, cells := l.candidates(label.Current, config), l.candidates(label.Voltage, config), l.numberedVoltages(config)
	if others := slices.DeleteFunc(slices.Clone(currents), (*column).isBalancing); len(others) > 0 {
		currents = others
	}
	temperatures := slices.Concat(l.candidates(label.Temperature, config), l.auxiliaryTemperatures(rows, config))
	l.learnNotation(slices.Concat(times, currents, voltages, temperatures, cells), rows, config)
	if l.period > 0 {
		l.elapsed = &column{Label: label.Label{Role: label.Time, Unit: label.Second}, index: len(l.names), style: bareNumber}
	} else if cause := l.chooseClocks(times, rows, config); cause != "" {
		return cause
	} else if config.Period > 0 {
		l.remark("took the time from %s, and not from the period", quote(l.clock().name))
	}
	if voltages, cause = l.findCells(cells, voltages, currents, rows, config); cause != "" {
		return cause
	}
	if cause := l.chooseCircuit(currents, voltages, rows); cause != "" {
		return cause
	}
	if cause := l.findSweep(rows); cause != "" {
		return cause
	}
	l.findOpposite(rows, config)
	if config.Cells {
		l.findPerCell(rows, config)
	}
	l.temperatures = shortlistTemperatures(l.dropCounters(temperatures, rows), rows)
	l.findModes(rows, config)
	l.findCounter(rows)
	l.measureEnding(rows)
	return ""
}

// learnNotation gives columns their units, where the cells, the format or the caller has one, and their decimal marks.
func (l *layout) learnNotation(columns []*column, rows []*table.Row, config *Config) {
	for _, c := range columns {
		if c.takeUnitFromCells(l.header, rows); !c.Unit.Known() {
			c.Unit = l.format.units[c.name]
		}
		if c.Role != label.Time {
			c.force(config.column(c.Role))
		}
	}
	if c := settleMarks(columns, rows); c != nil {
		l.remarks.doubt("took %q for the decimal mark in %s, whose numbers could be read either way", c.mark, quote(c.name))
	}
}

func (l *layout) remark(format string, args ...any) { l.remarks.once(format, args...) }

// dataRows returns the rows that seem to hold a time and a current, and finds
// out whether tables of cycles and steps are nested around them.
func (l *layout) dataRows(preview []*table.Row, times, currents []*column) []*table.Row {
	rows := slices.DeleteFunc(slices.Clone(preview), func(row *table.Row) bool {
		hasTime := l.period > 0 || slices.ContainsFunc(times, func(c *column) bool { return field.HasDigit(row.Cell(c.index)) })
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
	l.leastCells = min(l.width, int(quantile(0.5, len(rows), func(i int) float64 { return float64(len(rows[i].Cells)) })))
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
