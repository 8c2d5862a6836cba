package service

import (
	"math"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/battery/battery/ecm"
	. "github.com/battery/battery/examples/fleet/internal/fleettest"
	"github.com/battery/battery/examples/fleet/wire"
)

// faded has 85 % of the capacity of its type.
var faded = Variant(NCA, func(p *ecm.Parameters) { p.Capacity *= 0.85 })

// wantFaded requires the faded cell's capacity, to 0.2 % and within two deviations of at most so many Ah.
func wantFaded(t *testing.T, got wire.Answer, widest float64) {
	t.Helper()
	if want := faded.Capacity(); !(math.Abs(got.Capacity-want) <= min(2*got.CapacityStd, want/500) && got.CapacityStd < widest) {
		t.Errorf("cell %s has %.4f ± %.4f Ah, want %.4f ± %g at most", got.Cell, got.Capacity, got.CapacityStd, want, widest)
	}
}

func TestALearntCapacityIsPublishedAndOutlastsAReplay(t *testing.T) {
	f, samples := emptyServer(t, nil), Cycles("a", faded, 900)
	f.worker(Config{Cell: NCA, Settings: Settings{Partitions: 1, Lease: testLease}})
	// The first holder saves while the cell is learning, and fails with a message unsaved.
	f.send(0, Batch(samples[:200]...))
	first := f.session(0).stepTo(1)
	Check(t, first.save(t.Context()))
	f.send(0, Batch(samples[200:600]...))
	first.stepTo(2)
	f.send(0, Batch(samples[600:]...))
	f.start(Config{})
	answer := f.last("a", samples[899].Time)
	wantFaded(t, answer, 0.007)

	f.Settle(1)
	alone := Must(ecm.NewEstimator(NCA, ecm.EstimatorConfig{}))
	var want []wire.Estimate
	for _, s := range samples {
		e := Must(alone.Update(s.Sample))
		capacity, std := alone.Capacity()
		want = append(want, wire.Estimate{Cell: "a", Time: e.Time, SOC: e.SOC, SOCStd: e.SOCStd, Capacity: capacity, CapacityStd: std, Flags: e.Flags})
	}
	got := f.Estimates(wire.States, 0)
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(0, 1e-9)); diff != "" {
		t.Fatalf("the states differ from an estimator's: %.1000s", diff)
	}
	if got[899] != answer.Estimate {
		t.Errorf("the last state is %+v, and the answer %+v", got[899], answer)
	}
}

func TestALearntCapacityOutlastsAMigration(t *testing.T) {
	for name, c := range map[string]struct {
		refit  *ecm.Cell
		cells  []string
		widest float64 // deviation afterwards, in Ah
	}{
		"another resistance": {Variant(NCA, func(p *ecm.Parameters) { p.Resistance.Values[0] *= 1.01 }), []string{"untold", "told"}, 0.007},
		"another pair":       {WithAnotherPair(NCA), []string{"untold", "told"}, 0.007},
		"another capacity":   {Variant(NCA, func(p *ecm.Parameters) { p.Capacity *= 0.98 }), []string{"untold", "told"}, 0.12},
	} {
		t.Run(name, func(t *testing.T) {
			f, ctx := emptyServer(t, nil), t.Context()
			drive := func(from, to int, widest float64) {
				for _, name := range c.cells {
					samples := Cycles(name, faded, to)
					Check(t, f.producer().Send(ctx, samples[from:]...))
					wantFaded(t, f.last(name, samples[to-1].Time), widest)
				}
			}
			_, stop := f.start(Config{Cell: NCA, Settings: Settings{Partitions: 1}})
			Check(t, f.producer().Tell(ctx, wire.Command{Cell: "told", Op: wire.SetCapacity, Value: 1.5, Std: 0.15}))
			drive(0, 600, 0.007)
			Check(t, stop())

			f.start(Config{Cell: c.refit, Migrate: true})
			f.log.Await(t, "migrated to a refit")
			drive(600, 601, c.widest)
		})
	}
}
