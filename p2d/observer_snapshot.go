package p2d

import (
	"math"

	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/snapshot"
)

const (
	observerKind    = "p2d.Observer"
	observerVersion = 2
)

// MarshalBinary returns a snapshot of all that the observer has learnt, with
// the solver's warm start. It holds neither the cell nor the configuration.
func (o *Observer) MarshalBinary() ([]byte, error) {
	w, b := snapshot.NewWriter(observerKind, observerVersion), &o.filter.belief
	mesh, x := o.filter.model.solver.mesh, &b.solved
	for _, count := range [...]int{mesh.Negative, mesh.Separator, mesh.Positive, len(x.y)} {
		w.Int(count)
	}
	o.core.Cell.SaveType(w)
	o.core.Save(w)
	w.Bool(b.measured)
	w.Bool(b.lost)
	w.Bool(b.robust)
	w.Floats(b.bias, b.scatter, b.power, b.spread, b.drift)
	w.Floats(b.origin.soc, b.origin.std, b.excess)
	w.Int(b.opened)
	for _, kept := range b.pending() {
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
	w.Floats(b.errors[:]...)
	w.Floats(b.covariance...)
	return w.Finish(), nil
}

// UnmarshalBinary restores a snapshot into an observer made with the same cell
// and configuration, which then resumes bit for bit. A snapshot that is damaged
// or of another mesh or type of cell is refused with [battery.ErrSnapshot], and changes nothing.
func (o *Observer) UnmarshalBinary(data []byte) error {
	r, mesh, b := snapshot.Open(data, observerKind, observerVersion), o.filter.model.solver.mesh, o.filter.model.newBelief()
	x := &b.solved
	r.Shape("count of negative volumes", mesh.Negative)
	r.Shape("count of separator volumes", mesh.Separator)
	r.Shape("count of positive volumes", mesh.Positive)
	r.Shape("count of the cell's states", len(x.y))
	m, state, loss := o.filter.model, core.NewState(), o.loss
	if r.Version() == 1 {
		state.Clock = intake.LoadClock(r)
	} else {
		o.core.Cell.CheckType(r)
		state = core.LoadState(r)
	}
	if state.Capacity != 0 {
		r.Check(m.cell.checkCapacity(state.Capacity, 0))
		loss = m.cell.lossFor(state.Capacity)
	}
	b.progress = progress{measured: r.Bool(), lost: r.Bool()}
	b.adaptation = adaptation{robust: r.Bool(), bias: r.Float(), scatter: r.Float(), power: r.Float()}
	if r.Version() == 1 {
		r.Float() // how long the voltage had been unexplained
		state.Searching = b.lost
	}
	b.floor = floor{r.Float(), r.Float()}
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
	if r.Version() == 1 {
		state.Current = x.density * m.cell.parameters.Area
	}
	m.setLoss(loss)
	m.applyFilm()
	m.loadTriangle(b.covariance)
	o.filter.belief, o.core.State = b, state
	return nil
}

// pending returns the readings of an opening that has still to be reviewed.
func (b *belief) pending() []reading { return b.opening[:b.opened%openingLength] }
