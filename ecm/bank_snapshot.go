package ecm

import (
	"math"

	"github.com/battery/battery/internal/snapshot"
)

const (
	bankKind     = "ecm.Bank"
	bankCellKind = "ecm.BankCell"
)

// MarshalCell returns a snapshot of one cell, with all that it has learnt or been told.
// It takes a refit as [Estimator.UnmarshalBinary] does.
func (b *Bank) MarshalCell(index int) ([]byte, error) {
	if err := b.take(index); err != nil {
		return nil, err
	}
	w := snapshot.NewWriter(bankCellKind, snapshotVersion)
	b.alone.saveType(w)
	err := b.alone.save(w)
	return w.Finish(), err
}

// UnmarshalCell replaces a cell by one that [Bank.MarshalCell] saved, from any
// index of any bank of the same type of cell, which may have been refitted. It
// resumes bit for bit if the cell and the configuration are the same.
func (b *Bank) UnmarshalCell(index int, data []byte) error {
	if err := b.check(index); err != nil {
		return err
	}
	r := snapshot.Open(data, bankCellKind, snapshotVersion)
	b.alone.checkType(r)
	b.alone.read(r)
	if err := r.Close(); err != nil {
		return err
	}
	b.put(index)
	return nil
}

// MarshalBinary returns a snapshot of all the cells. It holds neither their
// type nor the bank's configuration.
func (b *Bank) MarshalBinary() ([]byte, error) {
	if b.alone == nil {
		return nil, errNoBank()
	}
	w := snapshot.NewWriter(bankKind, snapshotVersion)
	b.alone.saveType(w)
	w.Int(b.length)
	for index := range b.length {
		if w.Bool(b.holds(index)); !b.holds(index) {
			continue
		}
		if err := b.take(index); err != nil {
			return nil, err
		}
		if err := b.alone.save(w); err != nil {
			return nil, err
		}
	}
	return w.Finish(), nil
}

// UnmarshalBinary replaces all the cells by those of a snapshot, at their old
// indices and on the terms of [Bank.UnmarshalCell].
func (b *Bank) UnmarshalBinary(data []byte) error {
	if b.alone == nil {
		return errNoBank()
	}
	r := snapshot.Open(data, bankKind, snapshotVersion)
	b.alone.checkType(r)
	length := r.Count("cells", math.MaxInt)
	read := &Bank{model: b.model, records: newRecords(b.alone.mixture)}
	for index := range length {
		read.makeRoom(index)
		if r.Bool() && b.alone.read(r) {
			b.alone.put(read.records, read.seat(index))
		}
	}
	if err := r.Close(); err != nil {
		return err
	}
	b.records, b.blocks, b.learnt, b.length, b.filled = read.records, read.blocks, read.learnt, length, 0
	return nil
}

// read makes the stand-in the next cell of a snapshot, and reports whether it could.
func (s *standIn) read(r *snapshot.Reader) bool {
	load := s.load
	if r.Version() == 1 {
		load = s.loadCellVersion1
	}
	if adopt := load(r); r.Err() == nil {
		r.Check(adopt())
	}
	return r.Err() == nil
}
