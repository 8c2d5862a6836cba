package p2d

import "math"

const (
	faraday     = 96485.33212 // C/mol
	gasConstant = 8.314462618 // J/(mol K)
)

// float is the precision that the solver works in.
type float interface{ float32 | float64 }

func clamp[F float](x, low, high F) F {
	if x < low {
		return low
	}
	if x > high {
		return high
	}
	return x
}

func finite[F float](x F) bool { return x-x == 0 }

// arrhenius returns exp(E/R (1/reference - 1/temperature)).
func arrhenius(energy, reference, temperature float64) float64 {
	if energy == 0 {
		return 1
	}
	return math.Exp(energy / gasConstant * (temperature - reference) / (reference * temperature))
}

// bisect returns where the rising function f crosses 0, or the end of
// [low, high] nearest to that.
func bisect(f func(float64) float64, low, high float64) float64 {
	for range 52 {
		if mid := (low + high) / 2; f(mid) < 0 {
			low = mid
		} else {
			high = mid
		}
	}
	return (low + high) / 2
}
