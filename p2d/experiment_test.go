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
	for _, row := range c.rows(tb) {
		if row["step_time_s"] == 0 {
			began = last
		}
		last = began + row["step_time_s"]
		log = append(log, truth{
			Sample: battery.Sample{Time: last, Current: row["current_A"], Voltage: row["voltage_V"], Temperature: row["temperature_K"]},
			anode:  row["anode_potential_sep_V"],
		})
	}
	return log
}

// score is how an observer did, once it had had time to settle.
type score struct {
	voltage, anode, surface, soc tally
	socSigmas, anodeSigmas       tally // errors over their deviations
}

func (s score) String() string {
	return fmt.Sprintf("largest errors: voltage %.2f mV, anode %.2f mV, surface %.3f %%, SOC %.2f %% (%.1f and %.1f deviations)",
		1e3*s.voltage.worst, 1e3*s.anode.worst, 100*s.surface.worst, 100*s.soc.worst, s.anodeSigmas.worst, s.socSigmas.worst)
}

// follow feeds the log to an observer with 1 mV of noise, and scores it from settling seconds after the first row.
func follow(tb testing.TB, cell *p2d.Cell, config p2d.ObserverConfig, log []truth, settling float64, thermometer bool) (s score) {
	tb.Helper()
	o, noise, p := newObserver(tb, cell, config), rand.New(rand.NewPCG(1, 2)), cell.Parameters()
	var nodes []p2d.Node
	for _, row := range log {
		sample := row.Sample
		if sample.Voltage += 1e-3 * noise.NormFloat64(); !thermometer {
			sample.Temperature = 0
		}
		estimate, err := o.Update(sample)
		check(tb, err)
		if row.Time < log[0].Time+settling {
			continue
		}
		anode, std := o.AnodePotential()
		s.voltage.add(estimate.Voltage - row.Voltage)
		s.anode.add(anode - row.anode)
		s.anodeSigmas.add((anode - row.anode) / std)
		if row.surfaces == nil {
			continue
		}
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
