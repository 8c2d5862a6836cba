package kalman

import (
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/snapshot"
)

// FixedLagConfig configures a [FixedLag].
type FixedLagConfig struct {
	// Config is that of the filter.
	Config
	// Method serves both the filter and the smoother.
	Method Method
	// Lag is the most steps that the smoother can look back. It is required.
	Lag int
}

// FixedLag is a smoother for live data. It is an EKF or a UKF that also remembers
// its last Lag steps, so that [FixedLag.Past] can improve their estimates with the
// measurements that have come since. Each Predict or Step counts as one step.
type FixedLag[U any] struct {
	filter    single[U]
	recursion *recursion
	// links is a ring with one slot to spare, which a step fills before it is known to succeed.
	links       []link
	next, count int
	past        belief
}

// NewFixedLag returns a fixed-lag smoother.
func NewFixedLag[U any](model Model[U], config FixedLagConfig) (*FixedLag[U], error) {
	f := new(FixedLag[U])
	if err := f.filter.init(model, config.Method, config.Config); err != nil {
		return nil, err
	}
	n := f.filter.n
	if most := maxNumbers / (2*n + 2*n*n); config.Lag < 1 || config.Lag > most {
		return nil, configError("Lag is %d, want 1 to %d", config.Lag, most)
	}
	f.recursion, f.past, f.links = newRecursion(n), newBelief(n), make([]link, config.Lag+1)
	for i := range f.links {
		f.links[i] = newLink(n)
	}
	return f, nil
}

// Predict advances the estimate by dt, over which u acted.
func (f *FixedLag[U]) Predict(u U, dt float64) error {
	if err := f.prepare(u, dt); err != nil {
		return err
	}
	return f.keep(f.filter.Predict(u, dt))
}

// Update corrects the estimate by y, whose NaN entries are missing.
func (f *FixedLag[U]) Update(y []float64, u U) (Innovation, error) { return f.filter.Update(y, u) }

// Step is Predict and then Update. If either fails, neither has happened.
func (f *FixedLag[U]) Step(y []float64, u U, dt float64) (Innovation, error) {
	if err := f.prepare(u, dt); err != nil {
		return Innovation{}, err
	}
	innovation, err := f.filter.Step(y, u, dt)
	return innovation, f.keep(err)
}

// prepare fills the spare link.
func (f *FixedLag[U]) prepare(u U, dt float64) error {
	if !finiteNonNegative(dt) {
		return stepError(dt)
	}
	l := &f.links[f.next]
	if err := f.filter.connect(l, f.recursion, f.filter.present(), u, dt); err != nil {
		return err
	}
	if !kernel.Finite(l.all) {
		return numericsError(inPredict, "the step or its derivative is not finite")
	}
	return nil
}

// keep adds the spare link to the ring, unless its step failed.
func (f *FixedLag[U]) keep(err error) error {
	if err == nil {
		f.next, f.count = (f.next+1)%len(f.links), min(f.count+1, len(f.links)-1)
	}
	return err
}

// back returns the link that leads from so many steps ago.
func (f *FixedLag[U]) back(steps int) *link {
	return &f.links[(f.next+len(f.links)-steps)%len(f.links)]
}

// State copies out the present estimate, which is the filter's.
func (f *FixedLag[U]) State(mean, covariance []float64) { f.filter.State(mean, covariance) }

// NoiseScale is as for an [EKF].
func (f *FixedLag[U]) NoiseScale(output int) float64 { return f.filter.NoiseScale(output) }

// Outliers is as for an [EKF].
func (f *FixedLag[U]) Outliers() int { return f.filter.run }

// Len returns how many steps it can look back now. That grows from 0 to Lag.
func (f *FixedLag[U]) Len() int { return f.count }

// Past copies out the estimate of the state so many steps ago, from 0 to Len,
// given every measurement so far. Lengths are as for State. The cost grows in
// proportion to steps.
func (f *FixedLag[U]) Past(mean, covariance []float64, steps int) error {
	e := &f.filter
	e.checkDestinations(mean, covariance)
	if steps < 0 || steps > f.count {
		return dataError("Past", "steps is %d, want 0 to %d", steps, f.count)
	}
	if steps == 0 {
		e.State(mean, covariance)
		return nil
	}
	e.beginBack(f.recursion, e.present())
	for k := range steps {
		if err := e.stepBack(&f.past, f.recursion, f.back(k+1)); err != nil {
			return err
		}
	}
	copy(mean, f.past.Mean)
	exportCovariance(covariance, f.past.Covariance, e.n)
	return nil
}

// SetState replaces the present estimate as an [EKF]'s does, and forgets the past.
func (f *FixedLag[U]) SetState(mean, covariance []float64) error {
	err := f.filter.SetState(mean, covariance)
	if err == nil {
		f.count = 0
	}
	return err
}

const fixedLagKind = "kalman.FixedLag"

// MarshalBinary returns a snapshot of the filter and of the steps that it remembers.
func (f *FixedLag[U]) MarshalBinary() ([]byte, error) {
	w := snapshot.NewWriter(fixedLagKind, 1)
	f.filter.writeAll(w)
	w.Int(f.count)
	for k := f.count; k > 0; k-- {
		w.Floats(f.back(k).all...)
	}
	return w.Finish(), nil
}

// UnmarshalBinary resumes from a snapshot, bit for bit if the model and the
// configuration are the same. It refuses one of another shape.
func (f *FixedLag[U]) UnmarshalBinary(data []byte) error {
	r := snapshot.Open(data, fixedLagKind, 1)
	memory := f.filter.readAll(r)
	links := make([]link, r.Count("steps", len(f.links)-1))
	for k := 0; k < len(links) && r.Err() == nil; k++ {
		links[k] = newLink(f.filter.n)
		r.Floats(links[k].all)
	}
	if err := r.Close(); err != nil {
		return err
	}
	f.filter.memory, f.filter.now = memory, f.filter.now^1
	f.next, f.count = len(links), copy(f.links, links)
	return nil
}
