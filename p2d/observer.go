package p2d

import (
	"errors"
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
)

// ObserverConfig sets up an [Observer]. Its zero value is sound.
type ObserverConfig struct {
	Mesh Mesh // at most 100 volumes a layer
	// Quartic chooses the smaller observer of Oehler et al. Its particles are
	// [Quartic], not [Modal], and it only allows for an anode unlike its model's.
	// It does not learn that, so it must charge more slowly to be as safe.
	Quartic bool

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
// It is an extended Kalman filter on the cell's model, which also learns how the
// anode's kinetics, transport and material differ from their parameters. Its
// corrections conserve lithium and salt. Updates allocate nothing.
type Observer struct {
	filter *filter
	core   *core.Core
	loss   float64 // Ah, as configured
}

var _ core.Estimator = (*Observer)(nil)

// NewObserver returns an observer of cell that has seen no sample.
func NewObserver(cell *Cell, config ObserverConfig) (*Observer, error) {
	var check checker
	if check.cell(cell) {
		check.within("LostLithium", config.LostLithium, 0, 0.9*cell.Capacity(0), " Ah")
		cell.checkTemperature(&check, "Temperature", config.Temperature)
	}
	if check.err != nil {
		return nil, check.err
	}
	particle := Modal
	if config.Quartic {
		particle = Quartic
	}
	m, err := newModel(cell, ModelConfig{Mesh: config.Mesh, Offset: true, InitialLoss: config.LostLithium, ModelError: config.ModelError},
		newtonTolerance(defaultTolerance), particle)
	if err != nil {
		return nil, err
	}
	o := &Observer{loss: config.LostLithium}
	o.filter = newFilter(m, &config)
	if o.core, err = core.New(o.filter.describe(), config.MaxGap); err != nil {
		return nil, wrap(err)
	}
	o.core.Filter, o.filter.cell = o.filter, &o.core.Cell
	if err := o.core.Begin(config.SOC, config.SOCStd); errors.Is(err, battery.ErrConfig) {
		return nil, wrap(err)
	} else if err != nil {
		return nil, fmt.Errorf("p2d: %w: the cell cannot start from this SOC and LostLithium: %w", battery.ErrConfig, err)
	}
	return o, nil
}

func wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("p2d: %w", err)
}

// Update takes the next sample and returns the estimate at its time. After an
// error the observer is as it was. The estimate has the flag [battery.Untested]
// where [Cell.WhyUntested] gives a reason.
func (o *Observer) Update(sample battery.Sample) (battery.Estimate, error) {
	measured := o.filter.measured
	o.filter.measured = measured || sample.Temperature != 0
	estimate, err := o.core.Update(sample)
	if err != nil {
		o.filter.measured = measured
	}
	return estimate, wrap(err)
}

// Rest says that no current flowed until this time, as [battery.Rester] describes.
func (o *Observer) Rest(until float64) error { return wrap(o.core.Rest(until)) }

// Time returns that of the last sample, as [battery.Clock] describes.
func (o *Observer) Time() (seconds float64, ok bool) { return o.core.Time() }

// SetTime says that the clock has moved, as [battery.Clock] describes.
func (o *Observer) SetTime(seconds float64) error { return wrap(o.core.SetTime(seconds)) }

// SetSOC replaces the SOC and its deviation, as [battery.SOCSetter] describes.
func (o *Observer) SetSOC(soc, std float64) error { return wrap(o.core.SetSOC(soc, std)) }

// SetCapacity replaces the lost lithium by that which leaves this capacity, in Ah,
// as [battery.CapacitySetter] describes. Up to a tenth more than the fresh cell
// holds is taken as no loss, and adds to the deviation.
func (o *Observer) SetCapacity(capacity, std float64) error {
	m := o.filter.model
	if err := m.cell.checkCapacity(capacity, std); err != nil {
		return wrap(err)
	}
	soc, _ := o.core.SOC()
	before, socStd := m.loss, min(1, math.Sqrt(o.core.Variance()))
	m.setLoss(m.cell.lossFor(capacity))
	if err := o.core.SetSOC(soc, socStd); err != nil {
		m.setLoss(before)
		o.filter.recall().applyFilm()
		return wrap(err)
	}
	o.core.KeepCapacity(capacity, min(capacity, math.Hypot(std, capacity-m.capacity)))
	return nil
}

// SOC returns the state of charge and its standard deviation, as the last [Observer.Update] did.
func (o *Observer) SOC() (soc, std float64) { return o.core.SOC() }

// Summary returns the estimated state of the cell as a whole, after the last
// correction. Its Voltage includes the model's estimated error, and its SOC may stray past 0 or 1.
func (o *Observer) Summary() Summary { return o.filter.recall().summarize() }

// AppendNodes appends the estimate in each volume of the mesh to dst, from the negative collector on.
func (o *Observer) AppendNodes(dst []Node) []Node {
	return o.filter.model.solver.appendNodes(dst, &o.filter.solved)
}

// Work returns the solver's counts since the observer was made.
func (o *Observer) Work() Work { return o.filter.model.solver.work }
