package papers

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/battery/battery/ecm"
	"github.com/battery/battery/gp"
	"github.com/battery/battery/kalman"
)

// Algorithm 1 of Zhou, Aitio and Howey, "Learning operando impedance function for battery
// health with aging-aware equivalent circuit model", for discharges at one current.
//
//	V = OCV(z) - I r0 (1 + r(z, age)),   dz/dt = -I (1 + q(age)) / capacity
//
// Both q and r are Wiener-velocity processes in age, and r is a Matérn process in z too.
// One EKF holds z, the value and slope of q, and those of r at each point of a grid in z.

const (
	zhouGrid   = 25
	zhouStates = 3 + 2*zhouGrid
	// zhouStartStd is the deviation of the SOC that is read from the voltage before a discharge.
	zhouStartStd = 0.01
)

// zhouInput is a sample within a discharge, or the move from one discharge to the next.
type zhouInput struct {
	current     float64 // A
	ageing      bool
	from, to    float64 // ages, in units of the log's length
	startingSOC float64
}

// zhouModel is the paper's joint system, its equations 18 to 26.
type zhouModel struct {
	cell                 *ecm.Cell // gives the OCV and the nominal capacity
	r0                   float64   // ohm
	capacity, resistance gp.WienerVelocity
	overSOC              gp.Matern32
	noise                float64 // V²

	grid          []float64
	gram, inverse *mat.SymDense // K over the grid, and K⁻¹
	near, weights *mat.VecDense // k(grid, z), and K⁻¹ times that
	a, q          [4]float64    // of one process
	jacobian      *mat.Dense    // of a move
}

// The hyperparameters, in the order that newZhouModel takes them. The paper has no priors on them.
var zhouHyperparameters = []gp.Parameter{
	{Name: "capacity's variance", Start: 0.1, Min: 1e-5, Max: 100},
	{Name: "resistance's variance", Start: 1, Min: 1e-4, Max: 1e4},
	{Name: "length scale in SOC", Start: 0.3, Min: 0.03, Max: 3},
	{Name: "age at the first discharge", Start: 0.5, Min: 0.01, Max: 10},
	{Name: "noise variance", Start: 1e-4, Min: 1e-8, Max: 1e-2},
}

func newZhouModel(cell *ecm.Cell, r0 float64, h []float64) (*zhouModel, error) {
	m := &zhouModel{
		cell: cell, r0: r0, noise: h[4], overSOC: gp.Matern32{Variance: 1, LengthScale: h[2]},
		capacity: gp.WienerVelocity{Variance: h[0], Origin: -h[3]}, resistance: gp.WienerVelocity{Variance: h[1], Origin: -h[3]},
		grid: floats.Span(make([]float64, zhouGrid), 0, 1), gram: mat.NewSymDense(zhouGrid, nil), inverse: new(mat.SymDense),
		near: mat.NewVecDense(zhouGrid, nil), weights: mat.NewVecDense(zhouGrid, nil),
		jacobian: mat.NewDense(zhouStates, zhouStates, nil),
	}
	for i, a := range m.grid {
		for j, b := range m.grid {
			m.gram.SetSym(i, j, m.overSOC.Covariance(a, b))
		}
	}
	var factor mat.Cholesky
	if !factor.Factorize(m.gram) {
		return nil, fmt.Errorf("%w: the grid's covariance is singular at the length scale %g", gp.ErrNumerics, h[2])
	}
	return m, factor.InverseTo(m.inverse)
}

func (*zhouModel) Dims() (states, outputs int) { return zhouStates, 1 }

// drain returns the SOC that a step would take from a cell of the nominal capacity.
func (m *zhouModel) drain(u zhouInput, dt float64) float64 {
	return u.current * dt / (3600 * m.cell.Capacity())
}

func (m *zhouModel) Step(next, x []float64, u zhouInput, dt float64) error {
	copy(next, x)
	if !u.ageing {
		next[0] -= m.drain(u, dt) * (1 + x[1])
		return nil
	}
	next[0] = u.startingSOC
	m.capacity.Transition(m.a[:], m.q[:], u.from, u.to) // the resistance's A is the same
	for i := 1; i < zhouStates; i += 2 {
		next[i], next[i+1] = m.a[0]*x[i]+m.a[1]*x[i+1], m.a[2]*x[i]+m.a[3]*x[i+1]
	}
	return nil
}

// StepCovariance saves the dense product within a discharge, where F differs from the identity in one entry.
func (m *zhouModel) StepCovariance(next, nextCovariance, x, covariance []float64, u zhouInput, dt float64) error {
	const n = zhouStates
	err := m.Step(next, x, u, dt)
	if u.ageing {
		for i := 1; i < n; i += 2 {
			for k, v := range m.a {
				m.jacobian.Set(i+k/2, i+k%2, v)
			}
		}
		mat.NewDense(n, n, nextCovariance).Product(m.jacobian, mat.NewDense(n, n, covariance), m.jacobian.T())
		return err
	}
	copy(nextCovariance, covariance)
	slope := -m.drain(u, dt)
	floats.AddScaled(nextCovariance[:n], slope, covariance[n:2*n])
	for i := 0; i < n*n; i += n {
		nextCovariance[i] += slope * nextCovariance[i+1]
	}
	return err
}

// AddProcessNoise adds the blocks of equations 20 to 22 between discharges, and nothing within one.
func (m *zhouModel) AddProcessNoise(q, _ []float64, u zhouInput, _ float64) {
	if !u.ageing {
		return
	}
	add := func(row, column int, weight float64) {
		for k, v := range m.q {
			q[(row+k/2)*zhouStates+column+k%2] += weight * v
		}
	}
	q[0] += zhouStartStd * zhouStartStd
	m.capacity.Transition(m.a[:], m.q[:], u.from, u.to)
	add(1, 1, 1)
	m.resistance.Transition(m.a[:], m.q[:], u.from, u.to)
	for i := range zhouGrid {
		for j := range zhouGrid {
			add(3+2*i, 3+2*j, m.gram.At(i, j))
		}
	}
}

// interpolate returns r at an SOC, and leaves its weights on the grid in m.weights: equation A.3.
func (m *zhouModel) interpolate(soc float64, x []float64) (r float64) {
	for i, point := range m.grid {
		m.near.SetVec(i, m.overSOC.Covariance(point, soc))
	}
	m.weights.MulVec(m.inverse, m.near)
	for i, w := range m.weights.RawVector().Data {
		r += w * x[3+2*i]
	}
	return r
}

func (m *zhouModel) Output(y, x []float64, u zhouInput) error {
	ocv, _ := m.cell.OCV(x[0], 0)
	y[0] = ocv - u.current*m.r0*(1+m.interpolate(x[0], x))
	return nil
}

func (m *zhouModel) LinearizeOutput(y, jacobian, x []float64, u zhouInput) error {
	const step = 1e-6
	ocv, slope := m.cell.OCV(x[0], 0)
	above, r, drop := m.interpolate(x[0]+step, x), m.interpolate(x[0], x), u.current*m.r0
	clear(jacobian)
	y[0], jacobian[0] = ocv-drop*(1+r), slope-drop*(above-r)/step
	for i, w := range m.weights.RawVector().Data {
		jacobian[3+2*i] = -drop * w
	}
	return nil
}

// AddMeasurementNoise adds the variance of r that the grid leaves unexplained, as line 17 does.
// The last term of A.3 is left out, since H already has the slope of r.
func (m *zhouModel) AddMeasurementNoise(r, x []float64, u zhouInput) {
	m.interpolate(x[0], x)
	unexplained := max(1-mat.Dot(m.near, m.weights), 0) * m.resistance.Covariance(u.to, u.to)
	r[0] += m.noise + unexplained*(u.current*m.r0)*(u.current*m.r0)
}

// discharge is one segment of the log. One without rows only asks for an estimate at its age.
type discharge struct {
	age, startingSOC float64
	rows             []kalman.Observation[zhouInput]
}

// zhouPass is the result of Algorithm 1: the estimate after each discharge, and the move that led to it.
type zhouPass struct {
	states        []kalman.Gaussian
	moves         []kalman.Observation[zhouInput]
	logLikelihood float64
}

// filter is Algorithm 1. Both processes start from exactly 0 at their origin.
func (m *zhouModel) filter(discharges []discharge) (pass zhouPass, err error) {
	filter, err := kalman.NewEKF(m, kalman.Config{Covariance: make([]float64, zhouStates)})
	if err != nil {
		return pass, err
	}
	age := m.capacity.Origin
	for _, d := range discharges {
		move := zhouInput{ageing: true, from: age, to: d.age, startingSOC: d.startingSOC}
		if err := filter.Predict(move, 0); err != nil {
			return pass, err
		}
		for _, row := range d.rows {
			row.Input.to = d.age
			innovation, err := filter.Step(row.Output, row.Input, row.Elapsed)
			if err != nil {
				return pass, err
			}
			pass.logLikelihood += innovation.LogLikelihood()
		}
		state := kalman.Gaussian{Mean: make([]float64, zhouStates), Covariance: make([]float64, zhouStates*zhouStates)}
		filter.State(state.Mean, state.Covariance)
		pass.states, pass.moves = append(pass.states, state), append(pass.moves, kalman.Observation[zhouInput]{Input: move})
		age = d.age
	}
	return pass, nil
}

// fitZhou chooses the hyperparameters by the likelihood of some discharges.
func fitZhou(ctx context.Context, cell *ecm.Cell, r0 float64, training []discharge) (*zhouModel, error) {
	best, err := gp.Fit(ctx, func(h []float64) (float64, error) {
		m, err := newZhouModel(cell, r0, h)
		if err != nil {
			return 0, err
		}
		pass, err := m.filter(training)
		return pass.logLikelihood, err
	}, zhouHyperparameters, gp.FitConfig{MaxIterations: 20, Tolerance: 0.01})
	if err != nil {
		return nil, err
	}
	return newZhouModel(cell, r0, best.Values)
}

// capacities returns the smoothed capacity at each discharge, with its deviation, in Ah.
func (m *zhouModel) capacities(ctx context.Context, discharges []discharge) (trace Trace, err error) {
	pass, err := m.filter(discharges)
	if err != nil {
		return nil, err
	}
	if err := kalman.SmoothBack(ctx, m, pass.moves, pass.states, kalman.SmoothConfig{}); err != nil {
		return nil, err
	}
	for _, state := range pass.states {
		inverse := 1 + state.Mean[1]
		capacity := m.cell.Capacity() / inverse
		trace = append(trace, Point{Estimate: capacity, Std: math.Abs(capacity/inverse) * math.Sqrt(state.Covariance[zhouStates+1])})
	}
	return trace, nil
}
