package observability

import (
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery/internal/kernel"
)

// ExperimentConfig configures an [Experiment]. A covariance is row-major, or
// just its diagonal.
type ExperimentConfig struct {
	// State is the true state at the start. It is required.
	State []float64
	// Covariance is what is known of State beforehand. Nil means nothing. A
	// variance of 0 marks a state as known, and +Inf as unknown.
	Covariance []float64

	// ProcessNoise is added by every step, and ProcessNoiseRate in proportion
	// to its dt. MeasurementNoise is that of every measurement. As in a filter,
	// they sum with the model's own noise; a model with none needs MeasurementNoise.
	ProcessNoise, ProcessNoiseRate, MeasurementNoise []float64
	// IgnoreModelNoise leaves the model's own noise out, to find what a perfect
	// model would allow.
	IgnoreModelNoise bool

	// Names names the states. Nil means the result of the model's method
	// StateNames() []string if it has one, and otherwise x0, x1 and so on.
	Names []string
}

// resolved checks c for a model of n states and m outputs, and returns a copy
// whose noises are whole matrices.
func (c ExperimentConfig) resolved(n, m int) (ExperimentConfig, error) {
	if len(c.State) != n || !kernel.Finite(c.State) {
		return c, invalid("State has %d entries, want %d finite ones", len(c.State), n)
	}
	c.State, c.Names = slices.Clone(c.State), slices.Clone(c.Names)
	if c.Names == nil {
		for i := range n {
			c.Names = append(c.Names, fmt.Sprint("x", i))
		}
	}
	if len(c.Names) != n {
		return c, invalid("Names has %d entries, want %d", len(c.Names), n)
	}
	for _, noise := range []struct {
		name   string
		matrix *[]float64
		size   int
	}{{"ProcessNoise", &c.ProcessNoise, n}, {"ProcessNoiseRate", &c.ProcessNoiseRate, n}, {"MeasurementNoise", &c.MeasurementNoise, m}} {
		var err error
		if *noise.matrix, err = wholeMatrix(noise.name, *noise.matrix, noise.size); err != nil {
			return c, err
		}
		if _, err = factorize(noise.name, *noise.matrix, noise.size); err != nil {
			return c, err
		}
	}
	return c, validateNames("Names", c.Names)
}

// wholeMatrix copies a configured covariance out to n by n. Nil gives zeros.
func wholeMatrix(name string, covariance []float64, n int) ([]float64, error) {
	switch len(covariance) {
	case n * n:
		return slices.Clone(covariance), nil
	case 0, n:
		matrix := make([]float64, n*n)
		for i, variance := range covariance {
			matrix[i*n+i] = variance
		}
		return matrix, nil
	}
	return nil, invalid("%s has %d entries, want %d or %d", name, len(covariance), n, n*n)
}

// factorize returns the upper triangular U with U'U equal to a configured covariance.
func factorize(name string, matrix []float64, n int) ([]float64, error) {
	for i := range n {
		for j := range i {
			scale := math.Sqrt(math.Abs(matrix[i*n+i] * matrix[j*n+j]))
			if !(math.Abs(matrix[i*n+j]-matrix[j*n+i]) <= 1e-9*scale) {
				return nil, invalid("%s is not finite and symmetric at row %d, column %d", name, i, j)
			}
		}
	}
	factor := make([]float64, n*n)
	if !kernel.Cholesky(factor, matrix, n) {
		return nil, invalid("%s is not finite and positive semi-definite", name)
	}
	return factor, nil
}

// prior is what is known of the first state: it is off by G theta, where entry
// i of theta has unit variance, or is state i itself if that is unknown.
type prior struct {
	mixing  []float64 // G, n by n
	unknown []int
}

func newPrior(covariance []float64, n int) (prior, error) {
	if len(covariance) == 0 {
		covariance = slices.Repeat([]float64{math.Inf(1)}, n)
	}
	matrix, err := wholeMatrix("Covariance", covariance, n)
	if err != nil {
		return prior{}, err
	}
	p := prior{mixing: make([]float64, n*n)}
	for i := range n {
		if !math.IsInf(matrix[i*n+i], 1) {
			continue
		}
		matrix[i*n+i] = 0
		if slices.ContainsFunc(matrix[i*n:][:n], func(v float64) bool { return v != 0 }) {
			return prior{}, invalid("Covariance correlates state %d, whose variance is infinite", i)
		}
		p.unknown, matrix[i*n+i] = append(p.unknown, i), 1
	}
	factor, err := factorize("Covariance", matrix, n)
	if err != nil {
		return prior{}, err
	}
	kernel.Transpose(p.mixing, factor, n, n)
	return p, nil
}
