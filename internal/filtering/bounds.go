package filtering

import (
	"fmt"
	"math"

	"github.com/battery/battery/internal/fault"
)

// Bound is the range of one state.
type Bound struct {
	State        int
	Lower, Upper float64
}

// Bounds lists the states that have a finite limit, in order.
type Bounds []Bound

// NewBounds checks the limits of every state, and keeps those that are finite.
func NewBounds(lower, upper []float64) (Bounds, error) {
	var list Bounds
	for i := range lower {
		if !(lower[i] <= upper[i]) || math.IsInf(lower[i], 1) || math.IsInf(upper[i], -1) {
			return nil, fmt.Errorf("%w: the model bounds state %d by %g and %g", fault.ErrConfig, i, lower[i], upper[i])
		}
		if !math.IsInf(lower[i], -1) || !math.IsInf(upper[i], 1) {
			list = append(list, Bound{i, lower[i], upper[i]})
		}
	}
	return list, nil
}

// Violated reports whether a state is outside its range.
func (list Bounds) Violated(x []float64) bool {
	for _, b := range list {
		if v := x[b.State]; v < b.Lower || v > b.Upper {
			return true
		}
	}
	return false
}

// Clip moves each state to the nearest value in its range.
func (list Bounds) Clip(x []float64) {
	for _, b := range list {
		if v := x[b.State]; v < b.Lower {
			x[b.State] = b.Lower
		} else if v > b.Upper {
			x[b.State] = b.Upper
		}
	}
}

// Project moves x to its most likely value on each violated bound in turn,
//
//	x += P[i] (bound - x[i]) / P[i][i],
//
// and then clips what a later move pushed out again. P is left alone:
// truncating it at every step would count the same bound as fresh evidence.
func (list Bounds) Project(x, p []float64) {
	n := len(x)
	for _, b := range list {
		row, v := p[b.State*n:][:n], x[b.State]
		target := min(max(v, b.Lower), b.Upper)
		if move := (target - v) / row[b.State]; move != 0 && move-move == 0 {
			for j := range x {
				x[j] += move * row[j]
			}
			x[b.State] = target
		}
	}
	list.Clip(x)
}

// Reach returns the largest t up to 1 that keeps x + t step within the bounds.
func (list Bounds) Reach(x, step []float64) float64 {
	t := 1.0
	for _, b := range list {
		if v, d := x[b.State], step[b.State]; d > 0 {
			t = min(t, (b.Upper-v)/d)
		} else if d < 0 {
			t = min(t, (b.Lower-v)/d)
		}
	}
	return t
}
