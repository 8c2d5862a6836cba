package observability

import (
	"math"
	"sort"
)

// reach is how many deviations away a Gaussian is below rounding.
const reach = 9

// axis smooths tables that are linear between its knots and flat past them, by
// convolving them with a Gaussian. The result has derivatives of every order,
// keeps straight stretches straight, and stays monotone or positive if the
// table is: none of which holds for a polynomial or spline fit.
type axis struct {
	knots []float64
	width float64 // the Gaussian's standard deviation
}

// stencil turns a table's values into the smoothed table's derivatives at x.
type stencil struct {
	x           Series
	first, size int       // the knots in reach
	pivot       int       // the nearest of them, counted from first
	weights     []float64 // by order of derivative, then knot
}

func (s stencil) orders() int             { return len(s.weights) / s.size }
func (s stencil) row(order int) []float64 { return s.weights[order*s.size:][:s.size] }

// flat is the stencil of an axis that a table does not have.
var flat = stencil{size: 1, weights: []float64{1}}

// at returns the stencil for x, with as many derivatives as its analysis needs.
func (a axis) at(x Series) stencil {
	if len(a.knots) < 2 {
		return flat
	}
	orders := 1
	if x.varies {
		orders = x.tape.orders + 1
	}
	last := len(a.knots) - 1
	above := func(v float64) int { return sort.Search(last+1, func(j int) bool { return a.knots[j] > v }) }
	from, next, to := above(x.value-reach*a.width), above(x.value), above(x.value+reach*a.width)
	s := stencil{x: x, first: max(from-1, 0)}
	s.size, s.pivot = min(to, last)-s.first+1, min(next, last)-s.first
	s.weights = make([]float64, orders*s.size)

	// The table as it stands.
	s.weights[s.pivot] = 1
	if next > 0 && next <= last {
		slope := 1 / (a.knots[next] - a.knots[next-1])
		share := (a.knots[next] - x.value) * slope
		s.weights[s.pivot-1], s.weights[s.pivot] = share, 1-share
		if orders > 1 {
			s.row(1)[s.pivot-1], s.row(1)[s.pivot] = -slope, slope
		}
		if share > 0.5 {
			s.pivot--
		}
	}
	// Each knot in reach adds its rounded corner, times the change of slope there.
	corner := make([]float64, orders)
	for j := from; j < to; j++ {
		roundCorner(corner, x.value-a.knots[j], a.width)
		for _, neighbor := range [2]int{j - 1, j + 1} {
			if neighbor < 0 || neighbor > last {
				continue
			}
			slope := 1 / math.Abs(a.knots[neighbor]-a.knots[j])
			for k, c := range corner {
				s.weights[k*s.size+neighbor-s.first] += c * slope
				s.weights[k*s.size+j-s.first] -= c * slope
			}
		}
	}
	return s
}

// roundCorner writes what smoothing adds to max(d, 0), and its derivatives by
// d. From the second on they are the Gaussian's, by Hermite's recurrence.
func roundCorner(derivatives []float64, d, width float64) {
	t := d / width
	density := math.Exp(-t*t/2) / (math.Sqrt2 * math.SqrtPi)
	tail := math.Erfc(math.Abs(t)/math.Sqrt2) / 2
	derivatives[0] = width * (density - math.Abs(t)*tail)
	if len(derivatives) == 1 {
		return
	}
	derivatives[1] = tail
	if d >= 0 {
		derivatives[1] = -tail
	}
	previous, current := 0.0, density/width
	for k := range derivatives[2:] {
		derivatives[2+k] = current
		previous, current = current, -(t*current+float64(k)*previous/width)/width
	}
}

// table holds values on two axes, a row along the first for each knot of the second.
type table [][]float64

// derivative returns the smoothed table's, p times by x and q times by y.
func (v table) derivative(x, y stencil, p, q int) rounded {
	// Weights act on differences, so that a constant has no derivatives at all.
	base := v[y.first+y.pivot][x.first+x.pivot]
	var sum, variance float64
	for j, across := range y.row(q) {
		values := v[y.first+j][x.first:]
		for i, along := range x.row(p) {
			if weight := across * along; values[i] != base {
				sum += weight * (values[i] - base)
				variance += weight * values[i] * weight * values[i]
			}
		}
	}
	if p+q == 0 {
		sum += base
	}
	return rounded{sum, norm(sum, math.Sqrt(variance), 0, 0)}
}

// at returns the smoothed table as a series. It records a node for each partial
// derivative, which has the next ones as its slopes.
func (v table) at(x, y stencil) Series {
	t := tapeOf(x.x, y.x)
	columns, rows := x.orders(), y.orders()
	if columns == 1 && rows == 1 {
		return Series{tape: t, value: v.derivative(x, y, 0, 0).value}
	}
	var partial Series
	nodes := make([]int32, columns*rows)
	for q := rows - 1; q >= 0; q-- {
		for p := min(columns-1, t.orders-q); p >= 0; p-- {
			n := node{start: v.derivative(x, y, p, q), spare: int32(p + q), a: none, b: none}
			if p+q < t.orders {
				n.operation = chain
				if columns > 1 {
					n.a, n.slopeA = t.pin(x.x), nodes[q*columns+p+1]
				}
				if rows > 1 {
					n.b, n.slopeB = t.pin(y.x), nodes[(q+1)*columns+p]
				}
			}
			partial = t.record(n)
			nodes[q*columns+p] = partial.node
		}
	}
	return partial
}
