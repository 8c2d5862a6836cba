package gp

import (
	"fmt"
	"math"
)

// Wiener is a random walk that is zero until Origin: Variance m, with
// m = min(t, u) - Origin. Variance is the variance gained per unit of time.
type Wiener struct{ Variance, Origin float64 }

// Covariance implements [Kernel].
func (k Wiener) Covariance(t, u float64) float64 { return k.Variance * max(min(t, u)-k.Origin, 0) }

// Prior implements [Kernel].
func (k Wiener) Prior(cov []float64, t float64) { cov[0] = k.Covariance(t, t) }

// Transition implements [Kernel].
func (k Wiener) Transition(a, q []float64, from, to float64) {
	a[0], q[0] = 1, k.Variance*elapsed(k.Origin, from, to)
}

// Validate implements [Kernel].
func (k Wiener) Validate() error { return checkWiener("Wiener", k.Variance, k.Origin) }

// States implements [Kernel].
func (Wiener) States() int { return 1 }

// Output implements [Kernel].
func (Wiener) Output(h []float64) { firstState(h) }

// WienerVelocity is the integral of a [Wiener] process, so its forecasts carry
// on the latest trend: Variance (m³/3 + |t-u| m²/2), with m = min(t, u) - Origin.
// Its states are the value and the slope. Both are exactly zero until Origin,
// which should therefore lie before the data, but not far before: on Unix times,
// an Origin of 0 makes the prior so vague that the first observation is refused.
type WienerVelocity struct{ Variance, Origin float64 }

// Covariance implements [Kernel].
func (k WienerVelocity) Covariance(t, u float64) float64 {
	m := max(min(t, u)-k.Origin, 0)
	return k.Variance * m * m * (m/3 + math.Abs(t-u)/2)
}

// Prior implements [Kernel].
func (k WienerVelocity) Prior(cov []float64, t float64) { k.gained(cov, max(t-k.Origin, 0)) }

// Transition implements [Kernel].
func (k WienerVelocity) Transition(a, q []float64, from, to float64) {
	dt := elapsed(k.Origin, from, to)
	a[0], a[1], a[2], a[3] = 1, dt, 0, 1
	k.gained(q, dt)
}

// gained writes the covariance that the state gains in dt.
func (k WienerVelocity) gained(q []float64, dt float64) {
	v := k.Variance * dt
	q[0], q[1], q[2], q[3] = v*dt*dt/3, v*dt/2, v*dt/2, v
}

// Validate implements [Kernel].
func (k WienerVelocity) Validate() error { return checkWiener("WienerVelocity", k.Variance, k.Origin) }

// States implements [Kernel].
func (WienerVelocity) States() int { return 2 }

// Output implements [Kernel].
func (WienerVelocity) Output(h []float64) { firstState(h) }

// elapsed is the part of an interval that lies after the origin.
func elapsed(origin, from, to float64) float64 { return max(to, origin) - max(from, origin) }

func checkWiener(name string, variance, origin float64) error {
	if !finite(origin) {
		return fmt.Errorf("gp: %w: %s.Origin is %g", ErrConfig, name, origin)
	}
	return checkPositive(name+".Variance", variance)
}
