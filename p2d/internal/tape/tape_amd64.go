//go:build !purego

package tape

import "golang.org/x/sys/cpu"

var vectorized = cpu.X86.HasAVX2 && cpu.X86.HasFMA

//go:noescape
func applyNarrowAVX(strip *float64, stride int, coefficients *float64, codes []uint32)

//go:noescape
func applyWideAVX(strip *float64, stride int, coefficients *float64, codes []uint32)

//go:noescape
func applyNarrowAVX512(strip *float64, stride int, coefficients *float64, codes []uint32)

//go:noescape
func applyWideAVX512(strip *float64, stride int, coefficients *float64, codes []uint32)

//go:noescape
func transposeAVX(matrix *float64, n, stride int)

func (t *Tape) apply(matrix []float64, stride int) {
	if !vectorized {
		t.applyPlain(matrix, stride)
		return
	}
	t.applyVectors(matrix, stride, cpu.X86.HasAVX512F)
}

// applyVectors rounds alike with and without AVX-512.
func (t *Tape) applyVectors(matrix []float64, stride int, avx512 bool) {
	width, kernel := narrow, applyNarrowAVX
	switch {
	case stride%wide == 0 && avx512:
		width, kernel = wide, applyWideAVX512
	case stride%wide == 0:
		width, kernel = wide, applyWideAVX
	case avx512:
		kernel = applyNarrowAVX512
	}
	for column := 0; column < stride; column += width {
		kernel(&matrix[column], stride, &t.coefficients[0], t.codes[:t.length])
	}
}

func transpose(matrix []float64, n, stride int) {
	if !vectorized || n == 0 {
		transposePlain(matrix, n, stride)
		return
	}
	transposeAVX(&matrix[0], n, stride)
}
