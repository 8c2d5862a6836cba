package ecm

import (
	"fmt"

	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/snapshot"
)

const (
	estimatorKind    = "ecm.Estimator"
	estimatorVersion = 1
)

// MarshalBinary returns a snapshot of all that the estimator has learnt. It
// holds neither the cell nor the configuration.
func (e *Estimator) MarshalBinary() ([]byte, error) {
	w := snapshot.NewWriter(estimatorKind, estimatorVersion)
	w.Int(int(e.method))
	e.model.saveShape(w)
	e.clock.Save(w)
	e.changes.save(w)
	w.Bool(e.filtering)
	w.Bool(e.provisional)
	if !e.filtering || e.provisional {
		e.reckoning.save(w)
	}
	if !e.filtering {
		return w.Finish(), nil
	}
	inner, err := e.filter.MarshalBinary()
	if err != nil {
		return nil, fmt.Errorf("ecm: %w", err)
	}
	w.Bytes(inner)
	return w.Finish(), nil
}

// UnmarshalBinary resumes from a snapshot, bit for bit if the cell and the
// configuration are the same. The cell may have been refitted since, but a
// snapshot of another method, or of a cell with other states, is refused.
func (e *Estimator) UnmarshalBinary(data []byte) error {
	if e.model == nil {
		return errNoEstimator()
	}
	r := snapshot.Open(data, estimatorKind, estimatorVersion)
	if method := Method(r.Int()); method != e.method {
		r.Fail("its method is %v, and here it is %v", method, e.method)
	}
	e.model.checkShape(r)
	clock, changes, filtering, provisional := intake.LoadClock(r), loadUnsteadiness(r), r.Bool(), r.Bool()
	e.spare.copyFrom(&e.reckoning)
	if !filtering || provisional {
		e.spare.load(r, e.model)
	}
	var inner []byte
	switch {
	case filtering && e.filter == nil, provisional && (!filtering || e.method != Mixture):
		r.Fail("it holds a state that %v never has", e.method)
	case filtering:
		inner = r.Bytes()
	}
	if err := r.Close(); err != nil {
		return err
	}
	if filtering {
		if err := e.filter.UnmarshalBinary(inner); err != nil {
			return fmt.Errorf("%s: %w", estimatorKind, err)
		}
	}
	e.reckoning, e.spare = e.spare, e.reckoning
	e.clock, e.changes, e.filtering, e.provisional = clock, changes, filtering, provisional
	return nil
}

func errNoEstimator() error { return invalid("the estimator is empty; make one with NewEstimator") }

func (m *Model) saveShape(w *snapshot.Writer) {
	w.Int(m.layout.Pairs)
	w.Int(m.states)
}

func (m *Model) checkShape(r *snapshot.Reader) {
	r.Shape("number of RC pairs", m.layout.Pairs)
	r.Shape("number of states", m.states)
}

func (r *reckoning) save(w *snapshot.Writer) {
	w.Floats(r.x...)
	w.Bool(r.known)
	w.Floats(r.std, r.drift, r.unseen)
}

func (r *reckoning) load(from *snapshot.Reader, m *Model) {
	from.Floats(r.x)
	r.known, r.std, r.drift, r.unseen = from.Bool(), from.Float(), from.Float(), from.Float()
	if min(r.std, r.drift, r.unseen) < 0 || max(r.std, r.drift, r.unseen) > 2 {
		from.Fail("a deviation is out of range")
	}
	for _, v := range r.x {
		if v < -maxMagnitude || v > maxMagnitude {
			from.Fail("a state is %g", v)
		}
	}
	if low, high := m.cell.socRange(); r.x[0] < low-1 || r.x[0] > high+1 {
		from.Fail("its SOC is %g", r.x[0])
	}
}
