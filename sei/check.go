package sei

import (
	"cmp"
	"fmt"
)

const maxEnergy = 1e6 // J/mol, of either sign

// optional checks a setting whose 0 stands for a default. A unit starts with a space.
func optional(field string, value, low, high float64, unit string) error {
	if value == 0 || value >= low && value <= high {
		return nil
	}
	return fmt.Errorf("sei: %w: %s is %g%s, want %g to %g", ErrConfig, field, value, unit, low, high)
}

func checkRate(field string, value float64, unit string) error {
	return optional(field, value, 1e-40, 1e40, unit)
}

func checkEnergy(energy float64) error {
	return optional("ActivationEnergy", energy, -maxEnergy, maxEnergy, " J/mol")
}

func checkKinetics(potential, transfer float64) error {
	return cmp.Or(optional("Potential", potential, 0, 5, " V"), optional("TransferCoefficient", transfer, 0, 2, ""))
}

// checkLaw checks the fields of this package's laws. Others are judged by the currents that they give.
func checkLaw(law Law) error {
	switch l := law.(type) {
	case nil:
		return fmt.Errorf("sei: %w: the Law is nil", ErrConfig)
	case SolventDiffusion:
		return cmp.Or(checkRate("Diffusivity", l.Diffusivity, " m²/s"), checkRate("Concentration", l.Concentration, " mol/m³"), checkEnergy(l.ActivationEnergy))
	case InterstitialDiffusion:
		return checkLaw(SolventDiffusion(l))
	case Reaction:
		return cmp.Or(checkRate("ExchangeCurrent", l.ExchangeCurrent, " A/m²"), checkKinetics(l.Potential, l.TransferCoefficient), checkEnergy(l.ActivationEnergy))
	case ECReaction:
		return cmp.Or(checkRate("RateConstant", l.RateConstant, " m/s"), checkKinetics(l.Potential, l.TransferCoefficient),
			checkLaw(SolventDiffusion{l.Diffusivity, l.Concentration, l.ActivationEnergy}))
	case ElectronMigration:
		return cmp.Or(checkRate("Conductivity", l.Conductivity, " S/m"), checkKinetics(l.Potential, 0), checkEnergy(l.ActivationEnergy))
	case Scaled:
		return cmp.Or(checkRate("Factor", l.Factor, ""), checkEnergy(l.ActivationEnergy), checkLaw(l.Law))
	}
	return nil
}

func (f Film) check() error {
	if f.Area == 0 {
		return fmt.Errorf("sei: %w: Film.Area is 0; give the surface of the negative particles, in m²", ErrConfig)
	}
	return cmp.Or(
		optional("Film.Area", f.Area, 1e-12, 1e9, " m²"),
		optional("Film.Thickness", f.Thickness, 1e-11, 1e-5, " m"),
		optional("Film.MolarVolume", f.MolarVolume, 1e-7, 1e-2, " m³/mol"),
		optional("Film.LithiumRatio", f.LithiumRatio, 0.1, 10, ""),
		optional("Film.Resistivity", f.Resistivity, 0, 1e10, " Ω m"))
}

// check also checks the time (s) spent in c.
func (c Condition) check(time float64) error {
	const longest = 1e12 // s
	switch t := c.Temperature; {
	case !(time >= 0 && time <= longest):
		return fmt.Errorf("%w: the time is %g s, want 0 to %g", ErrData, time, longest)
	case t != 0 && t > -100 && t < 180:
		return fmt.Errorf("%w: Temperature %g looks like Celsius; give kelvin", ErrUnit, t)
	case t != 0 && !(t >= 180 && t <= 700):
		return fmt.Errorf("%w: Temperature is %g K, want 180 to 700", ErrData, t)
	case !(c.Potential >= -1 && c.Potential <= 2):
		return fmt.Errorf("%w: Potential is %g V, want -1 to 2: the negative electrode's against lithium, not the cell's voltage", ErrData, c.Potential)
	}
	return nil
}
