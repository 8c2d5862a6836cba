package multiscale

import (
	"cmp"
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/kalman"
)

// Estimator tracks the SOC, capacity and resistance of one cell from its
// ordinary use. It also estimates an offset of the OCV and the current sensor's
// bias, so that neither is mistaken for capacity. Its OCV ages as that of an
// [ecm.Estimator] does. Choose it over that one to compare nested, dual and joint filters.
//
// At the start, after a gap and when the voltage contradicts the SOC, a mixture
// of joint filters weighs every SOC that the voltage allows. The chosen filter
// takes over once the SOC is known to 3 points, which on a sloping OCV is within
// moments. If the OCV has a plateau, the mixture also weighs capacities, until
// that is known to 3 %.
type Estimator struct {
	kind   Filter
	method kalman.Method
	model  *cellModel
	filter *cellFilter
	core   *core.Core
}

var _ core.Estimator = (*Estimator)(nil)

// NewEstimator returns an estimator for one cell of the given type.
func NewEstimator(cell *ecm.Cell, config EstimatorConfig) (*Estimator, error) {
	m, err := newCellModel(cell, config.ModelError)
	if err != nil {
		return nil, wrap(err)
	}
	told := config.Capacity != 0 || config.CapacityStd != 0
	if err := config.complete(cell.Capacity()); err != nil {
		return nil, err
	}
	m.drift = config.CapacityDrift
	e := &Estimator{kind: config.Filter, method: config.Method, model: m}
	if e.core, err = core.New(m.description, config.MaxGap); err != nil {
		return nil, wrap(err)
	}
	if e.filter, err = newCellFilter(e.core, m, config); err != nil {
		return nil, err
	}
	err = e.filter.Edit(func(g *core.Gaussian) {
		_ = m.circuit.Start(g.Mean, g.Covariance, 0.5, 0, battery.Input{Temperature: intake.DefaultTemperature}) // the input is valid, and the shapes are the model's
		m.setCapacity(g, config.Capacity, config.CapacityStd)
		core.SetIndependent(g, m.layout.Resistance, config.Resistance, config.ResistanceStd*config.ResistanceStd)
	})
	if !m.exact { // a simulated circuit has no electrodes to age
		e.core.Life = m.aged.NewLife(ageing{e})
		if e.core.BeginLife(0); told {
			e.core.TellCapacity(config.Capacity, config.CapacityStd)
		}
	}
	if err = cmp.Or(err, e.core.Begin(config.SOC, config.SOCStd)); err != nil {
		return nil, wrap(err)
	}
	return e, nil
}

func wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("multiscale: %w", err)
}

// Update takes the next sample, as [battery.Estimator] describes. It does not allocate.
func (e *Estimator) Update(s battery.Sample) (battery.Estimate, error) {
	estimate, err := e.core.Update(s)
	if l := e.core.Life; err == nil && l != nil && l.Elapsed == 0 { // it has just taken a reading
		e.holdToCount()
	}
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

// SetCapacity replaces the capacity, in Ah, as [battery.CapacitySetter] describes. It goes on being learnt.
func (e *Estimator) SetCapacity(capacity, std float64) error {
	if err := checkCapacity(capacity, std, e.model.nominal); err != nil {
		return err
	}
	err := e.replaceCapacity(capacity, std)
	if err == nil && e.core.Life != nil {
		e.core.TellCapacity(capacity, std)
	}
	return err
}

func (e *Estimator) replaceCapacity(capacity, std float64) error {
	ambiguous := e.filter.Ambiguous
	err := e.filter.Edit(func(g *core.Gaussian) { e.model.setCapacity(g, capacity, std) })
	if err == nil && ambiguous {
		e.core.SearchAgain()
	}
	return wrap(err)
}

// SOC returns the state of charge and its deviation, as of the last sample or the snapshot.
func (e *Estimator) SOC() (soc, std float64) { return e.core.SOC() }

// Capacity returns the charge between SOC 0 and 1 of the cell's OCV curve, in
// Ah, and its deviation. A load that stops at a cut-off voltage gets less.
//
// The deviation includes the errors that repeat in every cycle: the current
// sensor's gain, where the two ends of the OCV curve lie, and how its shape has changed.
func (e *Estimator) Capacity() (capacity, std float64) {
	capacity, std = e.ownCapacity()
	if l := e.core.Life; l != nil {
		shaped := e.core.LearntStd(l.Capacity, &l.Learnt)
		std = max(std, min(shaped, math.Hypot(std, math.Abs(capacity-l.Capacity)+shapeDoubt*shaped)))
	}
	return capacity, std
}

// ownCapacity is the filter's, which takes the shape of the OCV for known.
func (e *Estimator) ownCapacity() (capacity, std float64) {
	m := e.model
	inverse, inverseStd := e.parameter(m.layout.Capacity)
	capacity = m.nominal / inverse
	floor := math.Hypot(m.counting, math.Sqrt2*m.description.SOCError)
	return capacity, capacity * math.Hypot(inverseStd/inverse, floor)
}

// Resistance returns the factor by which the cell's resistances exceed those
// of its type under the present conditions, and its deviation.
// Within the tested temperatures of a fitted cell, it is that of the series resistance alone.
func (e *Estimator) Resistance() (factor, std float64) { return e.parameter(e.model.layout.Resistance) }

func (e *Estimator) parameter(i int) (mean, std float64) {
	return e.filter.Mean[i], math.Sqrt(e.filter.Spread[i])
}
