package operando

import (
	"math"
	"slices"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/lifelog"
)

func counted(log []battery.Sample) (charge, std float64) {
	drawn, std := total(countSteps(log, 1, 1, 1000), log[len(log)-1].Time-log[0].Time)
	return drawn[len(drawn)-1], std
}

// A current of exp(-t/600) A moves 600 (1 - exp(-t/600)) A s.
func TestASparseHoldIsCountedExactly(t *testing.T) {
	var log []battery.Sample
	for _, time := range []float64{0, 40, 120, 300, 700, 1400} {
		log = append(log, battery.Sample{Time: time, Current: -math.Exp(-time / 600), Voltage: 4.2})
	}
	if got, _ := counted(log); math.Abs(got-math.Expm1(-1400.0/600)/6) > 1e-12 {
		t.Errorf("counted %g Ah", got)
	}
}

func TestALoadThatEasesIsNoHold(t *testing.T) {
	log := []battery.Sample{{Current: 1, Voltage: 3.3}}
	for i := range 100 {
		log = append(log, battery.Sample{Time: 36 * float64(i+1), Current: 0.5 + 0.5*float64(i%2), Voltage: 3.3})
	}
	if got, _ := counted(log); math.Abs(got-0.75) > 1e-12 {
		t.Errorf("counted %g Ah, want 0.75", got)
	}
}

func TestADropoutAddsDoubtNotCharge(t *testing.T) {
	var log []battery.Sample
	for i := range 361 { // an hour at 0.2 A
		log = append(log, battery.Sample{Time: 10 * float64(i), Current: 0.2, Voltage: 3.7})
	}
	slowed := slices.Delete(slices.Clone(log), 100, 119)
	if charge, std := counted(slowed); math.Abs(charge-0.2) > 1e-12 || std != 0 {
		t.Errorf("a cycler that slows its logging gives %g ± %g Ah", charge, std)
	}
	slowed[100].Current = 0.3
	const unseen = 0.2 * 190 / 3600
	if charge, std := counted(slowed); math.Abs(charge-(0.2-unseen)) > 5e-4 || math.Abs(std-unseen) > 5e-4 {
		t.Errorf("a dropout that hides %.4f of 0.2 Ah gives %.4f ± %.4f", unseen, charge, std)
	}
}

func TestSparseRowsAreCovered(t *testing.T) {
	var misses, all float64
	for seed := range uint64(20) {
		log := lifelog.Usage{Cycles: 2, Top: 0.9, Bottom: 0.3, Step: 1, Seed: seed}.Log()
		log = log[71:slices.IndexFunc(log, func(s battery.Sample) bool { return s.Time >= lifelog.Life })]
		var sparse []battery.Sample
		for i := 0; i < len(log); i += 30 {
			sparse = append(sparse, log[i])
		}
		want, _ := counted(log[:30*(len(sparse)-1)+1])
		got, std := counted(sparse)
		miss := (got - want) / std
		misses, all = misses+miss*miss, all+1
	}
	if rms := math.Sqrt(misses / all); rms < 0.7 || rms > 2 {
		t.Errorf("the errors are %.2f deviations", rms)
	}
}

func TestCompletedTablesRise(t *testing.T) {
	soc, voltage := lifelog.Table()
	for _, ends := range [][2]int{{3, 100}, {20, 80}, {45, 65}, {10, 97}} {
		z, v := complete(soc[ends[0]:ends[1]+1], voltage[ends[0]:ends[1]+1])
		if z[0] > 1e-9 || z[len(z)-1] < 1-1e-9 || !slices.IsSorted(z) || len(slices.Compact(z)) != len(v) || !slices.IsSorted(v) || v[0] > 3.2 || math.Abs(v[len(v)-1]-lifelog.OCV(1)) > 0.12 {
			t.Errorf("from %v per cent it gives %.3f at %.3f", ends, v, z)
		}
	}
}

func TestAPeakAtTheCutOffIsNotEmpty(t *testing.T) {
	log := steadyLog(0, 1, lifelog.OCV(0.5)-0.1)
	last := log[len(log)-1]
	for i := range 4 {
		log = append(log, battery.Sample{Time: last.Time + float64(i+1), Current: 6, Voltage: last.Voltage - 0.5 - 0.01*float64(i)})
	}
	r := newReader(1)
	r.EmptyVoltage = last.Voltage - 0.515
	if s := read(t, r, log)[0]; s.EmptyStd != 0 {
		t.Errorf("a half-full cell is empty, to within %g", s.EmptyStd)
	}
}

func TestPickLeavesOutChargesBesideWholeDischarges(t *testing.T) {
	const day = 86400
	beside, far, partial := &Segment{Depth: -1}, &Segment{Time: 5 * day, Depth: -1}, &Segment{Time: 9 * day, Depth: -0.5}
	picked := Pick([]*Segment{beside, {Time: 1e4, Depth: 1, Full: true, EmptyStd: 0.01}, far, partial, {Time: 9.1 * day, Depth: 0.5}}, 10)
	if _, charges := Split(picked); len(picked) != 4 || !slices.Equal(charges, []*Segment{far, partial}) {
		t.Errorf("picked %d segments, of which %d are charges", len(picked), len(charges))
	}
}
