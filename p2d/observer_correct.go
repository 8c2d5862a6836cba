package p2d

import (
	"math"

	"github.com/battery/battery/internal/kernel"
)

// correct moves the model's state and matrix from the prior to the posterior,
// and solves that. It linearises again for as long as the voltage shows the need.
func (o *filter) correct(r reading, next *progress) (outlier bool, f failure) {
	m := o.model
	held := drive{density: m.at.density, temperature: m.at.temperature}
	next.reconsider(m, r.voltage)
	m.store(o.prior)
	before := m.soc(o.prior)
	if next.lost {
		if f := o.relocate(r.voltage, held, next); f != 0 {
			return false, f
		}
	} else if f := m.advance(&held, 0, trackNothing); f != 0 { // the step's own linearisation is not the instant one
		return false, f
	}

	noise, repeats := next.noise(m, r)
	if next.lost {
		repeats = 1
	}
	var innovation, variance, weight float64
	for iteration := range maxLinearizations {
		m.store(o.point)
		linear, gradient := m.voltage(), m.voltageGradient()
		innovation = r.voltage - linear
		if iteration > 0 || next.lost { // or else the point is the prior
			for i, slope := range gradient {
				innovation -= slope * (o.prior[i] - o.point[i])
			}
		}
		m.multiply(o.gain, gradient)
		variance = larger(kernel.Dot(o.gain, gradient), 0) + noise
		weight = 1 / (variance + (repeats-1)*noise)
		excess := innovation * innovation / (gate * gate * variance)
		if outlier = excess > 1 && !next.lost; outlier && next.trust == robust {
			weight /= excess
		} else if outlier { // a spike, or the first sign that the model is not to be trusted
			weight = 0
		}

		share := 1.0
		if iteration >= 4 { // going back and forth across a bend
			share = 0.5
		}
		linear += o.moveTowards(innovation*weight, share, gradient)
		if f := o.solvePoint(&held); f != 0 {
			return false, f
		}
		if math.Abs(m.voltage()-linear) < m.errors.Noise/4 {
			break
		}
	}
	if m.solver.wild(&m.at) { // no SOC lets the cell carry this current
		return false, m.solver.beyondLimits(&m.at)
	}
	m.downdate(weight, o.gain)

	if !next.lost {
		next.record(innovation, variance)
		next.drift += m.soc(o.point) - before
	}
	next.lost = false
	if !outlier {
		next.narrow(m, r.voltage)
	}
	return outlier, 0
}

// moveTowards moves o.point a share of the way to the prior plus scale times
// the gain, or less if that would take too much salt from a volume. It returns
// the change in voltage that the gradient expects.
func (o *filter) moveTowards(scale, share float64, gradient []float64) (change float64) {
	for k, salt := range o.point[:o.model.layout.Negative] {
		if fall := salt - o.prior[k] - scale*o.gain[k]; share*fall > 0.8*salt {
			share = 0.8 * salt / fall
		}
	}
	n, free := len(gradient), o.model.solver.branchOffset
	prior, gain, point, moves := o.prior[:n], o.gain[:n], o.point[:n], o.move[:n]
	for i, slope := range gradient {
		target := prior[i] + scale*gain[i]
		if i >= free {
			target = o.model.bounded(i, target)
		}
		move := share * (target - point[i])
		point[i], moves[i] = point[i]+move, move
		change += slope * move
	}
	return change
}

// bounded keeps a branch, or a factor, to what a cell can have.
func (m *Model) bounded(index int, value float64) float64 {
	switch {
	case index < m.solver.branchOffset:
	case index < m.core:
		return clamp(value, -1, 1)
	case m.learns() && index >= m.firstFactor:
		return clamp(value, -factorBounds[index-m.firstFactor], factorBounds[index-m.firstFactor])
	}
	return value
}

// solvePoint loads o.point and solves it. If the last move has gone over a
// cliff of an open-circuit potential, it is halved until the voltage is one that a cell can show.
func (o *filter) solvePoint(d *drive) (f failure) {
	m := o.model
	wasWild := m.solver.wild(&m.at)
	for halvings := 0; ; halvings++ {
		m.load(o.point)
		if f = m.advance(d, 0, trackNothing); f == 0 && (wasWild || !m.solver.wild(&m.at)) || halvings == maxHalvings {
			return f
		}
		for i := range o.move {
			o.move[i] /= 2
			o.point[i] -= o.move[i]
		}
		m.solver.forgetGuess(&m.at, d)
	}
}

// multiply writes the matrix times x to dst. Both have room for a row, and zeros beyond the states.
func (m *Model) multiply(dst, x []float64) {
	if m.padded() {
		kernel.MatVec(dst[:m.stride], m.matrix, x[:m.stride])
		return
	}
	for i := range dst {
		dst[i] = kernel.Dot(x, m.matrix[i*m.stride:])
	}
}

// downdate takes weight times the square of x from the matrix.
func (m *Model) downdate(weight float64, x []float64) {
	if m.padded() {
		kernel.RankOne(m.matrix, m.matrix, -weight, x[:m.stride])
		return
	}
	for i, value := range x {
		kernel.Axpy(m.matrix[i*m.stride:][:len(x)], -weight*value, x)
	}
}
