package logfile

import (
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

var (
	balancingKey = regexp.MustCompile(`(^|[^o])bal|bleed|equil|ausgleich|均衡`) // but not "global"
	numberInKey  = regexp.MustCompile(`0*(\d+)`)
)

// isBalancing reports a column about the balancing of one cell.
func (c *column) isBalancing() bool {
	return balancingKey.MatchString(c.Key) && numberInKey.MatchString(c.Key)
}

// numbers returns those in the name, which tell a module and a cell.
func (c *column) numbers() string {
	words := strings.Fields(c.Owner)
	words = slices.DeleteFunc(words, func(word string) bool { return !numberInKey.MatchString(word) })
	return numberInKey.ReplaceAllString(strings.Join(words, " "), "$1")
}

// findPerCell finds the temperature and the balancing current of each cell, by the numbers in their names.
func (l *layout) findPerCell(rows []*table.Row, config *Config) {
	if config.Temperature.Name == "" && !config.Temperature.Omit {
		sensors := slices.DeleteFunc(l.recognized(label.Temperature, config), func(c *column) bool { return c.Has(label.Ambient) || c.isBalancing() })
		l.cellTemperatures = l.oneForEachCell(sensors, "temperature", rows, config)
		for _, c := range l.cellTemperatures {
			c.Unit, _ = c.probe(c.values(rows), false)
		}
	}
	// The caller's unit is that of the string's current, and a balancing current's is often smaller.
	currents := slices.DeleteFunc(l.recognized(label.Current, config), func(c *column) bool { return !c.isBalancing() || !c.Unit.Known() })
	if l.balancing = l.oneForEachCell(currents, "balancing current", rows, &Config{}); l.balancing != nil {
		return
	}
	for i := range l.labels {
		if c := l.column(i); c.isBalancing() && c.Role != label.Voltage && c.Role != label.Temperature {
			l.remarks.doubt("%s and its like are not a current with a unit for each cell; read no balancing", quote(c.name))
			return
		}
	}
}

// oneForEachCell returns columns whose names differ only in their numbers, in the order of the cells, or nil if a cell has none.
func (l *layout) oneForEachCell(candidates []*column, quantity string, rows []*table.Row, config *Config) []*column {
	type identity struct{ stem, numbers string }
	columns := make(map[identity]*column)
	for _, c := range candidates {
		columns[identity{c.stem(), c.numbers()}] = c
	}
	for _, first := range candidates {
		if first.numbers() != l.cells[0].numbers() {
			continue
		}
		family := make([]*column, len(l.cells))
		for i, cell := range l.cells {
			family[i] = columns[identity{first.stem(), cell.numbers()}]
		}
		if !slices.Contains(family, nil) {
			l.learnNotation(family, rows, config)
			l.remark("took %s to %s for the %s of each cell", quote(family[0].name), quote(family[len(family)-1].name), quantity)
			return family
		}
	}
	return nil
}

// takePerCell adds what a row has for each cell to a batch.
func (l *layout) takePerCell(b *batch, row *table.Row) {
	for i := range b.cells {
		b.cells[i] = append(grow(b.cells[i]), l.cells[i].cellVolts(row))
	}
	for i, c := range l.cellTemperatures {
		b.cellTemperatures[i] = append(grow(b.cellTemperatures[i]), c.numberOrNaN(row))
	}
	for i, c := range l.balancing {
		b.balancing[i] = append(grow(b.balancing[i]), c.numberOrNaN(row))
	}
}

// perCell is what a log has for each cell of a pack, as a [Log] gives it.
type perCell struct {
	names                             []string
	voltages, temperatures, balancing [][]float64
}

func (l *Log) perCell() perCell {
	return perCell{l.CellNames, l.Cells, l.CellTemperatures, l.Balancing}
}

// addPerCell appends the rows of p from an index on.
func (l *Log) addPerCell(p perCell, from int) {
	if from < len(p.voltages) {
		l.CellNames, l.Cells = p.names, append(l.Cells, p.voltages[from:]...)
		l.CellTemperatures, l.Balancing = append(l.CellTemperatures, p.temperatures[from:]...), append(l.Balancing, p.balancing[from:]...)
	}
}

// perCell returns the rows that go with the samples of the last batch.
func (s *stages) perCell(samples []battery.Sample) (p perCell) {
	b, l, n := &s.batch, s.scanner.layout, len(samples)
	if len(b.cells) == 0 {
		return p
	}
	p = perCell{voltages: byRow(b.cells, n), temperatures: byRow(b.cellTemperatures, n), balancing: byRow(b.balancing, n)}
	for _, c := range l.cells {
		p.names = append(p.names, c.name)
	}
	for i, c := range l.cellTemperatures {
		for k, row := range p.temperatures {
			row[i] = c.cellKelvin(row[i], samples[k].Temperature)
		}
	}
	// Magnitudes are what a resistor bleeds. Currents with signs count as the string's does.
	var least, most float64
	for _, row := range p.balancing {
		for i, x := range row {
			if row[i] = l.balancing[i].Unit.ToSI(x); math.IsNaN(x) {
				row[i] = 0
			}
			least, most = min(least, row[i]), max(most, row[i])
		}
	}
	s.signedBalancing = s.signedBalancing || -least > most/4
	if s.signedBalancing && (s.signer.forced == ChargePositive || s.signer.direction == charges) {
		for _, row := range p.balancing {
			for i := range row {
				row[i] = 0 - row[i]
			}
		}
	}
	return p
}

// cellKelvin converts a reading, or returns the pack's temperature in place of one that is missing or an unplugged sensor's.
func (c *column) cellKelvin(reading, pack float64) float64 {
	kelvin := c.Unit.ToSI(reading)
	if !(kelvin >= coldest && kelvin <= hottest) || slices.Contains(faultReadings, reading) ||
		slices.Contains(stuckReadings, reading) && math.Abs(kelvin-pack) > largestLeap {
		return pack
	}
	return kelvin
}

// byRow returns the first n values of some columns, a row at a time. With no columns each row is nil.
func byRow(columns [][]float64, n int) [][]float64 {
	width := len(columns)
	rows, all := make([][]float64, n), make([]float64, n*width)
	for k := 0; k < n && width > 0; k++ {
		rows[k] = all[k*width : (k+1)*width : (k+1)*width]
		for i, values := range columns {
			rows[k][i] = values[k]
		}
	}
	return rows
}
