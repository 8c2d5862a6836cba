package main

import (
	"context"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/scenario"
	"github.com/battery/battery/multiscale"
	"github.com/battery/battery/sei"
)

// These are in per cent. Lithium is of the fresh capacity, and the rest are of their own truths.
var (
	lostLithium   = quantity{"lost", shown}
	rateError     = quantity{"rate-error", nearZero}
	rateDeviation = quantity{"rate-deviation", nearZero}
	filmError     = quantity{"film-error", nearZero}
	forecastError = quantity{"forecast-error", nearZero} // of the capacity, as many cycles on
)

const ageingCycles = 100

var ageingRuns = []struct{ name, cell, law string }{
	{"chen2020", "chen2020", "solvent"}, {"chen2020", "chen2020", "reaction"}, {"chen2020", "chen2020", "ec"},
	{"chen2020", "chen2020", "electron"}, {"chen2020", "chen2020", "interstitial"},
	{"mj1", "mj1", "solvent"}, {"marquis2019", "marquis2019", "solvent"},
	{"bpx-nmc", bpxNMC, "solvent"}, {"bpx-lfp", bpxLFP, "solvent"},
}

// rateGuesses are factors on the true rate.
var rateGuesses = []struct {
	name   string
	factor float64
}{{"high", 3}, {"low", 1.0 / 3}}

func ageingGroup(in *inputs) *group {
	g := &group{name: "ageing", legend: "error of the lost lithium at the last cycle, in per cent of the fresh capacity; coverage is over all cycles"}
	for _, run := range ageingRuns {
		for _, guess := range rateGuesses {
			g.add(&scoreCase{name: run.name + "/" + run.law + "/" + guess.name, measured: isBPX(run.cell), score: func() (figures, []track) {
				return scoreAgeing(must(scenario.NewAgeing(in.physicalCell(run.cell).Parameters(), must(sei.Builtin(run.law)), guess.factor)), guess.factor)
			}})
		}
	}
	g.tables = []table{ageingTable(g)}
	return g
}

// scoreAgeing follows a cell and forecasts it. The track is of the lost lithium, in Ah.
func scoreAgeing(hidden *scenario.Ageing, guess float64) (figures, []track) {
	ctx, e := context.Background(), must(multiscale.NewAgeingEstimator(hidden.Guessed, multiscale.AgeingConfig{}))
	perCent := 100 / hidden.Cell.Capacity(0)
	var errors, sigmas tally
	var t track
	for range ageingCycles {
		must(hidden.Cycle(ctx, func(s battery.Sample) error {
			estimate, err := e.Update(s)
			ageing := e.Ageing()
			t = append(t, point{s, hidden.Simulator.Summary().LostLithium, ageing.LostLithium, ageing.LostLithiumStd, estimate.Residual, estimate.Flags})
			return err
		}))
		end := t[len(t)-1]
		errors.add(end.estimate-end.truth, end.deviation)
		sigmas.add((end.estimate-end.truth)/end.deviation, 0)
	}
	got, truth := e.Ageing(), hidden.Simulator.Summary()
	forecast := must(e.Forecast(ctx, multiscale.AgeingForecastConfig{Cycle: hidden.Protocol, Cycles: ageingCycles}))
	for range ageingCycles {
		must(hidden.Cycle(ctx, nil))
	}
	return figures{
		{estimateError, perCent * (got.LostLithium - truth.LostLithium)}, {deviation, perCent * got.LostLithiumStd},
		{coverage, errors.coverage()}, {worstSigmas, sigmas.worst}, {lostLithium, perCent * truth.LostLithium},
		{rateError, 100 * (guess*got.Rate - 1)}, {rateDeviation, 100 * guess * got.RateStd},
		{filmError, 100 * (got.FilmResistance/truth.FilmResistance - 1)},
		{forecastError, 100 * (forecast[ageingCycles-1].Capacity/hidden.Capacity() - 1)},
	}, []track{t}
}

func ageingTable(g *group) table {
	headings := []string{
		"cell and law", "lithium lost", "its error", "its deviation", "largest error at any cycle, deviations",
		"error of the rate, %", "its deviation, %", "error of the film's resistance, %", "of the forecast, %",
	}
	return table{"ageing", headings, func(r recording) (rows [][]string) {
		for _, run := range ageingRuns {
			guesses := g.matching(run.name + "/" + run.law + "/")
			pair := func(q quantity, decimals int) string {
				var texts []string
				for _, c := range guesses {
					texts = append(texts, signed(r.value(c, q), decimals))
				}
				return strings.Join(texts, ", ")
			}
			rows = append(rows, []string{
				run.name + ", " + run.law, r.text(guesses[0], lostLithium, 1), pair(estimateError, 2), fixed(r.largest(guesses, deviation), 2),
				fixed(r.largest(guesses, worstSigmas), 1), pair(rateError, 0), fixed(r.largest(guesses, rateDeviation), 0),
				pair(filmError, 0), pair(forecastError, 2),
			})
		}
		return rows
	}}
}
