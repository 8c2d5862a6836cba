package markov_test

import (
	"fmt"

	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/markov"
)

// Two unit variables with a covariance of 0.5. The first is observed as 4 with a noise variance of 3, so the
// innovation's deviation is 2. The filter and the adjoints give the same textbook mean and variance of the second.
// Packages gp and operando test both against dense regression.
func ExampleUpdate() {
	var work markov.Work
	prior := []float64{1, 0.5, 0.5, 1}
	update := markov.Update{Innovation: []float64{4.0 / 2}, Output: []float64{1.0 / 2}, Gain: []float64{1.0 / 2, 0.5 / 2}}

	adjoint := kernel.Gaussian{Mean: make([]float64, 2), Covariance: make([]float64, 4)}
	update.Absorb(adjoint, &work)
	fmt.Println(prior[2]*adjoint.Mean[0], prior[3]-prior[2]*adjoint.Covariance[0]*prior[1])

	state := kernel.Gaussian{Mean: make([]float64, 2), Covariance: prior}
	update.Correct(state, &work)
	fmt.Println(state.Mean[1], state.Covariance[3])
	// Output:
	// 0.5 0.9375
	// 0.5 0.9375
}
