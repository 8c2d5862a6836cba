package kalman

// Model is a discrete-time system driven by inputs of type U. Its methods
// write only to their leading arguments, which never alias x, and keep none.
type Model[U any] interface {
	// Dims returns the lengths of x and y.
	Dims() (states, outputs int)
	// Step writes the state after dt, over which u acted, to next.
	Step(next, x []float64, u U, dt float64) error
	// Output writes what the sensors read in state x to y.
	Output(y, x []float64, u U) error
}

// StepLinearizer is a [Model] that knows the Jacobian of its step. Without
// it, a filter that needs one takes finite differences.
type StepLinearizer[U any] interface {
	// LinearizeStep is Step, and also writes every entry of d next/dx to
	// jacobian, states by states and row-major.
	LinearizeStep(next, jacobian, x []float64, u U, dt float64) error
}

// OutputLinearizer is a [Model] that knows the Jacobian of its output.
type OutputLinearizer[U any] interface {
	// LinearizeOutput is Output, and also writes every entry of dy/dx to
	// jacobian, outputs by states and row-major.
	LinearizeOutput(y, jacobian, x []float64, u U) error
}

// CovarianceStepper is a [Model] whose step has a Jacobian F with structure,
// so that it can form F P F' faster than a dense product does.
type CovarianceStepper[U any] interface {
	// StepCovariance is Step, and also writes F P F', whole and symmetric, to
	// nextCovariance. The filter adds the process noise.
	StepCovariance(next, nextCovariance, x, covariance []float64, u U, dt float64) error
}

// ProcessNoiser is a [Model] whose process noise depends on the step.
type ProcessNoiser[U any] interface {
	// AddProcessNoise adds the covariance of the noise of a step from x to q,
	// states by states and row-major.
	AddProcessNoise(q, x []float64, u U, dt float64)
}

// MeasurementNoiser is a [Model] whose measurement noise depends on x or u.
type MeasurementNoiser[U any] interface {
	// AddMeasurementNoise adds the covariance of the sensors' noise to r,
	// outputs by outputs and row-major.
	AddMeasurementNoise(r, x []float64, u U)
}

// Bounded is a [Model] whose states have limits.
type Bounded interface {
	// Bounds narrows lower and upper, which arrive filled with -Inf and +Inf.
	// A filter asks once, when it is made.
	Bounds(lower, upper []float64)
}
