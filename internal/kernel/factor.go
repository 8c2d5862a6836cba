package kernel

import "math"

const (
	// A pivot below zeroPivot times its variance is rounding noise.
	zeroPivot = 1e-15
	// A correlation matrix within slack of semi-definite counts as such.
	slack = 1e-10
	// A variance that has decayed below underflow has lost its digits, and counts as zero.
	underflow = 1e-290
)

// Cholesky writes the upper triangular U with U' U = A to dst, reading the
// upper triangle of the n by n matrix A. A may be semi-definite: a variable
// that those before it determine gets a row of zeros. It reports false if A
// is indefinite or not finite.
func Cholesky(dst, a []float64, n int) bool {
	for i := range n {
		clear(dst[i*n : i*n+i])
		row := dst[i*n+i : (i+1)*n]
		copy(row, a[i*n+i:])
		variance := row[0]
		for k := range i {
			if above := dst[k*n+i : (k+1)*n]; above[0] != 0 {
				axpy(row, -above[0], above)
			}
		}
		switch pivot, allowance := row[0], slack*variance+underflow; {
		case pivot > zeroPivot*math.Abs(variance)+underflow:
			root := math.Sqrt(pivot)
			for j := range row {
				row[j] /= root
			}
		case pivot >= -allowance && variance <= math.MaxFloat64:
			for j := 1; j < len(row); j++ {
				if !(row[j]*row[j] <= allowance*a[(i+j)*(n+1)]) {
					return false
				}
			}
			clear(row)
		default:
			return false
		}
	}
	return true
}

// SolveTransposed overwrites the n by cols matrix B with the solution of
// U' X = B, for U from [Cholesky]. A zero row of U gives a zero row of X.
func SolveTransposed(b, u []float64, n, cols int) {
	for i := range n {
		row := b[i*cols:][:cols]
		for k := range i {
			Axpy(row, -u[k*n+i], b[k*cols:])
		}
		divide(row, u[i*n+i])
	}
}

// Solve is [SolveTransposed] for U X = B.
func Solve(b, u []float64, n, cols int) {
	for i := n - 1; i >= 0; i-- {
		row := b[i*cols:][:cols]
		for k := i + 1; k < n; k++ {
			Axpy(row, -u[i*n+k], b[k*cols:])
		}
		divide(row, u[i*n+i])
	}
}

func divide(row []float64, pivot float64) {
	if pivot == 0 {
		clear(row)
		return
	}
	for j := range row {
		row[j] /= pivot
	}
}

// Absorb rotates a row into the upper triangular U, so that U' U grows by
// row' row, and destroys the row. U is len(row) square; its diagonal stays
// non-negative. Absorbing every row of A into zeros is a QR factorisation.
func Absorb(u, row []float64) {
	n := len(row)
	for i := range row {
		b := row[i]
		if b == 0 {
			continue
		}
		top, bottom := u[i*n+i:(i+1)*n], row[i:]
		length := math.Sqrt(top[0]*top[0] + b*b)
		if !(length > 1e-150 && length < 1e150) { // the squares left the range
			length = math.Hypot(top[0], b)
		}
		cos, sin := top[0]/length, b/length
		top[0] = length
		for j := 1; j < len(top); j++ {
			top[j], bottom[j] = cos*top[j]+sin*bottom[j], cos*bottom[j]-sin*top[j]
		}
	}
}

// Triangulate writes the upper triangular U with U' U = A' A to dst, by modified
// Gram-Schmidt. It is given the n columns of A one after another, and destroys them.
func Triangulate(dst, columns []float64, n int) {
	height := len(columns) / n
	clear(dst)
	for i := range n {
		column, row := columns[i*height:][:height], dst[i*n:][:n]
		variance := dot(column, column)
		if variance <= underflow {
			continue
		}
		root := math.Sqrt(variance)
		row[i] = root
		for j := i + 1; j < n; j++ {
			later := columns[j*height:][:height]
			multiple := dot(column, later) / variance
			axpy(later, -multiple, column)
			row[j] = multiple * root
		}
	}
}

// Downdate is Carlson's update of the factor U of a covariance by one measurement
// with slopes a = U h and a noise variance r above 0. It writes the new factor
// to dst and U' a to cross, and returns the measurement's variance, r + a' a.
func Downdate(dst, cross, u, slopes []float64, r float64) float64 {
	n := len(slopes)
	cross = cross[:n]
	clear(dst)
	clear(cross)
	for i := n - 1; i >= 0; i-- {
		a, from, to := slopes[i], u[i*n:][:n], dst[i*n:][:n]
		s := r + a*a
		shrink, share := math.Sqrt(r/s), a/r
		for j := i; j < n; j++ {
			to[j] = shrink * (from[j] - share*cross[j])
			cross[j] += a * from[j]
		}
		r = s
	}
	return r
}
