package ecm

import (
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/hysteresis"
	"github.com/battery/battery/internal/life"
	"github.com/battery/battery/internal/lookup"
	"github.com/battery/battery/internal/relax"
	"github.com/battery/battery/kalman"
)

// ModelConfig chooses the states of a [Model] beyond the circuit's own.
type ModelConfig struct {
	// Offset adds a state for the error of the OCV, in V, which wanders as
	// charge flows. Without it a filter takes model error for noise, and on
	// measured data grows sure of a wrong SOC.
	Offset bool

	// The trailing states, which follow all others in this order. A step
	// leaves them as they are.
	Capacity    bool // Ah
	Resistance  bool // a factor on every resistance; but see [Estimator.Resistance] if there is an Offset
	CurrentBias bool // A that the sensor reads too much
	VoltageBias bool // V that the sensor reads too much

	// ModelError overrides the cell's, field by field.
	ModelError ModelError
}

// Layout gives the index of each state in a [Model], or -1 if it is absent.
// State 0 is the SOC, and 1 to Pairs are the voltages across the pairs in V.
type Layout struct {
	Pairs      int // a count
	Hysteresis int // -1 on the discharge branch to +1 on the charge branch
	Offset     int

	Trailing    int // the first trailing state, or the number of states if there is none
	Capacity    int
	Resistance  int
	CurrentBias int
	VoltageBias int

	Diffusion int // the SOC less that of the surface; it follows the pairs
}

// Model is a cell as a [kalman.Model] whose output is the terminal voltage.
// Steps of linear pairs are exact for a constant current, with the tables read at the step's
// first SOC and at the measured current. It brings its own Jacobians, bounds
// and noise, so a filter needs only a start, which [Model.Start] gives.
//
// A Model caches table look-ups, and so belongs to one goroutine.
type Model struct {
	cell   *Cell
	layout Layout
	states int
	noise  ModelError

	capacity float64    // Ah, unless it is a state
	shape    life.Shape // of the OCV at the cell's age
	slower   float64    // the share by which the pairs' resistances have grown
	// calmLow and calmHigh bound the surface SOCs that are far from a knee.
	calmLow, calmHigh float64
	schedule

	// Where the last input lies in the tables.
	input               battery.Input
	plane               lookup.Plane
	ocvAt, hysteresisAt lookup.Position
	distance, following float64 // see temperatureBeyond
	// The circuit as last read at that input, and its decay over the last step.
	circuitSOC, decayDt float64
	values, slopes      []float64
	steps               []pairStep // of each pair, and then of any diffusion

	jacobian, stepped []float64 // scratch
}

// pairStep is a pair's last step. A filter asks for it twice: for the mean, and for the noise.
type pairStep struct {
	periods, decay float64 // dt/tau, and exp(-periods) if the pair is linear
	from, drive    float64
	relax.Step
}

var (
	_ kalman.Model[battery.Input]             = (*Model)(nil)
	_ kalman.StepLinearizer[battery.Input]    = (*Model)(nil)
	_ kalman.CovarianceStepper[battery.Input] = (*Model)(nil)
	_ kalman.OutputLinearizer[battery.Input]  = (*Model)(nil)
	_ kalman.ProcessNoiser[battery.Input]     = (*Model)(nil)
	_ kalman.MeasurementNoiser[battery.Input] = (*Model)(nil)
	_ kalman.Bounded                          = (*Model)(nil)
)

// NewModel returns a model of cell.
func NewModel(cell *Cell, config ModelConfig) (*Model, error) {
	if cell == nil || cell.p.Capacity == 0 {
		return nil, invalid("the cell is nil or empty; make one with NewCell, ReadCell, Builtin or Fit")
	}
	if err := config.ModelError.validate(); err != nil {
		return nil, err
	}
	pairs, width := len(cell.p.Pairs), cell.circuit.Width
	m := &Model{
		cell: cell, states: 1 + pairs, capacity: cell.p.Capacity,
		noise:  config.ModelError.or(cell.p.ModelError),
		input:  battery.Input{Current: math.NaN()},
		values: make([]float64, width), slopes: make([]float64, width), steps: make([]pairStep, len(cell.bends)),
	}
	add := func(present bool) int {
		if !present {
			return -1
		}
		m.states++
		return m.states - 1
	}
	l := &m.layout
	l.Pairs, l.Diffusion, l.Hysteresis, l.Offset = pairs, add(cell.hasDiffusion()), add(cell.hasHysteresis), add(config.Offset)
	l.Trailing = m.states
	l.Capacity, l.Resistance = add(config.Capacity), add(config.Resistance)
	l.CurrentBias, l.VoltageBias = add(config.CurrentBias), add(config.VoltageBias)
	m.Elapsed, m.jacobian, m.stepped = 1, make([]float64, m.states*m.states), make([]float64, pairs)
	m.calmLow, m.calmHigh = m.calmRange()
	return m, nil
}

// Dims returns the number of states, and 1.
func (m *Model) Dims() (states, outputs int) { return m.states, 1 }

// Layout tells where each state lies.
func (m *Model) Layout() Layout { return m.layout }

// StateNames names the states in order.
func (m *Model) StateNames() []string {
	l := &m.layout
	names := []string{"soc"}
	for j := range l.Pairs {
		names = append(names, fmt.Sprintf("v%d", j+1))
	}
	optional := []string{"diffusion", "hysteresis", "offset", "capacity", "resistance", "current bias", "voltage bias"}
	for i, index := range []int{l.Diffusion, l.Hysteresis, l.Offset, l.Capacity, l.Resistance, l.CurrentBias, l.VoltageBias} {
		if index >= 0 {
			names = append(names, optional[i])
		}
	}
	return names
}

// Bounds keeps the SOC from 0 to 1, or within the OCV table if that is wider,
// the hysteresis between its branches, and capacity and resistance positive.
func (m *Model) Bounds(lower, upper []float64) {
	lower[0], upper[0] = m.cell.socRange()
	if i := m.layout.Hysteresis; i >= 0 {
		lower[i], upper[i] = -1, 1
	}
	if i := m.layout.Capacity; i >= 0 {
		lower[i] = m.capacity / 20
	}
	if i := m.layout.Resistance; i >= 0 {
		lower[i] = leastFactor
	}
}

// optional returns state i, or the value that stands in for it if it is absent.
func optional(x []float64, i int, absent float64) float64 {
	if i < 0 {
		return absent
	}
	return x[i]
}

// locate finds an input in the tables.
func (m *Model) locate(in battery.Input) error {
	if in == m.input {
		return nil
	}
	if err := in.Validate(); err != nil {
		return fmt.Errorf("ecm: %w", err)
	}
	c, temperature := m.cell, orRoom(in.Temperature)
	if in.Temperature != m.input.Temperature || math.IsNaN(m.input.Current) {
		m.ocvAt = c.ocv.Y.Locate(temperature)
		m.distance, m.following = m.temperatureBeyond(in.Temperature)
		if c.hasHysteresis {
			m.hysteresisAt = c.hysteresis.Y.Locate(temperature)
		}
	}
	m.plane = c.circuit.Plane(temperature, in.Current)
	m.input, m.circuitSOC = in, math.NaN()
	return nil
}

// readCircuit fills m.values and m.slopes.
func (m *Model) readCircuit(soc float64, in battery.Input) error {
	if m.scheduled {
		soc = m.SOC
	}
	if in == m.input && soc == m.circuitSOC {
		return nil
	}
	if err := m.locate(in); err != nil {
		return err
	}
	m.cell.circuit.At(m.values, m.slopes, &m.plane, soc)
	if m.scheduled {
		clear(m.slopes)
	}
	for j := range m.layout.Pairs {
		m.values[1+2*j] *= 1 + m.slower
	}
	m.circuitSOC, m.decayDt = soc, math.NaN()
	return nil
}

// prepareStep is readCircuit, and also readies m.steps.
func (m *Model) prepareStep(soc float64, in battery.Input, dt float64) error {
	if err := m.readCircuit(soc, in); err != nil || dt == m.decayDt {
		return err
	}
	if !(dt >= 0 && dt <= math.MaxFloat64) {
		return fmt.Errorf("ecm: %w: the step is %g s long", battery.ErrTimeOrder, dt)
	}
	for j, bend := range m.cell.bends {
		s := &m.steps[j]
		if s.periods, s.from = dt/m.values[2+2*j], math.NaN(); bend == 0 {
			s.decay = math.Exp(-s.periods)
		}
	}
	m.decayDt = dt
	return nil
}

// stepPairs fills m.steps from a state, after prepareStep. It returns the current without
// the sensor's bias, and the factor on the pairs.
func (m *Model) stepPairs(x []float64) (current, factor float64) {
	current = m.input.Current - m.sensed()*optional(x, m.layout.CurrentBias, 0)
	factor = m.pairFactor(optional(x, m.layout.Resistance, 1))
	for j, bend := range m.cell.bends {
		s, v, drive := &m.steps[j], x[1+j], factor*m.values[1+2*j]*current
		switch {
		case v == s.from && drive == s.drive:
			continue
		case bend == 0:
			s.Step = relax.Linear(v, drive, s.periods, s.decay)
		default:
			s.Step, _ = relax.Advance(v, drive, s.periods, bend)
		}
		s.from, s.drive = v, drive
	}
	return current, factor
}

// pairFactor is what a resistance factor makes of the pairs, at the last input's temperature.
func (m *Model) pairFactor(factor float64) float64 { return factor + (1-m.following)*(1-factor) }

// socPerAmpere is the SOC that one ampere removes in dt.
func (m *Model) socPerAmpere(capacity, current, dt float64) float64 {
	if current < 0 {
		dt *= m.cell.p.Efficiency
	}
	return dt / (3600 * capacity)
}

// throughput is the SOC that the measured current moves in dt, in either direction, and any that it may miss.
func (m *Model) throughput(in battery.Input, dt float64) float64 {
	unmetered, _ := core.Unmetered(m.Idle, dt, 0, m.Asleep)
	return math.Abs(in.Current)*dt/(3600*m.capacity) + unmetered
}

// sensed is the share of the sensor's bias that is in the input. After hours at 0,
// the standby load stands for all that the sensor misses.
func (m *Model) sensed() float64 {
	if m.Asleep || m.Idle > core.StandbyTime {
		return 0
	}
	return 1
}

// offsetDecay stands for exp(-throughput/OffsetSpan), which it equals to first order.
// In a sleep, the part of the offset that came with the load also relaxes as the pairs do, which must have been stepped.
func (m *Model) offsetDecay(x []float64, throughput float64) float64 {
	decay := m.noise.OffsetSpan / (m.noise.OffsetSpan + throughput)
	if !m.Asleep {
		return decay
	}
	b, after := m.beyond(x), 0.0
	for j := range m.layout.Pairs {
		after += m.steps[j].Next
	}
	rest, share := m.restVariance(b), m.lastingVariance(optional(x, m.layout.Resistance, 1), b)
	return decay * min(1, (rest+share*square(after))/(rest+share*square(m.polarization(x))))
}

// Step writes the state after dt seconds of constant input to next.
func (m *Model) Step(next, x []float64, in battery.Input, dt float64) error {
	return m.LinearizeStep(next, nil, x, in, dt)
}

// LinearizeStep is Step with its Jacobian.
func (m *Model) LinearizeStep(next, jacobian, x []float64, in battery.Input, dt float64) error {
	if err := m.prepareStep(x[0], in, dt); err != nil {
		return err
	}
	l, n := &m.layout, m.states
	capacity := optional(x, l.Capacity, m.capacity)
	sensed := m.sensed()
	current, factor := m.stepPairs(x)
	perAmpere := m.socPerAmpere(capacity, in.Current, dt)
	change := -perAmpere * current

	copy(next, x[:n])
	next[0] += change
	for j := range m.steps {
		next[1+j] = m.steps[j].Next
	}
	var hysteresisGain, gainSlope float64 // dh/dz, which is 0 on a branch, and its slope
	if i := l.Hysteresis; i >= 0 {
		hysteresisGain, gainSlope = hysteresis.Gain(x[0], m.cell.p.HysteresisWidth)
		if next[i] += hysteresisGain * change; math.Abs(next[i]) > 1 {
			next[i], hysteresisGain, gainSlope = math.Copysign(1, next[i]), 0, 0
		}
	}
	offsetDecay := 1.0
	if i := l.Offset; i >= 0 {
		offsetDecay = m.offsetDecay(x, m.throughput(in, dt))
		next[i] *= offsetDecay
	}
	if jacobian == nil {
		return nil
	}

	clear(jacobian)
	for i := 0; i < n*n; i += n + 1 {
		jacobian[i] = 1
	}
	for j := range m.steps {
		s, row, r := &m.steps[j], jacobian[(1+j)*n:][:n], m.values[1+2*j]
		if row[1+j] = s.BySelf; !m.scheduled {
			row[0] = s.ByLogTime*m.slopes[2+2*j]/m.values[2+2*j] + s.ByDrive*factor*m.slopes[1+2*j]*current
		}
		setOptional(row, l.Resistance, s.ByDrive*m.following*r*current)
		setOptional(row, l.CurrentBias, -sensed*s.ByDrive*factor*r)
	}
	if l.Capacity >= 0 {
		jacobian[l.Capacity] = -change / capacity
	}
	if l.CurrentBias >= 0 {
		jacobian[l.CurrentBias] = sensed * perAmpere
	}
	if i := l.Hysteresis; i >= 0 {
		row := jacobian[i*n:][:n]
		row[0] = gainSlope * change
		for k := l.Trailing; k < n; k++ {
			row[k] = hysteresisGain * jacobian[k]
		}
		if hysteresisGain == 0 {
			row[i] = 0
		}
	}
	if i := l.Offset; i >= 0 {
		jacobian[i*n+i] = offsetDecay
	}
	return nil
}

// Output writes the terminal voltage, as the sensor reads it, to y[0].
func (m *Model) Output(y, x []float64, in battery.Input) error {
	return m.LinearizeOutput(y, nil, x, in)
}

// LinearizeOutput is Output with its Jacobian.
func (m *Model) LinearizeOutput(y, jacobian, x []float64, in battery.Input) error {
	if err := m.readCircuit(x[0], in); err != nil {
		return err
	}
	l := &m.layout
	current := in.Current - m.sensed()*optional(x, l.CurrentBias, 0)
	factor := optional(x, l.Resistance, 1)

	voltage, slope, halfGap := m.openVoltage(x)
	r0, r0Slope := m.values[0], m.slopes[0]
	drop := factor * r0 * current
	for _, v := range x[1 : 1+l.Pairs] {
		drop += v
	}
	y[0] = voltage - drop + optional(x, l.Offset, 0) + optional(x, l.VoltageBias, 0)
	if jacobian == nil {
		return nil
	}

	jacobian[0] = slope - factor*r0Slope*current
	setOptional(jacobian, l.Diffusion, -slope)
	for j := range l.Pairs {
		jacobian[1+j] = -1
	}
	setOptional(jacobian, l.Hysteresis, halfGap)
	setOptional(jacobian, l.Offset, 1)
	setOptional(jacobian, l.Capacity, 0)
	setOptional(jacobian, l.Resistance, -r0*current)
	setOptional(jacobian, l.CurrentBias, m.sensed()*factor*r0)
	setOptional(jacobian, l.VoltageBias, 1)
	return nil
}

// openVoltage returns the OCV on the state's branch, its slope in SOC, and half the gap between the branches.
func (m *Model) openVoltage(x []float64) (voltage, slope, halfGap float64) {
	surface := m.surface(x)
	voltage, slope = m.ocv(surface, &m.ocvAt)
	if i := m.layout.Hysteresis; i >= 0 {
		halfGap, gapSlope := m.cell.hysteresis.At(surface, &m.hysteresisAt)
		return voltage + halfGap*x[i], slope + gapSlope*x[i], halfGap
	}
	return voltage, slope, 0
}

// ocv returns that of the cell at its present age, and its slope.
func (m *Model) ocv(soc float64, temperature *lookup.Position) (voltage, slope float64) {
	if m.shape == (life.Shape{}) {
		return m.cell.ocv.At(soc, temperature)
	}
	return m.cell.electrodes.OCV(&m.shape, soc, temperature)
}

// surface returns the SOC at which the OCV is read.
func (m *Model) surface(x []float64) float64 { return x[0] - optional(x, m.layout.Diffusion, 0) }

func setOptional(x []float64, i int, v float64) {
	if i >= 0 {
		x[i] = v
	}
}
