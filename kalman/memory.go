package kalman

import (
	"math"
	"slices"

	"github.com/battery/battery/internal/filtering"
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/snapshot"
)

// memory is what a filter carries from step to step beside its estimate.
type memory struct {
	gate
	screen  *screen // nil unless outputs are gated one by one
	learner noiseLearner
	// unreported marks a repair in a prediction that no Innovation has told of yet.
	unreported bool
}

func newMemory(c Config, outputs int) memory {
	m := memory{gate: gate{threshold: math.Inf(1), limit: c.GateLimit}, screen: newScreen(c, outputs)}
	if c.Gate > 0 {
		m.threshold = c.Gate * c.Gate
	}
	if c.NoiseMemory > 0 {
		m.learner = noiseLearner{rate: 1 / c.NoiseMemory, scale: slices.Repeat([]float64{1}, outputs)}
	}
	return m
}

// remember closes an update that succeeded, whose measurement lay this far from the prediction.
func (m *memory) remember(e *evidence, squaredDistance float64) {
	outside := squaredDistance > m.threshold
	if m.screen != nil {
		outside, e.outliers = slices.Contains(m.screen.outliers, true), m.screen.outliers
	}
	if m.unreported {
		e.repaired, m.unreported = true, false
	}
	if e.blank {
		return
	}
	m.count(outside)
	if m.learner.scale != nil && !e.gated {
		m.learner.learn(e.growth)
	}
}

func (m *memory) write(w *snapshot.Writer) {
	w.Int(m.run)
	w.Bool(m.unreported)
	w.Int(len(m.learner.scale))
	w.Floats(m.learner.scale...)
}

// read returns a copy of m with the state that r holds.
func (m memory) read(r *snapshot.Reader) memory {
	if m.run = r.Int(); m.run < 0 {
		r.Fail("it claims %d gated measurements", m.run)
	}
	m.unreported = r.Bool()
	r.Shape("count of learnt noises", len(m.learner.scale))
	m.learner.scale = slices.Clone(m.learner.scale)
	r.Floats(m.learner.scale)
	for _, scale := range m.learner.scale {
		if scale < 1/maxNoiseScale || scale > maxNoiseScale {
			r.Fail("it scales a noise by %g", scale)
		}
	}
	return m
}

// gate ignores outliers, but not for ever.
type gate struct {
	threshold float64 // on the squared distance
	limit     int
	run       int // outliers in a row, up to limit
}

// cutoff returns the squared distance beyond which the next measurement is ignored.
func (g *gate) cutoff() float64 {
	if g.run >= g.limit {
		return math.Inf(1)
	}
	return g.threshold
}

func (g *gate) count(outside bool) {
	if !outside {
		g.run = 0
	} else if g.run < g.limit {
		g.run++
	}
}

// closeIfReplaced forgets the outliers of an estimate of which nothing is left.
func (g *gate) closeIfReplaced(mean, covariance []float64) {
	if mean != nil && covariance != nil {
		g.run = 0
	}
}

// maxNoiseScale bounds a learnt factor and its reciprocal, so that neither a
// stuck sensor nor a wild reading is beyond recovery.
const maxNoiseScale = 1e6

// noiseLearner is online expectation-maximisation of a factor on each output's
// noise. Given the measurement, the noise v has mean R S⁻¹ e and covariance
// R - R S⁻¹ R; the factor moves a little of the way to making E[v²] equal R.
type noiseLearner struct {
	rate  float64
	scale []float64 // nil if nothing is learnt
}

// factor returns the factor on the variance of an output's noise.
func (l *noiseLearner) factor(output int) float64 {
	if l.scale == nil {
		return 1
	}
	return l.scale[output]
}

// apply scales the noise covariance r, keeping its correlations.
func (l *noiseLearner) apply(r []float64) {
	filtering.ScaleNoise(r, len(l.scale), l.factor)
}

// assess writes E[v²]/R - 1 for each output to e.growth. It destroys r.
func (l *noiseLearner) assess(e *evidence, r []float64) {
	m := len(l.scale)
	for i := range m {
		e.growth[i] = r[i*m+i]
	}
	kernel.SolveTransposed(r, e.factor, m, m)
	for i, variance := range e.growth {
		var mean, explained float64
		for k, z := range e.whitened {
			mean += r[k*m+i] * z
			explained += r[k*m+i] * r[k*m+i]
		}
		e.growth[i] = 0
		if growth := (mean*mean - explained) / variance; !e.missing(i) && variance > 0 && !math.IsNaN(growth) {
			e.growth[i] = min(growth, math.MaxFloat64)
		}
	}
}

func (l *noiseLearner) learn(growth []float64) {
	for i, g := range growth {
		l.scale[i] = min(max(l.scale[i]*(1+l.rate*g), 1/maxNoiseScale), maxNoiseScale)
	}
}
