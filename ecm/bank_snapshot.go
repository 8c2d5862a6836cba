package ecm

import (
	"math"

	"github.com/battery/battery/ecm/internal/wide"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/snapshot"
)

const (
	bankKind     = "ecm.Bank"
	bankCellKind = "ecm.BankCell"
	bankVersion  = 1
)

// MarshalCell returns a snapshot of one cell, its capacity included.
func (b *Bank) MarshalCell(index int) ([]byte, error) {
	if err := b.take(index); err != nil {
		return nil, err
	}
	w := snapshot.NewWriter(bankCellKind, bankVersion)
	b.alone.model.saveShape(w)
	b.alone.write(w)
	return w.Finish(), nil
}

// UnmarshalCell replaces a cell by one that [Bank.MarshalCell] saved, from any
// index of any bank whose cells have the same states. It resumes bit for bit
// if the type and the configuration are the same.
func (b *Bank) UnmarshalCell(index int, data []byte) error {
	if err := b.check(index); err != nil {
		return err
	}
	r := snapshot.Open(data, bankCellKind, bankVersion)
	b.alone.model.checkShape(r)
	b.alone.read(r)
	if err := r.Close(); err != nil {
		return err
	}
	b.alone.store(b.place(index))
	return nil
}

// MarshalBinary returns a snapshot of all the cells. It holds neither their
// type nor the bank's configuration.
func (b *Bank) MarshalBinary() ([]byte, error) {
	if b.alone == nil {
		return nil, errNoBank()
	}
	w := snapshot.NewWriter(bankKind, bankVersion)
	b.alone.model.saveShape(w)
	w.Int(b.length)
	for index := range b.length {
		if w.Bool(b.holds(index)); !b.holds(index) {
			continue
		}
		if err := b.take(index); err != nil {
			return nil, err
		}
		b.alone.write(w)
	}
	return w.Finish(), nil
}

// UnmarshalBinary replaces all the cells by those of a snapshot, at their old
// indices and on the terms of [Bank.UnmarshalCell].
func (b *Bank) UnmarshalBinary(data []byte) error {
	if b.alone == nil {
		return errNoBank()
	}
	r := snapshot.Open(data, bankKind, bankVersion)
	b.alone.model.checkShape(r)
	length := r.Count("cells", math.MaxInt)
	var blocks []wide.Block
	for index := range length {
		blocks = b.withRoom(blocks, index)
		if r.Bool() {
			b.alone.read(r)
			b.alone.store(blocks[index/wide.Lanes], index%wide.Lanes)
		}
	}
	if err := r.Close(); err != nil {
		return err
	}
	b.blocks, b.length, b.filled = blocks, length, 0
	return nil
}

func (s *standIn) write(w *snapshot.Writer) {
	w.Floats(s.model.capacity)
	s.clock.Save(w)
	s.changes.save(w)
	if w.Bool(s.filtering); !s.filtering {
		s.reckoning.save(w)
		return
	}
	n := len(s.mean)
	s.ekf.State(s.mean, s.covariance)
	w.Int(s.ekf.Outliers())
	w.Floats(s.mean...)
	for i := range n {
		w.Floats(s.covariance[i*n+i : (i+1)*n]...)
	}
}

func (s *standIn) read(r *snapshot.Reader) {
	if capacity := r.Float(); capacity == 0 || s.model.setCapacity(capacity) != nil {
		r.Fail("its capacity is %g Ah, and the type's is %g", capacity, s.model.cell.p.Capacity)
	}
	if s.clock, s.changes, s.filtering = intake.LoadClock(r), loadUnsteadiness(r), r.Bool(); !s.filtering {
		s.reckoning.load(r, s.model)
		return
	}
	n, outliers := len(s.mean), r.Int()
	r.Floats(s.mean)
	for i := range n {
		for j := i; j < n; j++ {
			s.covariance[i*n+j] = r.Float()
			s.covariance[j*n+i] = s.covariance[i*n+j]
		}
	}
	if !s.clock.Started() || outliers > bankGateLimit || s.resume(outliers) != nil {
		r.Fail("it holds a state that no filter can have")
	}
}
