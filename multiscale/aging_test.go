package multiscale_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/internal/conformance"
	"github.com/battery/battery/multiscale"
	"github.com/battery/battery/p2d"
	"github.com/battery/battery/sei"
)

const agingCycle = "Discharge at 1C until 2.5 V; Rest for 10 min; Charge at C/2 until 4.2 V; Hold at 4.2 V until C/20; Rest for 10 min"

var agingLaw = sei.SolventDiffusion{Diffusivity: 5e-20}

func agingMust[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func agingCell(law sei.Law) *p2d.Cell {
	parameters := agingMust(p2d.Builtin("chen2020")).Parameters()
	parameters.SEI.Law = law
	return agingMust(p2d.NewCell(parameters))
}

// agingLog runs a protocol and returns its log, with 1 mV of noise.
func agingLog(simulator *p2d.Simulator, protocol string, period float64) []battery.Sample {
	truth := agingMust(cycler.Collect(context.Background(), simulator, agingMust(cycler.Parse(protocol)), cycler.Config{Period: period}))
	return agingMust(cycler.NewSensor(cycler.SensorConfig{Seed: 1, VoltageStd: 0.001})).ReadAll(truth)
}

func agingFeed(e *multiscale.AgingEstimator, samples []battery.Sample) (last battery.Estimate) {
	for _, sample := range samples {
		last = agingMust(e.Update(sample))
	}
	return last
}

// agingCovers checks that an estimate is within two deviations of the truth, and that they are not vague.
func agingCovers(t *testing.T, what string, estimate, std, truth, mostStd float64) {
	t.Helper()
	if !(math.Abs(estimate-truth) <= 2*std && std <= mostStd) {
		t.Errorf("%s is %.5g ± %.3g, want %.5g and a deviation under %g", what, estimate, std, truth, mostStd)
	}
}

// A used cell of unknown history shows its lost lithium in a few cycles.
func ExampleAgingEstimator() {
	cell := agingCell(sei.SolventDiffusion{Diffusivity: 5e-20}) // chen2020 with this SEI.Law
	hidden, err := p2d.NewSimulator(cell, p2d.SimulatorConfig{SOC: 0.8, LostLithium: 0.3})
	if err != nil {
		log.Fatal(err)
	}
	estimator, err := multiscale.NewAgingEstimator(cell, multiscale.AgingConfig{})
	if err != nil {
		log.Fatal(err)
	}
	for _, sample := range agingLog(hidden, "("+agingCycle+") * 8", 60) {
		if _, err := estimator.Update(sample); err != nil {
			log.Fatal(err)
		}
	}
	aging := estimator.Aging()
	fmt.Printf("lost %.2f ± %.2f Ah, truly %.2f\n", aging.LostLithium, aging.LostLithiumStd, hidden.Summary().LostLithium)
	// Output: lost 0.30 ± 0.01 Ah, truly 0.31
}

func TestAgingOfAnOldCellAndItsForecast(t *testing.T) {
	cell := agingCell(agingLaw)
	hidden := agingMust(p2d.NewSimulator(cell, p2d.SimulatorConfig{Mesh: p2d.Mesh{Negative: 12, Separator: 4, Positive: 12}, SOC: 0.6, LostLithium: 0.5}))
	e := agingMust(multiscale.NewAgingEstimator(agingCell(sei.Scaled{Law: agingLaw, Factor: 3}), multiscale.AgingConfig{}))
	last := agingFeed(e, agingLog(hidden, "("+agingCycle+") * 10", 60))
	got, want := e.Aging(), hidden.Summary()
	agingCovers(t, "SOC", last.SOC, last.SOCStd, want.SOC, 0.01)
	agingCovers(t, "lost lithium", got.LostLithium, got.LostLithiumStd, want.LostLithium, 0.02)
	agingCovers(t, "film resistance", got.FilmResistance, got.FilmResistanceStd, want.FilmResistance, 0.006)
	agingCovers(t, "capacity", got.Capacity, got.CapacityStd, cell.Capacity(want.LostLithium), 0.02)

	cycle := agingMust(cycler.Parse(agingCycle))
	forecast := agingMust(e.Forecast(t.Context(), multiscale.AgingForecastConfig{Cycle: cycle, Cycles: 10}))
	var discharged float64
	agingMust(0, cycler.Run(t.Context(), hidden, cycler.Protocol{{Steps: cycle, Repeat: 10}}, cycler.Config{Period: 600}, func(row cycler.Row) error {
		if row.Step == 46 {
			discharged = row.StepCharge
		}
		return nil
	}))
	end := forecast[9]
	agingCovers(t, "forecast capacity", end.Capacity, end.CapacityStd, cell.Capacity(hidden.Summary().LostLithium), 0.04)
	agingCovers(t, "forecast discharge", end.Discharged, end.DischargedStd, discharged, 0.05)
}

func TestAgingForecastOfStorageMatchesTheClosedForm(t *testing.T) {
	const month, rateStd = 30 * 86400, 0.05
	e := agingMust(multiscale.NewAgingEstimator(agingCell(agingLaw), multiscale.AgingConfig{SOC: 0.9, LostLithiumStd: 1e-5, RateStd: rateStd, Drift: 1e-9}))
	forecast := agingMust(e.Forecast(t.Context(), multiscale.AgingForecastConfig{Cycle: cycler.Protocol{{Duration: month}}, Cycles: 2}))
	storage := agingMust(sei.NewStorage(agingLaw, sei.StorageConfig{Film: sei.Film{Area: 3 * 0.75 / 5.86e-6 * 85.2e-6 * 0.1027}}))
	for i, at := range forecast {
		agingMust(0, storage.Step(sei.Condition{}, month))
		// The loss goes as the root of the rate, but for the fresh film.
		lost := storage.LostLithium()
		if math.Abs(at.LostLithium/lost-1) > 2e-3 || math.Abs(at.LostLithiumStd/(lost*rateStd/2)-1) > 0.03 || at.Time != float64(i+1)*month || at.Discharged != 0 {
			t.Errorf("month %d: %+v, want %g Ah lost", i+1, at, lost)
		}
	}
}

func TestAgingForecastStopsWithTheCell(t *testing.T) {
	e := agingMust(multiscale.NewAgingEstimator(agingCell(agingLaw), multiscale.AgingConfig{SOC: 1}))
	config := multiscale.AgingForecastConfig{Cycle: cycler.Protocol{{Drive: cycler.CRate(1), Duration: 1000}}, Cycles: 9}
	if forecast, err := e.Forecast(t.Context(), config); len(forecast) != 3 || !errors.Is(err, battery.ErrInfeasible) {
		t.Errorf("%d cycles and %v", len(forecast), err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if forecast, err := e.Forecast(ctx, config); forecast != nil || !errors.Is(err, context.Canceled) {
		t.Errorf("%d cycles and %v", len(forecast), err)
	}
}

func TestAgingGoesOnOverAGap(t *testing.T) {
	cell := agingCell(agingLaw)
	hidden := agingMust(p2d.NewSimulator(cell, p2d.SimulatorConfig{SOC: 1}))
	e := agingMust(multiscale.NewAgingEstimator(cell, multiscale.AgingConfig{LostLithiumStd: 0.001, RateStd: 0.1}))
	agingFeed(e, agingLog(hidden, "Discharge at 1C for 10 min", 10))
	agingLog(hidden, "Discharge at 1C for 25 min; Rest for 10 days", math.Inf(1))
	last := agingFeed(e, agingLog(hidden, "Discharge at C/2 for 1 min", 10))
	agingCovers(t, "SOC", last.SOC, last.SOCStd, hidden.SOC(), 0.05)
	agingCovers(t, "lost lithium", e.Aging().LostLithium, e.Aging().LostLithiumStd, hidden.Summary().LostLithium, 0.03)
}

func TestAgingConfigErrors(t *testing.T) {
	check := func(err error, message string) {
		t.Helper()
		if !errors.Is(err, battery.ErrConfig) || !strings.Contains(err.Error(), message) {
			t.Errorf("got %v, want %q", err, message)
		}
	}
	cell := agingCell(agingLaw)
	for field, config := range map[string]multiscale.AgingConfig{
		"SOC": {SOC: 50}, "LostLithium": {LostLithium: 9}, "Drift": {Drift: math.NaN()}, "Window": {Window: -1},
		"MaxGap": {MaxGap: -1}, "Mesh": {Mesh: p2d.Mesh{Negative: -1}},
	} {
		_, err := multiscale.NewAgingEstimator(cell, config)
		check(err, field)
	}
	_, err := multiscale.NewAgingEstimator(agingCell(nil), multiscale.AgingConfig{})
	check(err, "SEI.Law")
	e := agingMust(multiscale.NewAgingEstimator(cell, multiscale.AgingConfig{}))
	_, err = e.Forecast(t.Context(), multiscale.AgingForecastConfig{Cycles: 1})
	check(err, "no steps")
	_, err = e.Forecast(t.Context(), multiscale.AgingForecastConfig{Cycle: cycler.Protocol{{Duration: 1}}})
	check(err, "Cycles")
}

func agingSubject() conformance.Subject {
	cell := agingCell(agingLaw)
	on := func(negative, positive int) func() (conformance.Estimator, error) {
		return func() (conformance.Estimator, error) {
			return multiscale.NewAgingEstimator(cell, multiscale.AgingConfig{Mesh: p2d.Mesh{Negative: negative, Separator: 1, Positive: positive}, Window: 30})
		}
	}
	hidden := agingMust(p2d.NewSimulator(cell, p2d.SimulatorConfig{SOC: 0.8}))
	return conformance.Subject{New: on(2, 3), Other: on(3, 2), Log: agingLog(hidden, "(Discharge at 1C for 200 s; Rest for 50 s) * 4", 5)}
}

func TestAgingConformance(t *testing.T) { conformance.Run(t, agingSubject()) }

func FuzzAgingSnapshot(f *testing.F) { conformance.Fuzz(f, agingSubject()) }

func TestAgingFrozenSnapshot(t *testing.T) {
	subject := agingSubject()
	e := agingMust(subject.New()).(*multiscale.AgingEstimator)
	agingMust(0, e.UnmarshalBinary(agingMust(os.ReadFile("testdata/aging-estimator-v1.bin"))))
	aging, next := e.Aging(), agingMust(e.Update(subject.Log[100]))
	if got := fmt.Sprintf("%.5f ± %.5f Ah, rate %.4f, SOC %.2f", aging.LostLithium, aging.LostLithiumStd, aging.Rate, next.SOC); got != "-0.00932 ± 0.09147 Ah, rate 1.0052, SOC 0.69" {
		t.Error(got)
	}
}
