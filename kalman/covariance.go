package kalman

import (
	"errors"
	"fmt"
	"math"

	"github.com/battery/battery/internal/kernel"
)

// belief is a Gaussian estimate. In a square-root filter its Covariance holds
// the upper triangular U with P = U' U.
type belief = kernel.Gaussian

func newBelief(n int) belief {
	all := make([]float64, n+n*n)
	return belief{Mean: all[:n:n], Covariance: all[n:]}
}

func copyBelief(dst, src *belief) {
	copy(dst.Mean, src.Mean)
	copy(dst.Covariance, src.Covariance)
}

// roundingShrink is the most that correlations may need to shrink in a
// covariance that is indefinite only by rounding.
const roundingShrink = 1e-6

// mender checks and repairs covariances of one size.
type mender struct {
	n             int
	trial, factor []float64
}

func newMender(n int) *mender {
	return &mender{n: n, trial: make([]float64, n*n), factor: make([]float64, n*n)}
}

// mend makes the finite matrix p semi-definite. A negative variance changes
// sign and loses its correlations. The others are cut back to ±1, and all shrink
// by the least of 0, 1e-12, 1e-11 ... 1 that suffices, which mend returns. It
// leaves the repaired matrix in m.trial and its Cholesky factor in m.factor.
func (m *mender) mend(p []float64) (shrink float64) {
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

// repair is mend in place.
func (m *mender) repair(p []float64) {
	m.mend(p)
	copy(p, m.trial)
}

// factorize writes the Cholesky factor of the finite matrix p to dst, and
// reports whether it is that of a repaired p.
func (m *mender) factorize(dst, p []float64) (repaired bool) {
	if kernel.Cholesky(dst, p, m.n) {
		return false
	}
	m.mend(p)
	copy(dst, m.factor)
	return true
}

// salvage deals with a belief that may not be sound: it repairs negative
// variances and sets the flag, and fails on what is not finite.
func (m *mender) salvage(place string, b *belief, repaired *bool) error {
	if kernel.Sound(b) {
		return nil
	}
	if err := checkFinite(place, b); err != nil {
		return err
	}
	m.repair(b.Covariance)
	*repaired = true
	return nil
}

func checkFinite(place string, b *belief) error {
	if !kernel.Finite(b.Mean) {
		return numericsError(place, "the new state is not finite")
	}
	if !kernel.Finite(b.Covariance) {
		return numericsError(place, "the new covariance is not finite")
	}
	return nil
}

// adopt checks a caller's covariance, whole or diagonal, and writes it whole
// to dst. Its error continues a sentence that names the matrix.
func (m *mender) adopt(dst, given []float64) error {
	n := m.n
	if !kernel.Finite(given) {
		return errors.New("is not finite")
	}
	switch len(given) {
	case n * n:
		copy(dst, given)
	case n:
		clear(dst)
		for i, v := range given {
			dst[i*n+i] = v
		}
	default:
		return fmt.Errorf("has %d entries, want %d or %d", len(given), n, n*n)
	}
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
	if !kernel.Cholesky(m.factor, dst, n) && m.mend(dst) > roundingShrink {
		return errors.New("is not positive semi-definite")
	}
	return nil
}

// addGram adds the outer product of each row, of length n, to the n by n matrix p.
func addGram(p, rows []float64, n int) {
	for i := 0; i < len(rows); i += n {
		kernel.RankOne(p, p, 1, rows[i:i+n])
	}
}

// absorbRows is addGram on a Cholesky factor. It destroys the rows.
func absorbRows(factor, rows []float64, n int) {
	for i := 0; i < len(rows); i += n {
		kernel.Absorb(factor, rows[i:i+n])
	}
}
