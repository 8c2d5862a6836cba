package main

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/scenario"
	"github.com/battery/battery/multiscale"
)

var (
	bias = quantity{"bias", shown} // the mean of the signed errors

	capacityFilters = []multiscale.Filter{multiscale.NestedFilter, multiscale.DualFilter, multiscale.JointFilter}
)

// capacityGuess is a share of the cell's stated capacity.
const capacityGuess = 0.8

func capacityGroup(in *inputs) *group {
	g := &group{name: "capacity", legend: "error of the capacity in per cent: the worst final one (satellite), the final one (drives) or the mean size (lives)"}
	addSatellite(g)
	addCapacityDrives(g, in)
	addLives(g, in)
	g.tables = capacityTables(g)
	return g
}

// followCapacity returns the track of the capacity in Ah, which is first guessed too low.
func followCapacity(cell *ecm.Cell, config multiscale.EstimatorConfig, log []battery.Sample, truth float64) track {
	config.Capacity = capacityGuess * cell.Capacity()
	return trackCapacity(must(multiscale.NewEstimator(cell, config)), log, truth)
}

type capacityEstimator interface {
	battery.Estimator
	Capacity() (capacity, std float64)
}

func trackCapacity(e capacityEstimator, log []battery.Sample, truth float64) track {
	t := make(track, len(log))
	for i, s := range log {
		t[i] = socPoint(s, truth, must(e.Update(s)))
		t[i].estimate, t[i].deviation = e.Capacity()
	}
	return t
}

// finalErrors tallies the last point of each track.
func finalErrors(tracks ...track) (errors tally) {
	for _, t := range tracks {
		last := t[len(t)-1]
		errors.addRelative(last.estimate, last.deviation, last.truth)
	}
	return errors
}

func addSatellite(g *group) {
	const seeds = 20
	for _, trial := range must(scenario.Trials(must(ecm.Builtin("satellite-nca")))) {
		log := sync.OnceValue(func() []battery.Sample {
			log, _, err := scenario.Satellite(context.Background(), trial.Truth)
			return must(log, err)
		})
		for _, filter := range capacityFilters {
			g.add(&scoreCase{name: "satellite/" + strings.ReplaceAll(trial.Name, ", ", "-") + "/" + filter.String(), score: func() (figures, []track) {
				config := multiscale.EstimatorConfig{Filter: filter, SOC: scenario.SatelliteSOC - 0.1}
				var tracks []track
				for seed := range seeds {
					tracks = append(tracks, followCapacity(trial.Model, config, must(scenario.Measure(log(), trial.Truth, seed)), trial.Truth.Capacity()))
				}
				errors := finalErrors(tracks...)
				return errors.figures(errors.worst), tracks
			}})
		}
	}
}

func addCapacityDrives(g *group, in *inputs) {
	for _, d := range panasonic.drives {
		for _, filter := range capacityFilters {
			c := g.add(&scoreCase{name: panasonic.name + "/" + d.name + "/" + filter.String(), measured: true, score: func() (figures, []track) {
				t := followCapacity(in.fitted(panasonic), multiscale.EstimatorConfig{Filter: filter}, in.samples(panasonic.file(d)), panasonic.capacity)
				errors := finalErrors(t)
				return errors.figures(errors.bias()), []track{t}
			}})
			// The other drives are of a colder or an older cell, whose capacity is less certain.
			if filter == multiscale.NestedFilter && slices.Contains(panasonicWarmDrives, d) {
				c.limits = []limit{over(estimateError, -3), under(estimateError, 3), atLeast(coverage, 100)}
			}
		}
	}
}

var calceCells = []string{"CS2_35", "CS2_37"}

func calceLog(name string) string { return "cells/calce-cs2/" + name + "/timeseries.csv.gz" }

// calceCell has CS2_35's first OCV curve, and round numbers for a circuit.
func (in *inputs) calceCell() *ecm.Cell {
	return must(ecm.NewCell(ecm.Parameters{
		Capacity: 1.1, OCV: in.ocv("cells/calce-cs2/CS2_35/ocv_bol.csv"),
		Resistance: ecm.Constant(0.09), Pairs: []ecm.Pair{{Resistance: ecm.Constant(0.03), TimeConstant: ecm.Constant(60)}},
	}))
}

func addLives(g *group, in *inputs) {
	for _, name := range calceCells {
		log := sync.OnceValue(func() []battery.Sample { return in.samples(calceLog(name)) })
		for _, filter := range capacityFilters {
			c := g.add(&scoreCase{name: "calce-cs2/" + name + "/" + filter.String(), measured: true, score: func() (figures, []track) {
				ages, capacities := in.references("calce-cs2/" + name)
				return scoreLife(followCapacity(in.calceCell(), multiscale.EstimatorConfig{Filter: filter}, log(), math.NaN()), ages, capacities)
			}})
			if filter == multiscale.NestedFilter {
				c.limits = []limit{under(estimateError, 1.5), over(coverage, 90)}
			}
		}
	}
}

var cycles = quantity{"cycles", shown}

// scoreLife holds the estimate at the time of each reference against it.
func scoreLife(t track, ages, capacities []float64) (figures, []track) {
	samplesUntil := func(age float64) int {
		count, _ := slices.BinarySearchFunc(t, age+0.5, func(s point, end float64) int { return cmp.Compare(s.Time, end) })
		return count
	}
	var errors tally
	for i, age := range ages {
		p := &t[samplesUntil(age)-1]
		p.truth = capacities[i]
		errors.addRelative(p.estimate, p.deviation, p.truth)
	}
	return errors.figures(errors.meanSize(), figure{bias, errors.bias()}, figure{worstError, errors.worst}, figure{cycles, errors.count}), []track{t}
}

func capacityTables(g *group) []table {
	// byFilter makes a row of the three filters' cases under a name.
	byFilter := func(title, name string, text func(*scoreCase) string) []string {
		cells := []string{title}
		for _, filter := range capacityFilters {
			cells = append(cells, text(g.find(name, filter.String())))
		}
		return cells
	}
	return []table{
		{"capacity-satellite", []string{"model", "nested", "dual", "joint"}, func(r recording) [][]string {
			text := func(c *scoreCase) string { return r.text(c, estimateError, 2) + " (" + r.text(c, deviation, 2) + ")" }
			return [][]string{
				byFilter("matched", "satellite/matched", text),
				byFilter("mismatched, with the `ModelError` of a simulation", "satellite/mismatched", text),
				byFilter("mismatched, with the default `ModelError`", "satellite/mismatched-admitted", text),
			}
		}},
		{"capacity-drives", []string{"drive", "nested", "dual", "joint"}, func(r recording) (rows [][]string) {
			for _, d := range panasonic.drives {
				rows = append(rows, byFilter(d.title, panasonic.name+"/"+d.name, r.signedError))
			}
			return rows
		}},
		{"capacity-lives", []string{"cell and filter", "cycles", "mean absolute error", "bias", "worst", "within two deviations, %"}, func(r recording) (rows [][]string) {
			for _, name := range calceCells {
				for _, filter := range capacityFilters {
					c := g.find("calce-cs2", name, filter.String())
					rows = append(rows, []string{
						name + ", " + filter.String(), r.text(c, cycles, 0), r.text(c, estimateError, 2),
						signed(r.value(c, bias), 2), r.text(c, worstError, 1), r.text(c, coverage, 0),
					})
				}
			}
			return rows
		}},
	}
}
