package ecm

import (
	"cmp"
	"fmt"
	"slices"
)

// Parameters describe a cell as the circuit
//
//	V = OCV(s, T) + Hysteresis(s, T) h - Resistance(z, T, I) I - sum of v_j
//
// where z is the SOC, h the hysteresis state and v_j the voltage across pair j. The
// surface SOC s is z, unless the cell has [Diffusion]. [NewCell] checks and freezes them.
type Parameters struct {
	Name        string
	Description string

	Capacity   float64 // Ah between SOC 0 and 1
	Efficiency float64 // share of a charging current that is stored; 0 means 1

	// MinVoltage and MaxVoltage are the cut-offs, in V. 0 means the lowest or
	// highest value of OCV.
	MinVoltage, MaxVoltage float64

	// OCV is the open-circuit voltage in V, over SOC and optionally
	// temperature. It must not fall as SOC rises. In SOC it is interpolated by
	// a monotone cubic with a continuous slope, and past the ends it goes on
	// along the first or last secant.
	OCV Table

	// Hysteresis is half the gap between the charge and discharge branches of
	// the OCV, in V, over SOC and temperature; a monotone cubic too, but flat
	// past the ends. Leave it empty for none.
	Hysteresis Table
	// HysteresisWidth is the SOC that takes h from one branch (-1, discharge)
	// to the other (+1) at half charge; 0 means 0.1. It narrows as 4z(1-z)
	// towards the ends, where the loop closes. Between the branches h moves in
	// step with SOC, so a brief reversal is undone as the charge returns.
	HysteresisWidth float64

	Resistance Table  // ohm, in series
	Pairs      []Pair // at most 16

	ModelError ModelError

	Diffusion Diffusion // leave it empty for none
	Tested    Tested    // leave it empty if it is not known
	Anode     Anode     // likewise
}

// Pair is a resistor and a capacitor in parallel.
type Pair struct {
	Resistance   Table // ohm
	TimeConstant Table // s, resistance times capacitance
	// Saturation is the voltage across the pair, in V, at which its resistance has fallen to
	// half, and its time constant with it; 0 means that they never fall. It makes the voltage
	// grow ever less with a lasting current, and relax fast at first and then slowly. Most
	// of what looks like hysteresis in an LFP cell's slow curves is such a voltage.
	Saturation float64
}

// Diffusion is the slow movement of lithium within the particles. Under load their
// surface runs ahead of their mean, and it is the surface that sets the OCV. So a
// cell seems empty early in a cold or fast discharge, and full early in a charge.
type Diffusion struct {
	// Lag is how far the mean settles behind the surface, in s: under a small steady
	// current, the surface has the SOC that the mean will have so much later.
	Lag          Table
	TimeConstant Table // s, with which that difference builds up and relaxes
	// Saturation is the difference, in SOC, at which both have fallen to half, as in a [Pair].
	Saturation float64
}

func (d *Diffusion) isZero() bool {
	return d.Lag.isZero() && d.TimeConstant.isZero() && d.Saturation == 0
}

const (
	maxPairs               = 16
	defaultHysteresisWidth = 0.1
)

func (p Parameters) clone() Parameters {
	p.OCV, p.Hysteresis, p.Resistance = p.OCV.clone(), p.Hysteresis.clone(), p.Resistance.clone()
	p.Pairs = slices.Clone(p.Pairs)
	for j, pair := range p.Pairs {
		p.Pairs[j] = Pair{pair.Resistance.clone(), pair.TimeConstant.clone(), pair.Saturation}
	}
	p.Diffusion.Lag, p.Diffusion.TimeConstant = p.Diffusion.Lag.clone(), p.Diffusion.TimeConstant.clone()
	p.Anode.Potential = p.Anode.Potential.clone()
	return p
}

func (p *Parameters) validate() error {
	switch {
	case !(p.Capacity >= 1e-9 && p.Capacity <= maxMagnitude):
		return invalid("Capacity is %g Ah, want above 0", p.Capacity)
	case !(p.Efficiency >= 0 && p.Efficiency <= 1):
		return invalid("Efficiency is %g, want 0 to 1", p.Efficiency)
	case !(p.MinVoltage >= 0 && p.MinVoltage <= maxMagnitude):
		return invalid("MinVoltage is %g V, want 0 or more", p.MinVoltage)
	case !(p.MaxVoltage >= 0 && p.MaxVoltage <= maxMagnitude):
		return invalid("MaxVoltage is %g V, want 0 or more", p.MaxVoltage)
	case p.HysteresisWidth != 0 && !(p.HysteresisWidth >= 1e-6 && p.HysteresisWidth <= 1):
		return invalid("HysteresisWidth is %g, want 1e-6 to 1", p.HysteresisWidth)
	case len(p.Pairs) > maxPairs:
		return invalid("Pairs has %d entries, want at most %d", len(p.Pairs), maxPairs)
	}
	if err := p.validateVoltages(); err != nil {
		return err
	}
	if err := p.Resistance.validate("Resistance", 0); err != nil {
		return err
	}
	for j, pair := range p.Pairs {
		if err := pair.validate(fmt.Sprintf("Pairs[%d]", j), "Resistance"); err != nil {
			return err
		}
	}
	if d := &p.Diffusion; !d.isZero() {
		if err := (Pair{d.Lag, d.TimeConstant, d.Saturation}).validate("Diffusion", "Lag"); err != nil {
			return err
		}
	}
	return cmp.Or(p.ModelError.validate(), p.Tested.validate(), p.Anode.validate())
}

// validate takes the names of the pair and of its first table.
func (p Pair) validate(name, first string) error {
	if s := p.Saturation; s != 0 && !(s >= 1e-6 && s <= maxMagnitude) {
		return invalid("%s.Saturation is %g, want 0, or 1e-6 or more", name, s)
	}
	return cmp.Or(p.Resistance.validate(name+"."+first, 0), p.TimeConstant.validate(name+".TimeConstant", 1e-9))
}

func (p *Parameters) validateVoltages() error {
	if err := p.OCV.validate("OCV", 1e-3); err != nil {
		return err
	}
	n := len(p.OCV.SOC)
	if n < 2 {
		return invalid("OCV.SOC has %d knots, want 2 or more", n)
	}
	if len(p.OCV.Current)+len(p.Hysteresis.Current) > 0 {
		return invalid("OCV and Hysteresis cannot depend on Current")
	}
	for i, v := range p.OCV.Values {
		if i%n > 0 && v < p.OCV.Values[i-1] {
			return invalid("OCV.Values[%d] falls from %g to %g V at SOC %g; it must not fall as SOC rises",
				i, p.OCV.Values[i-1], v, p.OCV.SOC[i%n])
		}
		if i%n == n-1 && v == p.OCV.Values[i-n+1] {
			return invalid("OCV is %g V at every SOC, so the voltage tells nothing", v)
		}
	}
	if p.Hysteresis.isZero() {
		return nil
	}
	return p.Hysteresis.validate("Hysteresis", 0)
}
