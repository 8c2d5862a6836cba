package kalman

import (
	"github.com/battery/battery/internal/filtering"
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

// repairer repairs the covariances of beliefs.
type repairer struct{ *filtering.Repairer }

func newRepairer(n int) repairer { return repairer{filtering.NewRepairer(n)} }

// salvage deals with a belief that may not be sound: it repairs negative
// variances and sets the flag, and fails on what is not finite.
func (m repairer) salvage(place string, b *belief, repaired *bool) error {
	if kernel.Sound(b) {
		return nil
	}
	if err := checkFinite(place, b); err != nil {
		return err
	}
	m.Repair(b.Covariance)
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
