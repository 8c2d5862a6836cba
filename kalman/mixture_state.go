package kalman

import (
	"fmt"
	"math"

	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/snapshot"
)

// Component is one Gaussian of a [Mixture].
type Component struct {
	// Weight is relative to the others'.
	Weight float64
	// Mean and Covariance are as in [Config], and both are required.
	Mean, Covariance []float64
}

// State copies out the mean of the whole mixture, and its covariance or the
// diagonal of that. Nil is skipped.
func (f *Mixture[U]) State(mean, covariance []float64) {
	if len(f.components) == 0 {
		f.one.State(mean, covariance)
		return
	}
	f.one.checkDestinations(mean, covariance)
	f.moments(covariance != nil)
	copy(mean, f.total.Mean)
	exportCovariance(covariance, f.total.Covariance, f.one.n)
}

// moments writes the mixture's mean, and if asked its covariance, to f.total.
func (f *Mixture[U]) moments(second bool) {
	if len(f.components) == 0 {
		f.one.State(f.total.Mean, f.total.Covariance)
		return
	}
	// Offsets from the first component keep a state that all share exact.
	mean, origin := f.total.Mean, f.components[0].Mean
	clear(mean)
	for i := range f.components {
		c := &f.components[i]
		for j, x := range c.Mean {
			mean[j] += c.weight * (x - origin[j])
		}
	}
	kernel.Axpy(mean, 1, origin)
	f.one.bounds.Clip(mean)
	if !second {
		return
	}
	clear(f.total.Covariance)
	for i := range f.components {
		c := &f.components[i]
		addSpread(f.total.Covariance, c.weight, f.one.covarianceOf(&c.belief), c.Mean, mean, f.difference[:f.one.n])
	}
}

// SetState replaces the mixture by one Gaussian. Nil keeps that moment of the
// mixture, so SetState(nil, nil) merges all components. Replacing both closes the gate.
func (f *Mixture[U]) SetState(mean, covariance []float64) error {
	if len(f.components) > 0 {
		f.moments(true)
		copy(f.one.present().Mean, f.total.Mean)
		f.one.setCovariance(f.one.present(), f.total.Covariance)
	}
	if err := f.one.SetState(mean, covariance); err != nil {
		return err
	}
	f.components = f.components[:0]
	return nil
}

// ComponentState is State for component i, from 0 to below Len, and returns its
// weight. The weights sum to 1.
func (f *Mixture[U]) ComponentState(mean, covariance []float64, i int) (weight float64) {
	if len(f.components) == 0 && i == 0 {
		f.one.State(mean, covariance)
		return 1
	}
	f.one.export(mean, covariance, &f.components[i].belief)
	return f.components[i].weight
}

// SetComponents seeds the mixture with copies of up to MaxComponents Gaussians,
// leaving out those of no weight, and closes the gate. It does not allocate.
func (f *Mixture[U]) SetComponents(components []Component) error {
	const place = "SetComponents"
	if len(components) > f.config.MaxComponents {
		return dataError(place, "there are %d components, and MaxComponents is %d", len(components), f.config.MaxComponents)
	}
	list, heaviest := f.updated[:len(components)], 0.0
	for i, c := range components {
		if !finiteNonNegative(c.Weight) {
			return dataError(place, "component %d has the weight %g", i, c.Weight)
		}
		if c.Mean == nil || c.Covariance == nil {
			return dataError(place, "component %d lacks its mean or covariance", i)
		}
		if err := f.one.adopt(place, &list[i].belief, c.Mean, c.Covariance); err != nil {
			return fmt.Errorf("%w, in component %d", err, i)
		}
		heaviest = max(heaviest, c.Weight)
	}
	if heaviest == 0 {
		return dataError(place, "no component has any weight")
	}
	for i, c := range components {
		list[i].weight = c.Weight / heaviest
	}
	f.seed(list)
	return nil
}

// seed commits list, which is f.updated.
func (f *Mixture[U]) seed(list []component) {
	f.updated = keepFrom(list, 1e-300)
	normalize(f.updated)
	f.commit(&f.updated)
	f.elapsed, f.one.run = f.config.CorrelationTime, 0
}

// Split seeds the mixture with count narrow Gaussians, evenly spaced along one
// state, whose sum has the present mean and covariance. The other states follow
// as far as they are correlated with it. Where the state's bounds cut the
// range, the components fill what is left, and their sum approximates the
// truncated Gaussian. Split does not allocate.
func (f *Mixture[U]) Split(state, count int) error {
	n := f.one.n
	if state < 0 || state >= n {
		return dataError("Split", "state is %d, want 0 to %d", state, n-1)
	}
	if count < 1 || count > f.config.MaxComponents {
		return dataError("Split", "count is %d, want 1 to MaxComponents, %d", count, f.config.MaxComponents)
	}
	f.moments(true)
	mean, p := f.total.Mean, f.total.Covariance
	std, lower, upper := math.Sqrt(p[state*n+state]), f.one.differences.Lower[state], f.one.differences.Upper[state]
	grid, axis := splitGrid{count: 1, width: 1}, f.difference[:n]
	clear(axis)
	if count > 1 && std > 0 && lower < upper {
		grid = newSplitGrid(count, (lower-mean[state])/std, (upper-mean[state])/std)
		kernel.Axpy(axis, 1/std, p[state*n:])
	}
	kernel.RankOne(p, p, grid.width*grid.width-1, axis)
	if !kernel.Sound(&f.total) {
		f.one.repairer.Repair(p)
	}
	list := f.updated[:grid.count]
	for i := range list {
		c := &list[i]
		offset, weight := grid.node(i)
		c.weight = weight
		copy(c.Mean, mean)
		kernel.Axpy(c.Mean, offset, axis)
		f.one.bounds.Clip(c.Mean)
		f.one.setCovariance(&c.belief, p)
	}
	f.seed(list)
	return nil
}

// splitGrid divides a standard normal into count Gaussians of deviation width.
type splitGrid struct {
	count                 int
	first, spacing, width float64
	precision             float64 // of the bell that the weights follow
}

func newSplitGrid(count int, lower, upper float64) splitGrid {
	// At 1.5 deviations apart, a sum of Gaussians ripples by 0.03 %.
	const separation = 1.5
	span := func(from, to float64) splitGrid {
		spacing := (to - from) / float64(count)
		return splitGrid{count, from + spacing/2, spacing, spacing / separation, 1}
	}
	reach := min(4.5, math.Sqrt(float64(count)))
	g := span(-reach, reach)
	var mass, moment float64
	for i := range count {
		offset, weight := g.node(i)
		mass += weight
		moment += weight * offset * offset
	}
	stretch := 1 / math.Sqrt(moment/mass+g.width*g.width) // makes the variance 1
	reach *= stretch
	g = span(max(lower, -reach), min(upper, reach))
	g.precision = 1 / (stretch * stretch)
	return g
}

func (g splitGrid) node(i int) (offset, weight float64) {
	offset = g.first + float64(i)*g.spacing
	return offset, math.Exp(-g.precision * offset * offset / 2)
}

const mixtureKind = "kalman.Mixture"

// MarshalBinary returns a snapshot of all that the mixture has learnt.
func (f *Mixture[U]) MarshalBinary() ([]byte, error) {
	w := snapshot.NewWriter(mixtureKind, 1)
	f.one.writeShape(w)
	f.one.write(w)
	list, elapsed := f.components, f.elapsed
	if len(list) == 0 {
		list, elapsed = []component{{*f.one.present(), 1}}, 0
	}
	w.Floats(elapsed)
	w.Int(len(list))
	for i := range list {
		w.Floats(list[i].weight)
		writeBelief(w, &list[i].belief)
	}
	return w.Finish(), nil
}

// UnmarshalBinary resumes from a snapshot, bit for bit if the model and the
// configuration are the same. It refuses one of another shape.
func (f *Mixture[U]) UnmarshalBinary(data []byte) error {
	r := snapshot.Open(data, mixtureKind, 1)
	f.one.readShape(r)
	memory := f.one.read(r)
	elapsed := r.Float()
	if elapsed < 0 {
		r.Fail("it claims that the time %g has passed", elapsed)
	}
	f.updated = f.updated[:r.Count("components", f.config.MaxComponents)]
	var sum float64
	for i := range f.updated {
		c := &f.updated[i]
		if c.weight = r.Float(); !(c.weight > 0) {
			r.Fail("component %d has the weight %g", i, c.weight)
		}
		sum += c.weight
		f.one.readBelief(r, &c.belief)
	}
	if math.Abs(sum-1) > 1e-9 {
		r.Fail("its weights sum to %g", sum)
	}
	if err := r.Close(); err != nil {
		return err
	}
	f.one.memory, f.elapsed = memory, min(elapsed, f.config.CorrelationTime)
	f.commit(&f.updated)
	return nil
}
