package p2d

import (
	"cmp"
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/kalman"
)

// ModelConfig chooses the mesh of a [Model], and its states beyond the cell's own.
type ModelConfig struct {
	Mesh Mesh // at most 100 volumes a layer; the particles are [Quartic]

	// Offset adds two states for the model's error: one of the open-circuit
	// voltage, and one of the resistance. Without them a filter takes model
	// error for noise, and on measured data grows sure of a wrong SOC.
	Offset bool

	// The trailing states, which follow all others in this order.
	//
	// LostLithium (Ah) is lithium that has left the negative electrode. If the
	// cell has an [SEI], the lithium is bound in that, evenly, and a step adds
	// to it by the SEI's law. Otherwise a step leaves it as it is.
	LostLithium bool
	// FilmResistance (Ω m²) is that on the negative particles. A step adds what
	// the SEI grows. Without this state, the resistance follows the lost lithium.
	FilmResistance bool
	// SEIRate is the natural logarithm of a factor on the SEI's law, and is
	// constant. It needs LostLithium and a cell with an SEI.
	SEIRate bool

	// InitialLoss is the lithium already lost, in Ah: the first guess of
	// LostLithium if that is a state, and otherwise a constant.
	InitialLoss float64
	ModelError  ModelError
}

// Layout gives the index of each state in a [Model], or -1 if it is absent.
// The first states are the salt in each volume, over that in the fresh cell at rest.
// Options that a later release adds will move no state unless they are set.
type Layout struct {
	// Negative and Positive are where each electrode's particles begin. Each
	// volume has two states: the mean stoichiometry, and the mean gradient of
	// the stoichiometry times the radius. The negative means count the lost
	// lithium as still there, so that the electrodes' sum never changes.
	// An electrode with [Hysteresis] has one more state, after all the particles.
	Negative, Positive int

	Offset          int // V
	ResistanceError int // a share of the cell's resistance

	Trailing       int // the first trailing state, or the number of states if there is none
	LostLithium    int
	FilmResistance int
	SEIRate        int
}

// Model is a cell as a [kalman.Model] whose output is the terminal voltage. It
// brings its own exact Jacobians, bounds and noise, so a filter needs only a
// start, which [Model.Start] gives. The cell's temperature is the input's, or
// the ambient one if that is 0.
//
// Results depend on the arguments alone, but a Model has scratch space, and so
// belongs to one goroutine. Where a [Simulator] would refuse to overfill or
// empty an electrode, a Model gives a steeply rising or falling voltage, which
// lets a filter correct the state.
type Model struct {
	cell   *Cell
	solver *solver[float64]
	at     state[float64] // the cell, as the solver holds it
	rest   []float64      // the states from layout.Offset or layout.Trailing on
	tangent

	layout      Layout
	core        int // the states that the solver integrates; a modal particle's fast modes are none
	firstFactor int // or -1
	states      int
	errors      ModelError
	allowed     allowance // of errors
	loss        float64   // Ah, InitialLoss
	capacity    float64   // Ah, at that loss
	window      window    // at that loss and the loaded factors
	resistance  float64   // Ω, over a ten-second pulse

	known, knownLess window    // at that loss alone, and with windowProbe more
	applied          factors   // as the solver has them
	efficiency       float64   // of the negative electrode's transport, by its parameters
	fast             []float64 // scratch, for the fast modes of a history

	growing bool    // whether a step adds to the lost lithium
	grown   float64 // Ah, in the step under way
}

var (
	_ kalman.Model[battery.Input]             = (*Model)(nil)
	_ kalman.StepLinearizer[battery.Input]    = (*Model)(nil)
	_ kalman.OutputLinearizer[battery.Input]  = (*Model)(nil)
	_ kalman.CovarianceStepper[battery.Input] = (*Model)(nil)
	_ kalman.ProcessNoiser[battery.Input]     = (*Model)(nil)
	_ kalman.MeasurementNoiser[battery.Input] = (*Model)(nil)
	_ kalman.Bounded                          = (*Model)(nil)
)

const (
	maxModelVolumes = 100
	// exactNewton converges so far that a step is smooth enough for finite differences.
	exactNewton = 1e-11
)

// NewModel returns the model of cell.
func NewModel(cell *Cell, config ModelConfig) (*Model, error) {
	return newModel(cell, config, exactNewton, Quartic)
}

// newModel also makes the model of an observer. With modal particles that has
// factors. It keeps the fast modes from call to call, and its Jacobians take them as known.
func newModel(cell *Cell, config ModelConfig, newton float64, particle Particle) (*Model, error) {
	if err := config.validate(cell); err != nil {
		return nil, err
	}
	s := newSolver(cell, cell.double, settings{
		mesh: config.Mesh.withDefaults(), particle: particle, tolerance: defaultTolerance, newton: newton,
		ambient: cell.parameters.Thermal.Ambient, lenient: true,
	})
	m := &Model{
		cell: cell, solver: s, at: s.newState(), core: s.fastOffset, states: s.fastOffset, firstFactor: -1,
		fast:   make([]float64, s.filmOffset-s.fastOffset),
		errors: config.ModelError.or(cell.parameters.ModelError), allowed: allowance{1, 1, 1},
		growing: config.LostLithium && s.film.exists,
	}
	m.setLoss(config.InitialLoss)
	m.efficiency, _ = cell.parameters.Negative.transport()
	add := func(wanted bool) int {
		if !wanted {
			return -1
		}
		m.states++
		return m.states - 1
	}
	m.layout = Layout{Negative: s.electrodes[0].offset, Positive: s.electrodes[1].offset}
	m.layout.Offset, m.layout.ResistanceError = add(config.Offset), add(config.Offset)
	if particle == Modal {
		m.firstFactor, m.states = m.states, m.states+factorCount
	}
	m.layout.Trailing = m.states
	m.layout.LostLithium, m.layout.FilmResistance, m.layout.SEIRate = add(config.LostLithium), add(config.FilmResistance), add(config.SEIRate)
	m.rest = make([]float64, m.states-m.core)
	m.tangent = newTangent(m)
	s.listener = (*stepListener)(m)
	if f := m.measureResistance(); f != 0 {
		return nil, fmt.Errorf("p2d: %w: the half-charged cell cannot carry C/10: %s", battery.ErrConfig, failureCauses[f])
	}
	return m, nil
}

func (m *Model) setLoss(loss float64) {
	m.loss, m.known, m.capacity = loss, m.cell.window(loss), m.cell.Capacity(loss)
	m.knownLess, m.window = m.windowWithout(windowProbe*m.capacity), m.known
	m.applied[0] = math.NaN() // so that they are applied anew
}

func (config *ModelConfig) validate(cell *Cell) error {
	var check checker
	if !check.cell(cell) {
		return check.err
	}
	check.mesh(config.Mesh.withDefaults(), maxModelVolumes)
	if config.SEIRate && (!config.LostLithium || cell.parameters.SEI.Law == nil) {
		check.fail("SEIRate needs LostLithium, and a cell with an SEI.Law")
	}
	check.within("InitialLoss", config.InitialLoss, 0, 0.9*cell.Capacity(0), " Ah")
	config.ModelError.validate(&check)
	return check.err
}

// Dims returns the number of states, 38 on the default mesh without options, and 1.
func (m *Model) Dims() (states, outputs int) { return m.states, 1 }

// Layout tells where each state is.
func (m *Model) Layout() Layout { return m.layout }

// StateNames returns a distinct name for each state, such as "salt 3" or "lost lithium".
func (m *Model) StateNames() []string {
	names := make([]string, m.states)
	for k := range m.layout.Negative {
		names[k] = fmt.Sprint("salt ", k+1)
	}
	for side, name := range [2]string{"negative", "positive"} {
		e := &m.solver.electrodes[side]
		for i := range e.end - e.first {
			names[e.offset+2*i], names[e.offset+2*i+1] = fmt.Sprint(name, " mean ", i+1), fmt.Sprint(name, " gradient ", i+1)
		}
	}
	for index, name := range map[int]string{
		m.solver.electrodes[0].branchAt: "negative branch", m.solver.electrodes[1].branchAt: "positive branch",
		m.layout.Offset: "offset", m.layout.ResistanceError: "resistance error",
		m.layout.LostLithium: "lost lithium", m.layout.FilmResistance: "film resistance", m.layout.SEIRate: "SEI rate",
	} {
		if index >= 0 {
			names[index] = name
		}
	}
	return names
}

// Bounds keeps the salt and the film's resistance positive, the pores open,
// hysteresis between its branches, and the SEI's rate finite.
func (m *Model) Bounds(lower, upper []float64) {
	for k := range m.layout.Negative {
		lower[k] = minSalt
	}
	for i := m.solver.branchOffset; i < m.core; i++ {
		lower[i], upper[i] = -1, 1
	}
	if i, film := m.layout.LostLithium, &m.solver.film; i >= 0 && film.closure > 0 {
		upper[i] = max(m.loss, (1-5*minOpen)/film.closure*m.cell.negativeCharge)
	}
	if i := m.layout.FilmResistance; i >= 0 {
		lower[i] = 0
	}
	if i := m.layout.SEIRate; i >= 0 {
		lower[i], upper[i] = -maxLogRate, maxLogRate
	}
}

const (
	minSalt    = 1e-9
	maxLogRate = 15
)

// Step writes the state after dt seconds of constant input to next.
func (m *Model) Step(next, x []float64, in battery.Input, dt float64) error {
	return m.step(next, x, in, dt, trackNothing)
}

// LinearizeStep is Step, and also writes d next/dx to jacobian.
func (m *Model) LinearizeStep(next, jacobian, x []float64, in battery.Input, dt float64) error {
	clear(m.matrix[:m.states*m.stride])
	for i := range m.states {
		m.matrix[i*m.stride+i] = 1
	}
	if err := m.step(next, x, in, dt, trackJacobian); err != nil {
		return err
	}
	m.storeMatrix(jacobian)
	return nil
}

// StepCovariance is Step, and also writes F P F' to nextCovariance, in time quadratic in the states.
func (m *Model) StepCovariance(next, nextCovariance, x, covariance []float64, in battery.Input, dt float64) error {
	m.loadMatrix(covariance)
	if err := m.step(next, x, in, dt, trackCovariance); err != nil {
		return err
	}
	m.storeCovariance(nextCovariance)
	return nil
}

func (m *Model) step(next, x []float64, in battery.Input, dt float64, track tracking) error {
	d, err := m.begin(x, in, dt)
	if err != nil {
		return err
	}
	if dt == 0 {
		copy(next, x[:m.states])
		return nil
	}
	if f := m.advance(&d, dt, track); f != 0 {
		return fmt.Errorf("p2d: %w", m.cell.explain(f, &d, dt))
	}
	m.store(next)
	return nil
}

// Output writes the terminal voltage to y.
func (m *Model) Output(y, x []float64, in battery.Input) error {
	if err := m.solve(x, in); err != nil {
		return err
	}
	y[0] = m.voltage()
	return nil
}

// LinearizeOutput is Output, and also writes dy/dx to jacobian.
func (m *Model) LinearizeOutput(y, jacobian, x []float64, in battery.Input) error {
	if err := m.Output(y, x, in); err != nil {
		return err
	}
	copy(jacobian, m.voltageGradient())
	return nil
}

// Summary reads the cell in state x.
func (m *Model) Summary(x []float64, in battery.Input) (Summary, error) {
	if err := m.solve(x, in); err != nil {
		return Summary{}, err
	}
	return m.summarize(), nil
}

func (m *Model) summarize() Summary {
	summary := m.solver.summarize(&m.at)
	summary.Voltage, summary.LostLithium, summary.FilmResistance = m.voltage(), m.lost(), m.solver.nodes[0].film
	w := m.window
	if summary.LostLithium != m.loss {
		w = m.cell.window(summary.LostLithium)
	}
	summary.SOC = w.soc(summary.Mean.Negative)
	return summary
}

// solve finds the instant response of x.
func (m *Model) solve(x []float64, in battery.Input) error {
	d, err := m.begin(x, in, 0)
	if err != nil {
		return err
	}
	if f := m.advance(&d, 0, trackNothing); f != 0 {
		return fmt.Errorf("p2d: %w", m.cell.explain(f, &d, 0))
	}
	return nil
}

// begin checks the arguments of a call and adopts x, forgetting every earlier solution.
func (m *Model) begin(x []float64, in battery.Input, dt float64) (drive, error) {
	if err := checkStep(in, dt); err != nil {
		return drive{}, fmt.Errorf("p2d: %w", err)
	}
	for i, value := range x[:m.states] {
		if !finite(value) || i < m.layout.Negative && value <= 0 {
			return drive{}, fmt.Errorf("p2d: %w: state %d is %g", battery.ErrData, i, value)
		}
	}
	d := m.drive(in)
	m.at.scalars = scalars{stride: math.MaxFloat64}
	clear(m.at.unknowns)
	if !m.load(x) {
		return d, fmt.Errorf("p2d: %w", m.cell.explain(poresClosed, &d, dt))
	}
	return d, nil
}

func (m *Model) drive(in battery.Input) drive {
	return drive{density: in.Current / m.cell.parameters.Area, temperature: cmp.Or(in.Temperature, m.solver.ambient)}
}

// load adopts the state x, and keeps the currents as a guess. It reports whether the pores are open.
func (m *Model) load(x []float64) bool {
	copy(m.at.y, x[:m.core])
	copy(m.rest, x[m.core:])
	m.shiftNegative(m.at.y, -m.lost())
	m.changeFactors()
	open := m.applyFilm()
	for k := range m.at.unknowns {
		m.at.unknowns[k].salt = x[k] / m.solver.nodes[k].open
	}
	return open
}

// store is the inverse of load.
func (m *Model) store(x []float64) {
	copy(x, m.at.y[:m.core])
	copy(x[m.core:m.states], m.rest)
	m.shiftNegative(x, m.lost())
}

// shiftNegative adds lithium (Ah) evenly to the negative particles of x.
func (m *Model) shiftNegative(x []float64, lithium float64) {
	if lithium != 0 {
		for i := m.layout.Negative; i < m.layout.Positive; i += 2 {
			x[i] += lithium / m.cell.negativeCharge
		}
	}
}

// value returns the state at an index from the layout, or otherwise if it is absent.
func (m *Model) value(index int, otherwise float64) float64 {
	if index < 0 {
		return otherwise
	}
	return m.rest[index-m.core]
}

func (m *Model) lost() float64 { return m.value(m.layout.LostLithium, m.loss) }

// voltage returns the last solution's voltage with the model's error added.
func (m *Model) voltage() float64 {
	return m.at.voltage + m.value(m.layout.Offset, 0) - m.value(m.layout.ResistanceError, 0)*m.resistiveDrop()
}

func (m *Model) resistiveDrop() float64 { return m.resistance * m.at.density * m.cell.parameters.Area }

// advance moves the loaded state on, and the matrix with it.
func (m *Model) advance(d *drive, dt float64, track tracking) failure {
	m.track = track
	if _, f := m.solver.advance(&m.at, d, dt); f != 0 {
		return f
	}
	if dt > 0 && m.layout.Offset >= 0 {
		m.forgetErrors(d.density*m.cell.parameters.Area, dt)
	}
	return 0
}
