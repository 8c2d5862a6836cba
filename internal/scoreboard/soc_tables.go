package main

import "slices"

func cellHeadings(first string) []string {
	headings := []string{first}
	for _, cell := range labCells {
		headings = append(headings, cell.title)
	}
	return headings
}

func socTables(g *group) []table {
	// means makes a table of the settings' means on every cell.
	means := func(name, heading string, s start, estimators []socEstimator, text func(recording, *scoreCase) string) table {
		return table{name, cellHeadings(heading), func(r recording) (rows [][]string) {
			for _, e := range estimators {
				cells := []string{e.title}
				for _, cell := range labCells {
					cells = append(cells, text(r, g.find(cell.name, "mean", setting{s, e}.name())))
				}
				rows = append(rows, cells)
			}
			return rows
		}}
	}
	filters := slices.Insert(slices.Clone(socFilters), 1, toldNew)
	withSmoother := slices.Concat(filters, []socEstimator{smoother})
	return []table{
		means("soc-mid", "mid start", midStart, withSmoother, recording.covered),
		means("soc-caution", "mean deviation over mean error", midStart, withSmoother, func(r recording, c *scoreCase) string { return r.text(c, caution, 2) }),
		means("soc-full", "full start", fullStart, filters, recording.covered),
		means("soc-sparse", "mid start, a row a minute", sparseStart, []socEstimator{mixture, withCapacity}, recording.covered),
		{"soc-drives", []string{"drive", "open loop above SOC 0.2, mV rms", "full start", "mid start", "its mean deviation", "counting from the truth"}, func(r recording) (rows [][]string) {
			for _, cell := range labCells {
				for _, d := range cell.drives {
					of := func(name string) *scoreCase { return g.find(cell.name, d.name, name) }
					rows = append(rows, []string{
						cell.title + ": " + d.title, r.text(of("open-loop"), openLoopVoltage, 1), r.text(of("full/mixture"), estimateError, 2),
						r.text(of("mid/mixture"), estimateError, 2), r.text(of("mid/mixture"), deviation, 1), r.text(of("true/counting"), estimateError, 2),
					})
				}
			}
			return rows
		}},
		{"soc-faults", []string{"fault", "mid start", "full start"}, func(r recording) (rows [][]string) {
			for _, fault := range sensorFaults {
				grown := func(start string) string {
					return r.text(g.find("faults", fault.name, "mean", start, mixture.name), growth, 2)
				}
				rows = append(rows, []string{fault.title, grown("mid"), grown("full")})
			}
			return rows
		}},
		{"soc-builtin", []string{"A123 drive", "error"}, func(r recording) (rows [][]string) {
			for _, d := range a123.drives {
				rows = append(rows, []string{d.title, r.covered(g.find(aircraft, d.name, mixture.name))})
			}
			return rows
		}},
		{"soc-flights", []string{"estimator", "worst error"}, func(r recording) (rows [][]string) {
			for _, e := range socFilters {
				rows = append(rows, []string{e.title, fixed(r.largest(g.matching("flights/.*/"+e.name), estimateError), 2)})
			}
			return rows
		}},
	}
}
