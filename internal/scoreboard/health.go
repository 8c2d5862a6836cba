package main

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/battery/battery"
	"github.com/battery/battery/multiscale"
)

// agedCell is a cell's whole log, with reference capacities in Ah at ages in s.
type agedCell struct {
	cell             multiscale.HealthCell
	config           multiscale.HealthConfig
	log              []battery.Sample
	ages, capacities []float64
}

// measuredLife names a measured ageing cell.
type measuredLife struct {
	folder, title string
	nominal       float64 // Ah
	online        bool    // it is also followed a discharge at a time
}

var (
	steadyLives = []measuredLife{
		{"samsung-30q/cellA", "Samsung 30Q cellA *", 3, true}, {"samsung-30q/cellC", "Samsung 30Q cellC", 3, false},
		{"calce-cs2/CS2_35", "CALCE CS2_35 *", 1.1, false}, {"calce-cs2/CS2_37", "CALCE CS2_37", 1.1, false},
		{"nasa-pcoe/B0005", "NASA B0005 *", 2, true}, {"nasa-pcoe/B0006", "NASA B0006", 2, false},
	}
	pulsedLife = measuredLife{"nasa-pcoe/B0025", "NASA B0025, 4 A pulses", 2, false}
)

// longestStep is the longest that is not a gap, in s.
const longestStep = 1000

func healthGroup(in *inputs) *group {
	g := &group{name: "health", legend: "mean absolute error of the capacity over a life, in per cent"}
	adder := func(life measuredLife) func(string, func(agedCell) (figures, []track), ...limit) *scoreCase {
		cell := sync.OnceValue(func() agedCell { return readLife(in, life) })
		return func(name string, score func(agedCell) (figures, []track), limits ...limit) *scoreCase {
			return g.add(&scoreCase{name: life.folder + "/" + name, measured: true, limits: limits, score: func() (figures, []track) { return score(cell()) }})
		}
	}
	covered := atLeast(coverage, 90)
	var wholes, forecasts, cuts, highs, olds []*scoreCase
	for _, life := range steadyLives {
		add := adder(life)
		wholes = append(wholes, add("whole", agedCell.scoreWhole, atMost(estimateError, 2)))
		forecasts = append(forecasts, add("forecast", agedCell.scoreForecast, covered))
		cuts = append(cuts, add("cut", agedCell.scoreCut, covered))
		highs = append(highs, add("cut-nominal-high", agedCell.scoreCutHigh, covered))
		olds = append(olds, add("cut-begun-old", agedCell.scoreCutOld, covered))
		if life.online {
			add("online", agedCell.scoreOnline, under(estimateError, 1.2))
		}
	}
	g.addMean("mean/whole", wholes, within(0.6)...)
	g.addMean("mean/forecast", forecasts, within(2.8)...)
	g.addMean("mean/cut", cuts, within(3)...)
	g.addMean("mean/cut-nominal-high", highs)
	g.addMean("mean/cut-begun-old", olds)

	add := adder(pulsedLife)
	add("whole", agedCell.scoreWhole, within(2)...)
	add("cut", agedCell.scoreCut, within(4)...)

	field := fieldLives(in)
	for _, life := range field {
		g.add(&scoreCase{name: "field/" + life.name, measured: true, limits: life.limits, score: life.score})
	}
	addMeasuredModes(g, in)
	addDrivenLife(g)
	addLeakyLives(g, in)
	g.tables = healthTables(g, field)
	return g
}

func readLife(in *inputs, life measuredLife) agedCell {
	ocv := in.ocv("cells/" + life.folder + "/ocv_bol.csv")
	c := agedCell{
		cell: multiscale.HealthCell{SOC: ocv.SOC, Voltage: ocv.Values, Capacity: life.nominal},
		log:  in.samples("cells/" + life.folder + "/timeseries.csv.gz"),
	}
	c.ages, c.capacities = in.references(life.folder)
	return c
}

func (c agedCell) fit(log []battery.Sample) *multiscale.Health {
	return must(multiscale.FitHealth(context.Background(), c.cell, log, c.config))
}

// capacityPoint holds a fit's capacity at an age against the truth, in Ah.
func capacityPoint(h *multiscale.Health, age, truth float64) point {
	got := must(h.Capacity(age))
	return point{Sample: battery.Sample{Time: age, Voltage: math.NaN()}, truth: truth, estimate: got.Capacity, deviation: got.CapacityStd}
}

func scoreCapacities(t track) (figures, []track) {
	errors := t.relativeErrors()
	return errors.figures(errors.meanSize(), figure{worstError, errors.worst}), []track{t}
}

// score holds a fit against the references after an age.
func (c agedCell) score(h *multiscale.Health, after float64) (figures, []track) {
	var t track
	for i, age := range c.ages {
		if age > after {
			t = append(t, capacityPoint(h, age, c.capacities[i]))
		}
	}
	return scoreCapacities(t)
}

func (c agedCell) scoreWhole() (figures, []track) { return c.score(c.fit(c.log), -1) }

func (c agedCell) scoreCut() (figures, []track) { return c.score(c.fit(c.cutShort(0.7)), -1) }

func (c agedCell) scoreCutHigh() (figures, []track) {
	c.cell.Capacity *= 1.15
	return c.scoreCut()
}

// scoreCutOld begins the log when the cell is first down to 85 % of its first capacity.
func (c agedCell) scoreCutOld() (figures, []track) {
	from := c.ages[slices.IndexFunc(c.capacities, func(q float64) bool { return q < 0.85*c.capacities[0] })]
	return c.score(c.fit(slices.DeleteFunc(c.cutShort(0.7), func(s battery.Sample) bool { return s.Time < from })), from)
}

func (c agedCell) scoreForecast() (figures, []track) {
	split := 0.6 * c.ages[len(c.ages)-1]
	return c.score(c.fit(c.log[:slices.IndexFunc(c.log, func(s battery.Sample) bool { return s.Time > split })]), split)
}

// scoreOnline makes each estimate from the discharges so far, with the default hyperparameters.
func (c agedCell) scoreOnline() (figures, []track) {
	const slack = 60 // s between a reference's time and its discharge's
	h, from := must(multiscale.NewHealth(c.cell, multiscale.HealthConfig{})), 0
	var t track
	for to := 1; to <= len(c.log); to++ {
		if to < len(c.log) && c.log[to].Time-c.log[to-1].Time <= longestStep {
			continue
		}
		i, _ := slices.BinarySearch(c.ages, c.log[from].Time-slack)
		if must(h.Add(c.log[from:to])) == 1 && i < len(c.ages) {
			t = append(t, capacityPoint(h, c.ages[i]+slack, c.capacities[i]))
		}
		from = to
	}
	return scoreCapacities(t)
}

// cutShort returns only the discharges, each from the row before it to a share of its charge.
func (c agedCell) cutShort(share float64) []battery.Sample {
	var cut []battery.Sample
	for from := 0; from < len(c.log)-1; from++ {
		drawn := []float64{0}
		for i, loaded := from+1, from; i < len(c.log) && c.log[i].Time-c.log[i-1].Time < longestStep; i++ {
			if c.log[i].Current > 0.2*c.cell.Capacity {
				loaded = i
			} else if loaded == from || i > loaded+1 { // a single row off is a pulse's pause
				break
			}
			drawn = append(drawn, drawn[len(drawn)-1]+c.log[i].Current*(c.log[i].Time-c.log[i-1].Time))
		}
		if len(drawn) > 1 {
			cut = append(cut, c.log[from:][:slices.IndexFunc(drawn, func(q float64) bool { return q > share*drawn[len(drawn)-1] })]...)
			from += len(drawn) - 1
		}
	}
	return cut
}
