package ecm_test

import (
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
)

func TestPulsesRecoverKnownParameters(t *testing.T) {
	constant := must(ecm.NewCell(linear()))
	for name, test := range map[string]struct {
		cell       *ecm.Cell
		soc, noise float64
		gitt       cycler.GITTConfig
	}{
		"noisy":       {constant, 1, 2e-4, cycler.GITTConfig{Cutoff: 3.05, CRate: 1}},
		"charging":    {constant, 0, 0, cycler.GITTConfig{Cutoff: 4.1, CRate: -0.2}},
		"short rests": {constant, 1, 0, cycler.GITTConfig{Cutoff: 3.05, CRate: 2, SOCStep: 0.05, Rest: 200}},
		"tabulated":   {must(ecm.NewCell(rich())), 1, 0, cycler.GITTConfig{Cutoff: 3.3, CRate: 0.5}},
	} {
		r := simulate(test.cell, ecm.SimulatorConfig{SOC: test.soc}, must(cycler.GITT(test.gitt)), test.noise)
		fits := must(ecm.FitPulses(r.samples, ecm.PulseConfig{}))
		if len(fits) < 9 {
			t.Fatalf("%s: %d pulses", name, len(fits))
		}
		for _, fit := range fits {
			want := test.cell.Circuit(test.soc-fit.Charge/2, battery.Input{Current: fit.Current})
			near(t, name+" R0", fit.Circuit.Resistance/want.Resistance, 1, 0.03)
			for j, pair := range fit.Circuit.Pairs {
				near(t, name+" R", pair.Resistance/want.Pairs[j].Resistance, 1, 0.03)
				near(t, name+" tau", pair.TimeConstant/want.Pairs[j].TimeConstant, 1, 0.03)
			}
			near(t, name+" error", fit.RMS, test.noise, 1e-5)
		}
	}
}

func TestPulsesAreFoundUnderCurrentNoise(t *testing.T) {
	r := simulate(must(ecm.NewCell(linear())), ecm.SimulatorConfig{SOC: 1}, must(cycler.Parse("(Discharge at C/5 for 10 min; Rest for 30 min) * 3")), 0)
	noisy := must(cycler.NewSensor(cycler.SensorConfig{CurrentStd: 0.002})).ReadAll(r.samples)
	if fits := must(ecm.FitPulses(noisy, ecm.PulseConfig{})); len(fits) != 3 {
		t.Errorf("%d pulses, want 3", len(fits))
	}
}

func TestPulsesAreRefused(t *testing.T) {
	cell := must(ecm.NewCell(linear()))
	_, err := ecm.FitPulses(driven(cell, 0.9, 300).samples, ecm.PulseConfig{})
	wantError(t, err, battery.ErrData, "too little data")
	samples := simulate(cell, ecm.SimulatorConfig{SOC: 1}, must(cycler.Parse("Discharge at 1C for 1 min; Rest for 10 min")), 0).samples
	_, err = ecm.FitPulses(samples, ecm.PulseConfig{Pairs: 6})
	wantError(t, err, battery.ErrConfig, "Pairs")
	_, err = ecm.FitPulses(reversed(samples), ecm.PulseConfig{})
	wantError(t, err, battery.ErrData, "wrong sign")
}
