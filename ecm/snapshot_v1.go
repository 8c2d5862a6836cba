package ecm

import (
	"cmp"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/snapshot"
	"github.com/battery/battery/kalman"
)

// Version 1 held a clock, the current's changes, and either a filter or, until a
// voltage came, a counted state with the deviations of its SOC.

// loadVersion1 is load for an estimator's snapshot of version 1.
func (e *Estimator) loadVersion1(r *snapshot.Reader) (adopt func() error) {
	state := loadStateVersion1(r, e.capacity)
	filtering, provisional := r.Bool(), r.Bool()
	if !filtering {
		return e.loadCountVersion1(r, state)
	}
	if provisional { // a count went on beside the filter until a second voltage agreed with the first
		e.loadCountVersion1(r, state)
	}
	inner := r.Bytes()
	if e.method != Mixture {
		return func() error { return e.resume(state, new(core.Lived), false, e.filter.Single.UnmarshalBinary(inner)) }
	}
	return func() error {
		old, err := kalman.NewMixture(e.model, kalman.MixtureConfig{MaxComponents: 102})
		if err == nil {
			err = old.UnmarshalBinary(inner)
		}
		if err != nil {
			return err
		}
		if old.Len() > 1 {
			x := e.mixture
			x.begin()
			for i := range old.Len() {
				x.add(old.ComponentState(x.part.Mean, x.part.Covariance, i))
			}
			return e.resume(state, new(core.Lived), true, x.end(min(old.Outliers(), gateLimit)))
		}
		g := core.NewGaussian(e.model.states)
		old.State(g.Mean, g.Covariance)
		return e.resume(state, new(core.Lived), false, e.ekf().Resume(g.Mean, g.Covariance, old.Outliers()))
	}
}

// loadCellVersion1 is load for a bank's cell of version 1. It held a capacity even
// if that was the type's, which can therefore be known as such only in the same type.
func (e *Estimator) loadCellVersion1(r *snapshot.Reader) (adopt func() error) {
	capacity := r.Float()
	if e.checkCapacity(capacity, 0) != nil {
		r.Fail("its capacity is %g Ah, and the type's is %g", capacity, e.model.cell.p.Capacity)
	} else if capacity == e.model.cell.p.Capacity {
		capacity = 0
	}
	state := loadStateVersion1(r, capacity)
	if filtering := r.Bool(); !filtering {
		return e.loadCountVersion1(r, state)
	}
	outliers, g := r.Int(), core.NewGaussian(e.model.states)
	r.Gaussian(g.Mean, g.Covariance)
	return func() error {
		return e.resume(state, new(core.Lived), false, e.ekf().Resume(g.Mean, g.Covariance, outliers))
	}
}

func loadStateVersion1(r *snapshot.Reader, capacity float64) core.State {
	s := core.NewState()
	s.Capacity, s.Clock, s.Current, s.Unsteady = capacity, intake.LoadClock(r), r.Float(), r.Float()
	s.Check(r)
	return s
}

func (e *Estimator) loadCountVersion1(r *snapshot.Reader, state core.State) (adopt func() error) {
	counted := make([]float64, e.model.states)
	r.Floats(counted)
	known, std, drift, unseen := r.Bool(), r.Float(), r.Float(), r.Float()
	std = state.AwaitVoltage(r, math.Hypot(std, drift), unseen, known)
	return func() error {
		g := core.NewGaussian(e.model.states)
		err := e.model.Start(g.Mean, g.Covariance, counted[0], std, battery.Input{Temperature: state.Clock.Temperature})
		return e.resume(state, new(core.Lived), false, cmp.Or(err, e.filter.Single.SetState(counted, g.Covariance)))
	}
}
