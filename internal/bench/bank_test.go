package bench_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
)

// BenchmarkBank is one cell's sample in a bank of 10,000, on one core.
func BenchmarkBank(b *testing.B) { timeBank(b, 10_000, 1, nil) }

// BenchmarkBankParallel works on as many cores as -cpu gives it.
func BenchmarkBankParallel(b *testing.B) { timeBank(b, 10_000, 0, nil) }

func BenchmarkBankMillion(b *testing.B)         { timeBank(b, 1_000_000, 1, nil) }
func BenchmarkBankMillionParallel(b *testing.B) { timeBank(b, 1_000_000, 0, nil) }

// BenchmarkBankShuffled lists the cells in a random order.
func BenchmarkBankShuffled(b *testing.B) {
	timeBank(b, 10_000, 1, rand.New(rand.NewPCG(1, 2)).Perm(10_000))
}

// bankLogs holds a minute each of cells that differ in SOC, temperature and
// current. The current averages zero, so that the minute can be repeated.
type bankLogs struct {
	soc     [251]float64
	samples [60][251]battery.Sample
}

func newBankLogs(cell *ecm.Cell) (*bankLogs, error) {
	logs, random := new(bankLogs), rand.New(rand.NewPCG(3, 4))
	for i := range logs.soc {
		logs.soc[i] = 0.1 + 0.85*random.Float64()
		simulator, err := ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: logs.soc[i]})
		if err != nil {
			return nil, err
		}
		amplitude, phase, temperature := 5*random.Float64(), 2*math.Pi*random.Float64(), 285+30*random.Float64()
		for k := range 3 * len(logs.samples) {
			current := amplitude * math.Sin(phase+2*math.Pi*float64(k)/float64(len(logs.samples)))
			sample, err := simulator.Step(battery.Input{Current: current, Temperature: temperature + 0.1*random.NormFloat64()}, 1)
			if err != nil {
				return nil, err
			}
			sample.Voltage += 0.001 * random.NormFloat64()
			logs.samples[k%len(logs.samples)][i] = sample
		}
	}
	return logs, nil
}

// timeBank reports the time of Update for each sample. Making the samples is not timed.
func timeBank(b *testing.B, count, goroutines int, cells []int) {
	check := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	cell, err := ecm.Builtin("aircraft-lfp")
	check(err)
	logs, err := newBankLogs(cell)
	check(err)
	bank, err := ecm.NewBank(cell, ecm.BankConfig{Goroutines: goroutines})
	check(err)
	samples, estimates := make([]battery.Sample, count), make([]battery.Estimate, count)
	logOf := make([]int, count)
	for i := range count {
		_, err := bank.Add(ecm.BankCellConfig{SOC: logs.soc[i%len(logs.soc)], SOCStd: 0.005})
		check(err)
		if logOf[i] = i % len(logs.soc); cells != nil {
			logOf[i] = cells[i] % len(logs.soc)
		}
	}
	second := 0
	update := func() (elapsed time.Duration) {
		for k := range samples {
			samples[k] = logs.samples[second%len(logs.samples)][logOf[k]]
			samples[k].Time = float64(second)
		}
		second++
		start := time.Now()
		check(bank.Update(estimates, cells, samples))
		return time.Since(start)
	}
	for range 4 {
		update() // starts the filters, and warms the caches
	}
	var total time.Duration
	b.ReportAllocs()
	for b.Loop() {
		total += update()
	}
	b.ReportMetric(float64(total.Nanoseconds())/float64(b.N)/float64(count), "ns/op")
}
