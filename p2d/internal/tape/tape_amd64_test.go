//go:build !purego

package tape

import "testing"

func TestWithoutAVX512(t *testing.T) {
	defer func(was bool) { long = was }(long)
	long = false
	TestAgainstDenseProducts(t)
}
