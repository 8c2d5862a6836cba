package partition

import (
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/fleet/wire"
)

// Type is a type of cell, with the fingerprint by which a snapshot refers to it.
type Type struct {
	Fingerprint string
	Cell        *ecm.Cell
}

// group holds the cells of one type.
type group struct {
	Type
	name  string
	bank  *ecm.Bank
	cells []*cell // by their index in the bank; nil where that is free
	queue queue

	refitOf map[*ecm.Cell]bool // the answers of isRefitOf, which is slow
}

func newGroup(name string, t Type) (*group, error) {
	bank, err := ecm.NewBank(t.Cell, ecm.BankConfig{Goroutines: 1}) // partitions already run side by side
	if err != nil {
		return nil, err
	}
	return &group{Type: t, name: strings.Clone(name), bank: bank, refitOf: map[*ecm.Cell]bool{}}, nil
}

// add gives c a new place in the bank.
func (g *group) add(c *cell, config ecm.BankCellConfig) error {
	index, err := g.bank.Add(config)
	if err == nil {
		g.place(c, index)
	}
	return err
}

func (g *group) place(c *cell, index int) {
	if index == len(g.cells) {
		g.cells = append(g.cells, nil)
	}
	g.cells[index], c.group, c.index = c, g, index
}

func (g *group) remove(index int) error {
	g.cells[index] = nil
	return g.bank.Remove(index)
}

// measure is a value with its standard deviation.
type measure struct{ Value, Std float64 }

type cell struct {
	name   string
	group  *group
	index  int
	queued bool // a sample of it waits for the bank
	notes
}

// notes are what the fleet knows of a cell beside its bank. A snapshot holds
// them field by field, so a change here needs a new version of that.
type notes struct {
	// The last estimate, with what has been told since. Capacity is in Ah.
	SOC, Capacity measure
	Flags         battery.Flags

	// What was told does not rest on the type, so it outlasts a change to an unlike one.
	SOCIsTold    bool    // and no sample has come since
	ToldCapacity measure // zero if none was

	Clock clock
}

func (c *cell) estimator() ecm.BankCell { return c.group.bank.Cell(c.index) }

func (c *cell) estimate() wire.Estimate {
	return wire.Estimate{
		Cell: c.name, Time: c.Clock.Last.Time, SOC: c.SOC.Value, SOCStd: c.SOC.Std,
		Capacity: c.Capacity.Value, CapacityStd: c.Capacity.Std, Flags: c.Flags,
	}
}

func (c *cell) noteCapacity() { c.Capacity.Value, c.Capacity.Std = c.estimator().Capacity() }

// noteState records the SOC and the capacity that the bank has. It is slow.
func (c *cell) noteState() error {
	single, err := c.group.bank.Estimator(c.index)
	if err != nil {
		return err
	}
	c.SOC.Value, c.SOC.Std = single.SOC()
	c.noteCapacity()
	return nil
}
