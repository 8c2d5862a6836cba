package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/multiscale"
)

const startSOC = 0.9

// trial is a simulated cell, and the cell that the estimator takes it for.
type trial struct {
	name         string
	truth, model *ecm.Cell
}

// compareFilters prints how each filter does on the satellite profile, and
// returns the track of the chosen one on a matched model.
func compareFilters(ctx context.Context, p *cli.Program, cell *ecm.Cell, config multiscale.EstimatorConfig, seeds int) (*track, error) {
	config.Capacity = cmp.Or(config.Capacity, 0.8*cell.Capacity())
	if !p.Given("soc") {
		config.SOC = startSOC - 0.1
	}
	estimator, err := multiscale.NewEstimator(cell, config)
	if err != nil {
		return nil, err
	}
	trials, err := makeTrials(cell)
	if err != nil {
		return nil, err
	}

	progress := p.Progress("comparing")
	table := p.Table("model", "filter", "worst error (%)", "rms error (%)", "own deviation (%)", "ns per sample")
	for i, trial := range trials {
		log, _, err := simulate(ctx, trial.truth)
		if err != nil {
			return nil, err
		}
		var scores [3]score
		for seed := range seeds {
			progress(float64(i*seeds+seed) / float64(len(trials)*seeds))
			noisy, err := measure(log, cell, seed)
			for filter := range scores {
				err = cmp.Or(err, ctx.Err(), scores[filter].add(trial.model, config, multiscale.Filter(filter), noisy))
			}
			if err != nil {
				return nil, err
			}
		}
		for filter, s := range scores {
			table.Addf("%s\t%v\t%.3f\t%.3f\t%.3f\t%.0f", trial.name, multiscale.Filter(filter),
				s.worst, math.Sqrt(s.squares/float64(seeds)), s.stds/float64(seeds), s.fastest)
		}
	}
	progress(1)
	p.Printf("A simulated cell of %.4g Ah on the satellite profile from SOC %g, read with 1 mV of noise.\n", cell.Capacity(), startSOC)
	p.Printf("The guesses are %.4g Ah and SOC %.3g. Errors of the final capacity over %d logs:\n\n", config.Capacity, config.SOC, seeds)
	table.Print()
	p.Printf("\nThe mismatched cell has a fifth more resistance, a slow pair and a ripple of 3 mV on its OCV, none\n" +
		"of them in the model. In the last rows the model admits to the error of a hand-made cell.\n")

	log, socs, err := simulate(ctx, cell)
	if err == nil {
		log, err = measure(log, cell, 0)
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

func makeTrials(cell *ecm.Cell) ([]trial, error) {
	p := cell.Parameters()
	p.ModelError = ecm.ModelError{}
	modest, err := ecm.NewCell(p)
	if err != nil {
		return nil, err
	}

	for i := range p.Resistance.Values {
		p.Resistance.Values[i] *= 1.2
	}
	series := cell.Circuit(0.5, battery.Input{}).Resistance
	p.Pairs = append(p.Pairs, ecm.Pair{
		Resistance: ecm.Table{Values: []float64{series / 3}}, TimeConstant: ecm.Table{Values: []float64{400}},
	})
	for i := range p.OCV.Values {
		knot := i % len(p.OCV.SOC)
		if p.OCV.Values[i] += 0.003 * math.Sin(4*math.Pi*p.OCV.SOC[knot]); knot > 0 {
			p.OCV.Values[i] = max(p.OCV.Values[i], p.OCV.Values[i-1]) // an OCV must not fall
		}
	}
	other, err := ecm.NewCell(p)
	return []trial{{"matched", cell, cell}, {"mismatched", other, cell}, {"mismatched, admitted", other, modest}}, err
}

// simulate returns the true log of the satellite profile, and the true SOC at each sample.
func simulate(ctx context.Context, cell *ecm.Cell) (log []battery.Sample, socs []float64, err error) {
	simulator, err := ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: startSOC})
	if err != nil {
		return nil, nil, err
	}
	err = cycler.Run(ctx, simulator, cycler.Satellite(), cycler.Config{Capacity: cell.Capacity()}, func(row cycler.Row) error {
		log, socs = append(log, row.Logged()), append(socs, simulator.SOC())
		return nil
	})
	return log, socs, err
}

func measure(log []battery.Sample, cell *ecm.Cell, seed int) ([]battery.Sample, error) {
	sensor, err := cycler.NewSensor(cycler.SensorConfig{Seed: uint64(seed), VoltageStd: 0.001, CurrentStd: cell.Capacity() / 1600})
	if err != nil {
		return nil, err
	}
	return sensor.ReadAll(log), nil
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
