package ecm_test

import (
	"math"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/seeded"
	"github.com/battery/battery/kalman"
	"github.com/battery/battery/kalman/kalmantest"
)

var everyState = ecm.ModelConfig{Offset: true, Capacity: true, Resistance: true, CurrentBias: true, VoltageBias: true}

func TestJacobians(t *testing.T) {
	model := must(ecm.NewModel(must(ecm.NewCell(rich())), everyState))
	want := []string{"soc", "v1", "v2", "hysteresis", "offset", "capacity", "resistance", "current bias", "voltage bias"}
	if diff := cmp.Diff(want, model.StateNames()); diff != "" || model.Layout().Trailing != 5 {
		t.Fatalf("layout %+v\n%s", model.Layout(), diff)
	}
	var points []kalmantest.Point[battery.Input]
	for _, soc := range []float64{0.03, 0.27, 0.81} {
		for _, in := range []battery.Input{{Current: 3, Temperature: 280}, {Current: -9}, {}} {
			points = append(points, kalmantest.Point[battery.Input]{State: []float64{soc, 0.02, -0.01, 0.3, 0.004, 1.8, 1.2, 0.05, -0.003}, Input: in, Elapsed: 2.5})
		}
	}
	config := kalmantest.Config{Scale: []float64{0.1, 0.01, 0.01, 1, 0.01, 1, 1, 0.1, 0.01}}
	if err := kalmantest.CheckModel(model, config, points...); err != nil {
		t.Error(err)
	}
	model.Schedule(0.3, 2.5)
	if err := kalmantest.CheckModel(model, config, points...); err != nil {
		t.Errorf("scheduled: %v", err)
	}
}

func TestStepsOfAnyLengthMatchTheClosedForm(t *testing.T) {
	p := linear()
	p.Efficiency = 0.9
	cell := must(ecm.NewCell(p))
	seeded.Check(t, func(t *rapid.T) {
		simulator, current := must(ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: 0.5})), rapid.Float64Range(-3, 3).Draw(t, "current")
		for _, dt := range rapid.SliceOfN(rapid.Float64Range(0, 200), 1, 5).Draw(t, "steps") {
			s := must(simulator.Step(battery.Input{Current: current}, dt))
			soc := 0.5 - max(current, 0.9*current)*s.Time/7200
			want := 3 + 1.2*soc - current*(0.06-0.01*math.Exp(-s.Time/15)-0.02*math.Exp(-s.Time/300))
			if math.Abs(s.Voltage-want) > 1e-12 {
				t.Fatalf("%+v, want %.15g V", s, want)
			}
		}
	})
}

func TestHysteresisLoop(t *testing.T) {
	p := linear()
	p.Hysteresis, p.Pairs = ecm.Constant(0.02), nil
	simulator := must(ecm.NewSimulator(must(ecm.NewCell(p)), ecm.SimulatorConfig{SOC: 0.6}))
	gapAfter := func(change float64) float64 {
		must(simulator.Step(battery.Input{Current: math.Copysign(2, -change)}, 3600*math.Abs(change)))
		return must(simulator.Step(battery.Input{}, 600)).Voltage - (3 + 1.2*simulator.SOC())
	}
	near(t, "the discharge branch", gapAfter(-0.15), -0.02, 1e-12)
	near(t, "half the width later", gapAfter(0.05), 0, 2e-4)
	near(t, "with that charge taken out again", gapAfter(-0.05), -0.02, 1e-5)
	near(t, "the charge branch", gapAfter(0.15), 0.02, 1e-12)
}

func TestASimulatorRefusesWhatItCannotDo(t *testing.T) {
	simulator := must(ecm.NewSimulator(aircraft(), ecm.SimulatorConfig{SOC: 0.5}))
	_, err := simulator.Step(battery.Input{Current: 2.5}, 3600)
	wantError(t, err, battery.ErrInfeasible, "SOC to -0.5")
	_, err = simulator.Step(battery.Input{Current: 1, Temperature: 25}, 1)
	wantError(t, err, battery.ErrUnit, "Celsius")
	_, err = simulator.Step(battery.Input{}, -1)
	wantError(t, err, battery.ErrTimeOrder, "-1 s")
	if s := must(simulator.Step(battery.Input{}, 0)); s.Time != 0 || simulator.SOC() != 0.5 {
		t.Errorf("refused steps moved it to %+v", s)
	}
}

// A plain EKF on a model with trailing states is a joint estimator.
func TestTrailingStatesAreLearnt(t *testing.T) {
	p := rich()
	known := must(ecm.NewCell(p))
	p.Capacity = 1.8
	r := driven(scaled(must(ecm.NewCell(p)), 1.2), 0.95, 5400)

	model := must(ecm.NewModel(known, ecm.ModelConfig{Capacity: true, Resistance: true, ModelError: ecm.ModelError{Noise: 0.001, NoiseTime: 1, LoadNoise: 0.01}}))
	n, _ := model.Dims()
	mean, variance := make([]float64, n), make([]float64, n)
	must(0, model.Start(mean, variance, 0.9, 0.1, r.samples[0].Input()))
	filter := must(kalman.NewEKF(model, kalman.Config{Mean: slices.Clone(mean), Covariance: variance}))
	for _, s := range r.samples[1:] {
		model.Schedule(mean[0], 1)
		must(filter.Step([]float64{s.Voltage}, s.Input(), 1))
		filter.State(mean, nil)
	}
	near(t, "capacity", mean[model.Layout().Capacity], 1.8, 0.02)
	near(t, "the resistance factor", mean[model.Layout().Resistance], 1.2, 0.01)
}
