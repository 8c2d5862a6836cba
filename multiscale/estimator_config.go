package multiscale

import (
	"cmp"

	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/enum"
	"github.com/battery/battery/kalman"
)

// Filter is how an [Estimator] shares its work between states and parameters.
type Filter int

const (
	// NestedFilter corrects the parameters once a window, by a [Nested] filter.
	NestedFilter Filter = iota
	// DualFilter corrects them at every sample, by a [kalman.Dual].
	DualFilter
	// JointFilter is one filter of states and parameters together.
	JointFilter
)

var filterNames = enum.New[Filter]("multiscale", "Filter", "nested", "dual", "joint")

// String returns "nested", "dual" or "joint".
func (f Filter) String() string { return filterNames.String(f) }

// MarshalText returns the String, or an error for a value that has no name.
func (f Filter) MarshalText() ([]byte, error) { return filterNames.Marshal(f) }

// UnmarshalText accepts what String returns, in any case.
func (f *Filter) UnmarshalText(text []byte) error { return filterNames.Unmarshal(f, text) }

// EstimatorConfig configures an [Estimator]. The zero value is sound.
type EstimatorConfig struct {
	// Filter is nested, dual or joint, and Method makes that extended or unscented.
	Filter Filter
	Method kalman.Method
	// Window is the most samples between two corrections of a NestedFilter's
	// parameters; 0 means 100. A window also ends once 3 % of the capacity has
	// flowed, and when the current has stayed under C/200 for a minute. The
	// parameters then stay as they are until it rises again.
	Window int

	// SOC and SOCStd are a guess of the first sample's SOC, and its deviation.
	// If both are 0 the estimator starts from the first voltage. SOCStd alone
	// at 0 means 0.3.
	SOC, SOCStd float64
	// Capacity and CapacityStd are a guess in Ah, and its deviation. 0 means
	// the capacity of the cell's type, and a quarter of the guess.
	Capacity, CapacityStd float64
	// CapacityDrift is the deviation by which the capacity changes while one
	// capacity of charge flows, as a share of it. More follows a fade sooner,
	// and less gives a steadier estimate. 0 means 0.002.
	CapacityDrift float64
	// Resistance and ResistanceStd are a guess of the factor on the cell's
	// resistances, and its deviation. 0 means 1, and a quarter of the guess.
	Resistance, ResistanceStd float64

	// MaxGap is the longest step over which charge is counted, in s. 0 means 1000.
	MaxGap float64
	// ModelError overrides the cell's, field by field.
	ModelError ecm.ModelError
}

// complete checks the guesses and fills in the defaults.
func (c *EstimatorConfig) complete(nominal float64) error {
	c.Capacity, c.Resistance = cmp.Or(c.Capacity, nominal), cmp.Or(c.Resistance, 1)
	c.CapacityStd = cmp.Or(c.CapacityStd, defaultSpread*c.Capacity)
	c.ResistanceStd = cmp.Or(c.ResistanceStd, defaultSpread*c.Resistance)
	c.CapacityDrift = cmp.Or(c.CapacityDrift, defaultCapacityDrift)
	switch err := checkCapacity(c.Capacity, c.CapacityStd, nominal); {
	case err != nil:
		return err
	case !(c.CapacityDrift > 0 && c.CapacityDrift <= 1):
		return configError("CapacityDrift is %g, want 0 to 1", c.CapacityDrift)
	case !(c.Resistance >= 0.1 && c.Resistance <= 100):
		return configError("Resistance is %g, want a factor of 0.1 to 100", c.Resistance)
	case !(c.ResistanceStd > 0 && c.ResistanceStd <= 100):
		return configError("ResistanceStd is %g, want 0 to 100", c.ResistanceStd)
	case c.Window < 0:
		return configError("Window is %d, want 0 or more", c.Window)
	}
	return nil
}

func checkCapacity(capacity, std, nominal float64) error {
	return wrap(core.CheckCapacity(capacity, std, nominal/10, nominal*10))
}
