package ecm_test

import (
	"bytes"
	"context"
	"fmt"
	"log"

	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
)

// From test logs to a cell file. These logs are simulated; logfile.ReadFile gives the samples of real ones.
func ExampleFit() {
	tested, err := ecm.Builtin("satellite-nca")
	if err != nil {
		log.Fatal(err)
	}
	var logs []ecm.Log
	for _, test := range []struct {
		name, steps string
		soc         float64 // which the fit is not told
	}{
		{"first", "Rest for 1 min; Discharge at C/20 for 20 hours", 1},
		{"second", "Rest for 1 min; (Discharge at 1C for 3 min; Rest for 20 min) * 10", 0.7},
	} {
		protocol, err := cycler.Parse(test.steps)
		if err != nil {
			log.Fatal(err)
		}
		simulator, err := ecm.NewSimulator(tested, ecm.SimulatorConfig{SOC: test.soc})
		if err != nil {
			log.Fatal(err)
		}
		samples, err := cycler.Collect(context.Background(), simulator, protocol, cycler.Config{Period: 10})
		if err != nil {
			log.Fatal(err)
		}
		logs = append(logs, ecm.Log{Name: test.name, Samples: samples})
	}

	cell, report, err := ecm.Fit(context.Background(), logs, ecm.FitConfig{})
	if err != nil {
		log.Fatal(err)
	}
	for _, fit := range report.Logs { // show report.Warnings too
		fmt.Printf("%s: %v from SOC %.1f\n", fit.Name, fit.Kind, fit.SOC)
	}
	fmt.Printf("%.1f Ah\n", cell.Capacity())

	var saved bytes.Buffer // or a file, for ecm.ReadCell
	if _, err := cell.WriteTo(&saved); err != nil {
		log.Fatal(err)
	}
	// Output:
	// first: slow discharge from SOC 1.0
	// second: pulses from SOC 0.7
	// 1.6 Ah
}
