package gp

import (
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/markov"
)

// Config says how a process is observed.
type Config struct {
	// NoiseVariance is the variance of the independent noise on each observation.
	// Zero means exact observations, no two of them at the same time and point.
	NoiseVariance float64
	// Grid adds space. Its zero value leaves a function of time alone.
	Grid Grid
}

// Prediction is the distribution of the function itself, without observation noise.
type Prediction struct{ Mean, Std float64 }

// model is a kernel on a space: one copy of the kernel's state for each mode, end to end.
type model struct {
	kernel Kernel
	space  *space
	noise  float64
	output []float64 // the kernel's h
	d, n   int       // states of one copy and of all
}

func newModel(kernel Kernel, config Config) (*model, error) {
	if kernel == nil {
		return nil, fmt.Errorf("gp: %w: the kernel is nil", ErrConfig)
	}
	if err := kernel.Validate(); err != nil {
		return nil, err
	}
	if v := config.NoiseVariance; !finite(v) || v < 0 {
		return nil, fmt.Errorf("gp: %w: NoiseVariance is %g, want 0 or more", ErrConfig, v)
	}
	space, err := newSpace(config.Grid)
	if err != nil {
		return nil, err
	}
	d := kernel.States()
	if d < 1 || d > maxStates/space.modes {
		return nil, fmt.Errorf("gp: %w: the kernel has %d states at each of %d points, want 1 to %d in all", ErrConfig, d, space.modes, maxStates)
	}
	if sum, ok := kernel.(Sum); ok {
		kernel = slices.Clone(sum)
	}
	m := &model{kernel: kernel, space: space, noise: config.NoiseVariance, output: make([]float64, d), d: d, n: d * space.modes}
	kernel.Output(m.output)
	return m, nil
}

func (m *model) checkPlace(t float64, point []float64) error {
	if !finite(t) {
		return fmt.Errorf("%w: time is %g", ErrData, t)
	}
	if len(point) != len(m.space.scales) {
		return fmt.Errorf("%w: the point has %d coordinates and the grid %d axes", ErrData, len(point), len(m.space.scales))
	}
	for axis, x := range point {
		if !finite(x) {
			return fmt.Errorf("%w: coordinate %d is %g", ErrData, axis, x)
		}
	}
	return nil
}

// moments are a vector and a symmetric matrix: a mean and its covariance, or the smoother's adjoints.
type moments struct{ vector, matrix []float64 }

func newMoments(n int) moments { return splitMoments(make([]float64, n+n*n), n) }

func splitMoments(data []float64, n int) moments { return moments{data[:n], data[n:][:n*n]} }

func (s moments) gaussian() kernel.Gaussian {
	return kernel.Gaussian{Mean: s.vector, Covariance: s.matrix}
}

func (s moments) set(from moments) {
	copy(s.vector, from.vector)
	copy(s.matrix, from.matrix)
}

// worker is a model with the scratch space to step it.
type worker struct {
	*model
	a, q, block  []float64 // d by d
	h, ph        []float64 // n
	modes, nodes []float64
	whitened     []float64 // an innovation, h and P h
	scratch      markov.Work
}

func (m *model) newWorker() *worker {
	return &worker{
		model: m,
		a:     make([]float64, m.d*m.d), q: make([]float64, m.d*m.d), block: make([]float64, m.d*m.d),
		h: make([]float64, m.n), ph: make([]float64, m.n),
		modes: make([]float64, m.space.modes), nodes: make([]float64, len(m.space.points)),
		whitened: make([]float64, 1+2*m.n),
	}
}

// start writes the state at t before any data.
func (w *worker) start(dst moments, t float64) {
	clear(dst.vector)
	clear(dst.matrix)
	w.kernel.Prior(w.q, t)
	w.addNoise(dst.matrix)
}

// advance writes the state at a later time. It must not alias src.
func (w *worker) advance(dst, src moments, from, to float64) {
	if from == to {
		dst.set(src)
		return
	}
	w.kernel.Transition(w.a, w.q, from, to)
	w.transform(dst, src)
	w.addNoise(dst.matrix)
}

// retreat takes adjoints from the later time back to the earlier. It must not alias src.
func (w *worker) retreat(dst, src moments, earlier, later float64) {
	w.kernel.Transition(w.a, w.q, earlier, later)
	for i := range w.d {
		for j := range i {
			w.a[i*w.d+j], w.a[j*w.d+i] = w.a[j*w.d+i], w.a[i*w.d+j]
		}
	}
	w.transform(dst, src)
}

// transform writes B x and B P Bᵀ, where B repeats w.a along its diagonal.
func (w *worker) transform(dst, src moments) {
	d, n := w.d, w.n
	for top := 0; top < n; top += d {
		for i := range d {
			dst.vector[top+i] = dot(w.a[i*d:][:d], src.vector[top:])
		}
		for left := 0; left <= top; left += d {
			for i := range d { // block = (P Aᵀ)ᵀ
				row := src.matrix[(top+i)*n+left:]
				for j := range d {
					w.block[j*d+i] = dot(w.a[j*d:][:d], row)
				}
			}
			for i := range d {
				for j := range min(d, top+i-left+1) {
					v := dot(w.a[i*d:][:d], w.block[j*d:])
					dst.matrix[(top+i)*n+left+j], dst.matrix[(left+j)*n+top+i] = v, v
				}
			}
		}
	}
}

func (w *worker) addNoise(cov []float64) {
	for top := 0; top < w.n; top += w.d {
		for i := range w.d {
			row := cov[(top+i)*w.n+top:]
			for j, v := range w.q[i*w.d:][:w.d] {
				row[j] += v
			}
		}
	}
}

// project returns the mean and variance of the function at a place, and leaves
// the output vector in w.h and P h in w.ph.
func (w *worker) project(s moments, t float64, point []float64) (mean, variance float64) {
	if unexplained := w.space.weigh(w.modes, w.nodes, point); unexplained > 0 {
		variance = unexplained * w.kernel.Covariance(t, t)
	}
	for i, weight := range w.modes {
		for j, v := range w.output {
			w.h[i*w.d+j] = weight * v
		}
	}
	multiply(w.ph, s.matrix, w.h)
	return dot(w.h, s.vector), variance + dot(w.h, w.ph)
}

// whiten returns the update of one observation, given its h, which may be nil, and P h. It is valid until the next call.
func (w *worker) whiten(in innovation, h, ph []float64) markov.Update {
	u := markov.Update{Innovation: w.whitened[:1], Output: w.whitened[1:][:len(h)], Gain: w.whitened[1+w.n:]}
	scale := math.Sqrt(in.precision)
	u.Innovation[0] = scale * in.residual
	for i, v := range h {
		u.Output[i] = scale * v
	}
	for i, v := range ph {
		u.Gain[i] = scale * v
	}
	return u
}

func predict(t, mean, variance float64) (Prediction, error) {
	if !finite(mean) || !finite(variance) {
		return Prediction{}, fmt.Errorf("gp: at time %g: %w: the prediction overflows", t, ErrNumerics)
	}
	return Prediction{Mean: mean, Std: math.Sqrt(max(variance, 0))}, nil
}

// dot is the product of x and the front of y. It inlines, which suits the few states of most kernels.
func dot(x, y []float64) float64 {
	sum := 0.0
	y = y[:len(x)]
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

func multiply(dst, matrix, x []float64) {
	for i := range dst {
		dst[i] = dot(x, matrix[i*len(x):])
	}
}
