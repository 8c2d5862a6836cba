package p2d

import (
	"math"

	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/snapshot"
)

const (
	observerKind    = "p2d.Observer"
	observerVersion = 1
)

// MarshalBinary returns a snapshot of all that the observer has learnt, with
// the solver's warm start. It holds neither the cell nor the configuration.
func (o *Observer) MarshalBinary() ([]byte, error) {
	w, mesh, x := snapshot.NewWriter(observerKind, observerVersion), o.model.solver.mesh, &o.cell
	for _, count := range [...]int{mesh.Negative, mesh.Separator, mesh.Positive, len(x.y)} {
		w.Int(count)
	}
	o.clock.Save(w)
	w.Bool(o.measured)
	w.Bool(o.adrift)
	w.Bool(o.wary)
	w.Floats(o.bias, o.scatter, o.power, o.astray, o.spread, o.drift)
	w.Floats(o.origin.soc, o.origin.std, o.excess)
	w.Int(o.opened)
	for _, kept := range o.pending() {
		w.Floats(kept.dt, kept.density, kept.temperature)
		if w.Bool(finite(kept.voltage)); finite(kept.voltage) {
			w.Floats(kept.voltage)
		}
	}
	w.Floats(x.density, x.voltage, x.temperature, x.heat, x.stride)
	w.Floats(x.y...)
	for k, u := range x.unknowns {
		at := x.surfaces[k]
		w.Floats(u.salt, u.current, at.stoichiometry, at.potential, at.drop)
	}
	w.Floats(o.errors[:]...)
	w.Floats(o.covariance...)
	return w.Finish(), nil
}

// UnmarshalBinary restores a snapshot into an observer made with the same cell
// and configuration, which then resumes bit for bit. A snapshot that is damaged
// or of another mesh is refused with [battery.ErrSnapshot], and changes nothing.
func (o *Observer) UnmarshalBinary(data []byte) error {
	r, mesh, b := snapshot.Open(data, observerKind, observerVersion), o.model.solver.mesh, o.model.newBelief()
	x := &b.cell
	r.Shape("count of negative volumes", mesh.Negative)
	r.Shape("count of separator volumes", mesh.Separator)
	r.Shape("count of positive volumes", mesh.Positive)
	r.Shape("count of the cell's states", len(x.y))
	b.progress = progress{clock: intake.LoadClock(r), measured: r.Bool(), adrift: r.Bool()}
	b.trust = trust{wary: r.Bool(), bias: r.Float(), scatter: r.Float(), power: r.Float(), astray: r.Float(), anchor: anchor{r.Float(), r.Float()}}
	if b.variance() > 1e6 {
		r.Fail("the deviation of its SOC is %g", math.Sqrt(b.variance()))
	}
	b.origin, b.excess = guess{r.Float(), r.Float()}, r.Float()
	b.opened = r.Count("readings", openingLength)
	for i := range b.pending() {
		kept := reading{dt: r.Float(), drive: drive{density: r.Float(), temperature: r.Float()}, voltage: math.NaN()}
		if r.Bool() {
			kept.voltage = r.Float()
		}
		if b.opening[i] = kept; kept.dt < 0 {
			r.Fail("it holds a step of %g s", kept.dt)
		}
	}
	x.scalars = scalars{density: r.Float(), voltage: r.Float(), temperature: r.Float(), heat: r.Float(), stride: r.Float()}
	if !(x.stride >= shortestStep/2 && x.temperature >= coldest/2 && x.temperature <= 2*hottest) {
		r.Fail("its next step is %g s and its temperature %g K", x.stride, x.temperature)
	}
	r.Floats(x.y)
	for k := range x.unknowns {
		x.unknowns[k] = pair[float64]{r.Float(), r.Float()}
		x.surfaces[k] = surface[float64]{stoichiometry: r.Float(), potential: r.Float(), drop: r.Float()}
		if !(x.y[k] > 0 && x.unknowns[k].salt > 0) {
			r.Fail("volume %d has no salt", k)
		}
	}
	r.Floats(b.errors[:])
	r.Floats(b.covariance)
	if err := r.Close(); err != nil {
		return err
	}
	o.model.loadTriangle(b.covariance)
	o.belief = b
	return nil
}

// pending returns the readings of an opening that has still to be reviewed.
func (b *belief) pending() []reading { return b.opening[:b.opened%openingLength] }
