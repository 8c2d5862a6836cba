package lookup

import (
	"math"

	"github.com/battery/battery/internal/numeric"
)

// Curves is a family of shape-preserving cubics in x, one for each knot of Y
// and blended linearly between them. It has a continuous slope in x, rises
// wherever its values rise, and goes straight on past the ends of X.
type Curves struct {
	X, Y Axis
	// Pieces holds the coefficients in powers of x - X.Knots[i], indexed
	// y*len(X) + i. The last of each curve is the line past its end.
	Pieces [][4]float64
}

// NewCurves interpolates values, indexed y*len(x) + i. The slope at an inner
// knot is Fritsch and Butland's weighted harmonic mean of the two secants. At
// the ends it is the secant if extend is set, and otherwise 0.
func NewCurves(x, y, values []float64, extend bool) Curves {
	c := Curves{X: NewAxis(x), Y: NewAxis(y), Pieces: make([][4]float64, len(values))}
	n := len(c.X.Knots)
	for start := 0; start < len(values); start += n {
		v, pieces := values[start:start+n], c.Pieces[start:start+n]
		secant := func(i int) float64 { return (v[i+1] - v[i]) * c.X.Inverse[i] }
		for i := range v {
			pieces[i][0] = v[i]
			if i == 0 || i == n-1 || secant(i-1)*secant(i) <= 0 {
				continue
			}
			left, right := x[i]-x[i-1], x[i+1]-x[i]
			pieces[i][1] = 3 * (left + right) / ((2*right+left)/secant(i-1) + (right+2*left)/secant(i))
		}
		if extend && n > 1 {
			pieces[0][1], pieces[n-1][1] = secant(0), secant(n-2)
		}
		for i := range n - 1 {
			d0, d1, inverse := pieces[i][1], pieces[i+1][1], c.X.Inverse[i]
			pieces[i][2] = (3*secant(i) - 2*d0 - d1) * inverse
			pieces[i][3] = (d0 + d1 - 2*secant(i)) * inverse * inverse
		}
	}
	return c
}

// At returns the value at x, and its slope, for a position on Y.
func (c *Curves) At(x float64, y *Position) (value, slope float64) {
	i, n := c.X.Locate(x).Low, len(c.X.Knots)
	a, b, f := &c.Pieces[y.Low*n+i], &c.Pieces[y.High*n+i], y.Fraction
	c0, c1 := a[0]+f*(b[0]-a[0]), a[1]+f*(b[1]-a[1])
	d := x - c.X.Knots[i]
	if d < 0 {
		return c0 + d*c1, c1
	}
	c2, c3 := a[2]+f*(b[2]-a[2]), a[3]+f*(b[3]-a[3])
	return c0 + d*(c1+d*(c2+d*c3)), c1 + d*(2*c2+3*d*c3)
}

// Invert returns the last x from 0 to 1 at which a rising curve is at most value, or 0 if there is none.
func (c *Curves) Invert(value float64, y *Position) float64 {
	return numeric.Root(func(x float64) float64 {
		v, _ := c.At(x, y)
		return v - value
	}, 0, 1, 1e-15)
}

// Gentle returns the widest range of knots about x within which no curve is steeper than most. It may be empty.
func (c *Curves) Gentle(x, most float64) (low, high float64) {
	knots := c.X.Knots
	gentle := func(i int) bool {
		width := knots[i+1] - knots[i]
		for k := i; k < len(c.Pieces); k += len(knots) {
			// The slope is a quadratic, and lies within its three Bézier coefficients.
			p := &c.Pieces[k]
			if max(math.Abs(p[1]), math.Abs(p[1]+p[2]*width), math.Abs(p[1]+width*(2*p[2]+3*p[3]*width))) > most {
				return false
			}
		}
		return true
	}
	first := c.X.Locate(x).Low
	last := first
	for last+1 < len(knots) && gentle(last) {
		last++
	}
	for first > 0 && gentle(first-1) {
		first--
	}
	return knots[first], knots[last]
}
