package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/internal/scenario"
	"github.com/battery/battery/multiscale"
)

// compareFilters prints how each filter does on the satellite profile, and
// returns the track of the chosen one on a matched model.
func compareFilters(ctx context.Context, p *cli.Program, cell *ecm.Cell, config multiscale.EstimatorConfig, seeds int) (*track, error) {
	config.Capacity = cmp.Or(config.Capacity, 0.8*cell.Capacity())
	if !p.Given("soc") {
		config.SOC = scenario.SatelliteSOC - 0.1
	}
	estimator, err := multiscale.NewEstimator(cell, config)
	if err != nil {
		return nil, err
	}
	trials, err := scenario.Trials(cell)
	if err != nil {
		return nil, err
	}

	progress := p.Progress("comparing")
	table := p.Table("model", "filter", "worst error (%)", "rms error (%)", "own deviation (%)", "ns per sample")
	for i, trial := range trials {
		log, _, err := scenario.Satellite(ctx, trial.Truth)
		if err != nil {
			return nil, err
		}
		var scores [3]score
		for seed := range seeds {
			progress(float64(i*seeds+seed) / float64(len(trials)*seeds))
			noisy, err := scenario.Measure(log, cell, seed)
			for filter := range scores {
				err = cmp.Or(err, ctx.Err(), scores[filter].add(trial.Model, config, multiscale.Filter(filter), noisy))
			}
			if err != nil {
				return nil, err
			}
		}
		for filter, s := range scores {
			table.Addf("%s\t%v\t%.3f\t%.3f\t%.3f\t%.0f", trial.Name, multiscale.Filter(filter),
				s.worst, math.Sqrt(s.squares/float64(seeds)), s.stds/float64(seeds), s.fastest)
		}
	}
	progress(1)
	p.Printf("A simulated cell of %.4g Ah on the satellite profile from SOC %g, read with 1 mV of noise.\n", cell.Capacity(), scenario.SatelliteSOC)
	p.Printf("The guesses are %.4g Ah and SOC %.3g. Errors of the final capacity over %d logs:\n\n", config.Capacity, config.SOC, seeds)
	table.Print()
	p.Printf("\nThe mismatched cell has a fifth more resistance, a slow pair and a ripple of 3 mV on its OCV, none\n" +
		"of them in the model. In the last rows the model admits to the error of a hand-made cell.\n")

	log, socs, err := scenario.Satellite(ctx, cell)
	if err == nil {
		log, err = scenario.Measure(log, cell, 0)
	}
	if err != nil {
		return nil, err
	}
	result, err := follow(ctx, estimator, log, func(float64) {})
	if err != nil {
		return nil, err
	}
	result.title, result.label = fmt.Sprintf("A simulated cell, by the %v filter", config.Filter), config.Filter.String()
	result.trueSOC, result.trueCapacity = socs, cell.Capacity()
	return result, nil
}

// score sums up a filter's runs. Errors and deviations are in per cent of the capacity.
type score struct {
	worst, squares, stds float64
	fastest              float64 // ns per sample
}

func (s *score) add(cell *ecm.Cell, config multiscale.EstimatorConfig, filter multiscale.Filter, log []battery.Sample) error {
	config.Filter = filter
	estimator, err := multiscale.NewEstimator(cell, config)
	if err != nil {
		return err
	}
	// Short stretches are timed, and the fastest kept: it is the least disturbed.
	const stretch = 600
	for ; len(log) > 0; log = log[min(stretch, len(log)):] {
		start := time.Now()
		for _, sample := range log[:min(stretch, len(log))] {
			if _, err := estimator.Update(sample); err != nil {
				return err
			}
		}
		if cost := float64(time.Since(start)) / stretch; len(log) >= stretch && (s.fastest == 0 || cost < s.fastest) {
			s.fastest = cost
		}
	}
	capacity, std := estimator.Capacity()
	miss := 100 * (capacity/cell.Capacity() - 1)
	s.worst, s.squares, s.stds = max(s.worst, math.Abs(miss)), s.squares+miss*miss, s.stds+100*std/cell.Capacity()
	return nil
}
