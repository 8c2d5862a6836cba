package p2d

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery/internal/kernel"
)

// An observer's model has five more states, its factors, for how the cell differs
// from its parameters. They are constants. All but the last are the
// logarithms of factors, and that is lithium, as a share of the capacity.
//
// The particles' states stay as the parameters count them, so that corrections
// conserve lithium. Less material only stretches the negative surfaces that they
// lead to, and less lithium only shifts the positive ones.
const (
	anodeKinetics = iota
	anodeDiffusion
	anodeTransport
	anodeMaterial
	missingLithium
	factorCount
)

// factors are those states, or something about each.
type factors [factorCount]float64

// learns reports whether the model has these states.
func (m *Model) learns() bool { return m.firstFactor >= 0 }

func (m *Model) loadedFactors() (f factors) {
	if m.learns() {
		copy(f[:], m.rest[m.firstFactor-m.core:])
	}
	return f
}

// applyFactors gives the solver the loaded factors. The film must be applied after it.
func (m *Model) applyFactors() {
	f, s := m.loadedFactors(), m.solver
	if f == m.applied || !m.learns() {
		return
	}
	e := &s.electrodes[0]
	m.applied, e.kinetics, e.mobility, e.stretch = f, math.Exp(f[anodeKinetics]), math.Exp(f[anodeDiffusion]), math.Exp(-f[anodeMaterial])
	s.setRates(e)
	s.electrodes[1].shift = -f[missingLithium] * m.capacity / m.cell.positiveCharge
	m.window = m.known.towards(m.knownLess, f[missingLithium]/windowProbe)
	tortuosity := math.Exp(-f[anodeTransport]) / m.efficiency
	for k := range s.mesh.Negative {
		n := &s.nodes[k]
		n.halfPath = n.width / 2 * tortuosity
		n.path = n.halfPath
	}
	s.connect(s.mesh.Negative)
}

// changeFactors is applyFactors for a correction of the loaded cell. The anode's
// fast modes are no states, and move to where the new diffusivity would have had them.
func (m *Model) changeFactors() {
	e := &m.solver.electrodes[0]
	before := e.mobility
	if m.applyFactors(); e.mobility != before {
		floats.Scale(before/e.mobility, m.at.y[e.fast:m.solver.electrodes[1].fast])
	}
}

// factorDoubt returns the deviations of the factors before any voltage is seen.
// Where the cell has not been tested, its activation energies are in doubt too.
func (m *Model) factorDoubt() factors {
	e := &m.errors
	doubt := factors{e.AnodeKinetics, e.AnodeDiffusion, e.AnodeTransport, e.AnodeMaterial, e.Lithium}
	if arrhenius := energyDoubt / gasConstant * m.cell.beyondTested(m.at.temperature); arrhenius != 0 {
		doubt[anodeKinetics], doubt[anodeDiffusion] = math.Hypot(e.AnodeKinetics, arrhenius), math.Hypot(e.AnodeDiffusion, arrhenius)
	}
	return doubt
}

// missingVariance returns what the variance of each factor in p lacks of that of
// factorDoubt, as far as the model allows for it.
func (m *Model) missingVariance(p []float64, stride int) (missing factors) {
	for i, std := range m.factorDoubt() {
		share := m.allowed.factors
		if i >= anodeMaterial {
			share = m.allowed.amounts
		}
		missing[i] = larger(square(share*std)-p[(m.firstFactor+i)*(stride+1)], 0)
	}
	return missing
}

// forgetFactors lets the doubt about the rates return while a share of the capacity flows,
// and far more slowly that about the amounts.
func (m *Model) forgetFactors(p []float64, stride int, throughput float64) {
	if !m.learns() {
		return
	}
	for i, missing := range m.missingVariance(p, stride) {
		span := float64(rateSpan)
		if i >= anodeMaterial {
			span = amountSpan
		}
		p[(m.firstFactor+i)*(stride+1)] += missing * throughput / (span + throughput)
	}
}

// doubtFactors gives the factors of the loaded cell their whole doubt again. That
// about its lithium is at a constant SOC, of which it says nothing.
func (m *Model) doubtFactors(p []float64, stride int) {
	if !m.learns() {
		return
	}
	missing := m.missingVariance(p, stride)
	for i, variance := range missing[:missingLithium] {
		p[(m.firstFactor+i)*(stride+1)] += variance
	}
	line := m.gradient[:m.states]
	clear(line)
	line[m.firstFactor+missingLithium] = 1
	m.shiftSOC(line, -m.socByLithium(m.soc(m.at.y))*m.window.span()/m.socSlopes().Negative)
	for i, value := range line {
		kernel.Axpy(p[i*stride:][:m.states], missing[missingLithium]*value, line)
	}
}

// dropAmounts takes the material and the lithium to be as the parameters say, and
// the other states to be what goes with that. It returns the change of the SOC.
func (m *Model) dropAmounts() float64 {
	before, column := m.soc(m.at.y), m.gradient[:m.stride]
	for factor := anodeMaterial; factor < factorCount; factor++ {
		i := m.firstFactor + factor
		copy(column, m.matrix[i*m.stride:])
		if !(column[i] > 0) {
			continue
		}
		// The salt stays, as it must remain above 0.
		scale, first := -m.rest[i-m.core]/column[i], m.layout.Negative
		kernel.Axpy(m.at.y[first:m.core], scale, column[first:m.core])
		kernel.Axpy(m.rest, scale, column[m.core:m.states])
		m.downdate(1/column[i], column[:m.states])
		for j := range m.states { // what rounding leaves may be below 0
			m.matrix[i*m.stride+j], m.matrix[j*m.stride+i] = 0, 0
		}
	}
	for i := range m.rest {
		m.rest[i] = m.bounded(m.core+i, m.rest[i])
	}
	m.changeFactors()
	m.applyFilm()
	return m.soc(m.at.y) - before
}

// addFactorsDirect adds the factors' part of φs - φe in volume k to the tape's sum,
// with the stage's unknowns held. If across is set, that of volume k+1 is taken from it.
func (m *Model) addFactorsDirect(coefficient float64, k int, across bool) {
	s, t := m.solver, &m.tape
	if k >= s.electrodes[0].end {
		bySurface := s.points[k].bySurface
		if across {
			bySurface -= s.points[k+1].bySurface
		}
		t.Add(-coefficient*bySurface*m.capacity/m.cell.positiveCharge, m.firstFactor+missingLithium)
		return
	}
	kinetics, diffusion, material := m.anodeSlopes(k)
	if across {
		a, b, c := m.anodeSlopes(k + 1)
		kinetics, diffusion, material = kinetics-a, diffusion-b, material-c
	}
	t.Add(coefficient*kinetics, m.firstFactor+anodeKinetics)
	t.Add(coefficient*diffusion, m.firstFactor+anodeDiffusion)
	t.Add(coefficient*material, m.firstFactor+anodeMaterial)
}

// anodeSlopes returns those of φs - φe in a negative volume. The fast modes count as settled.
func (m *Model) anodeSlopes(k int) (kinetics, diffusion, material float64) {
	s := m.solver
	e, p := &s.electrodes[0], &s.points[k]
	lift := s.fastLift(s.fastOf(m.at.y, e, k)) + modes[0].weight*(1-p.decay)*s.particleOf(m.at.y, e, k)[1]
	return 2 * p.bySalt * m.at.unknowns[k].salt, -p.bySurface * e.stretch * lift, -p.bySurface * p.stoichiometry
}

// transportSlopes returns the slopes in the anode's transport of tau times the
// salt's flux at face k, and of its potential drop.
func (m *Model) transportSlopes(k int, tau float64) (flux, drop float64) {
	last := m.solver.mesh.Negative - 1
	if k < 0 || k > last {
		return 0, 0
	}
	if k == last {
		return m.pathSlopes(k, tau, -1, 0)
	}
	return m.pathSlopes(k, tau, -1, -1)
}

// windowProbe is the share of the capacity whose loss tells how the window follows missing lithium.
const windowProbe = 0.05

// windowWithout returns the window of a cell that misses this much more lithium
// (Ah), in the stoichiometries that the states count.
func (m *Model) windowWithout(missing float64) window {
	w := m.cell.window(m.loss + missing)
	w.empty.Positive += missing / m.cell.positiveCharge
	w.full.Positive += missing / m.cell.positiveCharge
	return w
}

// towards returns the window that lies a share of the way to another.
func (w window) towards(other window, share float64) window {
	return window{window{w.empty, other.empty}.at(share), window{w.full, other.full}.at(share)}
}

// socByLithium returns the slope of the SOC in the missing lithium, with the other states held.
func (m *Model) socByLithium(soc float64) float64 {
	return (m.known.at(soc).Negative - m.knownLess.at(soc).Negative) / (windowProbe * m.window.span())
}
