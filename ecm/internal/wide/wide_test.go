package wide

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/life"
	"github.com/battery/battery/internal/lookup"
	"github.com/battery/battery/internal/seeded"
)

// Package ecm tests the step itself against an Estimator.

func bothKernels() map[string]*kernels {
	return map[string]*kernels{"plain": &plain, "fastest": fastest()}
}

var wild = []float64{math.NaN(), math.Inf(1), math.Inf(-1), 1e300, -1e300, 0}

func TestLocateAgreesWithLookup(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		knots := []float64{rapid.Float64Range(-300, 300).Draw(t, "first")}
		widths := rapid.SliceOfN(rapid.SampledFrom([]float64{1e-8, 0.01, 0.1, 1.0 / 3, 7}), 0, 12).Draw(t, "widths")
		for _, width := range widths {
			knots = append(knots, knots[len(knots)-1]+width)
		}
		reference := lookup.NewAxis(knots)
		a := newAxis(&reference)
		var x Row
		for i := copy(x[:], wild); i < Lanes; i++ {
			knot := knots[i%len(knots)]
			x[i] = rapid.SampledFrom([]float64{knot, math.Nextafter(knot, -1e3), knot + 0.004, knot - 1}).Draw(t, "x")
		}
		for name, k := range bothKernels() {
			var p position
			ok := Row(slices.Repeat([]float64{1}, Lanes))
			k.locate(&p, &ok, &a, &x)
			var scanned position
			k.scan(&scanned, &a, a.knots, &x)
			for i, v := range x {
				want := reference.Locate(v)
				if low := scanned.low[i]; low < 0 || low > a.lastKnot || !math.IsNaN(v) &&
					(low != float64(want.Low) || scanned.inverse[i] != want.Slope || scanned.distance[i] != v-knots[want.Low]) {
					t.Fatalf("%s: a scan puts %v at knot %v with slope %v, want %+v", name, v, low, scanned.inverse[i], want)
				}
				mayGiveUp := !(v < math.Inf(1)) || slices.Contains(widths, 1e-8)
				if p.low[i] < 0 || p.low[i] > a.lastKnot || ok[i] == 0 && !mayGiveUp ||
					ok[i] != 0 && (p.low[i] != float64(want.Low) || p.inverse[i] != want.Slope) {
					t.Fatalf("%s: %v is at knot %v with slope %v (ok %v), want %+v", name, v, p.low[i], p.inverse[i], ok[i], want)
				}
			}
		}
	})
}

func TestPairsDecayExponentially(t *testing.T) {
	for name, k := range bothKernels() {
		w, s := new(work), new(state)
		for scale := 1e-9; scale < 1e6; scale *= 1.1 {
			for i := range Lanes {
				w.dt[i], w.blended[2][i] = scale*float64(i), 1
			}
			k.stepLinear(s, w, new(Row), new(Row), new(Row))
			for i, got := range s.bySelf {
				if want := math.Exp(-w.dt[i]); !(math.Abs(got-want) <= 1e-15*want+1e-300) || i == 0 && got != 1 {
					t.Fatalf("%s: exp(-%v) is %v, want %v", name, w.dt[i], got, want)
				}
			}
		}
	}
}

func testModel(random *rand.Rand, pairs int) *Model {
	soc, temperatures := []float64{0, 0.1, 0.6, 1}, []float64{280, 310}
	circuit := lookup.Grid{X: lookup.NewAxis(soc), Y: lookup.NewAxis(temperatures), Z: lookup.NewAxis([]float64{-2, 0, 3}), Width: 1 + 2*pairs}
	for i := range 24 * circuit.Width {
		size := 0.01
		if quantity := i % circuit.Width; quantity > 0 && quantity%2 == 0 {
			size = 30
		}
		circuit.Values = append(circuit.Values, size*(1+random.Float64()))
	}
	ocv := lookup.NewCurves(soc, temperatures, []float64{3, 3.4, 3.7, 4.2, 3.1, 3.45, 3.72, 4.2}, true)
	electrodes := life.Split(&ocv, false, nil, 0)
	hysteresis := lookup.NewCurves(soc[1:], nil, []float64{0.02, 0.01, 0.015}, false)
	constants := Constants{
		MaxGap: math.Inf(1), MaxCurrent: 100, MaxVoltage: 12, Nominal: 1, FullVoltage: 40, Resistance: 1e-4,
		Efficiency: 0.99, HysteresisWidth: 0.1, HighSOC: 1, LeastResistance: 0.1,
		Noise: 0.2, LoadNoise: 0.1, NoiseTime: 20, Offset: 0.01, OffsetSpan: 0.3, Polarization: 0.2, Missing: 0.6, FactorError: 0.2, ResistanceDrift: 0.1,
		SOC: 0.005, Counting: 0.005, CurrentBias: 0.002, BiasTime: 1e6,
		Capacity: 0.02, FactorDoubt: 0.7, KneeOffset: 0.005, KneePersistence: 16,
	}
	tested := Tested{
		MinTemperature: 290, MaxTemperature: 295, MinSOC: 0.2, MaxSOC: 0.9, MaxCurrent: 0.5, MaxLasting: 0.2,
		SeriesFactor: 1, DistancePerKelvin: 0.1, HeatShare: 0.6, UnmeasuredDistance: 1, ColdPerFactor: 2, FactorPerDistance: 0.5, SeriesPerDistance: 0.1, PairsPerDistance: 0.2,
		OffsetPerDistance: 0.004, OffsetPerSOC: 0.5, SeriesPerPeak: 0.5, PairsPerLasting: 0.2, SlightCurrent: 0.1, LeastResistance: 1e-12,
		FlaggedDistance: 0.3, FlaggedCurrent: 0.25, FlaggedSOC: 0.03,
	}
	bends := make([]float64, circuit.Width/2)
	pairs, slowest := max(0, len(bends)-1), len(bends)-2
	for j := 1; j < len(bends); j++ {
		bends[j] = 30
	}
	return NewModel(Cell{
		Constants: constants, Circuit: &circuit, Bends: bends, Pairs: pairs, Slowest: slowest, OCV: &ocv, Positive: &electrodes.Positive, Negative: &electrodes.Negative, Hysteresis: &hysteresis,
		Tested: &tested, HasTemperatures: true,
	})
}

// testBlock holds sound cells at random, and in its first lanes one wild number each.
func testBlock(random *rand.Rand, n int) Block {
	b := make(Block, Rows(n))
	for i := range Lanes {
		for r := range Head {
			b[r][i] = 1
		}
		b[Temperature][i], b[Voltage][i], b[Usual][i] = 300, 0, 20
		for r := PositiveShift; r <= SOCVariance; r++ {
			b[r][i] = 0.01 * random.Float64()
		}
		b[Drawn][i], b[Capacity][i] = 0, 30
		for j := range n {
			b[Head+j][i], b[CovarianceRow(n, j, j)][i] = 0.01*random.NormFloat64(), 1e-3*random.Float64()
		}
		b[Head][i], b[Head+n-errorStates+resistance][i] = random.Float64(), 1
		if i < len(wild) {
			b[random.IntN(Head+2*n)][i] = wild[i]
			b[SOCVariance][i] = 1e-4 // the kernels only report it
		}
	}
	return b
}

func TestTheTwinsAgree(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	stepped, left := 0, 0
	for trial := range 40 {
		m := testModel(random, trial%5)
		fast, twin := NewStepper(m), NewStepper(m)
		twin.kernels = &plain
		block := testBlock(random, m.States())
		for step := range 30 {
			before, other := slices.Clone(block), slices.Clone(block)
			for i := range Lanes {
				fields := []float64{float64(2 + 20*step), 3 * random.NormFloat64(), 3.2 + block[Head][i], 270 + 50*random.Float64()}
				if random.IntN(10) == 0 {
					fields[1+random.IntN(3)] = wild[random.IntN(len(wild))]
				}
				sample := battery.Sample{Time: fields[0], Current: fields[1], Voltage: fields[2], Temperature: fields[3]}
				fast.Set(i, &sample)
				twin.Set(i, &sample)
			}
			fast.Step(block, other)
			twin.Step(other, nil)
			for i := range Lanes {
				var got, want battery.Estimate
				ok := fast.Result(&got, i)
				if ok != twin.Result(&want, i) || ok && (got.Flags != want.Flags || !(math.Abs(got.SOCStd-want.SOCStd) < 1e-12)) {
					t.Fatalf("trial %d, step %d, lane %d: %+v and %+v", trial, step, i, got, want)
				}
				if ok {
					stepped++
				} else {
					left++
				}
				for r := range block {
					untouched := math.Float64bits(block[r][i]) == math.Float64bits(before[r][i])
					if !ok && !untouched || ok && i >= len(wild) && !(math.Abs(block[r][i]-other[r][i]) <= 1e-12) {
						t.Fatalf("trial %d, step %d, lane %d, row %d: from %v to %v and %v", trial, step, i, r, before[r][i], block[r][i], other[r][i])
					}
				}
			}
		}
	}
	if stepped < 3*left || left == 0 {
		t.Errorf("%d lanes were stepped and %d left alone", stepped, left)
	}
}
