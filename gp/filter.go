package gp

import (
	"fmt"
	"math"

	"github.com/battery/battery/internal/snapshot"
)

// Filter is streaming regression: it takes observations in time order, in
// constant memory and without allocating. It belongs to one goroutine.
type Filter struct {
	work          *worker
	state, next   moments
	time          float64
	started       bool
	logLikelihood float64
}

// NewFilter returns a filter that has seen no data.
func NewFilter(kernel Kernel, config Config) (*Filter, error) {
	m, err := newModel(kernel, config)
	if err != nil {
		return nil, err
	}
	return &Filter{work: m.newWorker(), state: newMoments(m.n), next: newMoments(m.n)}, nil
}

// Observe takes the value y at time t, and at a point if there is a grid. A NaN
// is a missing value, which only moves time on. After an error the filter is as it was.
func (f *Filter) Observe(t, y float64, point ...float64) error {
	if _, err := f.observe(t, y, point); err != nil {
		return fmt.Errorf("gp: at time %g: %w", t, err)
	}
	return nil
}

// innovation is an observation less its prediction, and the inverse of its
// variance. Both are zero for a missing value.
type innovation struct{ residual, precision float64 }

// A correction subtracts from the variance. If that was over vaguest times the noise's, no digit of the result is left.
const (
	vaguest     = 1e14
	vagueAdvice = "move a Wiener kernel's Origin nearer to the data, or lower the kernel's Variance"
)

func (f *Filter) observe(t, y float64, point []float64) (innovation, error) {
	if math.IsInf(y, 0) {
		return innovation{}, fmt.Errorf("%w: the value is %g; use NaN for missing", ErrData, y)
	}
	mean, variance, err := f.lookAhead(t, point)
	if err != nil {
		return innovation{}, err
	}
	variance += f.work.noise
	if !finite(mean) || !finite(variance) {
		return innovation{}, fmt.Errorf("%w: the prediction overflows", ErrNumerics)
	}
	var in innovation
	if !math.IsNaN(y) {
		if variance <= 0 {
			return innovation{}, fmt.Errorf("%w: the value is already known exactly; set NoiseVariance", ErrNumerics)
		}
		if noise := f.work.noise; noise > 0 && variance > vaguest*noise {
			return innovation{}, fmt.Errorf("%w: the variance before the observation is %.3g times NoiseVariance, and rounding would swallow the result; %s",
				ErrNumerics, variance/noise, vagueAdvice)
		}
		in = innovation{y - mean, 1 / variance}
		total := f.logLikelihood - (in.residual*in.residual*in.precision+math.Log(2*math.Pi*variance))/2
		if !finite(total) {
			return innovation{}, fmt.Errorf("%w: the likelihood of the value %g overflows", ErrNumerics, y)
		}
		f.logLikelihood = total
		f.correct(in)
	}
	f.state, f.next = f.next, f.state
	f.time, f.started = t, true
	return in, nil
}

// lookAhead writes the state at t to f.next and projects it.
func (f *Filter) lookAhead(t float64, point []float64) (mean, variance float64, err error) {
	if err := f.work.checkPlace(t, point); err != nil {
		return 0, 0, err
	}
	switch {
	case !f.started:
		f.work.start(f.next, t)
	case t < f.time:
		return 0, 0, fmt.Errorf("%w: the last observation was at %g", ErrTimeOrder, f.time)
	default:
		f.work.advance(f.next, f.state, f.time, t)
	}
	mean, variance = f.work.project(f.next, t, point)
	return mean, variance, nil
}

func (f *Filter) correct(in innovation) {
	update := f.work.whiten(in, nil, f.work.ph)
	update.Correct(f.next.gaussian(), &f.work.scratch)
}

// Predict returns the function at the time of the last observation or later, given
// the observations so far. It changes nothing. For earlier times, use [Smooth].
func (f *Filter) Predict(t float64, point ...float64) (Prediction, error) {
	mean, variance, err := f.lookAhead(t, point)
	if err != nil {
		return Prediction{}, fmt.Errorf("gp: at time %g: %w", t, err)
	}
	return predict(t, mean, variance)
}

// LogLikelihood returns the log marginal likelihood of the observations so far.
func (f *Filter) LogLikelihood() float64 { return f.logLikelihood }

const filterKind = "gp.Filter"

// MarshalBinary saves the state of f, but not its kernel or configuration.
func (f *Filter) MarshalBinary() ([]byte, error) {
	w := snapshot.NewWriter(filterKind, 1)
	w.Int(f.work.d)
	w.Int(f.work.space.modes)
	w.Bool(f.started)
	w.Floats(f.time, f.logLikelihood)
	w.Floats(f.state.vector...)
	w.Floats(f.state.matrix...)
	return w.Finish(), nil
}

// UnmarshalBinary resumes from a snapshot of a filter with the same kernel and
// configuration. One of another shape is refused, and f is then as it was.
func (f *Filter) UnmarshalBinary(data []byte) error {
	if f.work == nil {
		return fmt.Errorf("gp: %w: restore into a Filter from NewFilter", ErrSnapshot)
	}
	r := snapshot.Open(data, filterKind, 1)
	r.Shape("number of states in time", f.work.d)
	r.Shape("number of modes in space", f.work.space.modes)
	started, time, logLikelihood := r.Bool(), r.Float(), r.Float()
	r.Floats(f.next.vector)
	r.Floats(f.next.matrix)
	if err := r.Close(); err != nil {
		return err
	}
	f.state, f.next = f.next, f.state
	f.started, f.time, f.logLikelihood = started, time, logLikelihood
	return nil
}
