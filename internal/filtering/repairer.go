package filtering

import (
	"errors"
	"fmt"
	"math"

	"github.com/battery/battery/internal/kernel"
)

// roundingShrink is the most that correlations may need to shrink in a
// covariance that is indefinite only by rounding.
const roundingShrink = 1e-6

// Repairer checks and repairs covariances of one size.
type Repairer struct {
	n             int
	trial, factor []float64
}

// NewRepairer returns one for n by n matrices.
func NewRepairer(n int) *Repairer {
	return &Repairer{n: n, trial: make([]float64, n*n), factor: make([]float64, n*n)}
}

// repair makes the finite matrix p semi-definite. A negative variance changes
// sign and loses its correlations. The others are cut back to ±1, and all shrink
// by the least of 0, 1e-12, 1e-11 ... 1 that suffices, which repair returns. It
// leaves the repaired matrix in m.trial and its Cholesky factor in m.factor.
func (m *Repairer) repair(p []float64) (shrink float64) {
	n := m.n
	for {
		for i := range n {
			m.trial[i*n+i] = math.Abs(p[i*n+i])
			for j := i + 1; j < n; j++ {
				limit := math.Sqrt(max(p[i*n+i], 0)) * math.Sqrt(max(p[j*n+j], 0))
				m.trial[i*n+j] = (1 - shrink) * min(max(p[i*n+j], -limit), limit)
			}
		}
		if kernel.Cholesky(m.factor, m.trial, n) || shrink == 1 {
			kernel.Mirror(m.trial, n)
			return shrink
		}
		shrink = min(max(10*shrink, 1e-12), 1)
	}
}

// Repair makes the finite matrix p semi-definite, in place.
func (m *Repairer) Repair(p []float64) {
	m.repair(p)
	copy(p, m.trial)
}

// Factorize writes the Cholesky factor of the finite matrix p to dst, and
// reports whether it is that of a repaired p.
func (m *Repairer) Factorize(dst, p []float64) (repaired bool) {
	if kernel.Cholesky(dst, p, m.n) {
		return false
	}
	m.repair(p)
	copy(dst, m.factor)
	return true
}

// Adopt checks a caller's covariance, whole or diagonal, and writes it whole
// to dst. Its error continues a sentence that names the matrix.
func (m *Repairer) Adopt(dst, given []float64) error {
	n := m.n
	if !kernel.Finite(given) {
		return errors.New("is not finite")
	}
	if len(given) != n && len(given) != n*n {
		return fmt.Errorf("has %d entries, want %d or %d", len(given), n, n*n)
	}
	Expand(dst, given, n)
	for i := range n {
		if dst[i*n+i] < 0 {
			return fmt.Errorf("has the negative variance %g at index %d", dst[i*n+i], i)
		}
	}
	for i := range n {
		for j := i + 1; j < n; j++ {
			scale := math.Sqrt(dst[i*n+i]) * math.Sqrt(dst[j*n+j])
			if scale < 1e-140 && math.Abs(dst[i*n+j]) < 1e-140 { // a variance may have underflowed
				continue
			}
			if math.Abs(dst[i*n+j]-dst[j*n+i]) > roundingShrink*scale {
				return fmt.Errorf("is not symmetric at (%d, %d)", i, j)
			}
			if math.Abs(dst[i*n+j]) > (1+roundingShrink)*scale {
				return fmt.Errorf("has a correlation beyond 1 at (%d, %d)", i, j)
			}
		}
	}
	kernel.Mirror(dst, n)
	if !kernel.Cholesky(m.factor, dst, n) && m.repair(dst) > roundingShrink {
		return errors.New("is not positive semi-definite")
	}
	return nil
}

// Expand writes an n by n matrix, given whole or as its diagonal, whole to dst. Nil means zeros.
func Expand(dst, given []float64, n int) {
	if copy(dst, given) < n*n {
		clear(dst)
		for i, v := range given {
			dst[i*n+i] = v
		}
	}
}

// ScaleNoise multiplies each variance of the m by m covariance r by a factor, and keeps its correlations.
func ScaleNoise(r []float64, m int, factor func(i int) float64) {
	for i := range m {
		for j := range m {
			r[i*m+j] *= math.Sqrt(factor(i) * factor(j))
		}
	}
}
