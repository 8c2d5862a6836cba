package observability

import "math"

// apply returns c = f(s), given its value and a way to form f'(s) from c.
func (s Series) apply(name string, value float64, slope func(c Series) Series) Series {
	t := s.tape
	if !finite(value) {
		t.fail("%s(%g) is %v", name, s.value, value)
	}
	if !s.varies {
		return Series{tape: t, value: value}
	}
	c := t.record(node{operation: chain, a: t.pin(s), b: none, start: given(value)})
	slopeNode := t.pin(slope(c))
	t.nodes[c.node].slopeA = slopeNode
	return c
}

// requireSmooth fails if s varies through a point where the named function has no derivative.
func (s Series) requireSmooth(name string, smooth bool) {
	if s.varies && !smooth {
		s.tape.fail("%s is not differentiable at %g", name, s.value)
	}
}

// Exp returns e^s.
func (s Series) Exp() Series {
	return s.apply("Exp", math.Exp(s.value), func(c Series) Series { return c })
}

// Log returns the natural logarithm of s, which must be positive.
func (s Series) Log() Series {
	return s.apply("Log", math.Log(s.value), func(Series) Series { return Const(1).Div(s) })
}

// Sqrt returns the square root of s. It has no derivative at 0.
func (s Series) Sqrt() Series {
	s.requireSmooth("Sqrt", s.value != 0)
	return s.apply("Sqrt", math.Sqrt(s.value), Const(0.5).Div)
}

// Pow returns s^p. Unless p is a whole number, s must be positive.
// For an exponent b that varies, write s.Log().Mul(b).Exp().
func (s Series) Pow(p float64) Series {
	// Near 0 only products are safe: the general rule divides by s.
	if p >= 0 && p <= math.MaxInt32 && p == math.Trunc(p) {
		power := Const(1)
		for n := int(p); n > 0; n /= 2 {
			if n%2 == 1 {
				power = power.Mul(s)
			}
			if n > 1 {
				s = s.Mul(s)
			}
		}
		return power
	}
	s.requireSmooth("Pow", s.value != 0)
	return s.apply("Pow", math.Pow(s.value, p), func(c Series) Series { return c.Div(s).Times(p) })
}

// Sin returns the sine of s, in radians.
func (s Series) Sin() Series { return s.oscillate("Sin", math.Sin(s.value), math.Cos(s.value), -1) }

// Cos returns the cosine of s, in radians.
func (s Series) Cos() Series { return s.oscillate("Cos", math.Cos(s.value), -math.Sin(s.value), -1) }

// Sinh returns the hyperbolic sine of s.
func (s Series) Sinh() Series { return s.oscillate("Sinh", math.Sinh(s.value), math.Cosh(s.value), 1) }

// Cosh returns the hyperbolic cosine of s.
func (s Series) Cosh() Series { return s.oscillate("Cosh", math.Cosh(s.value), math.Sinh(s.value), 1) }

// oscillate applies a function whose second derivative is sign times itself.
func (s Series) oscillate(name string, value, slope, sign float64) Series {
	return s.apply(name, value, func(c Series) Series {
		return s.apply(name, slope, func(Series) Series { return c.Times(sign) })
	})
}

// Tan returns the tangent of s, in radians.
func (s Series) Tan() Series {
	return s.apply("Tan", math.Tan(s.value), func(c Series) Series { return c.Mul(c).Plus(1) })
}

// Tanh returns the hyperbolic tangent of s.
func (s Series) Tanh() Series {
	return s.apply("Tanh", math.Tanh(s.value), func(c Series) Series {
		sech := 1 / math.Cosh(s.value) // 1 - c^2 would cancel in the tails
		return s.apply("Tanh", sech*sech, func(slope Series) Series { return slope.Mul(c).Times(-2) })
	})
}

// Asin returns the arcsine of s. It has no derivative at -1 and 1.
func (s Series) Asin() Series { return s.arc("Asin", math.Asin(s.value), 1) }

// Acos returns the arccosine of s. It has no derivative at -1 and 1.
func (s Series) Acos() Series { return s.arc("Acos", math.Acos(s.value), -1) }

// arc applies a function whose derivative is sign / sqrt(1 - s^2).
func (s Series) arc(name string, value, sign float64) Series {
	s.requireSmooth(name, math.Abs(s.value) != 1)
	return s.apply(name, value, func(Series) Series {
		return Const(sign).Div(Const(1).Sub(s).Mul(s.Plus(1)).Sqrt())
	})
}

// Atan returns the arctangent of s.
func (s Series) Atan() Series { return s.Atan2(Const(1)) }

// Atan2 returns the angle of the point (x, s), from -pi to pi. It has no
// derivative at the origin.
func (s Series) Atan2(x Series) Series {
	t, angle := tapeOf(s, x), math.Atan2(s.value, x.value)
	if !s.varies && !x.varies {
		return Series{tape: t, value: angle}
	}
	if s.value == 0 && x.value == 0 {
		t.fail("Atan2 is not differentiable at the origin")
	}
	square := s.Mul(s).Add(x.Mul(x))
	return t.record(node{
		operation: chain, start: given(angle),
		a: t.pin(s), slopeA: t.pin(x.Div(square)),
		b: t.pin(x), slopeB: t.pin(s.Neg().Div(square)),
	})
}

// Asinh returns the inverse hyperbolic sine of s.
func (s Series) Asinh() Series {
	return s.apply("Asinh", math.Asinh(s.value), func(Series) Series { return s.Mul(s).Plus(1).Pow(-0.5) })
}

// Atanh returns the inverse hyperbolic tangent of s, which must lie between -1 and 1.
func (s Series) Atanh() Series {
	return s.apply("Atanh", math.Atanh(s.value), func(Series) Series {
		return Const(1).Div(Const(1).Sub(s).Mul(s.Plus(1)))
	})
}
