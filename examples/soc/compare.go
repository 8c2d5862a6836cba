package main

import (
	"context"
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/internal/cli"
)

// The simulated cell starts full, and is not quite the one that the filters know.
const (
	demoGuess      = 0.5
	demoResistance = 1.1   // times the estimator's
	demoNoise      = 0.001 // V
)

// compare runs each filter on the aircraft scenarios, prints their errors and
// returns the chosen filter's run of S1 at 25 °C.
func compare(ctx context.Context, p *cli.Program, t tracker, config ecm.EstimatorConfig) (shown result, err error) {
	actual, err := withResistance(t.cell, demoResistance)
	if err != nil {
		return result{}, err
	}
	methods := []ecm.Method{ecm.Mixture, ecm.UKF, ecm.EKF, ecm.Counting, ecm.Lookup}
	if t.smooth {
		methods = methods[:3]
	}
	headings := []string{"scenario", "°C"}
	for _, method := range methods {
		headings = append(headings, method.String())
	}
	table := p.Table(headings...)
	for _, scenario := range []cycler.Scenario{cycler.S1, cycler.S2, cycler.S3} {
		for _, celsius := range []float64{10, 25, 45} {
			r, err := fly(ctx, actual, scenario, celsius)
			if err != nil {
				return result{}, err
			}
			row := []string{scenario.String(), fmt.Sprint(celsius)}
			for _, r.method = range methods {
				each := config
				each.Method = r.method
				if r.estimates, err = t.track(ctx, r.samples, each); err != nil {
					return result{}, err
				}
				row = append(row, fmt.Sprintf("%.2f", 100*r.rmse()))
				if scenario == cycler.S1 && celsius == 25 && r.method == config.Method {
					shown = r
				}
			}
			table.Add(row...)
		}
	}
	if shown.estimates == nil {
		return result{}, cli.Usagef("-smooth needs a filter, and %v is a baseline", config.Method)
	}
	p.Printf("SOC error (rms, in points of 0.01) on simulated flights. The cell starts full and the guess is %g;\n", config.SOC)
	p.Printf("its resistances are %.0f %% above the filters', and its voltage has %g mV of noise.\n\n", 100*(demoResistance-1), 1000*demoNoise)
	table.Print()
	return shown, nil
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

// fly simulates one scenario, and returns its noisy log with the true SOC.
func fly(ctx context.Context, cell *ecm.Cell, scenario cycler.Scenario, celsius float64) (result, error) {
	simulator, err := ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: 1, Hysteresis: 1, Temperature: battery.Celsius(celsius)})
	if err != nil {
		return result{}, err
	}
	sensor, err := cycler.NewSensor(cycler.SensorConfig{VoltageStd: demoNoise, Seed: uint64(100*scenario) + uint64(celsius)})
	if err != nil {
		return result{}, err
	}
	r := result{title: fmt.Sprintf("Simulated scenario %v at %g °C", scenario, celsius)}
	err = cycler.Run(ctx, simulator, cycler.Aircraft(scenario), cycler.Config{}, func(row cycler.Row) error {
		if !row.First || len(r.samples) == 0 {
			r.samples, r.truth = append(r.samples, sensor.Read(row.Logged())), append(r.truth, simulator.SOC())
		}
		return nil
	})
	return r, err
}

func (r result) rmse() float64 {
	var sum float64
	for i, e := range r.estimates {
		sum += (e.SOC - r.truth[i]) * (e.SOC - r.truth[i])
	}
	return math.Sqrt(sum / float64(len(r.truth)))
}
