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
	surprise float64   // multiplies the variance of the change since the segment before, and of the scatter
	factor   []float64 // a row for each residual
	residual []float64
	// The rows' squared errors at the point, in V², summed with their weights, and the sum of the weights.
	squares, weights float64
}

const (
	fullStd      = 0.002 // of the SOC of a cell that counts as full
	unknownStd   = 0.3   // of the starting SOC of any other, before its opening voltage
	tableSOCStd  = 0.002 // of the SOC at which the table has a given voltage
	settlingTime = 120   // s
	huberLimit   = 3     // deviations, past which a residual counts only linearly
)

// startPrior returns the mean and deviation of a segment's starting SOC.
func (m *model) startPrior(s *Segment) (soc, std float64) {
	if s.Full {
		return 1, fullStd
	}
	soc, _ = m.opening(s)
	return soc, unknownStd
}

// opening returns the SOC that a segment's opening voltage gives. Secants over the
// voltage's doubt and its hysteresis keep the deviation honest where the OCV is flat.
func (m *model) opening(s *Segment) (soc, std float64) {
	low, high := m.cell.soc(s.Opening-s.OpeningStd), m.cell.soc(s.Opening+s.OpeningStd)
	lowest := m.cell.soc(s.Opening - 2*s.OpeningStd - hysteresis)
	return (low + high) / 2, max((high-low)/2, (high-lowest)/5, fullStd)
}

// sensitivities returns, at each knot, the slope of the loaded voltage by SOC times
// the depth 1 - SOC: how the voltage there moves when the capacity is rescaled.
//
// The slopes are secants across the grid on purpose. Features finer than it are
// errors of the table or the model that repeat in every segment, and through exact
// derivatives they would pass for ever surer evidence of the capacity.
func (m *model) sensitivities(point []float64) []float64 {
	knots := m.surface.soc.Knots
	loaded, sensitivities := make([]float64, len(knots)), make([]float64, len(knots))
	for i, z := range knots {
		loaded[i] = m.cell.voltage(z) - sum(m.surface.terms(nil, z, m.Grid.Rate), point)
	}
	for i, z := range knots {
		low, high := max(i-1, 0), min(i+1, len(knots)-1)
		sensitivities[i] = (1 - z) * (loaded[high] - loaded[low]) / (knots[high] - knots[low])
	}
	return sensitivities
}

// linearize returns the evidence of a segment about a point, which it keeps.
func (m *model) linearize(s *Segment, point []float64) (*evidence, error) {
	n := len(point)
	inverse, start := n-2, n-1 // places in θ
	e := &evidence{segment: s, point: point}
	normal := leastsq.NewNormal(n, 0)
	sensitivities, noise := m.sensitivities(point), m.Hyper.NoiseStd*m.Hyper.NoiseStd
	var terms []term
	for _, row := range s.Rows {
		soc := point[start] - row.Charge*point[inverse]
		ocv, slope := m.cell.OCV(soc)
		// The table is least sure where it is steep, and the lags at the start of a load.
		steep, settling := tableSOCStd*slope, 0.1*m.usualDrop()*math.Exp(-row.Elapsed/settlingTime)
		variance := noise + steep*steep + settling*settling + m.unresolved(soc, row.Rate)
		if soc > 0 && soc < 0.999 {
			slope = newStencil(&m.surface.soc, soc).apply(sensitivities) / (1 - soc)
		}

		// The terms and the residual are those of the drop, OCV less voltage.
		terms = m.surface.terms(terms[:0], soc, row.Rate)
		for k, lag := range row.Lags {
			terms = append(terms, term{Index: m.Grid.Nodes() + k, Value: -lag / m.Grid.Rate})
		}
		residual := ocv - row.Voltage - sum(terms, point)
		terms = append(terms, term{Index: inverse, Value: slope * row.Charge}, term{Index: start, Value: -slope})

		weight := row.Weight * min(1, huberLimit*math.Sqrt(variance/row.Weight)/math.Abs(residual))
		normal.Add(weight/variance, residual, terms...)
		e.squares += weight / variance * residual * residual
		e.weights += row.Weight / variance
	}
	if !s.Full {
		soc, std := m.opening(s)
		normal.Add(1/(std*std), soc-point[start], term{Index: start, Value: 1})
	}
	if s.EmptyStd > 0 {
		normal.Add(1/(s.EmptyStd*s.EmptyStd), s.Depth*point[inverse]-point[start], term{Index: inverse, Value: -s.Depth}, term{Index: start, Value: 1})
	}
	return e, e.factorize(normal)
}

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

// pace multiplies the variance of the change after a segment. A steady loss of
// capacity Q is a change in 1/Q that grows as its square.
func (e *evidence) pace() float64 { return math.Pow(max(e.inverse(), 1), 4) }

func (e *evidence) inverse() float64 { return e.point[len(e.point)-2] }

// misfit is the root mean square of the voltage errors, in V.
func (e *evidence) misfit() float64 { return math.Sqrt(e.squares / e.weights) }

func (e *evidence) failure() error {
	return fmt.Errorf("the discharge at %.16g s: %w: its covariance is not positive definite", e.segment.Time, battery.ErrNumerics)
}
