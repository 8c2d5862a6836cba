package main

import (
	"fmt"

	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/examples/internal/figure"
	"github.com/battery/battery/internal/scenario"
	"github.com/battery/battery/multiscale"
)

// report shows an experiment. Rates are shown as factors on the true one.
type report struct {
	cellName, lawName string
	guess             float64
	past, future      []result
	forecast          []multiscale.AgeingForecast
}

// shown picks up to count evenly spaced indices from n, the last among them.
func shown(n, count int) (indices []int) {
	count = min(n, count)
	for i := range count {
		indices = append(indices, (i+1)*n/count-1)
	}
	return indices
}

func (r *report) print(p *cli.Program) {
	p.Printf("Simulated %s on a %v mesh, aged by the %s law and sampled every %d s with %g mV of noise.\n",
		r.cellName, scenario.AgeingMesh, r.lawName, scenario.AgeingPeriod, 1e3*scenario.AgeingVoltageNoise)
	p.Printf("The estimator has the default mesh and starts from %.3g times the true rate. ± is one deviation.\n\n", r.guess)
	table := p.Table("cycle", "lost lithium Ah", "true", "film mΩ m²", "true", "rate / true", "capacity Ah", "true")
	for _, k := range shown(len(r.past), 5) {
		at, e := r.past[k], r.past[k].estimate
		table.Addf("%d\t%.4f ± %.4f\t%.4f\t%.1f ± %.1f\t%.1f\t%.2f ± %.2f\t%.3f ± %.3f\t%.3f", k+1,
			e.LostLithium, e.LostLithiumStd, at.truth.LostLithium, 1e3*e.FilmResistance, 1e3*e.FilmResistanceStd, 1e3*at.truth.FilmResistance,
			r.guess*e.Rate, r.guess*e.RateStd, e.Capacity, e.CapacityStd, at.capacity)
	}
	table.Print()

	p.Printf("\nForecast from cycle %d:\n", len(r.past))
	table = p.Table("cycle", "delivered at 1C Ah", "capacity Ah", "true")
	for _, k := range shown(len(r.forecast), 4) {
		f, truth := r.forecast[k], "-"
		if k < len(r.future) {
			truth = fmt.Sprintf("%.3f", r.future[k].capacity)
		}
		table.Addf("%d\t%.3f ± %.3f\t%.3f ± %.3f\t%s", len(r.past)+k+1, f.Discharged, f.DischargedStd, f.Capacity, f.CapacityStd, truth)
	}
	table.Print()
}

func (r *report) write(out *cli.Output) {
	rows := out.CSV("cycle", "time_s", "capacity_ah", "capacity_std", "true_capacity_ah", "lost_lithium_ah", "lost_lithium_std", "true_lost_lithium_ah",
		"film_resistance_ohm_m2", "film_resistance_std", "true_film_resistance_ohm_m2", "rate_over_true", "rate_std")
	for k, at := range r.past {
		e := at.estimate
		rows.Add(float64(k+1), at.time, e.Capacity, e.CapacityStd, at.capacity, e.LostLithium, e.LostLithiumStd, at.truth.LostLithium,
			e.FilmResistance, e.FilmResistanceStd, at.truth.FilmResistance, r.guess*e.Rate, r.guess*e.RateStd)
	}
}

// series draws what pick gives for each item, against the cycles from first on.
func series[T any](panel *figure.Panel, label string, first int, items []T, pick func(T) (mean, std float64)) {
	var cycles, means, stds []float64
	for k, item := range items {
		mean, std := pick(item)
		cycles, means, stds = append(cycles, float64(first+k)), append(means, mean), append(stds, std)
	}
	if label == "true" {
		panel.Reference(label, cycles, means)
		return
	}
	panel.Line(label, cycles, means)
	panel.Band(label, cycles, means, stds, 2)
}

func (r *report) figure() *figure.Figure {
	const estimate, forecast = "estimate ± 2σ", "forecast ± 2σ"
	fig := figure.New(fmt.Sprintf("Simulated %s, aged by the %s law", r.cellName, r.lawName), "Cycle")
	life, next := append(r.past[:len(r.past):len(r.past)], r.future...), len(r.past)+1

	capacity := fig.Panel("Capacity (Ah)")
	series(capacity, estimate, 1, r.past, func(at result) (float64, float64) { return at.estimate.Capacity, at.estimate.CapacityStd })
	series(capacity, forecast, next, r.forecast, func(f multiscale.AgeingForecast) (float64, float64) { return f.Capacity, f.CapacityStd })
	series(capacity, "true", 1, life, func(at result) (float64, float64) { return at.capacity, 0 })

	lost := fig.Panel("Lost lithium (Ah)")
	series(lost, estimate, 1, r.past, func(at result) (float64, float64) { return at.estimate.LostLithium, at.estimate.LostLithiumStd })
	series(lost, forecast, next, r.forecast, func(f multiscale.AgeingForecast) (float64, float64) { return f.LostLithium, f.LostLithiumStd })
	series(lost, "true", 1, life, func(at result) (float64, float64) { return at.truth.LostLithium, 0 })

	film := fig.Panel("Film resistance (mΩ m²)")
	series(film, estimate, 1, r.past, func(at result) (float64, float64) {
		return 1e3 * at.estimate.FilmResistance, 1e3 * at.estimate.FilmResistanceStd
	})
	series(film, "true", 1, life, func(at result) (float64, float64) { return 1e3 * at.truth.FilmResistance, 0 })

	rate := fig.Panel("SEI rate / true rate")
	rate.YMax = 1.2 * max(r.guess, 2)
	series(rate, estimate, 1, r.past, func(at result) (float64, float64) { return r.guess * at.estimate.Rate, r.guess * at.estimate.RateStd })
	series(rate, "true", 1, life, func(result) (float64, float64) { return 1, 0 })
	return fig
}
