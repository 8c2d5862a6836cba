package life

import "math"

// Age is what a filter is to take the cell for.
type Age struct {
	Capacity float64 // Ah between the new cell's voltages at SOC 0 and 1
	CapacityStd float64 // Ah, without the errors of the sensor and of the ends
	Shape
	Slower float64 // the share by which the slow part of its drop exceeds its type's
	SOCVariance float64 // what the doubt of both adds to the filter's
}

// View is what a gauge makes of a cell.
type View struct {
	Age
	SOC, SOCStd float64 // the gauge's own, if the Age is right
}

type triple = [amounts]float64

// window finds the charges at SOC 0 and 1 for some amounts, and their slopes in those.
func (e *Electrodes) window(a triple) (empty, full float64, emptyBy, fullBy triple) {
	end := func(charge, voltage float64) (_ float64, by triple) {
		for range 3 {
			onNegative, depth := charge/a[2], (a[0]-charge)/a[1]
			negative, n := e.Negative.At(onNegative, &e.room)
			positive, p := e.Positive.At(1-depth, &e.room)
			n, p = -n/a[2], p/a[1]
			// An end on a plateau has no voltage of its own, and stays with the electrode that it was taken for.
			if flat := max(0, 0.1*e.full-n-p); voltage == e.full {
				p += flat
			} else {
				n += flat
			}
			move := (voltage - positive + negative) / (n + p)
			charge, by = charge+move, triple{p / (n + p), -p * depth / (n + p), n * onNegative / (n + p)}
			if math.Abs(move) < 1e-3 {
				break
			}
		}
		return charge, by
	}
	empty, emptyBy = end(0, e.empty)
	full, fullBy = end(a[0], e.full)
	return clamp(empty, -0.2*a[0], 0.2*a[0]), clamp(full, 0.7*a[0], 1.2*a[0]), emptyBy, fullBy
}

// solve returns the inverse of a symmetric matrix times v, and its determinant.
func solve(m *[amounts]triple, v triple) (x triple, determinant float64) {
	for i := range amounts {
		a, b := &m[(i+1)%3], &m[(i+2)%3]
		cofactors := triple{a[1]*b[2] - a[2]*b[1], a[2]*b[0] - a[0]*b[2], a[0]*b[1] - a[1]*b[0]}
		determinant = inner(cofactors, m[i])
		x[i] = inner(cofactors, v) / determinant
	}
	return x, determinant
}

func inner(a, b triple) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

// amounts returns their covariance, with a variance added to each.
func (g *Gauge) amounts(added float64) (p [amounts]triple) {
	for i := range amounts {
		p[i] = triple(g.Covariance[lithium+i][lithium:])
		p[i][i] += added
	}
	return p
}

// regress returns the slopes of the charge in the amounts, and its variance if they were known.
func (g *Gauge) regress() (by triple, variance float64) {
	p, with := g.amounts(1e-12), triple(g.Covariance[charge][lithium:])
	by, _ = solve(&p, with)
	return by, max(0, g.Covariance[charge][charge]-inner(by, with))
}

// atNew returns the density of the amounts about those of a new cell, to a constant factor.
func (g *Gauge) atNew() float64 {
	p, loss := g.amounts(square(newStd)), triple{1 - g.Mean[lithium], 1 - g.Mean[positive], 1 - g.Mean[negative]}
	x, determinant := solve(&p, loss)
	return math.Exp(-inner(x, loss)/2) / math.Sqrt(determinant)
}

// stillNew returns the chance that the cell is as its type. The readings have raised
// the odds of that as much as the density at those amounts (Savage and Dickey).
func (g *Gauge) stillNew() float64 {
	if g.NewOdds == 0 {
		return 0
	}
	odds := g.NewOdds * g.atNew()
	return odds / (1 + odds)
}

// View returns what the gauge makes of the cell, and how much the SOC of a filter that had an earlier Age must move.
func (g *Gauge) View(e *Electrodes, earlier *Age) (v View, move float64) {
	chance, mean := g.stillNew(), triple(g.Mean[lithium:])
	share := square(1-chance) / (square(chance) + square(1-chance))
	var taken, apart, fromNew triple
	for i := range amounts {
		taken[i] = 1 + share*(mean[i]-1)
		apart[i], fromNew[i] = taken[i]-mean[i], taken[i]-1
	}
	empty, full, emptyBy, fullBy := e.window(taken)
	span := full - empty
	v.Capacity = span * g.Unit
	v.Shape = Shape{1 - (taken[0]-empty)/taken[1], span/taken[1] - 1, empty / taken[2], span/taken[2] - 1}
	v.Slower = feed*share*g.Mean[drop]

	p := g.amounts(0)
	chargeBy, variance := g.regress()
	soc := (g.Mean[charge] + inner(chargeBy, apart) - empty) / span
	v.SOC, v.SOCStd = soc, math.Sqrt(variance)/span
	var socBy, spanBy triple
	for i := range amounts {
		spanBy[i] = fullBy[i] - emptyBy[i]
		socBy[i] = (chargeBy[i] - emptyBy[i] - clamp(soc, 0, 1)*spanBy[i]) / span
	}
	// The mean square error of a sum of the amounts, whether the cell is new or not.
	doubt := func(by triple) float64 {
		variance := inner(by, triple{inner(p[0], by), inner(p[1], by), inner(p[2], by)})
		return (1-doubtChance*chance)*(variance+square(inner(by, apart))) + doubtChance*chance*square(inner(by, fromNew))
	}
	// No reading shows an error that the shape of every cycle shares. It grows with the change that was inferred.
	shared := square(slideError*(taken[0]-taken[1])) + square(growthError*max(0, taken[0]-1))
	v.SOCVariance, v.CapacityStd = doubt(socBy)+shared*square(socShare*(1-clamp(soc, 0, 1))), g.Unit*math.Sqrt(doubt(spanBy)+shared)
	before := earlier.amounts(g.Unit)
	for i := range amounts {
		move += socBy[i] * (taken[i] - before[i])
	}
	return v, move
}

// amounts returns those that give an age.
func (a *Age) amounts(unit float64) triple {
	span := a.Capacity / unit
	p, n := span/(1+a.PositiveStretch), span/(1+a.NegativeStretch)
	return triple{a.NegativeShift*n + (1-a.PositiveShift)*p, p, n}
}
