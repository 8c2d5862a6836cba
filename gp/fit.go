package gp

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/optimize"
)

// Parameter is one positive hyperparameter, which is searched on a logarithmic scale.
type Parameter struct {
	Name     string  // for error messages
	Start    float64 // the first guess, and the median of the prior
	Min, Max float64 // bounds; 0 means none
	// PriorLogStd is the standard deviation of the natural logarithm under a
	// log-normal prior: 0.7 means "within a factor of about two". 0 means no prior.
	PriorLogStd float64
}

// Objective returns the log marginal likelihood at the given hyperparameters,
// usually by building a kernel and calling [LogLikelihood]. It must not keep or change values.
type Objective func(values []float64) (float64, error)

// FitConfig controls the search of [Fit].
type FitConfig struct {
	MaxIterations int     // quasi-Newton steps; 0 means 200
	Tolerance     float64 // stop once steps gain less log probability than this; 0 means 1e-8
	// Progress, if not nil, is called with the fraction done, rising to 1.
	Progress func(fraction float64)
}

// FitResult is the best point that [Fit] found.
type FitResult struct {
	Values        []float64 // in the order of the parameters
	LogLikelihood float64   // the objective there, without the priors
	Converged     bool      // false if MaxIterations ended the search
}

// Fit maximises the objective plus the log priors by BFGS, from the starting
// values. The maximum is a local one. An error from the objective ends the fit
// if it comes at the start; later it only turns the search back.
func Fit(ctx context.Context, objective Objective, parameters []Parameter, config FitConfig) (FitResult, error) {
	if err := checkFit(objective, parameters, config); err != nil {
		return FitResult{}, err
	}
	s := search{ctx: ctx, objective: objective, parameters: parameters, config: config, values: make([]float64, len(parameters))}
	if s.config.MaxIterations == 0 {
		s.config.MaxIterations = 200
	}
	if s.config.Tolerance == 0 {
		s.config.Tolerance = 1e-8
	}
	return s.run()
}

func checkFit(objective Objective, parameters []Parameter, config FitConfig) error {
	switch {
	case objective == nil || len(parameters) == 0:
		return fmt.Errorf("gp: %w: Fit needs an objective and at least one parameter", ErrConfig)
	case config.MaxIterations < 0:
		return fmt.Errorf("gp: %w: MaxIterations is %d, want 0 or more", ErrConfig, config.MaxIterations)
	case !(config.Tolerance >= 0):
		return fmt.Errorf("gp: %w: Tolerance is %g, want 0 or more", ErrConfig, config.Tolerance)
	}
	for i, p := range parameters {
		name := fmt.Sprintf("parameter %d %q", i, p.Name)
		if err := checkPositive(name+": Start", p.Start); err != nil {
			return err
		}
		if !(p.Min >= 0 && p.Min <= p.Start && (p.Max == 0 || p.Max >= p.Start)) {
			return fmt.Errorf("gp: %w: %s: Start %g is not between Min %g and Max %g", ErrConfig, name, p.Start, p.Min, p.Max)
		}
		if !(p.PriorLogStd >= 0) {
			return fmt.Errorf("gp: %w: %s: PriorLogStd is %g, want 0 or more", ErrConfig, name, p.PriorLogStd)
		}
	}
	return nil
}

// search minimises a cost over x, the logarithm of each value over its start.
type search struct {
	ctx        context.Context
	objective  Objective
	parameters []Parameter
	config     FitConfig
	values     []float64
	best       FitResult
	bestCost   float64
	iterations int
}

// evaluate returns the cost at x and keeps the best point so far. Past a bound the
// value stays on it and the excess is penalised, which leads the search back.
func (s *search) evaluate(x []float64) (float64, error) {
	if err := s.ctx.Err(); err != nil {
		return 0, err
	}
	cost := 0.0
	for i, p := range s.parameters {
		value := max(p.Start*math.Exp(x[i]), p.Min)
		if p.Max > 0 {
			value = min(value, p.Max)
		}
		s.values[i] = value
		inside := math.Log(value / p.Start)
		cost += (x[i] - inside) * (x[i] - inside)
		if p.PriorLogStd > 0 {
			cost += inside * inside / (2 * p.PriorLogStd * p.PriorLogStd)
		}
	}
	likelihood, err := s.objective(s.values)
	if err != nil {
		return 0, err
	}
	if cost -= likelihood; !finite(cost) {
		return 0, fmt.Errorf("gp: %w: the objective is %g at %g", ErrNumerics, likelihood, s.values)
	}
	if cost < s.bestCost {
		s.bestCost, s.best = cost, FitResult{Values: slices.Clone(s.values), LogLikelihood: likelihood}
	}
	return cost, nil
}

func (s *search) run() (FitResult, error) {
	s.bestCost = math.Inf(1)
	x := make([]float64, len(s.parameters))
	if _, err := s.evaluate(x); err != nil {
		return FitResult{}, err
	}
	lastX, lastCost := slices.Clone(x), s.bestCost
	cost := func(x []float64) float64 {
		c, err := s.evaluate(x)
		if err != nil {
			return math.Inf(1)
		}
		return c
	}
	problem := optimize.Problem{
		Func: func(x []float64) float64 {
			copy(lastX, x)
			lastCost = cost(x)
			return lastCost
		},
		Grad: func(gradient, x []float64) {
			fd.Gradient(gradient, cost, x, &fd.Settings{Step: 1e-5, OriginKnown: slices.Equal(x, lastX), OriginValue: lastCost})
			s.report()
		},
		Status: func() (optimize.Status, error) { return optimize.NotTerminated, s.ctx.Err() },
	}
	result, _ := optimize.Minimize(problem, x, &optimize.Settings{
		MajorIterations: s.config.MaxIterations + 1,
		Converger:       &optimize.FunctionConverge{Absolute: s.config.Tolerance, Iterations: 2},
	}, &optimize.BFGS{})
	// Minimize also fails when its line search can gain no more, which is how a
	// search on differenced gradients usually ends. The best point stands either way.
	if err := s.ctx.Err(); err != nil {
		return FitResult{}, err
	}
	s.best.Converged = result != nil && result.Status != optimize.IterationLimit
	if s.config.Progress != nil {
		s.config.Progress(1)
	}
	return s.best, nil
}

// report estimates progress. Most searches end long before their limit.
func (s *search) report() {
	s.iterations++
	if s.config.Progress != nil {
		done := float64(s.iterations)
		s.config.Progress(done / (done + float64(min(s.config.MaxIterations, 20))/2))
	}
}

// Gradient returns the derivative of the objective by the logarithm of each
// value. It takes sixth-order central differences, good to about 1e-12 of the objective.
func Gradient(objective Objective, values []float64) ([]float64, error) {
	const step = 1.0 / 128
	gradient, moved := make([]float64, len(values)), slices.Clone(values)
	for i, value := range values {
		for j, weight := range [...]float64{-1, 9, -45, 0, 45, -9, 1} {
			if weight == 0 {
				continue
			}
			moved[i] = value * math.Exp(float64(j-3)*step)
			likelihood, err := objective(moved)
			if err != nil {
				return nil, err
			}
			gradient[i] += weight * likelihood / (60 * step)
		}
		moved[i] = value
	}
	return gradient, nil
}
