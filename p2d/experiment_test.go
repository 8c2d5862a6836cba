package p2d_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/p2d"
)

// truth is a sample with the inner state behind it.
type truth struct {
	battery.Sample
	soc, anode float64
	surfaces   []float64 // mol/m³, by volume; nil if not known
}

func newObserver(tb testing.TB, cell *p2d.Cell, config p2d.ObserverConfig) *p2d.Observer {
	tb.Helper()
	o, err := p2d.NewObserver(cell, config)
	check(tb, err)
	return o
}

func readTruth(sim *p2d.Simulator, time float64) truth {
	s := sim.Summary()
	row := truth{Sample: battery.Sample{Time: time, Current: s.Current, Voltage: s.Voltage, Temperature: s.Temperature}, soc: s.SOC, anode: s.AnodePotential}
	for _, node := range sim.AppendNodes(nil) {
		row.surfaces = append(row.surfaces, node.SurfaceConcentration)
	}
	return row
}

// simulate runs the case on our own model, with a row a second.
func (c referenceCase) simulate(tb testing.TB) (log []truth) {
	sim, time := c.start(tb, c.cell(tb), p2d.SimulatorConfig{}), 0.0
	for _, step := range c.Steps {
		for elapsed, ended := 0.0, false; !ended && (step.Duration == 0 || elapsed < step.Duration); {
			var dt float64
			dt, ended = step.advance(tb, sim, 1)
			elapsed, time = elapsed+dt, time+dt
			log = append(log, readTruth(sim, time))
		}
	}
	return log
}

// recorded returns PyBaMM's solution as a log, at its own irregular times.
func (c referenceCase) recorded(tb testing.TB) (log []truth) {
	var began, last float64
	cell := c.cell(tb)
	soc, before := c.start(tb, cell, p2d.SimulatorConfig{}).SOC(), battery.Sample{}
	for _, row := range c.rows(tb) {
		if row["step_time_s"] == 0 {
			began = last
		}
		last = began + row["step_time_s"]
		sample := battery.Sample{Time: last, Current: row["current_A"], Voltage: row["voltage_V"], Temperature: row["temperature_K"]}
		soc -= (before.Current + sample.Current) / 2 * (sample.Time - before.Time) / 3600 / cell.Capacity(0)
		log, before = append(log, truth{Sample: sample, soc: soc, anode: row["anode_potential_sep_V"]}), sample
	}
	return log
}

// score is how an observer did, once it had had time to settle.
type score struct {
	voltage, anode, surface, soc tally
	lowAnode                     tally // where the true potential is below 0.3 V
	socSigmas, anodeSigmas       tally // errors over their deviations
}

func (s score) String() string {
	return fmt.Sprintf("largest errors: voltage %.2f mV, anode %.2f mV (%.2f below 0.3 V), surface %.3f %%, SOC %.2f %% (%.1f and %.1f deviations)",
		1e3*s.voltage.worst, 1e3*s.anode.worst, 1e3*s.lowAnode.worst, 100*s.surface.worst, 100*s.soc.worst, s.anodeSigmas.worst, s.socSigmas.worst)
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
	o, p := newObserver(tb, cell, config), cell.Parameters()
	var nodes []p2d.Node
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
		anode, std := o.AnodePotential()
		s.voltage.add(estimate.Voltage - row.Voltage)
		s.anode.add(anode - row.anode)
		if row.anode < 0.3 {
			s.lowAnode.add(anode - row.anode)
		}
		s.anodeSigmas.add((anode - row.anode) / std)
		s.soc.add(estimate.SOC - math.Max(0, math.Min(row.soc, 1)))
		s.socSigmas.add((estimate.SOC - math.Max(0, math.Min(row.soc, 1))) / estimate.SOCStd)
		if nodes = o.AppendNodes(nodes[:0]); len(nodes) == len(row.surfaces) {
			for k, node := range nodes {
				most := p.Positive.Material.MaxConcentration
				if node.Position < p.Negative.Thickness {
					most = p.Negative.Material.MaxConcentration
				}
				s.surface.add((node.SurfaceConcentration - row.surfaces[k]) / most)
			}
		}
	}
	return s
}

// from returns the log from a time on.
func from(log []truth, time float64) []truth {
	return log[slices.IndexFunc(log, func(row truth) bool { return row.Time >= time }):]
}

// TestPaperExperiments repeats those of Oehler et al.: the observer starts late,
// believing the cell still empty, and the cell is the observer's own model.
func TestPaperExperiments(t *testing.T) {
	skipIfShort(t)
	cases := referenceCases(t)
	for name, starts := range map[string][]float64{
		"mj1_quartic_cccv_0.5C": {200}, "mj1_quartic_cccv_1C": {200, 300, 900, 1800}, "mj1_quartic_cccv_2C": {200},
		"mj1_quartic_pulse_charge": {250, 260, 400},
	} {
		c := cases[name]
		log := c.simulate(t)
		for i, start := range starts {
			part := from(log, start)
			if i > 0 {
				part = part[:400]
			}
			s := observe(t, c.cell(t), p2d.ObserverConfig{SOCStd: 0.3, ModelError: p2d.ModelError{Noise: 1e-3}}, part, 100, noisy(1))
			t.Logf("%s from %g s: %v", name, start, s)
			near(t, name+": voltage error", s.voltage.worst, 0, 5e-3)
			near(t, name+": surface stoichiometry error", s.surface.worst, 0, 0.005)
			near(t, name+": anode potential error", s.anode.worst, 0, 2e-3)
		}
	}
}

// TestObservesPyBaMM starts 30 points wrong on solutions that the observer's coarse mesh cannot match.
func TestObservesPyBaMM(t *testing.T) {
	skipIfShort(t)
	for name, c := range referenceCases(t) {
		if strings.HasPrefix(name, "sei_") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			cell, log := c.cell(t), c.recorded(t)
			soc := log[0].soc
			for _, guess := range []float64{soc - 0.3, soc + 0.3} {
				if guess < 0 || guess > 1 {
					continue
				}
				s := observe(t, cell, p2d.ObserverConfig{SOC: guess}, log, 300, noisy(1))
				t.Logf("from %.2f: %v", guess, s)
				// Where a discharge empties the anode its potential is too steep for a quartic profile on six volumes.
				if c.Set == "MJ1" || !strings.Contains(name, "discharge") {
					near(t, "anode potential error", s.anode.worst, 0, 5e-3)
				}
				near(t, "anode potential error below 0.3 V", s.lowAnode.worst, 0, 5e-3)
				near(t, "anode potential error in deviations", s.anodeSigmas.worst, 0, 2)
			}
		})
	}
}
