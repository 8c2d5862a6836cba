package multiscale

import (
	"fmt"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/snapshot"
	"github.com/battery/battery/multiscale/internal/operando"
)

const (
	healthKind    = "multiscale.Health"
	healthVersion = 2 // 2 added charges, temperatures and a learnt OCV
)

// MarshalBinary saves the hyperparameters, any OCV that was learnt and the segments in use. A
// segment takes about 10 kB at a constant current and 150 kB on a drive cycle.
func (h *Health) MarshalBinary() ([]byte, error) {
	w := snapshot.NewWriter(healthKind, healthVersion)
	w.Int(h.config.SOCPoints)
	w.Int(h.config.CurrentPoints)
	if w.Bool(h.learns); h.learns && h.reader.Cell != nil {
		h.reader.Cell.Table.Save(w)
	} else if h.learns {
		operando.Table{}.Save(w)
	}
	if h.reader.Cell != nil {
		h.reader.Save(w)
	}
	w.Floats(h.last)
	w.Bool(h.life != nil)
	if h.life != nil {
		h.life.Save(w)
	}
	return w.Finish(), nil
}

// UnmarshalBinary resumes bit for bit from a snapshot, in a Health from [NewHealth]
// with the same cell and configuration. One of another cell or grid is refused.
func (h *Health) UnmarshalBinary(data []byte) error {
	if h.cell.Capacity == 0 {
		return fmt.Errorf("multiscale: %w: restore into a Health from NewHealth", battery.ErrSnapshot)
	}
	next := *h
	r := snapshot.Open(data, healthKind, healthVersion)
	r.Shape("SOCPoints", h.config.SOCPoints)
	r.Shape("CurrentPoints", h.config.CurrentPoints)
	if learns := r.Version() > 1 && r.Bool(); learns != h.learns {
		r.Fail("one of the two was given an OCV curve, and the other is to learn it")
	} else if learns {
		r.Check(next.adopt(operando.LoadTable(r)))
	}
	if next.reader.Cell != nil {
		next.reader.Load(r)
	}
	next.last, next.life = r.Float(), nil
	if lived := r.Bool(); lived && next.reader.Cell == nil {
		r.Fail("it has segments but no OCV curve")
	} else if lived {
		next.life = operando.LoadLife(r, next.reader.Cell, h.plan().Stated, 4*h.config.MaxSegments)
	}
	if next.life != nil && next.life.End() > next.last {
		r.Fail("its last segment is later than its last sample")
	}
	if err := r.Close(); err != nil {
		return err
	}
	*h = next
	return nil
}
