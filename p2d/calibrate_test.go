package p2d_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/p2d"
)

// testLog runs a protocol on a finer model than a calibration's, with 1 mV of noise and a reference electrode.
func testLog(tb testing.TB, cell *p2d.Cell, soc float64, text string) (log p2d.Log) {
	protocol, err := cycler.Parse(text)
	check(tb, err)
	sim, spoil := simulator(tb, cell, p2d.SimulatorConfig{SOC: soc, Particle: p2d.Fickian, Mesh: p2d.Mesh{Negative: 10, Positive: 10, Shells: 15}}), noisy(1)
	check(tb, cycler.Run(tb.Context(), sim, protocol, cycler.Config{Period: 5}, func(row cycler.Row) error {
		sample := row.Logged()
		spoil(&sample)
		log.Samples, log.Anode = append(log.Samples, sample), append(log.Anode, sim.AnodePotential())
		return nil
	}))
	return log
}

func fitted(report *p2d.CalibrationReport, name string) p2d.FittedParameter {
	return report.Parameters[slices.IndexFunc(report.Parameters, func(p p2d.FittedParameter) bool { return p.Name == name })]
}

const pulses = "Rest for 10 s; (Discharge at 1C for 10 min; Rest for 5 min; Charge at C/4 for 2 min) * 4"

// One current cannot tell a slow reaction from a poor contact, but a reference electrode can.
func TestCalibrationUsesAMeasuredAnode(t *testing.T) {
	skipIfShort(t)
	hidden := variant(t, "chen2020", func(p *p2d.Parameters) { p.Negative.Material.RateConstant *= 2; p.ExternalResistance = 0.006 })
	truth, log := hidden.Parameters().Negative.Material.RateConstant, testLog(t, hidden, 0.6, "Rest for 10 s; Discharge at 1C for 2 min")
	calibrate := func(log p2d.Log) (*p2d.Cell, *p2d.CalibrationReport, p2d.FittedParameter) {
		cell, report, err := p2d.Calibrate(t.Context(), builtin(t, "chen2020"), []p2d.Log{log}, p2d.CalibrationConfig{Vary: p2d.FitNegativeKinetics | p2d.FitResistance})
		check(t, err)
		kinetics := fitted(report, "negative-kinetics")
		near(t, "error of the kinetics", math.Log(kinetics.Value/truth), 0, 2*kinetics.Std)
		return cell, report, kinetics
	}
	cell, _, measured := calibrate(log)
	_, report, blind := calibrate(p2d.Log{Samples: log.Samples})
	if measured.Std > blind.Std/3 || len(report.Confounded) != 1 || cell.Parameters().ModelError.AnodeSplit != 0 {
		t.Errorf("deviations %g with the anode and %g without; confounded: %v", measured.Std, blind.Std, report.Confounded)
	}
	cathode := slices.Clone(log.Anode)
	for i, s := range log.Samples {
		cathode[i] += s.Voltage
	}
	_, _, same := calibrate(p2d.Log{Samples: log.Samples, Cathode: cathode})
	near(t, "kinetics from the cathode", same.Value/measured.Value, 1, 1e-4)
}

// The hidden cell holds more than the starting one, which therefore runs empty before the log ends.
func TestCalibrationOutlivesAFailingStart(t *testing.T) {
	skipIfShort(t)
	hidden := builtin(t, "chen2020")
	start, err := hidden.Degraded(p2d.Degradation{Lithium: 0.1})
	check(t, err)
	log := testLog(t, hidden, 1, "Rest for 10 s; Discharge at C/2 until 2.5 V; Rest for 20 min")
	late := testLog(t, hidden, 0.9, pulses).Samples[60:] // it begins under load, and after a gap
	for _, s := range late {
		s.Time += 1e5
		log.Samples = append(log.Samples, s)
	}
	var shares []float64
	config := p2d.CalibrationConfig{Vary: p2d.FitLithium | p2d.FitPositiveCapacity, Progress: func(share float64) { shares = append(shares, share) }}
	cell, report, err := p2d.Calibrate(t.Context(), start, []p2d.Log{{Samples: log.Samples}}, config)
	check(t, err)
	near(t, "capacity", cell.Capacity(0), hidden.Capacity(0), 0.01)
	near(t, "first SOC", report.Logs[0].SOC, 1, 0.003)
	near(t, "SOC after the gap", report.Logs[1].SOC, 0.9-5*(late[0].Time-10)/3600/hidden.Capacity(0), 0.01)
	near(t, "largest discharge", cell.Parameters().Tested.MaxDischarge, 5, 1e-9)
	if !slices.IsSorted(shares) || shares[len(shares)-1] != 1 || len(report.Warnings) > 0 {
		t.Errorf("progress %v, warnings %q", shares, report.Warnings)
	}
}

func TestCalibrationFindsHysteresis(t *testing.T) {
	skipIfShort(t)
	hidden := variant(t, "chen2020", func(p *p2d.Parameters) {
		m, discharge := &p.Negative.Material, p.Negative.Material.OCP
		m.OCP, m.Hysteresis = func(x float64) float64 { return discharge(x) - 0.01 }, p2d.Hysteresis{Width: func(float64) float64 { return 0.02 }, Decay: 30, Initial: -1}
	})
	log := testLog(t, hidden, 0.95, "Rest for 10 s; Discharge at C/2 for 90 min; Rest for 1 h; Charge at C/2 for 60 min; Rest for 1 h")
	cell, _, err := p2d.Calibrate(t.Context(), builtin(t, "chen2020"), []p2d.Log{{Samples: log.Samples}}, p2d.CalibrationConfig{Vary: p2d.FitNegativeHysteresis | p2d.FitNegativeHysteresisDecay})
	check(t, err)
	near(t, "width", cell.Parameters().Negative.Material.Hysteresis.Width(0.5), 0.02, 0.002)
}

func TestCalibrationRefusals(t *testing.T) {
	cell := builtin(t, "chen2020")
	good := testLog(t, cell, 0.9, pulses).Samples
	changed := func(change func(*battery.Sample)) []p2d.Log {
		samples := slices.Clone(good)
		for i := range samples {
			change(&samples[i])
		}
		return []p2d.Log{{Name: "drive", Samples: samples}}
	}
	few := p2d.CalibrationConfig{Vary: p2d.FitResistance}
	for message, logs := range map[string][]p2d.Log{
		"no log":              nil,
		"both a current":      changed(func(s *battery.Sample) { s.Current = 0 }),
		"drive: at 0 s":       changed(func(s *battery.Sample) { s.Temperature = 25 }),
		"give the Capacity":   changed(func(s *battery.Sample) { s.Current *= 3 }),
		"the current's sign":  changed(func(s *battery.Sample) { s.Current *= -1 }),
		"Anode has 1 entries": {{Samples: good, Anode: []float64{0.1}}},
		"volts against":       {{Samples: good, Anode: slices.Repeat([]float64{95}, len(good))}},
	} {
		_, _, err := p2d.Calibrate(t.Context(), cell, logs, few)
		wantError(t, err, battery.ErrData, message)
	}
	for message, config := range map[string]p2d.CalibrationConfig{
		"is no term": {Vary: 1 << 40}, "no parameter to fit": {Vary: p2d.FitLithium, Hold: p2d.FitLithium},
		"want one term": {Priors: map[p2d.Terms]float64{p2d.FitLithium | p2d.FitResistance: 1}}, "prior of lithium": {Priors: map[p2d.Terms]float64{p2d.FitLithium: -1}},
		"Capacity": {Capacity: -1}, "MaxGap": {MaxGap: -1},
	} {
		_, _, err := p2d.Calibrate(t.Context(), cell, []p2d.Log{{Samples: good}}, config)
		wantError(t, err, battery.ErrConfig, message)
	}
	ctx, cancel := context.WithCancel(t.Context())
	few.Progress = func(float64) { cancel() }
	if _, _, err := p2d.Calibrate(ctx, cell, []p2d.Log{{Samples: good}}, few); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled calibration gives %v", err)
	}
}

func TestTermsAsText(t *testing.T) {
	for text, want := range map[string]p2d.Terms{
		"lithium, negative-kinetics":           p2d.FitLithium | p2d.FitNegativeKinetics,
		"negative-hysteresis-decay":            p2d.FitNegativeHysteresisDecay,
		"positive-diffusivity-shape,positive":  p2d.FitElectrolyteDiffusivity - p2d.FitPositiveCapacity,
		"electrolyte-thermodynamic,resistance": p2d.FitElectrolyteThermodynamicFactor | p2d.FitResistance,
		"lithium,anode":                        0,
	} {
		var got, again p2d.Terms
		err := got.Set(text)
		if got != want || (err != nil) != (want == 0) || want != 0 && (again.Set(got.String()) != nil || again != want) {
			t.Errorf("%q gives %v and the error %v, want %v", text, got, err, want)
		}
	}
}
