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
// So it drops as many of the slightest as leaves the rest of the matrix singular.
func (e *eliminator) simplify(vector []rounded, free int) []float64 {
	weights := make([]float64, e.width)
	var doubtful []int
	for j, weight := range vector {
		if weights[j] = weight.value; weight.value != 0 && !weight.significant() {
			doubtful = append(doubtful, j)
		}
	}
	shares := e.shares(weights)
	slices.SortFunc(doubtful, func(i, j int) int { return cmp.Compare(shares[i], shares[j]) })
	var simplest []rounded
	sort.Search(len(doubtful), func(last int) (tooMany bool) {
		simpler := e.without(weights, doubtful[:last+1], free)
		if simpler != nil {
			simplest = simpler
		}
		return simpler == nil
	})
	if simplest != nil { // it is known better, and may show more to drop
		return e.simplify(simplest, free)
	}
	return weights
}

// shares returns the largest part that each weight plays in any row's sum, in any units.
func (e *eliminator) shares(weights []float64) []float64 {
	shares := make([]float64, e.width)
	for row := range slices.Chunk(e.original, e.width) {
		total := math.SmallestNonzeroFloat64
		for j, weight := range weights {
			total += math.Abs(weight * row[j].value)
		}
		for j, weight := range weights {
			shares[j] = max(shares[j], math.Abs(weight*row[j].value)/total)
		}
	}
	return shares
}

// without finds a null vector again with the given columns left out, or returns nil.
func (e *eliminator) without(weights []float64, columns []int, free int) []rounded {
	var kept []int
	for j, weight := range weights {
		if weight != 0 && !slices.Contains(columns, j) {
			kept = append(kept, j)
		}
	}
	var matrix []rounded
	for row := range slices.Chunk(e.original, e.width) {
		for _, j := range kept {
			matrix = append(matrix, row[j])
		}
	}
	var part eliminator
	if part.reduce(matrix, len(kept)) != len(kept)-1 {
		return nil
	}
	simpler := part.solve(part.columns[part.rank])
	if simpler[slices.Index(kept, free)].value == 0 {
		return nil
	}
	vector := make([]rounded, e.width)
	for k, j := range kept {
		vector[j] = simpler[k]
	}
	return vector
}
