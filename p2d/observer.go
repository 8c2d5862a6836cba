package p2d

import (
	"cmp"
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/kernel"
)

// ObserverConfig sets up an [Observer]. Its zero value is sound.
type ObserverConfig struct {
	Mesh Mesh // at most 100 volumes a layer; the particles are [Quartic]

	// SOC and SOCStd are the first guess and its deviation. If both are 0 the
	// observer starts from the first voltage. SOCStd of 0 alone means 0.3.
	SOC, SOCStd float64
	// LostLithium (Ah) is what the cell is known to have lost, as in [SimulatorConfig].
	LostLithium float64

	// Until a sample brings a measured temperature, the cell's follows its heat
	// balance, from and towards Temperature (K; 0 means as in the cell's
	// [Thermal]). It is constant if Isothermal is set or the cell has no cooling.
	Temperature float64
	Isothermal  bool

	// MaxGap is the longest step over which charge is counted, in s. 0 means 1000.
	MaxGap     float64
	ModelError ModelError
}

// Observer estimates the inner states of a cell from its current and voltage.
// It is an extended Kalman filter on a [Model] with its two error states, and
// its corrections conserve lithium and salt. Updates allocate nothing.
type Observer struct {
	model       *Model // its state is scratch, and between updates its matrix is the covariance
	limits      intake.Limits
	guess       guess
	temperature float64 // K, at the start
	isothermal  bool

	belief
	prior, point, move, gain []float64 // scratch, an entry a state
}

// belief is all that an Observer has learnt, and all that its snapshot holds.
type belief struct {
	cell       state[float64]         // solved for the last sample's input
	errors     [2]float64             // the model's states that follow the cell's
	covariance []float64              // the upper triangle, row by row
	opening    [openingLength]reading // the first since the last restart
	progress
}

type progress struct {
	clock    intake.Clock
	measured bool  // whether a sample has brought a temperature
	adrift   bool  // whether the SOC may be too far off for a linear correction
	opened   int   // readings kept in the opening
	origin   guess // the prior of the first of them
	// excess is a running mean of how far the last few voltages were above the corrected model's, in V.
	excess float64
	trust
}

var _ battery.Estimator = (*Observer)(nil)

// NewObserver returns an observer of cell that has seen no sample.
func NewObserver(cell *Cell, config ObserverConfig) (*Observer, error) {
	var check checker
	if check.cell(cell) {
		check.guess(config.SOC, config.SOCStd)
		check.within("LostLithium", config.LostLithium, 0, 0.9*cell.Capacity(0), " Ah")
		cell.checkTemperature(&check, "Temperature", config.Temperature)
	}
	if check.err != nil {
		return nil, check.err
	}
	limits, err := intake.NewLimits(cell.parameters.NominalCapacity, cell.parameters.MaxVoltage, config.MaxGap)
	if err != nil {
		return nil, fmt.Errorf("p2d: %w", err)
	}
	m, err := newModel(cell, ModelConfig{Mesh: config.Mesh, Offset: true, InitialLoss: config.LostLithium, ModelError: config.ModelError},
		newtonTolerance(defaultTolerance))
	if err != nil {
		return nil, err
	}
	thermal, n := cell.parameters.Thermal, m.states
	m.solver.ambient = cmp.Or(config.Temperature, thermal.Ambient)
	o := &Observer{
		model: m, limits: limits, guess: guess{config.SOC, cmp.Or(config.SOCStd, defaultSOCStd)},
		temperature: cmp.Or(config.Temperature, thermal.Initial, thermal.Ambient),
		isothermal:  config.Isothermal || thermal.HeatCapacity == 0 || thermal.Cooling == 0,
		belief:      m.newBelief(), prior: make([]float64, n), point: make([]float64, n), move: make([]float64, n), gain: make([]float64, n),
	}
	if config.SOC == 0 && config.SOCStd == 0 {
		o.guess = guess{0.5, 0.5}
	}
	m.wariness = trustingShare
	var first progress
	if f := o.restart(o.guess, drive{temperature: o.temperature}, &first); f != 0 {
		return nil, fmt.Errorf("p2d: %w: the cell cannot start from this SOC and LostLithium: %s", battery.ErrConfig, failureCauses[f])
	}
	o.commit(first)
	return o, nil
}

func (m *Model) newBelief() belief {
	return belief{cell: m.solver.newState(), covariance: make([]float64, m.states*(m.states+1)/2)}
}

// Update takes the next sample and returns the estimate at its time. After an
// error the observer is as it was.
func (o *Observer) Update(sample battery.Sample) (battery.Estimate, error) {
	step, err := o.clock.Admit(sample, &o.limits)
	if err != nil {
		return battery.Estimate{}, fmt.Errorf("p2d: %w", err)
	}
	next := o.progress
	next.clock, next.measured = step.Next, o.measured || sample.Temperature != 0
	r := reading{drive: o.drive(step.Input, next.measured), dt: step.Dt, voltage: sample.Voltage}
	estimate := battery.Estimate{Time: sample.Time, Flags: step.Flags}

	var f failure
	o.recall().wariness = o.wariness()
	switch {
	case !o.clock.Started():
		f = o.restart(o.guess, r.drive, &next)
	case step.Flags.Has(battery.Gap):
		f = o.crossGap(r, &next)
	default:
		f = o.predict(r, &next)
	}
	estimate.Voltage = o.model.voltage()
	if f == 0 && !step.Flags.Has(battery.NoVoltage) {
		estimate.Residual = sample.Voltage - estimate.Voltage
		var outlier bool
		if outlier, f = o.correct(r, &next); outlier {
			estimate.Flags |= battery.Outlier
		}
		next.excess += (larger(sample.Voltage-o.model.voltage(), -o.model.errors.Offset) - next.excess) / 3
	}
	if f == 0 && !(finite(estimate.Voltage) && o.model.sound()) {
		f = notConverged
	}
	if f != 0 {
		o.model.loadTriangle(o.covariance)
		return battery.Estimate{}, fmt.Errorf("p2d: at %.10g s: %w", sample.Time, o.model.cell.explain(f, &r.drive, step.Dt))
	}
	o.commit(next)
	o.review(r)
	estimate.SOC, estimate.SOCStd = o.SOC()
	return estimate, nil
}

// reading is a sample as the filter takes it.
type reading struct {
	drive
	dt      float64 // s
	voltage float64 // V, or NaN
}

// sound reports whether the loaded state and its covariance give a finite SOC.
func (m *Model) sound() bool { return finite(m.soc(m.at.y) + m.socVariance()) }

// drive returns what the model is driven by under an input whose temperature is filled in.
func (o *Observer) drive(in battery.Input, measured bool) drive {
	d := o.model.drive(in)
	switch {
	case measured:
	case o.isothermal:
		d.temperature = o.temperature
	default:
		d.temperature = 0
	}
	return d
}

// recall loads the belief's state into the model.
func (o *Observer) recall() *Model {
	o.model.at.copyFrom(&o.cell)
	copy(o.model.rest, o.errors[:])
	return o.model
}

// commit adopts the model's state and matrix.
func (o *Observer) commit(next progress) {
	m := o.model
	o.cell.copyFrom(&m.at)
	copy(o.errors[:], m.rest)
	m.storeTriangle(o.covariance)
	o.progress = next
}

// predict moves the model's state and matrix on to the prior of a reading.
func (o *Observer) predict(r reading, next *progress) failure {
	m := o.model
	if f := m.advance(&r.drive, r.dt, trackCovariance); f != 0 {
		return f
	}
	current := r.density * m.cell.parameters.Area
	m.addProcessNoise(m.matrix, m.stride, current, r.dt)
	next.spread = math.Sqrt(next.spread*next.spread + m.errors.Counting*m.errors.Counting*m.throughput(current, r.dt))

	// A wild voltage may be the fault of the SOC, which a measurement can mend.
	soc, wild := m.soc(m.at.y), m.solver.wild(&m.at)
	if wild && math.IsNaN(r.voltage) {
		return m.solver.beyondLimits(&m.at)
	}
	next.adrift = next.adrift || wild || soc < -0.02 || soc > 1.02
	return 0
}

// SOC returns the state of charge and its standard deviation, as the last [Observer.Update] did.
func (o *Observer) SOC() (soc, std float64) {
	m := o.model
	variance := larger(m.socVariance(), o.variance())
	return clamp(m.soc(o.cell.y), 0, 1), math.Sqrt(variance + m.errors.SOC*m.errors.SOC)
}

// AnodePotential returns φs - φe in the negative electrode at the separator's
// face, and its standard deviation, in V. The deviation includes the share of
// the model's error that no voltage can reveal.
func (o *Observer) AnodePotential() (potential, std float64) {
	m := o.recall()
	potential = m.solver.anodePotential(&m.at)
	return potential, o.anodeStd(potential, o.anodeVariance())
}

// anodeVariance returns the variance of the anode potential that the states account for.
func (o *Observer) anodeVariance() float64 {
	m := o.recall()
	if m.advance(&drive{density: m.at.density, temperature: m.at.temperature}, 0, trackNothing) != 0 {
		return 1 // V²: a state that does not solve again tells nothing
	}
	gradient := m.anodeGradient()
	m.multiply(o.gain, gradient)
	variance := larger(kernel.Dot(o.gain, gradient), 0)

	// Add what the reported deviation of the SOC has beyond the covariance's.
	clear(o.gain)
	m.shiftSOC(o.gain, 1)
	slope := kernel.Dot(o.gain, gradient)
	return variance + slope*slope*larger(o.variance()-m.socVariance(), 0)
}

// anodeStd adds the model's error to the variance of an anode potential. The
// negative electrode is given a third of the offset, and its own overpotential's share.
func (o *Observer) anodeStd(potential, variance float64) float64 {
	m := o.model
	negative := &m.solver.electrodes[0]
	mean := m.solver.average(negative, func(k int) float64 { return m.solver.mean(&o.cell, negative, k) })
	offset, load := m.errors.Offset/3, m.errors.Resistance*(potential-negative.table.potential(mean, 0))
	profile := m.profileError(0)
	return math.Sqrt(variance + offset*offset + load*load + profile*profile)
}

// Summary returns the estimated state of the cell as a whole, after the last
// correction. Its Voltage includes the model's estimated error, and its SOC may stray past 0 or 1.
func (o *Observer) Summary() Summary { return o.recall().summarize() }

// AppendNodes appends the estimate in each volume of the mesh to dst, from the negative collector on.
func (o *Observer) AppendNodes(dst []Node) []Node { return o.model.solver.appendNodes(dst, &o.cell) }

// Work returns the solver's counts since the observer was made.
func (o *Observer) Work() Work { return o.model.solver.work }

// soc returns the SOC of the solver's state y.
func (m *Model) soc(y []float64) float64 {
	s, mean := m.solver, 0.0
	for k := range s.mesh.Negative {
		mean += s.nodes[k].width * y[m.layout.Negative+2*k]
	}
	return m.window.soc(mean / s.electrodes[0].thickness)
}

// socVariance returns the variance of the SOC if the matrix is the covariance.
func (m *Model) socVariance() (variance float64) {
	nodes := m.solver.nodes[:m.solver.mesh.Negative]
	for i := range nodes {
		row, sum := m.matrix[(m.layout.Negative+2*i)*m.stride+m.layout.Negative:], 0.0
		for j := range nodes {
			sum += nodes[j].width * row[2*j]
		}
		variance += nodes[i].width * sum
	}
	scale := m.solver.electrodes[0].thickness * m.window.span()
	return variance / (scale * scale)
}
