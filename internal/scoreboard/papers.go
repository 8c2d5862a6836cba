package main

import (
	"context"
	"slices"
	"strings"

	"github.com/battery/battery/internal/papers"
)

var settledAfter = quantity{"settled-s", shown}

func papersGroup(in *inputs) *group {
	g := &group{name: "papers", legend: "mean absolute error of each paper's own method and of ours, in the units of docs/accuracy.md"}
	for _, study := range papers.Studies() {
		if study.Name != "zhou" {
			addStudy(g, study.Name, study, false)
			g.tables = append(g.tables, studyTable(g, study))
			continue
		}
		lives := append([]measuredLife{{folder: "simulated", title: "simulated"}}, steadyLives...)
		addStudy(g, "zhou/simulated", study, false)
		for _, life := range steadyLives {
			addStudy(g, "zhou/"+life.folder, papers.ZhouStudy(func() papers.Life { return paperLife(in, life) }), true)
		}
		g.tables = append(g.tables, livesTable(g, study, lives))
	}
	return g
}

func paperLife(in *inputs, life measuredLife) papers.Life {
	folder := "cells/" + life.folder
	l := papers.Life{OCV: in.ocv(folder + "/ocv_bol.csv"), Capacity: life.nominal, Log: in.samples(folder + "/timeseries.csv.gz")}
	ages, capacities := in.references(life.folder)
	for i, age := range ages {
		l.References = append(l.References, papers.Point{Time: age, Truth: capacities[i]})
	}
	return l
}

func addStudy(g *group, name string, study papers.Study, measured bool) {
	for _, trial := range study.Trials {
		g.add(&scoreCase{name: name + "/" + trial.Name, measured: measured, score: func() (figures, []track) {
			score := study.Score(must(trial.Run(context.Background())))
			scored := figures{{estimateError, score.Error}}
			if score.Deviation > 0 {
				scored = append(scored, figure{deviation, score.Deviation}, figure{coverage, score.Coverage})
			}
			if study.Tolerance > 0 {
				scored = append(scored, figure{settledAfter, score.Settled})
			}
			return scored, nil
		}})
	}
}

func studyCell(r recording, c *scoreCase) string {
	text := r.text(c, estimateError, 2)
	if r[c.name].index(coverage) >= 0 {
		text = r.covered(c)
	}
	if r[c.name].index(settledAfter) >= 0 {
		text += ", " + r.text(c, settledAfter, 0) + " s"
	}
	return text
}

// studyTable lays out trials that are named A/B, with the more numerous of the two down the side.
func studyTable(g *group, study papers.Study) table {
	var parts [2][]string
	for _, trial := range study.Trials {
		for i, part := range strings.SplitN(trial.Name, "/", 2) {
			if !slices.Contains(parts[i], part) {
				parts[i] = append(parts[i], part)
			}
		}
	}
	down := 0
	if len(parts[1]) > len(parts[0]) {
		down = 1
	}
	return table{"papers-" + study.Name, append([]string{""}, parts[1-down]...), func(r recording) (rows [][]string) {
		for _, side := range parts[down] {
			row := []string{side}
			for _, top := range parts[1-down] {
				var name [2]string
				name[down], name[1-down] = side, top
				row = append(row, studyCell(r, g.find(study.Name, name[0], name[1])))
			}
			rows = append(rows, row)
		}
		return rows
	}}
}

func livesTable(g *group, study papers.Study, lives []measuredLife) table {
	headings := []string{"cell"}
	for _, trial := range study.Trials {
		headings = append(headings, strings.ReplaceAll(trial.Name, "/", ", "))
	}
	return table{"papers-" + study.Name, headings, func(r recording) (rows [][]string) {
		for _, life := range lives {
			row := []string{life.title}
			for _, trial := range study.Trials {
				row = append(row, studyCell(r, g.find(study.Name, life.folder, trial.Name)))
			}
			rows = append(rows, row)
		}
		return rows
	}}
}
