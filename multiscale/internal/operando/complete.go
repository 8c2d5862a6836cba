package operando

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery/electrode"
)

// template is the OCV of a typical cell, at even steps of charge from empty until an electrode is spent.
type template struct {
	voltage []float64
	full    float64 // the share of the way along at which it is usually called full
	flat    bool    // its positive has one plateau, as LFP's
}

const templatePoints = 201

// The voltages, for one cell, at which a template is empty, and the least at which it is full.
const (
	emptyVoltage, flatEmptyVoltage = 3.0, 2.8
	fullVoltage, flatFullVoltage   = 4.15, 3.4
	flatVoltage                    = 3.3 // on the plateau
)

// templates pairs all the built-in electrodes, at usual balances.
var templates = sync.OnceValue(func() (all []template) {
	for _, positive := range electrode.Positives() {
		middle, _ := positive.At(0.5)
		for _, negative := range electrode.Negatives() {
			for _, lithium := range []float64{0.85, 0.92, 0.99} {
				for _, spare := range []float64{1.05, 1.2, 1.35} {
					b := electrode.Balance{Negative: negative, Positive: positive, NegativeCapacity: spare * lithium, PositiveCapacity: 1, Lithium: lithium}
					t, empty, full := template{flat: middle < 3.5}, emptyVoltage, fullVoltage
					if t.flat {
						empty, full = flatEmptyVoltage, flatFullVoltage
					}
					w := window{b, b.Charge(empty), lithium}
					for i := range templatePoints {
						t.voltage = append(t.voltage, w.voltage(float64(i)/(templatePoints-1)))
					}
					t.full = min((b.Charge(full)-w.empty)/(w.full-w.empty), 1)
					all = append(all, t)
				}
			}
		}
	}
	return all
})

func (t *template) at(share float64) float64 {
	at := min(max(share, 0), 1-1e-9) * (templatePoints - 1)
	i := int(at)
	return t.voltage[i] + (at-float64(i))*(t.voltage[i+1]-t.voltage[i])
}

// match lays a piece of a curve on a template, between two shares of the way along.
type match struct {
	*template
	from, to  float64
	logWeight float64
}

// cells returns how many of a template are in series to give a curve's voltages. A pack is taken to be charged nearly full.
func (t *template) cells(voltage []float64) float64 {
	if inSeries(voltage[len(voltage)/2]) == 1 {
		return 1
	} else if t.flat {
		return math.Round(voltage[len(voltage)/2] / flatVoltage)
	}
	return max(math.Ceil(voltage[len(voltage)-1]/4.35), math.Round(voltage[len(voltage)-1]/usualFullVoltage))
}

// cellsOf returns how many cells are in series, from voltages at even steps over the whole range of SOC.
func cellsOf(voltage []float64) float64 {
	at := func(soc float64) float64 { return voltage[int(soc*float64(len(voltage)))] }
	return (&template{flat: flat(at)}).cells(voltage)
}

// flat reports whether an OCV curve has one plateau, as LFP's.
func flat(ocv func(soc float64) float64) bool { return ocv(0.8)-ocv(0.3) < 0.04*ocv(0.5) }

// matches calls visit with every way of laying a rising curve on a template, and its log likelihood.
func matches(charge, voltage []float64, visit func(match)) {
	const (
		points      = 24
		independent = 8    // of the errors at those points
		offsetStd   = 0.02 // V, of the whole curve from the template
		leastError  = 0.002
		step        = 0.01
	)
	sampled := resample(charge, voltage, 2*points+1) // the odd ones leave out the steep ends
	for i := range templates() {
		t := &templates()[i]
		cells := t.cells(sampled)
		if math.Abs(sampled[points]/cells-t.at(0.5)) > 0.6 {
			continue
		}
		for to := 1.0; to > 0.2; to -= step {
			if math.Abs(sampled[2*points-1]/cells-t.at(to)) > 0.15 {
				continue
			}
			for from := 0.0; from < to-0.1; from += step {
				var sum, squares float64
				for k := 1; k < len(sampled); k += 2 {
					r := sampled[k]/cells - t.at(from+(to-from)*float64(k)/(2*points))
					sum, squares = sum+r/points, squares+r*r/points
				}
				visit(match{t, from, to, -independent/2*math.Log(squares-sum*sum+leastError*leastError) - sum*sum/(2*offsetStd*offsetStd)})
			}
		}
	}
}

// extent is how much charge lies beyond each end of a piece of an OCV curve.
type extent struct {
	below, above float64
	std          float64 // of the whole
}

// What is expected of a cell's capacity, over the nominal, when a log gives no OCV to measure it by.
const usualCapacity, usualCapacityStd = 0.95, 0.08

// extentOf judges from all the templates how much of the whole a piece of a curve leaves out. Charge is over the nominal capacity.
func extentOf(charge, voltage []float64) (e extent, found bool) {
	span, peak := charge[len(charge)-1]-charge[0], math.Inf(-1)
	var sum, squares float64
	matches(charge, voltage, func(m match) {
		scale, cells := span/(m.to-m.from), m.cells(voltage)
		below, above := scale*m.from, scale*max(m.full-m.to, 0)
		if voltage[0]/cells < m.at(0)+0.2 {
			below = 0
		}
		if voltage[len(voltage)-1]/cells > m.at(m.full)-0.02 {
			above = 0
		}
		whole := span + below + above
		if whole > maxDepth {
			return
		}
		miss := (whole - usualCapacity) / usualCapacityStd
		logWeight := m.logWeight - 2.5*math.Log1p(miss*miss/4) // Student's, as a cell may be far gone
		if logWeight > peak {
			shrink := math.Exp(peak - logWeight)
			peak, sum, squares, e.below, e.above = logWeight, sum*shrink, squares*shrink, e.below*shrink, e.above*shrink
		}
		weight := math.Exp(logWeight - peak)
		sum, squares, e.below, e.above = sum+weight, squares+weight*(below+above)*(below+above), e.below+weight*below, e.above+weight*above
	})
	e.below, e.above = e.below/sum, e.above/sum
	missing := e.below + e.above
	e.std = math.Hypot(math.Sqrt(max(squares/sum-missing*missing, 0)), 0.1*missing) // no template is this very cell
	return e, sum > 0
}

// littleSOC is how much a table may lack at an end, and be left to go straight on.
const littleSOC = 0.025

// complete extends a table to SOC 0 and 1 with the ends of the template that suits it best.
func complete(soc, voltage []float64) (_, _ []float64) {
	const points, socStd = 12, 0.03
	low, high := soc[0], soc[len(soc)-1]
	if low < littleSOC && high > 1-littleSOC {
		return soc, voltage
	}
	best := match{logWeight: math.Inf(-1)}
	matches(soc, voltage, func(m match) {
		full := max(m.full, m.to)
		miss := math.Hypot(m.from/full-low, m.to/full-high) / socStd
		m.logWeight -= miss * miss / 2
		if m.logWeight > best.logWeight {
			best = m
		}
	})
	if best.template == nil {
		return soc, voltage
	}
	// tail goes on from an end of the table, by the template's changes between two shares.
	cells := best.cells(voltage)
	tail := func(z, v, end, from, to float64) (zs, vs []float64) {
		for _, w := range floats.Span(make([]float64, points+1), 0, 1)[1:] {
			w *= 2 - w // closer at the end
			zs, vs = append(zs, z+w*(end-z)), append(vs, v+cells*(best.at(from+w*(to-from))-best.at(from)))
		}
		return zs, vs
	}
	if low >= littleSOC {
		z, v := tail(low, voltage[0], 0, max(best.from, low/2), 0)
		slices.Reverse(z)
		slices.Reverse(v)
		soc, voltage = slices.Concat(z, soc), slices.Concat(v, voltage)
	}
	if high <= 1-littleSOC {
		top := max(best.full, min(best.to+1-high, 1))
		z, v := tail(high, voltage[len(voltage)-1], 1, min(best.to, top-(1-high)/2), top)
		soc, voltage = slices.Concat(soc, z), slices.Concat(voltage, v)
	}
	return soc, voltage
}
