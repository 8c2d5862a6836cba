// Package kalmantest checks an implementation of [kalman.Model]. A filter trusts
// its model's Jacobians, and a wrong one shows only as an estimate that is a
// little worse than it should be. Call [CheckModel] from a test to find it.
package kalmantest

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery/internal/jacobian"
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/kalman"
)

// Point is a place at which to check a model. The model should be smooth there.
type Point[U any] struct {
	State []float64
	Input U
	// Elapsed is the dt of the step.
	Elapsed float64
}

// Config configures [CheckModel].
type Config struct {
	// Scale is the typical size of each state, which sets the reach of the finite
	// differences where the state itself is smaller. Nil means ones.
	Scale []float64
	// Tolerance is the relative error allowed in each entry of a Jacobian. Zero
	// means 1e-5. An entry that is tiny beside its row, with the states at their
	// scales, may instead be off by a ten-thousandth of this fraction of the row.
	Tolerance float64
}

// CheckModel checks at each point that the model's methods
//   - write every entry of their results, finite, and leave their arguments alone;
//   - give the same result when called again;
//   - agree with each other, and their Jacobians with finite differences;
//   - add, and do not assign, noise that is symmetric and semi-definite.
//
// It returns nil, or an error that names the method and entry of the first fault at each point.
func CheckModel[U any](model kalman.Model[U], config Config, points ...Point[U]) error {
	if model == nil || len(points) == 0 {
		return configError("a model and at least one point are required")
	}
	c := checker[U]{model: model, tolerance: cmp.Or(config.Tolerance, 1e-5)}
	if c.n, c.m = model.Dims(); c.n < 1 || c.m < 1 {
		return configError("the model has %d states and %d outputs", c.n, c.m)
	}
	if !(c.tolerance > 0 && c.tolerance < 1) {
		return configError("Tolerance is %g, want 0 to below 1", c.tolerance)
	}
	c.numeric = jacobian.NewNumeric[U](model)
	if config.Scale != nil {
		if len(config.Scale) != c.n || !kernel.Finite(config.Scale) || slices.Min(config.Scale) <= 0 {
			return configError("Scale is %g, want %d sizes above 0", config.Scale, c.n)
		}
		copy(c.numeric.Scale, config.Scale)
	}
	var faults []error
	for i, point := range points {
		c.Point = point
		if err := c.check(); err != nil {
			faults = append(faults, fmt.Errorf("kalmantest: point %d: %w", i, err))
		}
	}
	return errors.Join(faults...)
}

func configError(format string, args ...any) error {
	return fmt.Errorf("kalmantest: %w: %s", kalman.ErrConfig, fmt.Sprintf(format, args...))
}

// checker checks a model at one point.
type checker[U any] struct {
	Point[U]
	model     kalman.Model[U]
	n, m      int
	tolerance float64
	numeric   *jacobian.Linearizer[U]
}

// linearization is a function's value and Jacobian.
type linearization struct{ value, jacobian []float64 }

// method is one of the model's methods, with its input fixed. It may leave matrix unused.
type method func(value, matrix, x []float64) error

func (c *checker[U]) check() error {
	if len(c.State) != c.n {
		return fmt.Errorf("%w: State has %d entries, want %d", kalman.ErrConfig, len(c.State), c.n)
	}
	for i, x := range c.State {
		if lower, upper := c.numeric.Lower[i], c.numeric.Upper[i]; !(lower <= x && x <= upper) {
			return fmt.Errorf("%w: State[%d] is %g, outside the model's bounds of %g and %g", kalman.ErrConfig, i, x, lower, upper)
		}
	}
	for _, check := range []func() error{c.checkStep, c.checkOutput, c.checkNoises} {
		if err := check(); err != nil {
			return err
		}
	}
	return nil
}

func (c *checker[U]) checkStep() error {
	u, dt := c.Input, c.Elapsed
	want, err := c.reference("Step", c.n,
		func(next, _, x []float64) error { return c.model.Step(next, x, u, dt) },
		func(next, f, x []float64) error { return c.numeric.LinearizeStep(next, f, x, u, dt) })
	if err != nil {
		return err
	}
	if model, ok := c.model.(kalman.StepLinearizer[U]); ok {
		own := func(next, f, x []float64) error { return model.LinearizeStep(next, f, x, u, dt) }
		if err := c.checkJacobian("LinearizeStep", want, own); err != nil {
			return err
		}
	}
	if model, ok := c.model.(kalman.CovarianceStepper[U]); ok {
		return c.checkCovariance(model, want)
	}
	return nil
}

func (c *checker[U]) checkOutput() error {
	want, err := c.reference("Output", c.m,
		func(y, _, x []float64) error { return c.model.Output(y, x, c.Input) },
		func(y, h, x []float64) error { return c.numeric.LinearizeOutput(y, h, x, c.Input) })
	model, ok := c.model.(kalman.OutputLinearizer[U])
	if err != nil || !ok {
		return err
	}
	return c.checkJacobian("LinearizeOutput", want, func(y, h, x []float64) error { return model.LinearizeOutput(y, h, x, c.Input) })
}

// reference checks a plain method and differentiates it.
func (c *checker[U]) reference(name string, rows int, plain, differences method) (linearization, error) {
	first, err := c.call(name, rows, 0, plain)
	if err != nil {
		return first, err
	}
	want, err := c.call("a finite difference of "+name, rows, rows*c.n, differences)
	if err != nil {
		return want, err
	}
	again, err := c.call(name, rows, 0, plain)
	if err != nil {
		return want, err
	}
	return want, c.compareValues(name+", called again,", again.value, linearization{first.value, want.jacobian})
}

// call runs a method on results filled with NaN, which shows what it leaves unwritten.
func (c *checker[U]) call(name string, rows, entries int, run method) (linearization, error) {
	got := linearization{slices.Repeat([]float64{math.NaN()}, rows), slices.Repeat([]float64{math.NaN()}, entries)}
	x := slices.Clone(c.State)
	if err := run(got.value, got.jacobian, x); err != nil {
		return got, fmt.Errorf("%s: %w", name, err)
	}
	if !slices.Equal(x, c.State) {
		return got, fmt.Errorf("%s changes x", name)
	}
	notFinite := func(v float64) bool { return v-v != 0 }
	if i := slices.IndexFunc(got.value, notFinite); i >= 0 {
		return got, fmt.Errorf("%s leaves entry %d unwritten or not finite", name, i)
	}
	if i := slices.IndexFunc(got.jacobian, notFinite); i >= 0 {
		return got, fmt.Errorf("%s leaves entry (%d, %d) unwritten or not finite", name, i/c.n, i%c.n)
	}
	return got, nil
}

// size returns the size of state j at this point.
func (c *checker[U]) size(j int) float64 { return max(math.Abs(c.State[j]), c.numeric.Scale[j]) }

// floor returns the error in entry i of a function that rounding may explain.
func (c *checker[U]) floor(want linearization, i int) float64 {
	magnitude := math.Abs(want.value[i])
	for j, slope := range want.jacobian[i*c.n:][:c.n] {
		magnitude = max(magnitude, math.Abs(slope)*c.size(j))
	}
	return 1e-4 * c.tolerance * magnitude
}

func (c *checker[U]) compareValues(name string, got []float64, want linearization) error {
	for i, v := range want.value {
		if math.Abs(got[i]-v) > c.floor(want, i) {
			return fmt.Errorf("%s gives %.10g for entry %d, want %.10g", name, got[i], i, v)
		}
	}
	return nil
}

// allowance returns the error allowed in entry (i, j) of a Jacobian.
func (c *checker[U]) allowance(want linearization, i, j int) float64 {
	return c.tolerance*math.Abs(want.jacobian[i*c.n+j]) + c.floor(want, i)/c.size(j)
}

func (c *checker[U]) checkJacobian(name string, want linearization, own method) error {
	got, err := c.call(name, len(want.value), len(want.jacobian), own)
	if err != nil {
		return err
	}
	for k, slope := range want.jacobian {
		if i, j := k/c.n, k%c.n; math.Abs(got.jacobian[k]-slope) > c.allowance(want, i, j) {
			return fmt.Errorf("%s gives %.6g for entry (%d, %d), and finite differences %.6g", name, got.jacobian[k], i, j, slope)
		}
	}
	return c.compareValues(name, got.value, want)
}

// checkCovariance tries one state's variance at a time, so that no column of F
// hides behind another, and then a covariance with every correlation.
func (c *checker[U]) checkCovariance(model kalman.CovarianceStepper[U], want linearization) error {
	for only := range c.n + 1 {
		direction := make([]float64, c.n)
		for j := range direction {
			if j == only || only == c.n {
				direction[j] = c.size(j) * math.Cos(float64(1+j))
			}
		}
		if err := c.checkDirection(model, want, direction); err != nil {
			return err
		}
	}
	return nil
}

// checkDirection checks that the covariance d d' becomes (F d)(F d)'.
func (c *checker[U]) checkDirection(model kalman.CovarianceStepper[U], want linearization, d []float64) error {
	const name = "StepCovariance"
	n := c.n
	p, image, slack := make([]float64, n*n), make([]float64, n), make([]float64, n)
	kernel.RankOne(p, p, 1, d)
	kernel.MatVec(image, want.jacobian, d)
	for k := range p {
		slack[k/n] += c.allowance(want, k/n, k%n) * math.Abs(d[k%n])
	}
	given := slices.Clone(p)
	got, err := c.call(name, n, n*n, func(next, nextCovariance, x []float64) error {
		return model.StepCovariance(next, nextCovariance, x, given, c.Input, c.Elapsed)
	})
	if err != nil {
		return err
	}
	if !slices.Equal(given, p) {
		return errors.New(name + " changes the covariance that it is given")
	}
	for k, v := range got.jacobian {
		i, j := k/n, k%n
		if math.Abs(v-image[i]*image[j]) > slack[i]*math.Abs(image[j])+slack[j]*(math.Abs(image[i])+slack[i]) {
			return fmt.Errorf("%s gives %.6g for entry (%d, %d), and finite differences %.6g", name, v, i, j, image[i]*image[j])
		}
	}
	return c.compareValues(name, got.value, want)
}

func (c *checker[U]) checkNoises() error {
	if model, ok := c.model.(kalman.ProcessNoiser[U]); ok {
		if err := c.checkNoise("AddProcessNoise", c.n, func(q, x []float64) { model.AddProcessNoise(q, x, c.Input, c.Elapsed) }); err != nil {
			return err
		}
	}
	if model, ok := c.model.(kalman.MeasurementNoiser[U]); ok {
		return c.checkNoise("AddMeasurementNoise", c.m, func(r, x []float64) { model.AddMeasurementNoise(r, x, c.Input) })
	}
	return nil
}

func (c *checker[U]) checkNoise(name string, size int, add func(matrix, x []float64)) error {
	noise, x := make([]float64, size*size), slices.Clone(c.State)
	add(noise, x)
	if !slices.Equal(x, c.State) {
		return fmt.Errorf("%s changes x", name)
	}
	if !kernel.Finite(noise) || !kernel.Cholesky(make([]float64, size*size), noise, size) {
		return fmt.Errorf("%s adds a matrix that is not positive semi-definite", name)
	}
	twice := slices.Clone(noise)
	add(twice, x)
	for k, v := range noise {
		i, j := k/size, k%size
		rounding := 1e-9 * math.Sqrt(noise[i*size+i]) * math.Sqrt(noise[j*size+j])
		if math.Abs(v-noise[j*size+i]) > rounding {
			return fmt.Errorf("%s adds a matrix that is not symmetric at (%d, %d)", name, i, j)
		}
		if math.Abs(twice[k]-2*v) > rounding {
			return fmt.Errorf("%s assigns to entry (%d, %d), and should add", name, i, j)
		}
	}
	return nil
}
