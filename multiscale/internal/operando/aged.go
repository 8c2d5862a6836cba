package operando

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery/electrode"
)

// window is a balance between the voltages of an empty and a full cell.
type window struct {
	electrode.Balance
	empty, full float64 // its charges there
}

func (w *window) voltage(soc float64) float64 {
	v, _ := w.OCV(w.empty + soc*(w.full-w.empty))
	return v
}

// shifted returns the window, between the same voltages, after each electrode has grown by exp(shift) relative to the lithium.
func (w *window) shifted(negative, positive float64) window {
	b := w.Balance
	b.NegativeCapacity *= math.Exp(negative)
	b.PositiveCapacity *= math.Exp(positive)
	return window{b, b.Charge(w.voltage(0)), b.Charge(w.voltage(1))}
}

// A table is not of the electrodes tried if it misfits by more than maxSplitError, in V,
// or if they must be over maxSplitCapacity times the cell's.
const maxSplitError, maxSplitCapacity = 0.03, 2

// split fits electrodes to the table, and returns nil if they do not fit.
func (c *Cell) split(negative, positive *electrode.Curve) *window {
	soc, voltage := floats.Span(make([]float64, 101), 0, 1), make([]float64, 101)
	for i, z := range soc {
		voltage[i] = c.voltage(z)
	}
	floats.Scale(1/cellsOf(voltage), voltage)
	fit, err := electrode.FitBalance(soc, voltage, electrode.FitConfig{Negative: negative, Positive: positive, OffsetStd: 0.02})
	if err != nil || fit.RMS > maxSplitError || fit.PositiveCapacity > maxSplitCapacity {
		return nil
	}
	return &window{fit.Balance, fit.Start, fit.End}
}

// agedOCV is the change of the OCV's shape as the electrodes slide along each other.
type agedOCV struct {
	cell    *Cell
	fresh   *window   // nil if the shape cannot change
	windows [5]window // at the shifts, and a step to either side in each
}

const (
	// Secants reach this far in the shifts and in SOC, which is about as far as a step of graphite.
	shiftStep, socStep = 0.03, 0.02
	// slowRate is the highest typical C-rate at which the electrodes' features are sharp enough to follow.
	// Above it they mislead, and the surface is left to hold the change of shape.
	slowRate = 0.2
	maxShift = 0.6
)

// aged returns the OCV of the cell after each electrode's capacity, over the lithium, has grown by exp(shift).
// Lost lithium raises both shifts, and lost material lowers one. A cell that loses all three alike keeps its shape.
func (c *Cell) aged(negative, positive float64) agedOCV {
	a := agedOCV{cell: c, fresh: c.fresh()}
	if a.fresh != nil {
		negative, positive = min(max(negative, -maxShift), maxShift), min(max(positive, -maxShift), maxShift)
		for i, step := range [...][2]float64{{0, 0}, {shiftStep, 0}, {-shiftStep, 0}, {0, shiftStep}, {0, -shiftStep}} {
			a.windows[i] = a.fresh.shifted(negative+step[0], positive+step[1])
		}
	}
	return a
}

// change returns the aged OCV less the fresh one at an SOC, in V, and its slopes by the two shifts.
func (a *agedOCV) change(soc float64) (change, byNegative, byPositive float64) {
	if a.fresh == nil || !(soc > 0 && soc < 1) {
		return 0, 0, 0
	}
	var v [len(a.windows)]float64
	for i := range v {
		w, fresh := &a.windows[i], a.fresh
		// What the fit left of the table lies mostly at the negative's steps, and must move with them.
		charge := (w.empty + soc*(w.full-w.empty)) * fresh.NegativeCapacity / w.NegativeCapacity
		was := min(max((charge-fresh.empty)/(fresh.full-fresh.empty), 0), 1)
		v[i] = a.cell.voltage(was) + a.cell.Series*(w.voltage(soc)-fresh.voltage(was))
	}
	return v[0] - a.cell.voltage(soc), (v[1] - v[2]) / (2 * shiftStep), (v[3] - v[4]) / (2 * shiftStep)
}

// slope returns that of the aged OCV by SOC.
func (a *agedOCV) slope(soc float64) float64 {
	above, _, _ := a.change(soc + socStep)
	below, _, _ := a.change(soc - socStep)
	return (a.cell.voltage(soc+socStep) + above - a.cell.voltage(soc-socStep) - below) / (2 * socStep)
}
