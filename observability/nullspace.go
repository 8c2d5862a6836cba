package observability

import (
	"cmp"
	"math"
	"slices"
	"sort"
)

// nullSpace returns a vector for each column without a pivot, in their order.
// Each moves its own column and none of the others that lack a pivot.
func (e *eliminator) nullSpace() [][]float64 {
	var basis [][]float64
	for _, free := range e.columns[e.rank:] {
		basis = append(basis, e.simplify(e.solve(free), free))
	}
	return basis
}

// solve returns the null vector whose weight is 1 in the given column.
func (e *eliminator) solve(free int) []rounded {
	vector := make([]rounded, e.width)
	vector[free] = given(1)
	for i := e.rank - 1; i >= 0; i-- {
		row, column := e.row(i), e.columns[i]
		var sum rounded
		for _, j := range e.columns[i+1:] {
			sum.addProduct(-1, row[j], vector[j])
		}
		vector[column] = sum.over(row[column])
	}
	return vector
}

// simplify leaves out the weights that are only rounding error. It cannot just
// zero the doubtful ones: their errors offset each other, and some may be real.
// So it finds how many of the most doubtful the matrix can lose and stay singular.
func (e *eliminator) simplify(vector []rounded, free int) []float64 {
	weights := make([]float64, e.width)
	var support []int // the most doubtful first
	var doubtful int
	for j, weight := range vector {
		if weights[j] = weight.value; weight.value != 0 {
			support = append(support, j)
			if !weight.significant() {
				doubtful++
			}
		}
	}
	sureness := func(j int) float64 { return math.Abs(vector[j].value) / vector[j].noise }
	slices.SortFunc(support, func(i, j int) int { return cmp.Compare(sureness(i), sureness(j)) })

	sort.Search(doubtful, func(last int) (tooMany bool) {
		kept := support[last+1:]
		var matrix []rounded
		for row := range slices.Chunk(e.original, e.width) {
			for _, j := range kept {
				matrix = append(matrix, row[j])
			}
		}
		var part eliminator
		if part.reduce(matrix, len(kept)) != len(kept)-1 {
			return true
		}
		simpler := part.solve(part.columns[part.rank])
		if simpler[slices.Index(kept, free)].value == 0 {
			return true
		}
		clear(weights)
		for k, j := range kept {
			weights[j] = simpler[k].value
		}
		return false
	})
	return weights
}
