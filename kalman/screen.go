package kalman

import (
	"math"
	"slices"

	"github.com/battery/battery/internal/kernel"
)

// screen is the gate of [Config].GateEach. Before an update it finds the outputs
// that are outliers, and hands the update a measurement in which they are missing.
type screen struct {
	threshold float64
	outliers  []bool
	kept      []float64 // the measurement without them

	trial           evidence
	inverse, weight []float64
}

// newScreen returns nil if the gate takes or leaves a measurement whole.
func newScreen(c Config, m int) *screen {
	if !c.GateEach || c.Gate == 0 || m == 1 {
		return nil
	}
	return &screen{
		threshold: c.Gate * c.Gate, outliers: make([]bool, m), kept: make([]float64, m),
		trial: newEvidence(m), inverse: make([]float64, m*m), weight: make([]float64, m),
	}
}

// examine clears the outputs that one prediction explains. It removes the worst
// output and looks again, since one spike makes those correlated with it look wrong too.
func (s *screen) examine(ev *evidence) {
	t := &s.trial
	for i, residual := range ev.residual {
		t.residual[i] = min(max(residual, -1e100), 1e100) // so that its square is finite
	}
	copy(t.covariance, ev.covariance)
	for t.factorize() && t.squaredDistance > s.threshold {
		output, squaredDistance := s.worst()
		if squaredDistance <= s.threshold {
			break
		}
		t.residual[output] = math.NaN()
	}
	for i := range s.outliers {
		s.outliers[i] = s.outliers[i] && t.missing(i)
	}
}

// worst returns the output that lies farthest from what the prediction and the
// other outputs lead one to expect. Its squared distance is (S⁻¹ e)ᵢ² / (S⁻¹)ᵢᵢ.
func (s *screen) worst() (output int, squaredDistance float64) {
	t, m := &s.trial, len(s.kept)
	clear(s.inverse)
	for i := range m {
		s.inverse[i*(m+1)] = 1
	}
	kernel.Solve(s.inverse, t.factor, m, m) // U⁻¹
	kernel.MatVec(s.weight, s.inverse, t.whitened)
	for i, w := range s.weight {
		row := s.inverse[i*m:][:m]
		if d := w * w / kernel.Dot(row, row); d > squaredDistance && !t.missing(i) {
			output, squaredDistance = i, d
		}
	}
	return output, squaredDistance
}

// passage is what a gate lets through to an update.
type passage struct {
	y      []float64
	cutoff float64 // the squared distance beyond which the update ignores all of y
}

// sift screens y. The function must call the screen's examine with each of the
// filter's predictions. If every measured output is an outlier to all of them,
// the update is to ignore y as a whole.
func (m *memory) sift(y []float64, examine func() error) (passage, error) {
	s, inliers := m.screen, false
	if err := checkMeasurement(y, len(s.kept)); err != nil {
		return passage{}, err
	}
	for i, v := range y {
		s.outliers[i] = !math.IsNaN(v)
	}
	if err := examine(); err != nil {
		return passage{}, err
	}
	for i, v := range y {
		if s.kept[i] = v; s.outliers[i] {
			s.kept[i] = math.NaN()
		}
		inliers = inliers || !math.IsNaN(s.kept[i])
	}
	switch {
	case m.run >= m.limit || !slices.Contains(s.outliers, true):
		return passage{y, math.Inf(1)}, nil
	case inliers:
		return passage{s.kept, math.Inf(1)}, nil
	}
	return passage{y, -1}, nil
}
