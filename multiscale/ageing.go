package multiscale

import (
	"cmp"
	"errors"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/numeric"
	"github.com/battery/battery/kalman"
	"github.com/battery/battery/p2d"
)

// AgeingConfig sets up an [AgeingEstimator]. Its zero value suits a cell that is about fresh.
type AgeingConfig struct {
	Mesh p2d.Mesh

	// SOC and SOCStd are the first guess and its deviation. If both are 0 the
	// estimator starts from the first voltage. SOCStd of 0 alone means 0.3.
	SOC, SOCStd float64
	// LostLithium and LostLithiumStd are the guess of what is already lost, in
	// Ah. A deviation of 0 means 5 % of the capacity.
	LostLithium, LostLithiumStd float64
	// RateStd is the deviation of the logarithm of the SEI's rate about that of
	// the cell's law. 0 means ln 3, a factor of three either way.
	RateStd float64
	// Drift lets the cell stray from its law. It is the deviation that the
	// logarithm of the rate gains while one capacity flows; 0 means 0.02. The
	// film's resistance gains that share, and the lost lithium a fiftieth of it.
	Drift float64

	Window     int     // samples between corrections of the slow states; 0 means 100
	MaxGap     float64 // s, the longest step over which charge is counted; 0 means 1000
	ModelError p2d.ModelError
}

// Ageing is the slow state of a cell, with standard deviations.
type Ageing struct {
	LostLithium, LostLithiumStd       float64 // Ah; below 0 if the cell seems to hold more than its parameters say
	FilmResistance, FilmResistanceStd float64 // Ω m² of the negative particles' surface
	Rate, RateStd                     float64 // the factor on the cell's SEI law
	Capacity, CapacityStd             float64 // Ah, as [p2d.Cell.Capacity] defines it
}

// AgeingEstimator finds a cell's lost lithium, film resistance and SEI rate from
// its current and voltage. It is a [Nested] filter on a [p2d.Model]: the fast
// filter tracks the cell's concentrations, and the slow one those three.
// Updates allocate nothing.
type AgeingEstimator struct {
	cell    *p2d.Cell
	config  AgeingConfig
	ambient float64 // K
	model   *ageingModel
	filter  *core.Kalman
	core    *core.Core
}

var _ core.Estimator = (*AgeingEstimator)(nil)

// NewAgeingEstimator returns an estimator for a cell that has an SEI law, which
// is also the first guess of the rate.
func NewAgeingEstimator(cell *p2d.Cell, config AgeingConfig) (*AgeingEstimator, error) {
	if err := config.validate(cell); err != nil {
		return nil, err
	}
	inner, err := p2d.NewModel(cell, p2d.ModelConfig{
		Mesh: config.Mesh, Offset: true, LostLithium: true, FilmResistance: true, SEIRate: true,
		InitialLoss: config.LostLithium, ModelError: config.ModelError,
	})
	if err != nil {
		return nil, wrap(err)
	}
	config.LostLithiumStd = cmp.Or(config.LostLithiumStd, 0.05*cell.Capacity(0))
	config.RateStd, config.Drift = cmp.Or(config.RateStd, math.Log(3)), cmp.Or(config.Drift, 0.02)
	m := newAgeingModel(inner, cell, &config)
	first := core.NewGaussian(m.states)
	description, err := m.begin(&first, cell, &config)
	if err != nil {
		return nil, wrap(err)
	}
	e := &AgeingEstimator{cell: cell, config: config, ambient: cell.Parameters().Thermal.Ambient, model: m}
	if e.core, err = core.New(description, config.MaxGap); err != nil {
		return nil, wrap(err)
	}
	nested, err := NewNested[battery.Input](m, NestedConfig{
		Config: kalman.Config{Mean: first.Mean, Covariance: first.Covariance, Gate: core.Gate},
		Split:  m.layout.Trailing, Window: config.Window,
	})
	if err != nil {
		return nil, err
	}
	e.filter = core.NewKalman(e.core, m, nested, true)
	if err := e.core.Begin(config.SOC, config.SOCStd); err != nil {
		return nil, wrap(err)
	}
	return e, nil
}

func (c *AgeingConfig) validate(cell *p2d.Cell) error {
	if cell == nil || cell.Parameters().SEI.Law == nil {
		return configError("the cell has no SEI.Law; set one from package sei in its Parameters")
	}
	for _, field := range []struct {
		name        string
		value, most float64
	}{
		{"RateStd", c.RateStd, 5}, {"Drift", c.Drift, 1},
		{"LostLithium", c.LostLithium, 0.9 * cell.Capacity(0)}, {"LostLithiumStd", c.LostLithiumStd, cell.Capacity(0)},
	} {
		if !(field.value >= 0 && field.value <= field.most) {
			return configError("%s is %g, want 0 to %.4g", field.name, field.value, field.most)
		}
	}
	return nil
}

// Update takes the next sample and returns the estimate at its time. Until a
// sample brings a temperature, the cell is at its ambient one. Over a gap it
// ages as at rest. After an error the estimator is as it was.
func (e *AgeingEstimator) Update(sample battery.Sample) (battery.Estimate, error) {
	if !e.core.Clock.Started() && sample.Temperature == 0 {
		sample.Temperature = e.ambient
	}
	estimate, err := e.core.Update(sample)
	return estimate, wrap(err)
}

// Rest says that no current flowed until this time, as [battery.Rester] describes. The cell ages meanwhile.
func (e *AgeingEstimator) Rest(until float64) error { return wrap(e.core.Rest(until)) }

// Time returns that of the last sample, as [battery.Clock] describes.
func (e *AgeingEstimator) Time() (seconds float64, ok bool) { return e.core.Time() }

// SetTime says that the clock has moved, as [battery.Clock] describes.
func (e *AgeingEstimator) SetTime(seconds float64) error { return wrap(e.core.SetTime(seconds)) }

// SetSOC replaces the SOC and its deviation, as [battery.SOCSetter] describes.
func (e *AgeingEstimator) SetSOC(soc, std float64) error { return wrap(e.core.SetSOC(soc, std)) }

// SetCapacity replaces the lost lithium by that which leaves this capacity, in Ah,
// as [battery.CapacitySetter] describes. It goes on being learnt.
func (e *AgeingEstimator) SetCapacity(capacity, std float64) error {
	fresh := e.cell.Capacity(0)
	least, most := -0.1*fresh, 0.8*fresh
	if err := core.CheckCapacity(capacity, std, e.cell.Capacity(most), e.cell.Capacity(least)); err != nil {
		return wrap(err)
	}
	loss := numeric.Root(func(loss float64) float64 { return capacity - e.cell.Capacity(loss) }, least, most, 1e-9*fresh)
	soc, _ := e.core.SOC()
	socStd := min(1, math.Sqrt(e.core.Variance()))
	before, err := e.MarshalBinary()
	if err != nil {
		return err
	}
	if err = e.filter.Edit(func(g *core.Gaussian) { e.model.setLoss(g, loss, std) }); err == nil {
		err = e.core.SetSOC(soc, socStd)
	}
	if err != nil {
		return errors.Join(wrap(err), e.UnmarshalBinary(before))
	}
	return nil
}

// SOC returns the state of charge and its deviation, as of the last sample or the snapshot.
func (e *AgeingEstimator) SOC() (soc, std float64) { return e.core.SOC() }

// Ageing returns the slow state. It takes in the samples a window at a time.
func (e *AgeingEstimator) Ageing() Ageing {
	mean, layout := e.filter.Mean, &e.model.layout
	std := func(i int) float64 { return math.Sqrt(e.filter.Spread[i*(len(mean)+1)]) }
	a := Ageing{
		LostLithium: mean[layout.LostLithium], LostLithiumStd: std(layout.LostLithium),
		FilmResistance: mean[layout.FilmResistance], FilmResistanceStd: std(layout.FilmResistance),
		Rate: math.Exp(mean[layout.SEIRate]),
	}
	a.RateStd = a.Rate * std(layout.SEIRate)
	a.Capacity = e.cell.Capacity(a.LostLithium)
	a.CapacityStd = math.Abs(a.Capacity - e.cell.Capacity(a.LostLithium+a.LostLithiumStd))
	return a
}
