package kalman

// Funcs makes a [Model] of two plain functions. A filter that needs Jacobians
// takes finite differences; to supply them, or another ability, embed Funcs in
// a type with those methods.
type Funcs[U any] struct {
	// States and Outputs are the lengths of x and y.
	States, Outputs int
	// StepFunc writes the state after dt to next.
	StepFunc func(next, x []float64, u U, dt float64) error
	// OutputFunc writes what the sensors read to y.
	OutputFunc func(y, x []float64, u U) error
}

// Dims returns States and Outputs.
func (f Funcs[U]) Dims() (states, outputs int) { return f.States, f.Outputs }

// Step calls StepFunc.
func (f Funcs[U]) Step(next, x []float64, u U, dt float64) error { return f.StepFunc(next, x, u, dt) }

// Output calls OutputFunc.
func (f Funcs[U]) Output(y, x []float64, u U) error { return f.OutputFunc(y, x, u) }

func (f Funcs[U]) incomplete() bool { return f.StepFunc == nil || f.OutputFunc == nil }
