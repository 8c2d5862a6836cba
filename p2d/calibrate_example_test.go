package p2d_test

import (
	"context"
	"fmt"
	"log"

	"github.com/battery/battery/cycler"
	"github.com/battery/battery/p2d"
)

// A simulated cell that has lost a twentieth of its lithium stands in for a real
// one. With real logs, leave out Vary, and keep the result with [Cell.WriteBPX].
func ExampleCalibrate() {
	published, err := p2d.Builtin("chen2020")
	if err != nil {
		log.Fatal(err)
	}
	hidden, err := published.Degraded(p2d.Degradation{Lithium: 0.05})
	if err != nil {
		log.Fatal(err)
	}
	sim, err := p2d.NewSimulator(hidden, p2d.SimulatorConfig{SOC: 0.9, Particle: p2d.Fickian})
	if err != nil {
		log.Fatal(err)
	}
	protocol := cycler.Protocol{{Duration: 60}, {Drive: cycler.CRate(0.5), Until: cycler.Volts(2.5)}}
	samples, err := cycler.Collect(context.Background(), sim, protocol, cycler.Config{Period: 10})
	if err != nil {
		log.Fatal(err)
	}

	config := p2d.CalibrationConfig{Vary: p2d.FitLithium}
	cell, report, err := p2d.Calibrate(context.Background(), published, []p2d.Log{{Samples: samples}}, config)
	if err != nil {
		log.Fatal(err)
	}
	lithium := report.Parameters[0]
	fmt.Printf("the log began at SOC %.2f\n", report.Logs[0].SOC)
	fmt.Printf("%.0f %% of the lithium is left\n", 100*lithium.Value/lithium.Start)
	fmt.Printf("capacity %.2f Ah, truly %.2f\n", cell.Capacity(0), hidden.Capacity(0))
	// Output:
	// the log began at SOC 0.90
	// 95 % of the lithium is left
	// capacity 4.78 Ah, truly 4.78
}
