package kalman

import (
	"math"

	"github.com/battery/battery/internal/kernel"
)

// prune drops the light components, never the heaviest.
func (f *Mixture[U]) prune(list []component) []component {
	var heaviest float64
	for i := range list {
		heaviest = max(heaviest, list[i].weight)
	}
	kept := keepFrom(list, min(f.config.PruneWeight, heaviest))
	if len(kept) < len(list) {
		normalize(kept)
	}
	return kept
}

// keepFrom moves the components of at least this weight to the front, in
// order, and returns them. The others' memory stays behind them.
func keepFrom(list []component, weight float64) []component {
	kept := 0
	for i := range list {
		if list[i].weight >= weight {
			if i != kept {
				list[i], list[kept] = list[kept], list[i]
			}
			kept++
		}
	}
	return list[:kept]
}

// merge joins close pairs. Most pairs are told apart by one comparison, on the
// state that parted the pair before.
func (f *Mixture[U]) merge(list []component) []component {
	if f.config.MergeDistance < 0 {
		return list
	}
	n, telling := f.one.n, 0
	variances := f.variances[:len(list)*n]
	for i := range list {
		f.one.export(nil, variances[i*n:][:n], &list[i].belief)
	}
	for i := range list {
		a, va := &list[i], variances[i*n:][:n]
		for j := i + 1; j < len(list) && a.weight > 0; j++ {
			b, vb := &list[j], variances[j*n:][:n]
			if b.weight == 0 {
				continue
			}
			agreed := 0
			for ; agreed < n && f.joinable(telling, a, b, va[telling], vb[telling]); agreed++ {
				telling = (telling + 1) % n
			}
			if agreed == n {
				f.join(a, b)
				f.one.export(nil, va, &a.belief)
			}
		}
	}
	return keepFrom(list, math.SmallestNonzeroFloat64)
}

// joinable reports whether one state, with variances va and vb, lets a and b merge.
func (f *Mixture[U]) joinable(state int, a, b *component, va, vb float64) bool {
	const rounding, widening = 1e-12, 1.01
	gap := math.Abs(a.Mean[state] - b.Mean[state])
	if gap <= rounding*math.Abs(a.Mean[state]) {
		return true
	}
	total, pooled := a.weight+b.weight, a.weight*va+b.weight*vb
	if gap*gap*total > f.config.MergeDistance*f.config.MergeDistance*pooled {
		return false
	}
	if f.config.MaxStd == nil || f.config.MaxStd[state] == 0 {
		return true
	}
	merged := (pooled + a.weight*(b.weight/total)*gap*gap) / total
	return merged <= max(f.config.MaxStd[state]*f.config.MaxStd[state], widening*widening*max(va, vb))
}

// join replaces a by the Gaussian with the moments of a and b, and leaves b no weight.
func (f *Mixture[U]) join(a, b *component) {
	n, total := f.one.n, a.weight+b.weight
	shareA, shareB, gap := a.weight/total, b.weight/total, f.difference[:n]
	for i := range gap {
		gap[i] = b.Mean[i] - a.Mean[i]
	}
	kernel.Axpy(a.Mean, shareB, gap)
	f.one.bounds.Clip(a.Mean)
	if f.config.SquareRoot {
		scale(a.Covariance, math.Sqrt(shareA))
		scale(b.Covariance, math.Sqrt(shareB))
		scale(gap, math.Sqrt(shareA*shareB))
		absorbRows(a.Covariance, b.Covariance, n)
		absorbRows(a.Covariance, gap, n)
	} else {
		scale(a.Covariance, shareA)
		kernel.Axpy(a.Covariance, shareB, b.Covariance)
		kernel.RankOne(a.Covariance, a.Covariance, shareA*shareB, gap)
	}
	a.weight, b.weight = total, 0
}

func scale(v []float64, factor float64) {
	for i := range v {
		v[i] *= factor
	}
}
