package main

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/numeric"
	"github.com/battery/battery/multiscale"
)

// In per cent:
var (
	swing          = quantity{"swing", nearZero}        // the highest estimate less the lowest, of a capacity that is constant
	resistanceRise = quantity{"resistance-rise", shown} // over the same days
	shortfall      = quantity{"shortfall", nearZero}    // the most by which an estimate lies under what the cell later delivers
)

// fieldLife is a row of the table of logs as fleets have them.
type fieldLife struct {
	name, title string
	score       func() (figures, []track)
	limits      []limit
}

// within are the limits of a case whose mean error is to be at most so many per cent.
func within(most float64, more ...limit) []limit {
	return append(more, atMost(estimateError, most), atLeast(coverage, 90))
}

func fieldLives(in *inputs) []fieldLife {
	life := func(folder string, nominal float64) func() agedCell {
		return sync.OnceValue(func() agedCell { return readLife(in, measuredLife{folder: folder, nominal: nominal}) })
	}
	edited := func(cell func() agedCell, edit func(agedCell) agedCell) func() (figures, []track) {
		return func() (figures, []track) { return edit(cell()).scoreWhole() }
	}
	every := func(seconds float64) func(agedCell) agedCell {
		return func(c agedCell) agedCell { return c.thinned(seconds) }
	}
	covered := []limit{atLeast(coverage, 90)}
	walk, cs35, cs37 := life("nasa-random-walk/RW26", 2.1), life("calce-cs2/CS2_35", 1.1), life("calce-cs2/CS2_37", 1.1)
	car := sync.OnceValue(func() agedCell { return readVehicle(in, "vehicle1", 150) })
	bus := sync.OnceValue(func() agedCell { return readVehicle(in, "vehicle8", 645) })
	// vehicle takes a table of the OCV for so many cells, or none.
	vehicle := func(read func() agedCell, series float64, table func() multiscale.HealthCell) func() (figures, []track) {
		return func() (figures, []track) {
			c := read()
			if c.log = slices.Clone(c.log); table != nil {
				c.cell.SOC, c.cell.Voltage = table().SOC, table().Voltage
			}
			for i := range c.log {
				c.log[i].Voltage /= series
			}
			return c.scoreMonth()
		}
	}
	fromLog := func(name string) func() multiscale.HealthCell {
		return func() multiscale.HealthCell {
			ocv := in.ocv("cells/scut-vehicles/" + name + "/ocv_from_log.csv")
			return multiscale.HealthCell{SOC: ocv.SOC, Voltage: ocv.Values}
		}
	}
	otherLFP := func() multiscale.HealthCell {
		return must(multiscale.HealthCellFromDischarge(in.samples("cells/a123-26650/fit/ocv_25degC_discharge.csv.gz")))
	}
	retired := func(name string) func() (figures, []track) {
		return func() (figures, []track) {
			c := agedCell{cell: otherLFP(), log: in.samples("cells/a123-retired/" + name + "/timeseries.csv.gz")}
			c.ages, c.capacities = in.references("a123-retired/" + name)
			return c.chargesAlone().scoreWhole()
		}
	}
	seasons := func(name string) func() (figures, []track) {
		return func() (figures, []track) {
			return readLife(in, measuredLife{folder: "nasa-temperature/" + name, nominal: 2}).scoreSeasons()
		}
	}
	return []fieldLife{
		{"RW26/whole", "NASA RW26, a random load", func() (figures, []track) { return walk().scoreWhole() }, within(1.9)},
		{"RW26/charges", "its charges alone", edited(walk, agedCell.chargesAlone), within(3)},
		{"RW26/every-10-s", "a row every 10 s", edited(walk, every(10)), within(3)},
		{"RW26/every-60-s", "a row every 60 s", edited(walk, every(60)), within(5)},
		{"RW26/cutoff", "told of its cut-off, which peaks touch early", edited(walk, func(c agedCell) agedCell { c.config.EmptyVoltage = 3.2; return c }), within(2.5)},
		{"RW26/no-ocv", "with no OCV", edited(walk, agedCell.withoutOCV), covered},
		{"vehicle1", "a car, with no OCV", vehicle(car, carSeries, nil), within(2, under(swing, 3))},
		{"vehicle1/pack", "the same, with no count of its cells", vehicle(car, 1, nil), covered},
		{"vehicle1/table", "the pack, with a table of 21 to 96 % made from its BMS's SOC", vehicle(car, 1, fromLog("vehicle1")), covered},
		{"vehicle8", "an LFP bus, with no OCV", vehicle(bus, 156, nil), within(8)},
		{"vehicle8/155-cells", "the same, with one cell too few", vehicle(bus, 155, nil), within(8)},
		{"vehicle8/157-cells", "the same, with one too many", vehicle(bus, 157, nil), within(8)},
		{"vehicle8/table", "the pack, with a table made from its BMS's SOC, which has no knee", vehicle(bus, 1, fromLog("vehicle8")), covered},
		{"vehicle8/other-cell", "its cells, with the OCV of another maker's", vehicle(bus, 156, otherLFP), covered},
		{"CS2_35/charges", "CALCE CS2_35, its charges alone", edited(cs35, agedCell.chargesAlone), within(2)},
		{"CS2_37/charges", "CALCE CS2_37, its charges alone", edited(cs37, agedCell.chargesAlone), within(2)},
		{"CS2_37/no-ocv", "CALCE CS2_37, whole, with no OCV", edited(cs37, agedCell.withoutOCV), covered},
		{"a123-cell2/charges", "a retired LFP cell, from one charge and a new cell's OCV", retired("cell2"), covered},
		{"a123-cell22/charges", "another", retired("cell22"), covered},
		{"B0042", "NASA B0042, at 22 and 4 °C", seasons("B0042"), []limit{atMost(shortfall, 10), atLeast(coverage, 90)}},
		{"B0038", "NASA B0038, at 24 and 44 °C", seasons("B0038"), []limit{atMost(shortfall, 10), atLeast(coverage, 90)}},
		{"p45b/30-to-80", "Molicel P45B, 30 to 80 % of slow charges", func() (figures, []track) { return middleOfCharges(in).scoreWhole() }, within(2)},
	}
}

func (c agedCell) withoutOCV() agedCell {
	c.cell.SOC, c.cell.Voltage = nil, nil
	return c
}

// chargesAlone leaves out every row of a discharge, and the rests within it.
func (c agedCell) chargesAlone() agedCell {
	var kept []battery.Sample
	rested := 0 // rows kept since the last charge
	for _, s := range c.log {
		switch {
		case s.Current > 0.01*c.cell.Capacity:
			kept, rested = kept[:len(kept)-rested], 0
		case s.Current < -0.001*c.cell.Capacity:
			kept, rested = append(kept, s), 0
		default:
			kept, rested = append(kept, s), rested+1
		}
	}
	c.log = kept
	return c
}

// thinned keeps the row nearest after each tick of a slower logger. Rows stay instants.
func (c agedCell) thinned(seconds float64) agedCell {
	c.log = slices.CompactFunc(slices.Clone(c.log), func(a, b battery.Sample) bool { return math.Floor(a.Time/seconds) == math.Floor(b.Time/seconds) })
	return c
}

// readVehicle takes the median of the BMS's capacities for the truth on each day from the seventh.
func readVehicle(in *inputs, name string, nominal float64) agedCell {
	folder := "scut-vehicles/" + name
	c := agedCell{cell: multiscale.HealthCell{Capacity: nominal}, log: in.samples("cells/" + folder + "/timeseries.csv.gz")}
	_, references := in.references(folder)
	for age := 7 * 86400.0; age < c.log[len(c.log)-1].Time; age += 86400 {
		c.ages, c.capacities = append(c.ages, age), append(c.capacities, numeric.Median(references))
	}
	return c
}

// scoreMonth also measures the swings, as nothing truly changes.
func (c agedCell) scoreMonth() (figures, []track) {
	h := c.fit(c.log)
	scored, tracks := c.score(h, -1)
	resistance := func(age float64) float64 {
		return must(h.Under(age, battery.Input{Current: h.TypicalCurrent()})).Resistance
	}
	rise := 100 * (resistance(c.ages[len(c.ages)-1])/resistance(c.ages[0]) - 1)
	low, high := math.Inf(1), 0.0
	for _, p := range tracks[0] {
		low, high = min(low, p.estimate), max(high, p.estimate)
	}
	return append(scored, figure{swing, 100 * (high - low) / c.capacities[0]}, figure{resistanceRise, rise}), tracks
}

// scoreSeasons holds each reference against the estimate for its own current and temperature. The shortfall is
// that of the plain estimate, on any day, against every later reference.
func (c agedCell) scoreSeasons() (figures, []track) {
	h, worst := c.fit(c.log), 0.0
	var t track
	for i, age := range c.ages {
		first := slices.IndexFunc(c.log, func(s battery.Sample) bool { return s.Time >= age && s.Current > 0.2*c.cell.Capacity })
		got := must(h.Under(age, c.log[first].Input()))
		t = append(t, point{Sample: battery.Sample{Time: age, Voltage: math.NaN()}, truth: c.capacities[i], estimate: got.Capacity, deviation: got.CapacityStd})
	}
	for age := 0.0; age < c.ages[len(c.ages)-1]; age += 86400 / 4 {
		later, _ := slices.BinarySearch(c.ages, age)
		worst = max(worst, 100*(1-must(h.Capacity(age)).Capacity/slices.Max(c.capacities[later:])))
	}
	scored, tracks := scoreCapacities(t)
	return append(scored, figure{shortfall, worst}), tracks
}

// Per cent lost by the P45B's third check-up.
var (
	lithiumMode  = quantity{"lithium", shown}
	negativeMode = quantity{"negative", shown}
	positiveMode = quantity{"positive", shown}
)

const p45b = "../electrodes/p45b-ageing" // from the folder of cells

// addMeasuredModes holds the modes against PyDMA's, within the distance of an independent fit from those.
func addMeasuredModes(g *group, in *inputs) {
	near := func(q quantity, heading string, allowance float64) limit {
		return func(f figures) error {
			want := 100 * in.columns("cells/"+p45b+"/modes.csv", heading)[0][0]
			return errors.Join(atLeast(q, want-allowance)(f), atMost(q, want+allowance)(f))
		}
	}
	limits := []limit{near(lithiumMode, "lli / 1", 0.3), near(negativeMode, "lam_anode / 1", 1), near(positiveMode, "lam_cathode / 1", 1)}
	g.add(&scoreCase{name: "field/p45b/modes", measured: true, limits: limits, score: func() (figures, []track) {
		m := must(multiscale.FitHealthModes(context.Background(), multiscale.HealthCell{Capacity: 4.5}, in.samples("cells/"+p45b+"/timeseries.csv.gz")))[2]
		return figures{{lithiumMode, 100 * m.Lithium}, {negativeMode, 100 * m.Negative}, {positiveMode, 100 * m.Positive}}, nil
	}})
}

// middleOfCharges gives the first check-up as the OCV, and of each only the part from 30 to 80 % of its charge.
func middleOfCharges(in *inputs) agedCell {
	log, c := in.samples("cells/"+p45b+"/timeseries.csv.gz"), agedCell{}
	c.ages, c.capacities = in.references(p45b)
	c.cell = must(multiscale.HealthCellFromDischarge(log[:slices.IndexFunc(log, func(s battery.Sample) bool { return s.Time >= c.ages[1] })]))
	c.cell.Capacity = 4.5
	charge := 0.0
	for i, s := range log[1:] {
		checkUp, first := slices.BinarySearch(c.ages, s.Time)
		if charge -= s.Current * (s.Time - log[i].Time) / 3600; first {
			charge = 0
		} else if share := charge / c.capacities[checkUp-1]; share >= 0.3 && share <= 0.8 {
			c.log = append(c.log, s)
		}
	}
	return c
}
