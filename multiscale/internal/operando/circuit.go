package operando

import "math"

// circuit is the model's voltage about one point of the values.
type circuit struct {
	*model
	point []float64
	aged  agedOCV
	terms []term // the slopes by the values of whatever was last asked for
}

func (m *model) newCircuit(point []float64) *circuit {
	c := &circuit{model: m, point: point}
	if m.Grid.Rate <= slowRate {
		c.aged = m.cell.aged(point[m.Grid.at(negativeShift)], point[m.Grid.at(positiveShift)])
	}
	return c
}

// sag returns how far the OCV lies below the table at an SOC, in V, and appends its slopes.
func (c *circuit) sag(soc float64) float64 {
	from := len(c.terms)
	c.terms = c.surface.offset(c.terms, soc, 1)
	offset := sum(c.terms[from:], c.point)
	change, byNegative, byPositive := c.aged.change(soc)
	c.terms = append(c.terms, term{Index: c.Grid.at(negativeShift), Value: -byNegative}, term{Index: c.Grid.at(positiveShift), Value: -byPositive})
	return offset - change
}

// drop returns how far a row's voltage lies below the table at an SOC, in V, and sets its slopes.
func (c *circuit) drop(row *Row, soc, temperature float64, charging bool) float64 {
	coldness := c.Stated.coldness(temperature)
	factor := math.Exp(usualActivation * coldness)
	c.terms = c.surface.fall(c.terms[:0], soc, row.Rate, charging, factor)
	for k, lag := range row.Lags {
		c.terms = append(c.terms, term{Index: c.Grid.at(firstLag) + k, Value: -factor * lag / c.Grid.Rate})
	}
	// The learnt activation acts on the prior's fall. On the estimated one it would also scale
	// each segment's scatter, and grow to make any misfit cheap.
	learnt := math.Exp(c.point[c.Grid.at(activation)] * coldness)
	drop := sum(c.terms, c.point) + c.Resistance*row.Rate*(learnt-factor)
	c.terms = append(c.terms, term{Index: c.Grid.at(activation), Value: c.Resistance * row.Rate * learnt * coldness})
	if charging {
		lifts := [...]term{{Index: c.Grid.at(chargeLift), Value: -1}, c.knee(soc, row.Rate)}
		drop, c.terms = drop+sum(lifts[:], c.point), append(c.terms, lifts[:]...)
	}
	return drop + c.sag(soc)
}

// knee returns the term of a charge's drop as the particles' surfaces fill before their cores, which on LFP is long before.
func (c *circuit) knee(soc, rate float64) term {
	const width = 0.05 // of SOC
	return term{Index: c.Grid.at(chargeKnee), Value: rate / c.Grid.Rate * math.Exp(min(soc-1, 0)/width)}
}

// sensitivities returns, at each knot, the slope of the voltage at a C-rate by SOC times
// the depth 1 - SOC: how the voltage there moves when the capacity is rescaled.
//
// The slopes are secants across the grid on purpose. Features finer than it are
// errors of the table or the model that repeat in every segment, and through exact
// derivatives they would pass for ever surer evidence of the capacity. The offset is left out:
// it can stand in for any shift of the SOC, and with its slope here it would feed on its own errors.
func (c *circuit) sensitivities(rate float64, charging bool) []float64 {
	knots := c.surface.soc.Knots
	loaded, sensitivities := make([]float64, len(knots)), make([]float64, len(knots))
	for i, z := range knots {
		c.terms = c.surface.fall(c.terms[:0], z, rate, charging, 1)
		if charging {
			c.terms = append(c.terms, c.knee(z, rate))
		}
		loaded[i] = c.cell.voltage(z) - sum(c.terms, c.point)
	}
	for i, z := range knots {
		low, high := max(i-1, 0), min(i+1, len(knots)-1)
		sensitivities[i] = (1 - z) * (loaded[high] - loaded[low]) / (knots[high] - knots[low])
	}
	return sensitivities
}

// slope returns that of the voltage by SOC, from its sensitivities. Where the electrodes are followed, their features are real.
func (c *circuit) slope(sensitivities []float64, soc float64) float64 {
	if c.aged.fresh != nil {
		return c.aged.slope(soc)
	}
	if soc > 0 && soc < 0.999 {
		return newStencil(&c.surface.soc, soc).apply(sensitivities) / (1 - soc)
	}
	_, slope := c.cell.OCV(soc)
	return slope
}

// inverse returns the inverse capacity under a stress, and appends its slopes times a factor.
func (c *circuit) inverse(st stress, factor float64) float64 {
	u, cold, load := c.Grid.at(inverseCapacity), c.Grid.at(coldLoss), c.Grid.at(loadLoss)
	rise := math.Exp(c.point[cold]*st.cold + c.point[load]*st.load)
	inverse := c.point[u] * rise
	c.terms = append(c.terms, term{Index: cold, Value: factor * inverse * st.cold}, term{Index: load, Value: factor * inverse * st.load}, term{Index: u, Value: factor * rise})
	return inverse
}
