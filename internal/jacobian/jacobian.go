// Package jacobian linearises a kalman.Model: by the model's own Jacobians
// where it has them, and otherwise by finite differences.
package jacobian

import "math"

// Model is kalman.Model, which cannot be named here because kalman imports this package.
type Model[U any] interface {
	Dims() (states, outputs int)
	Step(next, x []float64, u U, dt float64) error
	Output(y, x []float64, u U) error
}

type stepLinearizer[U any] interface {
	LinearizeStep(next, jacobian, x []float64, u U, dt float64) error
}

type outputLinearizer[U any] interface {
	LinearizeOutput(y, jacobian, x []float64, u U) error
}

// Bounds returns the limits of a model's states, infinite unless it is kalman.Bounded.
func Bounds[U any](model Model[U]) (lower, upper []float64) {
	n, _ := model.Dims()
	lower, upper = make([]float64, n), make([]float64, n)
	for i := range n {
		lower[i], upper[i] = math.Inf(-1), math.Inf(1)
	}
	if b, ok := model.(interface{ Bounds(lower, upper []float64) }); ok {
		b.Bounds(lower, upper)
	}
	return lower, upper
}

// Linearizer gives a model's Jacobians, row-major, without allocating. It
// belongs to one goroutine. Its differences stay within the model's bounds.
type Linearizer[U any] struct {
	// Scale is the typical size of each state, 1 until the caller changes it.
	// A difference reaches 6e-6 max(|x|, Scale) to each side of x.
	Scale []float64
	// Lower and Upper are the model's [Bounds].
	Lower, Upper []float64

	model            Model[U]
	step             stepLinearizer[U]
	output           outputLinearizer[U]
	probe, near, far []float64
}

// New returns a Linearizer that prefers the model's own Jacobians.
func New[U any](model Model[U]) *Linearizer[U] {
	l := NewNumeric(model)
	l.step, _ = model.(stepLinearizer[U])
	l.output, _ = model.(outputLinearizer[U])
	return l
}

// NewNumeric returns a Linearizer that always takes differences.
func NewNumeric[U any](model Model[U]) *Linearizer[U] {
	n, m := model.Dims()
	l := &Linearizer[U]{
		Scale: make([]float64, n),
		model: model,
		probe: make([]float64, n),
		near:  make([]float64, max(n, m)),
		far:   make([]float64, max(n, m)),
	}
	l.Lower, l.Upper = Bounds(model)
	for i := range l.Scale {
		l.Scale[i] = 1
	}
	return l
}

// LinearizeStep writes the model's step to next and d next/dx to jacobian.
func (l *Linearizer[U]) LinearizeStep(next, jacobian, x []float64, u U, dt float64) error {
	if l.step != nil {
		return l.step.LinearizeStep(next, jacobian, x, u, dt)
	}
	return l.difference(next, jacobian, x, func(dst, x []float64) error { return l.model.Step(dst, x, u, dt) })
}

// LinearizeOutput writes the model's output to y and dy/dx to jacobian.
func (l *Linearizer[U]) LinearizeOutput(y, jacobian, x []float64, u U) error {
	if l.output != nil {
		return l.output.LinearizeOutput(y, jacobian, x, u)
	}
	return l.difference(y, jacobian, x, func(dst, x []float64) error { return l.model.Output(dst, x, u) })
}

const (
	// relativeReach, the cube root of the machine epsilon, balances the
	// truncation of a second-order difference against its rounding.
	relativeReach = 6e-6
	// negligible is a size too small to take a difference over.
	negligible = 1e-100
)

// difference takes the slope at x of the parabola through x and two
// neighbours: one on each side, or both on the side away from a bound.
func (l *Linearizer[U]) difference(value, jacobian, x []float64, g func(dst, x []float64) error) error {
	if err := g(value, x); err != nil {
		return err
	}
	n := len(x)
	near, far := l.near[:len(value)], l.far[:len(value)]
	copy(l.probe, x)
	for j, center := range x {
		first, second := l.neighbors(j, center)
		a, b := first-center, second-center
		if a == 0 || b == 0 || a == b { // the bounds pin this state
			for i := range value {
				jacobian[i*n+j] = 0
			}
			continue
		}
		l.probe[j] = first
		if err := g(near, l.probe); err != nil {
			return err
		}
		l.probe[j] = second
		if err := g(far, l.probe); err != nil {
			return err
		}
		l.probe[j] = center
		nearWeight, farWeight := b/a/(b-a), a/b/(a-b)
		for i, v := range value {
			jacobian[i*n+j] = nearWeight*(near[i]-v) + farWeight*(far[i]-v)
		}
	}
	return nil
}

func (l *Linearizer[U]) neighbors(state int, x float64) (first, second float64) {
	size := max(math.Abs(x), l.Scale[state])
	if size < negligible {
		size = 1
	}
	lower, upper := l.Lower[state], l.Upper[state]
	h := min(relativeReach*size, (upper-lower)/4)
	switch {
	case x+h > upper:
		return x - h, x - 2*h
	case x-h < lower:
		return x + h, x + 2*h
	}
	return x + h, x - h
}
