package multiscale

import (
	"math"
	"slices"

	"github.com/battery/battery/internal/filtering"
	"github.com/battery/battery/internal/jacobian"
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/kalman"
)

// iterated is what a head needs when the fast filter iterates its updates.
type iterated[U any] struct {
	linearizer *jacobian.Linearizer[U]
	point      []float64 // the whole state at which the output was last linearised
	covariance []float64 // R, and then S

	measured, predicted, work []float64
	innovator                 kalman.Innovator
}

func newIterated[U any](linearizer *jacobian.Linearizer[U], n, m int) *iterated[U] {
	return &iterated[U]{
		linearizer: linearizer, point: make([]float64, n), covariance: make([]float64, m*m),
		measured: make([]float64, m), predicted: make([]float64, m), work: make([]float64, n),
	}
}

// lastInnovation returns the innovation of an iterated update's last pass, which
// is the one that made the correction. The stage is still that before the update.
func (f *Nested[U]) lastInnovation(s *stage, first kalman.Innovation) (kalman.Innovation, error) {
	n, m, nx, h, it := f.n, f.m, f.nx, f.head, f.head.iterated
	filtering.ScaleNoise(it.covariance, m, f.fast.(noiseLearner).NoiseScale)
	for i := range m {
		slopes, cross := h.outputJacobian[i*n:][:nx], it.work[:nx]
		it.measured[i], it.predicted[i] = first.Predicted(i)+first.Residual(i), h.output[i]
		for j, slope := range slopes {
			it.predicted[i] += slope * (s.mean[j] - it.point[j])
		}
		kernel.MatVec(cross, s.fastError, slopes)
		for k := i; k < m; k++ {
			it.covariance[i*m+k] += kernel.Dot(cross, h.outputJacobian[k*n:])
		}
	}
	kernel.Mirror(it.covariance, m)
	return it.innovator.Innovation(kalman.Comparison{Measured: it.measured, Predicted: it.predicted, Covariance: it.covariance})
}

type noiseLearner interface{ NoiseScale(output int) float64 }

// replay records the calls of a window, so that the slow filter can run it again.
// The methods that record do nothing on a nil replay.
type replay[U any] struct {
	start        *stage
	calls        []call[U] // since start
	kept         int       // how many of them have succeeded
	measurements []float64 // a row for each call, with NaN for what was gated

	filter           *Nested[U] // runs them again, with no gate
	passes           int
	search           *filtering.Iterator // over ξ
	identity, target []float64
	step, from       []float64
	limits           filtering.Bounds // of the parameters
}

// call is a prediction over dt, or an update.
type call[U any] struct {
	u      U
	dt     float64
	update bool
}

const (
	// maxReplay bounds the steps that are recorded. Of a longer window, only the end is run again.
	maxReplay = 1 << 14
	// windowSettled is the squared move of ξ at which a window is not run again.
	windowSettled = 1e-8
)

func newReplay[U any](f *Nested[U], model kalman.Model[U], config NestedConfig) (*replay[U], error) {
	config.Window, config.Gate, config.NoiseMemory = math.MaxInt, 0, 0
	filter, err := newNested(model, config)
	if err != nil {
		return nil, err
	}
	filter.head.noiseScale = f.fast.(noiseLearner).NoiseScale
	most, np := 2*min(f.window, maxReplay)+4, f.np
	r := &replay[U]{
		start: newStage(f.nx, np, config.EndPoint), calls: make([]call[U], 0, most), measurements: make([]float64, most*f.m),
		filter: filter, passes: config.Iterations, search: filtering.NewIterator(np),
		identity: make([]float64, np*np), target: make([]float64, np), step: make([]float64, f.n), from: make([]float64, f.n),
		limits: slices.DeleteFunc(slices.Clone(f.bounds), func(b filtering.Bound) bool { return b.State < f.nx }),
	}
	filtering.Expand(r.identity, slices.Repeat([]float64{1}, np), np)
	r.restart(f.now)
	return r, nil
}

// restart begins the record afresh at a stage.
func (r *replay[U]) restart(s *stage) {
	if r != nil {
		r.start.set(s)
		r.calls, r.kept = r.calls[:0], 0
	}
}

func (r *replay[U]) notePrediction(u U, dt float64) {
	if r != nil {
		r.calls = append(r.calls, call[U]{u: u, dt: dt})
	}
}

func (r *replay[U]) noteUpdate(y []float64, u U, innovation kalman.Innovation) {
	if r == nil {
		return
	}
	row := r.measurements[len(r.calls)*len(y):]
	for i, v := range y {
		if row[i] = v; innovation.Ignored(i) {
			row[i] = math.NaN()
		}
	}
	r.calls = append(r.calls, call[U]{u: u, update: true})
}

// keep accepts the calls noted since the last keep, which led to the stage. Undo drops them.
func (r *replay[U]) keep(s *stage) {
	if r == nil {
		return
	}
	if r.kept = len(r.calls); r.kept+2 > cap(r.calls) {
		r.restart(s)
	}
}

func (r *replay[U]) undo() {
	if r != nil {
		r.calls = r.calls[:r.kept]
	}
}

// repeatWindow is Gauss-Newton on ξ. It follows solve, and replaces s by the window
// run at a better ξ and solved again. If the model fails there, the last result stands.
func (f *Nested[U]) repeatWindow(s *stage) {
	r, np := f.replay, f.np
	clear(r.target)
	r.search.Begin(r.target)
	for range r.passes - 1 {
		copy(r.target, s.score)
		kernel.Solve(r.target, f.work.factor, np, 1)
		r.place(r.from, r.search.At)
		kernel.Mul(r.step, r.target, r.start.sensitivity, 1, np, f.n)
		reach := r.limits.Reach(r.from, r.step)
		for j, at := range r.search.At {
			r.target[j] = at + reach*r.target[j]
		}
		if !(r.search.Advance(r.target, r.identity) > windowSettled) || r.run(r.search.At) != nil {
			return
		}
		s.set(r.filter.now)
		f.solve(s, r.search.At)
	}
}

// place writes the mean at the start of the record, were ξ known.
func (r *replay[U]) place(mean, xi []float64) {
	kernel.Mul(mean, xi, r.start.sensitivity, 1, len(xi), len(mean))
	kernel.Axpy(mean, 1, r.start.mean)
	r.filter.bounds.Clip(mean)
}

// run takes r.filter through the record, linearised about ξ.
func (r *replay[U]) run(xi []float64) error {
	f, s := r.filter, r.filter.next
	s.set(r.start)
	r.place(s.mean, xi)
	for j, v := range xi { // the evidence from before the record moves with the origin of ξ
		kernel.Axpy(s.score, -v, s.information[j*f.np:])
		if len(s.departure) > 0 {
			kernel.Axpy(s.departure[:f.nx], -v, s.departure[(1+j)*f.nx:])
		}
	}
	err := f.adoptNext()
	for k := 0; k < len(r.calls) && err == nil; k++ {
		if c := r.calls[k]; c.update {
			_, err = f.Update(r.measurements[k*f.m:][:f.m], c.u)
		} else {
			err = f.Predict(c.u, c.dt)
		}
	}
	return err
}
