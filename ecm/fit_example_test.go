package ecm_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"path/filepath"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/ecm"
)

// From a folder of lab files to a cell file. These logs are of a simulated cell.
func ExampleFit() {
	var logs []ecm.Log
	paths, _ := filepath.Glob("testdata/lab/*")
	for _, path := range paths {
		file, err := logfile.ReadFile(path, logfile.Config{})
		if err != nil {
			log.Fatal(err)
		}
		logs = append(logs, ecm.Log{Name: filepath.Base(path), Samples: file.Samples})
	}

	cell, report, err := ecm.Fit(context.Background(), logs, ecm.FitConfig{Capacity: 2})
	if err != nil {
		log.Fatal(err)
	}
	for _, fit := range report.Logs { // show report.Warnings too
		fmt.Printf("%s: %v from SOC %.1f\n", fit.Name, fit.Kind, max(0, fit.SOC))
	}
	fmt.Printf("R0 is %.3f ohm\n", cell.Circuit(0.5, battery.Input{Current: 2}).Resistance)

	var saved bytes.Buffer // or a file, for ecm.ReadCell
	if _, err := cell.WriteTo(&saved); err != nil {
		log.Fatal(err)
	}
	// Output:
	// down.csv.gz: slow discharge from SOC 1.0
	// drive.csv.gz: drive from SOC 0.7
	// pulses.csv.gz: pulses from SOC 1.0
	// up.csv.gz: slow charge from SOC 0.0
	// R0 is 0.035 ohm
}
