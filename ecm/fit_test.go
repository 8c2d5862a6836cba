package ecm_test

import (
	"context"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
)

func reversed(samples []battery.Sample) []battery.Sample {
	samples = slices.Clone(samples)
	for i := range samples {
		samples[i].Current = -samples[i].Current
	}
	return samples
}

// labLogs are tests of the rich cell at 25 °C. The slow charge's sensor reads 3 mA high.
var labLogs = sync.OnceValue(func() []ecm.Log {
	cell := must(ecm.NewCell(rich()))
	test := func(name string, soc float64, protocol cycler.Protocol) ecm.Log {
		return ecm.Log{Name: name, Samples: simulate(cell, ecm.SimulatorConfig{SOC: soc, Hysteresis: 2*soc - 1}, protocol, 5e-4).samples}
	}
	logs := []ecm.Log{
		test("down", 1, must(cycler.Parse("Rest for 1 min; Discharge at C/20 for 20 hours (2 min period)"))),
		test("up", 0, must(cycler.Parse("Rest for 1 min; Charge at C/20 for 20 hours (2 min period)"))),
		test("pulses", 1, must(cycler.Parse("Rest for 1 min; (Discharge at 1C for 340 s (2 s period); Rest for 20 min (4 s period)) * 10"))),
		test("drive", 0.7, drive(cell, 3, 2000, 1)),
	}
	for i, s := range logs[1].Samples {
		if s.Current != 0 {
			logs[1].Samples[i].Current += 0.003
		}
	}
	return logs
})

func TestFitRecoversASimulatedCell(t *testing.T) {
	truth, logs := must(ecm.NewCell(rich())), labLogs()
	var done []float64
	config := ecm.FitConfig{Capacity: 2, Pairs: 2, Progress: func(fraction float64) { done = append(done, fraction) }}
	cell, report, err := ecm.Fit(t.Context(), logs, config)
	must(0, err)
	if !slices.IsSorted(done) || done[len(done)-1] != 1 {
		t.Errorf("progress %v", done)
	}

	for i, want := range []ecm.LogFit{{Kind: ecm.SlowDischarge, SOC: 1}, {Kind: ecm.SlowCharge}, {Kind: ecm.Pulses, SOC: 1}, {Kind: ecm.Drive, SOC: 0.7}} {
		got := report.Logs[i]
		if got.Name != logs[i].Name || got.Kind != want.Kind || math.Abs(got.SOC-want.SOC) > 0.01 || got.RMS > 0.004 {
			t.Errorf("%s is taken for %v from SOC %.3f, and fitted to %.4f V", got.Name, got.Kind, got.SOC, got.RMS)
		}
	}
	// With the charge that is not stored it is 4 mA. This OCV has no upper knee, so some passes for hysteresis.
	if bias := report.Logs[1].CurrentBias; !(bias > 0.001 && bias < 0.004) {
		t.Errorf("the slow charge's bias is %g A", bias)
	}
	for soc := 0.1; soc < 0.95; soc += 0.1 {
		got, _ := cell.OCV(soc, 0)
		want, _ := truth.OCV(soc, 0)
		near(t, "the OCV", got, want, 0.005)
		in := battery.Input{Current: 2}
		near(t, "R0 over the true one", cell.Circuit(soc, in).Resistance/truth.Circuit(soc, in).Resistance, 1, 0.05)
	}
	if warnings := strings.Join(report.Warnings, "\n"); !strings.Contains(warnings, "only 25 to 25 °C") {
		t.Errorf("warnings:\n%s", warnings)
	}

	// The drive's current strays by 0.6C about 1C, and only the slow curve holds a charge.
	if p := cell.Parameters(); p.ModelError.Offset > 0.005 || p.Tested.MaxTemperature != 298.15 || p.Tested.MinSOC > 0.01 ||
		math.Abs(p.Tested.MinLasting+0.1) > 0.005 || math.Abs(p.Tested.MaxLasting-2.1) > 0.2 || p.Tested.MaxCurrent < 5 {
		t.Errorf("it declares %+v over %+v", p.ModelError, p.Tested)
	}

	unseen := driven(truth, 0.95, 5000).from(1500)
	if s := unseen.estimate(t, cell, ecm.EstimatorConfig{}); s.rmse > 1.5 || s.coverage < 95 {
		t.Errorf("on a new drive: %+v", s)
	}

	backwards := slices.Clone(logs)
	slices.Reverse(backwards)
	again, _, err := ecm.Fit(t.Context(), backwards, ecm.FitConfig{Capacity: 2, Pairs: 2})
	if diff := cmp.Diff(cell.Parameters(), must(again, err).Parameters()); diff != "" {
		t.Errorf("the order of the logs matters:\n%s", diff)
	}
}

func TestFitOneDriveFromAStatedSOC(t *testing.T) {
	log := labLogs()[3]
	log.SOC, log.SOCKnown = 0.7, true
	cell, report, err := ecm.Fit(t.Context(), []ecm.Log{log}, ecm.FitConfig{Capacity: 2})
	got, _ := must(cell, err).OCV(0.4, 0)
	// With no rest, the drive cannot tell the OCV from the slowest pair. The cell must say so.
	near(t, "the OCV, on the discharge branch", got, 3.636-0.011, min(0.035, cell.Parameters().ModelError.Offset))
	warnings := strings.Join(report.Warnings, "\n")
	if report.Logs[0].SOC != 0.7 || !strings.Contains(warnings, "no log covers SOC 0.7") || !strings.Contains(warnings, "no hysteresis") {
		t.Errorf("from SOC %g, with warnings:\n%s", report.Logs[0].SOC, warnings)
	}
}

func TestFitSaysWhatIsWrong(t *testing.T) {
	logs := labLogs()
	with := func(i int, samples []battery.Sample) []ecm.Log {
		changed := slices.Clone(logs)
		changed[i].Samples = samples
		return changed
	}
	millivolts, celsius := slices.Clone(logs[3].Samples), slices.Clone(logs[3].Samples)
	for i := range millivolts {
		millivolts[i].Voltage *= 1000
		celsius[i].Temperature = 25
	}
	for cause, bad := range map[string][]ecm.Log{
		"no charge flows":  nil,
		"the logs cover 2": {{Samples: logs[3].Samples[:800]}},
		"drive: bad data: the current has the wrong sign": with(3, reversed(logs[3].Samples)),
		"down: bad data: the current has the wrong sign":  with(0, reversed(logs[0].Samples)),
		"are they in volts":         with(3, millivolts),
		"drive: at 0 s: wrong unit": with(3, celsius),
		"of one cell":               append(slices.Clone(logs), ecm.Log{Samples: driven(aircraft(), 1, 4000).samples, SOC: 1, SOCKnown: true}),
		"the voltage stays":         {{Samples: simulate(aircraft(), ecm.SimulatorConfig{SOC: 0.5}, must(cycler.Parse("(Discharge at C/10 for 20 s; Rest for 20 s) * 5")), 0).samples}},
	} {
		_, _, err := ecm.Fit(t.Context(), bad, ecm.FitConfig{Capacity: 2})
		wantError(t, err, battery.ErrData, cause)
	}
	_, _, err := ecm.Fit(t.Context(), logs, ecm.FitConfig{Capacity: 0.002})
	wantError(t, err, battery.ErrData, "far more than the capacity")
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, _, err = ecm.Fit(cancelled, logs, ecm.FitConfig{})
	wantError(t, err, context.Canceled, "ecm")
}

func TestSlowCurvesAloneGiveASoundCell(t *testing.T) {
	cell, report, err := ecm.Fit(t.Context(), labLogs()[:2], ecm.FitConfig{Capacity: 2})
	if warnings := strings.Join(must(report, err).Warnings, "\n"); !strings.Contains(warnings, "those of a usual cell") {
		t.Errorf("warnings:\n%s", warnings)
	}
	if e := cell.Parameters().ModelError; e.Resistance < 0.4 {
		t.Errorf("no step showed the resistance, and its error is %g", e.Resistance)
	}
	if s := driven(must(ecm.NewCell(rich())), 0.95, 5000).from(1500).estimate(t, cell, ecm.EstimatorConfig{}); s.rmse > 4 || s.coverage < 95 {
		t.Errorf("on a drive: %+v", s)
	}
}

// Most changes of current in such a log are the taper of a voltage hold.
func TestFitOrdinaryCycles(t *testing.T) {
	truth := must(ecm.NewCell(linear()))
	protocol := must(cycler.Parse("(Rest for 5 min; Discharge at 1C until 3 V; Rest for 5 min; Charge at 1C until 4.19 V; Hold at 4.19 V until C/50) * 2"))
	r := simulate(truth, ecm.SimulatorConfig{SOC: 1}, cycler.Protocol{{Steps: protocol, Period: 30}}, 0)
	for i, s := range r.samples {
		r.samples[i].Voltage = math.Round(s.Voltage*1e4) / 1e4 // as a cycler writes it
	}
	_, report, err := ecm.Fit(t.Context(), []ecm.Log{{Samples: r.samples}}, ecm.FitConfig{Capacity: 2, Pairs: 2})
	near(t, "the error", must(report, err).Logs[0].RMS, 0, 0.005)
}

func TestFitCutsACampaignAndIgnoresItsSpikes(t *testing.T) {
	cell := must(ecm.NewCell(rich()))
	protocol := must(cycler.Parse("Rest for 1 min; Discharge at C/20 for 19 hours (2 min period); Rest for 1 hour (2 min period);" +
		"Charge at C/20 for 19 hours (2 min period); Rest for 1 hour (2 min period)"))
	samples := simulate(cell, ecm.SimulatorConfig{SOC: 1, Hysteresis: 1}, append(protocol, drive(cell, 3, 2500, 1)...), 5e-4).samples
	samples[300].Voltage, samples[2500].Voltage = 0.01, samples[2500].Voltage+1
	fitted, report, err := ecm.Fit(t.Context(), []ecm.Log{{Samples: samples}}, ecm.FitConfig{Capacity: 2, Pairs: 2})
	var kinds []ecm.LogKind
	for _, log := range must(report, err).Logs {
		kinds = append(kinds, log.Kind)
		near(t, "the worst error", log.Worst, 0, 0.03)
	}
	if diff := cmp.Diff([]ecm.LogKind{ecm.SlowDischarge, ecm.SlowCharge, ecm.Drive}, kinds); diff != "" {
		t.Error(diff)
	}
	if p := fitted.Parameters(); p.MinVoltage < 3.2 || p.MaxVoltage > 4.3 {
		t.Errorf("the cut-offs are %g and %g V", p.MinVoltage, p.MaxVoltage)
	}
}

func TestFitCutsADriveAtADropout(t *testing.T) {
	logs := slices.Clone(labLogs())
	logs[3].Samples = slices.Concat(logs[3].Samples[:900], logs[3].Samples[1203:])
	_, report, err := ecm.Fit(t.Context(), logs, ecm.FitConfig{Capacity: 2, Pairs: 2})
	must(0, err)
	if len(report.Logs) != 5 {
		t.Fatalf("the drive is fitted in %d parts, want 2", len(report.Logs)-3)
	}
	cell := must(ecm.NewCell(rich()))
	truth := simulate(cell, ecm.SimulatorConfig{SOC: 0.7}, drive(cell, 3, 2000, 1), 0).soc
	near(t, "the SOC after the dropout", report.Logs[4].SOC, truth[1203], 0.03)
}
