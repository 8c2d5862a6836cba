package main

import (
	"context"
	"fmt"
	"math"

	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/internal/scenario"
)

// compare runs each filter on the aircraft scenarios, prints their errors and
// returns the chosen filter's run of S1 at 25 °C.
func compare(ctx context.Context, p *cli.Program, t tracker, config ecm.EstimatorConfig) (shown result, err error) {
	methods := []ecm.Method{ecm.Mixture, ecm.UKF, ecm.EKF, ecm.Counting, ecm.Lookup}
	if t.smooth {
		methods = methods[:3]
	}
	headings := []string{"scenario", "°C"}
	for _, method := range methods {
		headings = append(headings, method.String())
	}
	table := p.Table(headings...)
	for _, flight := range []cycler.Scenario{cycler.S1, cycler.S2, cycler.S3} {
		for _, celsius := range []float64{10, 25, 45} {
			r := result{title: fmt.Sprintf("Simulated scenario %v at %g °C", flight, celsius)}
			if r.samples, r.truth, err = scenario.Flight(ctx, t.cell, flight, celsius); err != nil {
				return result{}, err
			}
			row := []string{flight.String(), fmt.Sprint(celsius)}
			for _, r.method = range methods {
				each := config
				each.Method = r.method
				if err := t.track(ctx, &r, each); err != nil {
					return result{}, err
				}
				row = append(row, fmt.Sprintf("%.2f", 100*r.rmse()))
				if flight == cycler.S1 && celsius == 25 && r.method == config.Method {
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
	p.Printf("its resistances are %.0f %% above the filters', and its voltage has %g mV of noise.\n\n", 100*(scenario.FlightResistance-1), 1000*scenario.FlightNoise)
	table.Print()
	return shown, nil
}

func (r result) rmse() float64 {
	var sum float64
	for i, e := range r.estimates {
		sum += (e.SOC - r.truth[i]) * (e.SOC - r.truth[i])
	}
	return math.Sqrt(sum / float64(len(r.truth)))
}
