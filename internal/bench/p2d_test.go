package bench_test

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/p2d"
	"github.com/battery/battery/sei"
)

// p2dDriveSteps of the drive take chen2020 from about 76 % to 36 % SOC.
const p2dDriveSteps = 3000

var (
	p2dDriveStart = p2d.Stoichiometry{Negative: 0.7, Positive: 0.4044}
	p2dCharged    = p2d.Stoichiometry{Negative: 29866.0 / 33133, Positive: 17038.0 / 63104}
)

// p2dDrive is a new current every second, between -1.3C and 2.3C.
func p2dDrive() []battery.Input {
	inputs := make([]battery.Input, p2dDriveSteps)
	for k := range inputs {
		phase := 2 * math.Pi * float64(k)
		inputs[k].Current = 2.5 + 4*math.Sin(phase/97) + 3*math.Sin(phase/23) + 2*math.Sin(phase/7.3)
	}
	return inputs
}

func p2dChen(b *testing.B, law p2d.SEILaw) *p2d.Cell {
	cell, err := p2d.Builtin("chen2020")
	if err != nil {
		b.Fatal(err)
	}
	parameters := cell.Parameters()
	parameters.SEI.Law = law
	if cell, err = p2d.NewCell(parameters); err != nil {
		b.Fatal(err)
	}
	return cell
}

func p2dSimulator(b *testing.B, cell *p2d.Cell, config p2d.SimulatorConfig) *p2d.Simulator {
	sim, err := p2d.NewSimulator(cell, config)
	if err != nil {
		b.Fatal(err)
	}
	return sim
}

// timeP2DSteps makes one op a second of the drive, with the heat balance on.
func timeP2DSteps(b *testing.B, config p2d.SimulatorConfig) {
	cell, inputs := p2dChen(b, nil), p2dDrive()
	config.Stoichiometry = p2dDriveStart
	var iterations int64
	b.ReportAllocs()
	b.ResetTimer()
	for left := b.N; left > 0; left -= len(inputs) {
		sim := p2dSimulator(b, cell, config)
		for _, in := range inputs[:min(left, len(inputs))] {
			if _, err := sim.Step(in, 1); err != nil {
				b.Fatal(err)
			}
		}
		iterations += sim.Work().Iterations
	}
	b.ReportMetric(float64(iterations)/float64(b.N), "iterations/op")
}

func BenchmarkP2DStep(b *testing.B) { timeP2DSteps(b, p2d.SimulatorConfig{}) }

// BenchmarkP2DVariants shows how the cost of a step grows with the mesh and the particle model.
func BenchmarkP2DVariants(b *testing.B) {
	for _, n := range []int{6, 20, 60} {
		mesh := p2d.Mesh{Negative: 3 * n, Separator: n, Positive: 3 * n}
		b.Run(mesh.String(), func(b *testing.B) { timeP2DSteps(b, p2d.SimulatorConfig{Mesh: mesh}) })
	}
	b.Run("single", func(b *testing.B) { timeP2DSteps(b, p2d.SimulatorConfig{SinglePrecision: true}) })
	b.Run("fickian", func(b *testing.B) { timeP2DSteps(b, p2d.SimulatorConfig{Particle: p2d.Fickian}) })
}

// BenchmarkP2DObserver makes one op a whole update on the drive, with 1 mV of
// noise and no thermometer: prediction with the heat balance, correction and re-solve.
func BenchmarkP2DObserver(b *testing.B) {
	cell, noise := p2dChen(b, nil), rand.New(rand.NewPCG(1, 1))
	sim := p2dSimulator(b, cell, p2d.SimulatorConfig{Stoichiometry: p2dDriveStart})
	var log []battery.Sample
	for _, in := range p2dDrive() {
		sample, err := sim.Step(in, 1)
		if err != nil {
			b.Fatal(err)
		}
		sample.Voltage, sample.Temperature = sample.Voltage+1e-3*noise.NormFloat64(), 0
		log = append(log, sample)
	}
	b.ReportAllocs()
	b.ResetTimer()
	for left := b.N; left > 0; left -= len(log) {
		observer, err := p2d.NewObserver(cell, p2d.ObserverConfig{})
		if err != nil {
			b.Fatal(err)
		}
		for _, sample := range log[:min(left, len(log))] {
			if _, err := observer.Update(sample); err != nil {
				b.Fatal(err)
			}
		}
	}
}

// timeP2DProtocol makes one op a new isothermal simulator and its whole run. It checks the last row's time.
func timeP2DProtocol(b *testing.B, cell *p2d.Cell, text string, period, wantTime float64) {
	protocol, err := cycler.Parse(text)
	if err != nil {
		b.Fatal(err)
	}
	var work p2d.Work
	b.ReportAllocs()
	for b.Loop() {
		sim := p2dSimulator(b, cell, p2d.SimulatorConfig{Stoichiometry: p2dCharged, Isothermal: true})
		var end float64
		err := cycler.Run(context.Background(), sim, protocol, cycler.Config{Period: period}, func(row cycler.Row) error {
			end = row.Time
			return nil
		})
		if err != nil || math.Abs(end/wantTime-1) > 0.002 {
			b.Fatalf("the run ended at %g s, and PyBaMM's at %g s; error %v", end, wantTime, err)
		}
		work = sim.Work()
	}
	b.ReportMetric(float64(work.Iterations), "iterations/op")
}

func BenchmarkP2DDischarge(b *testing.B) {
	timeP2DProtocol(b, p2dChen(b, nil), "discharge at 5 A until 2.5 V", 10, 3555.2)
}

// BenchmarkAgeing runs 100 cycles with a solvent-limited SEI, and reports a row a minute.
func BenchmarkAgeing(b *testing.B) {
	timeP2DProtocol(b, p2dChen(b, sei.SolventDiffusion{Diffusivity: 5e-20}),
		"(discharge at 5 A until 2.5 V; rest for 600 s; charge at 2.5 A until 4.2 V; hold at 4.2 V until 0.25 A; rest for 600 s) * 100",
		60, 1307869)
}
