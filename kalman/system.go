package kalman

import (
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery/internal/filtering"
	"github.com/battery/battery/internal/jacobian"
	"github.com/battery/battery/internal/kernel"
)

// system is a model together with its abilities and its configured noise.
type system[U any] struct {
	n, m   int
	model  Model[U]
	config Config // resolved
	method Method
	bounds filtering.Bounds

	// The linearizers are the model itself where it can, or else differences.
	stepLinearizer   StepLinearizer[U]
	outputLinearizer OutputLinearizer[U]
	differences      *jacobian.Linearizer[U]
	// numericStep and numericOutput mark those that need differences.Scale.
	numericStep, numericOutput bool

	stepper           CovarianceStepper[U] // may be nil, as may the noisers
	processNoiser     ProcessNoiser[U]
	measurementNoiser MeasurementNoiser[U]

	hasNoiseRate, noiseVaries bool
	q, r                      []float64
}

func newSystem[U any](model Model[U], method Method, config Config) (system[U], error) {
	s := system[U]{model: model, method: method}
	if model == nil {
		return s, configError("the model is nil")
	}
	if funcs, ok := model.(Funcs[U]); ok && funcs.incomplete() {
		return s, configError("Funcs needs both StepFunc and OutputFunc")
	}
	s.n, s.m = model.Dims()
	if min(s.n, s.m) < 1 || max(s.n, s.m) > maxDimension {
		return s, configError("the model has %d states and %d outputs, want 1 to %d of each", s.n, s.m, maxDimension)
	}
	s.stepper, _ = model.(CovarianceStepper[U])
	s.processNoiser, _ = model.(ProcessNoiser[U])
	s.measurementNoiser, _ = model.(MeasurementNoiser[U])
	if s.measurementNoiser == nil && config.MeasurementNoise == nil {
		return s, configError("MeasurementNoise is missing, and the model has none of its own")
	}
	var err error
	if s.config, err = config.resolved(method, s.n, s.m); err != nil {
		return s, err
	}
	s.hasNoiseRate = config.ProcessNoiseRate != nil
	s.noiseVaries = s.hasNoiseRate || s.processNoiser != nil
	s.q, s.r = make([]float64, s.n*s.n), make([]float64, s.m*s.m)

	s.differences = jacobian.NewNumeric[U](model)
	if s.stepLinearizer, _ = model.(StepLinearizer[U]); s.stepLinearizer == nil {
		s.stepLinearizer, s.numericStep = s.differences, true
	}
	if s.outputLinearizer, _ = model.(OutputLinearizer[U]); s.outputLinearizer == nil {
		s.outputLinearizer, s.numericOutput = s.differences, true
	}
	if s.bounds, err = filtering.NewBounds(s.differences.Lower, s.differences.Upper); err != nil {
		return s, fmt.Errorf("kalman: %w", err)
	}
	for _, b := range s.bounds {
		if x := config.Mean; x != nil && (x[b.State] < b.Lower || x[b.State] > b.Upper) {
			return s, configError("Mean[%d] is %g, outside the model's bounds of %g and %g", b.State, x[b.State], b.Lower, b.Upper)
		}
	}
	if s.config.Mean = slices.Clone(config.Mean); config.Mean == nil {
		s.config.Mean = make([]float64, s.n)
		s.bounds.Clip(s.config.Mean)
	}
	return s, nil
}

// processNoise returns Q for a step from x, valid until the next call.
func (s *system[U]) processNoise(x []float64, u U, dt float64) ([]float64, error) {
	if !s.noiseVaries {
		return s.config.ProcessNoise, nil
	}
	copy(s.q, s.config.ProcessNoise)
	s.addVaryingNoise(s.q, x, u, dt)
	kernel.Mirror(s.q, s.n)
	if !kernel.Finite(s.q) {
		return nil, numericsError(inPredict, "the process noise is not finite")
	}
	return s.q, nil
}

// addVaryingNoise adds all of Q but Config.ProcessNoise to p.
func (s *system[U]) addVaryingNoise(p, x []float64, u U, dt float64) {
	if s.hasNoiseRate {
		kernel.Axpy(p, dt, s.config.ProcessNoiseRate)
	}
	if s.processNoiser != nil {
		s.processNoiser.AddProcessNoise(p, x, u, dt)
	}
}

// measurementNoise returns R in state x, which the caller may overwrite.
func (s *system[U]) measurementNoise(x []float64, u U, learner *noiseLearner) ([]float64, error) {
	copy(s.r, s.config.MeasurementNoise)
	if s.measurementNoiser != nil {
		s.measurementNoiser.AddMeasurementNoise(s.r, x, u)
	}
	for i := 0; i < len(s.r); i += s.m + 1 {
		if s.r[i] < 0 {
			return nil, errIndefiniteNoise()
		}
	}
	learner.apply(s.r)
	return s.r, nil
}

// scaleDifferences makes finite differences follow the deviations in p, so
// that states may have any unit.
func (s *system[U]) scaleDifferences(p []float64) {
	for i := range s.n {
		s.differences.Scale[i] = math.Sqrt(math.Abs(p[i*s.n+i]))
	}
}

// admits reports whether the model may be called at x.
func (s *system[U]) admits(x []float64) bool {
	var squares float64
	for _, v := range x {
		squares += v * v
	}
	return squares <= math.MaxFloat64 && !s.bounds.Violated(x)
}

// adoptMean checks a caller's mean and, unless it is nil, writes it to dst within the bounds.
func (s *system[U]) adoptMean(place string, dst, mean []float64) error {
	if mean == nil {
		return nil
	}
	if len(mean) != s.n {
		return dataError(place, "the mean has %d entries, want %d", len(mean), s.n)
	}
	if !kernel.Finite(mean) {
		return dataError(place, "the mean is not finite")
	}
	copy(dst, mean)
	s.bounds.Clip(dst)
	return nil
}

// checkState makes the cheap checks of a state that a filter gave out earlier.
func (s *system[U]) checkState(place string, b *belief) error {
	switch {
	case len(b.Mean) != s.n || len(b.Covariance) != s.n*s.n:
		return dataError(place, "the mean and the covariance have %d and %d entries, want %d and %d", len(b.Mean), len(b.Covariance), s.n, s.n*s.n)
	case !kernel.Sound(b):
		return dataError(place, "the state is not finite, or has a negative variance")
	case s.bounds.Violated(b.Mean):
		return dataError(place, "the mean is outside the model's bounds")
	}
	return nil
}

// checkDestinations panics unless each is nil or of the size that State fills.
func (s *system[U]) checkDestinations(mean, covariance []float64) {
	filtering.CheckDestinations("kalman", mean, covariance, s.n)
}

// exportCovariance copies the n by n matrix p, or its diagonal, to dst.
func exportCovariance(dst, p []float64, n int) {
	if len(dst) == len(p) {
		copy(dst, p)
		return
	}
	for i := range dst {
		dst[i] = p[i*n+i]
	}
}
