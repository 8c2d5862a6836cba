package p2d

import (
	"math"

	"github.com/battery/battery/internal/kernel"
)

const (
	// gate is the innovation, in standard deviations, beyond which a voltage counts for less and less.
	gate = 5
	// maxOutliers in a row show that the state is wrong, and not the sensor.
	maxOutliers = 8
	// maxLinearizations bounds the iterated update.
	maxLinearizations = 12
)

// correct moves the prior in the model to the posterior, and solves that. The
// posterior's covariance is the matrix less weight times the square of o.gain.
func (o *Observer) correct(voltage float64, d *drive, next *progress) (weight float64, f failure) {
	m := o.model
	held := drive{density: d.density, temperature: m.at.temperature}
	if next.outliers >= maxOutliers {
		if f := o.restart(guess{clamp(m.soc(m.at.y), 0, 1), defaultSOCStd}, held); f != 0 {
			return 0, f
		}
		next.adrift = true
	}
	m.store(o.prior)
	if next.adrift {
		if f := o.relocate(voltage, held); f != 0 {
			return 0, f
		}
	} else if f := m.advance(&held, 0, trackNothing); f != 0 { // the step's own linearisation is not the instant one
		return 0, f
	}

	noise := m.errors.Noise * m.errors.Noise
	var outlier bool
	for iteration := range maxLinearizations {
		m.store(o.point)
		linear, gradient := m.voltage(), m.voltageGradient()
		innovation := voltage - linear
		for i, slope := range gradient {
			innovation -= slope * (o.prior[i] - o.point[i])
		}
		m.multiply(o.gain, gradient)
		variance := larger(kernel.Dot(o.gain, gradient), 0) + noise
		excess := innovation * innovation / (gate * gate * variance)
		if outlier = excess > 1; outlier && !next.adrift {
			variance *= excess
		}
		weight = 1 / variance

		share := 1.0
		if iteration >= 4 { // going back and forth across a bend
			share = 0.5
		}
		linear += o.moveTowards(innovation*weight, share, gradient)
		m.load(o.point)
		if f := m.advance(&held, 0, trackNothing); f != 0 {
			return 0, f
		}
		if math.Abs(m.voltage()-linear) < m.errors.Noise/4 {
			break
		}
	}
	if next.outliers++; !outlier || next.adrift {
		next.outliers = 0
	}
	next.adrift = false
	return weight, 0
}

// moveTowards moves o.point a share of the way to the prior plus scale times
// the gain, or less if that would take too much salt from a volume. It returns
// the change in voltage that the gradient expects.
func (o *Observer) moveTowards(scale, share float64, gradient []float64) (change float64) {
	for k, salt := range o.point[:o.model.layout.Negative] {
		if fall := salt - o.prior[k] - scale*o.gain[k]; share*fall > 0.8*salt {
			share = 0.8 * salt / fall
		}
	}
	for i, slope := range gradient {
		move := share * (o.prior[i] + scale*o.gain[i] - o.point[i])
		o.point[i] += move
		change += slope * move
	}
	return change
}

// multiply writes the matrix times x to dst.
func (m *Model) multiply(dst, x []float64) {
	if m.stride == m.states {
		kernel.MatVec(dst, m.matrix, x)
		return
	}
	for i := range dst {
		dst[i] = kernel.Dot(x, m.matrix[i*m.stride:])
	}
}

// relocate searches all SOCs for the one that best fits the prior and the
// voltage, and restarts the model there. That is where the update is first
// linearised. The prior keeps its own SOC.
func (o *Observer) relocate(voltage float64, d drive) failure {
	m := o.model
	prior := guess{m.soc(m.at.y), math.Sqrt(larger(m.socVariance(m.matrix, m.stride), 1e-6))}
	found := clamp(prior.soc, 0, 1)
	for range 3 { // the polarisation, too, changes with the SOC
		if f := o.restart(guess{found, prior.std}, d); f != 0 {
			return f
		}
		found = o.likeliest(prior, voltage)
	}
	f := o.restart(guess{found, prior.std}, d)
	m.shiftSOC(o.prior, clamp(prior.soc, 0, 1)-found)
	return f
}

// likeliest returns the SOC that best fits a prior and a voltage, if the
// model's voltage changes only as the open-circuit one at its surfaces does.
func (o *Observer) likeliest(prior guess, voltage float64) (best float64) {
	m := o.model
	from, slopes, summary := m.soc(m.at.y), m.socSlopes(), m.solver.summarize(&m.at)
	open := func(change float64) float64 {
		return m.cell.restVoltage(Stoichiometry{
			summary.Surface.Negative + change*slopes.Negative, summary.Surface.Positive + change*slopes.Positive,
		}, m.solver.warming)
	}
	wanted, load := voltage-m.voltage()+open(0), (m.errors.Resistance+0.2)*m.resistiveDrop()
	variance := m.errors.Noise*m.errors.Noise + m.errors.Offset*m.errors.Offset + load*load
	const points = 400
	least := math.Inf(1)
	before := wanted - open(-from)
	for i := range points + 1 {
		soc := float64(i) / points
		miss := wanted - open(soc-from)
		at, residual := soc, miss
		if miss*before < 0 { // a steep curve can pass the voltage between two points
			at, residual = soc-miss/(miss-before)/points, 0
		}
		before = miss
		if away := (at - prior.soc) / prior.std; away*away+residual*residual/variance < least {
			best, least = at, away*away+residual*residual/variance
		}
	}
	return best
}
