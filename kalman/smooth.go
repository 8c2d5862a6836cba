package kalman

import (
	"context"
	"fmt"
	"slices"

	"github.com/battery/battery/internal/kernel"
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
// arguments alone.
func Smooth[U any](ctx context.Context, model Model[U], recording []Observation[U], config SmoothConfig) (*Smoothed, error) {
	s := &smoother[U]{recording: recording, progress: config.Progress, total: 2*len(recording) - 1}
	if err := s.init(model, config.Method, config.Config); err != nil {
		return nil, err
	}
	result := &Smoothed{States: make([]Gaussian, len(recording))}
	if err := s.forward(ctx, result); err != nil {
		return nil, err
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

func atObservation(k int, err error) error { return fmt.Errorf("%w, at observation %d", err, k) }

// forward stores the filtered beliefs, in the filter's own form.
func (s *smoother[U]) forward(ctx context.Context, result *Smoothed) error {
	for k, o := range s.recording {
		if err := s.checkpoint(ctx); err != nil {
			return err
		}
		innovation, err := s.Step(o.Output, o.Input, o.Elapsed)
		if err != nil {
			return atObservation(k, err)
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

// backward turns the filtered beliefs into smoothed ones. It works on factors,
//
//	xs = x + G (xs_next - x_pred),   Ps = Ux' Ux + G Ps_next G',
//
// with G and Ux from an [array], so no covariance is subtracted from another.
func (s *smoother[U]) backward(ctx context.Context, states []Gaussian) error {
	if len(states) == 0 {
		return nil
	}
	// A combination of states that is predicted to this fraction of their
	// deviations is known, and tells nothing about the past.
	const negligible = 1e-9
	n, last := s.n, len(states)-1
	joint, gap := newArray(n, n), make([]float64, n)
	factor, gain, rows := make([]float64, n*n), make([]float64, n*n), make([]float64, n*n)
	directions, _ := s.directionsOf((*belief)(&states[last]))
	smoothedFactor := slices.Clone(directions)
	copy(states[last].Covariance, s.covarianceOf((*belief)(&states[last])))
	for k := last - 1; k >= 0; k-- {
		if err := s.checkpoint(ctx); err != nil {
			return err
		}
		b, o := (*belief)(&states[k]), s.recording[k+1]
		directions, _ = s.directionsOf(b)
		if err := s.carryStep(b, directions, o.Input, o.Elapsed); err != nil {
			return atObservation(k+1, modelError(inPredict, err))
		}
		q, err := s.processNoise(b.Mean, o.Input, o.Elapsed)
		if err != nil {
			return atObservation(k+1, err)
		}
		s.repairer.Factorize(factor, q)
		joint.load(factor, &s.stepImage, negligible)
		joint.triangulate(directions)
		joint.block(factor, 0, 0, n)
		joint.block(gain, 0, n, n)
		kernel.Solve(gain, factor, n, n) // G'

		s.bounds.Clip(s.stepImage.mean)
		for i, predicted := range s.stepImage.mean {
			gap[i] = states[k+1].Mean[i] - predicted
		}
		for i, d := range gap {
			kernel.Axpy(b.Mean, d, gain[i*n:])
		}
		kernel.Mul(rows, smoothedFactor, gain, n, n, n)
		joint.block(smoothedFactor, n, n, n)
		absorbRows(smoothedFactor, rows, n)
		kernel.SymmetricMul(b.Covariance, smoothedFactor, smoothedFactor, n, n)
		if err := checkFinite("smooth", b); err != nil {
			return atObservation(k, err)
		}
		s.bounds.Project(b.Mean, b.Covariance)
	}
	return nil
}
