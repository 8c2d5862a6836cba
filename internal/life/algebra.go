package life

// ridge is a variance that is lost in rounding, and keeps a division finite.
const ridge = 1e-10

// spread adds a variance along a direction.
func (g *Gauge) spread(v *vector, variance float64) {
	for i, a := range v {
		if a == 0 {
			continue
		}
		for j, b := range v {
			g.covariance[i][j] += variance * (a * b)
		}
	}
}

// scale multiplies state i by a factor.
func (g *Gauge) scale(i int, factor float64) {
	g.mean[i] *= factor
	for j := range states {
		g.covariance[i][j] *= factor
		g.covariance[j][i] *= factor
	}
}

// times returns the covariance times v.
func (g *Gauge) times(v *vector) (product vector) {
	for i, a := range v {
		if a == 0 {
			continue
		}
		for j, c := range &g.covariance[i] {
			product[j] += a * c
		}
	}
	return product
}

// regression returns how far each state is likely to move with state i.
func (g *Gauge) regression(i int) (by vector) {
	for j, c := range &g.covariance[i] {
		by[j] = c / max(1e-30, g.covariance[i][i])
	}
	return by
}

func dot(a, b *vector) (sum float64) {
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}

type triple = [3]float64

func inner(a, b triple) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

func minus(a, b triple) triple { return triple{a[0] - b[0], a[1] - b[1], a[2] - b[2]} }

// solve returns the inverse of a symmetric matrix times v, and its determinant.
func solve(m *[3]triple, v triple) (x triple, determinant float64) {
	for i := range x {
		a, b := &m[(i+1)%3], &m[(i+2)%3]
		cofactors := triple{a[1]*b[2] - a[2]*b[1], a[2]*b[0] - a[0]*b[2], a[0]*b[1] - a[1]*b[0]}
		determinant = inner(cofactors, m[i])
		x[i] = inner(cofactors, v) / determinant
	}
	return x, determinant
}

func clamp(x, low, high float64) float64 { return max(low, min(high, x)) }

func square(x float64) float64 { return x * x }
