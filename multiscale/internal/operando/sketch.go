package operando

import (
	"cmp"
	"math"
	"slices"

	"github.com/battery/battery/internal/leastsq"
)

// sketch lays runs side by side along the charge, so that one OCV curve and one plain circuit explain them all:
//
//	V = curve(start - scale q) - resistance c + Σ lagₖ (c - cₖ) + lift, the last on charge only
type sketch struct {
	series    float64
	stated    Conditions
	runs      []*run
	guesses   []float64 // of each run's start
	x         []float64 // the unknowns
	low, high float64   // the charges visited
}

// The unknowns of a sketch are the curve at even knots, the circuit, and then a start and a scale for each run.
const (
	sketchStep       = 0.01 // of the nominal capacity
	sketchKnots      = 2*160 + 1
	sketchResistance = sketchKnots
	sketchLift       = sketchResistance + 1
	sketchLags       = sketchLift + 1
	sketchRuns       = sketchLags + len(lagTimes)

	kneeLead    = 0.05  // of SOC
	sketchNoise = 0.005 // V for one cell
)

// newSketch starts from the best run, and adds each other one where it fits.
func newSketch(runs []*run, series float64) *sketch {
	k := &sketch{series: series, x: make([]float64, sketchRuns), low: math.Inf(1), high: math.Inf(-1)}
	k.stated.Temperature = runs[0].Temperature
	for _, u := range slices.SortedStableFunc(slices.Values(runs), func(a, b *run) int { return cmp.Compare(b.worth(), a.worth()) }) {
		start := u.Depth / 2
		if n := k.neighbour(u, len(k.runs)); n >= 0 {
			start = k.x[sketchRuns+2*n] - (u.position - k.runs[n].position)
		} else if len(k.runs) > 0 {
			start = k.place(u)
		}
		k.runs, k.guesses, k.x = append(k.runs, u), append(k.guesses, start), append(k.x, start, 1)
		k.improve(len(k.runs) > 2)
	}
	for range 5 {
		k.improve(true)
	}
	return k
}

// neighbour returns which of the first n runs is nearest in time to u with the charge between them counted, or -1.
func (k *sketch) neighbour(u *run, n int) int {
	best, apart := -1, float64(nextTo)
	for i, other := range k.runs[:n] {
		if d := math.Abs(other.Time - u.Time); other.stretch == u.stretch && d < apart {
			best, apart = i, d
		}
	}
	return best
}

// knot returns the knot below a charge, and the share of the way to the next.
func knot(charge float64) (int, float64) {
	at := min(max(charge/sketchStep+sketchKnots/2, 0), sketchKnots-1.001)
	return int(at), at - math.Floor(at)
}

func (k *sketch) curve(charge float64) float64 {
	i, share := knot(charge)
	return k.x[i] + share*(k.x[i+1]-k.x[i])
}

// terms appends those of a row's voltage at a charge, but for the run's start and scale.
func (k *sketch) terms(dst []term, u *run, row *Row, charge float64) []term {
	i, share := knot(charge)
	factor := math.Exp(usualActivation * k.stated.coldness(u.Temperature))
	dst = append(dst, term{Index: i, Value: 1 - share}, term{Index: i + 1, Value: share}, term{Index: sketchResistance, Value: -factor * row.Rate})
	if u.Charging() && row.Elapsed > 0 {
		dst = append(dst, term{Index: sketchLift, Value: 1})
	}
	for j, lag := range row.Lags {
		dst = append(dst, term{Index: sketchLags + j, Value: factor * lag})
	}
	return dst
}

// place returns the start at which a run best follows the changes of the curve so far, and then its level.
func (k *sketch) place(u *run) (start float64) {
	const overhang = 0.1 // of the nominal capacity
	var terms []term
	least := math.Inf(1)
	for at := k.low + max(u.Depth, 0) - overhang; at <= k.high+min(u.Depth, 0)+overhang || math.IsInf(least, 1); at += sketchStep {
		cost := 0.0
		for i := range u.Rows {
			row := &u.Rows[i]
			terms = k.terms(terms[:0], u, row, at-row.Charge)
			cost += row.Weight * math.Abs(row.Voltage-sum(terms, k.x))
		}
		if !(cost >= least) {
			start, least = at, cost
		}
	}
	return start
}

// improve takes one Gauss-Newton step. Unless they may slide, the runs stay where they are.
func (k *sketch) improve(slide bool) {
	normal, noise := leastsq.NewNormal(len(k.x), 1e-6), sketchNoise*k.series
	prior := func(i int, mean, std float64) { normal.Add(1/(std*std), mean-k.x[i], term{Index: i, Value: 1}) }
	prior(sketchResistance, 0.7*usualResistance*k.series, 0.5*usualResistance*k.series)
	prior(sketchLift, 0, 0.02*k.series)
	for j := range lagTimes {
		prior(sketchLags+j, 0, lagShare*usualResistance*k.series)
	}
	for i := 1; i < sketchKnots-1; i++ { // smooth, but free to bend further where it already does
		bend := k.x[i-1] - 2*k.x[i] + k.x[i+1]
		std := 0.4*noise + 0.5*math.Abs(bend)
		normal.Add(1/(std*std), -bend, term{Index: i - 1, Value: 1}, term{Index: i, Value: -2}, term{Index: i + 1, Value: 1})
	}
	var terms []term
	for n, u := range k.runs {
		start, scale := sketchRuns+2*n, sketchRuns+2*n+1
		prior(start, k.guesses[n], 0.03)
		prior(scale, 1, math.Hypot(0.005, u.countError()))
		if i := k.neighbour(u, n); i >= 0 {
			other, drawn := sketchRuns+2*i, u.position-k.runs[i].position
			std := math.Hypot(0.003, u.DepthStd+k.runs[i].DepthStd) + 0.005*math.Abs(u.Time-k.runs[i].Time)/86400 // a sensor's offset adds up
			normal.Add(1/(std*std), k.x[other]-k.x[start]-drawn, term{Index: start, Value: 1}, term{Index: other, Value: -1})
		}
		rows := u.Rows
		if !u.Loaded {
			rows = append([]Row{{Rate: u.rate, Voltage: u.voltage, Weight: 1}}, rows...)
		}
		for i := range rows {
			row := &rows[i]
			if row.Held && i < len(rows)-1 { // only at its end is a hold near the OCV
				continue
			}
			charge := k.x[start] - k.x[scale]*row.Charge
			terms = k.terms(terms[:0], u, row, charge)
			residual, weight := row.Voltage-sum(terms, k.x), row.Weight/(noise*noise)
			if slide {
				slope := max(k.curve(charge+2*sketchStep)-k.curve(charge-2*sketchStep), 0) / (4 * sketchStep)
				terms = append(terms, term{Index: start, Value: slope}, term{Index: scale, Value: -slope * row.Charge})
				// A knee lies earlier on the way in than on the way out, and must not pull the runs apart.
				std := math.Hypot(noise, kneeLead*max(slope-2*usualSlope*k.series, 0))
				weight = row.Weight / (std * std) * min(1, huberLimit*std/math.Abs(residual))
			}
			normal.Add(weight, residual, terms...)
		}
	}
	move, _ := normal.Solve()
	for i, m := range move {
		k.x[i] += m
	}
	k.low, k.high = math.Inf(1), math.Inf(-1)
	for n, u := range k.runs {
		start := k.x[sketchRuns+2*n]
		end := start - k.x[sketchRuns+2*n+1]*u.Depth
		k.low, k.high = min(k.low, start, end), max(k.high, start, end)
	}
}

// table returns the curve over the charges visited, made to rise.
func (k *sketch) table() (charge, voltage []float64) {
	n := max(int((k.high-k.low)/sketchStep), minRows)
	for i := range n + 1 {
		charge = append(charge, k.low+(k.high-k.low)*float64(i)/float64(n))
		voltage = append(voltage, k.curve(charge[i]))
	}
	// The mean of the least rising curve above it and the greatest below.
	above, below := slices.Clone(voltage), slices.Clone(voltage)
	for i := range n {
		above[i+1], below[n-1-i] = max(above[i+1], above[i]), min(below[n-1-i], below[n-i])
	}
	for i := range voltage {
		voltage[i] = (above[i] + below[i]) / 2
	}
	return charge, voltage
}
