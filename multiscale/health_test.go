package multiscale_test

import (
	"context"
	"math"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/lifelog"
	"github.com/battery/battery/multiscale"
)

func healthCell() multiscale.HealthCell {
	soc, voltage := lifelog.Table()
	return multiscale.HealthCell{SOC: soc, Voltage: voltage, Capacity: lifelog.Nominal}
}

func fitHealth(log []battery.Sample) *multiscale.Health {
	return succeed(multiscale.FitHealth(context.Background(), healthCell(), log, multiscale.HealthConfig{}))
}

func charging(s battery.Sample) bool { return s.Current < -0.1 }

func evenly(n int, from, to float64) []float64 { return floats.Span(make([]float64, n), from, to) }

// drivenHealth is the paper's cell B in kind: 18 drive cycles between 90 and 10 %, so that counting cannot give the capacity.
var drivenHealth = sync.OnceValue(func() *multiscale.Health {
	return fitHealth(lifelog.Usage{Cycles: 18, Top: 0.9, Bottom: 0.1, Step: 1}.Log())
})

// steadyUse is a discharge at C/2 from full to empty.
var steadyUse = lifelog.Usage{Cycles: 13, Top: 1, Bottom: 0, Current: 1.7, Step: 10}

// worstCapacity returns the largest relative error of the capacity over the simulated life,
// and fails the test if the truth is ever outside two deviations.
func worstCapacity(t *testing.T, h *multiscale.Health) float64 {
	t.Helper()
	worst := 0.0
	for _, age := range evenly(37, 0, lifelog.Life) {
		c, want := succeed(h.Capacity(age)), lifelog.Capacity(age)
		worst = max(worst, math.Abs(c.Capacity/want-1))
		if !(math.Abs(c.Capacity-want) < 2*c.CapacityStd) {
			t.Errorf("on day %g the capacity is %.4f ± %.4f Ah, want %.4f", age/86400, c.Capacity, c.CapacityStd, want)
		}
	}
	return worst
}

func TestHealthOnADriveCycle(t *testing.T) {
	if testing.Short() {
		t.Skip("its fits are slow under the race detector")
	}
	h := drivenHealth()
	worstCapacity(t, h)
	for _, s := range h.Segments() {
		if math.Abs(s.StartSOC-0.9) > 0.01 || math.Abs(s.EndSOC-0.1) > 0.01 || s.Full || s.Empty || s.Residual > 0.002 {
			t.Errorf("segment %+v, want SOC 0.9 to 0.1", s)
		}
	}
	if succeed(h.Capacity(lifelog.Life / 2)).Confounded {
		t.Error("a deep drive cycle is said to confound capacity and resistance")
	}
}

// Between the points of a coarse grid, the deviation must cover what the grid cannot hold.
func TestHealthResistanceDeviationOnACoarseGrid(t *testing.T) {
	use := steadyUse
	use.NoDrift = true
	h := succeed(multiscale.FitHealth(t.Context(), healthCell(), use.Log(), multiscale.HealthConfig{SOCPoints: 5}))
	for _, p := range succeed(h.Resistance(lifelog.Life/2, evenly(19, 0.05, 0.95), []float64{use.Current})) {
		if want := lifelog.Resistance(p.SOC, p.Current, lifelog.Life/2); !(math.Abs(p.Resistance-want) < 2*p.ResistanceStd) {
			t.Errorf("%+.3v, want %.4f ohms", p, want)
		}
	}
}

// At one current, the drift of the OCV can only appear as resistance: the paper's equation 28.
func TestHealthTakesDriftForResistance(t *testing.T) {
	still := steadyUse
	still.NoDrift = true
	socs, currents := evenly(40, 0.15, 0.95), []float64{steadyUse.Current}
	without := succeed(fitHealth(still.Log()).Resistance(lifelog.Life, socs, currents))
	var rises, sags []float64
	for i, p := range succeed(fitHealth(steadyUse.Log()).Resistance(lifelog.Life, socs, currents)) {
		rises, sags = append(rises, p.Current*(p.Resistance-without[i].Resistance)), append(sags, -lifelog.Drift(p.SOC, lifelog.Life))
		if p.Drift != 0 {
			t.Fatalf("Drift is %g V at a constant current", p.Drift)
		}
	}
	correlation := stat.Correlation(sags, rises, nil)
	_, share := stat.LinearRegression(sags, rises, nil, true)
	t.Logf("%.0f %% of the drift appears as resistance, with a correlation of %.3f", 100*share, correlation)
	if math.Abs(share-1) > 0.1 || correlation < 0.95 {
		t.Error("want all of it")
	}
}

func TestHealthDifferentialVoltage(t *testing.T) {
	if testing.Short() {
		t.Skip("its fits are slow under the race detector")
	}
	const current = 4
	h, age := drivenHealth(), 0.8*lifelog.Life
	drop := func(soc float64) float64 {
		return current*lifelog.Resistance(soc, current, age) - lifelog.Drift(soc, age)
	}
	charge := 0.04 * lifelog.Capacity(age)
	for _, p := range succeed(h.DifferentialVoltage(age, current, 101))[15:81] {
		wantDrop := (drop(p.SOC-0.02) - drop(p.SOC+0.02)) / charge
		want := wantDrop + (lifelog.OCV(p.SOC+0.02)-lifelog.OCV(p.SOC-0.02))/charge
		if math.Abs(p.DropSlope-wantDrop) > 0.025 || math.Abs(p.Slope/want-1) > 0.12 || math.Abs(p.Charge-(1-p.SOC)*lifelog.Capacity(age)) > 0.02 {
			t.Errorf("%+.3v, want slopes %.3f and %.3f", p, want, wantDrop)
		}
	}

	// The drift steepens the drop most at SOC 0.38 and near 0.69; both move to less charge as the cell fades.
	tracks := succeed(h.Peaks(evenly(5, 0.6*lifelog.Life, lifelog.Life), current))
	if len(tracks) != 2 {
		t.Fatalf("got tracks %.3v, want 2", tracks)
	}
	for i, soc := range []float64{0.69, 0.38} {
		track := tracks[i]
		if len(track) != 5 || math.Abs(track[4].SOC-soc) > 0.03 || track[4].Charge > 0.95*track[0].Charge {
			t.Errorf("track %.3v, want 5 peaks near SOC %g", track, soc)
		}
	}
}

func TestHealthForecast(t *testing.T) {
	log := steadyUse.Log()
	h := fitHealth(log[:slices.IndexFunc(log, func(s battery.Sample) bool { return s.Time > 0.7*lifelog.Life })])
	if worst := worstCapacity(t, h); worst > 0.03 {
		t.Errorf("the forecast is off by %.1f %%", 100*worst)
	}
	threshold := lifelog.Capacity(0.9 * lifelog.Life)
	var ages []float64
	for _, probability := range []float64{0.05, 0.5, 0.8} {
		ages = append(ages, succeed(h.CrossingAge(threshold, probability)))
	}
	if !(ages[0] < 0.9*lifelog.Life && 0.9*lifelog.Life < ages[2]) || !slices.IsSorted(ages) {
		t.Errorf("quantiles %.3g s, want them around %.3g", ages, 0.9*lifelog.Life)
	}
	if c := succeed(h.Capacity(ages[1])); math.Abs(c.Capacity-threshold) > 1e-6 {
		t.Errorf("at the median the capacity is %g, want %g", c.Capacity, threshold)
	}
	if age := succeed(h.CrossingAge(0.1, 0.99)); !math.IsInf(age, 1) {
		t.Errorf("sure to be down to 0.1 Ah at %g s", age)
	}
	if age := succeed(h.CrossingAge(9, 0.5)); age != h.Segments()[0].Age {
		t.Errorf("below 9 Ah from %g s, want from the first discharge", age)
	}
	first, earlier := succeed(h.Capacity(0)), succeed(h.Capacity(-0.2*lifelog.Life))
	if earlier.Capacity < first.Capacity+0.05 || earlier.CapacityStd < 2*first.CapacityStd {
		t.Errorf("before the log %+v, at its start %+v: want the trend carried back, less surely", earlier, first)
	}
}

func TestHealthCopes(t *testing.T) {
	if testing.Short() {
		t.Skip("its fits are slow under the race detector")
	}
	use := func(change func(*lifelog.Usage)) []battery.Sample {
		u := steadyUse
		change(&u)
		return u.Log()
	}
	edit := func(change func(i int, s *battery.Sample)) []battery.Sample {
		log := steadyUse.Log()
		for i := range log {
			change(i, &log[i])
		}
		return log
	}
	for _, c := range []struct {
		name    string
		log     []battery.Sample
		nominal float64
		config  multiscale.HealthConfig
	}{
		{name: "past the table", log: use(func(u *lifelog.Usage) { u.Bottom = -0.04 })},
		{name: "past the table, never empty", log: use(func(u *lifelog.Usage) { u.Bottom = -0.02 }), config: multiscale.HealthConfig{EmptyVoltage: math.Inf(-1)}},
		{name: "from part way", log: use(func(u *lifelog.Usage) { u.Top = 0.85 })},
		{name: "sparse rows", log: use(func(u *lifelog.Usage) { u.Step = 60 })},
		{name: "no rests or charges", log: slices.DeleteFunc(steadyUse.Log(), func(s battery.Sample) bool { return s.Current < 1 })},
		{name: "nominal a quarter too high", log: steadyUse.Log(), nominal: 4.3},
		{name: "nominal a fifth too low", log: steadyUse.Log(), nominal: 2.75},
		{name: "few segments, fine grid", log: steadyUse.Log(), config: multiscale.HealthConfig{MaxSegments: 7, SOCPoints: 40}},
		{name: "spikes and dropouts", log: edit(func(i int, s *battery.Sample) {
			if i%101 == 0 {
				s.Voltage -= 0.5
			} else if i%7 == 0 {
				s.Voltage = math.NaN()
			}
		})},
	} {
		t.Run(c.name, func(t *testing.T) {
			cell := healthCell()
			if c.nominal != 0 {
				cell.Capacity = c.nominal
			}
			if worst := worstCapacity(t, succeed(multiscale.FitHealth(t.Context(), cell, c.log, c.config))); worst > 0.015 {
				t.Errorf("off by %.1f %%", 100*worst)
			}
		})
	}
}

func TestHealthSaysWhenConfounded(t *testing.T) {
	shallow := steadyUse
	shallow.Top, shallow.Bottom = 0.8, 0.4
	h := fitHealth(slices.DeleteFunc(shallow.Log(), charging))
	worstCapacity(t, h)
	if !succeed(h.Capacity(lifelog.Life / 2)).Confounded {
		t.Error("shallow discharges at one current are said to measure the capacity")
	}
	if succeed(fitHealth(steadyUse.Log()).Capacity(3 * lifelog.Life)).Confounded {
		t.Error("a vague forecast from whole discharges is called confounded")
	}
}

func TestHealthCellFromDischarge(t *testing.T) {
	log := lifelog.Usage{Cycles: 2, Top: 1, Bottom: 0, Current: 0.17, Step: 60}.Log()
	cell := succeed(multiscale.HealthCellFromDischarge(log))
	if want := lifelog.Capacity(0); math.Abs(cell.Capacity/want-1) > 0.005 {
		t.Errorf("capacity %g Ah, want %g", cell.Capacity, want)
	}
	for i, soc := range cell.SOC[3:] {
		if got := cell.Voltage[i+3]; math.Abs(got-lifelog.OCV(soc)) > 0.02 {
			t.Errorf("%g V at SOC %g, want %g", got, soc, lifelog.OCV(soc))
		}
	}
	succeed(multiscale.NewHealth(cell, multiscale.HealthConfig{}))
}
