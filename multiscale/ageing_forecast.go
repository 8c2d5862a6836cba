package multiscale

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/p2d"
	"github.com/battery/battery/sei"
)

// AgeingForecastConfig says how a cell will be used.
type AgeingForecastConfig struct {
	// Cycle is repeated Cycles times from the present SOC. For storage it is a rest.
	Cycle  cycler.Protocol
	Cycles int
	// Temperature (K) and Isothermal are as in [p2d.SimulatorConfig].
	Temperature float64
	Isothermal  bool
	// Progress, if set, is told how much is done, from 0 to 1.
	Progress func(fraction float64)
}

// AgeingForecast is the cell at the end of a future cycle, with standard deviations.
type AgeingForecast struct {
	Time                        float64 // s from now
	LostLithium, LostLithiumStd float64 // Ah, since the cell was fresh
	Capacity, CapacityStd       float64 // Ah, as [p2d.Cell.Capacity] defines it
	// Discharged is what the cycle's discharging steps deliver, in Ah. Unlike
	// Capacity it feels the film's resistance and the narrowed pores.
	Discharged, DischargedStd float64
}

// ageingSlowStates counts the lost lithium, the film's resistance and the rate's logarithm.
const ageingSlowStates = 3

// ageingOutcome is one simulation at the end of a cycle.
type ageingOutcome struct {
	time, lost, discharged float64
	throughput             float64 // capacities passed so far
}

// Forecast simulates the estimated cell, and returns an entry for each cycle.
// The deviations come from three more simulations, each a deviation away in one
// slow state, and from [AgeingConfig].Drift. They take the SEI's law to be of the right form.
//
// If the cell can no longer follow the cycle, the error matches
// [battery.ErrInfeasible] and the cycles before that are returned with it.
func (e *AgeingEstimator) Forecast(ctx context.Context, config AgeingForecastConfig) ([]AgeingForecast, error) {
	if config.Cycles < 1 {
		return nil, configError("Cycles is %d, want 1 or more", config.Cycles)
	}
	if len(config.Cycle) == 0 {
		return nil, configError("Cycle has no steps")
	}
	soc, _ := e.SOC()
	n, first := e.model.states, e.model.layout.Trailing
	mean := [ageingSlowStates]float64(e.filter.Mean[first:])
	var covariance [ageingSlowStates * ageingSlowStates]float64
	copyBlock(covariance[:], ageingSlowStates, e.filter.Spread[first*(n+1):], n, ageingSlowStates, ageingSlowStates)
	mean[0] = max(mean[0], 0)

	// Run 0 is the mean's. The others give slopes, from moves towards less
	// ageing where there is room, so that they outlive it.
	var runs [1 + ageingSlowStates][]ageingOutcome
	var moves [ageingSlowStates]float64
	var failure error
	for i := range runs {
		slow, run := mean, config
		if j := i - 1; j >= 0 {
			if moves[j] = -max(math.Sqrt(covariance[j*(ageingSlowStates+1)]), 1e-6); j < 2 && mean[j]+moves[j] < 0 {
				moves[j] = -moves[j]
			}
			slow[j] += moves[j]
		}
		if config.Progress != nil {
			run.Progress = func(fraction float64) { config.Progress((float64(i) + fraction) / float64(len(runs))) }
		}
		var err error
		if runs[i], err = e.simulate(ctx, slow, soc, run); err != nil {
			err = fmt.Errorf("multiscale: forecast: cycle %d: %w", len(runs[i])+1, err)
			if failure = err; !errors.Is(err, battery.ErrInfeasible) || len(runs[i]) == 0 {
				return nil, err
			}
			config.Cycles = len(runs[i])
		}
	}

	forecast := make([]AgeingForecast, config.Cycles)
	for k := range forecast {
		at := runs[0][k]
		var byLoss, byDischarge [ageingSlowStates]float64
		for j, move := range moves {
			byLoss[j], byDischarge[j] = (runs[j+1][k].lost-at.lost)/move, (runs[j+1][k].discharged-at.discharged)/move
		}
		lostStd := e.spread(byLoss, covariance[:], at.throughput)
		capacity := e.cell.Capacity(at.lost)
		forecast[k] = AgeingForecast{
			Time: at.time, LostLithium: at.lost, LostLithiumStd: lostStd,
			Capacity: capacity, CapacityStd: math.Abs(capacity - e.cell.Capacity(at.lost+lostStd)),
			Discharged: at.discharged, DischargedStd: min(e.spread(byDischarge, covariance[:], at.throughput), capacity),
		}
	}
	return forecast, failure
}

// spread is the deviation of an outcome with these slopes in the slow states,
// once more capacities have flowed. The rate acts by its mean over that time,
// which has a third of a random walk's variance.
func (e *AgeingEstimator) spread(slopes [ageingSlowStates]float64, covariance []float64, throughput float64) float64 {
	loss, film := slopes[0]*ageingLossDrift*e.model.capacity, slopes[1]*e.filter.Mean[e.model.layout.FilmResistance]
	variance := e.model.drift * e.model.drift * throughput * (loss*loss + film*film + slopes[2]*slopes[2]/3)
	for i, a := range slopes {
		for j, b := range slopes {
			variance += a * covariance[i*ageingSlowStates+j] * b
		}
	}
	return math.Sqrt(max(variance, 0))
}

// simulate runs the cycles on a cell with these slow states, and returns those that it completes.
func (e *AgeingEstimator) simulate(ctx context.Context, slow [ageingSlowStates]float64, soc float64, config AgeingForecastConfig) ([]ageingOutcome, error) {
	lost, film, logRate := slow[0], slow[1], slow[2]
	parameters := e.cell.Parameters()
	parameters.SEI.Law = sei.Scaled{Law: parameters.SEI.Law, Factor: math.Exp(logRate)}
	grown := e.model.filmPerLoss * (e.model.freshFilm + lost)
	if parameters.Negative.FilmResistance = max(film-grown, 0); film < grown {
		// A thin film says little of what further growth will add.
		parameters.SEI.Resistivity *= max(film/grown, e.model.freshFilm/(e.model.freshFilm+lost))
	}
	cell, err := p2d.NewCell(parameters)
	if err != nil {
		return nil, err
	}
	simulator, err := p2d.NewSimulator(cell, p2d.SimulatorConfig{
		Mesh: e.config.Mesh, SOC: soc, LostLithium: lost, Temperature: config.Temperature, Isothermal: config.Isothermal,
	})
	if err != nil {
		return nil, err
	}

	var outcomes []ageingOutcome
	var at ageingOutcome
	protocol := cycler.Protocol{{Steps: config.Cycle, Repeat: config.Cycles}}
	cycle := 1
	err = cycler.Run(ctx, simulator, protocol, cycler.Config{Period: math.Inf(1), Progress: config.Progress}, func(row cycler.Row) error {
		if row.Cycle != cycle {
			outcomes, at.discharged, cycle = append(outcomes, at), 0, row.Cycle
		}
		passed := row.MeanCurrent * (row.Time - at.time) / 3600
		at.discharged += max(passed, 0)
		at.throughput += math.Abs(passed)/e.model.capacity + ageingIdleRate*(row.Time-at.time)/3600
		if at.time = row.Time; row.Last {
			at.lost = simulator.Summary().LostLithium
		}
		return nil
	})
	if err == nil {
		outcomes = append(outcomes, at)
	}
	return outcomes, err
}
