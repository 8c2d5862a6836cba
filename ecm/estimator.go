package ecm

import (
	"cmp"
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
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

	// Capacity is this one cell's, in Ah, if that is known to within ModelError.Capacity; give
	// the type's for a new cell. With 0 the cell may be of any age. Either way it is learnt from then on.
	Capacity float64
	// MaxGap is the longest step over which charge is counted, in s. 0 means 1000.
	MaxGap float64
	// ModelError overrides the cell's, field by field. This is where Q and R are tuned.
	ModelError ModelError
}

// Estimator tracks the SOC and the capacity of one cell, for its whole life. Beside the
// circuit's states it estimates three kinds of model error, so that none is mistaken for SOC: an
// offset of the OCV, a factor on the resistances and the current sensor's bias. On a slower
// time scale it learns how much lithium and material the cell has lost, and ages its OCV to match.
type Estimator struct {
	method   Method
	capacity float64 // Ah, as configured
	model    *Model
	filter   *core.Kalman
	mixture  *mixture // nil unless that is the method
	core     *core.Core
	moved    float64 // the SOC by which a new age last moved the filter
}

var _ core.Estimator = (*Estimator)(nil)

// NewEstimator returns an estimator for one cell of the given type.
func NewEstimator(cell *Cell, config EstimatorConfig) (*Estimator, error) {
	m, err := NewModel(cell, ModelConfig{Offset: true, Resistance: true, CurrentBias: true, ModelError: config.ModelError})
	if err = cmp.Or(err, methodNames.Check(config.Method)); err != nil {
		return nil, err
	}
	e := &Estimator{method: config.Method, capacity: config.Capacity, model: m}
	if e.core, err = core.New(m.describe(), config.MaxGap); err != nil {
		return nil, wrap(err)
	}
	var single core.SavedFilter[battery.Input]
	if settings := (kalman.Config{Gate: core.Gate}); config.Method == UKF {
		single, err = kalman.NewUKF(m, settings)
	} else {
		single, err = kalman.NewEKF(m, settings)
	}
	if err != nil {
		return nil, wrap(err)
	}
	if e.filter = core.NewKalman(e.core, coreModel{m}, single, false); config.Method == Mixture {
		if e.mixture, err = newMixture(m); err != nil {
			return nil, wrap(err)
		}
		e.filter.Mixture = e.mixture
	}
	if !config.Method.isBaseline() {
		e.core.Life = coreModel{m}.NewLife(ageing{e})
	}
	if err := e.begin(config.SOC, config.SOCStd, config.Capacity); err != nil {
		return nil, err
	}
	return e, nil
}

// begin makes e a cell that has had no sample, from these fields of an [EstimatorConfig].
func (e *Estimator) begin(soc, socStd, capacity float64) error {
	if capacity != 0 {
		if err := e.checkCapacity(capacity, 0); err != nil {
			return err
		}
	}
	e.setState(core.State{Routine: core.Routine{Capacity: capacity}})
	if e.core.Life != nil {
		e.core.BeginLife(capacity)
	}
	// The input is valid, and the shapes are the model's own.
	err := e.filter.Edit(func(g *core.Gaussian) {
		_ = e.model.Start(g.Mean, g.Covariance, 0.5, 0, battery.Input{Temperature: intake.DefaultTemperature})
	})
	err = cmp.Or(err, e.core.Begin(soc, socStd))
	e.core.Capacity = capacity
	return wrap(err)
}

func (e *Estimator) checkCapacity(capacity, std float64) error {
	return wrap(core.CheckCapacity(capacity, std, e.model.cell.p.Capacity/20, e.model.cell.p.Capacity*20))
}

func (e *Estimator) setState(s core.State) {
	e.core.State, e.model.capacity = s, cmp.Or(s.Capacity, e.model.cell.p.Capacity)
}

func wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("ecm: %w", err)
}

// Update takes the next sample, as [battery.Estimator] describes. It does not allocate.
func (e *Estimator) Update(s battery.Sample) (battery.Estimate, error) {
	if e.method.isBaseline() {
		return e.updateBaseline(s)
	}
	estimate, err := e.core.Update(s)
	return estimate, wrap(err)
}

// Rest says that no current flowed until this time, as [battery.Rester] describes.
func (e *Estimator) Rest(until float64) error { return wrap(e.core.Rest(until)) }

// Time returns that of the last sample, as [battery.Clock] describes.
func (e *Estimator) Time() (seconds float64, ok bool) { return e.core.Time() }

// SetTime says that the clock has moved, as [battery.Clock] describes.
func (e *Estimator) SetTime(seconds float64) error { return wrap(e.core.SetTime(seconds)) }

// SetSOC replaces the SOC and its deviation, as [battery.SOCSetter] describes.
func (e *Estimator) SetSOC(soc, std float64) error { return wrap(e.core.SetSOC(soc, std)) }

// SetCapacity replaces the capacity, in Ah, as [battery.CapacitySetter] describes.
// It goes on being learnt.
func (e *Estimator) SetCapacity(capacity, std float64) error {
	if err := e.checkCapacity(capacity, std); err != nil {
		return err
	}
	if e.core.Life != nil {
		e.core.TellCapacity(capacity, std)
		return nil
	}
	e.core.KeepCapacity(capacity, std)
	e.model.capacity = capacity
	return nil
}

// Capacity returns the charge between SOC 0 and 1 of the cell as it is now, in Ah, and its deviation.
// SOC 0 and 1 keep the open-circuit voltages that they have in a new cell, so a load that stops at a
// cut-off gets less. A baseline learns nothing, and returns what it was told.
func (e *Estimator) Capacity() (capacity, std float64) {
	if l := e.core.Life; l != nil {
		return l.Capacity, e.core.LearntStd(l.Capacity, &l.Learnt)
	}
	return e.model.capacity, e.model.capacity * max(e.model.noise.Capacity, e.core.CapacityError)
}

// SOC returns the state of charge and its deviation, as of the last sample or the snapshot.
func (e *Estimator) SOC() (soc, std float64) { return e.core.SOC() }

// Resistance returns the factor by which the cell's resistances exceed those
// of its type under the present conditions, and its deviation. In a cell from [Fit] or
// [FromDataSheet] that is within its tested temperatures, the factor is on the series
// resistance alone, since that is what contacts and films change.
func (e *Estimator) Resistance() (factor, std float64) { return e.stateAt(e.model.layout.Resistance) }

// CurrentBias returns how much the current sensor reads too high, in A, and its deviation.
func (e *Estimator) CurrentBias() (bias, std float64) { return e.stateAt(e.model.layout.CurrentBias) }

func (e *Estimator) stateAt(i int) (mean, std float64) {
	return e.filter.Mean[i], math.Sqrt(e.filter.Spread[i])
}

// state writes the present mean and covariance, with all that the core doubts of the SOC.
func (e *Estimator) state(mean, covariance []float64) {
	e.filter.State(mean, covariance)
	covariance[0] = e.core.Variance()
}
