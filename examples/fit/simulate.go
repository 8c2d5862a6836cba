package main

import (
	"cmp"
	"context"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
)

// simulate returns noisy logs of aircraft-lfp, and sets the capacity unless it is given.
func simulate(ctx context.Context, config *ecm.FitConfig) ([]ecm.Log, error) {
	const pulses = "(Discharge at 2C for 10 s; Rest for 40 s; Charge at 1C for 10 s; Rest for 40 s;" +
		" Discharge at 1C for 170 s; Rest for 2 min; Rest for 1 hour (20 s period)) * 19"
	cell, err := ecm.Builtin("aircraft-lfp")
	if err != nil {
		return nil, err
	}
	config.Capacity = cmp.Or(config.Capacity, cell.Capacity())
	sensor, err := cycler.NewSensor(cycler.SensorConfig{VoltageStd: 0.0005})
	if err != nil {
		return nil, err
	}
	var logs []ecm.Log
	for _, test := range []struct {
		name, protocol string
		celsius        float64
	}{
		{"slow", "Rest for 1 min; Discharge at C/20 until 2.5 V (30 s period)", 25},
		{"pulses-cold", "Rest for 1 min;" + pulses, 10},
		{"pulses", "Rest for 1 min;" + pulses, 25},
		{"pulses-hot", "Rest for 1 min;" + pulses, 45},
	} {
		protocol, err := cycler.Parse(test.protocol)
		if err != nil {
			return nil, err
		}
		simulator, err := ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: 1, Temperature: battery.Celsius(test.celsius)})
		if err != nil {
			return nil, err
		}
		samples, err := cycler.Collect(ctx, simulator, protocol, cycler.Config{})
		if err != nil {
			return nil, err
		}
		logs = append(logs, ecm.Log{Name: test.name, Samples: sensor.ReadAll(samples)})
	}
	return logs, nil
}
