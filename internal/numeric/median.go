package numeric

import (
	"math"
	"slices"
)

// Median returns the middle value, or the greater of the middle two. It is [Quantile] at 0.5.
func Median(values []float64) float64 { return Quantile(values, 0.5) }

// Quantile returns the value whose rank is nearest to p (n - 1), for p from 0
// to 1, or NaN if there are none. NaNs rank lowest. It leaves values as they are.
func Quantile(values []float64, p float64) float64 { return QuantileInPlace(slices.Clone(values), p) }

// QuantileInPlace is [Quantile] with no allocation. It sorts values.
func QuantileInPlace(values []float64, p float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	slices.Sort(values)
	return values[int(p*float64(len(values)-1)+0.5)]
}
