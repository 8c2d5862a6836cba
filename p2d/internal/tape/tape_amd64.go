//go:build !purego

package tape

import "golang.org/x/sys/cpu"

var (
	vectorized = cpu.X86.HasAVX2 && cpu.X86.HasFMA
	// long lets wide strips use AVX-512, which gives the same bits.
	long = vectorized && cpu.X86.HasAVX512F
)

//go:noescape
func applyNarrowAVX(strip *float64, stride int, coefficients *float64, codes []uint32)

//go:noescape
func applyWideAVX(strip *float64, stride int, coefficients *float64, codes []uint32)

//go:noescape
func applyWideAVX512(strip *float64, stride int, coefficients *float64, codes []uint32)

//go:noescape
func transposeAVX(matrix *float64, n, stride int)

func (t *Tape) apply(matrix []float64, stride int) {
	switch {
	case !vectorized:
		t.applyPlain(matrix, stride)
	case stride%wide == 0 && long:
		for column := 0; column < stride; column += wide {
			applyWideAVX512(&matrix[column], stride, &t.coefficients[0], t.codes[:t.length])
		}
	case stride%wide == 0:
		for column := 0; column < stride; column += wide {
			applyWideAVX(&matrix[column], stride, &t.coefficients[0], t.codes[:t.length])
		}
	default:
		for column := 0; column < stride; column += narrow {
			applyNarrowAVX(&matrix[column], stride, &t.coefficients[0], t.codes[:t.length])
		}
	}
}

func transpose(matrix []float64, n, stride int) {
	if !vectorized || n == 0 {
		transposePlain(matrix, n, stride)
		return
	}
	transposeAVX(&matrix[0], n, stride)
}
