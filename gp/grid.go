package gp

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Grid makes the function depend on a point s in space as well as on time:
//
//	cov(f(s, t), f(s', u)) = Kernel.Covariance(0, d) · k(t, u),  d² = Σ ((sᵢ - s'ᵢ)/LengthScalesᵢ)²,
//
// where k is the kernel in time. The state holds the function at every point of
// the grid, so a step costs the square of their number.
//
// Regression is exact for observations on the grid, wherever it is asked to predict.
// An observation off the grid is approximate: what the grid leaves unexplained
// there counts as independent noise.
type Grid struct {
	// Axes lists the coordinates along each axis, rising. The grid is their product.
	// No axes means a function of time alone.
	Axes [][]float64
	// LengthScales has an entry for each axis, in that axis's unit.
	LengthScales []float64
	// Kernel is a Matérn kernel or a Sum of them, applied to the scaled distance.
	// Nil means Matern32{Variance: 1, LengthScale: 1}.
	Kernel Kernel
}

// maxStates bounds the state of a filter, whose covariance then takes 128 MiB.
const maxStates = 4096

// space is a grid in whitened form. With K = U Λ Uᵀ over its points, the modes
// Λ^-½ Uᵀ f are independent copies of the process in time.
type space struct {
	kernel Kernel
	scales []float64
	points [][]float64
	whiten []float64 // Λ^-½ Uᵀ, a row for each mode
	modes  int
	total  float64 // the kernel's variance
}

func newSpace(g Grid) (*space, error) {
	if err := g.validate(); err != nil {
		return nil, err
	}
	if len(g.Axes) == 0 {
		return &space{modes: 1, total: 1}, nil
	}
	s := &space{kernel: g.Kernel, scales: slices.Clone(g.LengthScales), points: [][]float64{nil}}
	if s.kernel == nil {
		s.kernel = Matern32{Variance: 1, LengthScale: 1}
	}
	s.total = s.kernel.Covariance(0, 0)
	for _, axis := range g.Axes {
		var longer [][]float64
		for _, point := range s.points {
			for _, x := range axis {
				longer = append(longer, append(slices.Clip(point), x))
			}
		}
		s.points = longer
	}
	n := len(s.points)
	cov := make([]float64, n*n)
	for i, point := range s.points {
		s.covariances(cov[i*n:][:n], point)
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(n, cov), true) {
		return nil, fmt.Errorf("gp: %w: the covariance of the grid has no eigendecomposition", ErrNumerics)
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	values := eigen.Values(nil)
	for j, value := range values {
		if value <= 1e-15*values[n-1] { // rounding error, not a mode
			continue
		}
		s.modes++
		for i := range n {
			s.whiten = append(s.whiten, vectors.At(i, j)/math.Sqrt(value))
		}
	}
	return s, nil
}

func (g Grid) validate() error {
	if len(g.LengthScales) != len(g.Axes) {
		return fmt.Errorf("gp: %w: Grid has %d Axes and %d LengthScales", ErrConfig, len(g.Axes), len(g.LengthScales))
	}
	points := 1
	for i, axis := range g.Axes {
		if err := checkPositive(fmt.Sprintf("Grid.LengthScales[%d]", i), g.LengthScales[i]); err != nil {
			return err
		}
		if len(axis) == 0 {
			return fmt.Errorf("gp: %w: Grid.Axes[%d] is empty", ErrConfig, i)
		}
		for j, x := range axis {
			if !finite(x) || j > 0 && x <= axis[j-1] {
				return fmt.Errorf("gp: %w: Grid.Axes[%d][%d] is %g, want finite and rising", ErrConfig, i, j, x)
			}
		}
		if len(axis) > maxStates/points {
			return fmt.Errorf("gp: %w: Grid has over %d points", ErrConfig, maxStates)
		}
		points *= len(axis)
	}
	if g.Kernel == nil {
		return nil
	}
	if !isotropic(g.Kernel) {
		return fmt.Errorf("gp: %w: Grid.Kernel is a %T, want Matérn kernels only", ErrConfig, g.Kernel)
	}
	return g.Kernel.Validate()
}

// isotropic reports whether k is known to be a covariance of distance in every dimension.
func isotropic(k Kernel) bool {
	switch k := k.(type) {
	case Matern12, Matern32, Matern52:
		return true
	case Sum:
		return !slices.ContainsFunc(k, func(term Kernel) bool { return !isotropic(term) })
	}
	return false
}

// covariances writes the covariance of a point with each point of the grid.
func (s *space) covariances(dst, point []float64) {
	for i, node := range s.points {
		squared := 0.0
		for axis, x := range point {
			d := (x - node[axis]) / s.scales[axis]
			squared += d * d
		}
		dst[i] = s.kernel.Covariance(0, math.Sqrt(squared))
	}
}

// weigh writes the weight of each mode at a point and returns the variance that
// they leave unexplained. The scratch has an entry for each point of the grid.
func (s *space) weigh(weights, scratch, point []float64) float64 {
	if len(s.points) == 0 {
		weights[0] = 1
		return 0
	}
	s.covariances(scratch, point)
	n := len(scratch)
	for i := range weights {
		weights[i] = floats.Dot(s.whiten[i*n:][:n], scratch)
	}
	return max(s.total-floats.Dot(weights, weights), 0)
}
