package logfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/field"
	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// The limits on a table with one quantity to a row, which is held whole.
const (
	maxReadings   = 5_000_000 // of the quantities that may be read
	maxQuantities = 10_000    // of any kind
)

// How the keys of such a table's columns end, the likeliest first.
var (
	valueKeys    = strings.Fields("value state val reading mean")
	quantityKeys = strings.Fields("entityid entity statisticid field metric parameter param quantity variable signal pid " +
		"name sensor sensorid item key tag topic path label description measurement series type channel")
	ownerKeys = strings.Fields("host source location site tags")
)

// longColumns are the columns of a table that has one quantity to a row.
type longColumns struct {
	value, unit int   // unit is -1 if there is none
	naming      []int // the quantity, or whose it is
}

// findLongColumns returns nil if h is not the header of such a table.
func findLongColumns(h *header, config *Config) *longColumns {
	keyed := func(key string) int {
		return slices.IndexFunc(h.labels, func(l label.Label) bool {
			return l.Key == key || len(key) > 3 && strings.HasSuffix(l.Key, key) && l.Role != label.Time
		})
	}
	c := &longColumns{value: -1, unit: slices.IndexFunc(h.labels, func(l label.Label) bool {
		return isUnitKey(l.Key) || strings.Contains(l.Key, "unitofmeas")
	})}
	for _, key := range slices.Backward(valueKeys) {
		if i := keyed(key); i >= 0 {
			c.value = i
		}
	}
	for _, key := range quantityKeys {
		if i := keyed(key); i >= 0 && i != c.value && i != c.unit && !slices.Contains(c.naming, i) {
			c.naming = append(c.naming, i)
		}
	}
	id := keyed("id") // which, beside other names, may only number the rows
	if len(c.naming) == 0 && id >= 0 {
		c.naming = []int{id}
	}
	if c.value < 0 || len(c.naming) == 0 || len(h.candidates(label.Time, config)) == 0 {
		return nil
	}
	for i, l := range h.labels {
		if (identifier.MatchString(l.Key) || weakIdentifier.MatchString(l.Key) && i != c.unit && i != id || slices.Contains(ownerKeys, l.Key)) && !slices.Contains(c.naming, i) {
			c.naming = append(c.naming, i)
		}
	}
	return c
}

// quantity is one of the series in such a table.
type quantity struct {
	name, unit string
	tags       []string // the other cells that name it
	role       label.Role
	column     int // in the table that is made of them, from 0; -1 if it is not wanted
}

// gatherer collects the readings of a table with one quantity to a row.
type gatherer struct {
	*layout
	*longColumns
	search *search

	quantities map[string]*quantity // each by its cells, and by their spelling
	all, kept  []*quantity
	key        []byte

	calendar calendar
	pending  []record // whose dates are still to be resolved; each has its value as the current
	readings []reading
	zoned    bool
}

// runLong reads the table below the heading whole, and searches one with a column for each quantity.
func (s *search) runLong() (*layout, error) {
	h := s.long
	s.rewind(h.body, h.separator)
	rows, _ := s.preview(nil, previewRows, previewSize)
	g := &gatherer{search: s, quantities: make(map[string]*quantity), calendar: calendar{order: s.config.DateOrder}}
	if err := g.start(h.header, rows); err != nil {
		return nil, err
	}
	s.source.Rewind(h.body)
	s.source.Release()
	if err := g.gather(); err != nil {
		s.fatal = true
		return nil, err
	}
	by := h.names[g.naming[0]]
	wide := &search{source: table.Replay(g.pivot(h.line)), config: s.config, sensor: s.sensor, sheet: s.sheet, budget: s.budget, alone: true}
	l, err := wide.scan()
	if s.source, s.closeness = wide.source, closeComplete; wide.closeness < closeComplete && err != nil {
		names := make([]string, len(g.all))
		for i, q := range g.all {
			names[i] = q.name
		}
		err = s.errorAt(h.line, battery.ErrFormat, "the table has one row for each quantity, and %s among those in %s: %s; if it is there, give its name", g.missing(), quote(by), quoteAll(names, 40))
	}
	if err != nil {
		return nil, err
	}
	l.remark("the table has one row for each quantity; joined them by %s and the time", quote(by))
	l.remarks.include(g.remarks.notes...)
	if g.calendar.doubtful != nil {
		l.remarks.doubt(uncertainOrder, g.calendar.order)
	}
	return l, nil
}

// missing says which of the needed quantities have not been found.
func (g *gatherer) missing() string {
	var list []string
	for _, role := range []label.Role{label.Current, label.Voltage} {
		name := g.search.config.column(role).Name
		if !slices.ContainsFunc(g.kept, func(q *quantity) bool { return q.role == role && (name == "" || strings.EqualFold(name, q.name)) }) {
			list = append(list, "no "+role.String())
		}
	}
	return cmp.Or(strings.Join(list, " and "), "no temperature or mode of that name")
}

// start learns the columns from a header and the first rows below it.
func (g *gatherer) start(h *header, rows []*table.Row) error {
	config := g.search.config
	g.layout, g.longColumns = &layout{header: h}, findLongColumns(h, config)
	times := h.candidates(label.Time, config)
	rows = slices.DeleteFunc(rows, func(row *table.Row) bool {
		return !slices.ContainsFunc(times, func(c *column) bool { return field.HasDigit(row.Cell(c.index)) })
	})
	if len(rows) == 0 {
		return g.search.failure
	}
	if cause := g.chooseClocks(times, rows, config); cause != "" {
		return g.search.errorAt(rows[0].Line, battery.ErrFormat, "%s", cause)
	}
	if g.wall != nil {
		g.elapsed = nil
	}
	return nil
}

func (g *gatherer) gather() error {
	for {
		row, err := g.search.source.Next()
		if errors.Is(err, io.EOF) {
			g.flush()
			return nil
		}
		if err == nil {
			err = g.take(row)
		}
		if err != nil {
			return err
		}
	}
}

func (g *gatherer) take(row *table.Row) error {
	r := record{at: place{line: row.Line}, current: math.NaN()}
	if !g.readClocks(&r, row) {
		g.followHeader(row)
		return nil
	}
	q := g.quantityOf(row)
	switch {
	case len(g.quantities) > 2*maxQuantities || len(g.kept) >= table.MaxColumns:
		return g.search.errorAt(row.Line, battery.ErrFormat, "more than the limit of %d quantities, or of %d that may be read", maxQuantities, table.MaxColumns-1)
	case q.column < 0:
		return nil
	case len(g.readings)+len(g.pending) == maxReadings:
		return g.search.errorAt(row.Line, battery.ErrFormat, "more than the limit of %d readings in a table with one quantity to a row; export a shorter time to each file", maxReadings)
	}
	if x, ok := field.Plain(row.Cell(g.value), '.'); ok {
		r.current = x
	} else if n, ok := field.Loose(row.Cell(g.value), 0); ok {
		r.current, q.unit = n.Value, cmp.Or(q.unit, n.Suffix)
	}
	r.voltage, g.zoned = float64(q.column), r.zoned
	if g.pending = append(g.pending, r); len(g.pending) == streamLookahead {
		g.flush()
	}
	return nil
}

// followHeader moves the columns if row is the header of a further table, as a database writes for each kind of series.
func (g *gatherer) followHeader(row *table.Row) {
	if countValues(row) > 0 || *g.search.budget < 0 {
		return
	}
	*g.search.budget -= row.Width()
	h := newHeader(row)
	if columns, i := findLongColumns(h, g.search.config), slices.Index(h.names, g.clock().name); columns != nil && i >= 0 {
		g.longColumns, g.clock().index = columns, i
	}
}

func (g *gatherer) flush() {
	g.calendar.resolve(g.pending)
	for _, r := range g.pending {
		time := r.wall
		if g.wall == nil {
			time = r.elapsed
		}
		if !math.IsNaN(time) {
			g.readings = append(g.readings, reading{time, r.current, int32(min(r.at.line, math.MaxInt32)), int32(r.voltage)})
		}
	}
	g.pending = g.pending[:0]
}

func (g *gatherer) quantityOf(row *table.Row) *quantity {
	const longest = 256 // bytes of a name
	name := func(i int) []byte { return row.Cell(i)[:min(len(row.Cell(i)), longest)] }
	g.key = g.key[:0]
	for _, i := range g.naming[:min(len(g.naming), 8)] {
		g.key = append(append(g.key, name(i)...), 0)
	}
	q := g.quantities[string(g.key)]
	if q == nil {
		cells := strings.Split(decode(g.key[:len(g.key)-1], g.page), "\x00")
		// Spellings that differ only in case or punctuation name one quantity.
		spelling := label.Spelling(strings.Join(cells, " and "))
		if q = g.quantities[spelling]; q == nil {
			q = g.newQuantity(cells)
			g.quantities[spelling], g.all = q, append(g.all, q)
		}
		g.quantities[string(g.key)] = q
	}
	if q.unit == "" && g.unit >= 0 {
		q.unit = decode(name(g.unit), g.page)
	}
	return q
}

// newQuantity takes for its name the first of the cells that the caller has named, or that names something to read.
func (g *gatherer) newQuantity(cells []string) *quantity {
	q, config := &quantity{name: cells[0], column: -1}, g.search.config
	for _, cell := range cells {
		role := label.Parse(cell).Role
		if _, isUnit := label.ParseUnit(cell); isUnit && q.role != label.None {
			q.unit = cell
			continue
		}
		for _, named := range []label.Role{label.Current, label.Voltage, label.Temperature} {
			if name := config.column(named).Name; name != "" && strings.EqualFold(name, cell) {
				role = named
			}
		}
		if q.role == label.None && role >= label.Current && role <= label.Temperature {
			q.name, q.role, q.column = cell, role, len(g.kept)
			g.kept = append(g.kept, q)
		} else {
			q.tags = append(q.tags, cell)
		}
	}
	return q
}

// fullName adds the tags that tell q from others of its name, and its unit.
func (g *gatherer) fullName(q *quantity) string {
	name := q.name
	for _, tag := range slices.Backward(q.tags) {
		if slices.ContainsFunc(g.kept, func(other *quantity) bool { return other.name == q.name && !slices.Contains(other.tags, tag) }) {
			name = tag + " " + name
		}
	}
	if unit, _ := label.ParseUnit(q.unit); q.unit != "" && unit != label.Parse(q.name).Unit {
		name = fmt.Sprintf("%s (%s)", name, q.unit)
	}
	return name
}
