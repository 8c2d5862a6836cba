package multiscale

import (
	"fmt"
	"slices"

	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/filtering"
	"github.com/battery/battery/kalman"
)

// head is the model that the fast filter sees: the leading states of a whole
// model, with the parameters held. The nested filter linearises the whole model
// at the mean before each call of the fast filter, for the total derivative,
// and head hands an extended filter its blocks of that work.
type head[U any] struct {
	model        kalman.Model[U]
	noiser       kalman.MeasurementNoiser[U] // may be nil
	n, m, nx     int
	lower, upper []float64

	// The whole model at the mean.
	at                     []float64 // the mean itself, borrowed
	next, stepJacobian     []float64
	processNoise           []float64
	output, outputJacobian []float64

	point, image []float64 // a sigma point with the parameters, and its step

	iterated *iterated[U] // nil without iterations
	// noiseScale, if not nil, gives the factors that another filter has learnt on the measurement noise.
	noiseScale func(output int) float64
}

func newHead[U any](model kalman.Model[U], nx int, lower, upper []float64) *head[U] {
	n, m := model.Dims()
	h := &head[U]{
		model: model, n: n, m: m, nx: nx, lower: lower, upper: upper,
		stepJacobian: make([]float64, n*n), processNoise: make([]float64, n*n),
		output: make([]float64, m), outputJacobian: make([]float64, m*n),
		point: make([]float64, n), image: make([]float64, n),
	}
	h.noiser, _ = model.(kalman.MeasurementNoiser[U])
	return h
}

// newFilter returns the fast filter, whose state is still to be set.
func (h *head[U]) newFilter(config NestedConfig) (filter core.SavedFilter[U], err error) {
	fast := config.Config
	fast.Mean, fast.Covariance, fast.ProcessNoise, fast.ProcessNoiseRate = nil, nil, nil, nil
	switch config.Method {
	case kalman.Extended:
		filter, err = kalman.NewEKF(h, fast)
	case kalman.Unscented:
		filter, err = kalman.NewUKF(h, fast)
	default:
		return nil, configError("Method is %d, want Extended or Unscented", int(config.Method))
	}
	if err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	return filter, nil
}

func (h *head[U]) Dims() (states, outputs int) { return h.nx, h.m }

func (h *head[U]) Bounds(lower, upper []float64) {
	copy(lower, h.lower)
	copy(upper, h.upper)
}

// whole returns x followed by the parameters.
func (h *head[U]) whole(x []float64) []float64 {
	copy(h.point[copy(h.point, x):], h.at[h.nx:])
	return h.point
}

func (h *head[U]) Step(next, x []float64, u U, dt float64) error {
	err := h.model.Step(h.image, h.whole(x), u, dt)
	copy(next, h.image)
	return err
}

func (h *head[U]) Output(y, x []float64, u U) error { return h.model.Output(y, h.whole(x), u) }

func (h *head[U]) LinearizeStep(next, jacobian, _ []float64, _ U, _ float64) error {
	copy(next, h.next)
	copyBlock(jacobian, h.nx, h.stepJacobian, h.n, h.nx, h.nx)
	return nil
}

func (h *head[U]) LinearizeOutput(y, jacobian, x []float64, u U) error {
	if it := h.iterated; it != nil && !slices.Equal(x, it.point[:h.nx]) {
		copy(it.point, x)
		if err := it.linearizer.LinearizeOutput(h.output, h.outputJacobian, it.point, u); err != nil {
			return err
		}
	}
	copy(y, h.output)
	copyBlock(jacobian, h.nx, h.outputJacobian, h.n, h.m, h.nx)
	return nil
}

func (h *head[U]) AddProcessNoise(q, _ []float64, _ U, _ float64) {
	addBlock(q, h.processNoise, h.n, h.nx)
}

func (h *head[U]) AddMeasurementNoise(r, _ []float64, u U) {
	if h.noiser != nil {
		h.noiser.AddMeasurementNoise(r, h.at, u)
	}
	if h.noiseScale != nil {
		filtering.ScaleNoise(r, h.m, h.noiseScale)
	}
	if h.iterated != nil {
		copy(h.iterated.covariance, r)
	}
}

// copyBlock copies rows by cols numbers between matrices whose rows lie these strides apart.
func copyBlock(dst []float64, dstStride int, src []float64, srcStride, rows, cols int) {
	for i := range rows {
		copy(dst[i*dstStride:][:cols], src[i*srcStride:])
	}
}

// addBlock adds the top left of src, whose rows lie stride apart, to the size by size matrix dst.
func addBlock(dst, src []float64, stride, size int) {
	for i := range size {
		row := dst[i*size:][:size]
		for j, v := range src[i*stride:][:size] {
			row[j] += v
		}
	}
}
