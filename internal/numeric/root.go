package numeric

import "math"

// Root returns an x with f(x) <= 0, within tolerance of where f rises above 0
// on the way from start to end. Either may be the greater. It returns end if
// f(end) <= 0, and failing that start, unless f(start) <= 0. A tolerance of 0
// asks for the last digit.
func Root(f func(float64) float64, start, end, tolerance float64) float64 {
	outside := Point{end, f(end)}
	if outside.F <= 0 {
		return end
	}
	inside := Point{start, f(start)}
	if !(inside.F <= 0) {
		return start
	}
	b := NewBracket(inside, outside)
	for x, ok := b.Next(tolerance); ok; x, ok = b.Next(tolerance) {
		b.Narrow(Point{x, f(x)})
	}
	return b.Inside.X
}

// Point is a function's value F at X.
type Point struct{ X, F float64 }

// Bracket closes in on a root by Chandrupatla's method: inverse quadratic
// interpolation where the last three points show that to be monotonic, and
// otherwise bisection. It converges superlinearly on a smooth function, and on
// any other takes at most ten evaluations more than bisection.
type Bracket struct {
	// Inside has F <= 0, and Outside has not.
	Inside, Outside Point

	dropped  Point // the end that Narrow last replaced
	narrowed bool
	// allowance halves at each evaluation. A bracket wider than it is bisected.
	allowance float64
}

// NewBracket returns the bracket between two points, whose X are finite and in either order.
func NewBracket(inside, outside Point) Bracket {
	return Bracket{Inside: inside, Outside: outside, allowance: 256 * math.Abs(outside.X-inside.X)}
}

// Next returns where to evaluate next, strictly between the ends. It reports
// false if they are within tolerance, or have no number between them.
func (b *Bracket) Next(tolerance float64) (x float64, ok bool) {
	low, high := min(b.Inside.X, b.Outside.X), max(b.Inside.X, b.Outside.X)
	// Half a tolerance from an end that has converged, the next point lands across the root.
	x = min(max(b.interpolate(), low+tolerance/2, math.Nextafter(low, high)), high-tolerance/2, math.Nextafter(high, low))
	if math.IsNaN(x) || high-low > b.allowance {
		x = low + (high-low)/2
	}
	return x, high-low > tolerance && x > low && x < high
}

// Narrow replaces an end by the point that was evaluated at [Bracket.Next].
func (b *Bracket) Narrow(p Point) {
	end := &b.Outside
	if p.F <= 0 {
		end = &b.Inside
	}
	b.dropped, *end = *end, p
	b.narrowed, b.allowance = true, b.allowance/2
}

// interpolate estimates the root, at first by the secant. It is NaN where no estimate is safe.
func (b *Bracket) interpolate() float64 {
	near, far, old := b.Outside, b.Inside, b.dropped // near has replaced old
	if old.F <= 0 {
		near, far = far, near
	}
	share := near.F / (near.F - far.F) // of the way from near to far
	if b.narrowed {
		xi, phi := (near.X-far.X)/(old.X-far.X), (near.F-far.F)/(old.F-far.F)
		if !(phi*phi < xi && (1-phi)*(1-phi) < 1-xi) {
			return math.NaN()
		}
		share = share*old.F/(old.F-far.F) + (old.X-near.X)/(far.X-near.X)*near.F/(old.F-near.F)*far.F/(old.F-far.F)
	}
	return near.X + share*(far.X-near.X)
}
