package multiscale_test

import (
	"math"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/lifelog"
	"github.com/battery/battery/multiscale"
	"github.com/battery/battery/p2d"
)

// leakyDischarge is a rest and a C/2 discharge of a cell that loses a fifth of its
// capacity in lithium over its life. It draws a share of what is left, or ends at the cut-off.
func leakyDischarge(cell *p2d.Cell, age, top, share float64) (log []battery.Sample, charge float64) {
	const step = 30
	lost := 0.2 * cell.Capacity(0) * math.Pow(age/lifelog.Life, 0.7)
	simulator := succeed(p2d.NewSimulator(cell, p2d.SimulatorConfig{SOC: top, LostLithium: lost, Isothermal: true}))
	for in := (battery.Input{}); charge < share*cell.Capacity(lost); in.Current = cell.Capacity(0) / 2 {
		s, err := simulator.Step(in, step)
		if err != nil || s.Voltage < cell.Parameters().MinVoltage {
			break
		}
		log = append(log, battery.Sample{Time: age + step*float64(len(log)), Current: in.Current, Voltage: s.Voltage})
		charge += in.Current * step / 3600
	}
	return log, charge
}

// A Doyle-Fuller-Newman cell that loses lithium is nothing like the circuit: it has
// diffusion, and its OCV curve changes shape. The truth is a whole discharge at C/2.
func TestHealthOnACellThatLosesLithium(t *testing.T) {
	if testing.Short() {
		t.Skip("its fits are slow under the race detector")
	}
	ages := evenly(12, 0, lifelog.Life)
	for _, c := range []struct {
		cell, use  string
		top, share float64
		limit      float64 // of the mean error; 0 asks only for a warning
	}{
		{"chen2020", "full to empty", 1, 1, 0.01},
		{"chen2020", "80 % to empty", 0.8, 1, 0.03},
		{"chen2020", "full to 30 %", 1, 0.7, 0.03},
		{"marquis2019", "full to empty", 1, 1, 0.01},
		{"marquis2019", "full to 30 %", 1, 0.7, 0},
	} {
		cell := succeed(p2d.Builtin(c.cell))
		known := multiscale.HealthCell{SOC: evenly(101, 0, 1), Capacity: cell.Capacity(0)}
		for _, soc := range known.SOC {
			known.Voltage = append(known.Voltage, cell.OCV(soc))
		}
		var log []battery.Sample
		for _, age := range ages {
			stretch, _ := leakyDischarge(cell, age, c.top, c.share)
			log = append(log, stretch...)
		}
		h, mean, inside := succeed(multiscale.FitHealth(t.Context(), known, log, multiscale.HealthConfig{})), 0.0, 0
		for _, age := range ages {
			_, want := leakyDischarge(cell, age, 1, 1)
			got := succeed(h.Capacity(age))
			mean += math.Abs(got.Capacity/want-1) / float64(len(ages))
			if math.Abs(got.Capacity-want) < 2*got.CapacityStd {
				inside++
			} else if c.limit > 0 || !got.Confounded {
				t.Errorf("%s, %s: on day %.0f %+.4v, want %.4f Ah", c.cell, c.use, age/86400, got, want)
			}
		}
		t.Logf("%s, %s: %.2f %%, %d of %d inside", c.cell, c.use, 100*mean, inside, len(ages))
		if c.limit > 0 && mean > c.limit {
			t.Errorf("%s, %s: want at most %g %%", c.cell, c.use, 100*c.limit)
		}
	}
}
