package kalman

import "github.com/battery/battery/internal/kernel"

// root is the workspace of a filter in square-root form.
type root struct {
	*array                // of an update with several outputs
	noiseFactor []float64 // of the process noise
	// In a UKF, columns holds for each state its entries of the step's slopes and curves, and of the noise's factor.
	columns []float64
}

func newRoot(n, m int) *root {
	return &root{newArray(m, n), make([]float64, n*n), make([]float64, 3*n*n)}
}

// predictRoot is the prediction in square-root form.
func (e *engine[U]) predictRoot(dst, src *belief, q []float64, u U, dt float64) (sound bool, err error) {
	n, im, r := e.n, &e.stepImage, e.root
	if e.noiseVaries && e.repairer.Factorize(r.noiseFactor, q) {
		e.repaired = true
	}
	if e.rule == nil {
		if e.numericStep {
			e.scaleDifferences(e.covarianceOf(src))
		}
		f := e.jacobian[:n*n]
		if err := e.stepLinearizer.LinearizeStep(dst.Mean, f, src.Mean, u, dt); err != nil {
			return false, err
		}
		e.sized.PropagateRoot(dst, src, f, r.noiseFactor)
		return kernel.Sound(dst), nil
	}
	if err := e.carryStep(src, src.Covariance, u, dt); err != nil {
		return false, err
	}
	copy(dst.Mean, im.mean)
	for i := range n {
		column := r.columns[3*n*i:][:3*n]
		for k := range n {
			column[k], column[n+k], column[2*n+k] = im.slopes[k*n+i], im.curves[k*n+i], r.noiseFactor[k*n+i]
		}
	}
	kernel.Triangulate(dst.Covariance, r.columns, n)
	return kernel.Sound(dst), nil
}

// correctRoot is the ordinary course of a square-root update with one output,
// whose noise has the variance r.
func (e *engine[U]) correctRoot(dst, src *belief, y, r float64, u U) (residual, s float64, err error) {
	im, predicted := &e.outputImage, e.evidence.predicted
	if e.rule != nil {
		err = e.rule.carry(im, src.Mean, src.Covariance, func(y, x []float64) error { return e.model.Output(y, x, u) })
		predicted[0] = im.mean[0]
		r += kernel.Dot(im.curves, im.curves)
	} else {
		if e.numericOutput {
			e.scaleDifferences(e.covarianceOf(src))
		}
		h := e.jacobian[:e.n]
		err = e.outputLinearizer.LinearizeOutput(predicted, h, src.Mean, u)
		kernel.MatVec(im.slopes, src.Covariance, h)
	}
	residual, s = y-predicted[0], kernel.Downdate(dst.Covariance, e.cross, src.Covariance, im.slopes, r)
	for i, x := range src.Mean {
		dst.Mean[i] = x + e.cross[i]*(residual/s)
	}
	return residual, s, err
}
