package partition

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
)

// Migration tells of the cells of one type whose definition has changed.
type Migration struct {
	Type   string
	Cells  int
	Afresh bool // the new definition is unlike the old, so their estimates were discarded
}

// SetTypes gives the partition the fleet's types by name, and migrates the cells
// of any whose fingerprint has changed. After an error the partition must be dropped.
func (p *Partition) SetTypes(types map[string]Type) (migrations []Migration, err error) {
	p.types = types
	for _, name := range slices.Sorted(maps.Keys(p.groups)) {
		from := p.groups[name]
		if types[name].Fingerprint == from.Fingerprint {
			continue
		}
		delete(p.groups, name)
		to, err := p.groupOf(name)
		if err != nil {
			return nil, err
		}
		refit, err := to.isRefitOf(from.Cell)
		if err != nil {
			return nil, err
		}
		for _, c := range from.cells {
			if c == nil {
				continue
			}
			if err := c.move(to); err != nil {
				return nil, fmt.Errorf("migrating cell %+q: %w", c.name, err)
			}
		}
		if len(to.cells) > 0 {
			migrations = append(migrations, Migration{name, len(to.cells), !refit})
		}
	}
	return migrations, nil
}

// isRefitOf reports whether the group's type and an old one may be fits of one
// cell, so that estimates made with the old type still mean something.
//
// Package ecm decides, by opening or refusing a snapshot of the old type. It would
// also refuse a refit with other states, so it is shown only the outlines of the two.
func (g *group) isRefitOf(old *ecm.Cell) (bool, error) {
	if is, known := g.refitOf[old]; known {
		return is, nil
	}
	from, err := outline(old)
	if err != nil {
		return false, err
	}
	to, err := outline(g.Cell)
	if err != nil {
		return false, err
	}
	snapshot, err := from.MarshalBinary()
	if err != nil {
		return false, err
	}
	g.refitOf[old] = to.UnmarshalBinary(snapshot) == nil
	return g.refitOf[old], nil
}

// outline returns an estimator for a type without the parts that add states.
func outline(cell *ecm.Cell) (*ecm.Estimator, error) {
	p := cell.Parameters()
	bare, err := ecm.NewCell(ecm.Parameters{
		Capacity: p.Capacity, MinVoltage: p.MinVoltage, MaxVoltage: p.MaxVoltage, OCV: p.OCV, Resistance: p.Resistance,
	})
	if err != nil {
		return nil, err
	}
	return ecm.NewEstimator(bare, ecm.EstimatorConfig{})
}

// move takes a cell to another group with as much as holds there: its whole
// state if the new bank will have it, or else its estimate if the type is a refit,
// or else only what it was told.
func (c *cell) move(to *group) error {
	from, index := c.group, c.index
	refit, err := to.isRefitOf(from.Cell)
	if err != nil {
		return err
	}
	whole, err := c.estimator().MarshalBinary()
	if err == nil {
		err = to.add(c, ecm.BankCellConfig{})
	}
	if err != nil {
		return err
	}
	switch {
	case !c.Clock.Started || !refit:
		err = c.keepWhatWasTold()
	case c.estimator().UnmarshalBinary(whole) != nil:
		err = c.keepEstimate()
	}
	if err != nil {
		return err
	}
	c.noteCapacity()
	return from.remove(index)
}

func (c *cell) keepWhatWasTold() error {
	old := c.notes
	c.notes = notes{}
	if old.ToldCapacity != (measure{}) {
		_ = c.tellCapacity(old.ToldCapacity) // one that this type cannot have is dropped
	}
	if old.SOCIsTold {
		return c.tellSOC(old.SOC)
	}
	return nil
}

// keepEstimate starts the estimator from the cell's notes, and so needs to know no state of either type.
func (c *cell) keepEstimate() error {
	estimator := c.estimator()
	if err := estimator.SetSOC(c.SOC.Value, min(c.SOC.Std, 1)); err != nil {
		return err
	}
	// The capacity comes second, since telling a SOC widens its deviation. One that
	// is still little more than the old type's guess gives way to the new type's.
	if _, guessed := estimator.Capacity(); c.ToldCapacity != (measure{}) || c.Capacity.Std < guessed/2 {
		if estimator.SetCapacity(c.Capacity.Value, c.Capacity.Std) != nil {
			c.ToldCapacity = measure{} // this type cannot have it
		}
	}
	// A sample with no voltage starts the clock, so that a gap before the next is seen.
	_, err := estimator.Update(battery.Sample{Time: c.Clock.Last.Time, Voltage: math.NaN()})
	return err
}
