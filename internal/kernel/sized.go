package kernel

import "math"

//go:generate go run -C generate .

// Gaussian is a mean and its covariance, whole and symmetric.
type Gaussian struct{ Mean, Covariance []float64 }

// Sized holds the steps of a filter with a fixed number of states, n. Small
// sizes are unrolled. Each step that writes a Gaussian reports whether it is
// [Sound], given that src and Q are. A Sized has workspace of its own and belongs to one goroutine.
type Sized struct {
	// Propagate writes F P F' + Q to dst.Covariance, with P from src. The
	// caller has written dst.Mean.
	Propagate func(dst, src *Gaussian, f, q []float64) bool
	// AddNoise adds Q to the upper triangle of dst.Covariance and mirrors it.
	AddNoise func(dst *Gaussian, q []float64) bool
	// Correct conditions src on one measurement with gradient h and variance
	// r. With c = P h and s = h'c + r it writes x + c residual/s and
	// P - c c'/s to dst, and returns s.
	Correct func(dst, src *Gaussian, h []float64, residual, r float64) (s float64, sound bool)
	// Advance is Propagate and then Correct, by the same operations, without storing the
	// covariance between them. It is nil for the sizes at which that gains nothing.
	Advance func(dst, src *Gaussian, f, q, h []float64, residual, r float64) (s float64, sound bool)
	// PropagateRoot is Propagate where src, dst and the noise have Cholesky factors in place of covariances.
	PropagateRoot func(dst, src *Gaussian, f, noiseFactor []float64)

	// Scatter writes the upper triangle of src's Cholesky factor U, and 2n sigma
	// points: x + reach u and x - reach u for each row u of U. It reports false
	// unless the covariance is definite.
	Scatter func(points, factor []float64, src *Gaussian, reach float64) bool
	// Gather forms a Gaussian from the images of those points. dst.Mean arrives
	// as the image of x. With d their offsets from it and shift = weight sum(d),
	// the mean moves by shift and the covariance is
	// Q + weight sum(d d') + excess shift shift'.
	Gather func(dst *Gaussian, images, q []float64, weight, excess float64) bool
	// Condition is Correct with c = U' slopes, and s given.
	Condition func(dst, src *Gaussian, factor, slopes []float64, residual, s float64) bool
}

// ForSize returns the steps for n states.
func ForSize(n int) Sized {
	g := newGeneral(n)
	return Sized{
		Propagate:     choose(unrolledPropagate, n, g.propagate),
		AddNoise:      choose(unrolledAddNoise, n, g.addNoise),
		Correct:       choose(unrolledCorrect, n, g.correct),
		Advance:       choose(unrolledAdvance, n, nil),
		PropagateRoot: choose(unrolledPropagateRoot, n, g.propagateRoot),
		Scatter:       choose(unrolledScatter, n, g.scatter),
		Gather:        choose(unrolledGather, n, g.gather),
		Condition:     choose(unrolledCondition, n, g.condition),
	}
}

func choose[F any](unrolled []F, n int, general F) F {
	if n <= len(unrolled) {
		return unrolled[n-1]
	}
	return general
}

// general has the steps of Sized for any size.
type general struct {
	n    int
	work []float64
}

func newGeneral(n int) *general { return &general{n, make([]float64, 2*n*n+n)} }

func (g *general) propagate(dst, src *Gaussian, f, q []float64) bool {
	Sandwich(dst.Covariance, f, src.Covariance, g.work, g.n, g.n)
	Axpy(dst.Covariance, 1, q)
	return soundDiagonal(dst)
}

func (g *general) propagateRoot(dst, src *Gaussian, f, noiseFactor []float64) {
	n, columns := g.n, g.work[:2*g.n*g.n]
	for j := range n {
		column := columns[2*n*j:][:2*n]
		MatVec(column[:n], src.Covariance, f[j*n:][:n])
		for k := range n {
			column[n+k] = noiseFactor[k*n+j]
		}
	}
	Triangulate(dst.Covariance, columns, n)
}

func (g *general) addNoise(dst *Gaussian, q []float64) bool {
	Axpy(dst.Covariance, 1, q)
	Mirror(dst.Covariance, g.n)
	return Sound(dst)
}

func (g *general) correct(dst, src *Gaussian, h []float64, residual, r float64) (float64, bool) {
	c := g.work[:g.n]
	MatVec(c, src.Covariance, h)
	s := Dot(h, c) + r
	return s, downdate(dst, src, c, residual, s)
}

func (g *general) condition(dst, src *Gaussian, factor, slopes []float64, residual, s float64) bool {
	c := g.work[:g.n]
	clear(c)
	for k := range c {
		Axpy(c[k:], slopes[k], factor[k*g.n+k:])
	}
	return downdate(dst, src, c, residual, s)
}

func downdate(dst, src *Gaussian, c []float64, residual, s float64) bool {
	copy(dst.Mean, src.Mean)
	Axpy(dst.Mean, residual/s, c)
	RankOne(dst.Covariance, src.Covariance, -1/s, c)
	return soundDiagonal(dst)
}

func (g *general) scatter(points, factor []float64, src *Gaussian, reach float64) bool {
	n := g.n
	if !Cholesky(factor, src.Covariance, n) {
		return false
	}
	for k := range n {
		if factor[k*n+k] == 0 {
			return false
		}
		plus, minus := points[2*k*n:][:n], points[(2*k+1)*n:][:n]
		for j, u := range factor[k*n:][:n] {
			plus[j], minus[j] = src.Mean[j]+reach*u, src.Mean[j]-reach*u
		}
	}
	return true
}

func (g *general) gather(dst *Gaussian, images, q []float64, weight, excess float64) bool {
	n := g.n
	shift, offsets := g.work[:n], g.work[n:]
	clear(shift)
	copy(offsets, images)
	for k := range 2 * n {
		Axpy(offsets[k*n:][:n], -1, dst.Mean)
		Axpy(shift, weight, offsets[k*n:])
	}
	Axpy(dst.Mean, 1, shift)
	SymmetricMul(dst.Covariance, offsets, offsets, n, 2*n)
	for i, v := range dst.Covariance {
		dst.Covariance[i] = q[i] + weight*v
	}
	RankOne(dst.Covariance, dst.Covariance, excess, shift)
	return soundDiagonal(dst)
}

// maxSquares is the largest sum of squares that counts as finite.
const maxSquares = math.MaxFloat64

// Finite reports whether the squares of v have a finite sum: no entry is NaN,
// infinite, or beyond about 1e154.
func Finite(v []float64) bool { return dot(v, v) <= maxSquares }

// Sound reports whether g is [Finite] and has no negative variance.
func Sound(g *Gaussian) bool { return soundDiagonal(g) && Finite(g.Covariance) }

// soundDiagonal is enough after a product or a rank-one update, where whatever
// spoils an entry also spoils the variances in its row and column.
func soundDiagonal(g *Gaussian) bool {
	var trace float64
	for i := 0; i < len(g.Covariance); i += len(g.Mean) + 1 {
		if g.Covariance[i] < 0 {
			return false
		}
		trace += g.Covariance[i]
	}
	return trace*trace+dot(g.Mean, g.Mean) <= maxSquares
}
