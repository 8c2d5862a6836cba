package field

import (
	"errors"
	"math"

	"github.com/battery/battery"
)

// swap puts in a cell at 0.4 for one at 0.9, between two samples.
func swap(t *trial) {
	t.warm(0.92)
	t.hold(0, 120)
	t.cell = must(t.simulate(0.4, 1))
	t.flagged("after a swap", t.hold(0, 60), battery.Restarted, 1, 1)
	t.covered("after a swap", t.drive(0.4, 2700))
	t.within("at the end", t.rows[len(t.rows)-1:], 0.03, 0.05)
	t.unaged("after a swap")
}

// plateauStart begins in mid-drive with no guess.
func plateauStart(t *trial) {
	t.cell, t.estimator = must(t.simulate(0.6, 1)), must(t.new(asFitted, 0, 0))
	t.unlogged(0.5, 400)
	t.covered("from a start with no guess", t.drive(0.5, 3200))
	t.within("at the end", t.rows[len(t.rows)-1:], 0.03, 0.05)
}

// told has a cell that has lost 15 % of its capacity, and is at another SOC than guessed.
func told(t *trial) {
	t.cell, t.estimator = must(t.simulate(0.85, 0.85)), must(t.new(asFitted, 0.8, 0.005))
	t.hold(0, 10)
	must(0, t.estimator.SetSOC(0.85, 0.003))
	must(0, t.estimator.SetCapacity(0.85*t.capacity, 0.005*t.capacity))
	after := t.drive(0.5, 2400)
	t.within("once told", after, 0.025, 0.025)
	t.covered("once told", after)
	twin := must(t.new(asFitted, 0, 0))
	must(0, twin.UnmarshalBinary(must(t.estimator.MarshalBinary())))
	for _, r := range t.drive(0.3, 30) {
		restored := must(twin.Update(r.Sample))
		t.want(restored == r.Estimate, "what it was told gives %v, and from a snapshot %v", r.Estimate, restored)
	}
	t.want(errors.Is(t.estimator.SetSOC(85, 1), battery.ErrConfig) && errors.Is(t.estimator.SetCapacity(1000*t.capacity, 0), battery.ErrConfig) &&
		errors.Is(t.estimator.Rest(t.time-1), battery.ErrTimeOrder) && errors.Is(t.estimator.SetTime(math.NaN()), battery.ErrData), "bad values are not all refused")
}

// refit restores the snapshot of a cell that was taken for a quarter larger into the right one.
func refit(t *trial) {
	t.cell, t.estimator = must(t.simulate(0.85, 1)), must(t.new(variant{capacity: 1.25, resistance: 1}, 0.85, 0.005))
	t.hold(0, 30)
	saved := must(t.estimator.MarshalBinary())
	t.estimator = must(t.new(asFitted, 0, 0))
	must(0, t.estimator.UnmarshalBinary(saved))
	t.within("after a refit", t.drive(0.5, 2400), 0.025, 1)
}

func otherType(t *trial) {
	t.warm(0.6)
	for _, other := range []variant{{1, 1, true}, {2, 0.5, false}} {
		err := must(t.new(other, 0, 0)).UnmarshalBinary(must(t.estimator.MarshalBinary()))
		t.want(errors.Is(err, battery.ErrSnapshot), "restoring into %+v gave %v", other, err)
	}
}

// mistyped has mAh for Ah, and then mΩ for Ω. Either is to be refused or flagged at once.
func mistyped(t *trial) {
	for _, typo := range []variant{{capacity: 1000, resistance: 1}, {capacity: 1, resistance: 1000}} {
		estimator, err := t.new(typo, 0, 0)
		if err != nil {
			t.want(errors.Is(err, battery.ErrConfig), "%+v gave %v", typo, err)
			continue
		}
		t.cell, t.estimator = must(t.simulate(0.6, 1)), estimator
		t.flagged("with a mistyped cell", t.hold(0, 15), battery.Mismatch, 3, 3)
	}
}
