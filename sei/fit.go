package sei

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery/internal/leastsq"
)

const (
	minTemperatureSpan = 2   // K, for an activation energy to be fitted
	energyUnit         = 1e5 // J/mol, which puts both parameters on one scale
	maxIterations      = 200
	maxMove            = 3 // of the parameters in one iteration
	settledMove        = 1e-7
)

// Measurement is a check-up of a cell that was kept in one condition since it was fresh.
type Measurement struct {
	Condition Condition
	Time      float64 // s in storage
	Loss      float64 // Ah of capacity, taken to be lithium bound in the film
}

// FitConfig sets up [Fit].
type FitConfig struct {
	Film Film
	// KeepEnergy fits the rate alone, and leaves the law's activation energy as it is.
	KeepEnergy bool
	// Progress, if set, is told how far the fit has converged, from 0 to 1.
	Progress func(fraction float64)
}

// FitResult is a fitted law with its uncertainty, which takes the errors of the
// measurements to be independent and of one size.
type FitResult struct {
	// Law is the given law with the fitted factor and the added activation energy.
	Law Scaled
	// FactorStd and ActivationEnergyStd (J/mol) are the deviations of those two.
	FactorStd, ActivationEnergyStd float64
	// EnergyFitted is false, and the added energy 0, with KeepEnergy or if the
	// temperatures span under 2 K.
	EnergyFitted bool
	// RMS is the root mean square of the residuals, in Ah. Compare it between laws.
	RMS float64
}

// Fit scales the rate of law and adds to its activation energy so that it meets
// the measurements in least squares. The law's own rate is only the starting
// point, and may be wrong by many orders of magnitude.
func Fit(ctx context.Context, law Law, measurements []Measurement, config FitConfig) (FitResult, error) {
	if err := cmp.Or(checkLaw(law), config.Film.check()); err != nil {
		return FitResult{}, err
	}
	f := fitter{ctx: ctx, law: law, film: config.Film.withDefaults(), progress: config.Progress}
	if f.progress == nil {
		f.progress = func(float64) {}
	}
	if err := f.admit(measurements, config.KeepEnergy); err != nil {
		return FitResult{}, err
	}
	// The rate goes first: far from it, the energy would run off to make up for it.
	best, err := f.minimize([]float64{0})
	if err == nil && f.parameters == 2 {
		best, err = f.minimize([]float64{best.X[0], 0})
	}
	if err != nil {
		return FitResult{}, fmt.Errorf("sei: fit: %w", err)
	}
	f.progress(1)
	return f.result(best)
}

// fitter finds x: the logarithm of the factor, and perhaps the energy in energyUnit.
type fitter struct {
	ctx        context.Context
	law        Law
	film       Film
	progress   func(float64)
	reported   float64
	data       []Measurement
	parameters int

	at, growths []float64 // the last x, and the film in m that it grows for each measurement
	squares     float64   // Ah², at the best x
}

// admit keeps the measurements that carry information, and counts the parameters.
func (f *fitter) admit(measurements []Measurement, keepEnergy bool) error {
	coldest, hottest, total := math.Inf(1), 0.0, 0.0
	for i, m := range measurements {
		if err := m.Condition.check(m.Time); err != nil {
			return fmt.Errorf("sei: measurements[%d]: %w", i, err)
		}
		if !(math.Abs(m.Loss) <= 1e9) {
			return fmt.Errorf("sei: measurements[%d]: %w: Loss is %g Ah", i, ErrData, m.Loss)
		}
		if m.Condition = m.Condition.withDefaults(); m.Time > 0 {
			f.data = append(f.data, m)
			coldest, hottest, total = min(coldest, m.Condition.Temperature), max(hottest, m.Condition.Temperature), total+m.Loss
		}
	}
	f.parameters = 2
	if keepEnergy || hottest-coldest < minTemperatureSpan {
		f.parameters = 1
	}
	if len(f.data) <= f.parameters {
		return fmt.Errorf("sei: %w: %d measurements after time 0, want at least %d", ErrData, len(f.data), f.parameters+1)
	}
	if total <= 0 {
		return fmt.Errorf("sei: %w: the measurements show no loss; Loss is the fresh capacity less the measured one", ErrData)
	}
	return nil
}

func (f *fitter) scaled(x []float64) Scaled {
	law := Scaled{Law: f.law, Factor: math.Exp(x[0])}
	if len(x) > 1 {
		law.ActivationEnergy = x[1] * energyUnit
	}
	return law
}

// cost is the sum of squares. It needs no differences: scaling a rate is
// stretching time, so the loss L has dL/d ln(rate) = t dL/dt.
func (f *fitter) cost(x []float64, normal *leastsq.Normal) (squares float64, _ error) {
	g, lithium := grower{law: f.scaled(x), film: f.film}, f.film.lithiumPerThickness()
	if !slices.Equal(x, f.at) {
		f.at, f.growths = x, f.growths[:0]
	}
	for i, m := range f.data {
		if g.condition = m.Condition; i == len(f.growths) {
			growth, err := g.grow(0, m.Time)
			if err = cmp.Or(err, f.ctx.Err()); err != nil {
				return 0, err
			}
			f.growths = append(f.growths, growth)
		}
		residual := m.Loss - lithium*f.growths[i]
		if squares += residual * residual; normal != nil {
			slope := m.Time * lithium * g.speed(f.film.Thickness+f.growths[i])
			terms := []leastsq.Term{{Index: 0, Value: slope}, {Index: 1, Value: slope * energyUnit * warmth(m.Condition.Temperature)}}
			normal.Add(1, residual, terms[:len(x)]...)
		}
	}
	return squares, nil
}

var errUndetermined = fmt.Errorf("%w: the measurements do not determine the law: it grows no film in their conditions, or only one temperature shows a loss", ErrData)

// minimize returns a solver that has settled from x.
func (f *fitter) minimize(x []float64) (*leastsq.Solver, error) {
	s := &leastsq.Solver{Cost: f.cost, X: x, MaxMove: maxMove, MinMove: settledMove}
	var last leastsq.Step
	err := s.Minimize(f.ctx, func(step leastsq.Step) bool {
		if last, f.squares = step, step.Cost; step.Moved {
			stage := float64(len(x)-1) + min(max(math.Log(step.Wanted)/math.Log(settledMove), 0), 0.99)
			f.reported = max(f.reported, stage/float64(f.parameters))
			f.progress(f.reported)
		}
		return !step.Moved || step.Iteration == maxIterations
	})
	if _, determined := s.Normal.Covariance(0); err == nil && (last.Moved || !determined || !(last.Wanted <= math.MaxFloat64)) {
		err = errUndetermined
	}
	return s, err
}

func (f *fitter) result(best *leastsq.Solver) (FitResult, error) {
	law := f.scaled(best.X)
	if checkRate("", law.Factor, "") != nil || checkEnergy(law.ActivationEnergy) != nil {
		return FitResult{}, fmt.Errorf("sei: fit: %w", errUndetermined)
	}
	var std [2]float64
	for i := range best.X {
		covariance, _ := best.Normal.Covariance(i)
		std[i] = math.Sqrt(covariance[i] * f.squares / float64(len(f.data)-f.parameters))
	}
	return FitResult{
		Law: law, FactorStd: law.Factor * std[0], ActivationEnergyStd: energyUnit * std[1],
		EnergyFitted: f.parameters == 2, RMS: math.Sqrt(f.squares / float64(len(f.data))),
	}, nil
}
