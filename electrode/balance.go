package electrode

import (
	"fmt"
	"math"

	"github.com/battery/battery/internal/fault"
	"github.com/battery/battery/internal/numeric"
)

// Balance is a full cell at rest: two electrodes, and the lithium that they share.
//
// Its methods take the cell's charge, which is the lithium in the negative
// electrode in Ah. That rises as the cell charges, and is a little above 0 in an
// empty cell. They allocate nothing, and need a balance that passes [Balance.Validate].
type Balance struct {
	Negative, Positive *Curve
	// NegativeCapacity and PositiveCapacity take each electrode from a lithiation of 0 to 1, in Ah.
	NegativeCapacity, PositiveCapacity float64
	// Lithium is what both hold together above a lithiation of 0, in Ah.
	Lithium float64
}

// Validate reports a missing curve or an impossible amount. The error matches battery.ErrConfig.
func (b Balance) Validate() error {
	if b.Negative == nil || b.Positive == nil {
		return fmt.Errorf("electrode: %w: a balance needs both a Negative and a Positive curve", fault.ErrConfig)
	}
	for i, amount := range b.amounts() {
		if !(amount > 0 && amount <= math.MaxFloat64) {
			return fmt.Errorf("electrode: %w: %s is %g Ah, want above 0", fault.ErrConfig, [...]string{"NegativeCapacity", "PositiveCapacity", "Lithium"}[i], amount)
		}
	}
	if room := b.NegativeCapacity + b.PositiveCapacity; b.Lithium >= room {
		return fmt.Errorf("electrode: %w: Lithium is %g Ah, but the electrodes hold only %g", fault.ErrConfig, b.Lithium, room)
	}
	return nil
}

func (b Balance) amounts() [3]float64 {
	return [3]float64{b.NegativeCapacity, b.PositiveCapacity, b.Lithium}
}

// lithiations returns where on its curve each electrode is at a charge in Ah.
func (b Balance) lithiations(charge float64) (negative, positive float64) {
	return charge / b.NegativeCapacity, (b.Lithium - charge) / b.PositiveCapacity
}

// Potentials returns each electrode's potential against lithium, in V, at a charge in Ah.
func (b Balance) Potentials(charge float64) (negative, positive float64) {
	x, y := b.lithiations(charge)
	negative, _ = b.Negative.At(x)
	positive, _ = b.Positive.At(y)
	return negative, positive
}

// OCV returns the open-circuit voltage in V at a charge in Ah, and its slope in V/Ah, which is above 0.
func (b Balance) OCV(charge float64) (voltage, slope float64) {
	x, y := b.lithiations(charge)
	un, dn := b.Negative.At(x)
	up, dp := b.Positive.At(y)
	return up - un, -dp/b.PositiveCapacity - dn/b.NegativeCapacity
}

// Charge returns the charge in Ah at which the OCV is voltage, in V.
func (b Balance) Charge(voltage float64) float64 {
	// Half a window past an electrode's end, its wall is far beyond any cell's voltage.
	return numeric.Root(func(charge float64) float64 {
		v, _ := b.OCV(charge)
		return v - voltage
	}, -b.NegativeCapacity/2, 1.5*b.NegativeCapacity, 1e-12*b.NegativeCapacity)
}

// Capacity returns the charge in Ah between two open-circuit voltages, in V.
func (b Balance) Capacity(empty, full float64) float64 { return b.Charge(full) - b.Charge(empty) }
