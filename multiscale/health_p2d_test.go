package multiscale_test

import (
	"math"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/lifelog"
	"github.com/battery/battery/multiscale"
	"github.com/battery/battery/p2d"
)

// A Doyle-Fuller-Newman cell that loses lithium is nothing like the circuit: it has
// diffusion, and its OCV curve loses its lower end rather than shrinking.
func TestHealthOnACellThatLosesLithium(t *testing.T) {
	const cycles, step = 12, 30
	cell := succeed(p2d.Builtin("chen2020"))
	known := multiscale.HealthCell{SOC: evenly(101, 0, 1), Capacity: cell.Capacity(0)}
	for _, soc := range known.SOC {
		known.Voltage = append(known.Voltage, cell.OCV(soc))
	}
	current, ages := known.Capacity/2, evenly(cycles, 0, lifelog.Life)
	discharge := func(age, top, depth float64) (log []battery.Sample, charge float64) {
		lost := 0.2 * known.Capacity * math.Pow(age/lifelog.Life, 0.7)
		simulator := succeed(p2d.NewSimulator(cell, p2d.SimulatorConfig{SOC: top, LostLithium: lost, Isothermal: true}))
		for in := (battery.Input{}); charge < depth*cell.Capacity(lost); in.Current = current {
			s, err := simulator.Step(in, step)
			if err != nil || s.Voltage < cell.Parameters().MinVoltage {
				break
			}
			log = append(log, battery.Sample{Time: age + step*float64(len(log)), Current: in.Current, Voltage: s.Voltage})
			charge += in.Current * step / 3600
		}
		return log, charge
	}
	var capacities []float64
	for _, age := range ages {
		_, charge := discharge(age, 1, 2)
		capacities = append(capacities, charge)
	}

	for _, c := range []struct {
		name              string
		top, depth, limit float64
	}{
		{"full to empty", 1, 2, 0.01},
		{"80 % to empty", 0.8, 2, 0.03},
		{"full to 30 %", 1, 0.7, 0.03},
	} {
		var log []battery.Sample
		for _, age := range ages {
			stretch, _ := discharge(age, c.top, c.depth)
			log = append(log, stretch...)
		}
		h, mean := succeed(multiscale.FitHealth(t.Context(), known, log, multiscale.HealthConfig{})), 0.0
		for i, age := range ages {
			got := succeed(h.Capacity(age))
			mean += math.Abs(got.Capacity/capacities[i]-1) / cycles
			if !(math.Abs(got.Capacity-capacities[i]) < 2*got.CapacityStd) {
				t.Errorf("%s: on day %.0f %+.4v, want %.4f Ah", c.name, age/86400, got, capacities[i])
			}
		}
		t.Logf("%s: %.2f %%", c.name, 100*mean)
		if mean > c.limit {
			t.Errorf("%s: want at most %g %%", c.name, 100*c.limit)
		}
	}
}
