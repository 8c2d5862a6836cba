package sei

import (
	"cmp"
	"fmt"
	"math"
	"strings"
)

const (
	faraday     = 96485.33212 // C/mol
	gasConstant = 8.314462618 // J/(mol K)
	reference   = 298.15      // K, where rates hold as given

	defaultPotential = 0.4 // V, of the side reaction
)

// Law is the rate at which a film grows.
type Law interface {
	// SideCurrent returns the side reaction's current per particle surface, in
	// A/m², negative when the film grows. It is given the film's thickness (m),
	// the solid's potential less the electrolyte's (V), the part of that which
	// the intercalation current drops across the film (V, negative on charge),
	// and the temperature (K). It must depend on nothing else, and be safe for
	// concurrent use.
	SideCurrent(thickness, potential, filmDrop, temperature float64) float64
}

// arrhenius is exp(E/R (1/298.15 K - 1/T)).
func arrhenius(energy, temperature float64) float64 {
	if energy == 0 {
		return 1
	}
	return math.Exp(energy * warmth(temperature))
}

// warmth is the logarithm of the Arrhenius factor per J/mol.
func warmth(temperature float64) float64 { return (1/reference - 1/temperature) / gasConstant }

// tafel is exp(-α F η / RT), with the defaults of α and the reaction's potential.
func tafel(transfer, equilibrium, potential, temperature float64) float64 {
	overpotential := potential - cmp.Or(equilibrium, defaultPotential)
	return math.Exp(-cmp.Or(transfer, 0.5) * (faraday / gasConstant) * overpotential / temperature)
}

// SolventDiffusion is limited by solvent crossing the film: j = -F D c / δ.
// The potential plays no part, and the film grows as the square root of time.
type SolventDiffusion struct {
	Diffusivity      float64 // D, m²/s at 25 °C; 0 means 2.5e-22
	Concentration    float64 // c, mol/m³; 0 means 2636
	ActivationEnergy float64 // J/mol
}

// SideCurrent implements [Law].
func (l SolventDiffusion) SideCurrent(thickness, _, _, temperature float64) float64 {
	return -faraday * cmp.Or(l.Diffusivity, 2.5e-22) * cmp.Or(l.Concentration, 2636) / thickness * arrhenius(l.ActivationEnergy, temperature)
}

// Thickness is the closed form δ = √(δ₀² + 2 V D c t / z), in m, after a time
// (s) at a constant temperature (K).
func (l SolventDiffusion) Thickness(film Film, temperature, time float64) float64 {
	film = film.withDefaults()
	return math.Sqrt(film.Thickness*film.Thickness - 2*film.volumePerCharge()*l.SideCurrent(1, 0, 0, temperature)*time)
}

// Reaction is limited by kinetics: j = -j₀ exp(-α F η / RT), with the
// overpotential η = potential - U - filmDrop. The film grows linearly in time.
type Reaction struct {
	ExchangeCurrent     float64 // j₀, A/m² at 25 °C; 0 means 1.5e-7
	Potential           float64 // U, V against lithium; 0 means 0.4
	TransferCoefficient float64 // α; 0 means 0.5
	ActivationEnergy    float64 // J/mol
}

// SideCurrent implements [Law].
func (l Reaction) SideCurrent(_, potential, filmDrop, temperature float64) float64 {
	return -cmp.Or(l.ExchangeCurrent, 1.5e-7) * tafel(l.TransferCoefficient, l.Potential, potential-filmDrop, temperature) *
		arrhenius(l.ActivationEnergy, temperature)
}

// ECReaction has the diffusion of ethylene carbonate in series with its
// reduction: j = -F c / (1/k' + δ/D), with k' = k exp(-α F η / RT) and η as in
// [Reaction]. Growth starts linear and turns to the square root of time.
type ECReaction struct {
	RateConstant        float64 // k, m/s at 25 °C; 0 means 1e-12
	Diffusivity         float64 // D, m²/s at 25 °C; 0 means 2e-18
	Concentration       float64 // c, mol/m³; 0 means 4541
	Potential           float64 // U, V against lithium; 0 means 0.4
	TransferCoefficient float64 // α; 0 means 0.5
	ActivationEnergy    float64 // J/mol, of j as a whole
}

// SideCurrent implements [Law].
func (l ECReaction) SideCurrent(thickness, potential, filmDrop, temperature float64) float64 {
	rate := cmp.Or(l.RateConstant, 1e-12) * tafel(l.TransferCoefficient, l.Potential, potential-filmDrop, temperature)
	return -faraday * cmp.Or(l.Concentration, 4541) / (1/rate + thickness/cmp.Or(l.Diffusivity, 2e-18)) *
		arrhenius(l.ActivationEnergy, temperature)
}

// ElectronMigration is limited by electrons crossing the film:
// j = κ min(potential - U, 0) / δ. Above U nothing grows.
type ElectronMigration struct {
	Conductivity     float64 // κ, S/m at 25 °C; 0 means 8.95e-14
	Potential        float64 // U, V against lithium; 0 means 0.4
	ActivationEnergy float64 // J/mol
}

// SideCurrent implements [Law].
func (l ElectronMigration) SideCurrent(thickness, potential, _, temperature float64) float64 {
	return cmp.Or(l.Conductivity, 8.95e-14) * min(potential-cmp.Or(l.Potential, defaultPotential), 0) / thickness *
		arrhenius(l.ActivationEnergy, temperature)
}

// InterstitialDiffusion is limited by neutral lithium crossing the film:
// j = -(F D c / δ) exp(-F potential / RT). It is the most sensitive to SOC.
type InterstitialDiffusion struct {
	Diffusivity      float64 // D, m²/s at 25 °C; 0 means 1e-20
	Concentration    float64 // c, mol/m³ at 0 V; 0 means 15
	ActivationEnergy float64 // J/mol
}

// SideCurrent implements [Law].
func (l InterstitialDiffusion) SideCurrent(thickness, potential, _, temperature float64) float64 {
	return -faraday * cmp.Or(l.Diffusivity, 1e-20) * cmp.Or(l.Concentration, 15) / thickness *
		math.Exp(-(faraday/gasConstant)*potential/temperature) * arrhenius(l.ActivationEnergy, temperature)
}

// Scaled is another law made faster or slower.
type Scaled struct {
	Law              Law
	Factor           float64 // on the side current at 25 °C; 0 means 1
	ActivationEnergy float64 // J/mol, added to the law's own
}

// SideCurrent implements [Law]. Without a Law it is NaN.
func (l Scaled) SideCurrent(thickness, potential, filmDrop, temperature float64) float64 {
	if l.Law == nil {
		return math.NaN()
	}
	return cmp.Or(l.Factor, 1) * arrhenius(l.ActivationEnergy, temperature) * l.Law.SideCurrent(thickness, potential, filmDrop, temperature)
}

// Builtin returns one of the five laws by its short name, with a rate for
// demonstrations: the chen2020 cell of package p2d loses a few per cent in 100 cycles.
func Builtin(name string) (Law, error) {
	switch name {
	case "solvent":
		return SolventDiffusion{Diffusivity: 5e-20}, nil
	case "reaction":
		return Reaction{ExchangeCurrent: 4e-7}, nil
	case "ec":
		return ECReaction{RateConstant: 2e-15, Diffusivity: 5e-20}, nil
	case "electron":
		return ElectronMigration{Conductivity: 5e-11}, nil
	case "interstitial":
		return InterstitialDiffusion{Diffusivity: 2e-16}, nil
	}
	return nil, fmt.Errorf("sei: %w: no law is named %q; there are %s", ErrConfig, name, strings.Join(BuiltinNames(), ", "))
}

// BuiltinNames lists the names that [Builtin] takes.
func BuiltinNames() []string {
	return []string{"solvent", "reaction", "ec", "electron", "interstitial"}
}
