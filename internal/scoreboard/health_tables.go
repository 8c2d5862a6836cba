package main

func healthTables(g *group, field []fieldLife) []table {
	return []table{
		{"health-measured", []string{"cell", "whole log", "forecast", "cut at 70 %", "cut, nominal 15 % high", "cut, begun at 85 %", "online"}, func(r recording) (rows [][]string) {
			text := func(folder, use string) string { return r.covered(g.find(folder, use)) }
			steady := func(title, folder, online string) []string {
				return []string{title, text(folder, "whole"), text(folder, "forecast"), text(folder, "cut"), text(folder, "cut-nominal-high"), text(folder, "cut-begun-old"), online}
			}
			for _, life := range steadyLives {
				var online string
				if life.online {
					online = text(life.folder, "online")
				}
				rows = append(rows, steady(life.title, life.folder, online))
			}
			return append(rows, steady("**mean of these**", "mean", ""),
				[]string{pulsedLife.title, text(pulsedLife.folder, "whole"), "", text(pulsedLife.folder, "cut"), "", "", ""})
		}},
		{"health-field", []string{"log", "mean error, %", "mean deviation, %", "swing or shortfall, %"}, func(r recording) (rows [][]string) {
			for _, life := range field {
				c, more := g.find("field", life.name), ""
				for _, q := range []quantity{swing, shortfall} {
					if r[c.name].index(q) >= 0 {
						more = r.text(c, q, 1)
					}
				}
				rows = append(rows, []string{life.title, r.covered(c), r.text(c, deviation, 1), more})
			}
			return rows
		}},
		{"health-modes", []string{"lost lithium, %", "lost negative, %", "lost positive, %"}, func(r recording) [][]string {
			c := g.find("field/p45b/modes")
			return [][]string{{r.text(c, lithiumMode, 1), r.text(c, negativeMode, 1), r.text(c, positiveMode, 1)}}
		}},
		{"health-driven", []string{"quantity", "largest error, %", "mean error, %"}, func(r recording) [][]string {
			c := g.find("simulated/drive-cycles")
			return [][]string{
				{"capacity", r.text(c, worstError, 2), r.text(c, estimateError, 2)},
				{"resistance less the estimated drift, SOC 0.12 to 0.88, 1 to 9 A", r.text(c, worstResistance, 1), r.text(c, meanResistance, 1)},
				{"the paper's R0, against the true resistance with the true drift in it", r.text(c, worstR0, 1), r.text(c, meanR0, 1)},
			}
		}},
		{"health-leaky", []string{"cell and discharge", "mean error, %"}, func(r recording) (rows [][]string) {
			for _, life := range leakyLives {
				rows = append(rows, []string{"`" + life.cell + "`, " + life.title, r.covered(g.find("simulated", life.cell, life.use))})
			}
			return rows
		}},
	}
}
