//go:build !amd64 || purego

package kernel

func dot(x, y []float64) float64                           { return dotPlain(x, y) }
func axpy(y []float64, alpha float64, x []float64)         { axpyPlain(y, alpha, x) }
func matVec(dst, a, x []float64)                           { matVecPlain(dst, a, x) }
func rankOne(dst, a []float64, alpha float64, x []float64) { rankOnePlain(dst, a, alpha, x) }
func multiply(dst, a, b []float64, p product)              { multiplyPlain(dst, a, b, p) }
func transpose(dst, a []float64, rows, cols int)           { transposePlain(dst, a, rows, cols) }
func mirror(a []float64, n int)                            { mirrorPlain(a, n) }
