//go:build !amd64 || purego

package tape

func (t *Tape) apply(matrix []float64, stride int) { t.applyPlain(matrix, stride) }

func transpose(matrix []float64, n, stride int) { transposePlain(matrix, n, stride) }
