package observability

import "math"

const (
	epsilon = 0x1p-53 // the unit roundoff

	// margin is how many times its estimated rounding error a number must be
	// to count as other than zero. In random trials, true zeros stay under 1.5.
	margin = 4
)

// rounded is a computed number with an estimate of its rounding error, which
// tells a small number from the remains of a cancellation in any units. Errors
// are taken as independent: a worst-case bound would grow exponentially with
// the order and hide real entries.
type rounded struct {
	value float64
	noise float64 // the error is about noise * epsilon
}

// given is a number that has been rounded once.
func given(value float64) rounded { return rounded{value, math.Abs(value)} }

func (a rounded) significant() bool { return math.Abs(a.value) > margin*epsilon*a.noise }

// addProduct adds weight * b * c to a. The weight counts as exact.
func (a *rounded) addProduct(weight float64, b, c rounded) {
	if b.noise != 0 && c.noise != 0 { // most entries are exact zeros, and this much is inlined
		a.accumulate(weight, b, c)
	}
}

func (a *rounded) accumulate(weight float64, b, c rounded) {
	a.value += weight * b.value * c.value
	a.noise = norm(a.value, a.noise, weight*b.value*c.noise, weight*b.noise*c.value)
}

func (a rounded) over(b rounded) rounded {
	quotient := a.value / b.value
	return rounded{quotient, norm(quotient, a.noise/b.value, quotient*(b.noise/b.value), 0)}
}

// norm is the Euclidean length of its arguments.
func norm(a, b, c, d float64) float64 {
	if sum := a*a + b*b + c*c + d*d; sum > 1e-290 && sum < 1e290 {
		return math.Sqrt(sum)
	}
	return math.Hypot(math.Hypot(a, b), math.Hypot(c, d))
}

func finite(x float64) bool { return x-x == 0 }

// zeroed returns n zeros, in the memory of buffer if they fit.
func zeroed[T any](buffer []T, n int) []T {
	if cap(buffer) < n {
		return make([]T, n)
	}
	buffer = buffer[:n]
	clear(buffer)
	return buffer
}
