package p2d

import (
	"fmt"
	"maps"
	"math/bits"
	"slices"
	"strings"

	"github.com/battery/battery"
)

// Terms is a set of the parameters that [Calibrate] can fit. Join them with |.
// A term that is a curve over the SOC, such as FitNegativeOCP, has several knots.
// docs/calibration.md says what each term means.
type Terms uint64

// The terms. One that ends in Energy is the activation energy of the one before it.
const (
	FitLithium Terms = 1 << iota
	FitResistance

	FitNegativeCapacity
	FitNegativeKinetics
	FitNegativeKineticsEnergy
	FitNegativeDiffusivity
	FitNegativeDiffusivityEnergy
	FitNegativeDiffusivityShape
	FitNegativeTransport
	FitNegativeOCP
	FitNegativeHysteresis
	FitNegativeHysteresisDecay

	FitPositiveCapacity
	FitPositiveKinetics
	FitPositiveKineticsEnergy
	FitPositiveDiffusivity
	FitPositiveDiffusivityEnergy
	FitPositiveDiffusivityShape
	FitPositiveTransport
	FitPositiveOCP
	FitPositiveHysteresis
	FitPositiveHysteresisDecay
	FitPositiveEntropy

	FitElectrolyteDiffusivity
	FitElectrolyteDiffusivityEnergy
	FitElectrolyteConductivity
	FitElectrolyteConductivityEnergy
	FitElectrolyteThermodynamicFactor
)

// termNames is in the order of the constants.
var termNames = strings.Fields(`lithium resistance
	negative-capacity negative-kinetics negative-kinetics-energy negative-diffusivity negative-diffusivity-energy
	negative-diffusivity-shape negative-transport negative-ocp negative-hysteresis negative-hysteresis-decay
	positive-capacity positive-kinetics positive-kinetics-energy positive-diffusivity positive-diffusivity-energy
	positive-diffusivity-shape positive-transport positive-ocp positive-hysteresis positive-hysteresis-decay positive-entropy
	electrolyte-diffusivity electrolyte-diffusivity-energy electrolyte-conductivity electrolyte-conductivity-energy
	electrolyte-thermodynamic-factor`)

// String lists the terms' names, such as "lithium,negative-kinetics-energy".
func (t Terms) String() string {
	var names []string
	for i, name := range termNames {
		if t>>i&1 != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ",")
}

// Set adds the terms of a list like String's, so that a *Terms is a [flag.Value].
// The beginning of a name, such as "negative", stands for all terms that begin so,
// unless it is a whole name itself.
func (t *Terms) Set(list string) error {
	all := *t
	for name := range strings.SplitSeq(list, ",") {
		name = strings.TrimSpace(name)
		terms := termsCalled(name)
		if terms == 0 {
			return fmt.Errorf("p2d: %w: no parameter is called %.40q; there are such as %v",
				battery.ErrConfig, name, FitLithium|FitNegativeKinetics|FitElectrolyteConductivity)
		}
		all |= terms
	}
	*t = all
	return nil
}

func termsCalled(name string) (terms Terms) {
	if i := slices.Index(termNames, name); i >= 0 {
		return 1 << i
	}
	for i, whole := range termNames {
		if strings.HasPrefix(whole, name+"-") {
			terms |= 1 << i
		}
	}
	return terms
}

// kind returns the one of Terms that t belongs to. The name of a knot ends in its SOC.
func (t *term) kind() Terms { return termsCalled(strings.TrimRight(t.name, "-0123456789")) }

// choose returns the terms that are to be fitted, with their priors.
func (config *CalibrationConfig) choose(all []term) (chosen []term, err error) {
	var check checker
	if unknown := (config.Vary | config.Hold) >> len(termNames); unknown != 0 {
		check.fail("Vary or Hold has a bit that is no term")
	}
	for _, kind := range slices.Sorted(maps.Keys(config.Priors)) {
		if bits.OnesCount64(uint64(kind)) != 1 || kind>>len(termNames) != 0 { // their units differ
			check.fail("Priors has the key %q, want one term", kind)
		}
	}
	for _, t := range all {
		kind := t.kind()
		if prior, given := config.Priors[kind]; given {
			check.within("the prior of "+t.name, prior, t.prior/1e6, 5*t.prior, "")
			t.prior = prior
		}
		if (config.Vary == 0 || config.Vary&kind != 0) && config.Hold&kind == 0 {
			chosen = append(chosen, t)
		}
	}
	if len(chosen) == 0 {
		check.fail("Vary and Hold leave no parameter to fit")
	}
	return chosen, check.err
}
