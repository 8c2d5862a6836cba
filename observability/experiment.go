package observability

import (
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/jacobian"
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/kalman"
)

// Experiment runs a model through planned inputs and gathers what measurements
// along the way would reveal of its state. It needs no measured data.
//
// Call Step and Measure where a filter would predict and update, and Bound at
// any time. Neither of the first two allocates, and after an error the
// experiment is as it was. It belongs to one goroutine.
type Experiment[U any] struct {
	model            *jacobian.Linearizer[U]
	processNoise     kalman.ProcessNoiser[U]     // nil if absent or ignored
	measurementNoise kalman.MeasurementNoiser[U] // likewise
	config           ExperimentConfig
	prior            prior
	n, m             int
	precision        float64 // of the Jacobians, once they have been multiplied up

	steps     int
	now, next course
	gramian   []float64
	root      []float64 // upper triangular U, with U'U the Fisher information on the first state

	f, h, y, noise, factor, rows, gains, work []float64 // scratch
}

// course is the state of the model and of a Kalman filter that follows it. The
// filter is told the first state exactly; sensitivity tracks what an error in
// that would leave behind, which is de Jong's way to allow an unknown start.
type course struct {
	state       []float64
	transition  []float64 // d state / d first state
	sensitivity []float64 // d (state - the filter's estimate) / d first state
	covariance  []float64 // the filter's, from process noise alone
}

func newCourse(state []float64) course {
	n := len(state)
	c := course{slices.Clone(state), make([]float64, n*n), make([]float64, n*n), make([]float64, n*n)}
	for i := range n {
		c.transition[i*n+i], c.sensitivity[i*n+i] = 1, 1
	}
	return c
}

// NewExperiment starts an experiment on model. It uses the model's Jacobians
// if it has them, and finite differences otherwise.
func NewExperiment[U any](model kalman.Model[U], config ExperimentConfig) (*Experiment[U], error) {
	const maxSize = 4096
	if funcs, ok := model.(kalman.Funcs[U]); model == nil || ok && (funcs.StepFunc == nil || funcs.OutputFunc == nil) {
		return nil, invalid("the model or one of its functions is nil")
	}
	n, m := model.Dims()
	if min(n, m) < 1 || max(n, m) > maxSize {
		return nil, invalid("the model has %d states and %d outputs, want 1 to %d of each", n, m, maxSize)
	}
	if named, ok := model.(interface{ StateNames() []string }); ok && config.Names == nil {
		config.Names = named.StateNames()
	}
	e := &Experiment[U]{model: jacobian.New(model), n: n, m: m, precision: 1e-7}
	if !config.IgnoreModelNoise {
		e.processNoise, _ = model.(kalman.ProcessNoiser[U])
		e.measurementNoise, _ = model.(kalman.MeasurementNoiser[U])
	}
	if e.measurementNoise == nil && len(config.MeasurementNoise) == 0 {
		return nil, invalid("MeasurementNoise is empty, and the model adds none of its own")
	}
	var err error
	if e.config, err = config.resolved(n, m); err != nil {
		return nil, err
	}
	if e.prior, err = newPrior(config.Covariance, n); err != nil {
		return nil, err
	}
	_, exactStep := model.(kalman.StepLinearizer[U])
	if _, exactOutput := model.(kalman.OutputLinearizer[U]); exactStep && exactOutput {
		e.precision = 1e-11
	}

	e.now, e.next = newCourse(config.State), newCourse(config.State)
	vector := func(size int) []float64 { return make([]float64, size) }
	e.gramian, e.root, e.f, e.work = vector(n*n), vector(n*n), vector(n*n), vector(2*max(n, m)*n)
	e.y, e.noise, e.factor = vector(m), vector(m*m), vector(m*m)
	e.h, e.rows, e.gains = vector(m*n), vector(m*n), vector(m*n)
	return e, nil
}

// Step advances the model by dt, over which u acts.
func (e *Experiment[U]) Step(u U, dt float64) error {
	switch {
	case !finite(dt):
		return e.failure(fmt.Errorf("%w: dt is %v", battery.ErrData, dt))
	case dt < 0:
		return e.failure(fmt.Errorf("%w: dt is %g", battery.ErrTimeOrder, dt))
	}
	n, now, next := e.n, &e.now, &e.next
	if err := e.model.LinearizeStep(next.state, e.f, now.state, u, dt); err != nil {
		return e.failure(err)
	}
	kernel.Mul(next.transition, e.f, now.transition, n, n, n)
	kernel.Mul(next.sensitivity, e.f, now.sensitivity, n, n, n)
	kernel.Sandwich(next.covariance, e.f, now.covariance, e.work, n, n)
	kernel.Axpy(next.covariance, 1, e.config.ProcessNoise)
	kernel.Axpy(next.covariance, dt, e.config.ProcessNoiseRate)
	if e.processNoise != nil {
		e.processNoise.AddProcessNoise(next.covariance, now.state, u, dt)
	}
	for _, v := range [...][]float64{next.state, next.transition, next.sensitivity, next.covariance} {
		if !kernel.Finite(v) {
			return e.failure(fmt.Errorf("%w: the step, its Jacobian or its noise is not finite", battery.ErrNumerics))
		}
	}
	flush(next.transition)
	flush(next.sensitivity)
	e.now, e.next = e.next, e.now
	e.steps++
	return nil
}

// flush zeroes what has decayed away, before it turns subnormal and slow.
func flush(matrix []float64) {
	for i, v := range matrix {
		if math.Abs(v) < 1e-150 {
			matrix[i] = 0
		}
	}
}

// Measure counts one reading of all the outputs, in the present state and at input u.
func (e *Experiment[U]) Measure(u U) error {
	n, m, now := e.n, e.m, &e.now
	if err := e.model.LinearizeOutput(e.y, e.h, now.state, u); err != nil {
		return e.failure(err)
	}
	if !kernel.Finite(e.y) || !kernel.Finite(e.h) {
		return e.failure(fmt.Errorf("%w: the output or its Jacobian is not finite", battery.ErrNumerics))
	}
	if err := e.factorInnovation(u); err != nil {
		return e.failure(err)
	}
	// With L L' the innovation's covariance: rows = L^-1 H A and gains = L^-1 H P.
	kernel.Mul(e.rows, e.h, now.sensitivity, m, n, n)
	kernel.Mul(e.gains, e.h, now.covariance, m, n, n)
	kernel.SolveTransposed(e.rows, e.factor, m, n)
	kernel.SolveTransposed(e.gains, e.factor, m, n)
	responses := e.work[:m*n]
	kernel.Mul(responses, e.h, now.transition, m, n, n)
	if !kernel.Finite(e.rows) || !kernel.Finite(responses) {
		return e.failure(fmt.Errorf("%w: the information overflows", battery.ErrNumerics))
	}
	for at := 0; at < m*n; at += n {
		row, gain := e.rows[at:at+n], e.gains[at:at+n]
		for i, g := range gain {
			kernel.Axpy(now.sensitivity[i*n:][:n], -g, row)
		}
		kernel.RankOne(now.covariance, now.covariance, -1, gain)
		kernel.RankOne(e.gramian, e.gramian, 1, responses[at:at+n])
		kernel.Absorb(e.root, row)
	}
	return nil
}

// factorInnovation writes the Cholesky factor of H P H' + R to e.factor.
func (e *Experiment[U]) factorInnovation(u U) error {
	kernel.Sandwich(e.noise, e.h, e.now.covariance, e.work, e.m, e.n)
	kernel.Axpy(e.noise, 1, e.config.MeasurementNoise)
	if e.measurementNoise != nil {
		e.measurementNoise.AddMeasurementNoise(e.noise, e.now.state, u)
	}
	if !kernel.Cholesky(e.factor, e.noise, e.m) {
		return fmt.Errorf("%w: the model's noise is not a covariance", battery.ErrNumerics)
	}
	for j := range e.m {
		if e.factor[j*e.m+j] == 0 {
			return fmt.Errorf("%w: MeasurementNoise leaves output %d with no noise of its own", battery.ErrConfig, j)
		}
	}
	return nil
}

func (e *Experiment[U]) failure(err error) error {
	return fmt.Errorf("observability: after %d steps: %w", e.steps, err)
}

// State returns the model's present state.
func (e *Experiment[U]) State() []float64 { return slices.Clone(e.now.state) }

// Gramian returns the observability Gramian, states by states and row-major:
// the sum over the measurements of J'J, with J the Jacobian of the outputs in
// the first state. No noise enters it.
func (e *Experiment[U]) Gramian() []float64 { return slices.Clone(e.gramian) }

// Information returns the Fisher information of the measurements on the first
// state, states by states and row-major. Without process noise it is the
// Gramian weighted by the inverse of the measurement noise.
func (e *Experiment[U]) Information() []float64 {
	information := make([]float64, e.n*e.n)
	kernel.SymmetricMul(information, e.root, e.root, e.n, e.n)
	return information
}
