package life

import (
	"math"

	"github.com/battery/battery/internal/numeric"
)

// End is where a voltage alone shows a cell to be.
type End int

// The ends.
const (
	Neither End = iota
	Empty
	Full
	// Leaving is a charge out of the lower knee. Its hysteresis is wide there, and would undo what the end has shown.
	Leaving
)

// Recognise returns the end that a reading shows, even if its drop is far from right. A current
// peak or the cold may take a cell to its cut-off, but by a drop that explains it. Only a plateau has
// ends: on a sloping OCV every voltage tells the SOC, and the knee, which the circuit models worst, adds nothing.
func (e *Electrodes) Recognise(r *Reading) End {
	if !e.Plateau {
		return Neither
	}
	at, margin := e.Negative.Y.Locate(r.Temperature), endDrops*r.Plain.Drop+max(endMargin*e.full, surprise*r.Noise)
	switch {
	case r.Charging && r.Plain.EMF-r.Plain.Drop < e.between(kneeTop, kneeTop, &at):
		return Leaving
	case r.Plain.EMF+margin < e.between(endLow, endLow, &at):
		return Empty
	case r.Plain.EMF-margin > e.between(endHigh, endHigh, &at):
		return Full
	}
	return Neither
}

// Reach takes a reading at an end, wherever the gauge expected the cell. If the count began at
// the other end it is the capacity that gives way, and otherwise the count.
func (g *Gauge) Reach(e *Electrodes, end End, r *Reading) {
	p := &r.Plain
	r = &Reading{EMF: p.EMF, Lag: p.Lag, Temperature: r.Temperature, Noise: math.Hypot(p.Drop/2, max(r.Noise, endNoise*e.full)), Side: math.Hypot(p.Side, sidePerDrop*p.Drop/e.full)}
	// try takes the reading after a further doubt along a direction, unless it is still too far or leaves an impossible cell.
	try := func(by vector, std, farthest float64) bool {
		tried := *g
		tried.spread(&by, square(std))
		q, with := tried.project(e, r, end, 0)
		if q.meet(end); !(q.nearest < square(farthest)) {
			return false
		}
		if tried.condition(&q.moments, &with, mostAmount); std > 0 && tried.mean[lithium] <= smallestCell*g.mean[lithium] {
			return false
		}
		*g = tried
		return true
	}
	by := g.regression(lithium)
	acrossCell := !g.Lost && (end == Empty && by[charge] > anchored || end == Full && by[charge] < 1-anchored)
	switch {
	case !g.Lost && try(vector{}, 0, endSurprise):
	case acrossCell && try(by, surpriseStd, endSurprise):
		g.newOdds = 0
	default:
		try(vector{charge: 1}, 1, surprise)
	}
	g.Lost = false
}

// meet takes an EMF on a knee as a measurement of the place on that electrode.
func (q *quadrature) meet(end End) {
	e, sum, other := q.electrodes, 0, q.mean[1]-q.mean[0]
	ocv := func(negative, positive float64) float64 {
		return e.between(negative, positive, &q.temperature) + q.mean[2]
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
