package electrode

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery/internal/fault"
	"github.com/battery/battery/internal/lookup"
	"github.com/battery/battery/internal/numeric"
)

// Curve is the potential of an electrode against lithium metal. It falls
// strictly and has a continuous slope. Lithiation runs from 0 to 1 over the
// window that was measured, and need not be a stoichiometry. A Curve is
// immutable, and may be shared.
type Curve struct {
	name  string
	cubic lookup.Curves
}

const (
	// wall bends the curve past its ends, where the electrode is full or empty: by 10 mV at 0.01, and 1 V at 0.1.
	wall = 100 // V
	// A table is averaged over pieces of this length, measured along the curve in lithiation and volts.
	pieceLength = 0.006
	// maxPotential is above that of any electrode, in V.
	maxPotential = 6
)

// NewCurve smooths a measured table of potentials, in V. The rows may come in
// any order, and may be noisy. Lithiation may be in any unit, such as mAh or
// stoichiometry: its least value becomes 0 and its greatest 1. The error matches
// battery.ErrData.
func NewCurve(name string, lithiation, potential []float64) (*Curve, error) {
	rows, _, err := newTable(lithiation, potential, "lithiation", "potential")
	if err != nil {
		return nil, fmt.Errorf("electrode: curve %q: %w", name, err)
	}
	if first, last := rows[0].F, rows[len(rows)-1].F; last >= first {
		return nil, fmt.Errorf("electrode: curve %q: %w: the potential goes from %g to %g V, but must fall with lithiation; negate a column that counts delithiation", name, fault.ErrData, first, last)
	}
	var x, u []float64
	for _, p := range falling(rows) {
		x, u = append(x, p.x), append(u, p.u)
	}
	if len(x) < 3 {
		return nil, fmt.Errorf("electrode: curve %q: %w: the potential does not fall steadily with lithiation", name, fault.ErrData)
	}
	// Averaging has drawn the ends inwards.
	cubic := lookup.NewCurves(x, nil, u, true)
	for _, end := range [][2]int{{0, 0}, {len(x) - 1, 1}} {
		x[end[0]] = float64(end[1])
		u[end[0]], _ = cubic.At(x[end[0]], &lookup.Position{})
	}
	return &Curve{name, lookup.NewCurves(x, nil, u, true)}, nil
}

// newTable checks two columns and sorts them by the first, which it scales to run from 0 to 1. It returns the span that it had.
func newTable(x, volts []float64, xName, voltsName string) (rows []numeric.Point, span float64, err error) {
	const minRows = 5
	if len(x) != len(volts) || len(x) < minRows {
		return nil, 0, fmt.Errorf("%w: %d values of %s and %d of %s, want as many of each and at least %d", fault.ErrData, len(x), xName, len(volts), voltsName, minRows)
	}
	least := slices.Min(x)
	span = slices.Max(x) - least
	for i := range x {
		switch {
		case x[i]-x[i] != 0 || volts[i]-volts[i] != 0:
			return nil, 0, fmt.Errorf("%w: row %d has %s %v and %s %v", fault.ErrData, i+1, xName, x[i], voltsName, volts[i])
		case math.Abs(volts[i]) > maxPotential:
			return nil, 0, fmt.Errorf("%w: row %d has %s %g, want the volts of one cell", fault.ErrUnit, i+1, voltsName, volts[i])
		}
		rows = append(rows, numeric.Point{X: (x[i] - least) / span, F: volts[i]})
	}
	if !(span > 0 && span <= math.MaxFloat64) {
		return nil, 0, fmt.Errorf("%w: %s spans %g", fault.ErrData, xName, span)
	}
	slices.SortStableFunc(rows, func(a, b numeric.Point) int { return cmp.Compare(a.X, b.X) })
	return rows, span, nil
}

// piece is the mean of n neighbouring rows.
type piece struct{ x, u, n float64 }

func (p *piece) absorb(q piece) {
	p.n += q.n
	p.x += (q.x - p.x) * q.n / p.n
	p.u += (q.u - p.u) * q.n / p.n
}

// falling averages rows into short pieces, and pools neighbours until each lies below the last.
func falling(rows []numeric.Point) []piece {
	var pieces []piece
	for i := 0; i < len(rows); {
		first, p := rows[i], piece{}
		for ; i < len(rows) && math.Hypot(rows[i].X-first.X, (rows[i].F-first.F)/2) < pieceLength; i++ {
			p.absorb(piece{rows[i].X, rows[i].F, 1})
		}
		for n := len(pieces) - 1; n >= 0 && (p.u >= pieces[n].u || p.x-pieces[n].x < 1e-9); n-- {
			p.absorb(pieces[n])
			pieces = pieces[:n]
		}
		pieces = append(pieces, p)
	}
	return pieces
}

// String returns the curve's name.
func (c *Curve) String() string { return c.name }

// At returns the potential in V, and its slope in V per unit of lithiation.
// Below 0 and above 1 the curve goes on ever more steeply. It allocates nothing.
func (c *Curve) At(lithiation float64) (potential, slope float64) {
	potential, slope = c.cubic.At(lithiation, &lookup.Position{})
	past := lithiation - min(max(lithiation, 0), 1)
	return potential - wall*past*math.Abs(past), slope - 2*wall*math.Abs(past)
}
