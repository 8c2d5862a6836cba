package multiscale_test

import (
	"context"
	"fmt"
	"log"

	"github.com/battery/battery/internal/lifelog"
	"github.com/battery/battery/multiscale"
)

// A year of a simulated cell's log gives its capacity, a forecast and its remaining life.
func ExampleFitHealth() {
	const day = 86400
	soc, voltage := lifelog.Table()
	cell := multiscale.HealthCell{SOC: soc, Voltage: voltage, Capacity: 3.4}
	samples := lifelog.Usage{Cycles: 13, Top: 1, Bottom: 0, Current: 1.7, Step: 10}.Log()

	health, err := multiscale.FitHealth(context.Background(), cell, samples, multiscale.HealthConfig{})
	if err != nil {
		log.Fatal(err)
	}
	for _, days := range []float64{100, 360, 500} {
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
	// day 100: 3.23 ± 0.02 Ah
	// day 360: 2.76 ± 0.01 Ah
	// day 500: 2.51 ± 0.10 Ah
	// 2.5 Ah after 1.4 years
}

// Online, a discharge is added when it has ended.
func ExampleHealth_Add() {
	soc, voltage := lifelog.Table()
	health, err := multiscale.NewHealth(multiscale.HealthCell{SOC: soc, Voltage: voltage, Capacity: 3.4}, multiscale.HealthConfig{})
	if err != nil {
		log.Fatal(err)
	}
	for _, cycle := range splitAtGaps(lifelog.Usage{Cycles: 3, Top: 1, Bottom: 0, Current: 1.7, Step: 10}.Log()) {
		if _, err := health.Add(cycle); err != nil {
			log.Fatal(err)
		}
		now := cycle[len(cycle)-1].Time
		surface, err := health.Resistance(now, []float64{0.85}, []float64{1.7})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("day %.0f: %.0f mΩ\n", now/86400, 1000*surface[0].Resistance)
	}
	// Output:
	// day 0: 32 mΩ
	// day 180: 37 mΩ
	// day 360: 42 mΩ
}
