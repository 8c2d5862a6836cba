package life

import (
	"math"

	"github.com/battery/battery/internal/numeric"
)

// Reading is a measured voltage with the circuit's drop put back. Its errors are deviations.
type Reading struct {
	EMF         float64 // V, midway between any branches of hysteresis, and with the type's slow drop
	Slow        float64 // V, that drop
	Lag         float64 // the SOC less that of the particles' surface, which sets the EMF
	Temperature float64 // K

	Noise float64 // V, the error that the next reading will not share
	Rest  float64 // V, the lasting error of the OCV
	Load  float64 // V, that of the drop, with its sign
	Side  float64 // SOC, by which the OCV may lie to one side

	// Plain is the same with the drop that the cell has at half charge, which cannot have been fitted to a knee.
	Plain Plain
}

// Plain is a reading that owes little to a filter. Its drop is a magnitude.
type Plain struct{ EMF, Drop, Lag, Side float64 }

// End is where a voltage alone shows a cell to be.
type End int

// The ends.
const (
	Neither End = iota
	Empty
	Full
)

// Recognise returns the end that a reading shows, even if its drop is far from right. A current
// peak or the cold may take a cell to its cut-off, but by a drop that explains it.
func (e *Electrodes) Recognise(r *Reading) End {
	at := e.Negative.Y.Locate(r.Temperature)
	low, _ := e.OCV(&Shape{}, endLow, &at)
	emf, margin := r.EMF, 2*math.Sqrt(square(r.Noise)+square(r.Rest)+square(r.Load))
	if e.Plateau {
		emf, margin = r.Plain.EMF, endDrops*r.Plain.Drop
	}
	if margin += endMargin * e.full; emf+margin < low {
		return Empty
	}
	if high, _ := e.OCV(&Shape{}, endHigh, &at); e.Plateau && emf-margin > high {
		return Full
	}
	return Neither
}

// Correct takes a reading at neither end. One that is far from the expected is taken to have a
// larger error than it claims. If no error explains it, the charge is lost.
func (g *Gauge) Correct(e *Electrodes, r *Reading) {
	for _, extra := range [...]float64{0, 0.003, 0.01} {
		q, with := g.project(e, r, Neither, extra*e.full)
		if q.integrate(); extra == 0 {
			g.Scale += scaleMemory * (max(1, g.Scale)*scaleGain*min(q.nearest, square(surprise)) - g.Scale)
		}
		if q.nearest < square(surprise) {
			g.condition(&q.moments, &with, max(g.Mean[lithium], mostInferred))
			g.Lost = max(math.Abs(g.Mean[rest]), math.Abs(g.Mean[side])) > surprise+1
			return
		}
	}
	g.Lost = true
}

// Reach takes a reading at an end, wherever the gauge expected the cell. If the count began at
// the other end it is the capacity that gives way, and otherwise the count.
func (g *Gauge) Reach(e *Electrodes, end End, r *Reading) {
	if p := &r.Plain; e.Plateau {
		r = &Reading{EMF: p.EMF, Lag: p.Lag, Temperature: r.Temperature, Noise: math.Hypot(p.Drop/2, endNoise*e.full), Side: math.Hypot(p.Side, sidePerDrop*p.Drop/e.full)}
	}
	// try takes the reading after a further doubt along a direction, unless it is still too far or leaves an impossible cell.
	try := func(by vector, std, farthest float64) bool {
		tried := *g
		tried.spread(&by, square(std))
		q, with := tried.project(e, r, end, 0)
		if q.meet(end); !(q.nearest < square(farthest)) {
			return false
		}
		if tried.condition(&q.moments, &with, mostAmount); std > 0 && tried.Mean[lithium] <= smallestCell*g.Mean[lithium] {
			return false
		}
		*g = tried
		return true
	}
	by := g.Covariance[lithium]
	for i := range by {
		by[i] /= g.Covariance[lithium][lithium]
	}
	acrossCell := !g.Lost && (end == Empty && by[charge] > anchored || end == Full && by[charge] < 1-anchored)
	switch {
	case !g.Lost && try(vector{}, 0, endSurprise):
	case acrossCell && try(by, surpriseStd, endSurprise):
		g.NewOdds = 0
	default:
		try(vector{charge: 1}, 1, surprise)
	}
	g.Lost = false
}

// A reading depends on the states through three sums of them: the place on the negative, that on the
// positive, and the error of the voltage. They are written in three independent standard normals.
const sums = 3

// project returns those sums for a reading with an extra noise in V, and the covariance of the states with each normal.
func (g *Gauge) project(e *Electrodes, r *Reading, end End, extra float64) (q quadrature, with [sums]vector) {
	m, wider := &g.Mean, max(1, g.Scale)
	n, p, span := m[negative], m[positive], m[lithium]
	surface := m[charge] - span*(r.Lag+r.Side*m[side])
	q = quadrature{electrodes: e, temperature: e.Negative.Y.Locate(r.Temperature), nearest: math.Inf(1), emf: r.EMF, sideways: square(kneeNoise) + square(sideNoise*r.Side), noise: wider*square(r.Noise) + square(extra)}
	q.mean[0], q.mean[1] = surface/n, 1-(span-surface)/p
	lasting := math.Sqrt(wider*square(r.Rest) + square(e.Doubt*(q.mean[0]-q.mean[1])))
	loaded := math.Copysign(math.Sqrt(wider*square(r.Load)+square(dropDoubt*m[drop]*r.Slow)), r.Load)
	q.mean[2] = lasting*m[rest] + loaded*m[load] - r.Slow*m[drop]
	slopes := [sums]vector{
		{charge: 1 / n, side: -span * r.Side / n, negative: -q.mean[0] / n},
		{charge: 1 / p, side: -span * r.Side / p, lithium: -1 / p, positive: (1 - q.mean[1]) / p},
		{rest: lasting, load: loaded, drop: -r.Slow},
	}
	switch end { // an end is at the same charge however large its electrode is
	case Empty:
		slopes[0][negative] = 0
	case Full:
		slopes[1][positive] = 0
	}
	for i := range sums { // Cholesky's factor, row by row
		with[i] = g.times(&slopes[i])
		for k := range i {
			q.root[i][k] = dot(&slopes[i], &with[k])
			for j := range states {
				with[i][j] -= q.root[i][k] * with[k][j]
			}
		}
		q.root[i][i] = math.Sqrt(max(1e-12, dot(&slopes[i], &with[i])))
		for j := range states {
			with[i][j] /= q.root[i][i]
		}
	}
	return q, with
}

// condition gives the normals new moments, μ and Σ. With W their covariance with the states, the
// mean gains W μ and the covariance W (Σ - I) W'.
func (g *Gauge) condition(q *moments, with *[sums]vector, most float64) {
	if !(q.weight > 0) {
		return
	}
	for i := range sums {
		q.first[i] /= q.weight
	}
	for i := range sums {
		var change vector
		for k := range sums {
			c := q.second[max(i, k)][min(i, k)]/q.weight - q.first[i]*q.first[k]
			if i == k {
				c--
			}
			for j := range states {
				change[j] += c * with[k][j]
			}
		}
		for a := range states {
			g.Mean[a] += with[i][a] * q.first[i]
			for b := range a + 1 {
				g.Covariance[a][b] += with[i][a] * change[b]
			}
		}
	}
	for a := range states {
		for b := range a {
			g.Covariance[b][a] = g.Covariance[a][b]
		}
	}
	g.bound(most)
}

// meet takes an EMF on a knee as a measurement of the place on that electrode.
func (q *quadrature) meet(end End) {
	e, sum, other := q.electrodes, 0, q.mean[1]-q.mean[0]
	ocv := func(negative, positive float64) float64 {
		p, _ := e.Positive.At(positive, &q.temperature)
		n, _ := e.Negative.At(negative, &q.temperature)
		return p - n + q.mean[2]
	}
	place := func(emf float64) float64 {
		if end == Full {
			return numeric.Root(func(x float64) float64 { return ocv(1-other, x) - emf }, endHigh, 1, 1e-4)
		}
		return numeric.Root(func(x float64) float64 { return ocv(x, x+other) - emf }, lowestPlace, 2*endLow, 1e-4)
	}
	if end == Full {
		sum = 1
	}
	std := math.Sqrt(q.noise + inner(q.root[2], q.root[2]))
	low, high := place(q.emf-std), place(q.emf+std)
	q.take(piece{variance: triple{1, 1, 1}, share: 1}, q.root[sum], (low+high)/2-q.mean[sum], square((high-low)/2)+q.sideways)
}
