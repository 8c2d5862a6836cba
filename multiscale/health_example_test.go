package multiscale_test

import (
	"context"
	"fmt"
	"log"

	"github.com/battery/battery"
	"github.com/battery/battery/electrode"
	"github.com/battery/battery/multiscale"
)

// A year of log and a nominal capacity give the capacity, a forecast and the remaining life.
func ExampleFitHealth() {
	// Simulate a 3 Ah cell that loses 1 % a month, with a discharge at 1.5 A each month.
	const day = 86400
	cell := electrode.Balance{Negative: electrode.Negatives()[0], Positive: electrode.Positives()[1], NegativeCapacity: 3.4, PositiveCapacity: 3.3, Lithium: 3.05}
	var samples []battery.Sample
	for month := range 13 {
		now, current := float64(30*month*day), 0.0 // the first row is at rest
		for charge, voltage := cell.Charge(4.2), 4.2; voltage > 2.8; now, current = now+10, 1.5 {
			charge -= current * 10 / 3600 / (1 - 0.01*float64(month))
			ocv, _ := cell.OCV(charge)
			voltage = ocv - 0.04*current
			samples = append(samples, battery.Sample{Time: now, Current: current, Voltage: voltage})
		}
	}

	health, err := multiscale.FitHealth(context.Background(), multiscale.HealthCell{Capacity: 3}, samples, multiscale.HealthConfig{})
	if err != nil {
		log.Fatal(err)
	}
	for _, days := range []float64{0, 360, 500} {
		c, err := health.Capacity(days * day)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("day %g: %.2f ± %.2f Ah\n", days, c.Capacity, c.CapacityStd)
	}
	age, err := health.CrossingAge(2.5, 0.5)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("2.5 Ah after %.1f years\n", age/day/365)
	// Output:
	// day 0: 3.04 ± 0.02 Ah
	// day 360: 2.67 ± 0.01 Ah
	// day 500: 2.54 ± 0.05 Ah
	// 2.5 Ah after 1.5 years
}

// Online, a charge or a discharge is added when it has ended.
func ExampleHealth_Add() {
	cell := multiscale.HealthCell{SOC: []float64{0, 1}, Voltage: []float64{3.2, 4.2}, Capacity: 2}
	health, err := multiscale.NewHealth(cell, multiscale.HealthConfig{})
	if err != nil {
		log.Fatal(err)
	}
	for i, seconds := range []float64{3600, 3420, 3240} {
		// Simulate a rest, and a discharge at 2 A from full to empty.
		now := float64(i) * 60 * 86400
		discharge := []battery.Sample{{Time: now, Voltage: 4.2}}
		for t := 10.0; t <= seconds; t += 10 {
			discharge = append(discharge, battery.Sample{Time: now + t, Current: 2, Voltage: 4.1 - t/seconds})
		}

		if _, err := health.Add(discharge); err != nil {
			log.Fatal(err)
		}
		c, err := health.Capacity(now)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("day %.0f: %.1f Ah\n", now/86400, c.Capacity)
	}
	// Output:
	// day 0: 2.0 Ah
	// day 60: 1.9 Ah
	// day 120: 1.8 Ah
}

// Slow check-ups in a log tell why the cell fades.
func ExampleFitHealthModes() {
	// Simulate a charge at C/20, and another a year later.
	cell := electrode.Balance{Negative: electrode.Negatives()[0], Positive: electrode.Positives()[1], NegativeCapacity: 3.4, PositiveCapacity: 3.3, Lithium: 3.05}
	var samples []battery.Sample
	for year := range 2 {
		now := float64(year) * 365 * 86400
		for charge, full := cell.Charge(3), cell.Charge(4.2); charge < full; charge, now = charge+0.15*60/3600, now+60 {
			ocv, _ := cell.OCV(charge)
			samples = append(samples, battery.Sample{Time: now, Current: -0.15, Voltage: ocv})
		}
		cell.Lithium, cell.NegativeCapacity, cell.PositiveCapacity = 0.9*cell.Lithium, 0.95*cell.NegativeCapacity, 0.98*cell.PositiveCapacity
	}

	modes, err := multiscale.FitHealthModes(context.Background(), multiscale.HealthCell{Capacity: 3}, samples)
	if err != nil {
		log.Fatal(err)
	}
	lost := modes[1]
	fmt.Printf("lost: lithium %.0f %%, negative %.0f %%, positive %.0f %%\n", 100*lost.Lithium, 100*lost.Negative, 100*lost.Positive)
	// Output: lost: lithium 10 %, negative 5 %, positive 2 %
}
