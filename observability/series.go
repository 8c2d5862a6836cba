package observability

// Series is a quantity in a [System]'s equations: a function of time near one
// point, with all its time derivatives and their gradients in the states.
//
// Add, Sub, Mul and Div take another series; Plus, Minus, Times and Over take a
// number. So i/C - v/tau is
//
//	i.Over(C).Sub(v.Over(tau))
//
// The zero value is the constant 0. A function that is undefined or has no
// derivative at its argument makes the analysis fail with an error naming it.
// A Series that is not constant is valid only within the analysis that made it.
type Series struct {
	tape   *tape // nil for a plain constant
	value  float64
	node   int32
	epoch  uint32
	varies bool
}

// Const returns the constant c.
func Const(c float64) Series { return Series{value: c} }

// Value returns s at the point of the analysis. Equations may branch on it,
// but a kink made that way goes unnoticed, unlike one of Abs, Max or Min.
func (s Series) Value() float64 { return s.value }

// Add returns s + b.
func (s Series) Add(b Series) Series { return combine(s.value+b.value, 1, s, 1, b) }

// Sub returns s - b.
func (s Series) Sub(b Series) Series { return combine(s.value-b.value, 1, s, -1, b) }

// Mul returns s * b.
func (s Series) Mul(b Series) Series {
	switch {
	case !b.varies:
		return s.Times(b.value)
	case !s.varies:
		return b.Times(s.value)
	}
	t := s.tape
	return t.record(node{operation: product, a: t.pin(s), b: t.pin(b), start: given(s.value * b.value)})
}

// Div returns s / b.
func (s Series) Div(b Series) Series {
	t := tapeOf(s, b)
	if b.value == 0 {
		t.fail("division by zero")
	}
	if !b.varies || s.isZero() {
		return combine(s.value/b.value, 1/b.value, s, 0, b)
	}
	return t.record(node{operation: quotient, a: t.pin(s), b: t.pin(b), start: given(s.value / b.value)})
}

// Plus returns s + c.
func (s Series) Plus(c float64) Series { return s.Add(Const(c)) }

// Minus returns s - c.
func (s Series) Minus(c float64) Series { return s.Sub(Const(c)) }

// Times returns s * c.
func (s Series) Times(c float64) Series { return combine(s.value*c, c, s, 0, Series{}) }

// Over returns s / c.
func (s Series) Over(c float64) Series { return s.Div(Const(c)) }

// Neg returns -s.
func (s Series) Neg() Series { return s.Times(-1) }

// Polynomial returns c[0] + c[1] s + c[2] s^2 + ...
func (s Series) Polynomial(c ...float64) Series {
	var sum Series
	for k := len(c) - 1; k >= 0; k-- {
		sum = sum.Mul(s).Plus(c[k])
	}
	return sum
}

// Abs returns |s|. It has no derivative at 0, unless s is constant.
func (s Series) Abs() Series { return s.branch("Abs", Series{}, s.Neg(), s) }

// Max returns the greater of s and b. It has no derivative where they are
// equal, unless both are constant.
func (s Series) Max(b Series) Series { return s.branch("Max", b, b, s) }

// Min returns the lesser of s and b. It has no derivative where they are
// equal, unless both are constant.
func (s Series) Min(b Series) Series { return s.branch("Min", b, s, b) }

// branch chooses by the side of limit on which s lies.
func (s Series) branch(name string, limit, below, above Series) Series {
	switch {
	case s.value < limit.value:
		return below
	case s.value > limit.value:
		return above
	case s.value != limit.value:
		return s.Add(limit) // hands the NaN on
	case (s.varies || limit.varies) && s != limit:
		tapeOf(s, limit).fail("%s is not differentiable at %g", name, s.value)
	}
	return above
}

func (s Series) isZero() bool { return !s.varies && s.value == 0 }

// tapeOf returns the tape on which to record a function of a and b.
func tapeOf(a, b Series) *tape {
	if b.varies || a.tape == nil {
		return b.tape
	}
	return a.tape
}

// combine returns the series with the given value that varies as alpha a + beta b.
func combine(value, alpha float64, a Series, beta float64, b Series) Series {
	t := tapeOf(a, b)
	if (alpha == 0 || !a.varies) && (beta == 0 || !b.varies) {
		return Series{tape: t, value: value}
	}
	return t.record(node{operation: linear, a: t.operand(a), b: t.operand(b), alpha: alpha, beta: beta, start: given(value)})
}
