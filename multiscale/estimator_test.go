package multiscale_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/conformance"
	"github.com/battery/battery/internal/seeded"
	"github.com/battery/battery/kalman"
	"github.com/battery/battery/multiscale"
)

var (
	satelliteCell = succeed(ecm.Builtin("satellite-nca"))
	allFilters    = []multiscale.Filter{multiscale.NestedFilter, multiscale.DualFilter, multiscale.JointFilter}
)

// circuitLog is the exact log of a protocol on a cell, a sample every period seconds.
func circuitLog(cell *ecm.Cell, soc float64, protocol cycler.Protocol, period float64) []battery.Sample {
	simulator := succeed(ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: soc}))
	return succeed(cycler.Collect(context.Background(), simulator, protocol, cycler.Config{Period: period}))
}

func withNoise(log []battery.Sample, seed int) []battery.Sample {
	return succeed(cycler.NewSensor(cycler.SensorConfig{Seed: uint64(seed), VoltageStd: 0.001, CurrentStd: 0.001})).ReadAll(log)
}

// wornSatellite is the satellite cell with these factors on its capacity and its resistances.
func wornSatellite(capacity, resistance float64) *ecm.Cell {
	p := satelliteCell.Parameters()
	p.Capacity *= capacity
	p.Resistance.Values[0] *= resistance
	p.Pairs[0].Resistance.Values[0] *= resistance
	return succeed(ecm.NewCell(p))
}

func track(e *multiscale.Estimator, log []battery.Sample) (last battery.Estimate) {
	for _, s := range log {
		last = succeed(e.Update(s))
	}
	return last
}

// wantCapacity checks that the capacity is within a share of the truth, and within three of its deviations.
func wantCapacity(t *testing.T, e *multiscale.Estimator, truth, share float64) (miss float64) {
	t.Helper()
	got, std := e.Capacity()
	if miss = math.Abs(got/truth - 1); !(miss < share && miss*truth < 3*std) {
		t.Errorf("the capacity is %.4f ± %.4f Ah, want %.4f within %g %%", got, std, truth, 100*share)
	}
	return miss
}

func TestEstimatorOnTheSatelliteProfile(t *testing.T) {
	seeds := 20
	if testing.Short() {
		seeds = 1
	}
	exact := circuitLog(satelliteCell, 0.9, cycler.Satellite(), 1)
	for _, filter := range allFilters {
		for method, count := range map[kalman.Method]int{kalman.Extended: seeds, kalman.Unscented: 1} {
			if testing.Short() && method == kalman.Unscented {
				continue
			}
			t.Run(fmt.Sprint(filter, " ", method), func(t *testing.T) {
				var worst float64
				for seed := range count {
					guess := 0.8 + 0.2*float64(seed%2) // 10 points low, or high
					e := succeed(multiscale.NewEstimator(satelliteCell, multiscale.EstimatorConfig{Filter: filter, Method: method, Capacity: 1.28, SOC: guess}))
					if last := track(e, withNoise(exact, seed)); math.Abs(last.SOC-0.15) > 3*last.SOCStd || last.SOCStd > 0.001 {
						t.Errorf("the last estimate is %+v, want SOC 0.15", last)
					}
					worst = max(worst, wantCapacity(t, e, 1.6, 0.003))
				}
				t.Logf("worst error over %d seeds: %.3f %%", count, 100*worst)
			})
		}
	}
}

// Nothing is guessed: the estimator takes the cell for a new one, at any SOC.
func TestEstimatorFindsAWornCell(t *testing.T) {
	for _, period := range []float64{5, 50} {
		log := withNoise(circuitLog(wornSatellite(0.7, 1.8), 0.9, cycler.Satellite(), period), 1)
		for _, filter := range allFilters {
			t.Run(fmt.Sprint(filter, " every ", period), func(t *testing.T) {
				e := succeed(multiscale.NewEstimator(satelliteCell, multiscale.EstimatorConfig{Filter: filter}))
				track(e, log)
				wantCapacity(t, e, 0.7*1.6, 0.01)
				if factor, std := e.Resistance(); math.Abs(factor-1.8) > min(0.03, 3*std) {
					t.Errorf("the resistance factor is %.3f ± %.3f, want 1.8", factor, std)
				}
			})
		}
	}
}

// The cell is charged off the record between discharges, and fades by 1 % a time.
func TestEstimatorFollowsFadeAcrossGaps(t *testing.T) {
	e := succeed(multiscale.NewEstimator(satelliteCell, multiscale.EstimatorConfig{CapacityDrift: 0.005}))
	for day := range 10 {
		share := 1 - 0.01*float64(day)
		log := withNoise(circuitLog(wornSatellite(share, 1), 0.9, cycler.Satellite(), 10), day)
		for i := range log {
			log[i].Time += 86400 * float64(day)
		}
		if first := track(e, log[:1]); math.Abs(first.SOC-0.9) > 3*first.SOCStd {
			t.Errorf("day %d starts with %+v, want SOC 0.9", day, first)
		}
		track(e, log[1:])
		wantCapacity(t, e, 1.6*share, 0.005)
	}
}

// Two logs are joined with no time between them, so that the SOC jumps by 75 points.
func TestEstimatorRestartsWhenTheSOCJumps(t *testing.T) {
	for _, period := range []float64{1, 50} {
		if testing.Short() && period == 1 {
			continue
		}
		exact := circuitLog(satelliteCell, 0.9, cycler.Satellite(), period)
		for _, filter := range allFilters {
			e := succeed(multiscale.NewEstimator(satelliteCell, multiscale.EstimatorConfig{Filter: filter, Capacity: 1.28}))
			var restarts [2]int
			for part := range restarts {
				for _, s := range withNoise(exact, part) {
					s.Time += 7201 * float64(part)
					if succeed(e.Update(s)).Flags.Has(battery.Restarted) {
						restarts[part]++
						wantCapacity(t, e, 1.6, 0.01)
					}
				}
			}
			if wantCapacity(t, e, 1.6, 0.005); restarts != [2]int{0, 1} {
				t.Errorf("%v, every %g s: the two parts had %d restarts, want 0 and 1", filter, period, restarts)
			}
		}
	}
}

func TestEstimatorHoldsStillAtRest(t *testing.T) {
	log := withNoise(circuitLog(satelliteCell, 0.9, succeed(cycler.Parse("Discharge at 1C for 650 s; Rest for 3000 s")), 1), 1)
	e := succeed(multiscale.NewEstimator(satelliteCell, multiscale.EstimatorConfig{Capacity: 1.28}))
	parameters := func() (all [4]float64) {
		all[0], all[1] = e.Capacity()
		all[2], all[3] = e.Resistance()
		return all
	}
	rest := 1 + slices.IndexFunc(log, func(s battery.Sample) bool { return s.Time >= 650+60 }) // after a minute to settle
	track(e, log[:rest])
	before := parameters()
	track(e, log[rest:])
	if after := parameters(); after[0] != before[0] || after[2] != before[2] || after[1] < before[1] || after[3] < before[3] {
		t.Errorf("over a rest the capacity, the resistance and their deviations went from %g to %g", before, after)
	}
	wantCapacity(t, e, 1.6, 0.02)
}

// One filter would leave the steep top of the curve sure of its guess.
func TestEstimatorOnAPlateauForgetsItsGuess(t *testing.T) {
	cell := succeed(ecm.Builtin("aircraft-lfp"))
	log := withNoise(circuitLog(cell, 1, succeed(cycler.Parse("(Discharge at 1C for 340 s; Rest for 100 s) * 10")), 10), 1)
	var ends []float64
	for _, guess := range []float64{0.75, 1.25} {
		e := succeed(multiscale.NewEstimator(cell, multiscale.EstimatorConfig{Capacity: guess * cell.Capacity()}))
		track(e, log)
		wantCapacity(t, e, cell.Capacity(), 0.02)
		capacity, _ := e.Capacity()
		ends = append(ends, capacity)
	}
	if math.Abs(ends[0]/ends[1]-1) > 0.005 {
		t.Errorf("from a low and a high guess the capacity ends at %.4f", ends)
	}
}

func TestEstimatorFlagsAndSurvivesSpikes(t *testing.T) {
	log := withNoise(circuitLog(satelliteCell, 0.9, cycler.Satellite(), 5), 1)
	for _, filter := range allFilters {
		e := succeed(multiscale.NewEstimator(satelliteCell, multiscale.EstimatorConfig{Filter: filter, Capacity: 1.28}))
		for i, s := range log {
			spiked := i%97 == 50
			if spiked {
				s.Voltage -= 0.5
			}
			if got := succeed(e.Update(s)); spiked && !got.Flags.Has(battery.Outlier) {
				t.Errorf("%v: a spike gave %+v", filter, got)
			}
		}
		wantCapacity(t, e, 1.6, 0.003)
	}
}

// Samples that are each plausible but fit no cell must not stop the estimator, or make it return NaN.
func TestEstimatorOutlastsNonsense(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	cells := []*ecm.Cell{satelliteCell, satelliteCell, satelliteCell, succeed(ecm.Builtin("aircraft-lfp"))}
	seeded.Check(t, func(t *rapid.T) {
		cell := cells[rapid.IntRange(0, 3).Draw(t, "cell")]
		guess := cell.Capacity() * rapid.Float64Range(0.2, 5).Draw(t, "guess")
		e := succeed(multiscale.NewEstimator(cell, multiscale.EstimatorConfig{
			Filter: rapid.SampledFrom(allFilters).Draw(t, "filter"), Method: kalman.Method(rapid.IntRange(0, 1).Draw(t, "method")),
			Capacity: guess, CapacityStd: guess * rapid.Float64Range(0, 1).Draw(t, "spread"), Window: 7,
		}))
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		var s battery.Sample
		for range 100 {
			if s.Time += math.Exp(3 * random.NormFloat64()); s.Voltage == 0 || random.IntN(5) == 0 {
				s.Current, s.Voltage = 5*random.NormFloat64()*float64(random.IntN(3)), 0.5+5*random.Float64()
			}
			got, err := e.Update(s)
			capacity, std := e.Capacity()
			factor, factorStd := e.Resistance()
			if sum := got.SOC + got.SOCStd + got.Voltage + capacity + std + factor + factorStd; err != nil || sum-sum != 0 || min(capacity, std, factor) <= 0 {
				t.Fatalf("Update(%+v) = %+v, %v; capacity %g ± %g, resistance %g ± %g", s, got, err, capacity, std, factor, factorStd)
			}
		}
	})
}

func TestEstimatorConfigErrors(t *testing.T) {
	for cause, config := range map[string]multiscale.EstimatorConfig{
		"Filter is 3":      {Filter: 3},
		"Method is 2":      {Filter: multiscale.JointFilter, Method: 2},
		"Window is -1":     {Filter: multiscale.DualFilter, Window: -1},
		"SOC is 90":        {SOC: 90},
		"SOCStd is NaN":    {SOCStd: math.NaN()},
		"Capacity is 1600": {Capacity: 1600},
		"CapacityStd":      {CapacityStd: -1},
		"CapacityDrift":    {CapacityDrift: 2},
		"Resistance is":    {Resistance: 0.03},
		"ResistanceStd":    {ResistanceStd: math.Inf(1)},
		"MaxGap":           {MaxGap: -1},
		"ModelError.Noise": {ModelError: ecm.ModelError{Noise: -1}},
	} {
		_, err := multiscale.NewEstimator(satelliteCell, config)
		wantFailure(t, err, battery.ErrConfig, cause)
	}
	_, err := multiscale.NewEstimator(nil, multiscale.EstimatorConfig{})
	wantFailure(t, err, battery.ErrConfig, "cell")
	wantFailure(t, new(multiscale.Estimator).UnmarshalBinary(nil), battery.ErrConfig, "NewEstimator")
}

func TestFilterText(t *testing.T) {
	var got multiscale.Filter
	for _, filter := range allFilters {
		if err := got.UnmarshalText(succeed(filter.MarshalText())); err != nil || got != filter {
			t.Errorf("%v came back as %v (error: %v)", filter, got, err)
		}
	}
	wantFailure(t, got.UnmarshalText([]byte("triple")), battery.ErrConfig, "triple")
}

func estimatorSubject(cell *ecm.Cell, config multiscale.EstimatorConfig) conformance.Subject {
	other := config
	other.Filter = (config.Filter + 1) % 3
	return conformance.Subject{
		New:   func() (conformance.Estimator, error) { return multiscale.NewEstimator(cell, config) },
		Other: func() (conformance.Estimator, error) { return multiscale.NewEstimator(cell, other) },
		Log:   withNoise(circuitLog(cell, 0.9, succeed(cycler.Parse("(Discharge at 1C for 200 s; Rest for 50 s) * 4")), 5), 1),
	}
}

func TestEstimatorConformance(t *testing.T) {
	for _, config := range []multiscale.EstimatorConfig{
		{}, {Method: kalman.Unscented}, {Filter: multiscale.DualFilter}, {Filter: multiscale.JointFilter},
	} {
		t.Run(fmt.Sprint(config.Filter, " ", config.Method), func(t *testing.T) { conformance.Run(t, estimatorSubject(satelliteCell, config)) })
	}
	if !testing.Short() {
		t.Run("plateau", func(t *testing.T) {
			conformance.Run(t, estimatorSubject(succeed(ecm.Builtin("aircraft-lfp")), multiscale.EstimatorConfig{SOC: 0.9, SOCStd: 0.02}))
		})
	}
}

// A snapshot taken after a gap, before any voltage has come, holds what no filter does.
func TestEstimatorResumesWithinAGap(t *testing.T) {
	subject := estimatorSubject(satelliteCell, multiscale.EstimatorConfig{})
	log := subject.Log
	for i := 100; i < len(log); i++ {
		if log[i].Time += 5000; i < 110 {
			log[i].Voltage = math.NaN()
		}
	}
	first, second := succeed(subject.New()).(*multiscale.Estimator), succeed(subject.New()).(*multiscale.Estimator)
	track(first, log[:105])
	succeed(0, second.UnmarshalBinary(succeed(first.MarshalBinary())))
	if want, got := track(first, log[105:]), track(second, log[105:]); want != got {
		t.Errorf("the last estimate is %+v, want %+v", got, want)
	}
}

func FuzzEstimatorSnapshot(f *testing.F) {
	conformance.Fuzz(f, estimatorSubject(satelliteCell, multiscale.EstimatorConfig{}))
}

// The samples were saved after so many samples of the log: without a filter, in the search, and after it.
func TestEstimatorFrozenSnapshots(t *testing.T) {
	for _, c := range []struct {
		filter  multiscale.Filter
		samples int
		want    string
	}{
		{multiscale.NestedFilter, 0, "1.28000 ± 0.32000 Ah, resistance 1.2000"},
		{multiscale.NestedFilter, 1, "1.28000 ± 0.32000 Ah, resistance 1.1289"},
		{multiscale.NestedFilter, 120, "1.57670 ± 0.02793 Ah, resistance 1.0097"},
		{multiscale.DualFilter, 120, "1.60251 ± 0.02114 Ah, resistance 1.0054"},
		{multiscale.JointFilter, 120, "1.60259 ± 0.02117 Ah, resistance 1.0054"},
	} {
		name := fmt.Sprintf("testdata/estimator-%v-%d-v1.bin", c.filter, c.samples)
		subject := estimatorSubject(satelliteCell, multiscale.EstimatorConfig{Filter: c.filter})
		e := succeed(subject.New()).(*multiscale.Estimator)
		succeed(0, e.UnmarshalBinary(succeed(os.ReadFile(name))))
		capacity, std := e.Capacity()
		factor, _ := e.Resistance()
		if got := fmt.Sprintf("%.5f ± %.5f Ah, resistance %.4f", capacity, std, factor); got != c.want {
			t.Errorf("%s holds %s, want %s", name, got, c.want)
		}
		track(e, subject.Log[c.samples:])
		wantCapacity(t, e, 1.6, 0.01)
	}
}

func TestEstimatorTellsItsSOCAfterARestart(t *testing.T) {
	cell := succeed(ecm.Builtin("satellite-nca"))
	first, second := succeed(multiscale.NewEstimator(cell, multiscale.EstimatorConfig{})), succeed(multiscale.NewEstimator(cell, multiscale.EstimatorConfig{}))
	want := succeed(first.Update(battery.Sample{Voltage: 3.8}))
	if err := second.UnmarshalBinary(succeed(first.MarshalBinary())); err != nil {
		t.Fatal(err)
	}
	if soc, std := second.SOC(); math.Abs(soc-want.SOC)+math.Abs(std-want.SOCStd) > 1e-12 {
		t.Errorf("SOC %g ± %g, want %+v", soc, std, want)
	}
}
