package observability

// reassess estimates afresh the errors of the entries that elimination has left,
// and reports whether any is then significant.
//
// The running estimates count an error again on each path by which it reaches
// an entry. Past a small pivot those paths mostly cancel, and the estimate can be
// a thousand times too large. An entry is l' A r, for the combinations l of rows
// and r of columns that clear the pivots, so to first order its error is l' E r,
// where E is the error of A with the elimination's own rounding charged to it.
func (e *eliminator) reassess() (found bool) {
	height, width, rank := len(e.rows), e.width, e.rank
	e.work = zeroed(e.work, (height+width+2)*width)
	charged, rights := e.work[:height*width], e.work[height*width:][:width*width]
	left, spread := e.work[(height+width)*width:][:rank], e.work[(height+width+1)*width:]
	e.chargeRounding(charged)
	for j := rank; j < width; j++ {
		e.combineColumns(rights[j*width:][:rank], j)
	}
	for i := rank; i < height; i++ {
		e.combineRows(left, i)
		for q := range spread { // the error of l' A
			spread[q] = charged[i*width+q]
			for p, weight := range left {
				spread[q] = norm(spread[q], weight*charged[p*width+q], 0, 0)
			}
		}
		for j := rank; j < width; j++ {
			noise := spread[j]
			for q, weight := range rights[j*width:][:rank] {
				noise = norm(noise, weight*spread[q], 0, 0)
			}
			if entry := &e.row(i)[e.columns[j]]; noise > 0 && noise < entry.noise {
				entry.noise = noise
				found = found || entry.significant()
			}
		}
	}
	return found
}

// at returns an entry of the working copy, by its place in the order of the pivots.
func (e *eliminator) at(i, j int) float64 { return e.row(i)[e.columns[j]].value }

// factor returns the multiple of pivot row k that was taken from row i.
func (e *eliminator) factor(i, k int) float64 { return e.at(i, k) / e.at(k, k) }

// chargeRounding writes E, in the order of the pivots, by retracing each entry's sums.
func (e *eliminator) chargeRounding(charged []float64) {
	for i, row := range e.rows {
		for j, column := range e.columns {
			entry := e.original[row*e.width+column]
			for k := range min(i, j+1, e.rank) {
				taken := e.factor(i, k) * e.at(k, j)
				entry.value -= taken
				entry.noise = norm(entry.noise, taken, entry.value, 0)
			}
			charged[i*e.width+j] = entry.noise
		}
	}
}

// combineRows writes the weights of the pivot rows that, added to row i, clear its pivot columns.
func (e *eliminator) combineRows(weights []float64, i int) {
	for k := e.rank - 1; k >= 0; k-- {
		weights[k] = -e.factor(i, k)
		for p := k + 1; p < e.rank; p++ {
			weights[k] -= weights[p] * e.factor(p, k)
		}
	}
}

// combineColumns is combineRows for column j.
func (e *eliminator) combineColumns(weights []float64, j int) {
	for k := e.rank - 1; k >= 0; k-- {
		sum := e.at(k, j)
		for q := k + 1; q < e.rank; q++ {
			sum += weights[q] * e.at(k, q)
		}
		weights[k] = -sum / e.at(k, k)
	}
}
