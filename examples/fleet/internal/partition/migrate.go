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
		for _, c := range from.cells {
			if c == nil {
				continue
			}
			if err := c.move(to); err != nil {
				return nil, fmt.Errorf("migrating cell %+q: %w", c.name, err)
			}
		}
		if len(to.cells) > 0 {
			migrations = append(migrations, Migration{name, len(to.cells), !alike(from.Cell, to.Cell)})
		}
	}
	return migrations, nil
}

// alike reports whether two types may be fits of one cell, so that what was
// estimated with one means something with the other. The bounds are those that
// package ecm puts on a refit, which it applies only to cells with the same states.
func alike(a, b *ecm.Cell) bool {
	const capacityRatio, voltageShare = 1.5, 0.04
	full, _ := b.OCV(1, 0)
	for _, soc := range []float64{0.3, 0.55, 0.8} {
		first, _ := a.OCV(soc, 0)
		if second, _ := b.OCV(soc, 0); math.Abs(first-second) > voltageShare*full {
			return false
		}
	}
	return max(a.Capacity(), b.Capacity()) < capacityRatio*min(a.Capacity(), b.Capacity())
}

// move takes a cell to another group with as much as holds there: its whole
// state if the new bank will have it, or else its estimate if the types are alike,
// or else only what it was told.
func (c *cell) move(to *group) error {
	from, index := c.group, c.index
	whole, err := c.estimator().MarshalBinary()
	if err == nil {
		err = to.add(c, ecm.BankCellConfig{})
	}
	if err != nil {
		return err
	}
	switch {
	case !c.Clock.Started || !alike(from.Cell, to.Cell):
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
	// A capacity that is still little more than the old type's guess gives way to the new type's.
	if _, guessed := estimator.Capacity(); c.ToldCapacity != (measure{}) || c.Capacity.Std < guessed/2 {
		if estimator.SetCapacity(c.Capacity.Value, c.Capacity.Std) != nil {
			c.ToldCapacity = measure{} // this type cannot have it
		}
	}
	if err := estimator.SetSOC(c.SOC.Value, min(c.SOC.Std, 1)); err != nil {
		return err
	}
	// A sample with no voltage starts the clock, so that a gap before the next is seen.
	_, err := estimator.Update(battery.Sample{Time: c.Clock.Last.Time, Voltage: math.NaN()})
	return err
}
