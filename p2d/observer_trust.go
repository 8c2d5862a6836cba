package p2d

import "math"

// A filter that allows for a real cell's model error learns slowly: it cannot
// tell 20 mV of that from 2 % of SOC. So an Observer begins by trusting the
// model, and turns wary for good once the innovations show that it should not.
// Its reported deviations allow for the whole error throughout.
type trust struct {
	wary bool
	// bias and scatter are running means of the innovation over its deviation, and of the square of that.
	bias, scatter float64
	// spread is the deviation of the SOC that the best single voltage so far
	// leaves, with the error of the charge counted since. It is a floor under the
	// filter's own, which a flat stretch of the OCV next to a step can deceive.
	spread float64
}

const (
	trustingShare = 0.01 // of the ModelError, Noise aside
	trustMemory   = 20   // samples
	// The limits are five deviations of the running means, for innovations as the filter expects.
	maxBias, maxScatter = 0.8, 2.5
)

func (t *trust) wariness() float64 {
	if t.wary {
		return 1
	}
	return trustingShare
}

// record takes an innovation over its deviation. One spike counts for little.
func (t *trust) record(surprise float64) {
	surprise = clamp(surprise, -3, 3)
	t.bias += (surprise - t.bias) / trustMemory
	t.scatter += (surprise*surprise - t.scatter) / trustMemory
}

// reconsider widens the prior in the model if the last samples speak against it.
func (o *Observer) reconsider(d drive, next *progress) failure {
	m := o.model
	if !next.wary && (math.Abs(next.bias) > maxBias || next.scatter > maxScatter) {
		// Whatever error there was has gone into the SOC.
		next.wary, m.wariness = true, 1
		m.addErrorVariance(m.matrix, m.stride, 1)
		m.addSOCVariance(m.matrix, m.stride, next.spread*next.spread)
		return 0
	}
	if next.outliers < maxOutliers {
		return 0
	}
	return o.restart(guess{clamp(m.soc(m.at.y), 0, 1), defaultSOCStd}, d, next)
}

// voltageError returns the deviation of the model's error at the last solution.
func (m *Model) voltageError() float64 {
	load := m.errors.Resistance * m.resistiveDrop()
	return math.Sqrt(m.errors.Offset*m.errors.Offset + load*load)
}

// narrow returns the lesser of spread and what the last solution's voltage leaves
// of the SOC: half the way to where the OCV differs by two deviations of the model's error.
func (m *Model) narrow(spread float64) float64 {
	soc := clamp(m.soc(m.at.y), 0, 1)
	open, band := m.cell.restVoltage(m.window.at(soc), 0), 2*m.voltageError()
	excluded := func(distance float64) bool {
		return (soc-distance < 0 || open-m.cell.restVoltage(m.window.at(soc-distance), 0) > band) &&
			(soc+distance > 1 || m.cell.restVoltage(m.window.at(soc+distance), 0)-open > band)
	}
	const step, least = 0.95, 1e-5
	for spread > least && excluded(2*step*spread) {
		spread *= step
	}
	return spread
}
