package kalman

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery/internal/kernel"
)

// The steps of a particle filter, which all work on f.next.

// visit calls do for each living particle, and drops those for which it fails.
// It returns an error only if none is left.
func (f *Particle[U]) visit(do func(i int, x []float64) error) (err error) {
	weights := f.next.weights
	for i, w := range weights {
		if w == 0 {
			continue
		}
		if failure := do(i, f.particle(i)); failure != nil {
			weights[i], err = 0, failure
		}
	}
	if err == nil {
		return nil
	}
	sum := floats.Sum(weights)
	if sum == 0 {
		return err
	}
	for i := range weights {
		weights[i] /= sum
	}
	return nil
}

func (f *Particle[U]) predict(u U, dt float64) (repaired bool, err error) {
	if !finiteNonNegative(dt) {
		return false, stepError(dt)
	}
	next, factored := f.moments.Mean, false
	err = f.visit(func(_ int, x []float64) error {
		if !factored || f.processNoiser != nil {
			q, err := f.processNoise(x, u, dt)
			if err != nil {
				return err
			}
			repaired, factored = f.repairer.Factorize(f.factor, q) || repaired, true
		}
		if err := f.model.Step(next, x, u, dt); err != nil {
			return modelError(inPredict, err)
		}
		if f.perturb(next, 1); !kernel.Finite(next) {
			return numericsError(inPredict, "the new state is not finite")
		}
		f.bounds.Clip(next)
		copy(x, next)
		return nil
	})
	return repaired, err
}

// perturb adds scale times a draw from the covariance whose factor is f.factor.
func (f *Particle[U]) perturb(x []float64, scale float64) {
	for k := range x {
		if row := f.factor[k*f.n+k : (k+1)*f.n]; row[0] != 0 {
			kernel.Axpy(x[k:], scale*f.random.NormFloat64(), row)
		}
	}
}

func (f *Particle[U]) conclude(y []float64, u U, repaired bool) (Innovation, error) {
	if err := checkMeasurement(y, f.m); err != nil {
		return Innovation{}, err
	}
	ev, p := &f.evidence, passage{y, f.cutoff()}
	if err := f.expect(u); err != nil {
		return Innovation{}, err
	}
	if f.screen != nil {
		err := ev.compare(y)
		if err == nil {
			p, err = f.sift(y, func() error { f.screen.examine(ev); return nil })
		}
		if err != nil {
			return Innovation{}, err
		}
	}
	if err := ev.compare(p.y); err != nil {
		return Innovation{}, err
	}
	if ev.repaired = repaired; !ev.factorize() {
		return Innovation{}, errIndefiniteNoise()
	}
	ev.gated = ev.squaredDistance > p.cutoff
	logLikelihood, err := f.weigh(p.y, u)
	if err != nil {
		return Innovation{}, err
	}
	ev.parts = append(ev.parts[:0], likelihoodPart{1, logLikelihood})
	f.commit()
	f.remember(ev, ev.squaredDistance)
	return Innovation{ev}, nil
}

// observe fills f.outputs.
func (f *Particle[U]) observe(u U) error {
	clear(f.outputs)
	return f.visit(func(i int, x []float64) error {
		y := f.outputs[i*f.m:][:f.m]
		err := f.model.Output(y, x, u)
		if err != nil {
			err = modelError(inUpdate, err)
		} else if !kernel.Finite(y) {
			err = numericsError(inUpdate, "the model's output is not finite")
		}
		if err != nil {
			clear(y)
		}
		return err
	})
}

// expect writes the mean of the outputs to f.evidence, and their covariance with the mean noise.
func (f *Particle[U]) expect(u U) error {
	if err := f.observe(u); err != nil {
		return err
	}
	ev := &f.evidence
	f.summarize(ev.predicted, ev.covariance, f.outputs, f.next.weights)
	if f.measurementNoiser == nil {
		kernel.Axpy(ev.covariance, 1, f.config.MeasurementNoise)
		return nil
	}
	return f.visit(func(i int, x []float64) error {
		r, err := f.measurementNoise(x, u, &f.learner)
		if err == nil {
			kernel.Axpy(ev.covariance, f.next.weights[i], r)
		}
		return err
	})
}

// score fills f.scores from f.outputs.
func (f *Particle[U]) score(y []float64, u U) error {
	one, factored := &f.single, false
	var logDeterminant float64
	var used int
	return f.visit(func(i int, x []float64) error {
		if !factored || f.measurementNoiser != nil {
			r, err := f.measurementNoise(x, u, &f.learner)
			if err != nil {
				return err
			}
			copy(one.covariance, r)
			copy(one.residual, y) // to mark what is missing
			if one.repaired = false; !one.factorize() || one.repaired {
				return numericsError(inUpdate, "a particle filter needs measurement noise that is positive definite")
			}
			logDeterminant, used = one.logDeterminant()
			factored = true
		}
		for j, predicted := range f.outputs[i*f.m:][:f.m] {
			one.whitened[j] = y[j] - predicted
		}
		one.whiten()
		f.scores[i] = gaussianLogDensity(min(one.squaredDistance, math.MaxFloat64/2), logDeterminant, used)
		return nil
	})
}

const (
	// The particles are resampled once their effective number would fall below this share.
	leastEffective = 0.5
	// maxStages bounds the resamplings in one update. Each narrows the estimate about twofold.
	maxStages = 40
)

// weigh applies Bayes's rule unless the measurement is gated, and returns its
// log-likelihood. A likelihood so sharp that it would leave few particles with
// any weight is applied in stages, whose powers sum to 1, with a resampling
// between them. What remains after maxStages is left out, which counts as a repair.
func (f *Particle[U]) weigh(y []float64, u U) (logLikelihood float64, err error) {
	ev, remaining := &f.evidence, 1.0
	if ev.blank {
		return 0, nil
	}
	for stage := 0; ; stage++ {
		if err := f.score(y, u); err != nil {
			return 0, err
		}
		power := remaining
		logMean, effective := f.try(power)
		if ev.gated || stage == maxStages {
			ev.repaired = ev.repaired || !ev.gated
			return logLikelihood + logMean, nil
		}
		for f.jitter > 0 && effective < leastEffective && power > 1e-30 {
			power /= 2
			logMean, effective = f.try(power)
		}
		copy(f.next.weights, f.trial)
		logLikelihood, remaining = logLikelihood+logMean, remaining-power
		if remaining > 0 || effective < leastEffective {
			f.resample()
		}
		if remaining == 0 {
			return logLikelihood, nil
		}
		if err := f.observe(u); err != nil {
			return 0, err
		}
	}
}

// try writes to f.trial the weights after a power of the likelihood. It returns the
// logarithm of that power's mean, and the effective share of the particles.
func (f *Particle[U]) try(power float64) (logMean, effective float64) {
	peak := math.Inf(-1)
	for i, w := range f.next.weights {
		if w > 0 {
			peak = max(peak, f.scores[i])
		}
	}
	for i, w := range f.next.weights {
		if f.trial[i] = w; w > 0 {
			f.trial[i] *= math.Exp(power * (f.scores[i] - peak))
		}
	}
	sum := floats.Sum(f.trial)
	for i := range f.trial {
		f.trial[i] /= sum
	}
	return power*peak + math.Log(sum), 1 / (kernel.Dot(f.trial, f.trial) * float64(len(f.trial)))
}

// resample draws particles of equal weight by systematic resampling. With jitter h,
// each is then shrunk towards the mean by sqrt(1 - h²) and scattered by h deviations,
// which keeps the mean and the covariance (Liu and West).
func (f *Particle[U]) resample() {
	n, weights, mean := f.n, f.next.weights, f.moments.Mean
	f.summarize(mean, f.moments.Covariance, f.next.states, weights)
	f.repairer.Factorize(f.factor, f.moments.Covariance)
	copy(f.copies, f.next.states)
	shrink, start := 1-math.Sqrt(1-f.jitter*f.jitter), f.random.Float64()
	var parent, passed int
	var reached float64
	for i := range weights {
		for ; passed < len(weights) && reached*float64(len(weights)) <= start+float64(i); passed++ {
			if weights[passed] > 0 {
				parent, reached = passed, reached+weights[passed]
			}
		}
		x := f.particle(i)
		for j, v := range f.copies[parent*n:][:n] {
			x[j] = v + shrink*(mean[j]-v)
		}
		f.perturb(x, f.jitter)
		f.bounds.Clip(x)
	}
	f.next.level()
}
