package observability

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// Direction is a change of the state that the outputs do not show: each state
// may move by its weight, in its own units, times any small number.
type Direction struct {
	States  []string  // the names of all the states
	Weights []float64 // one for each state; the largest is 1 or -1, and the first that is not 0 is positive
}

// String names the states that take part, as in "soc - 0.49 voltage_bias".
func (d Direction) String() string {
	var text strings.Builder
	for i, weight := range d.Weights {
		switch {
		case weight == 0 || i >= len(d.States):
			continue
		case weight < 0:
			text.WriteString(" - ")
		default:
			text.WriteString(" + ")
		}
		if size := fmt.Sprintf("%.3g ", math.Abs(weight)); size != "1 " {
			text.WriteString(size)
		}
		text.WriteString(d.States[i])
	}
	return strings.TrimSpace(strings.TrimPrefix(text.String(), " + "))
}

// directions scales and orders a basis, whose vectors it keeps.
func directions(basis [][]float64, names []string) []Direction {
	leading := func(v []float64) int { return slices.IndexFunc(v, func(w float64) bool { return w != 0 }) }
	slices.SortStableFunc(basis, func(a, b []float64) int { return leading(a) - leading(b) })
	var result []Direction
	for _, weights := range basis {
		scale := math.Copysign(max(slices.Max(weights), -slices.Min(weights)), weights[leading(weights)])
		for i, weight := range weights {
			if weight != 0 {
				weights[i] = weight / scale
			}
		}
		result = append(result, Direction{States: slices.Clone(names), Weights: weights})
	}
	return result
}
