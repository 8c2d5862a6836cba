// Package lookup interpolates tables on the hot path: every search is one
// index into a uniform grid, whatever the spacing of the knots.
package lookup

import (
	"math"
	"slices"
)

// Axis is a strictly rising set of knots.
type Axis struct {
	Knots []float64
	// Inverse holds 1/width of each interval, and a last 0 for the region past the end.
	Inverse []float64
	// first holds, for each uniform bucket, the interval in which the bucket starts.
	first []int32
	scale float64 // buckets per unit
}

const maxBuckets = 2048

// NewAxis indexes knots. No knots stand for one, which makes a constant.
func NewAxis(knots []float64) Axis {
	if len(knots) == 0 {
		knots = []float64{0}
	}
	last := len(knots) - 1
	a := Axis{Knots: slices.Clone(knots), Inverse: make([]float64, last+1)}
	if last == 0 {
		return a
	}
	for i := range last {
		a.Inverse[i] = 1 / (knots[i+1] - knots[i])
	}
	span := knots[last] - knots[0]
	buckets := int(min(math.Ceil(4*span*slices.Max(a.Inverse)), maxBuckets))
	a.scale = float64(buckets) / span
	a.first = make([]int32, buckets+1)
	// A knot's own bucket starts below it, by the same rounding that Locate will see.
	for _, knot := range knots[1:last] {
		for b := a.bucket(knot) + 1; b <= buckets; b++ {
			a.first[b]++
		}
	}
	return a
}

func (a *Axis) bucket(x float64) int { return int((x - a.Knots[0]) * a.scale) }

// Position is a place on an axis: Fraction of the way from knot Low to knot
// High. Past either end, both are the end's knot.
type Position struct {
	Low, High int
	Fraction  float64
	Slope     float64 // d Fraction / dx
}

// Locate finds x. NaN counts as below the first knot.
func (a *Axis) Locate(x float64) Position {
	knots := a.Knots
	last := len(knots) - 1
	if x >= knots[last] {
		return Position{Low: last, High: last}
	}
	if !(x >= knots[0]) {
		return Position{}
	}
	i := int(a.first[a.bucket(x)])
	for x >= knots[i+1] {
		i++
	}
	return Position{i, i + 1, (x - knots[i]) * a.Inverse[i], a.Inverse[i]}
}

// Union returns the distinct knots of all the lists, in order.
func Union(lists ...[]float64) []float64 {
	all := slices.Concat(lists...)
	slices.Sort(all)
	return slices.Compact(all)
}
