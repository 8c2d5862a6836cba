// Package gptest checks an implementation of [gp.Kernel]. A kernel describes one
// process twice, as a covariance function and as a state-space model, and nothing
// in package gp notices if the two disagree. Call [CheckKernel] from a test.
package gptest

import (
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery/gp"
	"github.com/battery/battery/internal/kernel"
)

// tolerance is the error allowed in a covariance, relative to the deviations of its two variables.
const tolerance = 1e-7

// CheckKernel checks at the given times, and between every two of them, that
//   - Prior, Transition and Output write every entry of their results, finite;
//   - the prior and the transition's noise are symmetric and semi-definite;
//   - a transition takes the prior at one time to the prior at the other;
//   - the state-space model has the covariances that Covariance returns.
//
// Give at least two times, both close together and far apart on the kernel's own
// scale. It returns nil, or an error that names the method and the times of the first fault.
func CheckKernel(k gp.Kernel, times ...float64) error {
	if k == nil || len(times) < 2 || !kernel.Finite(times) {
		return fmt.Errorf("gptest: %w: a kernel and at least two finite times are required", gp.ErrConfig)
	}
	if err := k.Validate(); err != nil {
		return fmt.Errorf("gptest: %w", err)
	}
	n := k.States()
	if n < 1 {
		return fmt.Errorf("gptest: %w: the kernel has %d states", gp.ErrConfig, n)
	}
	h := unwritten(n)
	if k.Output(h); !kernel.Finite(h) {
		return fmt.Errorf("gptest: Output leaves an entry unwritten or not finite: %g", h)
	}
	times = slices.Sorted(slices.Values(times))
	for i, from := range times {
		for _, to := range times[i:] {
			if err := checkInterval(k, h, from, to); err != nil {
				return fmt.Errorf("gptest: from time %g to %g: %w", from, to, err)
			}
		}
	}
	return nil
}

func unwritten(size int) []float64 { return slices.Repeat([]float64{math.NaN()}, size) }

func checkInterval(k gp.Kernel, h []float64, from, to float64) error {
	n := len(h)
	before, after, a, q := unwritten(n*n), unwritten(n*n), unwritten(n*n), unwritten(n*n)
	k.Prior(before, from)
	k.Prior(after, to)
	k.Transition(a, q, from, to)
	if !kernel.Finite(a) {
		return fmt.Errorf("an entry of Transition's A is unwritten or not finite: %g", a)
	}
	for _, c := range []struct {
		name          string
		matrix, scale []float64
	}{{"Prior", before, before}, {"Prior", after, after}, {"Transition's Q", q, after}} {
		if err := checkCovariance(c.matrix, c.scale, n); err != nil {
			return fmt.Errorf("%s %w", c.name, err)
		}
	}
	carried := make([]float64, n*n)
	kernel.Sandwich(carried, a, before, make([]float64, 2*n*n), n, n)
	kernel.Axpy(carried, 1, q)
	for at, want := range after {
		if i, j := at/n, at%n; math.Abs(carried[at]-want) > allowance(after, n, i, j) {
			return fmt.Errorf("entry (%d, %d) of A P A' + Q is %.9g by Transition, and %.9g by Prior", i, j, carried[at], want)
		}
	}
	ph, aph := make([]float64, n), make([]float64, n)
	kernel.MatVec(ph, before, h)
	kernel.MatVec(aph, a, ph)
	want, scale := kernel.Dot(h, aph), math.Sqrt(k.Covariance(from, from)*k.Covariance(to, to))
	for _, got := range []float64{k.Covariance(from, to), k.Covariance(to, from)} {
		if !(math.Abs(got-want) <= tolerance*scale) {
			return fmt.Errorf("the Covariance is %.9g, and that of the state-space model is %.9g", got, want)
		}
	}
	return nil
}

// allowance returns the error allowed in entry (i, j) of a matrix on the scale of the covariance p.
func allowance(p []float64, n, i, j int) float64 {
	return tolerance * math.Sqrt(math.Abs(p[i*(n+1)]*p[j*(n+1)]))
}

// checkCovariance's error continues a sentence that names the matrix.
func checkCovariance(p, scale []float64, n int) error {
	if !kernel.Finite(p) {
		return fmt.Errorf("has an entry that is unwritten or not finite: %g", p)
	}
	widened := slices.Clone(p)
	for i := range n {
		widened[i*(n+1)] += allowance(scale, n, i, i)
		for j := range i {
			if math.Abs(p[i*n+j]-p[j*n+i]) > allowance(scale, n, i, j) {
				return fmt.Errorf("is not symmetric at (%d, %d)", i, j)
			}
		}
	}
	if !kernel.Cholesky(make([]float64, n*n), widened, n) {
		return fmt.Errorf("is not positive semi-definite: %g", p)
	}
	return nil
}
