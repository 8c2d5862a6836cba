package figure

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
)

// span is the range of the values on an axis.
type span struct {
	low, high float64
	log       bool
}

func newSpan(log bool) span { return span{math.Inf(1), math.Inf(-1), log} }

// drawable reports whether an axis has a place for value.
func drawable(value float64, log bool) bool {
	const largest = 1e150 // so that no difference or ratio overflows
	return math.Abs(value) < largest && (!log || value > 1/largest)
}

func (s *span) include(values ...float64) {
	for _, value := range values {
		if drawable(value, s.log) {
			s.low, s.high = min(s.low, value), max(s.high, value)
		}
	}
}

// padded widens s by a fraction at each end, and gives a width to one without.
func (s span) padded(fraction float64) span {
	if s.low > s.high {
		s.low, s.high = 1, 1
	}
	if s.log {
		factor := math.Pow(s.high/s.low, fraction)
		if s.high < 1.001*s.low {
			factor = 2
		}
		return span{s.low / factor, s.high * factor, true}
	}
	pad := fraction * (s.high - s.low)
	if size := math.Abs(s.high); s.high-s.low <= 1e-12*max(size, 1e-100) {
		pad = max(0.01*size, 1e-3)
	}
	return span{s.low - pad, s.high + pad, false}
}

func (p *Panel) ySpan() span {
	s := newSpan(p.LogY)
	if p.YMin != p.YMax {
		s.include(p.YMin, p.YMax)
		return s.padded(0)
	}
	for _, series := range p.series {
		if series.kind == band {
			s.include(bandEdges(series)...)
		} else {
			s.include(series.y...)
		}
	}
	return s.padded(0.05)
}

// bandEdges returns the edges of a band, but not where it is far wider than
// usual, as a filter's is before it has converged.
func bandEdges(s series) (edges []float64) {
	stride := len(s.y)/2000 + 1
	var widths []float64
	for i := 0; i < len(s.y); i += stride {
		widths = append(widths, s.upper[i]-s.y[i])
	}
	slices.Sort(widths)
	for i := 0; i < len(s.y); i += stride {
		if s.upper[i]-s.y[i] <= 2*widths[len(widths)*19/20] {
			edges = append(edges, s.y[i], s.upper[i])
		}
	}
	return edges
}

// timeUnit picks the unit in which to show a span of seconds.
func timeUnit(s span) (label string, seconds float64) {
	switch width := s.high - s.low; {
	case s.log || width <= 1200:
		return Time, 1
	case width <= 3*3600:
		return "Time (min)", 60
	case width <= 5*86400:
		return "Time (h)", 3600
	default:
		return "Time (days)", 86400
	}
}

// setAxis gives an axis its range, and about count ticks in multiples of unit.
func setAxis(axis *plot.Axis, s span, unit float64, count int) {
	axis.Min, axis.Max = s.low, s.high
	ticks := linearTicks(s.low/unit, s.high/unit, count)
	if s.log {
		axis.Scale = plot.LogScale{}
		if s.high > 10*s.low {
			ticks = logTicks(s.low, s.high, count)
		}
	}
	for i := range ticks {
		ticks[i].Value *= unit
	}
	axis.Tick.Marker = plot.ConstantTicks(ticks)
}

// linearTicks are the multiples of 1, 2 or 5 times a power of ten.
func linearTicks(low, high float64, count int) (ticks []plot.Tick) {
	rough := (high - low) / float64(count)
	exponent := math.Floor(math.Log10(rough))
	step := math.Pow(10, exponent)
	switch ratio := rough / step; {
	case ratio > 7:
		step, exponent = 10*step, exponent+1
	case ratio > 3:
		step *= 5
	case ratio > 1.5:
		step *= 2
	}
	for k := math.Ceil(low / step); k*step <= high && len(ticks) <= 3*count; k++ {
		value := k*step + 0
		label := strconv.FormatFloat(value, 'f', max(0, int(-exponent)), 64)
		if exponent < -5 || exponent > 6 {
			label = strconv.FormatFloat(value, 'g', 12, 64)
		}
		ticks = append(ticks, plot.Tick{Value: value, Label: label})
	}
	return ticks
}

// logTicks are powers of ten, and their doubles and quintuples if they are few.
func logTicks(low, high float64, count int) (ticks []plot.Tick) {
	decades := math.Log10(high / low)
	multiples := []float64{1}
	if decades < 2.5 {
		multiples = []float64{1, 2, 5}
	}
	stride := math.Ceil(decades / float64(count+2))
	for e := stride * math.Floor(math.Log10(low)/stride); e <= math.Log10(high); e += stride {
		for _, multiple := range multiples {
			if value := multiple * math.Pow(10, e); value >= low && value <= high {
				ticks = append(ticks, plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'g', 5, 64)})
			}
		}
	}
	return ticks
}
