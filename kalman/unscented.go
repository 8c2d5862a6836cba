package kalman

import (
	"github.com/battery/battery/internal/filtering"
	"github.com/battery/battery/internal/kernel"
)

// cloud is the workspace of the ordinary course of a UKF in covariance form:
// a definite covariance whose sigma points all lie within the bounds. Anything
// else goes by way of [sigmaRule.carry], which gives the same numbers.
type cloud struct {
	reach  float64
	weight float64 // of each point but the centre
	excess float64 // Beta - Alpha²

	points, images, factor, slopes []float64
}

func newCloud(p SigmaPoints, reach float64, n int) cloud {
	return cloud{
		reach: reach, weight: 0.5 / (reach * reach), excess: p.Beta - p.Alpha*p.Alpha,
		points: make([]float64, 2*n*n), images: make([]float64, 2*n*n),
		factor: make([]float64, n*n), slopes: make([]float64, n),
	}
}

// scatter draws the sigma points of src, and reports whether the course is ordinary.
func (c *cloud) scatter(sized *kernel.Sized, src *belief, limits filtering.Bounds) bool {
	if !sized.Scatter(c.points, c.factor, src, c.reach) {
		return false
	}
	for _, b := range limits {
		for i := b.State; i < len(c.points); i += len(src.Mean) {
			if v := c.points[i]; v < b.Lower || v > b.Upper {
				return false
			}
		}
	}
	return true
}

// predictCloud follows a successful scatter.
func (e *engine[U]) predictCloud(dst, src *belief, q []float64, u U, dt float64) (sound bool, err error) {
	c, n := &e.cloud, e.n
	if err := e.model.Step(dst.Mean, src.Mean, u, dt); err != nil {
		return false, err
	}
	for i := 0; i < len(c.points); i += n {
		if err := e.model.Step(c.images[i:i+n], c.points[i:i+n], u, dt); err != nil {
			return false, err
		}
	}
	return e.sized.Gather(dst, c.images, q, c.weight, c.excess), nil
}

// expectCloud follows a successful scatter, for a model with one output. It
// fills the predicted output and the slopes, and returns the output's variance.
func (e *engine[U]) expectCloud(x []float64, u U) (variance float64, err error) {
	c, n, predicted := &e.cloud, e.n, e.evidence.predicted
	if err := e.model.Output(predicted, x, u); err != nil {
		return 0, err
	}
	outputs := c.images[:2*n]
	for k := range outputs {
		if err := e.model.Output(outputs[k:k+1], c.points[k*n:k*n+n], u); err != nil {
			return 0, err
		}
	}
	var shift, squares float64
	for k := range c.slopes {
		up, down := outputs[2*k]-predicted[0], outputs[2*k+1]-predicted[0]
		c.slopes[k] = c.weight * c.reach * (up - down)
		shift += up + down
		squares += up*up + down*down
	}
	shift *= c.weight
	predicted[0] += shift
	return c.weight*squares + c.excess*shift*shift, nil
}
