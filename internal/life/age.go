package life

import "math"

// Age is what a filter is to take the cell for.
type Age struct {
	Capacity float64 // Ah between the new cell's voltages at SOC 0 and 1
	Shape
	Slower      float64 // the share by which the slow part of its drop exceeds its type's
	SOCVariance float64 // what the doubt of capacity and shape adds to the filter's
}

// amounts returns those that give an age.
func (a *Age) amounts(unit float64) triple {
	span := a.Capacity / unit
	p, n := span/(1+a.PositiveStretch), span/(1+a.NegativeStretch)
	return triple{a.NegativeShift*n + (1-a.PositiveShift)*p, p, n}
}

// Doubts are the variances, in Ah², that the doubt of the amounts gives to the
// capacity, to the charge that is left, and to the room for more.
type Doubts struct{ Capacity, Charge, Room float64 }

// View is what a gauge makes of a cell.
type View struct {
	Age
	Doubts      Doubts
	SOC, SOCStd float64 // the gauge's own, if the Age is right
	Move        float64 // of the SOC of a filter that had the earlier age
}

// View returns what the gauge makes of the cell. While that may well be new, the age is a new
// cell's: a little evidence of fade would otherwise cost a new cell more than it gains an old one.
// The doubts are always those of the whole posterior about that age.
func (g *Gauge) View(e *Electrodes, earlier *Age) (v View) {
	mean, share := triple(g.mean[lithium:]), 1.0
	if g.newOdds > 0 {
		share = 1 / (1 + square(g.newOdds*g.atNew())) // the readings have raised the odds as much as that density (Savage and Dickey)
	}
	var taken triple
	for i := range amounts {
		taken[i] = 1 + share*(mean[i]-1)
	}
	empty, full, emptyBy, fullBy := e.window(taken)
	span, apart := full-empty, minus(taken, mean)
	v.Capacity, v.Slower = span*g.unit, share*g.mean[drop]
	v.Shape = Shape{1 - (taken[0]-empty)/taken[1], span/taken[1] - 1, empty / taken[2], span/taken[2] - 1}

	chargeBy, variance := g.regress()
	v.SOC, v.SOCStd = (g.mean[charge]+inner(chargeBy, apart)-empty)/span, math.Sqrt(variance)/span
	soc, leftBy, spanBy := clamp(v.SOC, 0, 1), minus(chargeBy, emptyBy), minus(fullBy, emptyBy)
	var socBy triple
	for i := range amounts {
		socBy[i] = (leftBy[i] - soc*spanBy[i]) / span
	}
	v.Move = inner(socBy, minus(taken, earlier.amounts(g.unit)))

	p := g.amounts(0)
	doubt := func(by triple) float64 {
		return max(0, inner(by, triple{inner(p[0], by), inner(p[1], by), inner(p[2], by)})) + square(inner(by, apart))
	}
	// No reading shows an error that every cycle shares. It grows with how far the electrodes have slid. A cell
	// that seems to have grown, or that the circuit has ceased to fit, is no longer of its type.
	shared := square(slideError*(taken[0]-taken[1])) + square(growthError*max(0, taken[0]-1)) +
		square(misfitError)*max(0, g.misfit-1) + square(dropError*max(0, g.mean[drop]-usualDrop))
	v.SOCVariance = doubt(socBy) + shared*square(1-soc)
	v.Doubts = Doubts{square(g.unit) * (doubt(spanBy) + shared), square(g.unit) * (doubt(leftBy) + shared), square(g.unit) * doubt(minus(fullBy, chargeBy))}
	return v
}

// amounts returns their covariance, with a variance added to each.
func (g *Gauge) amounts(added float64) (p [amounts]triple) {
	for i := range amounts {
		p[i] = triple(g.covariance[lithium+i][lithium:])
		p[i][i] += added
	}
	return p
}

// regress returns the slopes of the charge in the amounts, and its variance if they were known.
func (g *Gauge) regress() (by triple, variance float64) {
	p, with := g.amounts(ridge), triple(g.covariance[charge][lithium:])
	by, _ = solve(&p, with)
	return by, max(0, g.covariance[charge][charge]-inner(by, with))
}

// atNew returns the density of the amounts about those of a new cell, to a constant factor.
func (g *Gauge) atNew() float64 {
	p, loss := g.amounts(square(newStd)), minus(triple{1, 1, 1}, triple(g.mean[lithium:]))
	x, determinant := solve(&p, loss)
	return math.Exp(-inner(x, loss)/2) / math.Sqrt(determinant)
}
