package p2d

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery"
)

// ModelError says how far a real cell and its sensors stray from the model, as
// standard deviations. It is what a filter's Q and R are made of. In a
// configuration, a zero field means the cell's own. In a cell, it means a value
// that suits published parameters on a cell of the same type.
type ModelError struct {
	// Noise (V) is that of each voltage sample; 0 means 0.003. An [Observer]
	// takes it to be at least a fifth of Offset.
	Noise float64

	Offset     float64 // V, of the open-circuit voltage; 0 means 0.015
	OffsetSpan float64 // the SOC over which Offset and Resistance change; 0 means 0.5
	Resistance float64 // as a share of the resistance; 0 means 0.15
	// Polarization is the error of the concentration gradients that a current
	// builds up, as a share of them; 0 means 0.1.
	Polarization float64
	// Counting is the error of the counted SOC after one capacity has flowed; 0 means 0.01.
	Counting float64
	// SOC is how far the OCV may lie to one side. No voltage can reveal it, so
	// it is a floor under an [Observer]'s deviation. 0 means 0.008.
	SOC float64

	// The rest is doubt that an [Observer] narrows as it learns. Lithium is that of
	// the cell's inventory, as a share of its capacity; 0 means 0.04.
	Lithium float64
	// The next four are of natural logarithms, so 0.1 is about 10 %.
	AnodeKinetics  float64 // of the negative electrode's rate constant; 0 means 0.4
	AnodeDiffusion float64 // of its particles' diffusivity; 0 means 0.4
	AnodeTransport float64 // of its pores' transport efficiency; 0 means 0.2
	AnodeMaterial  float64 // of the lithium that it can hold; 0 means 0.05
	AnodeOffset    float64 // V, of the negative electrode's open-circuit potential; 0 means 0.012
	// AnodeSplit is doubt about the logarithm of that rate constant which no voltage can
	// narrow, because the other electrode may make up for it. 0 means none.
	AnodeSplit float64
}

// allowance is the shares of a ModelError, Noise aside, that a filter allows for.
type allowance struct {
	factors   float64 // of the errors that other rates and resistance would mend
	structure float64 // of those that no parameters would
	amounts   float64 // of those of material and lithium
}

// errorField is one field of a ModelError.
type errorField struct {
	name, unit       string // a unit starts with a space
	value            *float64
	usual, low, high float64
}

func (e *ModelError) fields() [14]errorField {
	return [...]errorField{
		{"Noise", " V", &e.Noise, 0.003, 1e-6, 0.5},
		{"Offset", " V", &e.Offset, 0.015, 0, 0.5},
		{"OffsetSpan", "", &e.OffsetSpan, 0.5, 1e-3, 1e6},
		{"Resistance", "", &e.Resistance, 0.15, 0, 1},
		{"Polarization", "", &e.Polarization, 0.1, 0, 1},
		{"Counting", "", &e.Counting, 0.01, 0, 1},
		{"SOC", "", &e.SOC, 0.008, 0, 1},
		{"Lithium", "", &e.Lithium, 0.04, 0, 0.3},
		{"AnodeKinetics", "", &e.AnodeKinetics, 0.4, 0, 2},
		{"AnodeDiffusion", "", &e.AnodeDiffusion, 0.4, 0, 2},
		{"AnodeTransport", "", &e.AnodeTransport, 0.2, 0, 1},
		{"AnodeMaterial", "", &e.AnodeMaterial, 0.05, 0, 0.3},
		{"AnodeOffset", " V", &e.AnodeOffset, 0.012, 0, 0.5},
		{"AnodeSplit", "", &e.AnodeSplit, 0, 0, 5},
	}
}

// or fills the zero fields of e from the cell's, and failing that with the usual values.
func (e ModelError) or(cell ModelError) ModelError {
	cells := cell.fields()
	for i, f := range e.fields() {
		*f.value = cmp.Or(*f.value, *cells[i].value, f.usual)
	}
	return e
}

func (e ModelError) validate(check *checker) {
	for _, f := range e.fields() {
		if value := *f.value; value != 0 && !(value >= f.low && value <= f.high) {
			check.within("ModelError."+f.name, value, f.low, f.high, f.unit)
		}
	}
}

const (
	// idleRate is the C-rate that a resting cell counts as: its errors change
	// and its SOC drifts, by self-discharge and the current sensor's offset, as at this rate.
	idleRate = 0.01
)

// throughput returns the share of the capacity that flows in a step, or that a rest counts as.
func (m *Model) throughput(current, dt float64) float64 {
	return (math.Abs(current)/m.capacity + idleRate) * dt / 3600
}

// errorDecay returns the share of the two error states that outlasts a step.
func (m *Model) errorDecay(current, dt float64) float64 {
	// Where the structure is trusted more than the factors, both errors are nearly constants of the cell.
	return 1 / (1 + square(m.allowed.structure/m.allowed.factors)*m.throughput(current, dt)/m.errors.OffsetSpan)
}

// forgetErrors steps the two error states, and their part of the matrix.
func (m *Model) forgetErrors(current, dt float64) {
	decay := m.errorDecay(current, dt)
	first, stride, matrix := m.layout.Offset, m.stride, m.matrix[:m.states*m.stride] // the resistance's error is next to the offset
	floats.Scale(decay, m.rest[first-m.core:][:2])
	if m.track != trackNothing {
		floats.Scale(decay, matrix[first*stride:][:2*stride])
	}
	if m.track == trackCovariance {
		for i := first; i+1 < len(matrix); i += stride {
			matrix[i] *= decay
			matrix[i+1] *= decay
		}
	}
}

// AddProcessNoise adds noise that grows with the charge passed. It moves
// lithium only from one electrode to the other, and never adds salt, so a
// filter whose first covariance conserves both, as [Model.Start]'s does, always will.
func (m *Model) AddProcessNoise(q, _ []float64, in battery.Input, dt float64) {
	m.addProcessNoise(q, m.states, in.Current, dt)
}

func (m *Model) addProcessNoise(q []float64, stride int, current, dt float64) {
	errors, share := &m.errors, m.allowed.structure*m.allowed.structure
	m.addSOCVariance(q, stride, share*errors.Counting*errors.Counting*m.throughput(current, dt))

	// The gradient in an electrode's particles settles at its rate times d.
	for side := range m.solver.electrodes {
		e := &m.solver.electrodes[side]
		d, _ := e.table.diffusivity((e.material.Empty + e.material.Full) / 2)
		std := errors.Polarization * m.settledGradient(side, current, d)
		decay := 1 / (1 + m.solver.slowMode().rate*d*dt)
		variance := share * std * std * (1 - decay*decay)
		first, end := e.offset+1, e.offset+2*(e.end-e.first)
		for i := first; i < end; i += 2 {
			for j := first; j < end; j += 2 {
				q[i*stride+j] += variance
			}
		}
	}
	if m.layout.Offset >= 0 {
		decay := m.errorDecay(current, dt)
		renewed := square(m.allowed.factors) * (1 - decay*decay)
		m.addErrorVariance(q, stride, renewed, renewed)
		m.forgetFactors(q, stride, m.throughput(current, dt))
	}
}

// settledGradient returns the gradient that a steady current (A) into an
// electrode's particles leads to, with d their diffusivity over the squared radius.
func (m *Model) settledGradient(side int, current, d float64) float64 {
	charge := [2]float64{m.cell.negativeCharge, m.cell.positiveCharge}[side]
	return gradientDrive / gradientDecay * current / (3 * 3600 * charge * d)
}

// addErrorVariance adds shares of the two error states' whole variances.
func (m *Model) addErrorVariance(q []float64, stride int, offset, resistance float64) {
	q[m.layout.Offset*(stride+1)] += offset * m.errors.Offset * m.errors.Offset
	q[m.layout.ResistanceError*(stride+1)] += resistance * m.errors.Resistance * m.errors.Resistance
}

// socSlopes returns the change of each electrode's stoichiometry with SOC, at constant lithium.
func (m *Model) socSlopes() Stoichiometry {
	return Stoichiometry{m.capacity / m.cell.negativeCharge, -m.capacity / m.cell.positiveCharge}
}

// shiftSOC moves lithium evenly between the electrodes of x.
func (m *Model) shiftSOC(x []float64, change float64) {
	slopes := m.socSlopes()
	for i := m.layout.Negative; i < m.layout.Positive; i += 2 {
		x[i] += change * slopes.Negative
	}
	for i := m.layout.Positive; i < m.solver.branchOffset; i += 2 {
		x[i] += change * slopes.Positive
	}
}

// addSOCVariance adds variance along the line that shiftSOC moves on.
func (m *Model) addSOCVariance(q []float64, stride int, variance float64) {
	slopes := m.socSlopes()
	negative, positive := variance*slopes.Negative*slopes.Negative, variance*slopes.Positive*slopes.Positive
	between := variance * slopes.Negative * slopes.Positive
	end := m.solver.branchOffset
	for i := m.layout.Negative; i < end; i += 2 {
		left, right := negative, between
		if i >= m.layout.Positive {
			left, right = between, positive
		}
		row := q[i*stride:][:end]
		for j := m.layout.Negative; j < m.layout.Positive; j += 2 {
			row[j] += left
		}
		for j := m.layout.Positive; j < len(row); j += 2 {
			row[j] += right
		}
	}
}

// AddMeasurementNoise adds the variance of a voltage sample.
func (m *Model) AddMeasurementNoise(r, _ []float64, _ battery.Input) {
	r[0] += m.errors.Noise * m.errors.Noise
}
