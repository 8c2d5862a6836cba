package identify

import (
	"math"
	"slices"

	"github.com/battery/battery/internal/leastsq"
	"github.com/battery/battery/internal/lookup"
	"github.com/battery/battery/internal/numeric"
)

// curve is a first OCV: piecewise linear, and straight on past its ends.
type curve struct {
	soc     lookup.Axis
	voltage []float64
}

func (c *curve) at(soc float64) float64 {
	i := min(c.soc.Locate(soc).Low, len(c.voltage)-2)
	voltage := c.voltage[i] + (soc-c.soc.Knots[i])*c.soc.Inverse[i]*(c.voltage[i+1]-c.voltage[i])
	// A knee is too steep to follow far.
	return max(0.8*c.voltage[0], min(1.2*c.voltage[len(c.voltage)-1], voltage))
}

// ocvKnots runs from low to high, closer together at the ends, where OCV curves bend.
func ocvKnots(low, high float64) []float64 {
	knots := []float64{high}
	for z := high; z > low; {
		step := min(0.02, 0.002+0.3*(high-z), 0.004+0.12*(z-low))
		if z -= step; z < low+0.002 {
			z = low
		}
		knots = append(knots, z)
	}
	slices.Reverse(knots)
	return knots
}

// loads is the number of regressors of a rough circuit: the C-rate, and two low-passed copies.
const loads = 3

// point is a fitted row with the regressors of a rough circuit.
type point struct {
	row
	load [loads]float64
}

// points returns about most of the run's fitted rows, drawn by weight. A slow curve's rests
// after its start are left out: at the cut-offs they relax by volts.
func (r *Run) points(most int) []point {
	var all []point
	var load [loads]float64
	for _, row := range r.rows {
		load[0] = row.rate
		for j, tau := range [...]float64{20, 400} {
			load[1+j] += (row.rate - load[1+j]) * -math.Expm1(-row.dt/tau)
		}
		if row.weight > 0 && (r.Kind != Slow || row.hours == 0 || math.Abs(row.rate) > restRate) {
			all = append(all, point{row, load})
		}
	}
	var kept []point
	due := 0.0
	for _, p := range all {
		if due -= p.weight; due <= 0 {
			kept, due = append(kept, p), 1/float64(most)
		}
	}
	return kept
}

// firstCurve fits an OCV and a rough circuit to one run, whose fullest point is taken as SOC 1.
func firstCurve(r *Run, resistance float64) curve {
	r.Start = 1 + r.low
	c := curve{soc: lookup.NewAxis(ocvKnots(1-max(r.Span(), 0.01), 1))}
	n := len(c.soc.Knots)
	s := leastsq.NewNormal(n+loads, 1e-12)
	for _, p := range r.points(maxRows) {
		at := c.soc.Locate(r.Start - p.removed)
		terms := []term{{Index: at.Low, Value: 1 - at.Fraction}}
		if at.High != at.Low {
			terms = append(terms, term{Index: at.High, Value: at.Fraction})
		}
		for j, load := range p.load {
			terms = append(terms, term{Index: n + j, Value: -load})
		}
		s.Add(1/(0.1+p.load[1]*p.load[1]), p.voltage, terms...)
	}
	for i := range n - 1 {
		s.Add(1e-4*c.soc.Inverse[i], 0, term{Index: i, Value: -1}, term{Index: i + 1, Value: 1})
	}
	for j := range loads {
		s.Add(10, resistance/float64(1+j), term{Index: n + j, Value: 1})
	}
	solution, _ := s.Solve() // the ridge keeps it regular
	c.voltage = solution[:n]
	MakeRising(c.voltage, c.soc.Knots)
	return c
}

// MakeRising replaces voltages by the nearest ones that rise by at least 1 mV
// per unit of SOC, by pooling adjacent violators.
func MakeRising(voltages, soc []float64) {
	const leastSlope = 1e-3
	type pool struct{ sum, count float64 }
	var pools []pool
	for i, v := range voltages {
		next := pool{v - leastSlope*soc[i], 1}
		for len(pools) > 0 && pools[len(pools)-1].sum*next.count > next.sum*pools[len(pools)-1].count {
			top := pools[len(pools)-1]
			next, pools = pool{top.sum + next.sum, top.count + next.count}, pools[:len(pools)-1]
		}
		pools = append(pools, next)
	}
	i := 0
	for _, p := range pools {
		for range int(p.count) {
			voltages[i] = p.sum/p.count + leastSlope*soc[i]
			i++
		}
	}
}

// mismatch is the robust cost of a rough circuit on points that start at a SOC.
func mismatch(points []point, c *curve, start, bias, scale float64) float64 {
	gaps := make([]float64, len(points))
	for i, p := range points {
		gaps[i] = c.at(start-p.removed+bias*p.hours) - p.voltage
	}
	errs := slices.Clone(gaps)
	var cost float64
	for range 2 {
		s := leastsq.NewNormal(loads, 1e-3)
		for i, p := range points {
			s.Add(1/(1+square(errs[i]/(4*scale))), gaps[i], term{Index: 0, Value: p.load[0]}, term{Index: 1, Value: p.load[1]}, term{Index: 2, Value: p.load[2]})
		}
		resistances, _ := s.Solve()
		cost = 0
		for i, p := range points {
			errs[i] = gaps[i]
			for j, r := range resistances {
				errs[i] -= r * p.load[j]
			}
			cost += math.Log1p(square(errs[i] / scale))
		}
	}
	return cost
}

// locate finds the start, and a slow curve's bias, at which r fits c best.
func (r *Run) locate(c *curve, scale float64) {
	points := r.points(200)
	biases := []float64{0}
	if hours := r.rows[len(r.rows)-1].hours; r.Kind == Slow {
		for _, drift := range []float64{0.03, 0.06, 0.1, 0.15} {
			biases = append(biases, drift*r.Span()/hours, -drift*r.Span()/hours)
		}
	}
	best := math.Inf(1)
	try := func(start, bias float64) {
		if cost := mismatch(points, c, start, bias, scale); cost < best {
			best, r.Start, r.Bias = cost, start, bias
		}
	}
	low := min(0, c.soc.Knots[0])
	for _, bias := range biases {
		for start := low + r.high - 0.2; start < 1+r.low+0.5; start += 0.02 {
			try(start, bias)
		}
	}
	for i, centre := -10, r.Start; i <= 10; i++ {
		try(centre+0.002*float64(i), r.Bias)
	}
}

// startVoltage estimates the rest voltage before the first sample.
func (r *Run) startVoltage(resistance float64) float64 {
	first := r.fitted()[0]
	if math.Abs(first.removed) > 0.01 {
		return 0
	}
	return first.voltage + resistance*first.rate
}

// extent returns the lowest and highest SOC of the run, as placed.
func (r *Run) extent() (low, high float64) {
	low, high = r.Start, r.Start
	for _, row := range r.rows {
		z := r.Start - row.removed + r.Bias*row.hours
		low, high = min(low, z), max(high, z)
	}
	return low, high
}

// place finds where in SOC each run starts, and returns a first OCV. SOC 1 is
// the fullest point of any run, unless stated starts say otherwise.
func place(runs []*Run, resistance, scale float64) curve {
	reference := slices.MaxFunc(runs, func(a, b *Run) int { return int(math.Copysign(1, a.merit()-b.merit())) })
	stated := make([]float64, len(runs))
	for i, r := range runs {
		stated[i] = r.Start
	}
	c := firstCurve(reference, resistance)
	for _, r := range runs {
		if r != reference {
			r.locate(&c, scale)
		}
	}

	var shifts []float64
	top := 1.0
	for i, r := range runs {
		if r.Stated {
			shifts = append(shifts, stated[i]-r.Start)
		}
		// Only a higher voltage shows that the reference was not full.
		if _, high := r.extent(); r.highestRest() > c.at(1.02)+fullMargin*scale/2 {
			top = max(top, high)
		}
	}
	shift := 1 - top
	if len(shifts) > 0 {
		shift = numeric.Median(shifts)
	}
	knots := slices.Clone(c.soc.Knots)
	for i := range knots {
		knots[i] += shift
	}
	c.soc = lookup.NewAxis(knots)

	reference.fixed = len(shifts) == 0
	for i, r := range runs {
		r.Start += shift
		switch {
		case r.Stated:
			r.Start, r.fixed = stated[i], true
		case r.startVoltage(resistance) > min(c.at(1)-fullMargin*scale, c.at(1-kneeMargin)) && r.low > -0.03:
			r.Start, r.fixed = 1, true
		}
	}
	return c
}

// fullMargin, in voltage scales, is how far below the top of the OCV a cell
// may rest after a full charge: less gets in when it is cold.
const fullMargin = 3.5

// kneeMargin is the same in SOC, for an OCV that ends in a steep knee.
const kneeMargin = 0.005

// highestRest returns the highest voltage at rest, or on standby, that does not follow a charge.
func (r *Run) highestRest() float64 {
	var highest, lastLoad float64
	for _, row := range r.fitted() {
		if math.Abs(row.rate) > restRate {
			lastLoad = row.rate
		}
		if lastLoad >= 0 && row.rate < parkedRate {
			highest = max(highest, row.voltage)
		}
	}
	return highest
}

// merit ranks runs as the source of the first OCV: wide, slow, discharging and near 25 °C.
func (r *Run) merit() float64 {
	discharge, _ := r.swings()
	temperature := r.rows[len(r.rows)/2].temperature
	return 2*min(r.Span(), 0.9) + 0.2*min(discharge, 1) - 0.2*float64(r.Kind) - 0.004*math.Abs(temperature-298.15)
}

func square(x float64) float64 { return x * x }
