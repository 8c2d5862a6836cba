package kalman

import "math"

// Monitor tells whether a filter's recent residuals contradict the covariance
// that it claims for them. If they do, the model or its noise is wrong, or the
// filter has settled on a wrong estimate, and its deviations cannot be trusted.
//
// Pass it the [Innovation] of every update, from any filter. Its zero value is
// ready to use, and only the first call of Add allocates. It has no snapshot,
// since a new one catches up within Memory updates.
type Monitor struct {
	// Memory is about how many updates it remembers. A value below 1 means 100.
	Memory int

	// spread sums the squared distances, and has as many terms as outputs were
	// measured. Each of biases sums an output's residuals, in its deviations.
	spread fadingSum
	biases []fadingSum
}

// fadingSum is a weighted sum of terms, with the sums of their weights and of their squared weights.
type fadingSum struct{ sum, weights, squaredWeights float64 }

func (s *fadingSum) add(sum, terms, fade float64) {
	*s = fadingSum{fade*s.sum + sum, fade*s.weights + terms, fade*fade*s.squaredWeights + terms}
}

const (
	defaultMonitorMemory = 100
	// A statistic contradicts the filter beyond this many of its own deviations.
	contradiction = 5
	// A residual counts as this many deviations at most, so that the sums recover from it.
	wildest = 100
)

// Add takes one update into account. It skips a measurement that was gated or missing.
func (m *Monitor) Add(v Innovation) {
	ev := v.evidence
	if ev == nil || ev.gated || ev.blank {
		return
	}
	outputs, fade, measured := len(ev.residual), 1-1.0/defaultMonitorMemory, 0.0
	if m.Memory >= 1 {
		fade = 1 - 1/float64(m.Memory)
	}
	if len(m.biases) != outputs {
		m.spread, m.biases = fadingSum{}, make([]fadingSum, outputs)
	}
	for i, residual := range ev.residual {
		z := residual / math.Sqrt(ev.covariance[i*(outputs+1)])
		if math.IsNaN(z) {
			m.biases[i].add(0, 0, fade)
			continue
		}
		m.biases[i].add(min(max(z, -wildest), wildest), 1, fade)
		measured++
	}
	m.spread.add(min(ev.squaredDistance, wildest*wildest), measured, fade)
}

// Spread returns the root mean square of the recent residuals, in units of their
// expected deviations. It is near 1 in a consistent filter, and 1 before any update.
func (m *Monitor) Spread() float64 {
	if m.spread.weights == 0 {
		return 1
	}
	return math.Sqrt(m.spread.sum / m.spread.weights)
}

// Contradicted reports whether the recent residuals are too large, or those of
// one output lean too far to one side, to be chance. A consistent filter fails
// either test less than once in a million updates.
func (m *Monitor) Contradicted() bool {
	for _, bias := range m.biases {
		if bias.sum*bias.sum > contradiction*contradiction*bias.squaredWeights {
			return true
		}
	}
	// The cube root of a chi-squared mean is nearly Gaussian (Wilson and Hilferty).
	s := m.spread
	variance := 2 * s.squaredWeights / (9 * s.weights * s.weights)
	limit := 1 - variance + contradiction*math.Sqrt(variance)
	return s.sum > s.weights*limit*limit*limit
}
