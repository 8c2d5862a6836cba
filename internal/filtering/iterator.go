package filtering

import "github.com/battery/battery/internal/kernel"

// Iterator chooses the points at which a Gauss-Newton search linearises. Where
// the search swings from side to side without settling, as it does across the
// knee of a curve, it halves its stride.
type Iterator struct {
	// At is the present point.
	At       []float64
	lastMove []float64
	stride   float64
}

// NewIterator returns one for n unknowns.
func NewIterator(n int) *Iterator {
	return &Iterator{At: make([]float64, n), lastMove: make([]float64, n)}
}

// Begin starts a search at x.
func (it *Iterator) Begin(x []float64) {
	copy(it.At, x)
	clear(it.lastMove)
	it.stride = 1
}

// Advance moves At towards the result of the last pass. It returns their squared
// distance, summed over the unknowns in units of their deviations in the covariance p.
func (it *Iterator) Advance(result, p []float64) (size float64) {
	var overlap, lastSize float64
	for i, last := range it.lastMove {
		move := result[i] - it.At[i]
		it.lastMove[i] = move
		if variance := p[i*(len(result)+1)]; variance > 0 {
			size += move * move / variance
			overlap += move * last / variance
			lastSize += last * last / variance
		}
	}
	if overlap < -lastSize/2 {
		it.stride /= 2
	}
	kernel.Axpy(it.At, it.stride, it.lastMove)
	return size
}
