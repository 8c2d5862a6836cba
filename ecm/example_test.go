package ecm_test

import (
	"context"
	"fmt"
	"log"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/kalman"
)

// simulatedLog stands in for your own data. It runs a protocol on a cell, from a SOC.
func simulatedLog(cell *ecm.Cell, soc float64, steps string) []battery.Sample {
	protocol, err := cycler.Parse(steps)
	if err != nil {
		log.Fatal(err)
	}
	simulator, err := ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: soc})
	if err != nil {
		log.Fatal(err)
	}
	samples, err := cycler.Collect(context.Background(), simulator, protocol, cycler.Config{})
	if err != nil {
		log.Fatal(err)
	}
	return samples
}

// A service joins a cell on the flat part of an LFP curve, at a SOC of 0.6, and
// follows it down to 0.1. The deviation says when the SOC is known.
func Example() {
	cell, err := ecm.Builtin("aircraft-lfp")
	if err != nil {
		log.Fatal(err)
	}
	estimator, err := ecm.NewEstimator(cell, ecm.EstimatorConfig{})
	if err != nil {
		log.Fatal(err)
	}
	for _, sample := range simulatedLog(cell, 0.6, "(Discharge at 1C for 1 min; Rest for 1 min) * 30") {
		estimate, err := estimator.Update(sample)
		if err != nil {
			log.Fatal(err)
		}
		if sample.Time == 10 || sample.Time == 3600 {
			fmt.Printf("%4.0f s: known to 5 points: %t\n", estimate.Time, estimate.SOCStd < 0.05)
		}
	}
	soc, _ := estimator.SOC()
	fmt.Printf("SOC %.1f\n", soc)
	// Output:
	//   10 s: known to 5 points: false
	// 3600 s: known to 5 points: true
	// SOC 0.1
}

func ExampleNewCell() {
	cell, err := ecm.NewCell(ecm.Parameters{
		Capacity: 3, // Ah
		OCV:      ecm.Table{SOC: []float64{0, 0.1, 0.5, 1}, Values: []float64{3, 3.45, 3.7, 4.2}},
		Resistance: ecm.Table{
			Temperature: []float64{battery.Celsius(0), battery.Celsius(40)},
			Values:      []float64{0.05, 0.02},
		},
		Pairs: []ecm.Pair{{Resistance: ecm.Constant(0.015), TimeConstant: ecm.Constant(30)}},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f ohm at 20 °C\n", cell.Circuit(0.5, battery.Input{Temperature: battery.Celsius(20)}).Resistance)
	fmt.Printf("3.7 V is SOC %.2f\n", cell.SOC(3.7, 0))
	// Output:
	// 0.035 ohm at 20 °C
	// 3.7 V is SOC 0.50
}

// The 28 V battery of Gao, Nguyen and Onori has eight groups of four cells.
func ExampleCell_Pack() {
	cell, err := ecm.Builtin("aircraft-lfp")
	if err != nil {
		log.Fatal(err)
	}
	pack, err := cell.Pack(8, 4)
	if err != nil {
		log.Fatal(err)
	}
	voltage, _ := pack.OCV(0.5, 0)
	fmt.Printf("%s: %g Ah, %.1f V\n", pack.Parameters().Name, pack.Capacity(), voltage)
	// Output: aircraft-lfp 4P8S: 10 Ah, 26.2 V
}

// One pulse and the rest after it give back the circuit that was simulated.
func ExampleFitPulses() {
	cell, err := ecm.NewCell(ecm.Parameters{
		Capacity:   2,
		OCV:        ecm.Table{SOC: []float64{0, 1}, Values: []float64{3, 4.2}},
		Resistance: ecm.Constant(0.03),
		Pairs: []ecm.Pair{
			{Resistance: ecm.Constant(0.01), TimeConstant: ecm.Constant(15)},
			{Resistance: ecm.Constant(0.02), TimeConstant: ecm.Constant(300)},
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	pulses, err := ecm.FitPulses(simulatedLog(cell, 1, "Discharge at 1C for 6 min; Rest for 1 hour"), ecm.PulseConfig{})
	if err != nil {
		log.Fatal(err)
	}
	for _, pulse := range pulses {
		fmt.Printf("OCV %.3f V, %.3g\n", pulse.OCV, pulse.Circuit)
	}
	// Output: OCV 4.080 V, {0.03 [{0.01 15} {0.02 300}]}
}

// The knee at the end of a log tells where on the plateau it began.
func ExampleSmooth() {
	cell, err := ecm.Builtin("aircraft-lfp")
	if err != nil {
		log.Fatal(err)
	}
	samples := simulatedLog(cell, 0.5, "(Discharge at 1C for 1 min; Rest for 1 min) * 28")
	estimates, err := ecm.Smooth(context.Background(), cell, samples, ecm.SmoothConfig{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("it began at %.1f\n", estimates[0].SOC)
	// Output: it began at 0.5
}

// The estimator knows only the cell's type, which has 1.6 Ah. This cell has 1.4.
func ExampleEstimator_Capacity() {
	cell, err := ecm.Builtin("satellite-nca")
	if err != nil {
		log.Fatal(err)
	}
	parameters := cell.Parameters()
	parameters.Capacity = 1.4
	smaller, err := ecm.NewCell(parameters)
	if err != nil {
		log.Fatal(err)
	}

	estimator, err := ecm.NewEstimator(cell, ecm.EstimatorConfig{})
	if err != nil {
		log.Fatal(err)
	}
	before, stdBefore := estimator.Capacity()
	for _, sample := range simulatedLog(smaller, 0.9, "(Discharge at C/2 for 90 min; Rest for 20 min; Charge at C/2 for 90 min) * 2") {
		if _, err := estimator.Update(sample); err != nil {
			log.Fatal(err)
		}
	}
	after, stdAfter := estimator.Capacity()
	fmt.Printf("%.1f Ah at first, and %.1f Ah after two cycles; surer: %t\n", before, after, stdAfter < stdBefore/2)
	// Output: 1.6 Ah at first, and 1.4 Ah after two cycles; surer: true
}

// What may the cell give and take for the next 30 s, and how much energy has it left?
func ExampleEstimator_Limits() {
	cell, err := ecm.Builtin("aircraft-lfp")
	if err != nil {
		log.Fatal(err)
	}
	estimator, err := ecm.NewEstimator(cell, ecm.EstimatorConfig{Capacity: cell.Capacity()}) // a new cell
	if err != nil {
		log.Fatal(err)
	}
	for _, sample := range simulatedLog(cell, 1, "(Discharge at 1C for 1 min; Rest for 1 min) * 13") {
		if _, err := estimator.Update(sample); err != nil {
			log.Fatal(err)
		}
	}

	limits, err := estimator.Limits(ecm.LimitConfig{Duration: 30, MaxDischargeCurrent: 10, MaxChargeCurrent: 5, Deviations: 2})
	if err != nil {
		log.Fatal(err)
	}
	energy, _, err := estimator.Energy(ecm.EnergyConfig{Current: 2.5})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.0f W out, %.0f W in, and %.0f Wh left at 1C\n", limits.DischargePower, -limits.ChargePower, energy)
	// Output: 31 W out, 17 W in, and 6 Wh left at 1C
}

// A filter of your own has limits too, from its mean and covariance.
func ExampleModel_Limits() {
	cell, err := ecm.Builtin("satellite-nca")
	if err != nil {
		log.Fatal(err)
	}
	model, err := ecm.NewModel(cell, ecm.ModelConfig{Offset: true, CurrentBias: true})
	if err != nil {
		log.Fatal(err)
	}
	n, _ := model.Dims()
	state := kalman.Gaussian{Mean: make([]float64, n), Covariance: make([]float64, n*n)}
	if err := model.Start(state.Mean, state.Covariance, 0.5, 0.3, battery.Input{}); err != nil {
		log.Fatal(err)
	}
	filter, err := kalman.NewEKF(model, kalman.Config{Mean: state.Mean, Covariance: state.Covariance})
	if err != nil {
		log.Fatal(err)
	}
	for _, sample := range simulatedLog(cell, 0.6, "Discharge at C/2 for 10 min")[1:] { // a second apart
		model.Schedule(state.Mean[0], 1)
		if _, err := filter.Step([]float64{sample.Voltage}, sample.Input(), 1); err != nil {
			log.Fatal(err)
		}
		filter.State(state.Mean, state.Covariance)
	}

	limits, err := model.Limits(state, battery.Celsius(25), ecm.LimitConfig{MinVoltage: 3.3})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("at SOC %.1f it can give %.0f A for 10 s\n", state.Mean[0], limits.DischargeCurrent)
	// Output: at SOC 0.5 it can give 10 A for 10 s
}
