package main

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/numeric"
)

// Figures of the capacity, in per cent, in a case whose own are those of the SOC.
var (
	capacityError     = quantity{"capacity-error", nearZero}
	capacityDeviation = quantity{"capacity-deviation", nearZero}
	capacityCoverage  = quantity{"capacity-coverage", covering}
)

func (t tally) capacityFigures() figures {
	return figures{{capacityError, t.meanSize()}, {capacityDeviation, t.deviations / t.count}, {capacityCoverage, t.coverage()}}
}

func lifeGroup(in *inputs) *group {
	g := &group{name: "life", legend: "`ecm.Estimator`: rms error of the SOC in points (years, packs, aged), or mean error of the capacity in per cent"}
	addYears(g, in)
	addPacks(g, in)
	addAgedDrives(g, in)
	addRetired(g, in)
	addRandomWalk(g, in)
	addVehicles(g, in)
	addCycled(g, in)
	g.tables = lifeTables(g)
	return g
}

// learnCapacity returns the track of the default estimator's capacity in Ah. A guess of 0 tells it nothing.
func learnCapacity(cell *ecm.Cell, guess float64, log []battery.Sample, truth float64) track {
	e := must(ecm.NewEstimator(cell, ecm.EstimatorConfig{}))
	if guess != 0 {
		check(e.SetCapacity(guess, guess/4))
	}
	return trackCapacity(e, log, truth)
}

// agedShare is the factor on a drive's current that makes its cell seem to have so much of its capacity.
const agedShare = 0.87

func addAgedDrives(g *group, in *inputs) {
	for _, cell := range labCells {
		var parts []*scoreCase
		for _, d := range cell.drives {
			parts = append(parts, g.add(&scoreCase{name: "aged/" + cell.name + "/" + d.name, measured: true, score: func() (figures, []track) {
				log := in.socLog(cell.file(d), referenceSOC).spoiled(func(s *battery.Sample) { s.Current *= agedShare })
				scored, tracks := log.score(mixture, in.fitted(cell), guess{})
				return append(scored, learnCapacity(in.fitted(cell), 0, log.samples, agedShare*cell.capacity).relativeErrors().capacityFigures()...), tracks
			}}))
		}
		g.addCautiousMean("aged/"+cell.name+"/mean", parts, atLeast(coverage, 90))
	}
}

var retiredCells, lfpModels = []string{"cell22", "cell2"}, []string{"a123", aircraft}

// lfpCell returns the one of lfpModels with a name.
func (in *inputs) lfpCell(model string) *ecm.Cell {
	if model == aircraft {
		return must(ecm.Builtin(aircraft))
	}
	return in.fitted(a123)
}

func addRetired(g *group, in *inputs) {
	for _, name := range retiredCells {
		for _, model := range lfpModels {
			g.add(&scoreCase{name: "a123-retired/" + name + "/" + model, measured: true, limits: []limit{atLeast(estimateError, -4), atMost(estimateError, 4)}, score: func() (figures, []track) {
				_, capacities := in.references("a123-retired/" + name)
				t := learnCapacity(in.lfpCell(model), 0, in.samples("cells/a123-retired/"+name+"/timeseries.csv.gz"), capacities[0])
				errors := finalErrors(t)
				return errors.figures(errors.bias()), []track{t}
			}})
		}
	}
}

func addRandomWalk(g *group, in *inputs) {
	// The reference is a discharge at 1 A. By the rested voltages, the capacity of the OCV is on average so much more.
	const restedShare = 1.05
	const name, folder = "nasa-random-walk/RW26", "cells/nasa-random-walk/RW26/"
	fit := func() *ecm.Cell {
		tests := in.samples(folder + "checkups.csv.gz")
		firstDay := tests[:slices.IndexFunc(tests, func(s battery.Sample) bool { return s.Time > tests[0].Time+86400 })]
		_, capacities := in.references(name)
		return fitCircuit(capacities[0], ecm.Log{Samples: firstDay})
	}
	for _, part := range []string{"whole", "discharges"} {
		g.add(&scoreCase{name: "RW26/" + part, measured: true, limits: []limit{atMost(estimateError, 4), atLeast(coverage, 90)}, score: func() (figures, []track) {
			log := slices.DeleteFunc(in.samples(folder+"timeseries.csv.gz"), func(s battery.Sample) bool { return part != "whole" && s.Current < 0 })
			ages, capacities := in.references(name)
			floats.Scale(restedShare, capacities)
			return scoreLife(learnCapacity(in.kept("RW26", fit), 0, log, math.NaN()), ages[1:], capacities[1:])
		}})
	}
}

func addVehicles(g *group, in *inputs) {
	// A capacity is as good as constant over a month, and is scored from the second week on.
	score := func(name string, series float64, cell func([]battery.Sample) *ecm.Cell, guess float64) func() (figures, []track) {
		return func() (figures, []track) {
			log := in.samples("cells/scut-vehicles/" + name + "/timeseries.csv.gz")
			for i := range log {
				log[i].Voltage /= series
			}
			truth := numeric.Median(in.columns("cells/scut-vehicles/"+name+"/capacity.csv", "Reference Capacity / Ah")[0])
			t := learnCapacity(cell(log), guess, log, truth)
			errors := t[slices.IndexFunc(t, func(p point) bool { return p.Time > t[0].Time+7*86400 }):].relativeErrors()
			return errors.figures(errors.meanSize(), figure{bias, errors.bias()}), []track{t}
		}
	}
	own := func(log []battery.Sample) *ecm.Cell {
		return in.kept("vehicle1", func() *ecm.Cell { return fitCircuit(carCapacity, ecm.Log{Samples: log}) })
	}
	const carRated, busRated, busSeries = 150, 645, 156
	covered := []limit{atLeast(coverage, 90)}
	g.add(&scoreCase{name: "vehicle1/fitted", measured: true, limits: append(covered, atMost(estimateError, 2)), score: score("vehicle1", carSeries, own, 0)})
	g.add(&scoreCase{name: "vehicle1/from-rated", measured: true, limits: covered, score: score("vehicle1", carSeries, own, carRated)})
	g.add(&scoreCase{name: "vehicle1/table", measured: true, limits: covered, score: score("vehicle1", carSeries, in.carCell, carRated)})
	for _, model := range lfpModels {
		g.add(&scoreCase{name: "vehicle8/" + model, measured: true, limits: covered, score: score("vehicle8", busSeries, func([]battery.Sample) *ecm.Cell {
			return must(in.lfpCell(model).Pack(1, int(busRated/a123.capacity)))
		}, 0)})
	}
	g.add(&scoreCase{name: "vehicle8/table", measured: true, limits: covered, score: score("vehicle8", busSeries, func([]battery.Sample) *ecm.Cell {
		ocv := in.ocv("cells/scut-vehicles/vehicle8/ocv_from_log.csv")
		floats.Scale(1.0/busSeries, ocv.Values)
		return must(ecm.NewCell(ecm.Parameters{Capacity: busRated, OCV: ocv, Resistance: ecm.Constant(0.0003)}))
	}, 0)})
}

// addCycled has the cases of the group capacity that are measured.
func addCycled(g *group, in *inputs) {
	for _, name := range calceCells {
		g.add(&scoreCase{name: "calce-cs2/" + name, measured: true, score: func() (figures, []track) {
			ages, capacities := in.references("calce-cs2/" + name)
			return scoreLife(learnCapacity(in.calceCell(), 0, in.samples(calceLog(name)), math.NaN()), ages, capacities)
		}})
	}
	for _, d := range panasonic.drives {
		g.add(&scoreCase{name: panasonic.name + "/" + d.name, measured: true, score: func() (figures, []track) {
			t := learnCapacity(in.fitted(panasonic), capacityGuess*panasonic.capacity, in.samples(panasonic.file(d)), panasonic.capacity)
			errors := finalErrors(t)
			return errors.figures(errors.bias()), []track{t}
		}})
	}
}
