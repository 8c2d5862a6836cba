package observability

import (
	"math"
	"slices"

	"github.com/battery/battery/internal/kernel"
)

// Bound is the Cramér-Rao bound of each state: the least standard deviation, in
// the state's own unit, that an unbiased estimator can reach. With a prior or
// process noise it is the posterior bound, linearised along the true course.
//
// A good filter attains it if the model is close to linear over the errors
// involved. Where it is not, as for a wide guess on a plateau, it is only a guide.
type Bound struct {
	States []string
	// InitialStd bounds the state at the start, as a smoother would estimate it,
	// and FinalStd the present state, as a filter would. They are +Inf for a
	// state that an unobservable direction moves, until its effect has decayed away.
	InitialStd, FinalStd []float64
	// Unobservable is a basis of the changes to the first state that neither
	// the measurements nor the prior can detect.
	Unobservable []Direction
}

// Bound returns the bound that the measurements so far and the prior give.
func (e *Experiment[U]) Bound() Bound {
	n := e.n
	hidden, free := e.hidden()

	// The square root of the information on the prior's theta. Holding one state
	// of each hidden direction still changes nothing that can be estimated.
	root, rows := make([]float64, n*n), make([]float64, n*n)
	for i := range n {
		if !slices.Contains(e.prior.unknown, i) {
			root[i*n+i] = 1
		}
	}
	kernel.Mul(rows, e.root, e.prior.mixing, n, n, n)
	for row := range slices.Chunk(rows, n) {
		for _, j := range free {
			row[j] = 0
		}
		kernel.Absorb(root, row)
	}

	// deviations bounds the quantities that have the given gradients in the first state.
	deviations := func(gradients []float64) []float64 {
		stds, weights := make([]float64, n), make([]float64, n)
		for i := range stds {
			gradient := gradients[i*n:][:n]
			kernel.Mul(weights, gradient, e.prior.mixing, 1, n, n)
			kernel.SolveTransposed(weights, root, n, 1)
			stds[i] = columnLength(weights, 1)
			if slices.ContainsFunc(hidden, func(direction []float64) bool { return e.moves(direction, gradient) }) {
				stds[i] = math.Inf(1)
			}
		}
		return stds
	}
	b := Bound{
		States:     slices.Clone(e.config.Names),
		InitialStd: deviations(newCourse(e.config.State).sensitivity),
		FinalStd:   deviations(e.now.sensitivity),
	}
	for i, std := range b.FinalStd {
		b.FinalStd[i] = math.Hypot(std, math.Sqrt(max(0, e.now.covariance[i*n+i])))
	}
	b.Unobservable = directions(hidden, b.States)
	return b
}

// hidden returns a basis of the unobservable directions, and for each a state
// that it moves and the others do not. Only states without a prior take part.
func (e *Experiment[U]) hidden() (basis [][]float64, free []int) {
	unknown := e.prior.unknown
	if len(unknown) == 0 {
		return nil, nil
	}
	matrix := make([]rounded, e.n*len(unknown))
	for j, state := range unknown {
		noise := columnLength(e.root[state:], e.n) * e.precision / (margin * epsilon)
		for i := range e.n {
			matrix[i*len(unknown)+j] = rounded{e.root[i*e.n+state], noise}
		}
	}
	var elimination eliminator
	rank := elimination.reduce(matrix, len(unknown))
	for k, vector := range elimination.nullSpace() {
		direction := make([]float64, e.n)
		for j, state := range unknown {
			direction[state] = vector[j]
		}
		basis, free = append(basis, direction), append(free, unknown[elimination.columns[rank+k]])
	}
	return basis, free
}

// moves reports whether a direction changes the quantity with the given gradient.
func (e *Experiment[U]) moves(direction, gradient []float64) bool {
	var sum, size float64
	for j, weight := range direction {
		sum += weight * gradient[j]
		size += math.Abs(weight * gradient[j])
	}
	return math.Abs(sum) > math.Sqrt(e.precision)*size
}
