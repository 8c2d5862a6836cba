package p2d

import (
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/p2d/internal/tape"
)

// tracking is what a Model carries through a step besides the state.
type tracking int

const (
	trackNothing    tracking = iota
	trackJacobian            // the matrix becomes F times itself
	trackCovariance          // the matrix becomes F P F'
)

// tangent differentiates the solver. A stage's solution follows a change of
// the state through the very factorisation that Newton's method ended on, so
// its sweeps are recorded on a tape, and replayed on whole rows of a matrix.
//
// The matrix has a row for each state. From scratch on follow the changes of
// the stage's unknowns, two rows a volume, and two rows for sums.
type tangent struct {
	tape     tape.Tape
	track    tracking
	tau      float64 // s, of the stage last recorded
	matrix   []float64
	stride   int
	scratch  int
	partial  int
	gradient []float64 // an entry a row
}

func newTangent(m *Model) tangent {
	mesh := m.solver.mesh
	t := tangent{stride: tape.Stride(m.states), scratch: (m.states + 3) &^ 3}
	t.partial = t.scratch + 2*mesh.volumes()
	rows := t.partial + 2
	perParticle := 27 // the most terms in a stage
	if m.states > m.layout.Trailing {
		perParticle = 52
	} else if m.learns() {
		perParticle = 40
	}
	if m.core > m.solver.branchOffset {
		perParticle += 4
	}
	t.tape = tape.New(2*(perParticle*(mesh.Negative+mesh.Positive)+12*mesh.Separator)+16, rows)
	t.matrix, t.gradient = make([]float64, rows*t.stride), make([]float64, rows, max(rows, t.stride))
	return t
}

func (t *tangent) saltRow(k int) int    { return t.scratch + 2*k }
func (t *tangent) currentRow(k int) int { return t.scratch + 2*k + 1 }
func (t *tangent) growthRow() int       { return t.partial + 1 }

// loadMatrix copies a dense square matrix into the states' rows.
func (m *Model) loadMatrix(dense []float64) {
	for i := range m.states {
		row := m.matrix[i*m.stride:][:m.stride]
		clear(row[copy(row, dense[i*m.states:][:m.states]):])
	}
	clear(m.matrix[m.states*m.stride : m.scratch*m.stride])
}

func (m *Model) storeMatrix(dense []float64) {
	for i := range m.states {
		copy(dense[i*m.states:][:m.states], m.matrix[i*m.stride:])
	}
}

// storeCovariance is storeMatrix, made exactly symmetric.
func (m *Model) storeCovariance(dense []float64) {
	m.storeMatrix(dense)
	kernel.Mirror(dense, m.states)
}

// loadTriangle makes the matrix the symmetric one with this upper triangle.
func (m *Model) loadTriangle(upper []float64) {
	clear(m.matrix)
	for i := range m.states {
		upper = upper[copy(m.matrix[i*m.stride:][i:m.states], upper):]
	}
	m.mirror()
}

// storeTriangle saves the matrix's upper triangle, and leaves the matrix as loadTriangle would.
func (m *Model) storeTriangle(upper []float64) {
	for i := range m.states {
		upper = upper[copy(upper, m.matrix[i*m.stride:][i:m.states]):]
	}
	m.mirror()
}

// padded reports whether the states' rows, with the empty ones that follow, form
// a dense square. Kernels can then take it whole, with vectors padded alike.
func (t *tangent) padded() bool { return t.scratch == t.stride }

func (m *Model) mirror() {
	if m.padded() {
		kernel.Mirror(m.matrix[:m.stride*m.stride], m.stride)
		return
	}
	for i := range m.states {
		for j := range i {
			m.matrix[i*m.stride+j] = m.matrix[j*m.stride+i]
		}
	}
}

// replay applies the recorded step to the matrix.
func (m *Model) replay() {
	if m.track == trackNothing {
		return
	}
	m.tape.Apply(m.matrix, m.stride)
	if m.track == trackCovariance { // F (F P)' = F P F'
		tape.Transpose(m.matrix, m.states, m.stride)
		m.tape.Apply(m.matrix, m.stride)
	}
}

// recordSolve records how the unknowns of the stage just solved follow the state.
// To save terms, the forward sweep leaves in a salt row the right side r of
// the volume's reduced balance, salt/pivot + (lean/pivot) current + coupled salt_next = r.
func (m *Model) recordSolve(tau float64) {
	s, t := m.solver, &m.tape
	m.tau = tau
	var bySalt, byCurrent float64 // what the rows of the volume before add to r
	learns := m.learns()
	var outflow float64 // the slope of its salt's flux in the anode's transport
	for k := range s.points {
		p, n := &s.points[k], &s.nodes[k]
		t.Add(n.pores, k)
		if k > 0 && tau > 0 {
			t.Add(bySalt, m.saltRow(k-1))
			m.addCurrent(byCurrent, k-1)
		}
		var drop, byTransport float64
		if learns && k <= s.mesh.Negative {
			in := outflow
			if outflow, byTransport = m.transportSlopes(k, tau); tau > 0 {
				t.Add(in-outflow, m.firstFactor+anodeTransport)
			}
		}
		if m.growing && k <= s.mesh.Negative {
			var in, out float64
			in, _ = m.cloggingSlopes(k-1, tau)
			out, drop = m.cloggingSlopes(k, tau)
			t.Add(in-out-n.pores*m.at.unknowns[k].salt*m.openingSlope(k), m.layout.LostLithium)
		}
		t.Store(m.saltRow(k))
		pivot, lean := p.saltPivot()
		bySalt, byCurrent = p.fluxByOwn*pivot, -p.fluxByOwn*lean-tau*s.saltSource
		if !s.reacts(k) {
			continue
		}
		scale := p.inverse[1][1]
		m.addDirect(scale, k)
		m.addDirect(-scale, k+1)
		if learns {
			m.addFactorsDirect(scale, k, true)
		}
		if byTransport != 0 {
			t.Add(-scale*byTransport, m.firstFactor+anodeTransport)
		}
		if drop != 0 {
			t.Add(-scale*drop, m.layout.LostLithium)
		}
		m.addCurrent(-scale*p.byCurrent, k-1)
		t.Add(p.inverse[1][0], m.saltRow(k))
		t.Store(m.currentRow(k))
	}
	for k := len(s.points) - 1; k >= 0; k-- {
		p := &s.points[k]
		if s.reacts(k) {
			t.Add(1, m.currentRow(k))
			m.addCurrent(-p.upper[1][1], k+1)
			t.Add(-p.upper[1][0], m.saltRow(k+1))
			t.Store(m.currentRow(k))
		}
		pivot, lean := p.saltPivot()
		t.Add(pivot, m.saltRow(k))
		if k+1 < len(s.points) && tau > 0 {
			t.Add(-pivot*p.coupled, m.saltRow(k+1))
			m.addCurrent(-lean, k)
		}
		t.Store(m.saltRow(k))
	}
}

// saltPivot returns 1/a and b/a of the block [a b; c d] whose inverse the point holds.
func (p *point[F]) saltPivot() (pivot, lean F) {
	lean = -p.inverse[0][1] / p.inverse[1][1]
	return p.inverse[0][0] + lean*p.inverse[1][0], lean
}

// recordIncrements records the states moving on by weight times the stage's increments.
func (m *Model) recordIncrements(tau, weight float64) {
	s, t := m.solver, &m.tape
	for k := range s.nodes {
		if weight != 1 {
			t.Add(1-weight, k)
		}
		t.Add(weight*s.nodes[k].open, m.saltRow(k))
		if m.growing && k < s.mesh.Negative {
			t.Add(weight*m.at.unknowns[k].salt*m.openingSlope(k), m.layout.LostLithium)
		}
		t.Store(k)
	}
	drive := settledDrive * s.slowMode().rate
	for side := range s.electrodes {
		e := &s.electrodes[side]
		if e.branchAt >= 0 {
			decay, _ := e.branchDecay(m.at.density, tau)
			t.Add(1-weight+weight*decay, e.branchAt)
			t.Store(e.branchAt)
		}
		for k, mean := e.first, e.offset; k < e.end; k, mean = k+1, mean+2 {
			passed, decay := weight*tau*e.flux*s.nodes[k].perArea, s.points[k].decay
			byPassed := -drive * decay
			t.Add(1-weight+weight*decay, mean+1)
			if side == 0 && m.learns() {
				t.Add(-weight*(1-decay)*(m.at.y[mean+1]+m.increment(weight)[mean+1]), m.firstFactor+anodeDiffusion)
			}
			if e.table.varies && s.particle == Quartic {
				_, byMean := s.prepareVaryingQuartic(&m.at, e, k, tau)
				byPassed -= 3 * byMean
				m.addMean(weight*byMean, mean)
			}
			m.addRise(byPassed*passed, k)
			t.Store(mean + 1)
			t.Add(1, mean)
			m.addRise(-3*passed, k)
			t.Store(mean)
		}
	}
}

// increment returns that of the stage with this weight.
func (m *Model) increment(weight float64) []float64 {
	if weight == 1 {
		return m.solver.increments[1]
	}
	return m.solver.increments[0]
}

// The add methods each add a multiple of one quantity's change to the tape's sum.

func (m *Model) addOptional(coefficient float64, index int) {
	if index >= 0 {
		m.tape.Add(coefficient, index)
	}
}

// addCurrent is for the electrolyte current at face k, which the input fixes outside the electrodes.
func (m *Model) addCurrent(coefficient float64, k int) {
	if m.solver.reacts(k) {
		m.tape.Add(coefficient, m.currentRow(k))
	}
}

// addRise is for the rise of the electrolyte current across volume k.
func (m *Model) addRise(coefficient float64, k int) {
	m.addCurrent(coefficient, k)
	m.addCurrent(-coefficient, k-1)
}

// addMean is for the true mean stoichiometry behind the state at index.
func (m *Model) addMean(coefficient float64, index int) {
	m.tape.Add(coefficient, index)
	if m.layout.LostLithium >= 0 && index < m.layout.Positive {
		m.tape.Add(-coefficient/m.cell.negativeCharge, m.layout.LostLithium)
	}
}

// addDirect is for φs - φe in volume k, with the stage's unknowns and the factors held.
func (m *Model) addDirect(coefficient float64, k int) {
	s := m.solver
	e, p := &s.electrodes[0], &s.points[k]
	if k >= e.end {
		e = &s.electrodes[1]
	} else if m.states > m.layout.Trailing {
		m.addFilm(coefficient * s.intercalation(&m.at, k))
	}
	if e.branchAt >= 0 {
		decay, _ := e.branchDecay(m.at.density, m.tau)
		m.tape.Add(coefficient*decay*e.table.halfWidth(clamp(p.stoichiometry, e.low, e.high)), e.branchAt)
	}
	coefficient *= p.bySurface * e.stretch
	mean, byMean := e.offset+2*(k-e.first), 0.0
	if e.table.varies && s.particle == Quartic {
		byMean, _ = s.prepareVaryingQuartic(&m.at, e, k, m.tau)
	}
	m.addMean(coefficient*(1+byMean), mean)
	m.tape.Add(coefficient*s.slowMode().weight*p.decay, mean+1)
}

// addPotential is for φs - φe in volume k.
func (m *Model) addPotential(coefficient float64, k int) {
	p := &m.solver.points[k]
	m.addDirect(coefficient, k)
	if m.learns() {
		m.addFactorsDirect(coefficient, k, false)
	}
	m.tape.Add(coefficient*p.bySalt, m.saltRow(k))
	m.addRise(coefficient*p.byCurrent, k)
}

// addDrop is for the rise of φe at face k of the separator.
func (m *Model) addDrop(coefficient float64, k int) {
	p := &m.solver.points[k]
	m.tape.Add(coefficient*p.dropByOwn, m.saltRow(k))
	m.tape.Add(coefficient*p.dropByNext, m.saltRow(k+1))
	if m.learns() {
		_, slope := m.transportSlopes(k, 0)
		m.tape.Add(coefficient*slope, m.firstFactor+anodeTransport)
	}
	if m.growing {
		_, slope := m.cloggingSlopes(k, 0)
		m.tape.Add(coefficient*slope, m.layout.LostLithium)
	}
}

// voltageGradient returns the slopes of the voltage in the states, after a
// solve for the instant response. The next gradient overwrites them.
func (m *Model) voltageGradient() []float64 {
	s := m.solver
	m.tape.Reset()
	m.recordSolve(0)
	from, to := s.electrodes[0].end-1, s.electrodes[1].first
	m.addPotential(-1, from)
	m.addPotential(1, to)
	for k := range s.nodes {
		if m.addCurrent(s.nodes[k].lever, k); k >= from && k < to {
			m.addDrop(1, k)
		}
	}
	m.addOptional(1, m.layout.Offset)
	m.addOptional(-m.resistiveDrop(), m.layout.ResistanceError)
	return m.sumGradient()
}

// anodeGradient is voltageGradient for the anode potential.
func (m *Model) anodeGradient() []float64 {
	m.tape.Reset()
	m.recordSolve(0)
	inner, outer := m.solver.anodeWeights(&m.at)
	last := m.solver.mesh.Negative - 1
	m.addPotential(1+inner, last)
	m.addPotential(-inner, max(last-1, 0))
	m.addDrop(-outer, last)
	m.addOptional(-anodeOffsetShare, m.layout.Offset)
	return m.sumGradient()
}

func (m *Model) sumGradient() []float64 {
	m.tape.Store(m.partial)
	m.tape.Gradient(m.gradient, m.partial)
	return m.gradient[:m.states]
}
