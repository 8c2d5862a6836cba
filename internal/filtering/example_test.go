package filtering_test

import (
	"fmt"
	"math"

	"github.com/battery/battery/internal/filtering"
)

// An SOC above 1 goes back to 1, and takes a correlated state along.
func ExampleBounds_Project() {
	bounds, _ := filtering.NewBounds([]float64{0, math.Inf(-1)}, []float64{1, math.Inf(1)})
	mean := []float64{1.2, 5}
	bounds.Project(mean, []float64{0.01, 0.02, 0.02, 1})
	fmt.Printf("%.1f\n", mean)
	// Output: [1.0 4.6]
}

// A correlation of 1.5 is cut back to 1.
func ExampleRepairer() {
	covariance := []float64{1, 3, 3, 4}
	filtering.NewRepairer(2).Repair(covariance)
	fmt.Println(covariance)
	// Output: [1 2 2 4]
}
