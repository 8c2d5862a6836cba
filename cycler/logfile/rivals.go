package logfile

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// contender is a column that may be the battery's current or voltage.
type contender struct {
	*column
	values []float64 // one a row of the preview
	less   *column   // a charging current that has been taken from them
	fit    float64   // its coupling with the other quantity
}

// coupling returns the share of the voltage's changes that the current's changes
// explain, or 0 if that might be chance. It compares rows two apart, since a
// monitor's voltage may lag its current by a row.
func coupling(current, voltage []float64) float64 {
	typical := median(voltage)
	var points []point
	for k, v := range voltage {
		if ratio := v / typical; ratio > 0.5 && ratio < 2 && !math.IsNaN(current[k]) {
			points = append(points, point{current: current[k], voltage: v})
		}
	}
	var ii, iv, vv, peak float64
	for k := 2; k < len(points); k++ {
		di, dv := points[k].current-points[k-2].current, points[k].voltage-points[k-2].voltage
		ii, iv, vv, peak = ii+di*di, iv+di*dv, vv+dv*dv, max(peak, math.Abs(points[k].current))
	}
	const significant = 8 // the square of a score
	share := iv * iv / (ii * vv)
	// A battery's voltage changes by a far smaller part than its current. A resistor's changes by the same.
	if !(share*float64(len(points)) >= significant) || math.Abs(iv/ii*peak/typical) > 0.7 {
		return 0
	}
	return share
}

// outfits reports whether physics clearly prefers c. Any voltage near the battery
// follows its current, so one voltage only outfits another that hardly does.
func (c *contender) outfits(other *contender) bool {
	const fair = 0.2
	return c.fit >= fair && (c.fit > 5*other.fit || c.Role == label.Current && 2*(1-c.fit)+0.02 < 1-other.fit)
}

// agrees reports whether it hardly matters which of two columns is read.
func (c *contender) agrees(other *contender) bool {
	inSI := func(c *contender, k int) float64 {
		if c.Unit.Known() {
			return c.Unit.ToSI(c.values[k])
		}
		return c.values[k]
	}
	var apart, size float64
	for k := range c.values {
		if a, b := inSI(c, k), inSI(other, k); !math.IsNaN(a + b) {
			apart, size = apart+math.Abs(a-b), size+math.Abs(a)
		}
	}
	return apart <= 0.03*size
}

func (c *contender) isBlank() bool { return math.IsNaN(median(c.values)) }
func (c *contender) isZero() bool {
	return !slices.ContainsFunc(c.values, func(x float64) bool { return math.Abs(x) > 0 })
}

// isPlain reports a name that says no more than "the battery's".
func (c *column) isPlain() bool { return c.Rank >= -3 && !c.Has(label.Doubtful) }

// contenders returns the candidates that the data may choose among, the likeliest by name first.
func contenders(candidates []*column, rows []*table.Row) []*contender {
	var all []*contender
	for _, c := range candidates {
		all = append(all, &contender{column: c, values: c.series(rows)})
	}
	live := slices.DeleteFunc(slices.Clone(all), func(c *contender) bool { return c.isBlank() || c.Role == label.Voltage && c.isZero() })
	const clearLead = 10 // in rank: a spare input does not stand in for a column that starts blank
	if len(live) == 0 || live[0].Rank <= all[0].Rank-clearLead && len(rows) >= previewRows/2 {
		return all[:min(len(all), 1)]
	}
	leader := live[0]
	return slices.DeleteFunc(live, func(c *contender) bool {
		oneCell := c.Has(label.Cell) && !leader.Has(label.Cell) && (c.Number > 0 || !c.isPlain())
		return c != leader && (oneCell || leader.isPlain() && !c.isPlain() && !leader.isZero())
	})
}

// chooseCircuit picks the current and the voltage: by name and, where names leave it open, by which current moves which voltage.
func (l *layout) chooseCircuit(currentColumns, voltageColumns []*column, rows []*table.Row) (cause string) {
	currents, voltages := contenders(currentColumns, rows), contenders(voltageColumns, rows)
	if l.summed {
		voltages = []*contender{{column: l.voltage}}
		for _, row := range rows {
			voltages[0].values = append(voltages[0].values, sumCells(l.cells, row))
		}
	}
	if cause := severalBatteries(currents, voltages); cause != "" {
		return cause
	}
	if out, in := findPair(currentColumns); out != nil {
		currents, currentColumns = []*contender{netOf(&contender{column: out, values: out.series(rows)}, &contender{column: in, values: in.series(rows)})}, []*column{out}
	}
	if len(voltages) > 0 {
		for _, v := range voltages {
			for _, c := range currents {
				v.fit = max(v.fit, coupling(c.values, v.values))
			}
		}
		voltage, cause := l.choose(voltages, voltageColumns[0])
		if cause != "" {
			return cause
		}
		l.voltage = voltage.column
		for _, c := range currents {
			c.fit = coupling(c.values, voltage.values)
		}
		if net := findNet(currents, voltage); net != nil {
			currents, currentColumns = []*contender{net}, []*column{net.column}
		}
	}
	current, cause := l.choose(currents, currentColumns[0])
	if l.current, l.charging = current.column, current.less; l.charging != nil {
		l.format = format{name: "the columns' names", direction: discharges, firm: true}
		l.remark("took the current as %s less %s", quote(l.current.name), quote(l.charging.name))
	} else if l.format.direction == 0 && l.current.Traits&directed == label.Discharge {
		l.format.direction = discharges
	}
	return cause
}

// choose returns the likeliest by name unless another outfits it, and says how sure that is.
func (l *layout) choose(list []*contender, byName *column) (best *contender, cause string) {
	best = list[0]
	for _, c := range list[1:] {
		if c.outfits(best) {
			best = c
		}
	}
	const rivalry = 25 // in rank, unless the name is plain
	var beaten, open *contender
	for _, c := range list {
		switch near := c.Rank >= best.Rank || best.Rank < 0 && c.Rank > best.Rank-rivalry; {
		case c == best || !near:
		case best.outfits(c) || best.agrees(c) || c.isZero():
			beaten = cmp.Or(beaten, c)
		case c.fit == 0 || best.fit == 0 || c.Rank >= best.Rank || c.outfits(best) || best.Has(label.Doubtful):
			open = cmp.Or(open, c)
		default:
			beaten = cmp.Or(beaten, c)
		}
	}
	l.wantsRows = l.wantsRows || len(list) > 1 && best.fit == 0
	took := l.distinguish(best.column)
	switch {
	case open != nil && open.Rank == best.Rank && open.Owner != best.Owner:
		return best, fmt.Sprintf("the %s may be %s or %s, and the data do not tell which; name the %[1]s column", best.Role, took, l.distinguish(open.column))
	case open != nil, beaten != nil && beaten.isPlain() && !best.isPlain():
		l.remarks.doubt("took %s and not %s for the %s; or name the %[3]s column", took, l.distinguish(cmp.Or(open, beaten).column), best.Role)
	case beaten != nil && best.outfits(beaten):
		l.remark("took %s and not %s for the %s, as current and voltage then move together", took, l.distinguish(beaten.column), best.Role)
	case beaten != nil:
		l.remark("took %s and not %s for the %s", took, l.distinguish(beaten.column), best.Role)
	case best.column != byName:
		l.remark("took %s for the %s, as %s holds nothing", took, best.Role, quote(byName.name))
	case best.Has(label.Doubtful) || l.qualified:
		l.remark("took %s for the %s", took, best.Role)
	}
	return best, ""
}

// distinguish quotes a column's name, with its number if another has the same.
func (l *layout) distinguish(c *column) string {
	if first := slices.Index(l.names, c.name); first >= 0 && slices.Contains(l.names[first+1:], c.name) {
		return fmt.Sprintf("%s (column %d)", quote(c.name), c.index+1)
	}
	return quote(c.name)
}

const directed = label.Charge | label.Discharge

// netOf returns the difference of a current that flows out and one that flows in.
func netOf(out, in *contender) *contender {
	net := &contender{column: out.column, less: in.column}
	for k := range out.values {
		net.values = append(net.values, math.Abs(out.values[k])-math.Abs(in.values[k]))
	}
	return net
}

// findNet returns a load's current less a charger's, if that moves the voltage far better than any one current.
func findNet(currents []*contender, voltage *contender) *contender {
	oneWay := func(c *contender) bool { return !slices.ContainsFunc(c.values, func(x float64) bool { return x < 0 }) }
	for _, in := range currents {
		for _, out := range currents {
			if in.Traits&directed != label.Charge || out == in || out.Unit != in.Unit || !oneWay(in) || !oneWay(out) {
				continue
			}
			net := netOf(out, in)
			if net.fit = coupling(net.values, voltage.values); !slices.ContainsFunc(currents, func(c *contender) bool { return !net.outfits(c) }) {
				return net
			}
		}
	}
	return nil
}

// findPair returns the currents that are named for each direction, if there are such and no better one.
func findPair(candidates []*column) (discharging, charging *column) {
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
		return nil, nil
	}
	return candidates[out], candidates[in]
}

// findOpposite completes the potential of a working electrode with that of the counter electrode.
func (l *layout) findOpposite(rows []*table.Row, config *Config) {
	if l.voltage == nil || config.Voltage.Name != "" || l.voltage.Key != "ewe" && l.voltage.Key != "we" {
		return
	}
	i := slices.IndexFunc(l.labels, func(other label.Label) bool {
		return (other.Key == "ece" || other.Key == "counterelectrode") && other.Unit == l.voltage.Unit
	})
	if i < 0 {
		return
	}
	c := l.column(i)
	if c.mark = l.voltage.mark; !(&contender{values: c.series(rows)}).isZero() {
		l.opposite = c
		l.remark("took the voltage as %s less %s", quote(l.voltage.name), quote(c.name))
	}
}
