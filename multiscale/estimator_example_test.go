package multiscale_test

import (
	"context"
	"fmt"
	"log"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/multiscale"
)

// Two hours of use give the capacity of a cell, from a guess that is 20 % low.
func ExampleEstimator() {
	cell, err := ecm.Builtin("satellite-nca")
	if err != nil {
		log.Fatal(err)
	}
	simulator, err := ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: 0.9})
	if err != nil {
		log.Fatal(err)
	}
	samples, err := cycler.Collect(context.Background(), simulator, cycler.Satellite(), cycler.Config{})
	if err != nil {
		log.Fatal(err)
	}

	estimator, err := multiscale.NewEstimator(cell, multiscale.EstimatorConfig{Capacity: 1.28})
	if err != nil {
		log.Fatal(err)
	}
	for _, sample := range samples {
		estimate, err := estimator.Update(sample)
		if err != nil {
			log.Fatal(err)
		}
		if t := sample.Time; t == 1800 || t == 4200 || t == 7200 {
			capacity, std := estimator.Capacity()
			fmt.Printf("%.1f h: SOC %.2f, capacity %.2f ± %.3f Ah\n", t/3600, estimate.SOC, capacity, std)
		}
	}
	// Output:
	// 0.5 h: SOC 0.71, capacity 1.60 ± 0.005 Ah
	// 1.2 h: SOC 0.46, capacity 1.60 ± 0.002 Ah
	// 2.0 h: SOC 0.15, capacity 1.60 ± 0.002 Ah
}

// The energy that is left is that of the cell as it is now. The second has lost a fifth of its capacity.
func ExampleEstimator_Energy() {
	cell, err := ecm.Builtin("satellite-nca")
	if err != nil {
		log.Fatal(err)
	}
	for _, capacity := range []float64{1.6, 1.28} {
		estimator, err := multiscale.NewEstimator(cell, multiscale.EstimatorConfig{Capacity: capacity, CapacityStd: 0.02})
		if err != nil {
			log.Fatal(err)
		}
		if _, err := estimator.Update(battery.Sample{Voltage: 4, Temperature: battery.Celsius(25)}); err != nil {
			log.Fatal(err)
		}
		energy, _, err := estimator.Energy(ecm.EnergyConfig{Current: 0.8})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%g Ah: %.0f Wh left\n", capacity, energy)
	}
	// Output:
	// 1.6 Ah: 5 Wh left
	// 1.28 Ah: 4 Wh left
}

// Each swing lies between two rests, whose voltages gave the SOC to a point.
func ExampleCapacityTLS() {
	tls, err := multiscale.NewCapacityTLS(3, multiscale.CapacityTLSConfig{})
	if err != nil {
		log.Fatal(err)
	}
	for _, swing := range []multiscale.Swing{
		{SOC: 0.42, SOCStd: 0.014, Charge: 1.05, ChargeStd: 0.005},
		{SOC: -0.60, SOCStd: 0.014, Charge: -1.54, ChargeStd: 0.008},
		{SOC: 0.71, SOCStd: 0.014, Charge: 1.78, ChargeStd: 0.009},
	} {
		if err := tls.Add(swing); err != nil {
			log.Fatal(err)
		}
		capacity, std := tls.Capacity()
		fmt.Printf("%.2f ± %.2f Ah\n", capacity, std)
	}
	// Output:
	// 2.51 ± 0.08 Ah
	// 2.55 ± 0.05 Ah
	// 2.53 ± 0.04 Ah
}
