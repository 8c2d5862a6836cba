package main

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
)

// The car's pack.
const (
	carFolder   = "cells/scut-vehicles/vehicle1/"
	carSeries   = 91
	carCapacity = 138 // Ah
)

// Net charges over the log's long steps.
var (
	countedCharge = quantity{"estimated-Ah", shown}
	bmsCharge     = quantity{"bms-Ah", shown}
	excessCharge  = quantity{"excess-Ah", nearZero} // the first less the second
	longSteps     = quantity{"steps", shown}
)

var fieldEstimators = []socEstimator{mixture, bank, withCapacity}

// longStepKinds choose among the long steps by a current, in A, that both ends exceed.
var longStepKinds = []struct {
	name, title string
	least       float64
}{
	{"long-steps", "all", math.Inf(-1)},
	{"long-steps-on-discharge", "those that begin and end on discharge", 0},
}

func fieldGroup(in *inputs) *group {
	g := &group{name: "field", legend: "rms difference from the SOC of the vehicle's BMS, in points"}
	log := sync.OnceValue(func() socLog {
		return in.socLog(carFolder+"timeseries.csv.gz", bmsSOC).spoiled(func(s *battery.Sample) { s.Voltage /= carSeries })
	})
	cell := sync.OnceValue(func() *ecm.Cell { return in.carCell(log().samples) })
	for _, e := range fieldEstimators {
		g.add(&scoreCase{name: "vehicle1/" + e.name, measured: true, score: func() (figures, []track) { return log().score(e, cell(), guess{}) }})
	}
	for _, steps := range longStepKinds {
		g.add(&scoreCase{name: "vehicle1/" + steps.name + "/mixture", measured: true, score: func() (figures, []track) {
			return countLongSteps(cell(), log(), steps.least)
		}})
	}
	g.tables = fieldTables(g)
	return g
}

// carCell has the OCV that was read off the car's log, and one resistance.
func (in *inputs) carCell(log []battery.Sample) *ecm.Cell {
	ocv := in.ocv(carFolder + "ocv_from_log.csv")
	floats.Scale(1.0/carSeries, ocv.Values)
	return must(ecm.NewCell(ecm.Parameters{Capacity: carCapacity, OCV: ocv, Resistance: ecm.Constant(stepResistance(log))}))
}

// stepResistance is the median, in ohms, over the changes of more than C/3 between rows of the usual 10 s.
func stepResistance(log []battery.Sample) float64 {
	var resistances []float64
	for i, s := range log[1:] {
		if change := s.Current - log[i].Current; s.Time-log[i].Time <= 10 && math.Abs(change) > carCapacity/3 {
			resistances = append(resistances, (log[i].Voltage-s.Voltage)/change)
		}
	}
	slices.Sort(resistances)
	return stat.Quantile(0.5, stat.Empirical, resistances, nil)
}

// countLongSteps sums the estimate's change in charge over the steps of 60 to 1000 s, in which the car was parked or driven unlogged.
func countLongSteps(cell *ecm.Cell, log socLog, least float64) (figures, []track) {
	_, tracks := log.score(mixture, cell, guess{log.soc[0], guessStd})
	var counted, seen, steps float64
	for i, p := range tracks[0][1:] {
		before := tracks[0][i]
		if dt := p.Time - before.Time; dt >= 60 && dt <= 1000 && min(before.Current, p.Current) > least {
			counted, seen, steps = counted+carCapacity*(before.estimate-p.estimate), seen+carCapacity*(before.truth-p.truth), steps+1
		}
	}
	return figures{{countedCharge, counted}, {bmsCharge, seen}, {excessCharge, counted - seen}, {longSteps, steps}}, tracks
}

func fieldTables(g *group) []table {
	return []table{
		{"field", []string{"estimator", "rms difference", "mean deviation", "within two deviations, %"}, func(r recording) (rows [][]string) {
			for _, e := range fieldEstimators {
				c := g.find("vehicle1", e.name)
				rows = append(rows, []string{e.title, r.text(c, estimateError, 2), r.text(c, deviation, 2), r.text(c, coverage, 0)})
			}
			return rows
		}},
		{"field-steps", []string{"steps of 60 to 1,000 s", "number", "estimated, Ah", "seen by the BMS, Ah"}, func(r recording) (rows [][]string) {
			for _, steps := range longStepKinds {
				c := g.find("vehicle1", steps.name, mixture.name)
				rows = append(rows, []string{steps.title, r.text(c, longSteps, 0), r.text(c, countedCharge, 0), r.text(c, bmsCharge, 0)})
			}
			return rows
		}},
	}
}
