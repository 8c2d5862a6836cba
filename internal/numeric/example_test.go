package numeric_test

import (
	"fmt"
	"math"

	"github.com/battery/battery/internal/numeric"
)

// The largest current that keeps a cell above 3 V.
func ExampleRoot() {
	voltage := func(current float64) float64 { return 3.6 - 0.02*current - 0.05*math.Asinh(current) }
	current := numeric.Root(func(current float64) float64 { return 3 - voltage(current) }, 0, 100, 1e-9)
	fmt.Printf("%.3f A at %.3f V\n", current, voltage(current))
	// Output: 20.691 A at 3.000 V
}

// A search to a relative tolerance, between ends whose values are known.
func ExampleBracket() {
	b := numeric.NewBracket(numeric.Point{X: 1, F: -1}, numeric.Point{X: 2, F: 2})
	for x, ok := b.Next(1e-6 * b.Inside.X); ok; x, ok = b.Next(1e-6 * b.Inside.X) {
		b.Narrow(numeric.Point{X: x, F: x*x - 2})
	}
	fmt.Printf("%.5f\n", b.Inside.X)
	// Output: 1.41421
}

func ExampleMedian() {
	fmt.Println(numeric.Median([]float64{3.3, 65535, 3.2}))
	// Output: 3.3
}
