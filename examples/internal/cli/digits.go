package cli

import (
	"math"
	"strconv"
)

// Digits returns a value with at least so many significant digits, and no exponent.
func Digits(value float64, digits int) string {
	const mostDecimals = 12
	decimals := float64(digits-1) - math.Floor(math.Log10(math.Abs(value)))
	if value == 0 || math.IsNaN(value) {
		decimals = 0
	}
	return strconv.FormatFloat(value, 'f', int(max(0, min(decimals, mostDecimals))), 64)
}
