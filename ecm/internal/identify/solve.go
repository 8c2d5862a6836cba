package identify

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/battery/battery"
)

// evidence is how many independent voltages a run of each kind is worth. Its
// rows are many more, but their errors are correlated.
func (r *Run) evidence() float64 {
	return [...]float64{Slow: 100, Pulse: 300, Drive: 600}[r.Kind] * max(0.3, min(r.Span(), 1))
}

// solver minimises the negative log posterior by Levenberg and Marquardt's
// method. Errors follow Student's t, with a width that grows with the load.
type solver struct {
	*simulator
	parameters  []float64
	widths      [][]float64 // V, of each fitted row's error, by run
	forgiveness float64

	normal []float64 // upper triangle
	right  []float64
	damped *mat.SymDense
	factor mat.Cholesky
}

const maxIterations = 30

func newSolver(p *problem) *solver {
	return &solver{
		simulator: newSimulator(p), parameters: p.guess(), widths: make([][]float64, len(p.runs)),
		normal: make([]float64, p.size*p.size), right: make([]float64, p.size), damped: mat.NewSymDense(p.size, nil),
	}
}

// setWidths ties each row's expected error to the present overpotential and
// OCV slope, times a factor that forgives more while the fit is young.
func (s *solver) setWidths(factor float64) {
	s.forgiveness = factor
	s.load(s.parameters)
	floor, load, side := 0.3*s.scale, 0.04, 0.002 // V, a share of the overpotential, and SOC
	for i, r := range s.runs {
		s.widths[i] = s.widths[i][:0]
		s.run(i, s.parameters, false, func(row *row, out prediction) {
			soc := r.Start - row.removed + r.Bias*row.hours
			slope := (s.ocv.at(soc+0.005, 0) - s.ocv.at(soc-0.005, 0)) / 0.01
			s.widths[i] = append(s.widths[i], factor*math.Sqrt(square(floor)+square(load*out.drop)+square(side*slope)))
		})
	}
}

// runCost returns the cost of run i. Unless sign is 0 it adds that multiple of the run's normal equations.
func (s *solver) runCost(i int, parameters []float64, sign float64) float64 {
	const freedom = 4
	var cost float64
	evidence, k := s.runs[i].evidence(), 0
	s.run(i, parameters, sign != 0, func(row *row, out prediction) {
		miss, variance := row.voltage-out.voltage, square(s.widths[i][k])
		k++
		cost += evidence * row.weight * freedom / 2 * math.Log1p(miss*miss/(freedom*variance))
		if sign != 0 {
			addOuter(s.normal, s.right, out.terms, sign*evidence*row.weight/(variance+miss*miss/freedom), miss)
		}
	})
	return cost
}

// cost returns the whole cost and, if linearize is set, builds the normal equations.
func (s *solver) cost(parameters []float64, linearize bool) float64 {
	var cost, sign float64
	if linearize {
		sign = 1
		clear(s.normal)
		clear(s.right)
	}
	s.load(parameters)
	for i := range s.runs {
		cost += s.runCost(i, parameters, sign)
	}
	for _, f := range s.fields {
		n := len(f.mean)
		away, pull := mat.NewVecDense(n, nil), mat.NewVecDense(n, nil)
		floats.SubTo(away.RawVector().Data, parameters[f.first:][:n], f.mean)
		pull.MulVec(f.precision, away)
		cost += mat.Dot(away, pull) / 2
		if !linearize {
			continue
		}
		floats.Sub(s.right[f.first:][:n], pull.RawVector().Data)
		for i := range n {
			floats.Add(s.normal[(f.first+i)*(s.size+1):][:n-i], f.precision.RawSymmetric().Data[i*(n+1):][:n-i])
		}
	}
	for _, p := range s.scalars {
		cost += square((parameters[p.index]-p.mean)/p.std) / 2
		if linearize {
			addOuter(s.normal, s.right, []term{{p.index, 1}}, 1/square(p.std), p.mean-parameters[p.index])
		}
	}
	return cost + s.fallCost(linearize) + s.overfullCost(parameters, linearize)
}

// overfullCost is a stiff penalty on a free start above the top of the OCV table, which is flat there.
func (s *solver) overfullCost(parameters []float64, linearize bool) (cost float64) {
	const stiffness = 1 / (1e-4 * 1e-4)
	for i, r := range s.runs {
		index := s.starts + 2*i
		if excess := parameters[index] - s.fine.Knots[len(s.fine.Knots)-1]; excess > 0 && !r.fixed {
			cost += stiffness * excess * excess / 2
			if linearize {
				addOuter(s.normal, s.right, []term{{index, 1}}, stiffness, -excess)
			}
		}
	}
	return cost
}

// fallCost is a stiff penalty wherever the OCV falls as SOC rises.
func (s *solver) fallCost(linearize bool) float64 {
	stiffness := 1 / square(s.forgiveness*0.1*s.scale)
	var cost float64
	none := s.none.Locate(0)
	for _, temperature := range s.temperature.Knots {
		y := s.temperature.Locate(temperature)
		var ocv, shift [2]reading // at the knot before, and at this one
		for i, soc := range s.fine.Knots {
			ocv[0], shift[0] = ocv[1], shift[1]
			fine, medium := s.fine.Locate(soc), s.medium.Locate(soc)
			s.ocv.read(&ocv[1], &fine, &none)
			s.ocvShift.read(&shift[1], &medium, &y)
			fall := ocv[0].value + shift[0].value - ocv[1].value - shift[1].value
			if i == 0 || fall <= 0 {
				continue
			}
			cost += stiffness * fall * fall / 2
			if linearize {
				s.output.reset()
				for k, sign := range [...]float64{-1, 1} {
					s.output.addReading(&ocv[k], sign)
					s.output.addReading(&shift[k], sign)
				}
				addOuter(s.normal, s.right, s.outputTerms(), stiffness, fall)
			}
		}
	}
	return cost
}

// propose returns the parameters after one damped step, or nil if the equations cannot be solved.
func (s *solver) propose(from []float64, damping float64) []float64 {
	data := s.damped.RawSymmetric().Data
	copy(data, s.normal)
	for _, f := range s.fields {
		// Only the logarithms make the problem far from linear.
		for i := f.first; f.positive && i < f.first+len(f.mean); i++ {
			data[i*(s.size+1)] += damping
		}
	}
	for _, p := range s.scalars {
		data[p.index*(s.size+1)] += damping / square(min(p.std, 1))
	}
	if !s.factor.Factorize(s.damped) {
		return nil
	}
	next := make([]float64, s.size)
	_ = s.factor.SolveVecTo(mat.NewVecDense(s.size, next), mat.NewVecDense(s.size, s.right)) // only warns of the condition number
	floats.Add(next, from)
	return next
}

// improve takes one step that lowers the cost, and returns by how much.
func (s *solver) improve(damping *float64) (gain, cost float64) {
	before := s.cost(s.parameters, true)
	for range 3 {
		next := s.propose(s.parameters, *damping)
		for halvings := 0; next != nil && halvings < 6; halvings++ {
			if after := s.cost(next, false); after < before {
				if halvings == 0 {
					*damping /= 3
				}
				s.parameters = next
				return before - after, after
			}
			floats.Add(next, s.parameters)
			floats.Scale(0.5, next)
		}
		*damping = 10 * max(*damping, 0.1)
	}
	return 0, before
}

func (s *solver) solve(ctx context.Context, progress func(float64)) error {
	damping := 3.0
	for iteration := range maxIterations {
		if err := ctx.Err(); err != nil {
			return err
		}
		forgiveness := max(1, 8*math.Pow(0.6, float64(iteration)))
		if iteration < 8 {
			s.setWidths(forgiveness)
		}
		gain, cost := s.improve(&damping)
		if math.IsNaN(cost) || math.IsInf(cost, 0) {
			return fmt.Errorf("%w: the fit diverged", battery.ErrNumerics)
		}
		for i, r := range s.runs {
			r.Bias = s.parameters[s.starts+2*i+1]
			if !r.fixed {
				r.Start = s.parameters[s.starts+2*i]
			}
		}
		progress(float64(iteration+1) / maxIterations)
		if iteration >= 8 && gain < 1e-3*cost+0.01 {
			break
		}
	}
	return nil
}

// startDeviations reads the runs' StartStd from the last factorisation.
func (s *solver) startDeviations() {
	for i, r := range s.runs {
		if r.fixed || s.factor.IsEmpty() {
			continue
		}
		column := mat.NewVecDense(s.size, nil)
		column.SetVec(s.starts+2*i, 1)
		_ = s.factor.SolveVecTo(column, column) // only warns of the condition number
		r.StartStd = math.Sqrt(column.AtVec(s.starts + 2*i))
	}
}

// without returns about the parameters that would have been fitted without
// the given runs: one Newton step from the solution, whose normal equations
// must be in place and are left so.
func (s *solver) without(runs []int) []float64 {
	normal, right := slices.Clone(s.normal), slices.Clone(s.right)
	defer func() { s.normal, s.right = normal, right }()
	s.load(s.parameters)
	for _, i := range runs {
		s.runCost(i, s.parameters, -1)
	}
	next := s.propose(s.parameters, 0.3)
	if next == nil {
		return s.parameters
	}
	copy(next[s.starts:], s.parameters[s.starts:])
	return next
}
