// Package kernel holds the arithmetic that filters spend their time in.
//
// Matrices are flat and row-major. Nothing allocates. A destination must not
// overlap an operand unless its function says so, and a slice that is too
// short panics.
//
// On amd64 with AVX2 and FMA the functions run in assembly (products in AVX-512
// if there is that too). Elsewhere, and under the purego build tag,
// plain Go twins give the same results to rounding.
package kernel

// Dot returns the sum of x[i] y[i] over the length of x.
func Dot(x, y []float64) float64 { return dot(x, y[:len(x):len(y)]) }

// Axpy adds alpha x to y, over the length of y.
func Axpy(y []float64, alpha float64, x []float64) { axpy(y, alpha, x[:len(y):len(x)]) }

// MatVec writes A x to dst. A is len(dst) by len(x).
func MatVec(dst, a, x []float64) { matVec(dst, a[:len(dst)*len(x):len(a)], x) }

// RankOne writes A + alpha x x' to dst, which may be a itself. A is len(x) by
// len(x). If it is exactly symmetric, so is the result.
func RankOne(dst, a []float64, alpha float64, x []float64) {
	size := len(x) * len(x)
	rankOne(dst[:size:len(dst)], a[:size:len(a)], alpha, x)
}

// Mul writes A B to dst. A is rows by inner and B is inner by cols.
func Mul(dst, a, b []float64, rows, inner, cols int) {
	product{rows: rows, inner: inner, cols: cols, rowStep: inner, innerStep: 1}.run(dst, a, b)
}

// TransposeMul writes A' B to dst. A is inner by rows and B is inner by cols.
func TransposeMul(dst, a, b []float64, rows, inner, cols int) {
	product{rows: rows, inner: inner, cols: cols, rowStep: 1, innerStep: rows}.run(dst, a, b)
}

// SymmetricMul writes A' B to dst for a product known to be symmetric, such as
// A' A: it forms one triangle and mirrors it. A and B are inner by n.
func SymmetricMul(dst, a, b []float64, n, inner int) {
	product{rows: n, inner: inner, cols: n, rowStep: 1, innerStep: n, upper: true}.run(dst, a, b)
	Mirror(dst, n)
}

// Sandwich writes F P F', exactly symmetric, to dst. F is rows by cols, P is
// cols by cols and symmetric, and work has room for 2 rows cols numbers. dst may be p.
func Sandwich(dst, f, p, work []float64, rows, cols int) {
	ft, pft := work[:rows*cols], work[rows*cols:]
	Transpose(ft, f, rows, cols)
	Mul(pft, p, ft, cols, cols, rows)
	SymmetricMul(dst, ft, pft, rows, cols)
}

// Transpose writes A' to dst. A is rows by cols.
func Transpose(dst, a []float64, rows, cols int) {
	transpose(dst[:rows*cols:len(dst)], a[:rows*cols:len(a)], rows, cols)
}

// Mirror copies the upper triangle of the n by n matrix A over its lower.
func Mirror(a []float64, n int) { mirror(a[:n*n:len(a)], n) }

// product is the shape of C = A B, where entry (i, k) of A lies at i rowStep + k innerStep.
type product struct {
	rows, inner, cols  int
	rowStep, innerStep int
	upper              bool // entries below the diagonal need not be written
}

func (p product) run(dst, a, b []float64) {
	multiply(dst[:p.rows*p.cols:len(dst)], a[:p.rows*p.inner:len(a)], b[:p.inner*p.cols:len(b)], p)
}
