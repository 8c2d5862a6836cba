package identify

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/battery/battery/internal/leastsq"
)

// evidence is how many independent voltages a run of each kind is worth. Its
// rows are many more, but their errors are correlated.
func (r *Run) evidence() float64 {
	return [...]float64{Slow: 100, Pulse: 300, Drive: 600}[r.Kind] * max(0.3, min(r.Span(), 1))
}

// solver minimises the negative log posterior. Errors follow Student's t,
// with a width that grows with the load.
type solver struct {
	*simulator
	leastsq.Solver
	widths    [][]float64 // V, of each fitted row's error, by run
	annealing float64
}

const maxIterations = 30

func newSolver(p *problem) *solver {
	s := &solver{simulator: newSimulator(p), widths: make([][]float64, len(p.runs))}
	s.Solver = leastsq.Solver{Cost: s.cost, X: p.guess(), Damping: make([]float64, p.size)}
	for _, f := range s.fields {
		if f.positive { // only the logarithms make the problem far from linear
			floats.AddConst(1, s.Damping[f.first:][:len(f.mean)])
		}
	}
	for _, p := range s.scalars {
		s.Damping[p.index] += 1 / square(min(p.std, 1))
	}
	return s
}

// setWidths ties each row's expected error to the present overpotential and
// OCV slope, times an annealing factor that is larger in the first rounds.
func (s *solver) setWidths(factor float64) {
	s.annealing = factor
	s.load(s.X)
	floor, load, side := 0.3*s.scale, 0.04, 0.002 // V, a share of the overpotential, and SOC
	for i, r := range s.runs {
		s.widths[i] = s.widths[i][:0]
		s.run(i, s.X, false, func(row *row, out prediction) {
			soc := r.Start - row.removed + r.Bias*row.hours
			slope := (s.ocv.at(soc+0.005, 0) - s.ocv.at(soc-0.005, 0)) / 0.01
			s.widths[i] = append(s.widths[i], factor*math.Sqrt(square(floor)+square(load*out.drop)+square(side*slope)))
		})
	}
}

// runCost returns the cost of run i. It adds sign times its equations to normal, unless that is nil.
func (s *solver) runCost(i int, parameters []float64, normal *leastsq.Normal, sign float64) float64 {
	const freedom = 4
	var cost float64
	evidence, k := s.runs[i].evidence(), 0
	s.run(i, parameters, normal != nil, func(row *row, out prediction) {
		miss, variance := row.voltage-out.voltage, square(s.widths[i][k])
		k++
		cost += evidence * row.weight * freedom / 2 * math.Log1p(miss*miss/(freedom*variance))
		if normal != nil {
			normal.Add(sign*evidence*row.weight/(variance+miss*miss/freedom), miss, out.terms...)
		}
	})
	return cost
}

// cost is the whole cost, as a [leastsq.Solver] takes it.
func (s *solver) cost(parameters []float64, normal *leastsq.Normal) (cost float64, _ error) {
	s.load(parameters)
	for i := range s.runs {
		cost += s.runCost(i, parameters, normal, 1)
	}
	for _, f := range s.fields {
		n := len(f.mean)
		away, pull := mat.NewVecDense(n, nil), mat.NewVecDense(n, nil)
		floats.SubTo(away.RawVector().Data, parameters[f.first:][:n], f.mean)
		pull.MulVec(f.precision, away)
		cost += mat.Dot(away, pull) / 2
		if normal == nil {
			continue
		}
		floats.Sub(normal.Right[f.first:][:n], pull.RawVector().Data)
		for i := range n {
			floats.Add(normal.Matrix[(f.first+i)*(s.size+1):][:n-i], f.precision.RawSymmetric().Data[i*(n+1):][:n-i])
		}
	}
	for _, p := range s.scalars {
		cost += square((parameters[p.index]-p.mean)/p.std) / 2
		if normal != nil {
			normal.Add(1/square(p.std), p.mean-parameters[p.index], term{Index: p.index, Value: 1})
		}
	}
	return cost + s.fallCost(normal) + s.overfullCost(parameters, normal), nil
}

// overfullCost is a stiff penalty on a free start above the top of the OCV table, which is flat there.
func (s *solver) overfullCost(parameters []float64, normal *leastsq.Normal) (cost float64) {
	const stiffness = 1 / (1e-4 * 1e-4)
	for i, r := range s.runs {
		index := s.starts + 2*i
		if excess := parameters[index] - s.fine.Knots[len(s.fine.Knots)-1]; excess > 0 && !r.fixed {
			cost += stiffness * excess * excess / 2
			if normal != nil {
				normal.Add(stiffness, -excess, term{Index: index, Value: 1})
			}
		}
	}
	return cost
}

// fallCost is a stiff penalty wherever the OCV falls as SOC rises.
func (s *solver) fallCost(normal *leastsq.Normal) float64 {
	stiffness := 1 / square(s.annealing*0.1*s.scale)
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
			if normal != nil {
				s.output.reset()
				for k, sign := range [...]float64{-1, 1} {
					s.output.addReading(&ocv[k], sign)
					s.output.addReading(&shift[k], sign)
				}
				normal.Add(stiffness, fall, s.outputTerms()...)
			}
		}
	}
	return cost
}

// solve fits the parameters, and leaves s.Normal with the equations at the solution.
func (s *solver) solve(ctx context.Context, progress func(float64)) error {
	const young = 8 // iterations in which the widths follow the fit
	s.setWidths(8)
	if err := s.Minimize(ctx, func(step leastsq.Step) bool {
		for i, r := range s.runs {
			r.Bias = s.X[s.starts+2*i+1]
			if !r.fixed {
				r.Start = s.X[s.starts+2*i]
			}
		}
		progress(float64(step.Iteration) / maxIterations)
		if step.Iteration < young {
			s.setWidths(max(1, 8*math.Pow(0.6, float64(step.Iteration))))
		}
		return step.Iteration == maxIterations || step.Iteration > young && step.Gain < 1e-3*step.Cost+0.01
	}); err != nil {
		return err
	}
	for i, r := range s.runs {
		if start := s.starts + 2*i; !r.fixed {
			covariance, _ := s.Normal.Covariance(start) // the units alone make the condition poor
			r.StartStd = math.Sqrt(covariance[start])
		}
	}
	s.Normal = leastsq.NewNormal(s.size, 0)
	_, err := s.cost(s.X, s.Normal)
	return err
}

// without returns about the parameters that would have been fitted without
// the given runs: one Newton step from the solution.
func (s *solver) without(runs []int) []float64 {
	normal := &leastsq.Normal{Matrix: slices.Clone(s.Normal.Matrix), Right: slices.Clone(s.Normal.Right)}
	s.load(s.X)
	for _, i := range runs {
		s.runCost(i, s.X, normal, -1)
	}
	s.Damp(normal, 0.3)
	move, _ := normal.Solve() // none, if the other runs determine too little
	clear(move[s.starts:])
	return floats.AddTo(move, move, s.X)
}
