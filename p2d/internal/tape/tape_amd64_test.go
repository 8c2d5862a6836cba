//go:build !purego

package tape

import (
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/sys/cpu"
)

func TestVectorWidthsAgree(t *testing.T) {
	if !vectorized || !cpu.X86.HasAVX512F {
		t.Skip("the processor has one width at most, which the other tests cover")
	}
	random := rand.New(rand.NewPCG(3, 4))
	for _, stride := range []int{2 * narrow, 2 * wide} {
		const rows, terms = 7, 60
		tape := New(terms, rows)
		for i := range terms {
			if tape.Add(random.NormFloat64(), random.IntN(rows)); i%3 == 2 {
				tape.Store(random.IntN(rows))
			}
		}
		with := make([]float64, rows*stride)
		for i := range with {
			with[i] = random.NormFloat64()
		}
		without := slices.Clone(with)
		tape.applyVectors(with, stride, true)
		tape.applyVectors(without, stride, false)
		if !slices.Equal(with, without) {
			t.Errorf("AVX2 and AVX-512 differ at a stride of %d", stride)
		}
	}
}
