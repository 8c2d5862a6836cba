package multiscale

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/numeric"
	"github.com/battery/battery/multiscale/internal/operando"
)

// HealthCapacity is the charge that a cell of some age delivers from full to empty, under [Health.Conditions].
type HealthCapacity struct {
	Capacity, CapacityStd float64 // Ah
	// Confounded says that the segments nearest this age cannot separate capacity
	// from resistance: they cover too little of the OCV curve, and a smaller capacity would
	// explain their voltage as well as a larger resistance. The estimate then leans on the
	// nominal capacity and on how cells usually age. One discharge from full to empty settles it.
	Confounded bool
}

// healthConfounded is the deviation, as a share of the capacity, past
// which a discharge that was not from full to empty has failed to measure it.
const healthConfounded = 0.025

// maxHealthReach bounds how far from the data an age may be, in s. It is about 3000 years.
const maxHealthReach = 1e11

// maxHealthPast bounds how far before them. It is 30 years, so that an age
// counted from the log's start is refused for a log in Unix time.
const maxHealthPast = 30 * 365 * 86400

func (h *Health) at(age float64) (*operando.Moment, error) {
	if h.life == nil {
		return nil, errNoDischarge
	}
	if !(math.Abs(age-h.life.End()) <= maxHealthReach) {
		return nil, fmt.Errorf("multiscale: %w: the age %g s is not within %g s of the log", battery.ErrData, age, maxHealthReach)
	}
	if first := h.life.Segments()[0].Time; age < first-maxHealthPast {
		return nil, fmt.Errorf("multiscale: %w: the age %.16g s is long before the first segment, at %.16g s; ages are times on the log's own clock",
			battery.ErrData, age, first)
	}
	moment, err := h.life.At(age)
	if err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	return moment, nil
}

// capacity returns the capacity at a moment and its deviation, in Ah.
func (h *Health) capacity(moment *operando.Moment, under operando.Conditions) (capacity, std float64, err error) {
	inverse, std := moment.InverseCapacity(under)
	inverse = max(inverse, operando.MinInverse) // a rising trend cannot go on for ever
	capacity = h.reader.Cell.Capacity / inverse
	return capacity, capacity * std / inverse, checkHealthFinite(inverse, std)
}

func checkHealthFinite(mean, std float64) error {
	if sum := mean + std; math.IsNaN(sum) || math.IsInf(sum, 0) {
		return fmt.Errorf("multiscale: %w: the estimate overflows; check the hyperparameters", battery.ErrNumerics)
	}
	return nil
}

// Capacity returns the capacity at any age in s, past or future. A forecast carries on
// the latest trend of the inverse capacity: it foresees no knee and no change of use.
func (h *Health) Capacity(age float64) (HealthCapacity, error) {
	moment, err := h.at(age)
	if err != nil {
		return HealthCapacity{}, err
	}
	return h.judgedCapacity(moment, h.life.Settings().Stated)
}

func (h *Health) judgedCapacity(moment *operando.Moment, under operando.Conditions) (c HealthCapacity, err error) {
	if c.Capacity, c.CapacityStd, err = h.capacity(moment, under); err != nil {
		return HealthCapacity{}, err
	}
	if nearest := h.life.Segments()[moment.Nearest]; !nearest.Whole() {
		if moment, err = h.at(nearest.Time); err != nil {
			return HealthCapacity{}, err
		}
		inverse, std := moment.InverseCapacity(h.life.Settings().Stated)
		c.Confounded = std > healthConfounded*inverse
	}
	return c, nil
}

// HealthUnder is a cell of some age under a given load and temperature.
type HealthUnder struct {
	HealthCapacity
	// Resistance is that of [HealthResistance] at half charge, in ohms.
	Resistance, ResistanceStd float64
}

// Under returns the cell at an age in s under other conditions than [Health.Conditions]: a mean discharge
// current in A and a temperature in K. A zero field stays as it is there. How the cell depends on them is learnt
// where the log has seen them vary. Elsewhere it is that of a typical cell, and the deviations are wide.
func (h *Health) Under(age float64, conditions battery.Input) (HealthUnder, error) {
	moment, err := h.at(age)
	if err != nil {
		return HealthUnder{}, err
	}
	stated := h.Conditions()
	conditions = battery.Input{Current: cmp.Or(conditions.Current, stated.Current), Temperature: cmp.Or(conditions.Temperature, stated.Temperature)}
	if _, err := h.rate(conditions.Current); err != nil {
		return HealthUnder{}, err
	}
	if err := conditions.Validate(); err != nil {
		return HealthUnder{}, fmt.Errorf("multiscale: %w", err)
	}
	if stated.Temperature == 0 && conditions.Temperature != 0 {
		return HealthUnder{}, configError("the log has no temperature; give the one that it was at in Conditions")
	}
	capacity, err := h.judgedCapacity(moment, h.relative(conditions))
	if err != nil {
		return HealthUnder{}, err
	}
	drop, std := moment.Drop(0.5, h.relative(conditions))
	return HealthUnder{capacity, drop / conditions.Current, std / conditions.Current}, checkHealthFinite(drop, std)
}

// CrossingAge returns a quantile of the age, in s, at which the capacity falls to
// a threshold in Ah: the first age by which it is that low with the given
// probability. Use 0.5 for the median, and 0.05 and 0.95 for a range.
//
// The search starts at the first discharge and ends a hundred times AgeScale after
// the last. Beyond that the answer is +Inf, as upper quantiles often are: the
// trend's uncertainty grows faster than the trend.
func (h *Health) CrossingAge(threshold, probability float64) (float64, error) {
	switch {
	case !(threshold > 0) || math.IsInf(threshold, 0):
		return 0, configError("the threshold is %g Ah, want above 0", threshold)
	case !(probability > 0 && probability < 1):
		return 0, configError("the probability is %g, want between 0 and 1", probability)
	case h.life == nil:
		return 0, errNoDischarge
	}
	deviations, limit := distuv.UnitNormal.Quantile(probability), h.reader.Cell.Capacity/threshold
	var failure error
	left := func(age float64) float64 { // positive until the crossing
		moment, err := h.at(age)
		if err == nil {
			inverse, std := moment.InverseCapacity(h.life.Settings().Stated)
			if err = checkHealthFinite(inverse, std); err == nil {
				return limit - (inverse - deviations*std)
			}
		}
		failure = err
		return 0
	}

	before := h.life.Start()
	for _, age := range h.searchAges() {
		if left(age) <= 0 {
			if age = numeric.Root(left, age, before, 1e-6*(age-before)); failure != nil {
				return 0, failure
			}
			return age, nil
		}
		before = age
	}
	return math.Inf(1), nil
}

// searchAges returns the age of each discharge, and then ever longer steps into the future.
func (h *Health) searchAges() []float64 {
	var ages []float64
	for _, s := range h.life.Segments() {
		ages = append(ages, s.Time)
	}
	for step := -40; step <= 40; step++ {
		ahead := h.life.Settings().Hyper.AgeScale * math.Pow(10, float64(step)/20)
		ages = append(ages, h.life.End()+min(ahead, maxHealthReach/2))
	}
	return ages
}
