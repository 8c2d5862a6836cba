package logfile

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// findModes finds the columns that may say whether the cell is charging or discharging.
func (l *layout) findModes(rows []*table.Row, config *Config) {
	const mostCodes = 3 // columns
	if config.Sign != AutoSign || l.charging != nil {
		return
	}
	currents := append(l.current.values(rows), 0)
	below, above := -slices.Min(currents), slices.Max(currents)
	signed := min(below, above) > max(below, above)/50
	for _, c := range l.candidates(label.Mode, config) {
		numeric := isValue(rows[0].Cell(c.index)) && !c.isFlag()
		if !numeric {
			l.modes = append(l.modes, c)
		}
		if (numeric || config.Mode.Name != "") && !signed && len(l.codes) < mostCodes {
			l.codes = append(l.codes, c)
		}
	}
}

// isFlag reports a mode column that says yes or no to charging.
func (c *column) isFlag() bool {
	return strings.HasSuffix(c.Key, "charging") && !c.Has(label.Discharge)
}

// modeReader reads modes that are words, and remembers the last of each column.
type modeReader []struct {
	cell      []byte
	direction label.Direction
}

// readMode returns the direction in the first mode column that gives one.
func (m *modeReader) readMode(l *layout, row *table.Row) label.Direction {
	if *m == nil {
		*m = make(modeReader, len(l.modes))
	}
	for i, c := range l.modes {
		cell, cached := row.Cell(c.index), &(*m)[i]
		if !bytes.Equal(cell, cached.cell) {
			cached.cell, cached.direction = append(cached.cell[:0], cell...), label.ParseDirection(decode(cell, l.page))
			if cached.direction == label.Unknown && c.isFlag() {
				cached.direction = label.ParseFlag(string(cell))
			}
			for _, page := range codePages {
				if cached.direction == label.Unknown && !utf8.Valid(cell) {
					cached.direction = label.ParseDirection(decode(cell, page))
				}
			}
		}
		if cached.direction != label.Unknown {
			return cached.direction
		}
	}
	return label.Unknown
}

// code returns a number that stands for a row's mode, whatever that means.
func (c *column) code(row *table.Row) float64 {
	var hash uint32
	for _, b := range row.Cell(c.index) {
		hash = 257*hash + uint32(b)
	}
	return float64(hash)
}

// decoder learns from the voltage which way the current flows in modes that are only numbered.
type decoder struct {
	columns []*column
	named   bool // by the caller

	chosen     int // of the columns, once directions has any
	directions map[float64]label.Direction
}

// apply gives the records the directions of their codes, if the current needs them.
func (d *decoder) apply(samples []battery.Sample, b *batch, r *response, notes *notebook) {
	if slices.ContainsFunc(b.records, func(r record) bool { return r.mode >= label.Charging }) {
		return
	}
	if d.directions != nil {
		learnCodes(d.directions, b.codes[d.chosen], samples, r)
	} else if r.measure(samples); r.unsigned() || r.divided() || d.named && r.oneSign() {
		for i, c := range d.columns {
			directions := make(map[float64]label.Direction)
			if found := learnCodes(directions, b.codes[i], samples, r); found == 2 || found == 1 && d.named {
				d.chosen, d.directions = i, directions
				notes.once("the modes in %s are codes; the voltage shows which are charge and which discharge", quote(c.name))
				break
			}
		}
	}
	for k := 0; k < len(samples) && d.directions != nil; k++ {
		b.records[k].mode = d.directions[b.codes[d.chosen][k]]
	}
}

// learnCodes adds to known the codes whose direction the voltage shows. It returns
// how many directions it has found, or 0 if one code has both.
func learnCodes(known map[float64]label.Direction, codes []float64, samples []battery.Sample, r *response) (found int) {
	const most = 32 // codes
	resting := peakCurrent(samples) / 50
	var unknown []float64
	for k, s := range samples {
		if math.Abs(s.Current) > resting && known[codes[k]] == label.Unknown && !slices.Contains(unknown, codes[k]) {
			if unknown = append(unknown, codes[k]); len(unknown)+len(known) > most {
				return 0
			}
		}
	}
	var seen [label.Discharging + 1]int
	var alone []battery.Sample // the rows of one code, and the rests
	for _, code := range unknown {
		alone = alone[:0]
		for k, s := range samples {
			if s.Current = math.Abs(s.Current); codes[k] == code || s.Current <= resting {
				alone = append(alone, s)
			}
		}
		if r.measure(alone); r.unsigned() {
			return 0
		}
		if v := r.verdict(); v.strength >= likely {
			if known[code] = label.Charging; v.direction == discharges {
				known[code] = label.Discharging
			}
			seen[known[code]] = 1
		}
	}
	return seen[label.Charging] + seen[label.Discharging]
}
