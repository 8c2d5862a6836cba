package multiscale

import (
	"encoding"
	"math"

	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/snapshot"
)

const estimatorKind, estimatorVersion = "multiscale.Estimator", 2

// savedEstimator is a snapshot that has been read.
type savedEstimator struct {
	state                       core.State
	moved, settling, noiseScale float64
	ambiguous                   bool
	filter                      []byte // the search's if ambiguous, or else the chosen filter's
	lived                       core.Lived
	counted                     *core.Gaussian // in place of that, from version 1
}

// MarshalBinary returns a snapshot of all that the estimator has learnt. It
// holds neither the cell nor the configuration.
func (e *Estimator) MarshalBinary() ([]byte, error) {
	f, w := e.filter, snapshot.NewWriter(estimatorKind, estimatorVersion)
	w.Int(int(e.kind))
	w.Int(e.model.layout.Pairs)
	w.Bool(e.model.layout.Diffusion >= 0)
	w.Int(e.model.states)
	e.core.Cell.SaveType(w)
	w.Int(int(e.method))
	e.core.Save(w)
	w.Floats(f.moved, f.settling, e.model.noiseScale)
	w.Bool(f.Ambiguous)
	var active encoding.BinaryMarshaler = f.Single
	if f.Ambiguous {
		active = f.search
	}
	inner, err := active.MarshalBinary()
	w.Bytes(inner)
	l := e.core.Life
	if w.Bool(l != nil); l != nil {
		(&core.Lived{Tally: l.Tally, Learnt: l.Learnt}).Save(w)
	}
	return w.Finish(), wrap(err)
}

// UnmarshalBinary resumes from a snapshot, bit for bit if the cell and the
// configuration are the same. It refuses one of another filter or method, of a
// cell with other states, or of another type of cell. If a refit has changed the
// cell's capacity, the estimator takes that, with a deviation that reaches the one it had learnt.
func (e *Estimator) UnmarshalBinary(data []byte) error {
	if e.model == nil {
		return configError("make the estimator with NewEstimator before restoring it")
	}
	r := snapshot.Open(data, estimatorKind, estimatorVersion)
	if kind := Filter(r.Int()); kind != e.kind {
		r.Fail("its filter is %v, and here it is %v", kind, e.kind)
	}
	r.Shape("number of RC pairs", e.model.layout.Pairs)
	core.CheckDiffusion(r, e.model.layout.Diffusion >= 0)
	r.Shape("number of states", e.model.states)
	s, nominal := savedEstimator{}, e.model.nominal
	if r.Version() == 1 {
		s = e.loadVersion1(r)
	} else {
		nominal = e.core.Cell.CheckType(r)
		r.Shape("method", int(e.method))
		s = savedEstimator{state: core.LoadState(r), moved: r.Float(), settling: r.Float(), noiseScale: r.Float(), ambiguous: r.Bool(), filter: r.Bytes()}
		if r.Bool() {
			s.lived = core.LoadLived(r)
		}
	}
	if min(s.moved, s.settling, s.noiseScale) < 0 || max(s.moved, s.settling, s.noiseScale) > 1e100 {
		r.Fail("a running sum is negative or enormous")
	}
	f := e.filter
	switch {
	case r.Close() != nil:
	case s.counted != nil:
		r.Check(f.Set(s.counted))
	case s.ambiguous:
		r.Check(f.search.UnmarshalBinary(s.filter))
	default:
		r.Check(f.Single.UnmarshalBinary(s.filter))
	}
	if err := r.Close(); err != nil {
		return err
	}
	e.core.State, f.moved, f.settling, e.model.noiseScale, f.Ambiguous = s.state, s.moved, s.settling, s.noiseScale, s.ambiguous
	if f.Refresh(); e.core.Life != nil {
		e.core.Capacity = s.lived.Told
		e.core.ResumeLife(&s.lived.Tally, &s.lived.Learnt)
	}
	if nominal == e.model.nominal {
		return nil
	}
	learnt, std := e.Capacity()
	ratio := nominal / e.model.nominal
	return e.SetCapacity(e.model.nominal, min(e.model.nominal, math.Hypot(ratio*std, ratio*learnt-e.model.nominal)))
}

// loadVersion1 reads a phase, and both filters. In phase 0, before a voltage had
// come, it also held a counted state with the covariance of the parameters.
func (e *Estimator) loadVersion1(r *snapshot.Reader) (s savedEstimator) {
	m, n := e.model, e.model.states
	s.state = core.NewState()
	s.state.Clock = intake.LoadClock(r)
	phase, _ := r.Count("phases", 2), r.Float()
	s.state.Current, s.moved, s.settling, _, s.noiseScale = r.Float(), r.Float(), r.Float(), r.Int(), r.Float()
	if phase == 0 {
		kept, counted := core.NewGaussian(n), core.NewGaussian(n)
		r.Floats(kept.Mean)
		for i := m.layout.Trailing; i < n; i++ {
			r.Floats(kept.Covariance[i*n+m.layout.Trailing : (i+1)*n])
		}
		std := s.state.AwaitVoltage(r, r.Float(), r.Float(), r.Bool())
		r.Check(m.Restart(&counted, &kept, core.Piece{SOC: kept.Mean[0], Std: std}, core.Step{}))
		counted.Mean, s.counted = kept.Mean, &counted
	}
	s.state.Check(r)
	chosen, mixture := r.Bytes(), r.Bytes()
	if s.filter, s.ambiguous = chosen, phase == 1; s.ambiguous {
		s.filter = mixture
	}
	return s
}
