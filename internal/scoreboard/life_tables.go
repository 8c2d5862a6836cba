package main

// spread returns an error and a deviation, with a coverage in brackets.
func (r recording) spread(c *scoreCase, miss, std, covered quantity) string {
	return r.text(c, miss, 1) + " ± " + r.text(c, std, 1) + " (" + r.text(c, covered, 0) + ")"
}

// socAndCapacity returns the spreads of both.
func (r recording) socAndCapacity(c *scoreCase) []string {
	return []string{r.spread(c, estimateError, deviation, coverage), r.spread(c, capacityError, capacityDeviation, capacityCoverage)}
}

func lifeTables(g *group) []table {
	return []table{
		{"life-years", []string{"cell", "car: SOC", "capacity", "home: SOC", "capacity"}, func(r recording) (rows [][]string) {
			for _, wear := range wears {
				for _, t := range servingTypes {
					cells := []string{t.title + " " + wear.title}
					for _, duty := range duties {
						cells = append(cells, r.socAndCapacity(g.find("year", t.name, duty.Name, wear.name))...)
					}
					rows = append(rows, cells)
				}
			}
			return rows
		}},
		{"life-packs", []string{"string, and its short cell", "SOC", "capacity", "cells' SOC", "cells' capacity", "last day of a wrong name"}, func(r recording) (rows [][]string) {
			for _, t := range servingTypes[2:] {
				for _, duty := range duties {
					for _, short := range shortCells {
						c := g.find("pack", t.name, duty.Name, short.name)
						cells := append([]string{t.title + ", " + duty.Name + ": it " + short.title}, r.socAndCapacity(c)...)
						rows = append(rows, append(cells, r.text(c, cellError, 1), r.text(c, cellCapacityError, 1), r.text(c, misnamedUntil, 0)))
					}
				}
			}
			return rows
		}},
		{"life-aged", []string{"cell", "SOC", "capacity"}, func(r recording) (rows [][]string) {
			for _, cell := range labCells {
				rows = append(rows, append([]string{cell.title}, r.socAndCapacity(g.find("aged", cell.name, "mean"))...))
			}
			return rows
		}},
		{"life-measured", []string{"log", "the cell that the estimator is given", "capacity"}, func(r recording) (rows [][]string) { return measuredLives(g, r) }},
	}
}

func measuredLives(g *group, r recording) (rows [][]string) {
	titles := map[string]string{"a123": "the fitted A123", aircraft: "`" + aircraft + "`", "table": "an OCV table from its own log"}
	for _, name := range retiredCells {
		for _, model := range lfpModels {
			rows = append(rows, []string{"retired A123, " + name + ", at its end", titles[model], r.signedError(g.find("a123-retired", name, model))})
		}
	}
	for _, row := range [][3]string{
		{"RW26/whole", "NASA RW26", "fitted to its first check-up"},
		{"RW26/discharges", "the same without its charges", "the same"},
		{"calce-cs2/CS2_35", "CALCE CS2_35", "its first OCV curve"},
		{"calce-cs2/CS2_37", "CALCE CS2_37", "the same"},
		{"vehicle1/fitted", "car", "fitted to its own log"},
		{"vehicle1/from-rated", "the same, guessed at its rating", "the same"},
		{"vehicle1/table", "the same", titles["table"]},
		{"vehicle8/a123", "LFP bus", titles["a123"]},
		{"vehicle8/" + aircraft, "the same", titles[aircraft]},
		{"vehicle8/table", "the same", titles["table"]},
	} {
		rows = append(rows, []string{row[1], row[2], r.spread(g.find(row[0]), estimateError, deviation, coverage)})
	}
	var drives tally
	for _, c := range g.matching(panasonic.name) {
		drives.add(r.value(c, estimateError), r.value(c, deviation))
	}
	text := fixed(drives.meanSize(), 1) + " ± " + fixed(drives.deviations/drives.count, 1) + " (" + fixed(drives.coverage(), 0) + ")"
	rows = append(rows, []string{"Panasonic drives, at their ends", "fitted, and guessed 20 % low", text})
	return rows
}
