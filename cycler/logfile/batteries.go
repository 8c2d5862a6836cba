package logfile

import (
	"bytes"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/field"
	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// The keys of a column that says which battery a row is about, and of one that may: "battery" can be its charge in per cent.
var (
	identifier     = regexp.MustCompile(`^(` + owners + `(id|idx|index|no|nr|num|number|name)|channel|inst(ance)?|serial(no|number)?|barcode|vin)$`)
	weakIdentifier = regexp.MustCompile(`^(` + owners + `|id|name|unit|addr(ess)?)$`)
)

const owners = `(cell|batt?(ery)?|pack|module|device|channel|chan|ch|bms|node|slot|vehicle)`

const mostBatteries = 12 // that a message lists

func severalBatteriesError(evidence string, names []string) string {
	return fmt.Sprintf("%s; choose the battery among %s", evidence, quoteAll(names, mostBatteries))
}

// chooseBattery finds what tells batteries apart, and returns the rows of the one that is wanted.
func (l *layout) chooseBattery(times []*column, rows []*table.Row, config *Config) (_ []*table.Row, cause string) {
	var identifiers []*column
	for i, name := range l.labels {
		c := l.column(i)
		if name.Role != label.None || name.Unit.Known() {
			continue
		}
		separates := l.separatesVoltages(c, times, rows, config)
		if !separates && !identifier.MatchString(c.Key) && !weakIdentifier.MatchString(c.Key) ||
			slices.ContainsFunc(rows, func(row *table.Row) bool { return isMeasurement(row.Cell(i)) }) {
			continue
		}
		names, changes := c.distinct(rows)
		often := 3*changes > len(rows)
		switch {
		case often && changes < len(names): // it numbers the rows
			continue
		case often && config.Battery == "" && (separates || identifier.MatchString(c.Key) || sharesTimes(times, rows) && 10*changes > 9*len(rows)):
			return nil, severalBatteriesError(fmt.Sprintf("rows of several batteries take turns, as %s shows", quote(c.name)), names)
		case changes > 0:
			identifiers = slices.Insert(identifiers, 0, c)
		default:
			identifiers = append(identifiers, c)
		}
	}
	if config.Battery != "" {
		return l.findBattery(identifiers, rows, config)
	}
	if i := slices.IndexFunc(identifiers, func(c *column) bool { return identifier.MatchString(c.Key) }); len(identifiers) > 0 {
		l.identity = identifiers[max(i, 0)]
	}
	return rows, ""
}

// sharesTimes reports that a third of the rows or more have the time of the row before, by every clock.
func sharesTimes(times []*column, rows []*table.Row) bool {
	return len(times) > 0 && !slices.ContainsFunc(times, func(c *column) bool {
		_, ticks := c.distinct(rows)
		return 3*ticks > 2*len(rows)
	})
}

// isMeasurement reports a number with a fraction, which names nothing.
func isMeasurement(cell []byte) bool {
	n, ok := field.Loose(cell, 0)
	return ok && n.Suffix == "" && n.Value != math.Floor(n.Value)
}

func (l *layout) findBattery(identifiers []*column, rows []*table.Row, config *Config) (_ []*table.Row, cause string) {
	for _, c := range identifiers {
		if own := slices.DeleteFunc(slices.Clone(rows), func(row *table.Row) bool { return !l.isAbout(c, row, config.Battery) }); len(own) > 0 {
			l.identity = c
			return own, ""
		}
	}
	mentioned := func(role label.Role) bool {
		return slices.ContainsFunc(l.recognized(role, &Config{}), func(c *column) bool { return label.Mentions(c.name, config.Battery) })
	}
	switch {
	case mentioned(label.Current) || len(identifiers) == 0 && mentioned(label.Voltage):
		l.header = l.clone()
		l.battery = config.Battery
	case len(identifiers) > 0: // its rows may come later
		l.identity = identifiers[0]
	default:
		return nil, fmt.Sprintf("no battery %s: no column tells batteries apart, and no current or voltage is named so among %s", quote(config.Battery), quoteAll(l.names, 40))
	}
	return rows, ""
}

func (l *layout) isAbout(identity *column, row *table.Row, name string) bool {
	cell := row.Cell(identity.index)
	return strings.EqualFold(string(cell), name) || l.page != nil && strings.EqualFold(decode(cell, l.page), name)
}

// distinct returns the column's different cells, and how often one differs from the last.
func (c *column) distinct(rows []*table.Row) (names []string, changes int) {
	seen := make(map[string]bool)
	for k, row := range rows {
		cell := row.Cell(c.index)
		if k > 0 && bytes.Equal(cell, rows[k-1].Cell(c.index)) {
			continue
		}
		if changes += min(k, 1); !seen[string(cell)] {
			seen[string(cell)], names = true, append(names, string(cell))
		}
	}
	return names, changes
}

// separatesVoltages reports a column of any name whose few values take turns, with
// a voltage of their own each, while the current does not explain the leaps.
func (l *layout) separatesVoltages(c *column, times []*column, rows []*table.Row, config *Config) bool {
	const fewest, enough = 12, 120 // rows
	rows = rows[:min(len(rows), enough)]
	names, changes := c.distinct(rows)
	if len(rows) < fewest || 10*changes < 9*len(rows) || 4*len(names) > len(rows) {
		return false
	}
	voltages := l.candidates(label.Voltage, config)
	if len(voltages) == 0 {
		return false
	}
	values, last := voltages[0].series(rows), make(map[string]float64)
	var across, within float64
	for k, row := range rows {
		if previous, seen := last[string(row.Cell(c.index))]; seen && !math.IsNaN(previous+values[k]+values[k-1]) {
			across, within = across+math.Abs(values[k]-values[k-1]), within+math.Abs(values[k]-previous)
		}
		last[string(row.Cell(c.index))] = values[k]
	}
	// Pulses of one row take turns too, but at different times, and the current accounts for them.
	currents := l.candidates(label.Current, config)[0].series(rows)
	steps := func(values []float64) (list []float64) {
		for k := range values[1:] {
			list = append(list, values[k+1]-values[k])
		}
		return list
	}
	pulsed := math.Abs(stat.Correlation(steps(currents), steps(values), nil)) > 0.9
	return across > 4*within && (sharesTimes(times, rows) || !pulsed) && !strings.Contains(c.Key, "step")
}

// severalBatteries refuses columns that come as a current and a voltage for each of several owners.
func severalBatteries(currents, voltages []*contender) (cause string) {
	var owners []string
	for _, c := range currents {
		paired := slices.ContainsFunc(voltages, func(v *contender) bool { return v.Owner == c.Owner && v.Rank == voltages[0].Rank })
		if c.Owner != "" && c.Rank == currents[0].Rank && paired && !slices.Contains(owners, c.Owner) {
			owners = append(owners, c.Owner)
		}
	}
	if len(owners) < 2 {
		return ""
	}
	return severalBatteriesError("the columns are those of several batteries", owners)
}

// batteryWatch follows the column that tells batteries apart.
type batteryWatch struct {
	found    bool     // a row of the battery that is wanted, or of any if none is
	others   []string // the first few that are not wanted
	name     []byte   // in the last record
	previous record
}

func (s *scanner) isOtherBattery(row *table.Row) bool {
	w, cell := &s.batteries, row.Cell(s.identity.index)
	switch {
	case s.isAbout(s.identity, row, s.config.Battery):
		w.found = true
		return false
	case countValues(row) < 2:
		return false
	case len(w.others) <= mostBatteries && !slices.Contains(w.others, string(cell)):
		w.others = append(w.others, string(cell))
	}
	return true
}

func (s *scanner) noSuchBattery() error {
	return fmt.Errorf("%w: no battery %s under %s, among %s", battery.ErrConfig, quote(s.config.Battery), quote(s.identity.name), quoteAll(s.batteries.others, mostBatteries))
}

// watchBattery refuses a change of name, unless time and voltage carry on as one battery's would.
func (s *scanner) watchBattery(r *record, row *table.Row) error {
	w, name := &s.batteries, row.Cell(s.identity.index)
	if len(name) > 0 && !bytes.Equal(name, w.name) {
		if before := &w.previous; w.found {
			names, isIdentifier := []string{string(w.name), string(name)}, identifier.MatchString(s.identity.Key)
			falls := r.elapsed < before.elapsed && !s.elapsed.Has(label.Step) && !(r.wall >= before.wall) || s.elapsed == nil && r.date == before.date && r.wall < before.wall
			leap := math.Abs(r.voltage/before.voltage - 1)
			if falls || isIdentifier && leap > 0.02 || leap > 0.1 && r.voltage > 0 && before.voltage > 0 && r.current == before.current {
				return s.notes.errorAt(r.at, battery.ErrFormat, "%s", severalBatteriesError(fmt.Sprintf("%s changes, so the file holds several batteries", quote(s.identity.name)), names))
			}
			if isIdentifier || r.elapsed < before.elapsed {
				s.notes.doubtAt(r.at, "%s changes from %s to %s; read on as one battery; or choose the battery", quote(s.identity.name), quote(names[0]), quote(names[1]))
			}
		}
		w.name, w.found = append(w.name[:0], name...), true
	}
	w.previous = *r
	return nil
}
