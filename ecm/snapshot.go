package ecm

import (
	"cmp"
	"fmt"
	"math"

	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/snapshot"
)

const (
	estimatorKind   = "ecm.Estimator"
	snapshotVersion = 2 // of estimators, banks and their cells
)

// MarshalBinary returns a snapshot of all that the estimator has learnt or been
// told. It holds neither the cell nor the configuration.
func (e *Estimator) MarshalBinary() ([]byte, error) {
	if e.model == nil {
		return nil, errNoEstimator()
	}
	w := snapshot.NewWriter(estimatorKind, snapshotVersion)
	w.Int(int(e.method))
	e.saveType(w)
	err := e.save(w)
	return w.Finish(), err
}

// UnmarshalBinary resumes from a snapshot, bit for bit if the cell and the
// configuration are the same. The cell may have been refitted since. If that has changed its capacity, the
// estimator learns anew, from the capacity that it had learnt if it knew that to 3 %. A snapshot of
// another method, of a cell with other states, or of another type of cell is refused.
func (e *Estimator) UnmarshalBinary(data []byte) error {
	if e.model == nil {
		return errNoEstimator()
	}
	r := snapshot.Open(data, estimatorKind, snapshotVersion)
	if method := Method(r.Int()); method != e.method {
		r.Fail("its method is %v, and here it is %v", method, e.method)
	}
	e.checkType(r)
	var adopt func() error
	if r.Version() == 1 {
		adopt = e.loadVersion1(r)
	} else {
		adopt = e.load(r)
	}
	if r.Close() == nil {
		r.Check(adopt())
	}
	return r.Close()
}

func errNoEstimator() error { return invalid("the estimator is empty; make one with NewEstimator") }

func (e *Estimator) saveType(w *snapshot.Writer) {
	w.Int(e.model.layout.Pairs)
	w.Bool(e.model.layout.Diffusion >= 0)
	w.Int(e.model.states)
	e.core.Cell.SaveType(w)
}

func (e *Estimator) checkType(r *snapshot.Reader) {
	r.Shape("number of RC pairs", e.model.layout.Pairs)
	core.CheckDiffusion(r, e.model.layout.Diffusion >= 0)
	if r.Shape("number of states", e.model.states); r.Version() > 1 {
		e.core.Cell.CheckType(r)
	}
}

// save writes the core's state, and then the hypotheses or the single filter.
func (e *Estimator) save(w *snapshot.Writer) error {
	state := e.core.State
	if state.Capacity == e.capacity {
		state.Capacity = 0 // it is the configuration's
	}
	if state.Save(w); e.core.Life != nil {
		(&core.Lived{Tally: e.core.Life.Tally, Learnt: e.core.Life.Learnt}).Save(w)
	}
	if w.Bool(e.filter.Ambiguous); !e.filter.Ambiguous {
		inner, err := e.filter.Single.MarshalBinary()
		w.Bytes(inner)
		return wrap(err)
	}
	x := e.mixture
	w.Int(x.outliers)
	w.Gaussian(x.shared.Mean, x.shared.Covariance)
	w.Int(len(x.rows) / x.width)
	w.Singles(x.rows)
	return nil
}

// load reads what save wrote. Only the function that it returns changes the
// estimator, wholly or not at all, and may be called if r has not failed.
func (e *Estimator) load(r *snapshot.Reader) (adopt func() error) {
	state := core.LoadState(r)
	if state.Capacity = cmp.Or(state.Capacity, e.capacity); state.Capacity != 0 && e.checkCapacity(state.Capacity, 0) != nil {
		r.Fail("its capacity is %g Ah, and the type's is %g", state.Capacity, e.model.cell.p.Capacity)
	}
	var lived core.Lived
	if e.core.Life != nil {
		lived = core.LoadLived(r)
	}
	if ambiguous := r.Bool(); !ambiguous || e.mixture == nil {
		inner := r.Bytes()
		return func() error { return e.resume(state, &lived, false, e.filter.Single.UnmarshalBinary(inner)) }
	}
	x := e.mixture
	h := hypotheses{outliers: r.Int(), shared: core.NewGaussian(e.model.states)}
	r.Gaussian(h.shared.Mean, h.shared.Covariance)
	h.rows = make([]float32, x.width*r.Count("hypotheses", len(x.fits)))
	r.Singles(h.rows)
	total, lightest := 0.0, 1.0
	for i := 0; i < len(h.rows); i += x.width {
		total, lightest = total+float64(h.rows[i]), min(lightest, float64(h.rows[i]))
	}
	if math.Abs(total-1) > 1e-4 || lightest < 0 || h.outliers < 0 || h.outliers > gateLimit || !kernel.Sound(&h.shared) {
		r.Fail("it holds hypotheses that no mixture can have")
	}
	return func() error {
		x.set(&h)
		return e.resume(state, &lived, true, nil)
	}
}

// resume adopts the core's state once the filter's is in place, unless that has failed.
func (e *Estimator) resume(state core.State, lived *core.Lived, ambiguous bool, err error) error {
	if err != nil {
		return fmt.Errorf("its filter: %w", err)
	}
	e.setState(state)
	e.filter.Ambiguous = ambiguous
	if e.filter.Refresh(); e.core.Life != nil {
		e.core.ResumeLife(&lived.Tally, &lived.Learnt)
	}
	return nil
}

func (h *hypotheses) set(from *hypotheses) {
	copy(h.shared.Mean, from.shared.Mean)
	copy(h.shared.Covariance, from.shared.Covariance)
	h.rows, h.outliers = append(h.rows[:0], from.rows...), from.outliers
}
