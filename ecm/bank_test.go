package ecm

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/seeded"
)

// bankRefusals returns the error of each sample.
func bankRefusals(t *testing.T, err error, cells []int, count int) []error {
	t.Helper()
	each := make([]error, count)
	if err == nil {
		return each
	}
	var bad *BankError
	if !errors.As(err, &bad) {
		t.Fatal(err)
	}
	for i, refused := range bad.Refused {
		if refused.Cell != bankListed(cells, refused.Sample) || i > 0 && refused.Sample <= bad.Refused[i-1].Sample {
			t.Fatalf("refusal %d of %+v is misplaced", i, bad.Refused)
		}
		each[refused.Sample] = refused.Err
	}
	return each
}

func TestBankEqualsSingleEstimators(t *testing.T) {
	const count = 45
	steps := 1000
	if testing.Short() {
		steps = 250
	}
	for name, cell := range bankTypes() {
		t.Run(name, func(t *testing.T) {
			config := BankConfig{MaxGap: 600, ModelError: ModelError{Noise: 0.003}}
			fleet, random := newBankFleet(cell, config, count), rand.New(rand.NewPCG(1, 2))
			var singles []*Estimator
			for _, source := range fleet.sources {
				single := source.config.single(Mixture)
				single.MaxGap, single.ModelError = config.MaxGap, config.ModelError
				singles = append(singles, bankMust(NewEstimator(cell, single)))
			}
			var seen battery.Flags
			var worst float64
			for step := range steps {
				cells := bankList(random, count)
				samples := fleet.draw(cells, (*bankSource).rough)
				got := make([]battery.Estimate, len(samples))
				refusals := bankRefusals(t, fleet.Update(got, cells, samples), cells, len(samples))
				for k, sample := range samples {
					want, err := singles[bankListed(cells, k)].Update(sample)
					worst, seen = max(worst, bankDistance(got[k], want)), seen|want.Flags
					if !(worst <= 1e-9) || fmt.Sprint(err) != fmt.Sprint(refusals[k]) {
						t.Fatalf("step %d, cell %d, %+v:\n got %+v, %v\nwant %+v, %v", step, bankListed(cells, k), sample, got[k], refusals[k], want, err)
					}
				}
			}
			if want := battery.Gap | battery.NoVoltage | battery.Outlier; !seen.Has(want) || !testing.Short() && !seen.Has(battery.Restarted) {
				t.Errorf("the samples raised only %v", seen)
			}
			t.Logf("%s: largest difference %.2g", name, worst)
		})
	}
}

// The comparison above would pass if every sample went to the stand-in.
func TestBankKernelsTakeOrdinarySamples(t *testing.T) {
	types := bankTypes()
	delete(types, "five pairs") // its knots are too close
	for name, cell := range types {
		fleet := newBankFleet(cell, BankConfig{}, 40)
		for i, source := range fleet.sources {
			bankMust(0, fleet.Cell(i).SetSOC(source.simulator.SOC(), 0.001))
		}
		estimates, alone := fleet.run(t, 1), 0
		for range 200 {
			fleet.alone.core.Clock = intake.Clock{}
			samples := fleet.draw(nil, (*bankSource).ordinary)
			samples[0].Voltage, samples[1].Temperature = math.NaN(), 0
			// A cell whose gauge has just taken a reading has no time elapsed.
			if bankMust(0, fleet.Update(estimates, nil, samples)); fleet.alone.core.Clock.Started() && fleet.alone.core.Life.Elapsed > 0 {
				alone++
			}
		}
		// Cells at a knee are now and then far enough from their model to need the core.
		if alone > 40 {
			t.Errorf("%s: some cell of 40 was stepped alone in %d steps of 200", name, alone)
		}
	}
}

// A cell's results depend on neither its index, its neighbours, the order of
// the list nor the number of goroutines.
func TestBankCellsAreIndependent(t *testing.T) {
	const count = 3*leastShare + 7
	cell, random := bankTypes()["hysteresis"], rand.New(rand.NewPCG(3, 4))
	sources := newBankFleet(cell, BankConfig{}, 50)
	forward, backward := bankMust(NewBank(cell, BankConfig{Goroutines: 3})), bankMust(NewBank(cell, BankConfig{Goroutines: 1}))
	for i := range count {
		bankMust(forward.Add(sources.sources[i%50].config))
		bankMust(backward.Add(sources.sources[(count-1-i)%50].config))
	}
	for step := range 12 {
		cells, drawn := bankList(random, count), sources.draw(nil, (*bankSource).rough)
		var samples []battery.Sample
		var mirrored []int
		for k := range forward.count(cells) {
			index := bankListed(cells, k)
			samples, mirrored = append(samples, drawn[index%50]), append(mirrored, count-1-index)
		}
		got, want := make([]battery.Estimate, len(samples)), make([]battery.Estimate, len(samples))
		gotErrors := bankRefusals(t, forward.Update(got, cells, samples), cells, len(samples))
		wantErrors := bankRefusals(t, backward.Update(want, mirrored, samples), mirrored, len(samples))
		if !slices.Equal(got, want) || fmt.Sprint(gotErrors) != fmt.Sprint(wantErrors) {
			t.Fatalf("step %d: the results differ", step)
		}
	}
	if len(forward.workers) != 3 {
		t.Errorf("the bank used %d goroutines, want 3", len(forward.workers))
	}
}

func TestBankReportsBadSamples(t *testing.T) {
	fleet := newBankFleet(bankMust(Builtin("aircraft-lfp")), BankConfig{}, 20)
	fleet.run(t, 5)
	if err := fleet.Remove(7); err != nil {
		t.Fatal(err)
	}
	before := bankMust(fleet.MarshalCell(3))
	cells := []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}
	samples := append(fleet.draw(cells, (*bankSource).ordinary), make([]battery.Sample, 4)...)
	cells = append(cells, 25, -1, 7, math.MaxInt)
	samples[3].Temperature = 25
	estimates := make([]battery.Estimate, len(cells))
	err := fleet.Update(estimates, cells, samples)
	if !errors.Is(err, battery.ErrUnit) || !errors.Is(err, battery.ErrConfig) || !strings.HasSuffix(err.Error(), "(cell 3; 5 more refused)") {
		t.Errorf("error %v", err)
	}
	for k, refusal := range bankRefusals(t, err, cells, len(cells)) {
		if bad := k == 3 || k == 7 || k > 15; bad != (refusal != nil) || bad != (estimates[k] == battery.Estimate{}) {
			t.Errorf("sample %d gave %+v, %v", k, estimates[k], refusal)
		}
	}
	if !slices.Equal(before, bankMust(fleet.MarshalCell(3))) {
		t.Error("the refused sample changed its cell")
	}
	if err := fleet.Update(estimates, nil, fleet.draw(nil, (*bankSource).ordinary)); err != nil || estimates[7] != (battery.Estimate{}) {
		t.Errorf("a removed cell's sample gave %+v, %v", estimates[7], err)
	}
}

func TestBankRefusesMisuse(t *testing.T) {
	types := bankTypes()
	cell := types["aircraft-lfp"]
	bank := newBankFleet(cell, BankConfig{}, 2).Bank
	p := cell.Parameters()
	p.Capacity *= 2
	larger := bankMust(NewCell(p))
	second := func(_ any, err error) error { return err }
	for cause, err := range map[string]error{
		"nil or empty":      second(NewBank(nil, BankConfig{})),
		"Goroutines":        second(NewBank(cell, BankConfig{Goroutines: -1})),
		"MaxGap":            second(NewBank(cell, BankConfig{MaxGap: -1})),
		"Capacity":          second(bank.Add(BankCellConfig{Capacity: 2500})),
		"SOC is 50":         second(bank.Add(BankCellConfig{SOC: 50})),
		"SOCStd":            second(bank.Add(BankCellConfig{SOCStd: math.NaN()})),
		"NewEstimator":      second(bank.Adopt(nil)),
		"hysteresis":        second(bank.Adopt(bankMust(NewEstimator(types["hysteresis"], EstimatorConfig{})))),
		"another type":      second(bank.Adopt(bankMust(NewEstimator(larger, EstimatorConfig{})))),
		"no cell 2":         bank.Remove(2),
		"no cell 3":         second(bank.Estimator(3)),
		"no cell 4":         second(bank.MarshalCell(4)),
		"no cell 5":         bank.UnmarshalCell(5, nil),
		"no cell -6":        second(bank.Series([]int{0, -6})),
		"no cells":          second(bank.Series([]int{})),
		"1 samples":         bank.Update(make([]battery.Estimate, 2), nil, make([]battery.Sample, 1)),
		"0 estimates":       bank.Update(nil, []int{0}, make([]battery.Sample, 1)),
		"bank is empty":     second(new(Bank).Add(BankCellConfig{})),
		"one with NewBank":  new(Bank).UnmarshalBinary(nil),
		"make one with New": new(Bank).Update(nil, nil, nil),
	} {
		if !errors.Is(err, battery.ErrConfig) || !strings.Contains(err.Error(), cause) {
			t.Errorf("error %v, want ErrConfig that names %q", err, cause)
		}
	}
	if bank.Len() != 2 {
		t.Errorf("the bank now has %d cells", bank.Len())
	}
}

func TestBankKeepsIndices(t *testing.T) {
	cell := bankMust(Builtin("aircraft-lfp"))
	seeded.Check(t, func(t *rapid.T) {
		bank, guesses := bankMust(NewBank(cell, BankConfig{})), map[int]float64{}
		for range rapid.IntRange(1, 120).Draw(t, "changes") {
			if index := rapid.IntRange(0, 3*bank.Len()).Draw(t, "index"); guesses[index] != 0 {
				if err := bank.Remove(index); err != nil {
					t.Fatal(err)
				}
				delete(guesses, index)
				continue
			}
			lowest, soc := 0, rapid.Float64Range(0.01, 1).Draw(t, "soc")
			for guesses[lowest] != 0 {
				lowest++
			}
			if index := bankMust(bank.Add(BankCellConfig{SOC: soc})); index != lowest {
				t.Fatalf("the new cell is %d, want %d", index, lowest)
			}
			guesses[lowest] = soc
		}
		for index := range bank.Len() {
			if got, err := bank.Series([]int{index}); math.Abs(got.SOC-guesses[index]) > 1e-12 || (err == nil) != (guesses[index] != 0) {
				t.Fatalf("cell %d has %+v, %v; want SOC %v", index, got, err, guesses[index])
			}
		}
	})
}

// A cell goes on in the bank as it would have alone, and back outside as it does within.
func TestBankAdoptsAndReleases(t *testing.T) {
	cell := bankTypes()["no pairs"]
	for _, c := range []struct {
		method Method
		steps  int
	}{{Mixture, 0}, {EKF, 50}, {Mixture, 50}} {
		source, bank := newBankSource(cell, 6), bankMust(NewBank(cell, BankConfig{}))
		single := bankMust(NewEstimator(cell, source.config.single(c.method)))
		spiked := func() battery.Sample {
			source.time += 20
			sample := source.ordinary()
			sample.Voltage += 0.8
			return sample
		}
		for tries := 0; c.method == Mixture && bankMust(single.Update(source.ordinary())).Flags.Has(battery.Ambiguous); tries++ {
			if tries > 50_000 {
				t.Fatal("the mixture does not decide")
			}
		}
		for step := range c.steps {
			if step < c.steps-3 {
				bankMust(single.Update(source.ordinary()))
			} else if got := bankMust(single.Update(spiked())); got.Flags != battery.Outlier {
				t.Fatalf("%v: the spike is flagged %q", c.method, got.Flags)
			}
		}
		released := bankMust(bank.Estimator(bankMust(bank.Adopt(single))))
		for step := range 100 {
			next, got := source.ordinary, make([]battery.Estimate, 1)
			if step < 3 && c.steps > 0 {
				next = spiked // the gate must open at the sixth
			}
			sample := next()
			err := bank.Update(got, nil, []battery.Sample{sample})
			want := bankMust(single.Update(sample))
			if err != nil || bankDistance(got[0], want) > 1e-9 || bankDistance(bankMust(released.Update(sample)), want) > 1e-9 {
				t.Fatalf("%v after %d steps, step %d: got %+v, %v; want %+v", c.method, c.steps, step, got[0], err, want)
			}
		}
	}
}

func TestBankAdoptsAnUndecidedMixture(t *testing.T) {
	cell := bankMust(Builtin("aircraft-lfp"))
	single, bank := bankMust(NewEstimator(cell, EstimatorConfig{})), bankMust(NewBank(cell, BankConfig{}))
	want := bankMust(single.Update(battery.Sample{Voltage: 3.28}))
	got := make([]battery.Estimate, 1)
	err := bank.Update(got, []int{bankMust(bank.Adopt(single))}, []battery.Sample{{Voltage: math.NaN()}})
	if err != nil || !want.Flags.Has(battery.Ambiguous) || math.Abs(got[0].SOC-want.SOC)+math.Abs(got[0].SOCStd-want.SOCStd) > 1e-9 {
		t.Errorf("got %+v, %v; want the SOC and deviation of %+v", got[0], err, want)
	}
}

func TestBankSeries(t *testing.T) {
	bank := bankMust(NewBank(bankMust(Builtin("aircraft-lfp")), BankConfig{ModelError: ModelError{SOC: 1e-15, Capacity: 1e-15, Counting: 1e-15}}))
	for _, config := range []BankCellConfig{
		{SOC: 0.5, SOCStd: 0.01, Capacity: 2},   // holds 1 Ah, and has room for 1
		{SOC: 0.3, SOCStd: 0.01, Capacity: 2.5}, // 0.75 and 1.75
		{SOC: 0.8, SOCStd: 0.01, Capacity: 2.5}, // 2 and 0.5
		{SOC: 0.5, SOCStd: 0.2, Capacity: 2.5},  // 0.25 to 2.25 of each
		{SOC: 0, SOCStd: 0.01, Capacity: 2.5}, {SOC: 1, SOCStd: 0.01, Capacity: 2.5},
	} {
		bankMust(bank.Add(config))
	}
	for _, c := range []struct {
		cells []int
		want  SeriesEstimate
	}{
		{[]int{2}, SeriesEstimate{0.8, 0.01, 2, 0.025, 2.5, 2, 2, 0.0025, 2, 0}},
		{[]int{0, 1, 2}, SeriesEstimate{0.6, 0.02, 0.75, 0.025, 1.25, 1, 2, 0.025 * math.Sqrt2, 0, 0.75}},
		{[]int{0, 1, 2, 3}, SeriesEstimate{0.6, (0.6 - 0.25/0.8) / 2, 0.75, 0.25, 1.25, 1, 2, math.Hypot(0.25, 0.125), 0, 0.75}},
		{nil, SeriesEstimate{0, 0.5, 0, 0.025, 0, 4, 5, 0.025 * math.Sqrt2, 0, 2}},
	} {
		if diff := cmp.Diff(c.want, bankMust(bank.Series(c.cells)), cmpopts.EquateApprox(1e-9, 1e-4)); diff != "" { // a capacity is never told to better than 0.1 %
			t.Errorf("cells %v:\n%s", c.cells, diff)
		}
	}
}

// The charge that Series promises is what the simulated string then delivers.
func TestBankSeriesPredictsTheDischarge(t *testing.T) {
	fleet := newBankFleet(bankTypes()["no pairs"], BankConfig{}, 8)
	fleet.run(t, 300)
	cells := []int{2, 3, 6, 7}
	got := bankMust(fleet.Series(cells))
	for delivered := 0.0; delivered < 4; delivered += 1.0 / 3600 {
		for _, index := range cells {
			simulator := fleet.sources[index].simulator
			if _, err := simulator.Step(battery.Input{Current: 1}, 1); err != nil || simulator.SOC() <= 0 {
				if index != got.FirstEmpty || math.Abs(delivered-got.Charge) > 2*got.ChargeStd || got.ChargeStd > 0.1 {
					t.Errorf("cell %d was empty after %.4f Ah; predicted %+v", index, delivered, got)
				}
				return
			}
		}
	}
	t.Error("the string never emptied")
}

func TestBankDoesNotAllocate(t *testing.T) {
	const count = 2 * leastShare
	for _, goroutines := range []int{1, 2} {
		bank := bankMust(NewBank(bankTypes()["hysteresis"], BankConfig{Goroutines: goroutines}))
		samples, estimates := make([]battery.Sample, count), make([]battery.Estimate, count)
		for range count {
			bankMust(bank.Add(BankCellConfig{SOC: 0.5, SOCStd: 0.01}))
		}
		for _, cells := range [][]int{nil, rand.New(rand.NewPCG(5, 6)).Perm(count)} {
			allocations := testing.AllocsPerRun(10, func() {
				for k := range samples {
					samples[k] = battery.Sample{Time: samples[k].Time + 1, Current: 1, Voltage: 3.25}
				}
				samples[0].Time += 5000
				if cells != nil {
					samples[slices.Index(cells, 0)].Time += 1e6
				}
				if err := bank.Update(estimates, cells, samples); err != nil {
					t.Fatal(err)
				}
				bankMust(bank.Series(cells))
			})
			if allocations != 0 {
				t.Errorf("%d goroutines: %v allocations", goroutines, allocations)
			}
			for k := range samples {
				samples[k].Time = 1e6
			}
		}
	}
}

func TestBankHoldsAMillionCellsIn800BytesEach(t *testing.T) {
	count := 1_000_000
	if testing.Short() {
		count = 50_000
	}
	bank := bankMust(NewBank(bankMust(Builtin("aircraft-lfp")), BankConfig{}))
	before := heapInUse()
	for range count {
		bankMust(bank.Add(BankCellConfig{}))
	}
	each := (heapInUse() - before) / float64(bank.Len())
	if t.Logf("%.1f bytes a cell", each); each >= 800 {
		t.Error("want under 800")
	}
}
