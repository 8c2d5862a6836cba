package kalman

import (
	"math"

	"github.com/battery/battery/internal/kernel"
)

// verdict is what one component made of a measurement.
type verdict struct {
	err             error
	gated           bool
	squaredDistance float64
	logDeterminant  float64
	used            int     // outputs
	score           float64 // the logarithm of the likelihood that weighs it, less a constant

	predicted, covariance, growth []float64
}

func (f *Mixture[U]) conclude(prior []component, y []float64, u U, elapsed float64) (Innovation, error) {
	p, err := f.sift(prior, y, u)
	if err != nil {
		return Innovation{}, err
	}
	nearest, err := f.updateAll(prior, p.y, u, p.cutoff)
	if err != nil {
		return Innovation{}, err
	}
	ev := &f.evidence
	if err := f.pool(p.y); err != nil {
		return Innovation{}, err
	}
	if !ev.gated && !ev.blank {
		f.weigh(elapsed)
		elapsed = 0
	}
	f.elapsed = elapsed
	f.one.remember(ev, nearest)
	f.updated = f.prune(f.updated)
	if !ev.gated && !ev.blank {
		f.updated = f.merge(f.updated)
	}
	f.commit(&f.updated)
	return Innovation{ev}, nil
}

// sift returns what the gate lets through. An output is ignored only if it is an outlier to every component.
func (f *Mixture[U]) sift(prior []component, y []float64, u U) (passage, error) {
	if f.one.screen == nil {
		return passage{y, f.one.cutoff()}, nil
	}
	return f.one.sift(y, func() error {
		for i := range prior {
			_ = f.one.examine(&prior[i].belief, y, u) // the update meets the same error, and drops the component
		}
		return nil
	})
}

// updateAll fills f.updated and f.verdicts, and returns the least squared
// distance. A component that fails is left with no weight.
func (f *Mixture[U]) updateAll(prior []component, y []float64, u U, cutoff float64) (nearest float64, err error) {
	f.updated = f.updated[:len(prior)]
	gated := true
	for i := range prior {
		if v := f.updateOne(i, prior, y, u, cutoff); v.err == nil && !v.gated {
			cutoff, gated = math.Inf(1), false
		}
	}
	nearest, survivors := math.Inf(1), 0
	for i := range prior {
		v := &f.verdicts[i]
		if v.err == nil && v.gated && !gated { // another component has since accepted y
			f.updateOne(i, prior, y, u, cutoff)
		}
		if v.err != nil {
			f.updated[i].weight, err = 0, v.err
			continue
		}
		nearest = min(nearest, v.squaredDistance)
		survivors++
	}
	if survivors == 0 {
		return 0, err
	}
	if err != nil {
		normalize(f.updated)
	}
	f.evidence.gated = gated
	return nearest, nil
}

func (f *Mixture[U]) updateOne(i int, prior []component, y []float64, u U, cutoff float64) *verdict {
	v, ev := &f.verdicts[i], &f.one.evidence
	if v.err = f.one.update(&f.updated[i].belief, &prior[i].belief, y, u, cutoff); v.err != nil {
		return v
	}
	f.updated[i].weight = prior[i].weight
	f.one.repaired = f.one.repaired || ev.repaired
	v.gated, v.squaredDistance = ev.gated, ev.squaredDistance
	v.logDeterminant, v.used = ev.logDeterminant()
	copy(v.predicted, ev.predicted)
	copy(v.covariance, ev.covariance)
	copy(v.growth, ev.growth)
	return v
}

// pool fills f.evidence from the verdicts, under the weights before the update.
func (f *Mixture[U]) pool(y []float64) error {
	ev, offset := &f.evidence, f.difference[:f.one.m]
	clear(ev.predicted)
	clear(ev.covariance)
	ev.parts = ev.parts[:0]
	for i := range f.updated {
		if v, w := &f.verdicts[i], f.updated[i].weight; w > 0 {
			for j, predicted := range v.predicted {
				ev.predicted[j] += w * predicted
			}
			ev.parts = append(ev.parts, likelihoodPart{w, gaussianLogDensity(v.squaredDistance, v.logDeterminant, v.used)})
		}
	}
	for i := range f.updated {
		if v, w := &f.verdicts[i], f.updated[i].weight; w > 0 {
			addSpread(ev.covariance, w, v.covariance, v.predicted, ev.predicted, offset)
		}
	}
	if err := ev.compare(y); err != nil {
		return err
	}
	ev.repaired = f.one.repaired
	if !ev.factorize() {
		return errIndefiniteNoise()
	}
	return nil
}

// addSpread adds weight (p + d d') to dst, where d = mean - center is formed in work.
func addSpread(dst []float64, weight float64, p, mean, center, work []float64) {
	for j := range work {
		work[j] = mean[j] - center[j]
	}
	kernel.Axpy(dst, weight, p)
	kernel.RankOne(dst, dst, weight, work)
}

// weigh applies Bayes's rule to f.updated, and averages what the components
// learnt of the noise.
func (f *Mixture[U]) weigh(elapsed float64) {
	power := f.config.Power
	if f.config.CorrelationTime > 0 {
		power *= elapsed / f.config.CorrelationTime
	}
	best := math.Inf(-1)
	for i := range f.updated {
		if v := &f.verdicts[i]; f.updated[i].weight > 0 {
			misfit := v.squaredDistance
			if dof := f.config.DegreesOfFreedom; dof > 0 {
				misfit = (dof + float64(v.used)) * math.Log1p(misfit/dof)
			}
			v.score = -min(misfit+v.logDeterminant, math.MaxFloat64) / 2
			best = max(best, v.score)
		}
	}
	for i := range f.updated {
		if c := &f.updated[i]; c.weight > 0 {
			c.weight *= math.Exp(power * (f.verdicts[i].score - best))
		}
	}
	normalize(f.updated)
	if f.one.learner.scale == nil {
		return
	}
	clear(f.evidence.growth)
	for i := range f.updated {
		kernel.Axpy(f.evidence.growth, f.updated[i].weight, f.verdicts[i].growth)
	}
}
