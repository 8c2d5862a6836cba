package kalman

import "math"

// bound is the range of one state.
type bound struct {
	state        int
	lower, upper float64
}

// bounds lists the states that have a finite limit, in order.
type bounds []bound

func newBounds(lower, upper []float64) (bounds, error) {
	var list bounds
	for i := range lower {
		if !(lower[i] <= upper[i]) || math.IsInf(lower[i], 1) || math.IsInf(upper[i], -1) {
			return nil, configError("the model bounds state %d by %g and %g", i, lower[i], upper[i])
		}
		if !math.IsInf(lower[i], -1) || !math.IsInf(upper[i], 1) {
			list = append(list, bound{i, lower[i], upper[i]})
		}
	}
	return list, nil
}

func (list bounds) violated(x []float64) bool {
	for _, b := range list {
		if v := x[b.state]; v < b.lower || v > b.upper {
			return true
		}
	}
	return false
}

func (list bounds) clip(x []float64) {
	for _, b := range list {
		if v := x[b.state]; v < b.lower {
			x[b.state] = b.lower
		} else if v > b.upper {
			x[b.state] = b.upper
		}
	}
}

// project moves x to its most likely value on each violated bound in turn,
//
//	x += P[i] (bound - x[i]) / P[i][i],
//
// and then clips what a later move pushed out again. P is left alone:
// truncating it at every step would count the same bound as fresh evidence.
func (list bounds) project(x, p []float64) {
	n := len(x)
	for _, b := range list {
		row, v := p[b.state*n:][:n], x[b.state]
		target := min(max(v, b.lower), b.upper)
		if move := (target - v) / row[b.state]; move != 0 && move-move == 0 {
			for j := range x {
				x[j] += move * row[j]
			}
			x[b.state] = target
		}
	}
	list.clip(x)
}

// reach returns the largest t up to 1 that keeps x + t step within the bounds.
func (list bounds) reach(x, step []float64) float64 {
	t := 1.0
	for _, b := range list {
		if v, d := x[b.state], step[b.state]; d > 0 {
			t = min(t, (b.upper-v)/d)
		} else if d < 0 {
			t = min(t, (b.lower-v)/d)
		}
	}
	return t
}
