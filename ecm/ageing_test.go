package ecm_test

import (
	"context"
	"math"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/electrode"
	"github.com/battery/battery/internal/scenario"
	"github.com/battery/battery/p2d"
)

// shrunk returns a cell with a share of another's capacity.
func shrunk(cell *ecm.Cell, share float64) *ecm.Cell {
	p := cell.Parameters()
	p.Capacity *= share
	return must(ecm.NewCell(p))
}

// cycled takes a cell from full to its cut-off and back at C/2, so many times.
func cycled(cell *ecm.Cell, times int) record {
	p := cell.Parameters()
	return simulate(cell, ecm.SimulatorConfig{SOC: 1, Hysteresis: 1}, cycler.Protocol{{Duration: 60}, {Repeat: times, Steps: cycler.Protocol{
		{Drive: cycler.CRate(0.5), Until: cycler.Volts(p.MinVoltage), Duration: 7200, Period: 10}, {Duration: 900, Period: 10},
		{Drive: cycler.CRate(-0.5), Until: cycler.Volts(p.MaxVoltage), Duration: 7200, Period: 10}, {Duration: 900, Period: 10},
	}}}, 0.001)
}

func wantCapacity(t *testing.T, e interface{ Capacity() (float64, float64) }, want, share float64) {
	t.Helper()
	got, std := e.Capacity()
	near(t, "the capacity", got, want, min(share*want, 2*std))
}

func TestTheCapacityIsLearntUntold(t *testing.T) {
	for name, cell := range map[string]*ecm.Cell{"sloping": must(ecm.NewCell(rich())), "plateau": aircraft()} {
		for _, share := range []float64{0.6, 0.85, 1} {
			t.Run(name, func(t *testing.T) {
				r, e := cycled(shrunk(cell, share), 3), must(ecm.NewEstimator(cell, ecm.EstimatorConfig{}))
				estimates, last := track(t, e, r.samples), 2*len(r.samples)/3
				wantCapacity(t, e, share*cell.Capacity(), 0.03)
				if s := r.from(last).score(estimates[last:]); s.rmse > 2 || s.coverage < 90 {
					t.Errorf("at %g of the capacity the last cycle scores %+v", share, s)
				}
			})
		}
	}
}

func TestAParkedCellKeepsItsCapacity(t *testing.T) {
	for _, cell := range []*ecm.Cell{must(ecm.NewCell(rich())), aircraft()} {
		r := simulate(cell, ecm.SimulatorConfig{SOC: 0.6}, cycler.Protocol{{Duration: 30 * 86400, Period: 300}}, 0.002)
		e := must(ecm.NewEstimator(cell, ecm.EstimatorConfig{}))
		track(t, e, r.spoiled(func(s *battery.Sample) { s.Current += 0.002 * cell.Capacity() }).samples)
		capacity, std := e.Capacity()
		if near(t, "the capacity", capacity/cell.Capacity(), 1, 0.005); std < 0.08*capacity {
			t.Errorf("a month at rest fixed the capacity to %.3f Ah", std)
		}
	}
}

// A cell with several times its resistance, as in the cold, reaches its cut-off half full.
func TestAnEarlyCutOffIsNotFade(t *testing.T) {
	for _, cell := range []*ecm.Cell{must(ecm.NewCell(rich())), aircraft()} {
		r := simulate(scaled(cell, 3), ecm.SimulatorConfig{SOC: 1, Hysteresis: 1}, cycler.Protocol{
			{Duration: 60}, {Drive: cycler.CRate(0.3), Duration: 6000, Period: 5},
			{Repeat: 3, Steps: cycler.Protocol{{Drive: cycler.Volts(cell.Parameters().MinVoltage), Duration: 10}, {Duration: 300, Period: 5}}},
		}, 0.001)
		e := must(ecm.NewEstimator(cell, ecm.EstimatorConfig{}))
		estimates := track(t, e, r.samples)
		if capacity, std := e.Capacity(); capacity < 0.9*cell.Capacity() || capacity-2*std > cell.Capacity() {
			t.Errorf("the capacity is %.2f ± %.2f Ah, want %.2f", capacity, std, cell.Capacity())
		}
		near(t, "the SOC", estimates[len(estimates)-1].SOC, r.soc[len(r.soc)-1], 0.05)
	}
}

func TestWhatWasLearntOutlivesARestartAndARefit(t *testing.T) {
	cell := must(ecm.NewCell(rich()))
	e := must(ecm.NewEstimator(cell, ecm.EstimatorConfig{}))
	track(t, e, cycled(shrunk(cell, 0.8), 2).samples)
	for _, later := range []*ecm.Cell{cell, shrunk(cell, 1.02)} {
		resumed := must(ecm.NewEstimator(later, ecm.EstimatorConfig{}))
		must(0, resumed.UnmarshalBinary(must(e.MarshalBinary())))
		wantCapacity(t, resumed, 0.8*cell.Capacity(), 0.03)
	}
}

func TestEnergyIsThatOfTheAgedCell(t *testing.T) {
	cell := must(ecm.NewCell(rich()))
	old := shrunk(cell, 0.75)
	r := cycled(old, 2)
	e, told := must(ecm.NewEstimator(cell, ecm.EstimatorConfig{})), must(ecm.NewEstimator(old, ecm.EstimatorConfig{Capacity: old.Capacity()}))
	track(t, e, r.samples)
	track(t, told, r.samples)
	got, std, err := e.Energy(ecm.EnergyConfig{Current: 1})
	want, _, errWant := told.Energy(ecm.EnergyConfig{Current: 1})
	if near(t, "the energy", got, want, min(0.03*want, 2*std)); err != nil || errWant != nil {
		t.Error(err, errWant)
	}
}

// The physical cell shares no equation with the circuit that is fitted to it.
var (
	physicalCell    = sync.OnceValue(func() *p2d.Cell { return must(p2d.Builtin("chen2020")) })
	physicalCircuit = sync.OnceValue(func() *ecm.Cell { return must(scenario.FitCircuit(context.Background(), physicalCell())) })
)

func TestACellThatHasLostLithiumIsFoundOutInService(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	t.Parallel()
	e := must(ecm.NewEstimator(physicalCircuit(), ecm.EstimatorConfig{}))
	service := scenario.Service{Type: physicalCell(), Cells: []scenario.Wear{{Before: 0.12}}, Duty: scenario.Car, Days: 14, Seed: 1}
	var r record
	var estimates []battery.Estimate
	var capacity float64
	must(0, service.Run(context.Background(), func(row scenario.Reading) error {
		estimate, err := e.Update(row.Sample)
		if capacity = row.Capacities[0]; row.Time > 7*86400 {
			r.soc, estimates = append(r.soc, row.SOCs[0]), append(estimates, estimate)
		}
		return err
	}))
	wantCapacity(t, e, capacity, 0.03)
	if s := r.score(estimates); s.rmse > 1.5 || s.coverage < 90 {
		t.Errorf("the second week scores %+v", s)
	}
}

func TestFitFindsTheAnodeOfAPhysicalCell(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	t.Parallel()
	anode := physicalCircuit().Parameters().Anode
	truth := func(soc float64) float64 {
		return must(p2d.NewSimulator(physicalCell(), p2d.SimulatorConfig{SOC: soc})).Summary().AnodePotential
	}
	socs, values := anode.Potential.SOC, anode.Potential.Values
	var misses, count float64
	for i := len(socs) / 5; i+5 < len(socs); i++ { // over a tenth of the SOC, as the error is stated
		miss := values[i] - values[i+5] - truth(socs[i]) + truth(socs[i+5])
		misses, count = misses+miss*miss, count+1
	}
	near(t, "the split's rms error", math.Sqrt(misses/count), 0, min(0.01, 2*anode.Error))
}

func TestBadAnodes(t *testing.T) {
	for cause, anode := range map[string]ecm.Anode{
		"Anode.Error is -1":   {Error: -1},
		"2 or more SOCs":      {Potential: ecm.Constant(0.1)},
		"must fall":           {Potential: ecm.Table{SOC: []float64{0, 1}, Values: []float64{0.1, 0.5}}},
		"Anode.Potential has": {Potential: ecm.Table{SOC: []float64{0, 1}, Values: []float64{0.5}}},
	} {
		p := rich()
		p.Anode = anode
		_, err := ecm.NewCell(p)
		wantError(t, err, battery.ErrConfig, cause)
	}
}

func TestFitUsesTheHalfCellCurvesItIsGiven(t *testing.T) {
	t.Parallel()
	b := electrode.Balance{Negative: electrode.Negatives()[1], Positive: electrode.Positives()[0], NegativeCapacity: 2.4, PositiveCapacity: 2.5, Lithium: 2.2}
	p := linear()
	p.Capacity, p.OCV = b.Capacity(3, 4.15), ecm.Table{SOC: floats.Span(make([]float64, 101), 0, 1)}
	potential := func(soc float64) float64 {
		negative, _ := b.Potentials(b.Charge(3) + soc*p.Capacity)
		return negative
	}
	for _, soc := range p.OCV.SOC {
		voltage, _ := b.OCV(b.Charge(3) + soc*p.Capacity)
		p.OCV.Values = append(p.OCV.Values, voltage)
	}
	slow := must(cycler.Parse("Rest for 1 min; Discharge at C/20 for 20 hours (2 min period); Rest for 1 hour (2 min period); Charge at C/20 for 20 hours (2 min period)"))
	logs := []ecm.Log{{Samples: simulate(must(ecm.NewCell(p)), ecm.SimulatorConfig{SOC: 1}, slow, 0).samples}}
	cell, _, err := ecm.Fit(t.Context(), logs, ecm.FitConfig{Negative: b.Negative, Positive: b.Positive})
	must(0, err)
	got := cell.Parameters().Anode.Potential
	last := len(got.SOC) - 1
	for i := last / 5; i < last; i++ {
		near(t, "the anode's rise", got.Values[i]-got.Values[last], potential(got.SOC[i])-potential(got.SOC[last]), 0.006)
	}
}
