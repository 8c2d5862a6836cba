package ecm_test

import (
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/ecm"
)

// The files are of a simulated cell.
func TestFitPlacesLabFiles(t *testing.T) {
	files := []struct {
		name string
		kind ecm.LogKind
		soc  float64
	}{{"down", ecm.SlowDischarge, 1}, {"drive", ecm.Drive, 0.7}, {"pulses", ecm.Pulses, 1}, {"up", ecm.SlowCharge, 0}}
	var logs []ecm.Log
	for _, file := range files {
		logs = append(logs, ecm.Log{Samples: must(logfile.ReadFile("testdata/lab/"+file.name+".csv.gz", logfile.Config{})).Samples})
	}
	cell, report, err := ecm.Fit(t.Context(), logs, ecm.FitConfig{Capacity: 2})
	if err != nil || len(report.Logs) != len(files) {
		t.Fatal(err, report)
	}
	for i, file := range files {
		if near(t, file.name+"'s first SOC", report.Logs[i].SOC, file.soc, 0.05); report.Logs[i].Kind != file.kind {
			t.Errorf("%s was taken for %v", file.name, report.Logs[i].Kind)
		}
	}
	near(t, "R0", cell.Circuit(0.5, battery.Input{Current: 2}).Resistance, 0.035, 0.0005)
}
