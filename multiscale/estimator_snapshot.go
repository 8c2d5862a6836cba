package multiscale

import (
	"cmp"
	"fmt"

	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/snapshot"
)

const estimatorKind = "multiscale.Estimator"

// MarshalBinary returns a snapshot of all that the estimator has learnt. It
// holds neither the cell nor the configuration.
func (e *Estimator) MarshalBinary() ([]byte, error) {
	tracker, trackerErr := e.tracker.MarshalBinary()
	mixture, mixtureErr := e.search.mixture.MarshalBinary()
	if err := cmp.Or(trackerErr, mixtureErr); err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	w := snapshot.NewWriter(estimatorKind, 1)
	w.Int(int(e.kind))
	w.Int(e.model.layout.Pairs)
	w.Int(e.model.states)
	e.save(w)
	if e.phase == coasting {
		e.coast.save(w)
	}
	w.Bytes(tracker)
	w.Bytes(mixture)
	return w.Finish(), nil
}

// UnmarshalBinary resumes from a snapshot, bit for bit if the cell and the
// configuration are the same. It refuses one of another filter or method, or
// of a cell with other states.
func (e *Estimator) UnmarshalBinary(data []byte) error {
	if e.model == nil {
		return configError("make the estimator with NewEstimator before restoring it")
	}
	r := snapshot.Open(data, estimatorKind, 1)
	if kind := Filter(r.Int()); kind != e.kind {
		r.Fail("its filter is %v, and here it is %v", kind, e.kind)
	}
	r.Shape("number of RC pairs", e.model.layout.Pairs)
	r.Shape("number of states", e.model.states)
	stored := loadProgress(r)
	if stored.phase == coasting {
		e.spare.load(r, e.model)
	}
	tracker, mixture := r.Bytes(), r.Bytes()
	if err := r.Close(); err != nil {
		return err
	}
	if err := e.restoreFilters(tracker, mixture); err != nil {
		return fmt.Errorf("%s: %w", estimatorKind, err)
	}
	if e.progress = stored; stored.phase == coasting {
		e.coast, e.spare = e.spare, e.coast
	}
	return nil
}

// restoreFilters restores both filters or neither.
func (e *Estimator) restoreFilters(tracker, mixture []byte) error {
	before, err := e.tracker.MarshalBinary()
	if err != nil {
		return err
	}
	if err := e.tracker.UnmarshalBinary(tracker); err != nil {
		return err
	}
	if err := e.search.mixture.UnmarshalBinary(mixture); err != nil {
		_ = e.tracker.UnmarshalBinary(before) // its own snapshot
		return err
	}
	return nil
}

func (p *progress) save(w *snapshot.Writer) {
	p.clock.Save(w)
	w.Int(int(p.phase))
	w.Floats(p.soc, p.current, p.moved, p.settling)
	p.watch.save(w)
}

func loadProgress(r *snapshot.Reader) progress {
	p := progress{clock: intake.LoadClock(r), phase: phase(r.Int())}
	p.soc, p.current, p.moved, p.settling = r.Float(), r.Float(), r.Float(), r.Float()
	p.watch = loadWatch(r)
	if p.phase < coasting || p.phase > tracking {
		r.Fail("its phase is %d", p.phase)
	}
	if min(p.moved, p.settling) < 0 || p.settling > settlingTime || !kernel.Finite([]float64{p.soc, p.current, p.moved}) {
		r.Fail("a running sum is negative or enormous")
	}
	return p
}

func (c *coast) save(w *snapshot.Writer) {
	w.Floats(c.mean...)
	w.Floats(c.parameters...)
	w.Floats(c.socStd, c.unseen)
	w.Bool(c.known)
}

func (c *coast) load(r *snapshot.Reader, m *cellModel) {
	r.Floats(c.mean)
	r.Floats(c.parameters)
	c.socStd, c.unseen, c.known = r.Float(), r.Float(), r.Bool()
	parameters := kernel.Gaussian{Mean: c.mean[m.layout.Trailing:], Covariance: c.parameters}
	if !kernel.Sound(&parameters) || !kernel.Finite(c.mean) || min(c.socStd, c.unseen) < 0 || max(c.socStd, c.unseen) > 1 {
		r.Fail("it holds a negative variance or an enormous number")
	}
	for i, v := range c.mean {
		if v < m.lower[i] || v > m.upper[i] {
			r.Fail("its state %d is %g, outside the model's bounds", i, v)
		}
	}
}
