package observability

import "math"

// eliminator finds the rank and null space of a matrix by Gaussian elimination
// that carries each entry's rounding error. An entry is zero when it is lost in
// its own error, however large the others are, so units do not matter.
//
// Thresholds on singular values fail here even after equilibration: entry
// (k, j) goes as the k-th power of state j's rate, and rates span decades.
type eliminator struct {
	original      []rounded
	matrix        []rounded // the working copy
	width, rank   int
	rows, columns []int // permutations, the pivots first
	matcher       matcher
	work          []float64 // for reassess
}

// reduce returns the rank of matrix, which has width columns.
func (e *eliminator) reduce(matrix []rounded, width int) int {
	e.original, e.matrix, e.width = matrix, append(e.matrix[:0], matrix...), width
	e.rows, e.columns = identity(e.rows, len(matrix)/width), identity(e.columns, width)
	for e.rank = 0; e.rank < min(len(e.rows), width) && (e.choosePivot() || e.reassess() && e.choosePivot()); e.rank++ {
		pivotRow, pivotColumn := e.row(e.rank), e.columns[e.rank]
		for i := e.rank + 1; i < len(e.rows); i++ {
			row := e.row(i)
			factor := row[pivotColumn].over(pivotRow[pivotColumn])
			for _, j := range e.columns[e.rank+1:] {
				row[j].addProduct(-1, factor, pivotRow[j])
			}
		}
	}
	return e.rank
}

func (e *eliminator) row(i int) []rounded { return e.matrix[e.rows[i]*e.width:][:e.width] }

// choosePivot moves the next pivot into place, if a significant entry is left.
//
// The candidates are the transversal with the largest product among the earliest
// rows. Some scaling makes each of them the largest entry of all (Olschowka and
// Neumaier), so this is complete pivoting in the units that suit the matrix best.
// Early rows go first because later ones are swamped by the fastest states.
func (e *eliminator) choosePivot() bool {
	rows, columns := e.rows[e.rank:], e.columns[e.rank:]
	jobs := max(len(rows), len(columns)) // the matcher wants a job for every worker
	costs := e.matcher.reset(len(columns), jobs)
	for j, column := range columns {
		for i := range jobs {
			costs[j*jobs+i] = absentCost
			if i >= len(rows) {
				continue
			}
			if entry := e.matrix[rows[i]*e.width+column]; entry.significant() {
				costs[j*jobs+i] = int64(i)*rowCost - int64(math.Ilogb(entry.value))
			}
		}
	}
	bestRow, bestColumn, sureness := 0, 0, 0.0
	for i, j := range e.matcher.assign() {
		if j == none || costs[j*jobs+i] == absentCost {
			continue
		}
		entry := e.matrix[rows[i]*e.width+columns[j]]
		if s := math.Abs(entry.value) / entry.noise; s > surer*sureness {
			bestRow, bestColumn, sureness = i, j, s
		}
	}
	moveToFront(rows, bestRow)
	moveToFront(columns, bestColumn)
	return sureness > 0
}

const (
	rowCost    = 1 << 20 // of a later row: outweighs any product of entries
	absentCost = 1 << 48 // of a zero: outweighs any choice of rows
	surer      = 1e4     // how much better known a later row's pivot must be to go first
)

func moveToFront(list []int, i int) {
	moved := list[i]
	copy(list[1:], list[:i])
	list[0] = moved
}

func identity(buffer []int, n int) []int {
	buffer = zeroed(buffer, n)
	for i := range buffer {
		buffer[i] = i
	}
	return buffer
}
