package multiscale

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/kalman"
)

// cellFilter is the chosen filter on a cellModel. It ends a nested filter's
// windows by the load, and scales the model's noise by the residuals.
type cellFilter struct {
	*core.Kalman
	model  *cellModel
	nested *Nested[battery.Input] // the chosen filter, or nil
	search *search

	moved    float64 // capacities that have flowed in the nested filter's window
	settling float64 // s until a rest begins, if no load comes
}

func newCellFilter(c *core.Core, m *cellModel, config EstimatorConfig) (f *cellFilter, err error) {
	f = &cellFilter{model: m}
	var single core.SavedFilter[battery.Input]
	switch settings, split := (kalman.Config{Gate: core.Gate}), m.layout.Trailing; {
	case config.Method != kalman.Extended && config.Method != kalman.Unscented:
		return nil, configError("Method is %d, want Extended or Unscented", int(config.Method))
	case config.Filter == NestedFilter:
		f.nested, err = NewNested(m, NestedConfig{Config: settings, Method: config.Method, Split: split, Window: config.Window})
		single = f.nested
	case config.Filter == DualFilter:
		single, err = kalman.NewDual(m, kalman.DualConfig{Config: settings, Method: config.Method, Split: split})
	case config.Filter != JointFilter:
		return nil, configError("Filter is %d, want NestedFilter, DualFilter or JointFilter", int(config.Filter))
	case config.Method == kalman.Extended:
		single, err = kalman.NewEKF(m, settings)
	default:
		single, err = kalman.NewUKF(m, settings)
	}
	if err != nil {
		return nil, err
	}
	f.Kalman = core.NewKalman(c, m, single, false)
	f.search, err = newSearch(m, &f.Innovation)
	f.Mixture, c.Filter = f.search, f
	return f, wrap(err)
}

func (f *cellFilter) Start(prior core.Prior, step core.Step) (core.Outcome, error) {
	f.model.noiseScale, f.moved = 1, 0
	f.load(&step)
	return f.Kalman.Start(prior, step)
}

func (f *cellFilter) Step(step core.Step) (core.Outcome, error) {
	moved, settling := f.moved, f.settling
	f.load(&step)
	outcome, err := f.Kalman.Step(step)
	if err != nil {
		f.moved, f.settling = moved, settling
		return outcome, err
	}
	if f.nested == nil || f.Ambiguous || f.nested.now.updates == 0 {
		f.moved = 0
	}
	if !math.IsNaN(step.Measured()) && !f.Innovation.Gated() {
		f.model.learnNoise(f.Innovation, step.Dt)
	}
	return outcome, nil
}

// load tells the nested filter of a step. A rest ends the window that led to it, and then leaves the parameters alone.
func (f *cellFilter) load(step *core.Step) {
	rate := math.Abs(step.Input.Current) / f.model.nominal
	if f.moved, f.settling = f.moved+rate*step.Dt/3600, max(0, f.settling-step.Dt); rate >= core.RestRate {
		f.settling = settlingTime
	}
	if f.nested != nil {
		f.nested.resting, f.nested.due = f.settling == 0, f.settling == 0 || f.moved >= windowThroughput
	}
}
