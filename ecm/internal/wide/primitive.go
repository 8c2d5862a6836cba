package wide

import "math"

// The primitives of the kernels, for each of which gen has instructions.

func pick(condition bool, yes, no float64) float64 {
	if condition {
		return yes
	}
	return no
}

// lesser and greater are min and max, but give b if either is NaN.
func lesser(a, b float64) float64  { return pick(a < b, a, b) }
func greater(a, b float64) float64 { return pick(a > b, a, b) }

func abs(x float64) float64  { return math.Abs(x) }
func sqrt(x float64) float64 { return math.Sqrt(x) }

// exp is for x up to 0. In assembly it is good to a few units in the last
// place, and stops falling at 1e-304.
func exp(x float64) float64 { return math.Exp(x) }

// fetch returns a table's record, for an index that is rounded down. Assembly
// does not check the index, so it must come from [locate] or [scan], whatever the lane holds.
func fetch(table []record, index float64) (a, b, c, d float64) {
	r := &table[int(index)]
	return r[0], r[1], r[2], r[3]
}
