package ecm

import (
	"cmp"

	"github.com/battery/battery/ecm/internal/identify"
	"github.com/battery/battery/internal/life"
	"github.com/battery/battery/internal/lookup"
)

// Anode is the negative electrode's part of the OCV; the rest is the positive's. As a cell
// loses lithium and material the two parts slide and shrink, which changes the OCV's shape and shows
// the capacity long before the cell is emptied. [Fit] finds it.
//
// Without one, the anode is taken to make the lower knee, or all of a plateau's steps as in an LFP
// cell. The capacity of any other cell then stays in doubt until it comes near empty.
type Anode struct {
	// Potential is against lithium, in V, over the SOC of the new cell. Only its changes matter.
	Potential Table
	// Error is how far the OCV may be from the one that this split predicts, in V, once a
	// tenth of the capacity is lost. 0 means 0.01 for each cell in series.
	Error float64
}

const defaultAnodeError = 0.01

func (a *Anode) isZero() bool { return a.Potential.isZero() && a.Error == 0 }

func (a *Anode) validate() error {
	switch {
	case !(a.Error >= 0 && a.Error <= maxMagnitude):
		return invalid("Anode.Error is %g V, want 0 or more", a.Error)
	case a.Potential.isZero():
		return nil
	case len(a.Potential.SOC) < 2 || len(a.Potential.Temperature)+len(a.Potential.Current) > 0:
		return invalid("Anode.Potential must be over 2 or more SOCs, and nothing else")
	}
	if err := a.Potential.validate("Anode.Potential", -maxMagnitude); err != nil {
		return err
	}
	if v := a.Potential.Values; v[len(v)-1] > v[0] {
		return invalid("Anode.Potential rises from %g to %g V, and must fall as the SOC rises", v[0], v[len(v)-1])
	}
	return nil
}

func (a *Anode) split(ocv *lookup.Curves, p *Parameters) *life.Electrodes {
	var potential func(soc float64) float64
	if !a.Potential.isZero() {
		curve, room := lookup.NewCurves(a.Potential.SOC, nil, a.Potential.Values, true), ocv.Y.Locate(orRoom(0))
		potential = func(soc float64) float64 {
			within := max(soc, a.Potential.SOC[0]) // below its table, the knee is all the anode's
			voltage, _ := curve.At(within, &lookup.Position{})
			upper, _ := ocv.At(within, &room)
			lower, _ := ocv.At(soc, &room)
			return voltage + upper - lower
		}
	}
	return life.Split(ocv, identify.HasPlateau(identify.Table(p.OCV)), potential, cmp.Or(a.Error, defaultAnodeError*cellsInSeries(p.MaxVoltage))/0.1)
}
