package kalman

import (
	"math"

	"github.com/battery/battery/internal/kernel"
)

// update writes src given y to dst, and fills e.evidence. If the squared
// distance exceeds cutoff, or all of y is missing, dst is a copy of src.
//
// It takes the ordinary course of an update with one output itself, and leaves
// anything unusual to updateGeneral.
func (e *engine[U]) update(dst, src *belief, y []float64, u U, cutoff float64) error {
	ev := &e.evidence
	ev.gated, ev.repaired = false, false
	if !e.scalar || len(y) != 1 || math.IsNaN(y[0]) {
		return e.updateGeneral(dst, src, y, u, cutoff)
	}
	r := e.config.MeasurementNoise[0]
	if e.measurementNoiser != nil {
		e.r[0] = r
		e.measurementNoiser.AddMeasurementNoise(e.r, src.Mean, u)
		r = e.r[0]
	}
	var residual, s float64
	var sound bool
	if e.linear {
		if e.numericOutput {
			e.scaleDifferences(src.Covariance)
		}
		h := e.jacobian[:len(src.Mean)]
		if err := e.outputLinearizer.LinearizeOutput(ev.predicted, h, src.Mean, u); err != nil {
			return modelError(inUpdate, err)
		}
		residual = y[0] - ev.predicted[0]
		s, sound = e.sized.Correct(dst, src, h, residual, r)
	} else if e.root != nil {
		var err error
		if residual, s, err = e.correctRoot(dst, src, y[0], r, u); err != nil {
			return modelError(inUpdate, err)
		}
		sound = kernel.Sound(dst)
	} else if e.cloud.scatter(&e.sized, src, e.bounds) {
		variance, err := e.expectCloud(src.Mean, u)
		if err != nil {
			return modelError(inUpdate, err)
		}
		residual, s = y[0]-ev.predicted[0], variance+r
		sound = e.sized.Condition(dst, src, e.cloud.factor, e.cloud.slopes, residual, s)
	}
	if !sound || !ev.acceptScalar(residual, s, r, cutoff) {
		return e.updateGeneral(dst, src, y, u, cutoff)
	}
	if e.bounds.Violated(dst.Mean) {
		e.bounds.Project(dst.Mean, e.covarianceOf(dst))
	}
	return nil
}

// acceptScalar records the residual of a lone output, with its variance s of
// which r is noise. It reports false if there is anything unusual about them.
func (e *evidence) acceptScalar(residual, s, r, cutoff float64) bool {
	e.residual[0], e.covariance[0], e.squaredDistance, e.blank = residual, s, residual*residual/s, false
	return s >= r && r > 0 && s <= vagueRatio*r && s <= maxVariance && e.squaredDistance <= cutoff
}

// examine shows the screen how y compares with the output of src.
func (e *engine[U]) examine(src *belief, y []float64, u U) error {
	_, err := e.innovate(&e.evidence, src, src.Mean, y, u)
	if err == nil {
		e.screen.examine(&e.evidence)
	}
	return err
}

// maxVariance is about the largest number that kernel.Finite accepts.
const maxVariance = 1e154

func (e *engine[U]) updateGeneral(dst, src *belief, y []float64, u U, cutoff float64) error {
	ev := &e.evidence
	if err := checkMeasurement(y, e.m); err != nil {
		return err
	}
	src, err := e.innovate(ev, src, src.Mean, y, u)
	if err != nil {
		return err
	}
	if ev.gated = ev.squaredDistance > cutoff; ev.gated || ev.blank {
		copyBelief(dst, src)
		return nil
	}
	if e.learner.scale != nil {
		e.learner.assess(ev, e.r)
	}
	if err := e.correct(dst, src, ev); err != nil || e.iteration == nil {
		return err
	}
	return e.iterate(dst, src, y, u)
}

// innovate compares y with the output of src, linearised at the given point
// if the filter is extended. It returns src, or a repaired copy if it
// proved to be indefinite.
func (e *engine[U]) innovate(ev *evidence, src *belief, at, y []float64, u U) (*belief, error) {
	for {
		var err error
		definite := true
		if e.rule != nil {
			definite, err = e.expectUnscented(ev, src, u)
		} else {
			err = e.expectExtended(ev, src, at, u)
		}
		if err != nil {
			return nil, modelError(inUpdate, err)
		}
		r, err := e.measurementNoise(src.Mean, u, &e.learner)
		if err != nil {
			return nil, err
		}
		for i := 0; i < len(r); i += e.m + 1 {
			definite = definite && ev.covariance[i] >= 0
		}
		kernel.Axpy(ev.covariance, 1, r)
		if err := ev.compare(y); err != nil {
			return nil, err
		}
		ev.checkVagueness(r)
		e.metVague = e.metVague || ev.vague
		if e.config.SquareRoot {
			return src, e.root.factorize(ev, &e.outputImage, src.Covariance, r)
		}
		repairedCopy := src == &e.repairedCopy
		if (definite || repairedCopy) && ev.factorize() {
			return src, nil
		}
		if repairedCopy {
			return nil, errIndefiniteNoise()
		}
		copyBelief(&e.repairedCopy, src)
		src, e.repaired = &e.repairedCopy, true
		e.repairer.Repair(src.Covariance)
	}
}

// expectUnscented and expectExtended write the output's mean and its covariance
// without noise to ev. They also fill e.cross for the covariance form, and
// e.outputImage for the square-root form.
func (e *engine[U]) expectUnscented(ev *evidence, src *belief, u U) (definite bool, err error) {
	im := &e.outputImage
	directions, definite := e.directionsOf(src)
	if err := e.rule.carry(im, src.Mean, directions, func(y, x []float64) error { return e.model.Output(y, x, u) }); err != nil {
		return false, err
	}
	copy(ev.predicted, im.mean)
	im.covariance(ev.covariance)
	kernel.TransposeMul(e.cross, im.slopes, directions, e.m, e.n, e.n)
	return definite, nil
}

func (e *engine[U]) expectExtended(ev *evidence, src *belief, at []float64, u U) error {
	n, m, im := e.n, e.m, &e.outputImage
	if e.numericOutput {
		e.scaleDifferences(e.covarianceOf(src))
	}
	h, err := e.linearizeOutput(ev.predicted, e.jacobian, src.Mean, at, u)
	if err != nil {
		return err
	}
	for i := range m {
		kernel.MatVec(e.cross[i*n:][:n], src.Covariance, h[i*n:][:n])
	}
	if e.config.SquareRoot { // then the rows of cross are U h
		kernel.Transpose(im.slopes, e.cross, m, n)
		im.covariance(ev.covariance)
		return nil
	}
	for i := range m {
		kernel.MatVec(ev.covariance[i*m+i:(i+1)*m], h[i*n:], e.cross[i*n:][:n])
	}
	kernel.Mirror(ev.covariance, m)
	return nil
}

// correct completes the update that innovate prepared.
func (e *engine[U]) correct(dst, src *belief, ev *evidence) error {
	if e.config.SquareRoot {
		e.root.condition(dst, src.Mean, ev.whitened)
	} else {
		ev.condition(dst, src, e.cross)
		e.repaired = e.repaired || ev.vague
	}
	if err := e.repairer.salvage(inUpdate, dst, &e.repaired); err != nil {
		return err
	}
	if e.bounds.Violated(dst.Mean) {
		e.bounds.Project(dst.Mean, e.covarianceOf(dst))
	}
	return nil
}
