package main

import (
	"math"
	"path"
	"slices"

	"github.com/battery/battery/internal/conformance/field"
)

// mishap is something that befalls a measured drive's log.
type mishap struct {
	name, title string
	spoil       func(log socLog, capacity float64) socLog
}

var mishaps = []mishap{
	{"none", "nothing", func(l socLog, _ float64) socLog { return l }},
	{"dropout", "ten minutes are lost at SOC 0.6", dropout},
	{"sleep", "five days pass in the longest rest", sleepAtRest},
	{"sensors", "a loose wire, a false 22C and a false stamp", badSensors},
}

func eventsGroup(in *inputs) *group {
	g := &group{name: "events", legend: "rms error of the SOC, in points, through events of the field"}
	subjects := field.Subjects()
	for _, s := range subjects {
		var parts []*scoreCase
		for _, event := range field.Events() {
			parts = append(parts, g.add(&scoreCase{
				name:  "simulated/" + event.Name + "/" + s.Cell + "/" + s.Estimator,
				score: func() (figures, []track) { return scoreRows(must(event.Run(s))) },
			}))
		}
		g.addMean("simulated/mean/"+s.Cell+"/"+s.Estimator, parts)
	}
	for _, cell := range labCells {
		for _, m := range mishaps {
			for _, e := range []socEstimator{mixture, withCapacity} {
				var parts []*scoreCase
				for _, d := range cell.drives {
					name := path.Join(g.name, cell.name, m.name, e.name, d.name) // only the mean is a row
					parts = append(parts, &scoreCase{name: name, measured: true, score: func() (figures, []track) {
						log := m.spoil(in.socLog(cell.file(d), referenceSOC), cell.capacity)
						return log.score(e, in.fitted(cell), guess{log.soc[0], 0.005})
					}})
				}
				g.addMean(cell.name+"/"+m.name+"/"+e.name, parts)
			}
		}
	}
	g.tables = eventTables(g, subjects)
	return g
}

func scoreRows(rows []field.Row) (figures, []track) {
	var errors tally
	t := make(track, len(rows))
	for i, r := range rows {
		errors.add(100*(r.Estimate.SOC-r.SOC), 100*r.Estimate.SOCStd)
		t[i] = socPoint(r.Sample, r.SOC, r.Estimate)
	}
	if len(rows) == 0 { // the event ended, rightly, in a refusal
		errors.add(0, 0)
	}
	return errors.figures(errors.rms()), []track{t}
}

func dropout(l socLog, _ float64) socLog {
	from := len(l.soc) - len(l.middle().soc)
	to := from
	for to < len(l.soc)-1 && l.samples[to].Time < l.samples[from].Time+600 {
		to++
	}
	return socLog{slices.Concat(l.samples[:from], l.samples[to:]), slices.Concat(l.soc[:from], l.soc[to:])}
}

// sleepAtRest moves the clock on before the last row of the longest rest in mid-range.
// The cell has then not relaxed as it would have, so this is harder than a true sleep.
func sleepAtRest(l socLog, capacity float64) socLog {
	var wake int
	var began, longest float64
	for i, s := range l.samples {
		if math.Abs(s.Current) > capacity/50 || l.soc[i] > 0.85 || l.soc[i] < 0.3 {
			began = s.Time
		} else if s.Time-began > longest {
			wake, longest = i, s.Time-began
		}
	}
	l.samples = slices.Clone(l.samples)
	for i := wake; i < len(l.samples); i++ {
		l.samples[i].Time += 5 * 86400
	}
	return l
}

// badSensors spoils ten voltages, five currents and one time, a third, a half and two thirds of the way through.
func badSensors(l socLog, capacity float64) socLog {
	n := len(l.samples)
	l.samples = slices.Clone(l.samples)
	for i := range 10 {
		l.samples[n/3+i].Voltage = 2
	}
	for i := range 5 {
		l.samples[n/2+i].Current = 22 * capacity
	}
	l.samples[2*n/3].Time += 86400
	return l
}

func eventTables(g *group, subjects []field.Subject) []table {
	brief := func(r recording, c *scoreCase) string {
		return r.text(c, estimateError, 1) + " ± " + r.text(c, deviation, 1) + " (" + r.text(c, coverage, 0) + ")"
	}
	headings := []string{"what happens"}
	for _, cell := range labCells {
		headings = append(headings, cell.title)
	}
	return []table{
		{"events-simulated", []string{"estimator", "LFP", "sloping"}, func(r recording) (rows [][]string) {
			for _, s := range subjects[:len(subjects)/2] {
				rows = append(rows, []string{s.Estimator, brief(r, g.find("simulated/mean/lfp", s.Estimator)), brief(r, g.find("simulated/mean/sloping", s.Estimator))})
			}
			return rows
		}},
		{"events-measured", headings, func(r recording) (rows [][]string) {
			for _, m := range mishaps {
				row := []string{m.title}
				for _, cell := range labCells {
					row = append(row, brief(r, g.find(cell.name, m.name, mixture.name)))
				}
				rows = append(rows, row)
			}
			return rows
		}},
	}
}
