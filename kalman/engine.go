package kalman

import "github.com/battery/battery/internal/kernel"

// engine predicts and corrects beliefs. It keeps none of its own, so the
// components of a mixture share one, and a step that fails has touched only
// its destination.
type engine[U any] struct {
	system[U]
	memory
	evidence evidence
	// repaired marks a repair since the caller last cleared it.
	repaired bool
	// metVague marks an engine that has met vague evidence.
	metVague bool

	// linear marks an extended filter in covariance form, which needs no factor.
	linear bool
	// structured marks a linear one whose model steps the covariance.
	structured bool
	// scalar marks a filter with one output, one iteration and no learnt noise.
	scalar bool
	// direct marks a linear and scalar one that [single.Step] can take in one pass.
	direct bool

	sized    kernel.Sized
	rule     *sigmaRule // nil in an extended filter
	cloud    cloud      // of an unscented filter in covariance form
	repairer repairer

	stepImage, outputImage image
	jacobian, transposed   []float64 // of the step or the output
	directions, whole      []float64 // a belief's factor and its covariance
	cross                  []float64 // outputs by states
	repairedCopy           belief
	root                   *root     // nil without SquareRoot
	iteration              *iterator // nil without iterations
}

func (e *engine[U]) init(model Model[U], method Method, config Config) (err error) {
	if e.system, err = newSystem(model, method, config); err != nil {
		return err
	}
	n, m := e.n, e.m
	if method == Unscented {
		if e.rule, err = newSigmaRule(e.config.SigmaPoints, n, n, m, e.bounds); err != nil {
			return err
		}
		e.cloud = newCloud(e.config.SigmaPoints, e.rule.reach, n)
	}
	e.memory, e.evidence = newMemory(e.config, m), newEvidence(m)
	e.linear = method == Extended && !config.SquareRoot
	e.structured = e.linear && e.stepper != nil
	e.scalar = m == 1 && config.Iterations <= 1 && config.NoiseMemory == 0
	e.sized, e.repairer, e.repairedCopy = kernel.ForSize(n), newRepairer(n), newBelief(n)
	e.stepImage, e.outputImage = newImage(method, n, n), newImage(method, n, m)
	e.jacobian, e.transposed = make([]float64, max(n, m)*n), make([]float64, max(n, m)*n)
	e.directions, e.whole, e.cross = make([]float64, n*n), make([]float64, n*n), make([]float64, m*n)
	if config.SquareRoot {
		e.root = newRoot(n, m)
		e.repairer.Factorize(e.root.noiseFactor, e.config.ProcessNoise)
	}
	e.direct = e.linear && e.scalar && e.sized.Advance != nil &&
		!e.structured && !e.noiseVaries && e.measurementNoiser == nil && !e.numericStep && !e.numericOutput
	e.iteration = e.newIterator()
	return nil
}

// covarianceOf returns the covariance of b, valid until the next call.
func (e *engine[U]) covarianceOf(b *belief) []float64 {
	if !e.config.SquareRoot {
		return b.Covariance
	}
	kernel.SymmetricMul(e.whole, b.Covariance, b.Covariance, e.n, e.n)
	return e.whole
}

// setCovariance is the inverse of covarianceOf.
func (e *engine[U]) setCovariance(b *belief, p []float64) {
	if e.config.SquareRoot {
		e.repairer.Factorize(b.Covariance, p)
	} else {
		copy(b.Covariance, p)
	}
}

// directionsOf returns the Cholesky factor of b's covariance, valid until the
// next call. If that is not definite, the factor is of a repaired copy.
func (e *engine[U]) directionsOf(b *belief) (directions []float64, definite bool) {
	if e.config.SquareRoot {
		return b.Covariance, true
	}
	return e.directions, !e.repairer.Factorize(e.directions, b.Covariance)
}

// export copies b out, as [Filter.State] does.
func (e *engine[U]) export(mean, covariance []float64, b *belief) {
	e.checkDestinations(mean, covariance)
	copy(mean, b.Mean)
	if covariance != nil {
		exportCovariance(covariance, e.covarianceOf(b), e.n)
	}
}

// adopt checks a caller's mean and covariance and writes those that are not nil to dst.
func (e *engine[U]) adopt(place string, dst *belief, mean, covariance []float64) error {
	if err := e.adoptMean(place, dst.Mean, mean); err != nil {
		return err
	}
	if covariance != nil {
		if err := e.repairer.Adopt(e.whole, covariance); err != nil {
			return dataError(place, "the covariance %v", err)
		}
		e.setCovariance(dst, e.whole)
	}
	return nil
}
