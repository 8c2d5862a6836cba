package multiscale

import (
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/kalman"
)

const (
	outlierDistance  = 5         // deviations
	windowThroughput = 0.03      // capacities
	restRate         = 1.0 / 200 // C
	// settlingTime is how long a pause counts as part of the load, in s. The
	// relaxation tells how much of the last voltages was polarisation.
	settlingTime = 60
)

// Estimator tracks the SOC, capacity and resistance of one cell from its
// ordinary use. It also estimates an offset of the OCV and the current sensor's
// bias, so that neither is mistaken for capacity.
//
// At the start, after a gap and when the voltage contradicts the SOC, a mixture
// of joint filters weighs every SOC that the voltage allows. The chosen filter
// takes over once the SOC is known to 3 points, which on a sloping OCV is within
// moments. If the OCV has a plateau, the mixture also weighs capacities, until
// that is known to 3 %.
type Estimator struct {
	kind   Filter
	model  *cellModel
	limits intake.Limits

	tracker savedFilter[battery.Input]
	nested  *Nested[battery.Input] // the tracker, or nil
	search  *search

	progress
	coast, spare *coast

	mean, variance, covariance []float64 // scratch
	voltage                    [1]float64
}

// phase tells what holds the estimate.
type phase int

const (
	coasting  phase = iota // no voltage has come since the start or the last gap
	searching              // the mixture
	tracking               // the chosen filter
)

// progress is what an estimator remembers beside its filters.
type progress struct {
	clock    intake.Clock
	phase    phase
	soc      float64 // the last estimate, not clipped
	current  float64 // A, the last sample's
	moved    float64 // capacities that have flowed in the nested filter's window
	settling float64 // s until a rest begins, if no load comes
	watch    watch
}

var _ battery.Estimator = (*Estimator)(nil)

// NewEstimator returns an estimator for one cell of the given type.
func NewEstimator(cell *ecm.Cell, config EstimatorConfig) (*Estimator, error) {
	model, err := newCellModel(cell, config.ModelError)
	if err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	if err := config.complete(cell.Capacity()); err != nil {
		return nil, err
	}
	n := model.states
	model.drift = config.CapacityDrift
	e := &Estimator{
		kind: config.Filter, model: model, progress: progress{watch: watch{surprise: 1}},
		mean: make([]float64, n), variance: make([]float64, n), covariance: make([]float64, n*n),
		coast: newCoast(model), spare: newCoast(model),
	}
	if e.limits, err = intake.NewLimits(cell.Capacity(), model.fullVoltage, config.MaxGap); err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	if err := e.coast.guess(model, config, e.variance); err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	settings := kalman.Config{Gate: outlierDistance, GateLimit: longestRun}
	if err := e.makeTracker(settings, config); err != nil {
		return nil, err
	}
	if e.search, err = newSearch(model, settings); err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	return e, nil
}

func (e *Estimator) makeTracker(settings kalman.Config, config EstimatorConfig) (err error) {
	split := e.model.layout.Trailing
	switch {
	case config.Method != kalman.Extended && config.Method != kalman.Unscented:
		return configError("Method is %d, want Extended or Unscented", int(config.Method))
	case config.Filter == NestedFilter:
		e.nested, err = NewNested(e.model, NestedConfig{Config: settings, Method: config.Method, Split: split, Window: config.Window})
		e.tracker = e.nested
	case config.Filter == DualFilter:
		e.tracker, err = kalman.NewDual(e.model, kalman.DualConfig{Config: settings, Method: config.Method, Split: split})
	case config.Filter != JointFilter:
		return configError("Filter is %d, want NestedFilter, DualFilter or JointFilter", int(config.Filter))
	case config.Method == kalman.Extended:
		e.tracker, err = kalman.NewEKF(e.model, settings)
	default:
		e.tracker, err = kalman.NewUKF(e.model, settings)
	}
	return err
}

// Update takes the next sample, as [battery.Estimator] describes. It does not allocate.
func (e *Estimator) Update(s battery.Sample) (battery.Estimate, error) {
	step, err := e.clock.Admit(s, &e.limits)
	if err != nil {
		return battery.Estimate{}, fmt.Errorf("multiscale: %w", err)
	}
	if e.watch.contradicted() {
		step.Flags |= battery.Restarted
	}
	estimate := battery.Estimate{Time: s.Time, Flags: step.Flags}
	if e.phase == coasting || step.Flags&(battery.Gap|battery.Restarted) != 0 {
		if err = e.restart(&estimate, s.Voltage, step); err == nil {
			e.watch = watch{surprise: 1}
		}
	} else {
		e.model.prepare(e.soc, step.Dt, e.watch.surprise, s.Current-e.current)
		err = e.correct(&estimate, e.phase, s.Voltage, step.Input, step.Dt)
	}
	if err != nil {
		return battery.Estimate{}, fmt.Errorf("multiscale: at %.10g s: %w", s.Time, err)
	}
	e.clock, e.current = step.Next, s.Current
	return estimate, nil
}

// filter returns the one that runs in a phase other than coasting.
func (e *Estimator) filter(p phase) kalman.Filter[battery.Input] {
	if p == searching {
		return e.search.mixture
	}
	return e.tracker
}

// correct is one step of the filter of phase p.
func (e *Estimator) correct(estimate *battery.Estimate, p phase, voltage float64, in battery.Input, dt float64) error {
	rate := math.Abs(in.Current) / e.model.nominal
	moved, settling := e.moved+rate*dt/3600, max(0, e.settling-dt)
	if rate >= restRate {
		settling = settlingTime
	}
	if e.nested != nil {
		// A rest ends the window that led to it, and then leaves the parameters alone.
		e.nested.resting, e.nested.due = settling == 0, settling == 0 || moved >= windowThroughput
	}
	filter := e.filter(p)
	e.voltage[0] = voltage
	innovation, err := filter.Step(e.voltage[:], in, dt)
	if err != nil {
		return err
	}
	if e.phase, e.moved, e.settling = p, moved, settling; e.nested == nil || e.nested.now.updates == 0 {
		e.moved = 0
	}
	filter.State(e.mean, e.variance)
	e.report(estimate, e.mean[0], e.variance[0], innovation.Predicted(0), voltage)
	if innovation.Gated() {
		estimate.Flags |= battery.Outlier
	}
	if !math.IsNaN(voltage) {
		e.watch.add(e.model, innovation, e.mean[e.model.layout.Offset], dt)
	}
	if innovation.Repaired() {
		estimate.Flags |= battery.Repaired
	}
	if p == searching && !e.handOver() {
		estimate.Flags |= battery.Ambiguous
	}
	return nil
}

// handOver gives the mixture's estimate to the tracker, if one Gaussian can bear it.
func (e *Estimator) handOver() bool {
	mixture := e.search.mixture
	if !e.search.found(e.mean, e.variance) {
		return false
	}
	mixture.State(e.mean, e.covariance)
	if e.tracker.SetState(e.mean, e.covariance) != nil {
		return false // rounding has left it indefinite, and the mixture can go on
	}
	_ = mixture.SetState(e.mean, e.variance) // only shortens snapshots
	e.phase = tracking
	return true
}

// restart is a step without a filter, which starts the search as soon as there is a voltage.
func (e *Estimator) restart(estimate *battery.Estimate, voltage float64, step intake.Step) error {
	m, c := e.model, e.spare
	if e.phase == coasting {
		c.set(e.coast)
	} else {
		if e.phase == tracking && e.nested != nil {
			if err := e.nested.EndWindow(); err != nil {
				return err
			}
		}
		e.filter(e.phase).State(c.mean, e.covariance)
		c.keep(m, e.covariance)
	}
	if step.Flags.Has(battery.Restarted) {
		c.socStd, c.known = unknownSOCStd, false
	}
	m.prepare(c.mean[0], math.Inf(1), 1, 0)
	predicted, err := c.advance(m, e.mean, step)
	if err != nil {
		return err
	}
	if math.IsNaN(voltage) {
		e.report(estimate, c.mean[0], c.socVariance(), predicted, voltage)
		e.coast, e.spare, e.phase = e.spare, e.coast, coasting
		return nil
	}
	if err := e.search.seed(c, step.Input); err != nil {
		return err
	}
	return e.correct(estimate, searching, voltage, step.Input, 0)
}

func (e *Estimator) report(estimate *battery.Estimate, soc, variance, predicted, measured float64) {
	floor := e.model.modelError.SOC
	e.soc = soc
	estimate.SOC, estimate.SOCStd = min(max(soc, 0), 1), math.Sqrt(variance+floor*floor)
	estimate.Voltage = predicted
	if !math.IsNaN(measured) {
		estimate.Residual = measured - predicted
	}
}

// SOC returns the state of charge and its deviation, as of the last sample or the snapshot.
func (e *Estimator) SOC() (soc, std float64) {
	soc, std = e.parameter(0)
	return min(max(soc, 0), 1), math.Hypot(std, e.model.modelError.SOC)
}

// Capacity returns the charge between SOC 0 and 1 of the cell's OCV curve, in
// Ah, and its deviation. A load that stops at a cut-off voltage gets less.
//
// The deviation includes the errors that repeat in every cycle: the current
// sensor's gain, and where the two ends of the OCV curve lie.
func (e *Estimator) Capacity() (capacity, std float64) {
	m := e.model
	inverse, inverseStd := e.parameter(m.layout.Capacity)
	capacity = m.nominal / inverse
	floor := math.Hypot(m.modelError.Counting, math.Sqrt2*m.modelError.SOC)
	return capacity, capacity * math.Hypot(inverseStd/inverse, floor)
}

// Resistance returns the factor by which the cell's resistances exceed those
// of its type under the present conditions, and its deviation.
func (e *Estimator) Resistance() (factor, std float64) { return e.parameter(e.model.layout.Resistance) }

func (e *Estimator) parameter(i int) (mean, std float64) {
	if e.phase == coasting {
		return e.coast.mean[i], math.Sqrt(*e.coast.variance(e.model, i))
	}
	e.filter(e.phase).State(e.mean, e.variance)
	return e.mean[i], math.Sqrt(e.variance[i])
}
