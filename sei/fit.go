package sei

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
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
		best, err = f.minimize([]float64{best.x[0], 0})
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

// linearization is the problem at x.
type linearization struct {
	x         []float64
	residuals *mat.VecDense // measured less predicted, Ah
	jacobian  *mat.Dense    // of the predictions
	squares   float64
}

// linearize needs no differences: scaling a rate is stretching time, so the
// loss L has dL/d ln(rate) = t dL/dt.
func (f *fitter) linearize(x []float64) (linearization, error) {
	at := linearization{x: x, residuals: mat.NewVecDense(len(f.data), nil), jacobian: mat.NewDense(len(f.data), len(x), nil)}
	g, lithium := grower{law: f.scaled(x), film: f.film}, f.film.lithiumPerThickness()
	for i, m := range f.data {
		g.condition = m.Condition
		growth, err := g.grow(0, m.Time)
		if err = cmp.Or(err, f.ctx.Err()); err != nil {
			return at, err
		}
		at.residuals.SetVec(i, m.Loss-lithium*growth)
		slope := m.Time * lithium * g.speed(f.film.Thickness+growth)
		at.jacobian.SetRow(i, []float64{slope, slope * energyUnit * warmth(m.Condition.Temperature)}[:len(x)])
	}
	at.squares = mat.Dot(at.residuals, at.residuals)
	return at, nil
}

var errUndetermined = fmt.Errorf("%w: the measurements do not determine the law: it grows no film in their conditions, or only one temperature shows a loss", ErrData)

// minimize is the Gauss-Newton method, with its moves bounded and halved until they gain.
func (f *fitter) minimize(x []float64) (linearization, error) {
	best, err := f.linearize(x)
	if err != nil {
		return best, err
	}
	for range maxIterations {
		var direction mat.VecDense
		if direction.SolveVec(best.jacobian, best.residuals) != nil {
			break
		}
		move := direction.RawVector().Data
		size := floats.Norm(move, math.Inf(1))
		if !(size <= math.MaxFloat64) {
			break
		}
		stage := float64(len(x)-1) + min(max(math.Log(size)/math.Log(settledMove), 0), 0.99)
		f.reported = max(f.reported, stage/float64(f.parameters))
		f.progress(f.reported)
		for length := min(size, maxMove); ; length /= 2 {
			if length < settledMove {
				return best, nil
			}
			next, err := f.linearize(floats.AddScaledTo(make([]float64, len(x)), best.x, length/size, move))
			if err != nil {
				return best, err
			}
			// Far too slow a law gains less than rounding, and must still move.
			if next.squares < best.squares || length == maxMove && next.squares == best.squares {
				best = next
				break
			}
		}
	}
	return best, errUndetermined
}

func (f *fitter) result(best linearization) (FitResult, error) {
	var information, covariance mat.Dense
	information.Mul(best.jacobian.T(), best.jacobian)
	law := f.scaled(best.x)
	if covariance.Inverse(&information) != nil || checkRate("", law.Factor, "") != nil || checkEnergy(law.ActivationEnergy) != nil {
		return FitResult{}, fmt.Errorf("sei: fit: %w", errUndetermined)
	}
	covariance.Scale(best.squares/float64(len(f.data)-f.parameters), &covariance)
	result := FitResult{
		Law:          law,
		FactorStd:    law.Factor * math.Sqrt(covariance.At(0, 0)),
		EnergyFitted: f.parameters == 2,
		RMS:          math.Sqrt(best.squares / float64(len(f.data))),
	}
	if result.EnergyFitted {
		result.ActivationEnergyStd = energyUnit * math.Sqrt(covariance.At(1, 1))
	}
	return result, nil
}
