package kalman

import "github.com/battery/battery/internal/kernel"

// predict writes src after a step to dst.
func (e *engine[U]) predict(dst, src *belief, u U, dt float64) (err error) {
	q := e.config.ProcessNoise
	if e.noiseVaries && !e.structured {
		if q, err = e.processNoise(src.Mean, u, dt); err != nil {
			return err
		}
	}
	var sound bool
	switch {
	case e.structured:
		if err = e.stepper.StepCovariance(dst.Mean, dst.Covariance, src.Mean, src.Covariance, u, dt); err == nil {
			e.addVaryingNoise(dst.Covariance, src.Mean, u, dt)
			sound = e.sized.AddNoise(dst, q)
		}
	case e.linear:
		if e.numericStep {
			e.scaleDifferences(src.Covariance)
		}
		f := e.jacobian[:len(src.Covariance)]
		if err = e.stepLinearizer.LinearizeStep(dst.Mean, f, src.Mean, u, dt); err == nil {
			sound = e.sized.Propagate(dst, src, f, q)
		}
	case e.root != nil:
		sound, err = e.predictRoot(dst, src, q, u, dt)
	case e.cloud.scatter(&e.sized, src, e.bounds):
		sound, err = e.predictCloud(dst, src, q, u, dt)
	default:
		sound, err = e.predictByImage(dst, src, q, u, dt)
	}
	if err != nil {
		return modelError(inPredict, err)
	}
	if !sound {
		if err := e.repairer.salvage(inPredict, dst, &e.repaired); err != nil {
			return err
		}
	}
	e.bounds.Clip(dst.Mean)
	return nil
}

// predictByImage is the prediction of a UKF whose sigma points need care.
func (e *engine[U]) predictByImage(dst, src *belief, q []float64, u U, dt float64) (sound bool, err error) {
	im := &e.stepImage
	directions, definite := e.directionsOf(src)
	e.repaired = e.repaired || !definite
	if err := e.carryStep(src, directions, u, dt); err != nil {
		return false, err
	}
	copy(dst.Mean, im.mean)
	im.covariance(dst.Covariance)
	return e.sized.AddNoise(dst, q), nil
}

// carryStep fills e.stepImage for src, whose factor is directions.
func (e *engine[U]) carryStep(src *belief, directions []float64, u U, dt float64) error {
	im, n := &e.stepImage, e.n
	if e.rule != nil {
		return e.rule.carry(im, src.Mean, directions, func(next, x []float64) error { return e.model.Step(next, x, u, dt) })
	}
	if e.numericStep {
		e.scaleDifferences(e.covarianceOf(src))
	}
	if err := e.stepLinearizer.LinearizeStep(im.mean, e.jacobian[:n*n], src.Mean, u, dt); err != nil {
		return err
	}
	kernel.Transpose(e.transposed, e.jacobian, n, n)
	kernel.Mul(im.slopes, directions, e.transposed, n, n, n)
	return nil
}
