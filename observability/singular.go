package observability

import (
	"math"
	"slices"
)

// singularValues writes those of matrix, which has len(values) columns and is
// overwritten, largest first. It rotates pairs of columns until all are
// orthogonal. That, the one-sided Jacobi method, keeps singular values that are
// small through the scale of rows or columns, and is quick on a small matrix.
func singularValues(values, matrix []float64) {
	const maxSweeps = 60 // convergence is quadratic, and ten are rarely needed
	n := len(values)
	for j := range values {
		values[j] = columnLength(matrix[j:], n)
	}
	for sweep, rotated := 0, true; rotated && sweep < maxSweeps; sweep++ {
		rotated = false
		for p := range n {
			for q := p + 1; q < n; q++ {
				if orthogonalize(matrix, values, p, q) {
					rotated = true
				}
			}
		}
	}
	slices.Sort(values)
	slices.Reverse(values)
}

// orthogonalize rotates columns p and q and updates their lengths. It reports
// false if they were orthogonal already.
func orthogonalize(matrix, lengths []float64, p, q int) bool {
	const shortest = 1e-300 // its reciprocal is finite
	n, a, b := len(lengths), lengths[p], lengths[q]
	if a < shortest || b < shortest {
		return false
	}
	cosine, overA, overB := 0.0, 1/a, 1/b
	for at := 0; at < len(matrix); at += n {
		cosine += (matrix[at+p] * overA) * (matrix[at+q] * overB)
	}
	if math.Abs(cosine) < 1e-14 {
		return false
	}
	zeta := (b*overA - a*overB) / (2 * cosine)
	tangent := math.Copysign(1/(math.Abs(zeta)+norm(1, zeta, 0, 0)), zeta)
	c := 1 / math.Sqrt(1+tangent*tangent)
	s := c * tangent
	for at := 0; at < len(matrix); at += n {
		x, y := matrix[at+p], matrix[at+q]
		matrix[at+p], matrix[at+q] = c*x-s*y, s*x+c*y
	}
	lengths[p], lengths[q] = columnLength(matrix[p:], n), columnLength(matrix[q:], n)
	return true
}

// columnLength is the Euclidean length of every stride-th entry.
func columnLength(entries []float64, stride int) float64 {
	var sum float64
	for at := 0; at < len(entries); at += stride {
		sum += entries[at] * entries[at]
	}
	if sum > 1e-290 && sum < 1e290 {
		return math.Sqrt(sum)
	}
	var length float64
	for at := 0; at < len(entries); at += stride {
		length = math.Hypot(length, entries[at])
	}
	return length
}
