package p2d_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/p2d"
)

// truth is a sample with the inner state behind it.
type truth struct {
	battery.Sample
	soc, anode float64
}

func newObserver(tb testing.TB, cell *p2d.Cell, config p2d.ObserverConfig) *p2d.Observer {
	tb.Helper()
	o, err := p2d.NewObserver(cell, config)
	check(tb, err)
	return o
}

func readTruth(sim *p2d.Simulator, time float64) truth {
	s := sim.Summary()
	return truth{Sample: battery.Sample{Time: time, Current: s.Current, Voltage: s.Voltage, Temperature: s.Temperature}, soc: s.SOC, anode: s.AnodePotential}
}

// score is how an observer did, once it had had time to settle.
type score struct {
	anode, soc tally
	socSigmas  tally // errors over their deviations
}

func (s score) String() string {
	return fmt.Sprintf("largest errors: anode %.2f mV, SOC %.2f %% (%.1f deviations)", 1e3*s.anode.worst, 100*s.soc.worst, s.socSigmas.worst)
}

// sensors spoil a true sample.
type sensors func(*battery.Sample)

// noisy adds 1 mV of noise to the voltage.
func noisy(seed uint64) sensors {
	noise := rand.New(rand.NewPCG(seed, 2))
	return func(s *battery.Sample) { s.Voltage += 1e-3 * noise.NormFloat64() }
}

// observe feeds the log to an observer, and scores it from settling seconds after the first row.
func observe(tb testing.TB, cell *p2d.Cell, config p2d.ObserverConfig, log []truth, settling float64, spoil sensors) (s score) {
	tb.Helper()
	o := newObserver(tb, cell, config)
	for _, row := range log {
		sample := row.Sample
		if spoil != nil {
			spoil(&sample)
		}
		estimate, err := o.Update(sample)
		check(tb, err)
		if row.Time < log[0].Time+settling {
			continue
		}
		anode, _ := o.AnodePotential()
		s.anode.add(anode - row.anode)
		s.soc.add(estimate.SOC - math.Max(0, math.Min(row.soc, 1)))
		s.socSigmas.add((estimate.SOC - math.Max(0, math.Min(row.soc, 1))) / estimate.SOCStd)
	}
	return s
}
