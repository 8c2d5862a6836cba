package logfile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

const minCellVolts = 0.5 // V

// numberedVoltages returns the largest set of voltages whose names differ only in their numbers.
func (l *layout) numberedVoltages(config *Config) (largest []*column) {
	if !config.Cells && (config.Voltage.Name != "" || config.Voltage.Omit) {
		return nil
	}
	families := make(map[string][]*column)
	for _, c := range l.recognized(label.Voltage, &Config{Time: config.Time, Current: config.Current, Temperature: config.Temperature}) {
		stem := c.stem()
		if stem == c.Key || c.Has(label.Auxiliary) && !config.Cells {
			continue
		}
		if families[stem] = append(families[stem], c); len(families[stem]) > len(largest) {
			largest = families[stem]
		}
	}
	numbers := make(map[int]bool)
	for _, c := range largest {
		numbers[c.Number] = true
	}
	if len(numbers) == len(largest) { // else the cells of several modules, which stay in the file's order
		slices.SortFunc(largest, func(a, b *column) int { return cmp.Compare(a.Number, b.Number) })
	}
	return largest
}

// stem returns the name's key without its numbers.
func (c *column) stem() string { return strings.Join(strings.FieldsFunc(c.Key, unicode.IsDigit), "") }

// findCells takes numbered voltages for those of a pack's cells. It returns the
// candidates for the pack's voltage, which is their sum if no column has it.
func (l *layout) findCells(numbered, voltages, currents []*column, rows []*table.Row, config *Config) (_ []*column, cause string) {
	var levels []float64 // V
	var total float64
	var spare, dead *column // the first with no voltage, and the same if a live one follows
	for _, c := range numbered {
		// A monitor fills the inputs that it has to spare with zeros or placeholders.
		typical := median(c.values(rows))
		if !(typical > 0) || slices.Contains(placeholders, typical) {
			spare = cmp.Or(spare, c)
			continue
		}
		dead = spare
		if config.Voltage.Name != "" && c.forced { // the caller's unit is the named column's
			c.Unit = l.labels[c.index].Unit
		}
		c.Unit = cmp.Or(c.Unit, cellUnit(typical))
		c.level = c.Unit.ToSI(typical)
		l.cells, levels, total = append(l.cells, c), append(levels, c.level), total+c.level
	}
	if len(l.cells) < 2 {
		if l.cells = nil; config.Cells {
			return nil, fmt.Sprintf("no numbered columns with the voltage of each cell among %s", quoteAll(l.names, 40))
		}
		return voltages, ""
	}
	isCell := func(c *column) bool {
		return slices.ContainsFunc(l.cells, func(cell *column) bool { return cell.index == c.index })
	}
	others := slices.DeleteFunc(slices.Clone(voltages), func(c *column) bool {
		return slices.ContainsFunc(numbered, func(n *column) bool { return n.index == c.index })
	})
	totals := slices.DeleteFunc(slices.Clone(others), func(c *column) bool { return !isTotal(c, total, rows) })
	ownCurrents := slices.ContainsFunc(currents, func(c *column) bool { return c.Owner == l.cells[1].Owner })
	likeCells := slices.Min(levels) >= minCellVolts && slices.Max(levels) < maxCellVolts && (len(levels) > 2 || l.cells[0].Has(label.Cell))
	switch {
	case areTaps(levels):
		if config.Cells {
			return nil, fmt.Sprintf("%s and those after it are measured from the end of the pack, and not across each cell", quote(l.cells[0].name))
		}
		if last := l.cells[len(l.cells)-1]; isCell(voltages[0]) {
			l.remark("took %s for the voltage, as the columns before it are taps along the pack", quote(last.name))
			voltages = []*column{last}
		}
	case config.Voltage.Name != "" || config.Voltage.Omit:
	case len(totals) > 0 && !voltages[0].isPlain():
		voltages = totals
	case len(others) > 0 && !isCell(voltages[0]), ownCurrents, !likeCells && !config.Cells:
	default:
		first, last := l.cells[0].name, l.cells[len(l.cells)-1].name
		l.voltage = &column{Label: label.Label{Role: label.Voltage, Unit: label.Volt}, index: len(l.names), name: first + " + … + " + last, forced: true}
		l.summed, voltages = true, []*column{l.voltage}
		l.remark("no column has the pack's voltage; took the sum of the %d cell voltages, %s to %s", len(l.cells), quote(first), quote(last))
		if i := slices.IndexFunc(others, func(c *column) bool { return c.typicalVolts(rows) > total }); i >= 0 {
			l.remarks.doubt("%s is above the sum of the cells, as if some were not logged; or name the voltage column", quote(others[i].name))
		}
	}
	if !l.summed && !config.Cells {
		l.cells = nil
	} else if dead != nil {
		l.remarks.doubt("%s has no voltage, though cells after it have; left it out of the pack", quote(dead.name))
	}
	return voltages, ""
}

// cellUnit returns the unit that makes a number the voltage of a cell or a block of cells.
func cellUnit(typical float64) label.Unit {
	switch {
	case typical > 1e6*minCellVolts:
		return label.Microvolt
	case typical > 1e3*minCellVolts:
		return label.Millivolt
	case typical > 100:
		return label.Centivolt
	}
	return label.Volt
}

// typicalVolts takes a column with no unit for volts.
func (c *column) typicalVolts(rows []*table.Row) float64 {
	return cmp.Or(c.Unit, label.Volt).ToSI(median(c.values(rows)))
}

// isTotal reports whether a column holds about so many volts, in its unit or, if it gives none, in any.
func isTotal(c *column, volts float64, rows []*table.Row) bool {
	decades := math.Log10(c.typicalVolts(rows) / volts)
	if !c.Unit.Known() && decades > 0.5 {
		decades = math.Remainder(decades, 1)
	}
	return math.Abs(decades) < math.Log10(1.03)
}

// areTaps reports voltages that rise by about the first from each to the next.
func areTaps(levels []float64) bool {
	for k := 1; k < len(levels); k++ {
		if math.Abs(levels[k]-levels[k-1]-levels[0]) > levels[0]/4 {
			return false
		}
	}
	return true
}

// cellVolts returns the voltage of a cell in V, or NaN if the row has none that a cell could have.
func (c *column) cellVolts(row *table.Row) float64 {
	if v := c.Unit.ToSI(c.numberOrNaN(row)); v > 0 && v < 3*c.level {
		return v
	}
	return math.NaN()
}

func sumCells(cells []*column, row *table.Row) (sum float64) {
	for _, c := range cells {
		sum += c.cellVolts(row)
	}
	return math.Round(1e9*sum) / 1e9 // without the digits that only adding makes
}
