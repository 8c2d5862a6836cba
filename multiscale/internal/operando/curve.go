package operando

import (
	"math"
	"sync"

	"github.com/battery/battery/electrode"
	"github.com/battery/battery/internal/lookup"
)

// Cell is what is known of a cell at the beginning of its life.
type Cell struct {
	Table    Table   // as it was given or learnt
	Capacity float64 // Ah, nominal
	// Series is about how many cells are in series. It only scales the priors that are in volts.
	Series float64

	ocv   lookup.Curves
	fresh func() *window // [Cell.split], done once
}

// For one cell:
const (
	minEndSlope      = 1   // V per unit of SOC; keeps the OCV rising past the ends of a table that ends flat
	usualVoltage     = 3.7 // V
	usualFullVoltage = 4.2 // V
)

// NewCell returns the cell of a nominal capacity in Ah. Nil electrodes are chosen to fit.
func NewCell(table Table, capacity float64, negative, positive *electrode.Curve) *Cell {
	soc, voltage := complete(table.SOC, table.Voltage)
	c := &Cell{Table: table, Capacity: capacity, ocv: lookup.NewCurves(soc, nil, voltage, true)}
	c.Series, c.fresh = inSeries(c.voltage(0.5)), sync.OnceValue(func() *window { return c.split(negative, positive) })
	return c
}

func inSeries(voltage float64) float64 {
	if voltage > 1.5*usualVoltage {
		return math.Round(voltage / usualVoltage)
	}
	return 1
}

// OCV returns the open-circuit voltage and its slope. It goes straight on past the ends of the table.
func (c *Cell) OCV(soc float64) (voltage, slope float64) {
	inside := min(max(soc, 0), 1)
	voltage, slope = c.ocv.At(inside, &lookup.Position{})
	if soc != inside {
		slope = max(slope, minEndSlope*c.Series)
		voltage += slope * (soc - inside)
	}
	return voltage, slope
}

func (c *Cell) voltage(soc float64) float64 {
	v, _ := c.OCV(soc)
	return v
}

// soc inverts the OCV, within 0 and 1.
func (c *Cell) soc(voltage float64) float64 { return c.ocv.Invert(voltage, &lookup.Position{}) }
