package kalman

import (
	"cmp"
	"math"
	"slices"
)

// MixtureConfig configures a [Mixture].
type MixtureConfig struct {
	// Config applies to every component. The mixture starts as the one
	// Gaussian that it gives: see [Mixture.Split] and [Mixture.SetComponents].
	Config
	// Method is that of the components.
	Method Method
	// MaxComponents is the most components that the mixture can hold. Zero means 32.
	MaxComponents int

	// DegreesOfFreedom, if not zero, weighs the components by a Student-t
	// likelihood, whose heavy tails forgive a model that is sometimes far off.
	DegreesOfFreedom float64
	// Power is the exponent on each likelihood, up to 1. Less makes the weights
	// wary of errors that repeat from one measurement to the next. Zero means 1.
	Power float64
	// CorrelationTime, if not zero, multiplies Power by the time since the
	// weights last changed over this time, up to 1. Sampling faster then adds no
	// evidence. The first measurement after seeding counts in full.
	CorrelationTime float64

	// PruneWeight is the weight below which a component is dropped. Zero means 1e-6.
	PruneWeight float64
	// MergeDistance is how many of their pooled deviations two components may lie
	// apart, in every state, and be merged. Zero means 1; negative means never.
	MergeDistance float64
	// MaxStd holds for each state the widest deviation that one linearisation
	// can bear. No merger passes it, unless it is within 1 % of the wider
	// component's. Nil, or a zero entry, sets no limit.
	MaxStd []float64
}

func (c MixtureConfig) resolved(n int) (MixtureConfig, error) {
	c.MaxComponents = cmp.Or(c.MaxComponents, 32)
	c.Power, c.PruneWeight, c.MergeDistance = cmp.Or(c.Power, 1), cmp.Or(c.PruneWeight, 1e-6), cmp.Or(c.MergeDistance, 1)
	most := min(maxDimension, maxNumbers/(n*n))
	switch {
	case c.MaxComponents < 1 || c.MaxComponents > most:
		return c, configError("MaxComponents is %d, want 1 to %d", c.MaxComponents, most)
	case !finiteNonNegative(c.DegreesOfFreedom):
		return c, configError("DegreesOfFreedom is %g, want finite and at least 0", c.DegreesOfFreedom)
	case !(c.Power > 0 && c.Power <= 1):
		return c, configError("Power is %g, want 0 to 1", c.Power)
	case !finiteNonNegative(c.CorrelationTime):
		return c, configError("CorrelationTime is %g, want finite and at least 0", c.CorrelationTime)
	case !(c.PruneWeight > 0 && c.PruneWeight < 1):
		return c, configError("PruneWeight is %g, want from 0 to below 1", c.PruneWeight)
	case math.IsNaN(c.MergeDistance):
		return c, configError("MergeDistance is NaN")
	case c.MaxStd != nil && len(c.MaxStd) != n:
		return c, configError("MaxStd has %d entries, want %d", len(c.MaxStd), n)
	}
	for i, std := range c.MaxStd {
		if !(std >= 0) {
			return c, configError("MaxStd[%d] is %g, want at least 0", i, std)
		}
	}
	c.MaxStd = slices.Clone(c.MaxStd)
	return c, nil
}

// Mixture is a Gaussian sum filter, for a prior too wide for one linearisation.
// Each component is an EKF or a UKF, weighed by how well it predicts. Light
// components are pruned and close ones merged; once one is left, the mixture is
// that filter and costs the same.
//
// A measurement is gated only if it is an outlier to every component. A
// component on which the model fails is dropped, unless all fail.
type Mixture[U any] struct {
	// one holds the estimate when there is one component, and lends its engine otherwise.
	one    single[U]
	config MixtureConfig

	// components is empty while one holds the estimate. The others are workspace.
	components, predicted, updated []component
	// elapsed is the time since the weights last changed, up to CorrelationTime.
	elapsed float64

	verdicts   []verdict
	evidence   evidence // of all components together
	total      belief
	difference []float64
	variances  []float64 // of each component, while merging
}

type component struct {
	belief
	weight float64
}

func newComponents(capacity, n int) []component {
	list := make([]component, capacity)
	for i := range list {
		list[i].belief = newBelief(n)
	}
	return list[:0]
}

// NewMixture returns a mixture with one component.
func NewMixture[U any](model Model[U], config MixtureConfig) (*Mixture[U], error) {
	f := new(Mixture[U])
	err := f.one.init(model, config.Method, config.Config)
	if err != nil {
		return nil, err
	}
	n, m := f.one.n, f.one.m
	if f.config, err = config.resolved(n); err != nil {
		return nil, err
	}
	most := f.config.MaxComponents
	f.components, f.predicted, f.updated = newComponents(most, n), newComponents(most, n), newComponents(most, n)
	f.verdicts = make([]verdict, most)
	for i := range f.verdicts {
		f.verdicts[i] = verdict{predicted: make([]float64, m), covariance: make([]float64, m*m), growth: make([]float64, m)}
	}
	f.evidence, f.total, f.difference = newEvidence(m), newBelief(n), make([]float64, max(n, m))
	f.evidence.parts = make([]likelihoodPart, 0, most)
	f.variances = make([]float64, most*n)
	return f, nil
}

// Len returns the number of components.
func (f *Mixture[U]) Len() int { return max(len(f.components), 1) }

// NoiseScale is as for an [EKF]. The components share it.
func (f *Mixture[U]) NoiseScale(output int) float64 { return f.one.NoiseScale(output) }

// Outliers is as for an [EKF].
func (f *Mixture[U]) Outliers() int { return f.one.run }

// Predict advances every component by dt, over which u acted.
func (f *Mixture[U]) Predict(u U, dt float64) error {
	if len(f.components) == 0 {
		return f.one.Predict(u, dt)
	}
	if err := f.predictAll(u, dt); err != nil {
		return err
	}
	f.one.unreported = f.one.unreported || f.one.repaired
	f.elapsed = min(f.elapsed+dt, f.config.CorrelationTime)
	f.commit(&f.predicted)
	return nil
}

// Update corrects and weighs the components by y, then prunes and merges them.
// The Innovation has the moments and the likelihood of the whole mixture.
func (f *Mixture[U]) Update(y []float64, u U) (Innovation, error) {
	if len(f.components) == 0 {
		return f.one.Update(y, u)
	}
	f.one.repaired = false
	return f.conclude(f.components, y, u, f.elapsed)
}

// Step is Predict and then Update. If either fails, neither has happened.
func (f *Mixture[U]) Step(y []float64, u U, dt float64) (Innovation, error) {
	if len(f.components) == 0 {
		return f.one.Step(y, u, dt)
	}
	if err := f.predictAll(u, dt); err != nil {
		return Innovation{}, err
	}
	if len(f.predicted) == 1 {
		return f.concludeAlone(y, u)
	}
	return f.conclude(f.predicted, y, u, min(f.elapsed+dt, f.config.CorrelationTime))
}

// concludeAlone ends a Step whose prediction only one component survived.
func (f *Mixture[U]) concludeAlone(y []float64, u U) (Innovation, error) {
	innovation, err := f.one.conclude(&f.predicted[0].belief, y, u)
	if err == nil {
		f.components = f.components[:0]
	}
	return innovation, err
}

// commit makes a workspace the estimate.
func (f *Mixture[U]) commit(list *[]component) {
	f.components, *list = *list, f.components
	if len(f.components) == 1 {
		copyBelief(f.one.present(), &f.components[0].belief)
		f.components = f.components[:0]
	}
}

func (f *Mixture[U]) predictAll(u U, dt float64) (err error) {
	if !finiteNonNegative(dt) {
		return stepError(dt)
	}
	f.one.repaired = false
	list, kept := f.predicted[:len(f.components)], 0
	for i := range f.components {
		if failure := f.one.predict(&list[kept].belief, &f.components[i].belief, u, dt); failure != nil {
			err = failure
			continue
		}
		list[kept].weight = f.components[i].weight
		kept++
	}
	if f.predicted = list[:kept]; kept == 0 {
		return err
	}
	if err != nil {
		normalize(f.predicted)
	}
	return nil
}

func normalize(list []component) {
	var sum float64
	for i := range list {
		sum += list[i].weight
	}
	for i := range list {
		list[i].weight /= sum
	}
}
