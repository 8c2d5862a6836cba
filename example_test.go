package battery_test

import (
	"fmt"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
)

// A service tracks a cell, and resumes after a restart. Most errors go unchecked here.
func Example() {
	cell, _ := ecm.Builtin("aircraft-lfp") // or ecm.ReadCell, or ecm.Fit
	estimator, _ := ecm.NewEstimator(cell, ecm.EstimatorConfig{})
	if _, err := estimator.Update(battery.Sample{Time: 0, Voltage: 3.55, Temperature: battery.Celsius(25)}); err != nil {
		fmt.Println(err) // the estimator is as it was, and takes the next sample
	}
	saved, _ := estimator.MarshalBinary()

	resumed, _ := ecm.NewEstimator(cell, ecm.EstimatorConfig{})
	_ = resumed.UnmarshalBinary(saved)
	estimate, _ := resumed.Update(battery.Sample{Time: 360, Current: 2.5, Voltage: 3.2})
	fmt.Printf("SOC %.2f ± %.2f\n", estimate.SOC, estimate.SOCStd)
	// Output: SOC 0.90 ± 0.05
}
