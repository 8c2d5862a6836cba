package electrode

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery/internal/fault"
	"github.com/battery/battery/internal/leastsq"
	"github.com/battery/battery/internal/numeric"
)

// FitConfig configures [FitBalance]. The zero value tries every built-in electrode.
type FitConfig struct {
	// Negative and Positive are the cell's electrodes. Nil means the best of [Negatives] or [Positives].
	Negative, Positive *Curve
	// OffsetStd is how far, in V, the whole curve may lie from the OCV, through
	// resistance and hysteresis. 0 means 0.01, which suits C/20 or slower.
	OffsetStd float64
}

// Fit is a balance that was found from a curve.
type Fit struct {
	Balance
	// The standard deviations of the amounts, in Ah, given that the electrodes are the right ones.
	NegativeCapacityStd, PositiveCapacityStd, LithiumStd float64
	// Start and End are the balance's charge at the lowest and the highest charge of the curve, in Ah.
	Start, End float64
	// Offset is the curve's voltage less the OCV, and RMS the error that is then left, both in V.
	Offset, RMS float64
}

const (
	fitPoints = 200 // a longer curve is averaged down to this many
	// Where a curve is steep, a small error of charge is a large one of voltage.
	// A point counts for half at this slope, in V over the whole curve.
	steepSlope = 4
	// An electrode goes about pastEndStd past the ends of its curve, where only the wall gives a potential.
	pastEndStd, farPastEnd = 0.01, 0.1
	maxRMS                 = 0.5  // V; a worse fit is none
	leastError             = 2e-4 // V; no half-cell curve is known better
	// capacityRatioStd is that of the logarithm of one electrode's capacity over the other's.
	// It holds an electrode that shows no feature.
	capacityRatioStd = 0.15
)

// The unknowns of a fit are each electrode's lithiation at the curve's two ends, and the offset.
const (
	negativeLow = iota
	negativeHigh
	positiveLow
	positiveHigh
	offset
	unknowns
)

// FitBalance finds the balance behind a slow charge, a slow discharge or an OCV
// table. Charge is in Ah from any origin and rises with the voltage, which is in V.
// The rows may come in any order. The more of the cell's range they span, the
// smaller the deviations. A table over SOC gives amounts in units of the capacity.
func FitBalance(charge, voltage []float64, config FitConfig) (Fit, error) {
	if !(config.OffsetStd >= 0 && config.OffsetStd <= 1) {
		return Fit{}, fmt.Errorf("electrode: %w: OffsetStd is %g V, want from 0 to 1", fault.ErrConfig, config.OffsetStd)
	}
	rows, span, err := newTable(charge, voltage, "charge", "voltage")
	if err != nil {
		return Fit{}, fmt.Errorf("electrode: %w", err)
	}
	if first, last := rows[0].F, rows[len(rows)-1].F; last <= first {
		return Fit{}, fmt.Errorf("electrode: %w: the voltage goes from %g to %g V, but must rise with charge; negate a column that counts discharge", fault.ErrData, first, last)
	}
	var best *trial
	points := thin(rows)
	for _, negative := range candidates(config.Negative, negatives()) {
		for _, positive := range candidates(config.Positive, positives()) {
			t := trial{points: points, negative: negative, positive: positive, offsetStd: cmp.Or(config.OffsetStd, 0.01)}
			if t.search(); best == nil || t.cost < best.cost {
				best = &t
			}
		}
	}
	return best.result(span)
}

func candidates(given *Curve, builtIn []*Curve) []*Curve {
	if given != nil {
		return []*Curve{given}
	}
	return builtIn
}

// point is a voltage at a share of the way along the curve.
type point struct{ share, voltage, weight float64 }

// thin averages rows in even bins of charge, and weighs each by its steepness.
func thin(rows []numeric.Point) []point {
	var bins [fitPoints + 1]piece
	for _, r := range rows {
		bins[int(r.X*fitPoints+0.5)].absorb(piece{r.X, r.F, 1})
	}
	used := slices.DeleteFunc(bins[:], func(p piece) bool { return p.n == 0 })
	points := make([]point, len(used))
	for i, p := range used {
		before, after := used[max(i-1, 0)], used[min(i+1, len(used)-1)]
		steepness := (after.u - before.u) / (after.x - before.x) / steepSlope
		points[i] = point{p.x, p.u, 1 / (1 + steepness*steepness)}
	}
	return points
}

// trial fits one pair of electrodes.
type trial struct {
	points             []point
	negative, positive *Curve
	offsetStd          float64

	x      []float64
	cost   float64
	normal *leastsq.Normal
}

// residual returns a point's voltage less the model's, and the model's slopes.
func (t *trial) residual(x []float64, p point) (float64, [unknowns]leastsq.Term) {
	s := p.share
	un, dn := t.negative.At(x[negativeLow]*(1-s) + x[negativeHigh]*s)
	up, dp := t.positive.At(x[positiveLow]*(1-s) + x[positiveHigh]*s)
	var slopes [unknowns]leastsq.Term
	for i, v := range [...]float64{-dn * (1 - s), -dn * s, dp * (1 - s), dp * s, 1} {
		slopes[i] = leastsq.Term{Index: i, Value: v}
	}
	return p.voltage - (up - un + x[offset]), slopes
}

// objective is -2 ln of the posterior, with the size of the errors unknown. They
// are the half-cell curves' and not noise, so the points count as only a few independent ones.
func (t *trial) objective(x []float64, normal *leastsq.Normal) (float64, error) {
	const independent = 20
	if x[negativeHigh] <= x[negativeLow] || x[positiveLow] <= x[positiveHigh] {
		return math.Inf(1), nil
	}
	n := float64(len(t.points))
	squares, count := n*leastError*leastError, min(n, independent)
	for _, p := range t.points {
		r, _ := t.residual(x, p)
		squares += p.weight * r * r
	}
	cost := count * math.Log(squares)
	prior := func(std, r float64, slopes ...leastsq.Term) {
		if cost += r * r / (std * std); normal != nil {
			normal.Add(1/(std*std), r, slopes...)
		}
	}
	prior(t.offsetStd, -x[offset], leastsq.Term{Index: offset, Value: 1})
	dx, dy := x[negativeHigh]-x[negativeLow], x[positiveLow]-x[positiveHigh]
	prior(capacityRatioStd, math.Log(dy/dx), leastsq.Term{Index: negativeLow, Value: -1 / dx}, leastsq.Term{Index: negativeHigh, Value: 1 / dx},
		leastsq.Term{Index: positiveLow, Value: -1 / dy}, leastsq.Term{Index: positiveHigh, Value: 1 / dy})
	for i, lithiation := range x[:offset] {
		if inside := min(max(lithiation, 0), 1); inside != lithiation {
			prior(pastEndStd, inside-lithiation, leastsq.Term{Index: i, Value: 1})
		}
	}
	if normal != nil {
		for _, p := range t.points {
			r, slopes := t.residual(x, p)
			normal.Add(count*p.weight/squares, r, slopes[:]...)
		}
	}
	return cost, nil
}

// search tries a grid of windows of the negative, whose steps make many minima, and refines the best few.
func (t *trial) search() {
	const refined = 4
	type start struct {
		x    []float64
		cost float64
	}
	var starts []start
	first, last := t.points[0], t.points[len(t.points)-1]
	for _, low := range []float64{0, 0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6} {
		for high := 1.0; high > low+0.1; high -= 0.05 {
			x := []float64{low, high, t.positiveAt(low, first.voltage), t.positiveAt(high, last.voltage), 0}
			// A flat positive does not tell its lithiation.
			for _, x := range [][]float64{x, {low, high, min(x[positiveHigh]+high-low, 1), x[positiveHigh], 0}} {
				cost, _ := t.objective(x, nil)
				starts = append(starts, start{x, cost})
			}
		}
	}
	slices.SortStableFunc(starts, func(a, b start) int { return cmp.Compare(a.cost, b.cost) })
	t.cost = math.Inf(1)
	for _, s := range starts[:refined] {
		solver := leastsq.Solver{Cost: t.objective, X: s.x, MaxMove: 0.1, MinMove: 1e-7}
		err := solver.Minimize(context.Background(), func(step leastsq.Step) bool {
			s.cost = step.Cost
			return step.Gain < 1e-4 || step.Iteration == 50
		})
		if err == nil && s.cost < t.cost {
			t.x, t.cost, t.normal = solver.X, s.cost, solver.Normal
		}
	}
}

// positiveAt returns the positive's lithiation that gives a voltage.
func (t *trial) positiveAt(negative, voltage float64) float64 {
	un, _ := t.negative.At(negative)
	return numeric.Root(func(y float64) float64 {
		up, _ := t.positive.At(y)
		return voltage + un - up
	}, 0, 1, 1e-4)
}

// result turns the unknowns into amounts, for a curve that spans so many Ah.
func (t *trial) result(span float64) (Fit, error) {
	x := t.x
	if x == nil {
		return Fit{}, fmt.Errorf("electrode: %w: no balance of the electrodes gives voltages from %g to %g V", fault.ErrData, t.points[0].voltage, t.points[len(t.points)-1].voltage)
	}
	dx, dy := x[negativeHigh]-x[negativeLow], x[positiveLow]-x[positiveHigh]
	qn, qp := span/dx, span/dy
	std := func(slopes ...float64) float64 { return math.Sqrt(t.normal.Variance(slopes)) }
	f := Fit{
		Balance:             Balance{t.negative, t.positive, qn, qp, x[negativeLow]*qn + x[positiveLow]*qp},
		NegativeCapacityStd: std(qn/dx, -qn/dx, 0, 0, 0),
		PositiveCapacityStd: std(0, 0, -qp/dy, qp/dy, 0),
		LithiumStd:          std(qn*x[negativeHigh]/dx, -qn*x[negativeLow]/dx, -qp*x[positiveHigh]/dy, qp*x[positiveLow]/dy, 0),
		Start:               x[negativeLow] * qn, End: x[negativeHigh] * qn, Offset: x[offset],
	}
	for _, p := range t.points {
		r, _ := t.residual(x, p)
		f.RMS += r * r / float64(len(t.points))
	}
	f.RMS = math.Sqrt(f.RMS)
	if f.Validate() != nil || f.RMS > maxRMS || slices.Min(x[:offset]) < -farPastEnd || slices.Max(x[:offset]) > 1+farPastEnd {
		return Fit{}, fmt.Errorf("electrode: %w: the curve is not that of %v against %v: its voltages lie far past their ends", fault.ErrData, t.positive, t.negative)
	}
	return f, nil
}
