package p2d_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/kalman"
	"github.com/battery/battery/p2d"
	"github.com/battery/battery/sei"
)

// must keeps the examples short. A real program handles its errors.
func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// Watch the anode potential during a charge at 1.5C.
func Example() {
	cell := must(p2d.Builtin("chen2020"))
	sim := must(p2d.NewSimulator(cell, p2d.SimulatorConfig{SOC: 0.1}))
	for range 5 {
		sample := must(sim.Step(battery.Input{Current: -7.5}, 250))
		fmt.Printf("%4.0f s: %.2f V, anode %3.0f mV\n", sample.Time, sample.Voltage, 1000*sim.AnodePotential())
	}
	// Output:
	//  250 s: 3.78 V, anode  45 mV
	//  500 s: 3.90 V, anode  18 mV
	//  750 s: 4.01 V, anode   9 mV
	// 1000 s: 4.10 V, anode  -6 mV
	// 1250 s: 4.20 V, anode -16 mV
}

// A buffer stands in for a file here.
func ExampleReadBPX() {
	var file bytes.Buffer
	if err := must(p2d.Builtin("chen2020")).WriteBPX(&file); err != nil {
		log.Fatal(err)
	}
	cell := must(p2d.ReadBPX(&file))
	fmt.Printf("%s: %.2f Ah from %.2f to %.2f V\n", cell.Parameters().Name, cell.Capacity(0), cell.OCV(0), cell.OCV(1))
	// Output: chen2020: 5.15 Ah from 2.50 to 4.20 V
}

// The observer is told nothing of the SOC, and sees a noisy voltage.
func ExampleObserver() {
	cell := must(p2d.Builtin("mj1"))
	sim := must(p2d.NewSimulator(cell, p2d.SimulatorConfig{SOC: 0.3, Particle: p2d.Fickian}))
	sensor := must(cycler.NewSensor(cycler.SensorConfig{VoltageStd: 0.001}))
	observer := must(p2d.NewObserver(cell, p2d.ObserverConfig{}))

	var estimate battery.Estimate
	for range 300 {
		sample := must(sim.Step(battery.Input{Current: -5}, 1))
		estimate = must(observer.Update(sensor.Read(sample)))
	}
	anode, _ := observer.AnodePotential()
	fmt.Printf("SOC %.2f, truly %.2f\n", estimate.SOC, sim.SOC())
	fmt.Printf("anode %.0f mV, truly %.0f mV\n", 1000*anode, 1000*sim.AnodePotential())
	// Output:
	// SOC 0.42, truly 0.42
	// anode 64 mV, truly 64 mV
}

// Charge to 80 % as fast as two deviations above 0 V allow.
func ExampleObserver_ChargeCurrent() {
	cell := must(p2d.Builtin("chen2020"))
	sim := must(p2d.NewSimulator(cell, p2d.SimulatorConfig{SOC: 0.2, Particle: p2d.Fickian}))
	observer := must(p2d.NewObserver(cell, p2d.ObserverConfig{}))

	var in battery.Input
	var estimate battery.Estimate
	lowest := math.Inf(1)
	for estimate.SOC < 0.8 {
		estimate = must(observer.Update(must(sim.Step(in, 5))))
		in.Current = must(observer.ChargeCurrent(p2d.LimitConfig{Duration: 5, Deviations: 2, MaxCurrent: 10}))
		lowest = min(lowest, sim.AnodePotential())
	}
	fmt.Printf("about %.0f minutes; the anode stayed above 0 V: %v\n", 10*math.Round(estimate.Time/600), lowest > 0)
	// Output:
	// about 40 minutes; the anode stayed above 0 V: true
}

// On discharge, salt piles up in the negative electrode and runs short in the positive.
func ExampleSimulator_AppendNodes() {
	config := p2d.SimulatorConfig{SOC: 1, Mesh: p2d.Mesh{Negative: 2, Separator: 1, Positive: 2}}
	sim := must(p2d.NewSimulator(must(p2d.Builtin("chen2020")), config))
	must(sim.Step(battery.Input{Current: 5}, 600))
	for _, node := range sim.AppendNodes(nil) {
		fmt.Printf("%3.0f µm: %.2f mol/L\n", 1e6*node.Position, node.ElectrolyteConcentration/1000)
	}
	// Output:
	//  24 µm: 1.76 mol/L
	//  67 µm: 1.17 mol/L
	//  91 µm: 0.86 mol/L
	// 113 µm: 0.69 mol/L
	// 151 µm: 0.54 mol/L
}

// Give a cell an SEI, and age it over twenty cycles.
func ExampleSEI() {
	parameters := must(p2d.Builtin("chen2020")).Parameters()
	parameters.SEI.Law = sei.SolventDiffusion{Diffusivity: 5e-20}
	cell := must(p2d.NewCell(parameters))

	sim := must(p2d.NewSimulator(cell, p2d.SimulatorConfig{SOC: 1}))
	protocol := must(cycler.Parse("(Discharge at 1C until 2.5 V; Charge at C/2 until 4.2 V; Hold at 4.2 V until C/20) * 20"))
	if err := cycler.Run(context.Background(), sim, protocol, cycler.Config{Period: 600}, nil); err != nil {
		log.Fatal(err)
	}
	aged := sim.Summary()
	fmt.Printf("film %.0f nm, capacity from %.2f to %.2f Ah\n", 1e9*aged.FilmThickness, cell.Capacity(0), cell.Capacity(aged.LostLithium))
	// Output:
	// film 55 nm, capacity from 5.15 to 5.06 Ah
}

// Any filter runs on a Model. Here one finds out how much lithium a cell has lost.
func ExampleModel() {
	cell := must(p2d.Builtin("chen2020"))
	model := must(p2d.NewModel(cell, p2d.ModelConfig{LostLithium: true}))
	n, _ := model.Dims()
	mean, covariance := make([]float64, n), make([]float64, n*n)
	if err := model.Start(mean, covariance, 0.9, 0.05, battery.Input{}); err != nil {
		log.Fatal(err)
	}
	filter := must(kalman.NewEKF(model, kalman.Config{Mean: mean, Covariance: covariance, Iterations: 3}))

	sim := must(p2d.NewSimulator(cell, p2d.SimulatorConfig{SOC: 0.85, LostLithium: 0.15, Isothermal: true}))
	in := battery.Input{Current: 2.5}
	for range 290 {
		must(filter.Step([]float64{must(sim.Step(in, 20)).Voltage}, in, 20))
	}
	filter.State(mean, nil)
	fmt.Printf("%.2f Ah lost, truly %.2f\n", mean[model.Layout().LostLithium], sim.Summary().LostLithium)
	// Output:
	// 0.14 Ah lost, truly 0.15
}
