package observability

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery"
)

// AnalyzerConfig configures an [Analyzer].
type AnalyzerConfig struct {
	// Orders is how many Lie derivatives of each output to take, L_0 to
	// L_(Orders-1): at most 1000. Zero means one for each state, which settles
	// the rank of a linear system, and of others at all but special points.
	Orders int
}

// Analysis tells what a system's outputs reveal of its state at one point.
type Analysis struct {
	// Lie holds the extended Lie derivatives, which are the time derivatives of
	// the outputs: order k of output j is Lie[k*outputs+j]. It is nil for a
	// linearised analysis.
	Lie []float64
	// Matrix is the observability matrix, row-major: a row for each Lie
	// derivative, holding its gradient in the states.
	Matrix []float64
	// SingularValues are those of Matrix as it stands, one for each state and
	// largest first. Those past Rank are zero.
	SingularValues []float64
	// Condition is the largest singular value over the smallest, and +Inf short
	// of full rank. It depends on the units of the states, the outputs and time.
	Condition float64
	// Rank counts the directions of the state that the outputs reveal. It does
	// not depend on units. At full rank the system is locally observable.
	Rank int
	// Unobservable is a basis of the other directions.
	Unobservable []Direction
}

// Analyzer analyses one [System] at any number of points. It belongs to one goroutine.
type Analyzer struct {
	system System
	tape   *tape

	x, u, dx, y             []Series
	inputs, rates, readings []int32 // the nodes of u, dx and y

	matrix     []rounded
	eliminator eliminator
	vectors    []float64 // for the singular values
}

// NewAnalyzer returns an analyzer of system.
func NewAnalyzer(system System, config AnalyzerConfig) (*Analyzer, error) {
	if err := system.validate(); err != nil {
		return nil, err
	}
	system.States, system.Outputs = slices.Clone(system.States), max(system.Outputs, 1)
	n := len(system.States)
	orders := cmp.Or(config.Orders, n)
	if orders < 0 || orders > maxOrders {
		return nil, invalid("Orders is %d, want 0 to %d", orders, maxOrders)
	}
	if system.Outputs > maxRows/orders {
		return nil, invalid("%d Outputs to %d Orders make more than %d rows", system.Outputs, orders, maxRows)
	}
	return &Analyzer{
		system: system, tape: newTape(n, orders),
		x: make([]Series, n), u: make([]Series, system.Inputs),
		dx: make([]Series, n), y: make([]Series, system.Outputs),
		inputs: make([]int32, system.Inputs), rates: make([]int32, n), readings: make([]int32, system.Outputs),
		matrix: make([]rounded, orders*system.Outputs*n),
	}, nil
}

// Analyze forms the extended Lie derivatives at p, exact to rounding, and tests
// their gradients for rank. Where a function of the system is undefined or not
// differentiable, the error matches [battery.ErrNumerics] and names it.
func (a *Analyzer) Analyze(p Point) (Analysis, error) {
	if err := a.record(p); err != nil {
		return Analysis{}, err
	}
	t := a.tape
	for k := 1; k < t.orders; k++ {
		for i, rate := range a.rates {
			copy(t.dual(int32(i), k), t.dual(rate, k-1))
		}
		for i, course := range p.Input {
			if a.inputs[i] != none && k < len(course) {
				t.dual(a.inputs[i], k)[0] = given(course[k])
			}
		}
		t.advance(k)
	}
	lie := make([]float64, t.orders*len(a.y))
	for row := range lie {
		dual := t.dual(a.readings[row%len(a.y)], row/len(a.y))
		if lie[row] = dual[0].value; !finite(lie[row]) {
			return Analysis{}, a.overflow(row)
		}
		copy(a.matrix[row*t.states:], dual[1:])
	}
	return a.conclude(lie)
}

// Linearized is the classical test of the system linearised at p: the matrix
// stacks C, CA, CA^2 and so on, with A = df/dx and C = dh/dx. It is blind to
// what curvature and changing inputs reveal, so away from an equilibrium it can
// differ from [Analyzer.Analyze] in either direction.
func (a *Analyzer) Linearized(p Point) (Analysis, error) {
	if err := a.record(p); err != nil {
		return Analysis{}, err
	}
	n := a.tape.states
	clear(a.matrix)
	for j, reading := range a.readings {
		copy(a.matrix[j*n:], a.tape.dual(reading, 0)[1:])
	}
	block := len(a.y) * n
	for at := block; at < len(a.matrix); at += n {
		row, above := a.matrix[at:at+n], a.matrix[at-block:]
		for i, rate := range a.rates {
			for j, entry := range a.tape.dual(rate, 0)[1:] {
				row[j].addProduct(1, above[i], entry)
			}
		}
	}
	return a.conclude(nil)
}

// record runs the system's equations at p and forms their first gradients.
func (a *Analyzer) record(p Point) error {
	if err := a.system.validatePoint(p); err != nil {
		return fmt.Errorf("observability: %w", err)
	}
	t := a.tape
	t.rewind()
	for i, x := range p.State {
		a.x[i] = t.record(node{start: given(x)})
	}
	for i, course := range p.Input {
		// A steady input is a constant, so that |u| at rest is no kink.
		a.u[i] = Series{tape: t, value: course[0]}
		if slices.ContainsFunc(course[1:], func(d float64) bool { return d != 0 }) {
			a.u[i] = t.record(node{start: given(course[0])})
		}
		a.inputs[i] = t.operand(a.u[i])
	}
	if err := a.run("Dynamics", a.system.Dynamics, a.dx, a.rates); err != nil {
		return err
	}
	if err := a.run("Output", a.system.Output, a.y, a.readings); err != nil {
		return err
	}
	t.begin()
	return nil
}

// run records one of the system's functions and notes the nodes of its results.
func (a *Analyzer) run(name string, function func(results, x, u []Series), results []Series, nodes []int32) error {
	clear(results)
	function(results, a.x, a.u)
	for i, s := range results {
		if !finite(s.value) {
			a.tape.fail("result %d is %v", i, s.value)
		}
		nodes[i] = a.tape.pin(s)
	}
	if a.tape.err != nil {
		return fmt.Errorf("observability: %s: %w", name, a.tape.err)
	}
	return nil
}

func (a *Analyzer) overflow(row int) error {
	return fmt.Errorf("observability: %w: order %d of output %d overflows", battery.ErrNumerics, row/len(a.y), row%len(a.y))
}

// conclude draws the rest of an analysis from a.matrix.
func (a *Analyzer) conclude(lie []float64) (Analysis, error) {
	n := a.tape.states
	result := Analysis{Lie: lie, Matrix: make([]float64, len(a.matrix)), SingularValues: make([]float64, n), Condition: math.Inf(1)}
	for i, entry := range a.matrix {
		if !finite(entry.value) || !finite(entry.noise) {
			return Analysis{}, a.overflow(i / n)
		}
		result.Matrix[i] = entry.value
	}
	result.Rank = a.eliminator.reduce(a.matrix, n)
	result.Unobservable = directions(a.eliminator.nullSpace(), a.system.States)

	a.vectors = append(a.vectors[:0], result.Matrix...)
	singularValues(result.SingularValues, a.vectors)
	clear(result.SingularValues[result.Rank:])
	if result.Rank == n {
		result.Condition = result.SingularValues[0] / result.SingularValues[n-1]
	}
	return result, nil
}
