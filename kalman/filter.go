package kalman

import (
	"math"

	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/snapshot"
)

// Filter estimates the state of a [Model]. A method that returns an error has
// changed nothing. No method allocates, and none keeps an argument. A filter
// belongs to one goroutine.
//
// The interface will not grow. It asks only for moments, so it also suits a
// filter whose estimate is not Gaussian, as a [Mixture]'s is not. A filter
// of your own makes its Innovations with an [Innovator].
type Filter[U any] interface {
	// Predict advances the estimate by dt, over which u acted. dt may be zero.
	Predict(u U, dt float64) error
	// Update corrects the estimate by the measurement y. NaN entries are missing.
	Update(y []float64, u U) (Innovation, error)
	// Step is Predict and then Update, as one: if the update fails, the
	// prediction is undone.
	Step(y []float64, u U, dt float64) (Innovation, error)
	// State copies the estimate out. For n states, mean has n entries, and
	// covariance has n*n, or n for the variances alone. Nil is skipped, and
	// any other length panics.
	State(mean, covariance []float64)
	// SetState replaces the estimate. Lengths are as for State, and nil keeps
	// that part. The mean is clipped to the model's bounds. Given both parts,
	// a filter also forgets its run of outliers, which closes the gate.
	SetState(mean, covariance []float64) error
}

var (
	_ Filter[int] = (*EKF[int])(nil)
	_ Filter[int] = (*UKF[int])(nil)
	_ Filter[int] = (*Mixture[int])(nil)
	_ Filter[int] = (*Dual[int])(nil)
	_ Filter[int] = (*Particle[int])(nil)
	_ Filter[int] = (*FixedLag[int])(nil)
)

// EKF is the extended Kalman filter, which linearises the model at the mean.
// On a linear model it is the Kalman filter.
type EKF[U any] struct{ single[U] }

// NewEKF returns an extended Kalman filter.
func NewEKF[U any](model Model[U], config Config) (*EKF[U], error) {
	f := new(EKF[U])
	if err := f.init(model, Extended, config); err != nil {
		return nil, err
	}
	return f, nil
}

// Resume takes back what State, with a whole covariance, and Outliers gave, so
// that one filter can serve many systems in turn. It is cheaper than SetState,
// as it does not check that the covariance is definite. Without SquareRoot or
// NoiseMemory the filter then continues bit for bit.
func (f *EKF[U]) Resume(mean, covariance []float64, outliers int) error {
	const place = "Resume"
	if err := f.checkState(place, &belief{Mean: mean, Covariance: covariance}); err != nil {
		return err
	}
	if outliers < 0 {
		return dataError(place, "outliers is %d", outliers)
	}
	copy(f.present().Mean, mean)
	copy(f.whole, covariance)
	kernel.Mirror(f.whole, f.n)
	f.setCovariance(f.present(), f.whole)
	f.run, f.unreported = outliers, false
	return nil
}

// UKF is the unscented Kalman filter. It draws its sigma points afresh for
// each prediction and each update, and needs no Jacobians.
type UKF[U any] struct{ single[U] }

// NewUKF returns an unscented Kalman filter.
func NewUKF[U any](model Model[U], config Config) (*UKF[U], error) {
	f := new(UKF[U])
	if err := f.init(model, Unscented, config); err != nil {
		return nil, err
	}
	return f, nil
}

// single is a filter with one Gaussian. It writes each new estimate beside the
// present one, and turns to it only on success.
type single[U any] struct {
	engine[U]
	beliefs [2]belief
	now     uint8  // which of them is present
	between belief // the prediction within a Step
}

func (f *single[U]) init(model Model[U], method Method, config Config) error {
	if err := f.engine.init(model, method, config); err != nil {
		return err
	}
	f.beliefs, f.between = [2]belief{newBelief(f.n), newBelief(f.n)}, newBelief(f.n)
	copy(f.present().Mean, f.config.Mean)
	f.setCovariance(f.present(), f.config.Covariance)
	return nil
}

func (f *single[U]) present() *belief { return &f.beliefs[f.now&1] }
func (f *single[U]) spare() *belief   { return &f.beliefs[^f.now&1] }

// Predict advances the estimate by dt, over which u acted.
func (f *single[U]) Predict(u U, dt float64) error {
	if !finiteNonNegative(dt) {
		return stepError(dt)
	}
	f.repaired = false
	if err := f.predict(f.spare(), f.present(), u, dt); err != nil {
		return err
	}
	f.now ^= 1
	f.unreported = f.unreported || f.repaired
	return nil
}

// Update corrects the estimate by y, whose NaN entries are missing.
func (f *single[U]) Update(y []float64, u U) (Innovation, error) {
	f.repaired = false
	return f.conclude(f.present(), y, u)
}

// Step is Predict and then Update. If either fails, neither has happened.
func (f *single[U]) Step(y []float64, u U, dt float64) (Innovation, error) {
	if !finiteNonNegative(dt) {
		return Innovation{}, stepError(dt)
	}
	if f.direct && len(y) == 1 && !math.IsNaN(y[0]) {
		// The ordinary course of a small EKF, in one pass. Anything unusual, a model's error included, is done again below.
		dst, src, ev := f.spare(), f.present(), &f.evidence
		if f.stepLinearizer.LinearizeStep(dst.Mean, f.whole, src.Mean, u, dt) == nil && f.admits(dst.Mean) &&
			f.outputLinearizer.LinearizeOutput(ev.predicted, f.cross, dst.Mean, u) == nil {
			residual, r := y[0]-ev.predicted[0], f.config.MeasurementNoise[0]
			s, sound := f.sized.Advance(dst, src, f.whole, f.config.ProcessNoise, f.cross, residual, r)
			if sound && ev.acceptScalar(residual, s, r, f.threshold) && !f.bounds.Violated(dst.Mean) {
				ev.gated, ev.repaired = false, f.unreported
				f.now, f.run, f.unreported = f.now^1, 0, false
				return Innovation{ev}, nil
			}
		}
	}
	f.repaired = false
	if err := f.predict(&f.between, f.present(), u, dt); err != nil {
		return Innovation{}, err
	}
	return f.conclude(&f.between, y, u)
}

func (f *single[U]) conclude(prior *belief, y []float64, u U) (Innovation, error) {
	p := passage{y, f.cutoff()}
	if f.screen != nil {
		var err error
		if p, err = f.sift(y, func() error { return f.examine(prior, y, u) }); err != nil {
			return Innovation{}, err
		}
	}
	if err := f.update(f.spare(), prior, p.y, u, p.cutoff); err != nil {
		return Innovation{}, err
	}
	f.now ^= 1
	ev := &f.evidence
	ev.repaired = ev.repaired || f.repaired
	f.remember(ev, ev.squaredDistance)
	return Innovation{ev}, nil
}

// State copies out the mean, and the covariance or its diagonal. Nil is skipped.
func (f *single[U]) State(mean, covariance []float64) { f.export(mean, covariance, f.present()) }

// SetState replaces the mean and the covariance, whole or diagonal. Nil
// keeps that part. Replacing both closes the gate.
func (f *single[U]) SetState(mean, covariance []float64) error {
	copyBelief(f.spare(), f.present())
	if err := f.adopt("SetState", f.spare(), mean, covariance); err != nil {
		return err
	}
	f.now ^= 1
	f.closeIfReplaced(mean, covariance)
	return nil
}

// NoiseScale returns the factor learnt on the variance of an output's
// measurement noise. It is 1 without [Config].NoiseMemory.
func (f *single[U]) NoiseScale(output int) float64 { return f.learner.factor(output) }

// Outliers returns how many measurements in a row, up to [Config].GateLimit,
// have lain outside the gate.
func (f *single[U]) Outliers() int { return f.run }

func (f *single[U]) kind() string {
	if f.method == Unscented {
		return "kalman.UKF"
	}
	return "kalman.EKF"
}

// MarshalBinary returns a snapshot of all that the filter has learnt.
func (f *single[U]) MarshalBinary() ([]byte, error) {
	w := snapshot.NewWriter(f.kind(), 1)
	f.writeAll(w)
	return w.Finish(), nil
}

func (f *single[U]) writeAll(w *snapshot.Writer) {
	f.writeShape(w)
	f.write(w)
	writeBelief(w, f.present())
}

// readAll reads what writeAll wrote, into the spare belief and a copy of the memory.
func (f *single[U]) readAll(r *snapshot.Reader) memory {
	f.readShape(r)
	memory := f.read(r)
	f.readBelief(r, f.spare())
	return memory
}

// UnmarshalBinary resumes from a snapshot, bit for bit if the model and the
// configuration are the same. It refuses one of another shape.
func (f *single[U]) UnmarshalBinary(data []byte) error {
	r := snapshot.Open(data, f.kind(), 1)
	memory := f.readAll(r)
	if err := r.Close(); err != nil {
		return err
	}
	f.memory = memory
	f.now ^= 1
	return nil
}
