package ecm

import (
	"cmp"
	"encoding"
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/kalman"
)

// EstimatorConfig configures an [Estimator]. The zero value is the one to use.
type EstimatorConfig struct {
	Method Method

	// SOC and SOCStd are a guess of the first sample's SOC, and its deviation.
	// If both are 0 the estimator starts from the first voltage. SOCStd alone
	// at 0 means 0.3.
	SOC, SOCStd float64

	// Capacity is this one cell's, in Ah. 0 means that of its type.
	Capacity float64
	// MaxGap is the longest step over which charge is counted, in s. 0 means 1000.
	MaxGap float64
	// ModelError overrides the cell's, field by field. This is where Q and R are tuned.
	ModelError ModelError
}

const (
	defaultGuessStd = 0.3
	// gate is the distance from its prediction, in deviations, at which a voltage is an outlier.
	gate = 5
	// widestStd is the deviation of SOC that one linearisation bears. No
	// hypothesis grows past it, and all become one when together they are within it.
	widestStd   = 0.02
	pruneWeight = 1e-5
	// restartVoltage is a share of the full voltage that is more than any hysteresis.
	restartVoltage = 0.02
	// Below depletedSOC, a cold or hard-driven cell sags by more than any circuit predicts.
	depletedSOC = 0.4
)

// Estimator tracks the SOC of one cell. Beside the circuit's states it
// estimates three kinds of model error, so that none is mistaken for SOC: an
// offset of the OCV, a factor on the resistances and the current sensor's bias.
type Estimator struct {
	method Method
	model  *Model
	limits intake.Limits
	filter filter // nil for the baselines
	seeds  *seeder

	clock   intake.Clock
	changes unsteadiness
	// filtering says whether the filter holds the estimate. Until the first
	// voltage, and again after a gap, the reckoning does.
	filtering bool
	reckoning reckoning
	// provisional says that a mixture rests on one voltage, which may have been
	// a spike. The reckoning goes on beside it until a second one agrees.
	provisional bool

	spare          reckoning
	mean, variance []float64
	voltage        [1]float64
}

type filter interface {
	kalman.Filter[battery.Input]
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

var _ battery.Estimator = (*Estimator)(nil)

// NewEstimator returns an estimator for one cell of the given type.
func NewEstimator(cell *Cell, config EstimatorConfig) (*Estimator, error) {
	m, err := NewModel(cell, ModelConfig{Offset: true, Resistance: true, CurrentBias: true, ModelError: config.ModelError})
	if err != nil {
		return nil, err
	}
	n := m.states
	e := &Estimator{
		method: config.Method, model: m,
		reckoning: newReckoning(m), spare: newReckoning(m),
		mean: make([]float64, n), variance: make([]float64, n),
	}
	if err := e.begin(config.SOC, config.SOCStd, config.Capacity); err != nil {
		return nil, err
	}
	if e.limits, err = intake.NewLimits(cell.p.Capacity, cell.p.MaxVoltage, config.MaxGap); err != nil {
		return nil, fmt.Errorf("ecm: %w", err)
	}
	settings := kalman.Config{Gate: gate}
	switch config.Method {
	case Mixture:
		e.filter, err = kalman.NewMixture(m, mixtureConfig(m, settings))
	case EKF:
		e.filter, err = kalman.NewEKF(m, settings)
	case UKF:
		e.filter, err = kalman.NewUKF(m, settings)
	case Counting, Lookup:
		return e, nil
	default:
		return nil, methodNames.Check(config.Method)
	}
	if err != nil {
		return nil, fmt.Errorf("ecm: %w", err)
	}
	e.seeds = newSeeder(m, config.Method == Mixture)
	return e, nil
}

// begin makes e a cell that has had no sample, from these fields of an [EstimatorConfig].
func (e *Estimator) begin(soc, socStd, capacity float64) error {
	switch err := e.model.setCapacity(capacity); {
	case err != nil:
		return err
	case !(soc >= 0 && soc <= 1):
		return invalid("SOC is %g, want 0 to 1", soc)
	case !(socStd >= 0 && socStd <= 1):
		return invalid("SOCStd is %g, want 0 to 1", socStd)
	}
	e.clock, e.changes, e.filtering = intake.Clock{}, unsteadiness{}, false
	e.reckoning.forget(e.model)
	if soc != 0 || socStd != 0 {
		e.reckoning.guess(soc, cmp.Or(socStd, defaultGuessStd))
	}
	return nil
}

func mixtureConfig(m *Model, settings kalman.Config) kalman.MixtureConfig {
	widest := make([]float64, m.states)
	widest[0] = widestStd
	return kalman.MixtureConfig{Config: settings, MaxComponents: 2 * maxSeeds, MaxStd: widest, PruneWeight: pruneWeight}
}

// Update takes the next sample, as [battery.Estimator] describes. It does not allocate.
func (e *Estimator) Update(s battery.Sample) (battery.Estimate, error) {
	step, err := e.clock.Admit(s, &e.limits)
	if err != nil {
		return battery.Estimate{}, fmt.Errorf("ecm: %w", err)
	}
	if e.mustRestart() {
		step.Flags |= battery.Restarted
	}
	estimate := battery.Estimate{Time: s.Time, Flags: step.Flags}
	changes := unsteadiness{current: s.Current}
	if e.filtering && step.Flags&discontinuity == 0 {
		changes = e.changes.after(s.Current)
		e.model.Schedule(e.mean[0], step.Dt)
		e.model.doubtKnee(e.variance[0], step.Input.Temperature, step.Dt)
		e.model.unsteady = changes.unseen(step.Dt)
		var innovation kalman.Innovation
		if innovation, err = e.correct(&estimate, s.Voltage, step.Input, step.Dt); err == nil && e.provisional {
			err = e.confirm(&estimate, innovation, s.Voltage, step)
		}
	} else {
		err = e.reckon(&estimate, s.Voltage, step)
	}
	if err != nil {
		return battery.Estimate{}, fmt.Errorf("ecm: at %.10g s: %w", s.Time, err)
	}
	e.clock, e.changes = step.Next, changes
	return estimate, nil
}

// discontinuity holds the flags of a sample at which the filter starts again.
const discontinuity = battery.Gap | battery.Restarted

// mustRestart fills e.mean and e.variance, and reports whether the voltages contradict that estimate.
func (e *Estimator) mustRestart() bool {
	if !e.filtering {
		return false
	}
	e.filter.State(e.mean, e.variance)
	return e.model.contradicted(e.mean)
}

// correct is one step of the filter.
func (e *Estimator) correct(estimate *battery.Estimate, voltage float64, in battery.Input, dt float64) (kalman.Innovation, error) {
	e.voltage[0] = voltage
	innovation, err := e.filter.Step(e.voltage[:], in, dt)
	if err != nil {
		return innovation, err
	}
	e.filter.State(e.mean, e.variance)
	e.model.report(estimate, e.mean[0], e.variance[0], innovation.Predicted(0), voltage)
	if innovation.Gated() {
		estimate.Flags |= battery.Outlier
	}
	if innovation.Repaired() {
		estimate.Flags |= battery.Repaired
	}
	if mixture, ok := e.filter.(*kalman.Mixture[battery.Input]); ok && mixture.Len() > 1 {
		if e.variance[0] < square(widestStd) {
			return innovation, mixture.SetState(nil, nil) // of its own moments, which the step has checked
		}
		estimate.Flags |= battery.Ambiguous
	}
	return innovation, nil
}

// confirm starts a provisional mixture again if this voltage disagrees with the one that it started from.
func (e *Estimator) confirm(estimate *battery.Estimate, innovation kalman.Innovation, voltage float64, step intake.Step) error {
	m, r := e.model, &e.reckoning
	// A spike is judged by the noise of one sample, not by what is assumed of a run of them.
	variance := innovation.Variance(0) - (m.noiseFactor-1)*m.voltageVariance() - m.kneeVariance
	if math.Abs(step.Input.Current-e.changes.current) > restRate*m.capacity {
		variance += m.kneeError(step.Input.Temperature) // a full LFP cell's voltage collapses under its first load
	}
	m.Schedule(r.x[0], math.Inf(1))
	if _, err := r.advance(m, e.mean, step); err != nil || math.IsNaN(voltage) {
		return err
	}
	if e.provisional = square(estimate.Residual) > gate*gate*variance; !e.provisional {
		return nil
	}
	estimate.Flags, r.unseen = battery.Restarted, maxUnseen // the guess may be what is wrong
	return e.start(estimate, r, voltage, step.Input)
}

// report fills in an estimate from the SOC, its variance, and the predicted and measured voltages.
func (m *Model) report(estimate *battery.Estimate, soc, variance, predicted, measured float64) {
	estimate.SOC, estimate.SOCStd = m.reportedSOC(soc, variance)
	estimate.Voltage = predicted
	if !math.IsNaN(measured) {
		estimate.Residual = measured - predicted
	}
}

// reportedSOC clips a filter's SOC, and widens its deviation by the error that no voltage reveals.
func (m *Model) reportedSOC(soc, variance float64) (clipped, std float64) {
	soc = max(0, min(1, soc))
	return soc, math.Sqrt(variance + m.sidewaysVariance(soc))
}

// contradicted reports whether the offset has grown past any error of the OCV
// or the pairs. It then stands in for a SOC that is far wrong and that the
// filter is too sure of to mend: after a bad guess, or a swap of cells.
func (m *Model) contradicted(x []float64) bool {
	offset := x[m.layout.Offset]
	if offset < 0 && x[0] < depletedSOC {
		return false
	}
	var polarization float64
	for _, v := range x[1 : 1+m.layout.Pairs] {
		polarization += math.Abs(v)
	}
	return math.Abs(offset) > m.restartOffset()+polarization
}

// restartOffset is the largest offset that is believed at rest, in V.
func (m *Model) restartOffset() float64 {
	return max(gate*m.noise.Offset, restartVoltage*m.cell.p.MaxVoltage)
}

// reckon is a step without the filter, which it starts as soon as there is a voltage.
func (e *Estimator) reckon(estimate *battery.Estimate, voltage float64, step intake.Step) error {
	m, r := e.model, &e.spare
	r.copyFrom(&e.reckoning)
	if e.filtering {
		e.filter.State(r.x, e.variance)
		r.guess(r.x[0], math.Sqrt(e.variance[0]))
	}
	if step.Flags.Has(battery.Restarted) {
		r.forget(m)
	}
	m.Schedule(r.x[0], math.Inf(1))
	predicted, err := r.advance(m, e.mean, step)
	if err != nil {
		return err
	}
	measured := !math.IsNaN(voltage)
	if measured && e.filter != nil {
		if err := e.start(estimate, r, voltage, step.Input); err != nil {
			return err
		}
		e.reckoning, e.spare, e.filtering, e.provisional = e.spare, e.reckoning, true, e.method == Mixture
		return nil
	}
	if measured && (e.method == Lookup || !r.known) {
		r.lookUp(m, voltage, step.Input)
	}
	m.report(estimate, r.x[0], r.variance(), predicted, voltage)
	e.reckoning, e.spare, e.filtering, e.provisional = e.spare, e.reckoning, false, false
	return nil
}

// start seeds the filter from a reckoning and gives it its first voltage.
func (e *Estimator) start(estimate *battery.Estimate, r *reckoning, voltage float64, in battery.Input) (err error) {
	if mixture, ok := e.filter.(*kalman.Mixture[battery.Input]); ok {
		var components []kalman.Component
		if components, err = e.seeds.components(r, in); err == nil {
			err = mixture.SetComponents(components)
		}
	} else if err = e.seeds.gaussian(e.mean, e.variance, r, voltage, in); err == nil {
		err = e.filter.SetState(e.mean, e.variance)
	}
	if err == nil {
		_, err = e.correct(estimate, voltage, in, 0)
	}
	return err
}

// state writes the present mean, and the covariance whole or as its diagonal.
func (e *Estimator) state(mean, covariance []float64) {
	if e.filtering {
		e.filter.State(mean, covariance)
		return
	}
	r := &e.reckoning
	e.model.Schedule(r.x[0], math.Inf(1))
	// The input is valid, being the default or the last sample's.
	_ = e.model.Start(mean, covariance, r.x[0], math.Sqrt(r.variance()), battery.Input{Temperature: e.clock.Temperature})
	copy(mean, r.x)
}

// SOC returns the state of charge and its deviation, as of the last sample or the snapshot.
func (e *Estimator) SOC() (soc, std float64) {
	e.state(e.mean, e.variance)
	return e.model.reportedSOC(e.mean[0], e.variance[0])
}

// Resistance returns the factor by which the cell's resistances exceed those
// of its type under the present conditions, and its deviation.
func (e *Estimator) Resistance() (factor, std float64) { return e.stateAt(e.model.layout.Resistance) }

// CurrentBias returns how much the current sensor reads too high, in A, and its deviation.
func (e *Estimator) CurrentBias() (bias, std float64) { return e.stateAt(e.model.layout.CurrentBias) }

func (e *Estimator) stateAt(i int) (mean, std float64) {
	e.state(e.mean, e.variance)
	return e.mean[i], math.Sqrt(e.variance[i])
}
