package operando

import (
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/leastsq"
)

// evidence is what one segment says about its unknowns θ: the model's values as
// they were in that segment, and then its starting SOC. With the circuit linearised
// at a point, the rows reduce to
//
//	residual = factor (θ - point) + unit white noise.
type evidence struct {
	segment  *Segment
	point    []float64
	inverse  float64   // the inverse capacity at the point, under the segment's own conditions
	surprise float64   // multiplies the variance of the change since the segment before, and of the scatter
	factor   []float64 // a row for each residual
	residual []float64
	// The rows' squared errors at the point, in V², summed with their weights, and the sum of the weights.
	squares, weights float64
}

const (
	fullStd       = 0.002 // of the SOC of a cell that counts as full
	unknownStd    = 0.3   // of the starting SOC of any other, before its opening voltage
	tableSOCStd   = 0.002 // of the SOC at which the table has a given voltage
	settlingShare = 0.06  // of the usual drop, in doubt at the start of a load
	settlingTime  = 120   // s
	sketchedStd   = 0.02  // of the inverse capacity of a segment that the OCV was learnt from
	huberLimit    = 3     // deviations, past which a residual counts only linearly
)

// startPrior returns the mean and deviation of a segment's starting SOC.
func (m *model) startPrior(s *Segment) (soc, std float64) {
	if s.startsFull() {
		return 1, fullStd
	}
	soc, _ = m.opening(s, 0)
	return soc, unknownStd
}

// opening returns the SOC that a segment's opening voltage gives, if the OCV has dropped by so many V.
// Secants over the voltage's doubt and its hysteresis keep the deviation honest where the OCV is flat.
func (m *model) opening(s *Segment, drop float64) (soc, std float64) {
	v := s.Opening + drop
	low, high := m.cell.soc(v-s.OpeningStd), m.cell.soc(v+s.OpeningStd)
	lowest := m.cell.soc(v - 2*s.OpeningStd - hysteresis*m.Series)
	return (low + high) / 2, max((high-low)/2, (high-lowest)/5, fullStd)
}

// linearize returns the evidence of a segment about a point, which it keeps.
func (m *model) linearize(s *Segment, point []float64) (*evidence, error) {
	start := len(point) - 1 // its place in θ
	e, c, normal := &evidence{segment: s, point: point}, m.newCircuit(point), leastsq.NewNormal(len(point), 0)
	sensitivities, noise, stress := c.sensitivities(meanRow(s.Rows).Rate, s.Charging()), m.Hyper.NoiseStd*m.Hyper.NoiseStd, m.stress(s)
	temperature := m.conditions(s).Temperature
	e.inverse = c.inverse(stress, 0)
	for _, row := range s.Rows {
		soc := point[start] - row.Charge*e.inverse
		ocv, slope := m.cell.OCV(soc)
		// The table is least sure where it is steep, and the lags at the start of a load.
		steep, settling := tableSOCStd*slope, settlingShare*m.usualDrop()*math.Exp(-row.Elapsed/settlingTime)
		variance := noise + steep*steep + settling*settling + m.unresolved(soc, row.Rate)
		if row.Held {
			variance += m.dropScale() * m.dropScale()
		}
		slope = c.slope(sensitivities, soc)

		// The terms and the residual are those of the drop, OCV less voltage.
		residual := ocv - row.Voltage - c.drop(&row, soc, temperature, s.Charging())
		c.inverse(stress, slope*row.Charge)
		c.terms = append(c.terms, term{Index: start, Value: -slope})

		weight := row.Weight * min(1, huberLimit*math.Sqrt(variance/row.Weight)/math.Abs(residual))
		normal.Add(weight/variance, residual, c.terms...)
		e.squares += weight / variance * residual * residual
		e.weights += row.Weight / variance
	}
	if s.readsOpening() {
		// Its slope must be the rows' own, or a shift of the SOC would seem to change the resistance.
		slope := c.slope(c.sensitivities(0, false), point[start])
		c.terms = c.terms[:0]
		soc, std := m.opening(s, c.sag(point[start]))
		for i := range c.terms {
			c.terms[i].Value /= -max(slope, s.OpeningStd/(5*std)) // the floor is for a plateau
		}
		normal.Add(1/(std*std), soc-point[start], append(c.terms, term{Index: start, Value: 1})...)
	}
	// A curve learnt from partial use has the scale of all the segments that made it. With no end to hold
	// them, their level would drift from it as the offset tilts.
	if t, u := &m.cell.Table, m.Grid.at(inverseCapacity); t.ScaleStd > sketchedStd && s.Time <= t.Until {
		normal.Add(1/(sketchedStd*sketchedStd), 1/t.Capacity-point[u], term{Index: u, Value: 1})
	}
	if soc, std := s.end(); std > 0 {
		c.terms = c.terms[:0]
		c.inverse(stress, -s.Depth)
		normal.Add(1/(std*std), soc-e.endSOC(), append(c.terms, term{Index: start, Value: 1})...)
	}
	// A search that has ended at its bounds is lost, and its slopes would drag the whole life after it.
	if point[m.Grid.at(inverseCapacity)] <= MinInverse || max(e.startSOC(), e.endSOC()) > maxSOC-1e-9 {
		return e, nil
	}
	return e, e.factorize(normal)
}

// end returns the SOC at which a segment is known to end. The deviation is 0 if there is none.
func (s *Segment) end() (soc, std float64) {
	if s.Charging() && s.Full {
		return 1, fullStd
	}
	return 0, s.EmptyStd
}

func (e *evidence) startSOC() float64 { return e.point[len(e.point)-1] }
func (e *evidence) endSOC() float64   { return e.startSOC() - e.inverse*e.segment.Depth }

// factorize takes the square root of the normal equations, leaving out unvisited nodes.
func (e *evidence) factorize(normal *leastsq.Normal) error {
	n := len(normal.Right)
	for i := range n {
		normal.Matrix[i*(n+1)] *= 1 + 1e-9 // keeps rounding from making them indefinite
	}
	root := make([]float64, n*n)
	if !kernel.Cholesky(root, normal.Matrix, n) {
		return e.failure()
	}
	kernel.SolveTransposed(normal.Right, root, n, 1)
	e.factor = root[:0]
	for i, v := range normal.Right {
		if root[i*(n+1)] > 0 {
			e.factor, e.residual = append(e.factor, root[i*n:][:n]...), append(e.residual, v)
		}
	}
	return nil
}

// misfit is the root mean square of the voltage errors, in V.
func (e *evidence) misfit() float64 { return math.Sqrt(e.squares / e.weights) }

func (e *evidence) failure() error {
	return fmt.Errorf("the %s at %.16g s: %w: its covariance is not positive definite", e.segment.kind(), e.segment.Time, battery.ErrNumerics)
}
