package kalman

import (
	"context"
	"fmt"
)

// Observation is one step of a recording: the arguments of [Filter.Step].
type Observation[U any] struct {
	// Elapsed is the time since the observation before, over which Input acted.
	Elapsed float64
	Input   U
	// Output is the measurement. NaN entries are missing.
	Output []float64
}

// SmoothConfig configures [Smooth].
type SmoothConfig struct {
	// Config is that of the forward filter.
	Config
	// Method serves both passes.
	Method Method
	// Progress, if not nil, is called now and then with the fraction done.
	Progress func(fraction float64)
}

// Gaussian is an estimate of the state, with its covariance whole and row-major.
type Gaussian struct{ Mean, Covariance []float64 }

// Smoothed is the result of [Smooth].
type Smoothed struct {
	// States holds the estimate at each observation, given them all.
	States []Gaussian
	// LogLikelihood sums that of every measurement which was not gated.
	LogLikelihood float64
	// Gated counts the measurements ignored as outliers, and Repaired the steps
	// of the forward pass that repaired a covariance.
	Gated, Repaired int
}

// Smooth estimates the state at each observation from the whole recording: a
// filter runs forward, and the Rauch-Tung-Striebel recursion runs back. The
// backward pass steps the model again, so the model's results must depend on its
// arguments alone. If a prior is so vague that rounding would swallow a variance,
// Smooth starts again in square-root form.
func Smooth[U any](ctx context.Context, model Model[U], recording []Observation[U], config SmoothConfig) (*Smoothed, error) {
	s := &smoother[U]{recording: recording, progress: config.Progress, total: 2*len(recording) - 1}
	if err := s.init(model, config.Method, config.Config); err != nil {
		return nil, err
	}
	result := &Smoothed{States: make([]Gaussian, len(recording))}
	if err := s.forward(ctx, result); err != nil {
		return nil, err
	}
	if s.needsRoot() {
		config.SquareRoot = true
		return Smooth(ctx, model, recording, config)
	}
	if err := s.backward(ctx, result.States); err != nil {
		return nil, err
	}
	return result, nil
}

// SmoothBack is the backward pass of [Smooth] alone, for estimates that the
// caller has filtered, with a [Mixture] for instance. states[k] is the filter's
// State after recording[k], and is overwritten by the smoothed estimate. Only
// the process noise, Method, SigmaPoints and Progress of config are used, and no
// Output. If the model fails or ctx ends, the later states are already smoothed.
func SmoothBack[U any](ctx context.Context, model Model[U], recording []Observation[U], states []Gaussian, config SmoothConfig) error {
	const place = "SmoothBack"
	used := Config{ProcessNoise: config.ProcessNoise, ProcessNoiseRate: config.ProcessNoiseRate, SigmaPoints: config.SigmaPoints}
	if model != nil {
		_, outputs := model.Dims()
		used.MeasurementNoise = make([]float64, min(max(outputs, 0), maxDimension))
	}
	s := &smoother[U]{recording: recording, progress: config.Progress, total: len(recording) - 1}
	if err := s.init(model, config.Method, used); err != nil {
		return err
	}
	if len(states) != len(recording) {
		return dataError(place, "there are %d states for %d observations", len(states), len(recording))
	}
	for k := range states {
		if err := s.checkState(place, (*belief)(&states[k])); err != nil {
			return atObservation(k, err)
		}
		if dt := recording[k].Elapsed; !finiteNonNegative(dt) {
			return atObservation(k, stepError(dt))
		}
	}
	return s.backward(ctx, states)
}

type smoother[U any] struct {
	single[U]
	recording []Observation[U]
	progress  func(float64)
	// done counts the steps of both passes, of total.
	done, total int
}

// checkpoint counts a step, and now and then reports progress and cancellation.
func (s *smoother[U]) checkpoint(ctx context.Context) error {
	if s.done++; s.done%256 != 1 && s.done != s.total {
		return nil
	}
	if s.progress != nil {
		s.progress(float64(s.done) / float64(s.total))
	}
	return ctx.Err()
}

func (s *smoother[U]) needsRoot() bool { return s.metVague && !s.config.SquareRoot }

func atObservation(k int, err error) error { return fmt.Errorf("%w, at observation %d", err, k) }

// forward stores the filtered beliefs, in the filter's own form. It stops early if they need the square-root form.
func (s *smoother[U]) forward(ctx context.Context, result *Smoothed) error {
	for k, o := range s.recording {
		if err := s.checkpoint(ctx); err != nil {
			return err
		}
		innovation, err := s.Step(o.Output, o.Input, o.Elapsed)
		if err != nil {
			return atObservation(k, err)
		}
		if s.needsRoot() {
			return nil
		}
		if innovation.Gated() {
			result.Gated++
		} else {
			result.LogLikelihood += innovation.LogLikelihood()
		}
		if innovation.Repaired() {
			result.Repaired++
		}
		filtered := newBelief(s.n)
		copyBelief(&filtered, s.present())
		result.States[k] = Gaussian(filtered)
	}
	return nil
}

// backward turns the filtered beliefs into smoothed ones.
func (s *smoother[U]) backward(ctx context.Context, states []Gaussian) error {
	if len(states) == 0 {
		return nil
	}
	r, l, last := newRecursion(s.n), newLink(s.n), (*belief)(&states[len(states)-1])
	if s.metVague { // then a small fraction of a deviation is still real
		r.negligible = 1e-14
	}
	s.beginBack(r, last)
	copy(last.Covariance, s.covarianceOf(last))
	for k := len(states) - 2; k >= 0; k-- {
		if err := s.checkpoint(ctx); err != nil {
			return err
		}
		b, o := (*belief)(&states[k]), s.recording[k+1]
		if err := s.connect(&l, r, b, o.Input, o.Elapsed); err != nil {
			return atObservation(k+1, err)
		}
		if err := s.stepBack(b, r, &l); err != nil {
			return atObservation(k, err)
		}
	}
	return nil
}
