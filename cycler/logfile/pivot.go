package logfile

import (
	"cmp"
	"io"
	"math"
	"slices"
	"time"

	"github.com/battery/battery/cycler/logfile/internal/cells"
	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// reading is one value of one quantity. It is NaN if the sensor was unavailable.
type reading struct {
	time, value  float64
	line, column int32
}

// pivot is a [table.Stream] with a column for each quantity, and a row for each
// moment at which a current or a voltage was read.
//
// A current or a temperature holds until its next reading. So does a voltage in a
// history of states, which has a row only for a change; elsewhere it is not measured.
type pivot struct {
	names      []string // the clock's, then the quantities'
	quantities []*quantity
	readings   []reading // still to come, in order of time
	states     bool
	step       float64 // the usual one of the quantity that is read most
	appendTime func(dst []byte, t float64) []byte

	headerLine int // 0 once it has been returned
	last       float64
	values     []float64
	read       []bool // in this row
	builder    table.Builder
}

func (g *gatherer) pivot(headerLine int) *pivot {
	slices.SortStableFunc(g.readings, func(a, b reading) int { return cmp.Compare(a.time, b.time) })
	p := &pivot{
		names: []string{g.clock().name}, quantities: g.kept, readings: g.readings, states: g.labels[g.value].Key == "state",
		appendTime: g.timeWriter(), headerLine: headerLine, last: math.NaN(), read: make([]bool, len(g.kept)),
	}
	counts := make([]int, len(g.kept)+1)
	for _, r := range g.readings {
		counts[r.column]++
	}
	var times []float64
	busiest := slices.Index(counts, slices.Max(counts))
	for i := 0; i < len(g.readings) && len(times) < streamLookahead; i++ {
		if int(g.readings[i].column) == busiest {
			times = append(times, g.readings[i].time)
		}
	}
	p.step = quantile(0.5, max(len(times)-1, 0), func(i int) float64 { return times[i+1] - times[i] })
	for _, q := range g.kept {
		p.names, p.values = append(p.names, g.fullName(q)), append(p.values, math.NaN())
	}
	return p
}

// timeWriter returns a function that writes a reading's time so that it is read back the same.
func (g *gatherer) timeWriter() func(dst []byte, t float64) []byte {
	if g.wall == nil {
		suffix := ""
		if g.elapsed.style != bareNumber {
			suffix = g.elapsed.Unit.Symbol
		}
		return func(dst []byte, t float64) []byte { return append(cells.AppendFloat(dst, t, 64), suffix...) }
	}
	origin, layout := g.calendar.origin(g.wall, g.date), "2006-01-02T15:04:05.999999"
	if g.zoned {
		layout += "Z"
	}
	return func(dst []byte, t float64) []byte {
		return time.UnixMicro(int64(1e6*origin)+int64(math.Round(1e6*t))).UTC().AppendFormat(dst, layout)
	}
}

func (p *pivot) Next() (*table.Row, error) {
	if line := p.headerLine; line > 0 {
		for _, name := range p.names {
			p.builder.Text = append(p.builder.Text, name...)
			p.builder.EndCell()
		}
		p.headerLine = 0
		return p.builder.Row(line)
	}
	for len(p.readings) > 0 {
		first := p.readings[0]
		// A sample's current flowed up to it, so a state that has long held needs a row at its end.
		if held := first.time - p.last; p.states && held > max(60, 5*p.step) && p.quantities[first.column].role != label.Temperature {
			return p.row(first)
		}
		if p.takeMoment() {
			return p.row(first)
		}
	}
	return nil, io.EOF
}

// takeMoment takes the readings of one poll, and reports whether they make a row.
func (p *pivot) takeMoment() (electrical bool) {
	clear(p.read)
	end := p.readings[0].time
	if p.step > 0 {
		end += min(1, p.step/2)
	}
	for ; len(p.readings) > 0 && p.readings[0].time <= end && !p.read[p.readings[0].column]; p.readings = p.readings[1:] {
		r := p.readings[0]
		p.values[r.column], p.read[r.column] = r.value, true
		electrical = electrical || p.quantities[r.column].role != label.Temperature
	}
	return electrical
}

func (p *pivot) row(at reading) (*table.Row, error) {
	b := &p.builder
	b.Text, p.last = p.appendTime(b.Text, at.time), at.time
	b.EndCell()
	for i, q := range p.quantities {
		if p.read[i] || p.states || q.role != label.Voltage {
			b.Text = cells.AppendFloat(b.Text, p.values[i], 64)
		}
		b.EndCell()
	}
	return b.Row(int(at.line))
}
