package fleettest

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/fleet/wire"
)

// Origin is when the tests' samples begin, in s since 1970.
const Origin = 1_700_000_000

// The built-in cells.
var (
	LFP = Must(ecm.Builtin("aircraft-lfp"))
	NCA = Must(ecm.Builtin("satellite-nca"))
)

// Variant returns a cell with changed parameters.
func Variant(cell *ecm.Cell, change func(*ecm.Parameters)) *ecm.Cell {
	p := cell.Parameters()
	change(&p)
	return Must(ecm.NewCell(p))
}

// Fitted returns a cell under the name that examples/fit gives to all.
func Fitted(cell *ecm.Cell) *ecm.Cell {
	return Variant(cell, func(p *ecm.Parameters) { p.Name = "fitted" })
}

// WithAnotherPair returns a refit that has one more state.
func WithAnotherPair(cell *ecm.Cell) *ecm.Cell {
	return Variant(cell, func(p *ecm.Parameters) {
		p.Pairs = append(p.Pairs, ecm.Pair{Resistance: ecm.Table{Values: []float64{0.0005}}, TimeConstant: ecm.Table{Values: []float64{3}}})
	})
}

// Drive simulates a sample a second of a cell that gives about 1C, and returns the true SOCs too.
func Drive(name string, cell *ecm.Cell, soc float64, seconds int) (samples []wire.Sample, truth []float64) {
	simulator := Must(ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: soc}))
	for second := range seconds {
		in := battery.Input{Current: cell.Capacity() * min(float64(second), 1+0.5*math.Sin(float64(second)/7)), Temperature: 298}
		s := Must(simulator.Step(in, 1))
		s.Time = Origin + float64(second)
		samples, truth = append(samples, wire.Sample{Cell: name, Sample: s}), append(truth, simulator.SOC())
	}
	return samples, truth
}

// Cycles simulates a sample every 20 s of a cell that is emptied and filled in turn, at about C/2.
func Cycles(name string, cell *ecm.Cell, count int) (samples []wire.Sample) {
	simulator, rate := Must(ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: 0.95})), cell.Capacity()
	for i := range count {
		if soc := simulator.SOC(); soc < 0.05 || soc > 0.97 {
			rate = math.Copysign(rate, soc-0.5)
		}
		s := Must(simulator.Step(battery.Input{Current: rate * min(float64(i), 0.5+0.2*math.Sin(float64(i)/7)), Temperature: 298}, 20))
		s.Time = Origin + 20*float64(i)
		samples = append(samples, wire.Sample{Cell: name, Sample: s})
	}
	return samples
}

// Batch returns the message for some samples.
func Batch(samples ...wire.Sample) (batch []byte) {
	for _, s := range samples {
		batch = Must(wire.AppendSample(batch, s))
	}
	return batch
}

// BatchAt returns a message with one sample of each named cell, so many seconds after the origin.
func BatchAt(second int, names ...string) (batch []byte) {
	for _, name := range names {
		batch = Must(wire.AppendSample(batch, wire.Sample{Cell: name, Sample: battery.Sample{Time: float64(Origin + second), Current: 1, Voltage: 3.1}}))
	}
	return batch
}

// ClockFault is a way in which a device's clock goes wrong in a drive of 300 samples.
type ClockFault struct {
	// Time returns what the clock shows at sample i, given the true time.
	Time func(i int, time float64) float64
	// Lost is the number of samples that it takes to be sure of it.
	Lost int
}

func shifted(from, to int, by float64) func(int, float64) float64 {
	return func(i int, time float64) float64 {
		if i >= from && i < to {
			return time + by
		}
		return time
	}
}

const goZero = -62135596800

// ClockFaults are those that a fleet must recover from, however fast the samples come.
var ClockFaults = map[string]ClockFault{
	"restarts":                  {shifted(20, 300, -Origin-20), 2},
	"restarts at Go's zero":     {shifted(20, 60, goZero-Origin-20), 2},
	"one stamp of 0":            {shifted(20, 21, -Origin-20), 1},
	"one stamp 50 min ahead":    {shifted(20, 21, 3000), 0},
	"50 min ahead for good":     {shifted(20, 300, 3000), 0},
	"50 min ahead for a while":  {shifted(20, 200, 3000), 2},
	"ahead, and further still":  {func(i int, time float64) float64 { return time + map[int]float64{20: 1000, 21: 3000}[i] }, 2},
	"the first 50 min ahead":    {shifted(0, 1, 3000), 2},
	"begins at Go's zero":       {shifted(0, 1, goZero-Origin), 0},
	"begins at 1970":            {shifted(0, 20, -Origin), 0},
	"begins centuries ago":      {shifted(0, 20, -Origin-9e9), 0},
	"one stamp a century ahead": {shifted(20, 21, 3e9), 1},
	"a century ahead for good":  {shifted(20, 300, 3e9), 2},
	"begins a century ahead":    {shifted(0, 100, 3e9), 4},
	"set back an hour":          {shifted(150, 300, -3600), 2},
	"set back 20 s":             {shifted(150, 300, -20), 19},
	"counts from each start":    {func(i int, _ float64) float64 { return float64(i % 100) }, 4},
}
