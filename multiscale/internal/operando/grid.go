package operando

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/leastsq"
	"github.com/battery/battery/internal/lookup"
)

// Grid says where the fall of the voltage below the beginning-of-life OCV is held:
//
//	drop(z, c) = offset(z) + c/Rate · fall(z, |c|)
//
// at SOC z and C-rate c. The offset is the drift of the OCV, with any
// polarisation too slow to follow the current. At a constant current it cannot
// be told from the fall, and is left to it.
//
// Where there are both, charges have a fall of their own, the same at every current.
type Grid struct {
	SOCPoints, RatePoints int
	Offset, Charging      bool
	Rate                  float64 // the log's typical C-rate
	Low, High             float64 // C-rates of the first and last point
}

// Numbers of points. The defaults are the paper's; the limits keep a covariance within 12 MB.
const (
	defaultSOCPoints  = 25
	defaultRatePoints = 5
	MinSOCPoints      = 5
	MaxSOCPoints      = 60
	MaxRatePoints     = 9
)

// NewGrid spans the currents of the discharges, or with none, of the charges. Numbers of points that are 0 are chosen.
func NewGrid(segments []*Segment, socPoints, ratePoints int) Grid {
	g := Grid{SOCPoints: cmp.Or(socPoints, defaultSOCPoints), RatePoints: ratePoints}
	main, charges := Split(segments)
	if g.Charging = len(main) > 0 && len(charges) > 0; len(main) == 0 {
		main, g.RatePoints = charges, cmp.Or(ratePoints, 1)
	}
	var rows []Row
	for _, s := range main {
		rows = append(rows, s.Rows...)
	}
	rows, g.Rate = byRate(rows), loadedRate(rows)
	loaded := rows[slices.IndexFunc(rows, func(r Row) bool { return math.Abs(r.Rate) >= 0.05*g.Rate }):]
	g.Offset = !steady(rows) || slices.ContainsFunc(segments, (*Segment).readsOpening)
	if g.RatePoints == 0 {
		g.RatePoints = defaultRatePoints
		if steady(loaded) {
			g.RatePoints = 1
		}
	}
	g.Low, g.High = min(rateQuantile(loaded, 0.01), 0.9*g.Rate), max(rateQuantile(loaded, 0.999), 1.1*g.Rate)
	return g
}

func byRate(rows []Row) []Row {
	return slices.SortedFunc(slices.Values(rows), func(a, b Row) int { return cmp.Compare(math.Abs(a.Rate), math.Abs(b.Rate)) })
}

// steady reports whether rows are at about one current.
func steady(rows []Row) bool {
	rows = byRate(rows)
	return rateQuantile(rows, 0.95)-rateQuantile(rows, 0.05) < 0.2*loadedRate(rows)
}

// rateQuantile takes rows in order of the size of their current.
func rateQuantile(rows []Row, p float64) float64 {
	left := p * meanRow(rows).Weight
	for _, r := range rows {
		if left -= r.Weight; left <= 0 {
			return math.Abs(r.Rate)
		}
	}
	return math.Abs(rows[len(rows)-1].Rate)
}

// falls is the number of nodes of the fall at each SOC: one for each current, then any for charges.
func (g Grid) falls() int {
	if g.Charging {
		return g.RatePoints + 1
	}
	return g.RatePoints
}

// levels is the number of nodes at each SOC: the falls, then any offset.
func (g Grid) levels() int {
	if g.Offset {
		return g.falls() + 1
	}
	return g.falls()
}

// Nodes returns the number of values that the grid holds.
func (g Grid) Nodes() int { return g.SOCPoints * g.levels() }

// maxMemory bounds what the smoother keeps, in bytes: two covariances for each segment.
const maxMemory = 1 << 30

// check refuses more segments than can be smoothed on the grid.
func (g Grid) check(segments int) error {
	states := 2*g.values() + 1
	if most := maxMemory / (16 * states * states); segments > most {
		return fmt.Errorf("%w: a grid of %d by %d points holds %d charges and discharges in 1 GiB, not %d; lower MaxSegments, SOCPoints or CurrentPoints",
			battery.ErrConfig, g.SOCPoints, g.RatePoints, most, segments)
	}
	return nil
}

// scalar is one of the model's values that follow the nodes.
type scalar int

const (
	firstLag scalar = iota // V, the part of the fall that lags with each of lagTimes
	_
	chargeLift // V by which a charge runs higher, whatever its current
	chargeKnee // V by which it runs higher still as it nears full, at the typical current
	activation // kK, the Arrhenius slope of the fall
	coldLoss   // see [Conditions.stress]
	loadLoss
	negativeShift // see [Cell.aged]
	positiveShift
	inverseCapacity
	scalars
)

// at returns a scalar's place among the values.
func (g Grid) at(s scalar) int { return g.Nodes() + int(s) }

// values is the number of nodes and scalars.
func (g Grid) values() int { return g.at(scalars) }

// surface interpolates between the nodes of a grid, by local cubics along each axis.
type surface struct {
	Grid
	soc, rate lookup.Axis
}

func newSurface(g Grid) surface {
	soc, rate := make([]float64, g.SOCPoints), []float64{g.Rate}
	for i := range soc { // closer at the ends, where the voltage turns sharply
		w := float64(i) / float64(len(soc)-1)
		soc[i] = w - 0.6*math.Sin(2*math.Pi*w)/(2*math.Pi)
	}
	if g.RatePoints > 1 {
		rate = floats.Span(make([]float64, g.RatePoints), g.Low, g.High)
	}
	return surface{g, lookup.NewAxis(soc), lookup.NewAxis(rate)}
}

// term is one value's part in a sum.
type term = leastsq.Term

// fall appends the terms of the fall at an SOC and a C-rate, in a charge or a discharge, times a factor.
func (s *surface) fall(dst []term, soc, rate float64, charging bool, factor float64) []term {
	along, across := newStencil(&s.soc, soc), newStencil(&s.rate, math.Abs(rate))
	if charging && s.Charging {
		across = stencil{first: s.RatePoints, count: 1, weights: [4]float64{1}}
	}
	for i, weight := range along.weights[:along.count] {
		for j := range across.count {
			dst = append(dst, term{Index: (along.first+i)*s.levels() + across.first + j, Value: factor * weight * across.weights[j] * rate / s.Rate})
		}
	}
	return dst
}

// offset appends the terms of any offset at an SOC, times a factor.
func (s *surface) offset(dst []term, soc, factor float64) []term {
	if s.Offset {
		along := newStencil(&s.soc, soc)
		for i, weight := range along.weights[:along.count] {
			dst = append(dst, term{Index: (along.first+i)*s.levels() + s.falls(), Value: factor * weight})
		}
	}
	return dst
}

func sum(terms []term, values []float64) float64 {
	total := 0.0
	for _, t := range terms {
		total += t.Value * values[t.Index]
	}
	return total
}

// stencil holds the weights of up to four neighbouring knots.
type stencil struct {
	first, count int
	weights      [4]float64
}

// newStencil is the Hermite cubic whose slope at a knot is the secant between its
// neighbours. Past the ends of the axis it is constant.
func newStencil(axis *lookup.Axis, x float64) stencil {
	at, knots := axis.Locate(x), axis.Knots
	if at.Low == at.High {
		return stencil{first: at.Low, count: 1, weights: [4]float64{1}}
	}
	before, after := max(at.Low-1, 0), min(at.High+1, len(knots)-1)
	s := stencil{first: before, count: after - before + 1}
	addRise := func(from, to int, weight float64) {
		s.weights[to-before] += weight
		s.weights[from-before] -= weight
	}
	t, width := at.Fraction, knots[at.High]-knots[at.Low]
	s.weights[at.Low-before] = 1
	addRise(at.Low, at.High, t*t*(3-2*t))
	addRise(before, at.High, t*(1-t)*(1-t)*width/(knots[at.High]-knots[before]))
	addRise(at.Low, after, t*t*(t-1)*width/(knots[after]-knots[at.Low]))
	return s
}

func (s stencil) apply(values []float64) float64 {
	return floats.Dot(s.weights[:s.count], values[s.first:][:s.count])
}
