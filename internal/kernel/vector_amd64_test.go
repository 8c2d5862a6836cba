//go:build !purego

package kernel

import "testing"

// Every instruction set that this processor has gets the same tests.
func TestOlderProcessors(t *testing.T) {
	defer func(v, w bool) { vectorized, wide = v, w }(vectorized, wide)
	wide = false
	t.Run("without AVX-512", TestProductsMatchGonumAndTheirTwins)
	vectorized = false
	t.Run("products without AVX2", TestProductsMatchGonumAndTheirTwins)
	t.Run("vectors without AVX2", TestVectorsMatchGonumAndTheirTwins)
}
