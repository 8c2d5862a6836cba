package main

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/scenario"
	"github.com/battery/battery/multiscale"
)

// servingType is a physical cell that is simulated in service, with the most error allowed of its SOC and its capacity.
type servingType struct {
	name, title, source string
	soc, capacity       float64
}

var (
	servingTypes = []servingType{
		{"chen2020", "`chen2020`", "chen2020", 1.2, 2}, {"mj1", "`mj1`", "mj1", 1.2, 2},
		{"nmc", "BPX NMC", bpxNMC, 1.2, 2}, {"lfp", "BPX LFP", bpxLFP, 2.5, 4},
	}
	duties = []scenario.Duty{scenario.Car, scenario.Home}
	wears  = []struct {
		name, title string
		scenario.Wear
	}{
		{"lithium", "loses lithium", scenario.Wear{Lithium: 0.15}},
		{"material", "loses lithium and material", scenario.Wear{Lithium: 0.15, Material: 0.08}},
		{"old", "begins at 85 %", scenario.Wear{Before: 0.15, Lithium: 0.05}},
	}
)

// unscored is the start of a service that is left out, in s.
const unscored = 14 * 86400

// circuitOf returns the circuit that is fitted to the simulated tests of a new cell.
func (in *inputs) circuitOf(t servingType) *ecm.Cell {
	return in.kept("simulated-"+t.name, func() *ecm.Cell {
		return must(scenario.FitCircuit(context.Background(), in.physicalCell(t.source)))
	})
}

func addYears(g *group, in *inputs) {
	seed := uint64(100)
	for _, t := range servingTypes {
		for _, duty := range duties {
			for i, wear := range wears {
				seed++
				service := scenario.Service{Cells: []scenario.Wear{wear.Wear}, Duty: duty, Days: 365, Seed: seed}
				add := func(name string, start func(*ecm.Cell) capacityEstimator) *scoreCase {
					return g.add(&scoreCase{name: "year/" + t.name + "/" + duty.Name + "/" + name, measured: isBPX(t.source), score: func() (figures, []track) {
						own := service
						own.Type = in.physicalCell(t.source)
						return scoreYear(start(in.circuitOf(t)), own)
					}})
				}
				c := add(wear.name, func(cell *ecm.Cell) capacityEstimator { return must(ecm.NewEstimator(cell, ecm.EstimatorConfig{})) })
				switch {
				case i == 0:
					c.limits = append(honestLife(), atMost(estimateError, t.soc), atMost(capacityError, t.capacity))
				case wear.Before == 0:
					c.limits = honestLife()
				default:
					c.limits = []limit{atLeast(coverage, 90)}
				}
				if i == 0 && duty.Name == scenario.Car.Name {
					add("multiscale", func(cell *ecm.Cell) capacityEstimator {
						return must(multiscale.NewEstimator(cell, multiscale.EstimatorConfig{}))
					})
				}
			}
		}
	}
}

func honestLife() []limit { return []limit{atLeast(coverage, 90), atLeast(capacityCoverage, 90)} }

// scoreYear returns the track of the capacity, at a row in a hundred.
func scoreYear(e capacityEstimator, service scenario.Service) (figures, []track) {
	var socs, capacities tally
	var t track
	rows := 0
	check(service.Run(context.Background(), func(r scenario.Reading) error {
		estimate, err := e.Update(r.Sample)
		p := socPoint(r.Sample, r.Capacities[0], estimate)
		if p.estimate, p.deviation = e.Capacity(); r.Time > unscored {
			socs.add(100*(estimate.SOC-r.SOCs[0]), 100*estimate.SOCStd)
			capacities.addRelative(p.estimate, p.deviation, p.truth)
		}
		if rows++; rows%100 == 0 || estimate.Flags.Has(battery.Restarted) {
			t = append(t, p)
		}
		return err
	}))
	return socs.figures(socs.rms(), capacities.capacityFigures()...), []track{t}
}

// Figures of a pack: of its cells, and the last day on which it named another as the smallest.
var (
	cellError         = quantity{"cell-error", nearZero}
	cellCoverage      = quantity{"cell-coverage", covering}
	cellCapacityError = quantity{"cell-capacity-error", nearZero}
	misnamedUntil     = quantity{"misnamed-until", nearZero}
)

var shortCells = []struct {
	name, title string
	scenario.Wear
}{{"smaller", "is smaller", scenario.Wear{Smaller: 0.15}}, {"aged", "has lost lithium", scenario.Wear{Before: 0.15}}}

func addPacks(g *group, in *inputs) {
	seed := uint64(200)
	for _, t := range servingTypes[2:] {
		for _, duty := range duties {
			for _, short := range shortCells {
				seed++
				service := scenario.Service{Cells: scenario.UnequalCells(8, short.Wear, rand.New(rand.NewPCG(seed, 1))), Duty: duty, Days: 30, Seed: seed}
				g.add(&scoreCase{name: "pack/" + t.name + "/" + duty.Name + "/" + short.name, measured: true, limits: honestLife(), score: func() (figures, []track) {
					service.Type = in.physicalCell(t.source)
					return scorePack(in.circuitOf(t), service)
				}})
			}
		}
	}
}

// scorePack gives the string's SOC and capacity as its own figures, from the second week on.
func scorePack(cell *ecm.Cell, service scenario.Service) (figures, []track) {
	pack := must(ecm.NewPack(cell, ecm.PackConfig{Cells: len(service.Cells)}))
	var socs, capacities, cellSOCs, cellCapacities tally
	var t track
	var misnamed float64
	check(service.Run(context.Background(), func(r scenario.Reading) error {
		e, err := pack.Update(ecm.PackSample{Time: r.Time, Current: r.Current, Voltages: r.Voltages, Temperature: r.Temperature})
		soc, capacity, smallest := r.Usable()
		if e.Smallest != smallest {
			misnamed = r.Time / 86400
		}
		if t = append(t, point{Sample: r.Sample, truth: soc, estimate: e.SOC, deviation: e.SOCStd, flags: e.Flags}); r.Time < unscored/2 {
			return err
		}
		socs.add(100*(e.SOC-soc), 100*e.SOCStd)
		capacities.addRelative(e.Capacity, e.CapacityStd, capacity)
		for i := range r.SOCs {
			c := pack.Cell(i)
			cellSOCs.add(100*(c.SOC-r.SOCs[i]), 100*c.SOCStd)
			cellCapacities.addRelative(c.Capacity, c.CapacityStd, r.Capacities[i])
		}
		return err
	}))
	return socs.figures(socs.rms(), append(capacities.capacityFigures(),
		figure{cellError, cellSOCs.rms()}, figure{cellCoverage, math.Min(cellSOCs.coverage(), cellCapacities.coverage())},
		figure{cellCapacityError, cellCapacities.meanSize()}, figure{misnamedUntil, misnamed})...), []track{t}
}
