package multiscale_test

import (
	"errors"
	"math"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/multiscale"
)

func TestLimitsAndEnergyAreThoseOfTheWornCell(t *testing.T) {
	const floor = 3.5
	worn := wornSatellite(0.8, 1.3)
	for _, filter := range allFilters {
		e := succeed(multiscale.NewEstimator(satelliteCell, multiscale.EstimatorConfig{Filter: filter}))
		if _, err := e.Limits(ecm.LimitConfig{}); !errors.Is(err, battery.ErrData) {
			t.Errorf("limits before any sample give the error %v", err)
		}
		// after returns the worn cell once it has been used.
		after := func() (*ecm.Simulator, []battery.Sample) {
			cell := succeed(ecm.NewSimulator(worn, ecm.SimulatorConfig{SOC: 0.95}))
			return cell, succeed(cycler.Collect(t.Context(), cell, cycler.Protocol{{Repeat: 6, Steps: cycler.Protocol{
				{Drive: cycler.CRate(1), Duration: 300}, {Duration: 120},
			}}}, cycler.Config{Period: 1}))
		}
		cell, log := after()
		track(e, withNoise(log, 1))

		limits := succeed(e.Limits(ecm.LimitConfig{MinVoltage: floor}))
		if v := succeed(cell.Step(battery.Input{Current: limits.DischargeCurrent}, 10)).Voltage; math.Abs(v-floor) > 0.01 {
			t.Errorf("%v: the limit takes the cell to %.3f V", filter, v)
		}

		load, given := battery.Input{Current: 0.1 * worn.Capacity()}, 0.0
		cell, _ = after()
		for s := succeed(cell.Step(load, 5)); s.Voltage > floor; s = succeed(cell.Step(load, 5)) {
			given += s.Voltage * s.Current * 5 / 3600
		}
		energy, std, err := e.Energy(ecm.EnergyConfig{Current: load.Current, MinVoltage: floor})
		if miss := math.Abs(energy - given); err != nil || !(miss < 0.03*given && miss < 3*std) {
			t.Errorf("%v: the energy is %.3f ± %.3f Wh, want %.3f; error %v", filter, energy, std, given, err)
		}
	}
}
