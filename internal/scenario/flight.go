// Package scenario simulates the cells that the example programs show and the
// scoreboard scores, so that both speak of the same logs.
package scenario

import (
	"context"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
)

// A flown cell starts full, and is not quite the one that the filters know.
const (
	FlightGuess      = 0.5   // of the SOC
	FlightResistance = 1.1   // times the filters'
	FlightNoise      = 0.001 // V
)

// Flight simulates an aircraft scenario on a cell with more resistance than
// the one given, and returns its noisy log with the true SOC at each sample.
func Flight(ctx context.Context, known *ecm.Cell, scenario cycler.Scenario, celsius float64) (log []battery.Sample, socs []float64, err error) {
	cell, err := withResistance(known, FlightResistance)
	if err != nil {
		return nil, nil, err
	}
	simulator, err := ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: 1, Hysteresis: 1, Temperature: battery.Celsius(celsius)})
	if err != nil {
		return nil, nil, err
	}
	sensor, err := cycler.NewSensor(cycler.SensorConfig{VoltageStd: FlightNoise, Seed: uint64(100*scenario) + uint64(celsius)})
	if err != nil {
		return nil, nil, err
	}
	err = cycler.Run(ctx, simulator, cycler.Aircraft(scenario), cycler.Config{}, func(row cycler.Row) error {
		if !row.First || len(log) == 0 {
			log, socs = append(log, sensor.Read(row.Logged())), append(socs, simulator.SOC())
		}
		return nil
	})
	return log, socs, err
}

func withResistance(cell *ecm.Cell, factor float64) (*ecm.Cell, error) {
	p := cell.Parameters()
	tables := []ecm.Table{p.Resistance}
	for _, pair := range p.Pairs {
		tables = append(tables, pair.Resistance)
	}
	for _, table := range tables {
		for i := range table.Values {
			table.Values[i] *= factor
		}
	}
	return ecm.NewCell(p)
}
