package gp

import (
	"fmt"
	"math"
)

// Kernel is a covariance function of time together with its exact state-space form,
//
//	x(to) = A x(from) + w,  w ~ N(0, Q),  f(t) = h·x(t).
//
// Matrices are flat and row-major, States by States. The methods overwrite their
// destinations whole and do not keep them. Package gptest checks a kernel of your own.
type Kernel interface {
	// Covariance returns the covariance of f(t) and f(u).
	Covariance(t, u float64) float64
	// States returns the length of x.
	States() int
	// Prior writes the covariance of x(t) before any data.
	Prior(cov []float64, t float64)
	// Transition writes A and Q, for from <= to.
	Transition(a, q []float64, from, to float64)
	// Output writes h.
	Output(h []float64)
	// Validate names a field that is out of range, in an error that matches [ErrConfig].
	Validate() error
}

// Sum is the kernel of the sum of independent processes. Its state is theirs, end to end.
type Sum []Kernel

// Covariance implements [Kernel].
func (s Sum) Covariance(t, u float64) float64 {
	total := 0.0
	for _, k := range s {
		total += k.Covariance(t, u)
	}
	return total
}

// States implements [Kernel].
func (s Sum) States() int {
	n := 0
	for _, k := range s {
		n += k.States()
	}
	return n
}

// Prior implements [Kernel].
func (s Sum) Prior(cov []float64, t float64) {
	n, at := s.States(), 0
	for _, k := range s {
		d := k.States()
		k.Prior(cov[at*n:][:d*d], t)
		spread(cov[at*n:][:d*n], d, at)
		at += d
	}
}

// Transition implements [Kernel].
func (s Sum) Transition(a, q []float64, from, to float64) {
	n, at := s.States(), 0
	for _, k := range s {
		d := k.States()
		k.Transition(a[at*n:][:d*d], q[at*n:][:d*d], from, to)
		spread(a[at*n:][:d*n], d, at)
		spread(q[at*n:][:d*n], d, at)
		at += d
	}
}

// spread moves the d by d block packed at the front of d rows to the given
// column of those rows, and clears the rest.
func spread(rows []float64, d, column int) {
	n := len(rows) / d
	for i := d - 1; i >= 0; i-- {
		row := rows[i*n:][:n]
		copy(row[column:], rows[i*d:][:d])
		clear(row[:column])
		clear(row[column+d:])
	}
}

// Output implements [Kernel].
func (s Sum) Output(h []float64) {
	for _, k := range s {
		d := k.States()
		k.Output(h[:d])
		h = h[d:]
	}
}

// Validate implements [Kernel].
func (s Sum) Validate() error {
	if len(s) == 0 {
		return fmt.Errorf("gp: %w: Sum has no terms", ErrConfig)
	}
	for i, k := range s {
		if k == nil {
			return fmt.Errorf("gp: %w: term %d of Sum is nil", ErrConfig, i)
		}
		if err := k.Validate(); err != nil {
			return fmt.Errorf("%w (term %d of Sum)", err, i)
		}
	}
	return nil
}

// firstState is the output of a kernel whose first state is the function.
func firstState(h []float64) {
	clear(h)
	h[0] = 1
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

func checkPositive(field string, value float64) error {
	if !finite(value) || value <= 0 {
		return fmt.Errorf("gp: %w: %s is %g, want above 0", ErrConfig, field, value)
	}
	return nil
}
