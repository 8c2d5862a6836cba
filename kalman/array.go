package kalman

import (
	"math"

	"github.com/battery/battery/internal/kernel"
)

// array conditions a state x on z = g(x) + noise without forming a covariance.
// Rotations bring the rows on the left to the triangle on the right:
//
//	noise factor  0
//	slopes        directions   ->   Uz  W
//	curves        0                 0   Ux
//
// Then Uz is the factor of z's covariance, W' Uz'⁻¹ is the gain, and Ux is
// the factor of x's covariance given z. In an update z is the measurement; in
// a smoother it is the next state.
type array struct {
	width, n int // the lengths of z and x
	// columns holds the left block, one entry of z after another.
	columns []float64
	// floors holds for each entry of z the deviation, given those before it,
	// below which it is taken as determined by them and gets a zero row.
	floors        []float64
	multiples     []float64 // of column i, taken from column j
	triangle, row []float64
}

func newArray(width, n int) *array {
	return &array{
		width:     width,
		n:         n,
		columns:   make([]float64, width*(width+2*n)),
		floors:    make([]float64, width),
		multiples: make([]float64, width*width),
		triangle:  make([]float64, (width+n)*(width+n)),
		row:       make([]float64, width+n),
	}
}

func (a *array) column(i int) []float64 {
	height := a.width + 2*a.n
	return a.columns[i*height:][:height]
}

// load fills the left block, and puts each floor at a fraction of its entry's deviation.
func (a *array) load(noiseFactor []float64, im *image, negligible float64) {
	for i := range a.width {
		column, filled := a.column(i), 0
		for _, part := range [...][]float64{noiseFactor, im.slopes, im.curves} {
			for k := i; k < len(part); k += a.width {
				column[filled] = part[k]
				filled++
			}
		}
		a.floors[i] = negligible * math.Sqrt(kernel.Dot(column, column))
	}
}

// separate takes from each entry of z, and from its residual, the part that it
// shares with those before. Fused multiply-adds round only the difference, so
// two sensors that agree to twelve digits still yield all that sets them apart,
// which rotations alone would blur.
func (a *array) separate(residual []float64) {
	clear(a.multiples)
	for i := range a.width - 1 {
		earlier := a.column(i)
		variance := kernel.Dot(earlier, earlier)
		if variance <= a.floors[i]*a.floors[i] {
			continue
		}
		for j := i + 1; j < a.width; j++ {
			later := a.column(j)
			multiple := kernel.Dot(earlier, later) / variance
			for k, v := range earlier {
				later[k] = math.FMA(-multiple, v, later[k])
			}
			residual[j] = math.FMA(-multiple, residual[i], residual[j])
			a.multiples[i*a.width+j] = multiple
		}
	}
}

// triangulate builds the triangle from the left block and the state's directions.
func (a *array) triangulate(directions []float64) {
	width, size, height := a.width, a.width+a.n, a.width+2*a.n
	clear(a.triangle)
	for k := range height {
		clear(a.row)
		for i := range width {
			a.row[i] = a.columns[i*height+k]
		}
		if width <= k && k < size {
			copy(a.row[width:], directions[(k-width)*a.n:])
		}
		kernel.Absorb(a.triangle, a.row)
	}
	for i, floor := range a.floors {
		if row := a.triangle[i*size:][:size]; row[i] <= floor {
			copy(a.row, row)
			clear(row)
			a.row[i] = 0
			kernel.Absorb(a.triangle, a.row)
		}
	}
}

// block copies part of the triangle, cols wide, from (top, left) until dst is full.
func (a *array) block(dst []float64, top, left, cols int) {
	for i := range len(dst) / cols {
		copy(dst[i*cols:][:cols], a.triangle[(top+i)*(a.width+a.n)+left:])
	}
}

// factorize is evidence.factorize for a square-root update with noise r.
func (a *array) factorize(ev *evidence, im *image, directions, r []float64) error {
	const negligible = 1e-14
	m := a.width
	if !kernel.Cholesky(ev.factor, ev.mask(r), m) {
		return errIndefiniteNoise()
	}
	a.load(ev.factor, im, negligible)
	for i, residual := range ev.residual {
		if ev.missing(i) {
			clear(a.column(i))
			residual = 0
		}
		ev.whitened[i] = residual
	}
	a.separate(ev.whitened)
	a.triangulate(directions)
	a.block(ev.factor, 0, 0, m)
	ev.whiten()
	for k := range m { // undo the separation in the factor
		row := ev.factor[k*m:][:m]
		for i := m - 2; i >= k; i-- {
			kernel.Axpy(row[i+1:], row[i], a.multiples[i*m+i+1:])
		}
	}
	return nil
}

// condition writes mean + W' whitened and Ux to dst.
func (a *array) condition(dst *belief, mean, whitened []float64) {
	copy(dst.Mean, mean)
	for i, z := range whitened {
		kernel.Axpy(dst.Mean, z, a.triangle[i*(a.width+a.n)+a.width:])
	}
	a.block(dst.Covariance, a.width, a.width, a.n)
}
