package life

import "math"

// Reading is a measured voltage with the circuit's drop put back. Its errors are deviations.
type Reading struct {
	EMF         float64 // V, midway between any branches of hysteresis, and with the type's slow drop
	Slow        float64 // V, that drop
	Lag         float64 // the SOC less that of the particles' surface, which sets the EMF
	Temperature float64 // K

	Noise float64 // V, the error that the next reading will not share
	Rest  float64 // V, the lasting error of the OCV
	Load  float64 // V, that of the drop, with its sign
	Side  float64 // SOC, by which the OCV may lie to one side

	Charging bool
	// Plain is the same with the drop that the cell has at half charge, which cannot have been fitted to a knee.
	Plain Plain
}

// Plain is a reading that owes little to a filter. Its drop is a magnitude.
type Plain struct{ EMF, Drop, Lag, Side float64 }

// Correct takes a reading at neither end. One that is far from the expected is taken to have a
// larger error than it claims. If no error explains it, the charge is lost.
func (g *Gauge) Correct(e *Electrodes, r *Reading) {
	most := mostInferred
	if e.Plateau {
		most = mostOnPlateau
	}
	for _, extra := range extraErrors {
		q, with := g.project(e, r, Neither, extra*e.full)
		if q.integrate(); extra == 0 {
			g.misfit += misfitMemory * (max(1, g.misfit)*min(q.nearest, square(surprise)) - g.misfit)
		}
		if q.nearest < square(surprise) {
			g.condition(&q.moments, &with, max(g.mean[lithium], most))
			g.Lost = max(math.Abs(g.mean[rest]), math.Abs(g.mean[side])) > surprise+1
			return
		}
	}
	g.Lost = true
}

// A reading depends on the states through three sums of them: the place on the negative, that on the
// positive, and the error of the voltage. They are written in three independent standard normals.
const sums = 3

// project returns those sums for a reading with an extra noise in V, and the covariance of the states with each normal.
func (g *Gauge) project(e *Electrodes, r *Reading, end End, extra float64) (q quadrature, with [sums]vector) {
	m, wider := &g.mean, max(1, g.misfit)
	n, p, span := m[negative], m[positive], m[lithium]
	surface := m[charge] - span*(r.Lag+r.Side*m[side])
	q = quadrature{electrodes: e, temperature: e.Negative.Y.Locate(r.Temperature), nearest: math.Inf(1), emf: r.EMF, sideways: square(kneeNoise) + square(sideNoise*r.Side), noise: wider*square(r.Noise) + square(extra)}
	q.mean[0], q.mean[1] = surface/n, 1-(span-surface)/p
	lasting := math.Sqrt(wider*square(r.Rest) + square(e.Doubt*(q.mean[0]-q.mean[1])))
	loaded := math.Copysign(math.Sqrt(wider*square(r.Load)+square(dropDoubt*m[drop]*r.Slow)), r.Load)
	q.mean[2] = lasting*m[rest] + loaded*m[load] - r.Slow*m[drop]
	slopes := [sums]vector{
		{charge: 1 / n, side: -span * r.Side / n, negative: -q.mean[0] / n},
		{charge: 1 / p, side: -span * r.Side / p, lithium: -1 / p, positive: (1 - q.mean[1]) / p},
		{rest: lasting, load: loaded, drop: -r.Slow},
	}
	switch end { // an end is at the same charge however large its electrode is
	case Empty:
		slopes[0][negative] = 0
	case Full:
		slopes[1][positive] = 0
	}
	for i := range sums { // Cholesky's factor, row by row
		with[i] = g.times(&slopes[i])
		for k := range i {
			q.root[i][k] = dot(&slopes[i], &with[k])
			for j := range states {
				with[i][j] -= q.root[i][k] * with[k][j]
			}
		}
		q.root[i][i] = math.Sqrt(max(1e-12, dot(&slopes[i], &with[i])))
		for j := range states {
			with[i][j] /= q.root[i][i]
		}
	}
	return q, with
}

// condition gives the normals new moments, μ and Σ. With W their covariance with the states, the
// mean gains W μ and the covariance W (Σ - I) W'.
func (g *Gauge) condition(q *moments, with *[sums]vector, most float64) {
	if !(q.weight > 0) {
		return
	}
	for i := range sums {
		q.first[i] /= q.weight
	}
	for i := range sums {
		var change vector
		for k := range sums {
			c := q.second[max(i, k)][min(i, k)]/q.weight - q.first[i]*q.first[k]
			if i == k {
				c--
			}
			for j := range states {
				change[j] += c * with[k][j]
			}
		}
		for a := range states {
			g.mean[a] += with[i][a] * q.first[i]
			for b := range a + 1 {
				g.covariance[a][b] += with[i][a] * change[b]
			}
		}
	}
	for a := range states {
		for b := range a {
			g.covariance[b][a] = g.covariance[a][b]
		}
	}
	g.bound(most)
}
