package p2d

import "github.com/battery/battery"

// Tested is the range of the logs that a cell was calibrated on. It is zero for any other cell.
type Tested struct {
	MinTemperature, MaxTemperature float64 // K
	MaxCharge, MaxDischarge        float64 // A, magnitudes
}

func (t Tested) validate(check *checker) {
	check.temperature("Tested.MinTemperature", t.MinTemperature)
	check.temperature("Tested.MaxTemperature", t.MaxTemperature)
	if t.MinTemperature > t.MaxTemperature || t.MinTemperature == 0 && t.MaxTemperature != 0 {
		check.fail("Tested.MinTemperature is %g K and MaxTemperature %g K, want a rising pair or neither", t.MinTemperature, t.MaxTemperature)
	}
	check.within("Tested.MaxCharge", t.MaxCharge, 0, 1e9, " A")
	check.within("Tested.MaxDischarge", t.MaxDischarge, 0, 1e9, " A")
}

// A cell is trusted this far beyond its tests.
const (
	temperatureSlack = 10  // K, over which a usual reaction's rate changes by a factor of 1.5 to 2
	currentSlack     = 1.5 // times the largest current
)

// WhyUntested says why the cell's parameters cannot be trusted under an input, or
// returns "" if nothing speaks against them. A calibrated cell is trusted near
// the range of its logs. A cell whose kinetics do not depend on temperature is
// trusted only within 10 K of its reference temperature.
func (c *Cell) WhyUntested(in battery.Input) string {
	p := &c.parameters
	beyond := c.beyondTested(in.Temperature) != 0
	switch t := &p.Tested; {
	case beyond && t.MaxTemperature != 0:
		return "the temperature is far outside the range that the cell was calibrated on"
	case beyond && (p.Negative.Material.RateEnergy == 0 || p.Positive.Material.RateEnergy == 0):
		if p.Negative.Material.DiffusivityEnergy == 0 && p.Positive.Material.DiffusivityEnergy == 0 {
			return "the cell is far from its reference temperature, and its kinetics and solid diffusion do not depend on temperature"
		}
		return "the cell is far from its reference temperature, and its kinetics do not depend on temperature"
	case *t == Tested{}:
		return ""
	case -in.Current > currentSlack*t.MaxCharge+quietRate*p.NominalCapacity:
		return "the charge is far faster than any that the cell was calibrated on"
	case in.Current > currentSlack*t.MaxDischarge+quietRate*p.NominalCapacity:
		return "the discharge is far faster than any that the cell was calibrated on"
	}
	return ""
}

// beyondTested returns how far a temperature lies from those at which the cell
// is trusted, as a difference of 1/T. It is positive in the cold, and 0 for no temperature.
func (c *Cell) beyondTested(temperature float64) float64 {
	low, high := c.parameters.Tested.MinTemperature, c.parameters.Tested.MaxTemperature
	if high == 0 {
		low, high = c.parameters.ReferenceTemperature, c.parameters.ReferenceTemperature
	}
	if temperature == 0 {
		return 0
	}
	return 1/temperature - 1/clamp(temperature, low-temperatureSlack, high+temperatureSlack)
}
