package scenario

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/p2d"
)

// FitCircuit fits a circuit to the simulated tests of a new cell, each from full: C/20
// both ways at 25 °C, and pulses and a drive at 10, 25 and 40 °C.
func FitCircuit(ctx context.Context, cell *p2d.Cell) (circuit *ecm.Cell, err error) {
	var logs []ecm.Log
	p := cell.Parameters()
	limits := cycler.Config{MinVoltage: p.MinVoltage, MaxVoltage: p.MaxVoltage}
	run := func(protocol cycler.Protocol, celsius, period float64) {
		simulator, errStart := p2d.NewSimulator(cell, p2d.SimulatorConfig{Mesh: serviceMesh, Particle: p2d.Fickian, SOC: 1, Isothermal: true, Temperature: battery.Celsius(celsius)})
		if err = cmp.Or(err, errStart); err != nil {
			return
		}
		var log []battery.Sample
		limits.Period = period
		log, err = cycler.Collect(ctx, simulator, slices.Concat(cycler.Protocol{{Duration: 60}}, protocol), limits)
		logs = append(logs, ecm.Log{Samples: log})
	}
	run(cycler.Protocol{{Drive: cycler.CRate(0.05), Until: cycler.Volts(p.MinVoltage)}, {Duration: hour}, {Drive: cycler.CRate(-0.05), Until: cycler.Volts(p.MaxVoltage)}}, 25, 60)
	pulses := cycler.Protocol{{Repeat: 9, Steps: cycler.Protocol{
		{Drive: cycler.CRate(0.5), Duration: 720}, {Duration: 1800, Period: 20},
		{Drive: cycler.CRate(1), Duration: 10}, {Duration: 40}, {Drive: cycler.CRate(-0.75), Duration: 10}, {Duration: 40},
	}}}
	random := rand.New(rand.NewPCG(1, 15))
	for _, celsius := range []float64{10, 25, 40} {
		var drive cycler.Protocol
		for rate, drawn := 0.0, 0.0; drawn < 0.9*hour; drawn += 10 * rate {
			rate = nextDriving(rate, random)
			drive = append(drive, cycler.Step{Drive: cycler.CRate(rate), Duration: 10})
		}
		run(pulses, celsius, 2)
		run(drive, celsius, 2)
	}
	if err == nil {
		circuit, _, err = ecm.Fit(ctx, logs, ecm.FitConfig{Name: p.Name, Capacity: cell.Capacity(0)})
	}
	return circuit, err
}
