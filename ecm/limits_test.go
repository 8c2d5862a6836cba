package ecm_test

import (
	"bytes"
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/seeded"
	"github.com/battery/battery/kalman"
)

// knowing returns an estimator that knows the state of a cell after a minute
// at some current, and a maker of simulators in that state.
func knowing(cell *ecm.Cell, soc, current float64) (*ecm.Estimator, func() *ecm.Simulator) {
	e := must(ecm.NewEstimator(cell, ecm.EstimatorConfig{Method: ecm.Counting, SOC: soc, SOCStd: 1e-9}))
	for time := range 61 {
		must(e.Update(battery.Sample{Time: float64(time), Current: current, Voltage: math.NaN(), Temperature: 298.15}))
	}
	return e, func() *ecm.Simulator {
		simulator := must(ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: soc}))
		for range 60 {
			must(simulator.Step(battery.Input{Current: current}, 1))
		}
		return simulator
	}
}

// keeps reports whether a simulated load stays within the limits in its own direction.
func keeps(t *rapid.T, simulator *ecm.Simulator, load cycler.Quantity, c ecm.LimitConfig) bool {
	kept := true
	err := cycler.Run(t.Context(), simulator, cycler.Protocol{{Drive: load, Duration: c.Duration}}, cycler.Config{Period: c.Duration / 100}, func(row cycler.Row) error {
		if row.Current > 0 {
			kept = kept && row.Voltage >= c.MinVoltage && simulator.SOC() >= c.MinSOC && row.Current <= c.MaxDischargeCurrent
		} else {
			kept = kept && row.Voltage <= c.MaxVoltage && simulator.SOC() <= c.MaxSOC && -row.Current <= c.MaxChargeCurrent
		}
		return nil
	})
	return kept && err == nil
}

func TestLimitsAreTightInSimulation(t *testing.T) {
	cells := []*ecm.Cell{must(ecm.NewCell(rich())), must(ecm.NewCell(diffusing()))}
	seeded.Check(t, func(t *rapid.T) {
		cell := cells[rapid.IntRange(0, 1).Draw(t, "cell")]
		e, simulator := knowing(cell, rapid.Float64Range(0.2, 0.85).Draw(t, "soc"), rapid.Float64Range(-3, 4).Draw(t, "current"))
		c := ecm.LimitConfig{
			Duration: rapid.SampledFrom([]float64{0.1, 2, 10, 120, 1800}).Draw(t, "duration"), MinVoltage: 3, MaxVoltage: 4.2, MinSOC: 0.1, MaxSOC: 0.95,
			MaxDischargeCurrent: rapid.Float64Range(5, 40).Draw(t, "most out"), MaxChargeCurrent: rapid.Float64Range(2, 20).Draw(t, "most in"),
		}
		got := must(e.Limits(c))
		for _, load := range []struct {
			value float64
			as    func(float64) cycler.Quantity
		}{{got.DischargeCurrent, cycler.Amps}, {got.ChargeCurrent, cycler.Amps}, {got.DischargePower, cycler.Watts}, {got.ChargePower, cycler.Watts}} {
			if !keeps(t, simulator(), load.as(0.997*load.value), c) || keeps(t, simulator(), load.as(1.003*load.value), c) {
				t.Fatalf("%v of %+v is not the limit", load.as(load.value), got)
			}
		}
	})
}

func TestLimitsInClosedForm(t *testing.T) {
	e, _ := knowing(must(ecm.NewCell(linear())), 0.5, 0)
	got := must(e.Limits(ecm.LimitConfig{}))
	resistance := 1.2*10/7200 + 0.06 - 0.01*math.Exp(-10.0/15) - 0.02*math.Exp(-10.0/300)
	near(t, "the discharge current", got.DischargeCurrent, 0.6/resistance, 1e-3)
	near(t, "the charge current", got.ChargeCurrent, -0.6/resistance, 1e-3)
	// No load draws more than OCV²/4R.
	near(t, "the greatest power", must(e.Limits(ecm.LimitConfig{Duration: 1e-6, MinVoltage: 0.1})).DischargePower, 3.6*3.6/0.12, 0.01)
	if got := must(e.Limits(ecm.LimitConfig{MinSOC: 0.6, MaxVoltage: 3.5})); got != (ecm.Limits{}) {
		t.Errorf("past both limits: %+v", got)
	}
}

// After a heavy load and a pause, the fast pair charges again while the slow one
// still relaxes, so the voltage is at its lowest a few seconds in.
func TestLimitsFindAnEarlyDip(t *testing.T) {
	p := linear()
	p.Capacity, p.Pairs[0].TimeConstant, p.Pairs[1].TimeConstant = 100, ecm.Constant(1), ecm.Constant(30)
	e := must(ecm.NewEstimator(must(ecm.NewCell(p)), ecm.EstimatorConfig{Method: ecm.Counting, SOC: 0.9, SOCStd: 1e-9}))
	for time := range 64 {
		must(e.Update(battery.Sample{Time: float64(time), Current: 25 * min(1, max(0, 61-float64(time))), Voltage: math.NaN()}))
	}
	fast, slow := 0.25*math.Exp(-3), 0.5*(1-math.Exp(-2))*math.Exp(-0.1)
	rested := 3 + 1.2*(0.9-25*60/360e3)
	want := math.Inf(1)
	for s := 0.0; s < 10; s += 0.01 {
		a, b := math.Exp(-s), math.Exp(-s/30)
		want = min(want, (rested-a*fast-b*slow-3.4)/(1.2*s/360e3+0.06-0.01*a-0.02*b))
	}
	for _, duration := range []float64{10, 60, 600} {
		near(t, "the current", must(e.Limits(ecm.LimitConfig{Duration: duration, MinVoltage: 3.4})).DischargeCurrent, want, 5e-4*want)
	}
	if got := must(e.Limits(ecm.LimitConfig{MinVoltage: rested - fast - slow + 0.01})); got.DischargeCurrent != 0 || got.DischargePower != 0 {
		t.Errorf("below the cut-off at first, and above it after a rest: %+v", got)
	}
}

// The estimator knows neither the SOC nor that the cell's resistances are high.
func TestAMarginKeepsAnUnknownCellSafe(t *testing.T) {
	cell := aircraft()
	var bareBreaks int
	for soc := 0.15; soc < 0.9; soc += 0.1 {
		for _, deviations := range []float64{0, 3} {
			simulator := must(ecm.NewSimulator(scaled(cell, 1.2), ecm.SimulatorConfig{SOC: soc}))
			e := must(ecm.NewEstimator(cell, ecm.EstimatorConfig{}))
			must(e.Update(must(simulator.Step(battery.Input{}, 0))))
			before := must(e.MarshalBinary())
			current := must(e.Limits(ecm.LimitConfig{Duration: 30, MinVoltage: 2.9, Deviations: deviations})).DischargeCurrent
			if !bytes.Equal(before, must(e.MarshalBinary())) {
				t.Fatal("Limits changed the estimator")
			}
			switch end := must(simulator.Step(battery.Input{Current: current}, 30)); {
			case deviations == 0 && end.Voltage < 2.9:
				bareBreaks++
			case deviations > 0 && (end.Voltage < 2.9 || soc > 0.7 && current == 0):
				t.Errorf("at SOC %.2f, %g A ends at %g V", soc, current, end.Voltage)
			}
		}
	}
	if bareBreaks == 0 {
		t.Error("the cell was safe without a margin too")
	}
}

func TestEnergy(t *testing.T) {
	e, _ := knowing(must(ecm.NewCell(linear())), 0.5, 0)
	energy, _, err := e.Energy(ecm.EnergyConfig{MinVoltage: 1, MinSOC: 0.25})
	near(t, "the energy of a slow discharge", must(energy, err), 0.5*(3.45-0.06*0.002), 1e-5)

	cell := must(ecm.NewCell(rich()))
	r := driven(scaled(cell, 1.2), 0.9, 1000)
	e = must(ecm.NewEstimator(cell, ecm.EstimatorConfig{Capacity: cell.Capacity(), ModelError: ecm.ModelError{Polarization: 0.05}})) // but for the factor, its pairs are exact
	track(t, e, r.samples)
	energy, std, err := e.Energy(ecm.EnergyConfig{Current: 4, MinVoltage: 3.2})
	protocol := append(drive(cell, 1, 1000, 0.5), cycler.Step{Drive: cycler.Amps(4), Until: cycler.Volts(3.2)})
	rest := simulate(scaled(cell, 1.2), ecm.SimulatorConfig{SOC: 0.9}, protocol, 0).samples[1000:]
	var want float64
	for i, s := range rest[1:] {
		want += s.Voltage * s.Current * (s.Time - rest[i].Time) / 3600
	}
	near(t, "the energy at 2C", must(energy, err), want, min(2*std, 0.03*want))
	if std > 0.1*want {
		t.Errorf("%g Wh has a deviation of %g", energy, std)
	}
}

func TestLimitAndEnergyConfigsAreChecked(t *testing.T) {
	_, err := must(ecm.NewEstimator(aircraft(), ecm.EstimatorConfig{})).Limits(ecm.LimitConfig{})
	wantError(t, err, battery.ErrData, "nothing is known")
	e := must(ecm.NewEstimator(aircraft(), ecm.EstimatorConfig{SOC: 0.5}))
	for cause, c := range map[string]ecm.LimitConfig{
		"Duration": {Duration: -1}, "MinVoltage": {MinVoltage: 2500}, "MaxSOC": {MaxSOC: 90},
		"MaxChargeCurrent": {MaxChargeCurrent: -5}, "Deviations": {Deviations: math.NaN()},
	} {
		_, err := e.Limits(c)
		wantError(t, err, battery.ErrConfig, cause)
	}
	for cause, c := range map[string]ecm.EnergyConfig{"Current": {Current: -1}, "MinVoltage": {MinVoltage: math.NaN()}, "MinSOC": {MinSOC: 20}} {
		_, _, err := e.Energy(c)
		wantError(t, err, battery.ErrConfig, cause)
	}
}

func TestABareModelHasLimitsAndEnergy(t *testing.T) {
	p := linear()
	p.Pairs = nil
	model := must(ecm.NewModel(must(ecm.NewCell(p)), ecm.ModelConfig{}))
	half := kalman.Gaussian{Mean: []float64{0.5}, Covariance: []float64{1e-4}}
	limits := must(model.Limits(half, 298.15, ecm.LimitConfig{Duration: 1e-3}))
	near(t, "the current", limits.DischargeCurrent, 0.6/0.03, 0.01)
	near(t, "the power", limits.DischargePower, 3*0.6/0.03, 0.1)
	energy, _, err := model.Energy(half, 298.15, ecm.EnergyConfig{})
	if near(t, "the energy", energy, 3.3, 0.01); err != nil {
		t.Error(err)
	}
	_, err = model.Limits(kalman.Gaussian{}, 298.15, ecm.LimitConfig{})
	wantError(t, err, battery.ErrConfig, "the mean has 0 entries")
}
