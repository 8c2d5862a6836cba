package ecm

import (
	"github.com/battery/battery"
	"github.com/battery/battery/ecm/internal/wide"
	"github.com/battery/battery/internal/core"
)

// BankCell is one cell of a [Bank] as an estimator, for what is done to one cell
// at a time. Its methods are those of an [Estimator], and fail if the bank has no
// cell at its index.
type BankCell struct {
	bank  *Bank
	index int
}

var _ core.Estimator = BankCell{}

// Cell returns the cell at an index. It is a view, and copies nothing.
func (b *Bank) Cell(index int) BankCell { return BankCell{b, index} }

// change applies a call to the stand-in for the cell, and keeps the result if it succeeds.
func (c BankCell) change(call func(*Estimator) error) error {
	b := c.bank
	if err := b.take(c.index); err != nil {
		return err
	}
	if err := call(b.alone.Estimator); err != nil {
		return err
	}
	b.put(c.index)
	return nil
}

// Update is [Bank.Update] for this cell alone, which is far slower than many at a time.
func (c BankCell) Update(s battery.Sample) (battery.Estimate, error) {
	if err := c.bank.check(c.index); err != nil {
		return battery.Estimate{}, err
	}
	one := &c.bank.one
	one.cell[0], one.sample[0] = c.index, s
	err := c.bank.Update(one.estimate[:], one.cell[:], one.sample[:])
	return one.estimate[0], err
}

// Rest is [Estimator.Rest].
func (c BankCell) Rest(until float64) error {
	return c.change(func(e *Estimator) error { return e.Rest(until) })
}

// Time is [Estimator.Time].
func (c BankCell) Time() (seconds float64, ok bool) {
	if c.bank.take(c.index) != nil {
		return 0, false
	}
	return c.bank.alone.Time()
}

// SetTime is [Estimator.SetTime].
func (c BankCell) SetTime(seconds float64) error {
	return c.change(func(e *Estimator) error { return e.SetTime(seconds) })
}

// SetSOC is [Estimator.SetSOC].
func (c BankCell) SetSOC(soc, std float64) error {
	return c.change(func(e *Estimator) error { return e.SetSOC(soc, std) })
}

// Capacity is [Estimator.Capacity]. It is quick enough to call after every sample, and
// gives zeros if the bank has no such cell.
func (c BankCell) Capacity() (capacity, std float64) {
	b := c.bank
	if !b.holds(c.index) {
		return 0, 0
	}
	if at := b.seat(c.index); at.block[wide.Status][at.lane] != statusNew {
		capacity = at.block[wide.Capacity][at.lane]
		return capacity, b.alone.core.LearntStd(capacity, at.learnt)
	}
	_ = b.take(c.index) // its configuration was checked when it was added
	return b.alone.Capacity()
}

// SetCapacity is [Estimator.SetCapacity].
func (c BankCell) SetCapacity(capacity, std float64) error {
	return c.change(func(e *Estimator) error { return e.SetCapacity(capacity, std) })
}

// MarshalBinary is [Bank.MarshalCell].
func (c BankCell) MarshalBinary() ([]byte, error) { return c.bank.MarshalCell(c.index) }

// UnmarshalBinary is [Bank.UnmarshalCell].
func (c BankCell) UnmarshalBinary(data []byte) error { return c.bank.UnmarshalCell(c.index, data) }
