package main

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
)

// circumstance is a way in which the default estimator has less to go on than a full set of tests and a drive.
// It is told that the cell is new, so that the widths are those of the circumstance alone.
type circumstance struct {
	name, title string
	cells       []labCell // whose files allow it
	// describe makes the cell; nil means the fit to all its logs.
	describe func(*inputs, labCell) *ecm.Cell
	// parts returns the logs that are run, each from its first row; nil means the middle of each drive.
	parts   func(labCell, socLog) []socLog
	charges bool // it is scored on the charge, and not on the drives
}

var driveName = regexp.MustCompile(`^(dyn|mix|us06)`)

func circumstances() []circumstance {
	withDrives, charged := []labCell{panasonic, a123, atl, lg}, []labCell{atl, lg}
	fitOn := func(name, title string, cells []labCell, chosen func(log string) bool) circumstance {
		return circumstance{name: name, title: title, cells: cells, describe: func(in *inputs, c labCell) *ecm.Cell { return in.fittedOn(c, "-"+name, chosen) }}
	}
	return []circumstance{
		{name: "five-starts", title: "starts at SOC 0.8, 0.7, 0.6, 0.5 and 0.4", cells: []labCell{aboutEnergy}, parts: func(_ labCell, l socLog) []socLog {
			return []socLog{l.under(0.8), l.under(0.7), l.under(0.6), l.under(0.5), l.under(0.4)}
		}},
		{name: "at-rest", title: "a start 15 s into a rest", cells: labCells, parts: func(c labCell, l socLog) []socLog { return []socLog{l.resting(c.capacity)} }},
		{name: "charging", title: "starts in a constant-current charge", cells: charged, charges: true, parts: func(_ labCell, l socLog) []socLog {
			return []socLog{l.over(0.2), l.over(0.4), l.over(0.6)}
		}},
		{name: "holding", title: "a start in the voltage hold", cells: charged, charges: true, parts: func(_ labCell, l socLog) []socLog { return []socLog{l.holding()} }},
		{name: "no-temperature", title: "the drive has no temperature", cells: labCells, parts: func(_ labCell, l socLog) []socLog {
			return []socLog{l.middle().spoiled(func(s *battery.Sample) { s.Temperature = 0 })}
		}},
		fitOn("no-drive", "fitted on no drive", withDrives, func(log string) bool { return !driveName.MatchString(log) }),
		fitOn("use-alone", "fitted on drives and charges alone", withDrives, func(log string) bool {
			return driveName.MatchString(log) || strings.HasPrefix(log, "charge")
		}),
		fitOn("25degC-alone", "fitted at 25 °C alone", withDrives, func(log string) bool { return strings.Contains(log, "_25degC") }),
		fitOn("slow-alone", "fitted on slow curves alone", labCells, func(log string) bool { return strings.HasPrefix(log, "ocv") }),
		{name: "data-sheet", title: "`FromDataSheet`", cells: labCells, describe: func(in *inputs, c labCell) *ecm.Cell { return must(ecm.FromDataSheet(in.dataSheet(c))) }},
		{name: "hand-written", title: "the same figures in `NewCell`, with no pairs", cells: labCells, describe: func(in *inputs, c labCell) *ecm.Cell {
			s := in.dataSheet(c)
			return must(ecm.NewCell(ecm.Parameters{Capacity: s.Capacity, OCV: ecm.Table{SOC: s.SOC, Values: s.Voltage}, Resistance: ecm.Constant(s.Resistance)}))
		}},
	}
}

// guessedResistances are round figures such as a data sheet gives, in ohm.
var guessedResistances = map[string]float64{panasonic.name: 0.035, a123.name: 0.008, atl.name: 0.003, lg.name: 0.025, aboutEnergy.name: 0.04}

// dataSheet takes 11 evenly spaced points of a cell's slow discharge at 25 °C.
func (in *inputs) dataSheet(c labCell) ecm.DataSheet {
	slow := in.socLog("cells/"+c.name+"/fit/ocv_25degC_discharge.csv.gz", referenceSOC)
	sheet, last := ecm.DataSheet{Capacity: c.capacity, Resistance: guessedResistances[c.name]}, slices.Min(slow.soc)
	for i := range 11 {
		share := float64(i) / 10
		sheet.SOC = append(sheet.SOC, max(0, last)+(1-max(0, last))*share)
		sheet.Voltage = append(sheet.Voltage, slow.under(last + (1-last)*share + 1e-9).samples[0].Voltage)
	}
	return sheet
}

func addCircumstances(g *group, in *inputs) {
	for _, c := range circumstances() {
		for _, cell := range c.cells {
			described := sync.OnceValue(func() *ecm.Cell {
				if c.describe == nil {
					return in.fitted(cell)
				}
				return c.describe(in, cell)
			})
			logs := cell.drives
			if c.charges {
				logs = []drive{{name: cell.charge}}
			}
			var parts []*scoreCase
			for _, d := range logs {
				parts = append(parts, g.add(&scoreCase{
					name: fmt.Sprintf("%s/%s/%s", c.name, cell.name, d.name), measured: true,
					score: func() (figures, []track) { return c.score(cell, described(), in.socLog(cell.file(d), referenceSOC)) },
				}))
			}
			g.addCautiousMean(c.name+"/"+cell.name+"/mean", parts, honest(untestedCaution)...)
		}
	}
	five := g.find("five-starts", aboutEnergy.name, "mean")
	five.limits = append(honest(testedCaution), atMost(estimateError, 6))
}

// score takes the mean over the parts of a log, each guessed as from a mid start.
func (c circumstance) score(lab labCell, cell *ecm.Cell, log socLog) (figures, []track) {
	parts := []socLog{}
	if c.parts == nil {
		parts = append(parts, log.middle())
	} else {
		parts = c.parts(lab, log)
	}
	var runs []figures
	var tracks []track
	for _, part := range parts {
		scored, traced := setting{start{part: fullStart.part, misses: midStart.misses, std: guessStd}, toldNew}.score(cell, part)
		runs, tracks = append(runs, scored), append(tracks, traced...)
	}
	return meanFigures(runs), tracks
}

func circumstanceTables(g *group) []table {
	of := func(name, heading string, text func(recording, *scoreCase) string) table {
		return table{name, cellHeadings(heading), func(r recording) (rows [][]string) {
			for _, c := range circumstances() {
				row := []string{c.title}
				for _, cell := range labCells {
					if slices.ContainsFunc(c.cells, func(other labCell) bool { return other.name == cell.name }) {
						row = append(row, text(r, g.find(c.name, cell.name, "mean")))
					} else {
						row = append(row, "")
					}
				}
				rows = append(rows, row)
			}
			return rows
		}}
	}
	return []table{
		of("soc-circumstances", "error (coverage)", recording.covered),
		of("soc-circumstances-caution", "mean deviation over mean error", func(r recording, c *scoreCase) string { return r.text(c, caution, 1) }),
	}
}
