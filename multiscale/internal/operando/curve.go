package operando

import "github.com/battery/battery/internal/lookup"

// Cell is what is known of a cell at the beginning of its life.
type Cell struct {
	Capacity float64 // Ah, nominal
	ocv      lookup.Curves
}

// minEndSlope keeps the OCV rising past the ends of a table that ends flat, in V per unit of SOC.
const minEndSlope = 1

// NewCell takes an OCV table whose SOC rises strictly and whose voltage does not fall.
func NewCell(soc, voltage []float64, capacity float64) *Cell {
	return &Cell{Capacity: capacity, ocv: lookup.NewCurves(soc, nil, voltage, true)}
}

// OCV returns the open-circuit voltage and its slope. It goes straight on past the ends of the table.
func (c *Cell) OCV(soc float64) (voltage, slope float64) {
	inside := min(max(soc, 0), 1)
	voltage, slope = c.ocv.At(inside, &lookup.Position{})
	if soc != inside {
		slope = max(slope, minEndSlope)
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
