package gptest_test

import (
	"fmt"

	"github.com/battery/battery/gp/gptest"
)

// offset is the kernel of an unknown constant, with this variance.
type offset float64

func (k offset) Covariance(_, _ float64) float64       { return float64(k) }
func (k offset) Prior(cov []float64, _ float64)        { cov[0] = float64(k) }
func (offset) Transition(a, q []float64, _, _ float64) { a[0], q[0] = 1, 0 }
func (offset) States() int                             { return 1 }
func (offset) Output(h []float64)                      { h[0] = 1 }
func (offset) Validate() error                         { return nil }

func ExampleCheckKernel() {
	fmt.Println(gptest.CheckKernel(offset(4), 0, 1, 100))
	fmt.Println(gptest.CheckKernel(offset(-4), 0, 1, 100))
	// Output:
	// <nil>
	// gptest: from time 0 to 0: Prior is not positive semi-definite: [-4]
}
