package battery_test

import (
	"fmt"
	"log"
	"time"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
)

// A device that knows it has slept says so, and wakes as sure of the SOC as it
// was, although an LFP cell's voltage tells little.
func ExampleRester() {
	cell, err := ecm.Builtin("aircraft-lfp")
	if err != nil {
		log.Fatal(err)
	}
	estimator, err := ecm.NewEstimator(cell, ecm.EstimatorConfig{SOC: 0.5, SOCStd: 0.005})
	if err != nil {
		log.Fatal(err)
	}
	monday := time.Date(2026, time.March, 2, 18, 0, 0, 0, time.UTC)
	saturday := battery.Seconds(monday.AddDate(0, 0, 5))
	if _, err := estimator.Update(battery.Sample{Time: battery.Seconds(monday), Voltage: 3.276}); err != nil {
		log.Fatal(err)
	}
	if err := estimator.Rest(saturday); err != nil {
		log.Fatal(err)
	}
	estimate, err := estimator.Update(battery.Sample{Time: saturday, Voltage: 3.276})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f ± %.3f\n", estimate.SOC, estimate.SOCStd)
	// Output: 0.50 ± 0.009
}

func ExampleSeconds() {
	fmt.Printf("%.3f\n", battery.Seconds(time.Date(2001, time.September, 9, 1, 46, 40, 250e6, time.UTC)))
	// Output: 1000000000.250
}
