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

const ageingCycle = "Discharge at 1C until 2.5 V; Rest for 10 min; Charge at C/2 until 4.2 V; Hold at 4.2 V until C/20; Rest for 10 min"

var ageingLaw = sei.SolventDiffusion{Diffusivity: 5e-20}

func ageingMust[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func ageingCell(law sei.Law) *p2d.Cell {
	parameters := ageingMust(p2d.Builtin("chen2020")).Parameters()
	parameters.SEI.Law = law
	return ageingMust(p2d.NewCell(parameters))
}

// ageingLog runs a protocol and returns its log, with 1 mV of noise.
func ageingLog(simulator *p2d.Simulator, protocol string, period float64) []battery.Sample {
	truth := ageingMust(cycler.Collect(context.Background(), simulator, ageingMust(cycler.Parse(protocol)), cycler.Config{Period: period}))
	return ageingMust(cycler.NewSensor(cycler.SensorConfig{Seed: 1, VoltageStd: 0.001})).ReadAll(truth)
}

func ageingFeed(e *multiscale.AgeingEstimator, samples []battery.Sample) (last battery.Estimate) {
	for _, sample := range samples {
		last = ageingMust(e.Update(sample))
	}
	return last
}

// ageingCovers checks that an estimate is within two deviations of the truth, and that they are not vague.
func ageingCovers(t *testing.T, what string, estimate, std, truth, mostStd float64) {
	t.Helper()
	if !(math.Abs(estimate-truth) <= 2*std && std <= mostStd) {
		t.Errorf("%s is %.5g ± %.3g, want %.5g and a deviation under %g", what, estimate, std, truth, mostStd)
	}
}

// A used cell of unknown history shows its lost lithium in a few cycles.
func ExampleAgeingEstimator() {
	cell := ageingCell(sei.SolventDiffusion{Diffusivity: 5e-20}) // chen2020 with this SEI.Law
	hidden, err := p2d.NewSimulator(cell, p2d.SimulatorConfig{SOC: 0.8, LostLithium: 0.3})
	if err != nil {
		log.Fatal(err)
	}
	estimator, err := multiscale.NewAgeingEstimator(cell, multiscale.AgeingConfig{})
	if err != nil {
		log.Fatal(err)
	}
	for _, sample := range ageingLog(hidden, "("+ageingCycle+") * 8", 60) {
		if _, err := estimator.Update(sample); err != nil {
			log.Fatal(err)
		}
	}
	ageing := estimator.Ageing()
	fmt.Printf("lost %.2f ± %.2f Ah, truly %.2f\n", ageing.LostLithium, ageing.LostLithiumStd, hidden.Summary().LostLithium)
	// Output: lost 0.30 ± 0.01 Ah, truly 0.31
}

func TestAgeingOfAnOldCellAndItsForecast(t *testing.T) {
	cell := ageingCell(ageingLaw)
	hidden := ageingMust(p2d.NewSimulator(cell, p2d.SimulatorConfig{Mesh: p2d.Mesh{Negative: 12, Separator: 4, Positive: 12}, SOC: 0.6, LostLithium: 0.5}))
	e := ageingMust(multiscale.NewAgeingEstimator(ageingCell(sei.Scaled{Law: ageingLaw, Factor: 3}), multiscale.AgeingConfig{}))
	last := ageingFeed(e, ageingLog(hidden, "("+ageingCycle+") * 10", 60))
	got, want := e.Ageing(), hidden.Summary()
	ageingCovers(t, "SOC", last.SOC, last.SOCStd, want.SOC, 0.01)
	ageingCovers(t, "lost lithium", got.LostLithium, got.LostLithiumStd, want.LostLithium, 0.02)
	ageingCovers(t, "film resistance", got.FilmResistance, got.FilmResistanceStd, want.FilmResistance, 0.006)
	ageingCovers(t, "capacity", got.Capacity, got.CapacityStd, cell.Capacity(want.LostLithium), 0.02)

	cycle := ageingMust(cycler.Parse(ageingCycle))
	forecast := ageingMust(e.Forecast(t.Context(), multiscale.AgeingForecastConfig{Cycle: cycle, Cycles: 10}))
	var discharged float64
	ageingMust(0, cycler.Run(t.Context(), hidden, cycler.Protocol{{Steps: cycle, Repeat: 10}}, cycler.Config{Period: 600}, func(row cycler.Row) error {
		if row.Step == 46 {
			discharged = row.StepCharge
		}
		return nil
	}))
	end := forecast[9]
	ageingCovers(t, "forecast capacity", end.Capacity, end.CapacityStd, cell.Capacity(hidden.Summary().LostLithium), 0.04)
	ageingCovers(t, "forecast discharge", end.Discharged, end.DischargedStd, discharged, 0.05)
}

func TestAgeingForecastOfStorageMatchesTheClosedForm(t *testing.T) {
	const month, rateStd = 30 * 86400, 0.05
	e := ageingMust(multiscale.NewAgeingEstimator(ageingCell(ageingLaw), multiscale.AgeingConfig{SOC: 0.9, LostLithiumStd: 1e-5, RateStd: rateStd, Drift: 1e-9}))
	forecast := ageingMust(e.Forecast(t.Context(), multiscale.AgeingForecastConfig{Cycle: cycler.Protocol{{Duration: month}}, Cycles: 2}))
	storage := ageingMust(sei.NewStorage(ageingLaw, sei.StorageConfig{Film: sei.Film{Area: 3 * 0.75 / 5.86e-6 * 85.2e-6 * 0.1027}}))
	for i, at := range forecast {
		ageingMust(0, storage.Step(sei.Condition{}, month))
		// The loss goes as the root of the rate, but for the fresh film.
		lost := storage.LostLithium()
		if math.Abs(at.LostLithium/lost-1) > 2e-3 || math.Abs(at.LostLithiumStd/(lost*rateStd/2)-1) > 0.03 || at.Time != float64(i+1)*month || at.Discharged != 0 {
			t.Errorf("month %d: %+v, want %g Ah lost", i+1, at, lost)
		}
	}
}

func TestAgeingForecastStopsWithTheCell(t *testing.T) {
	e := ageingMust(multiscale.NewAgeingEstimator(ageingCell(ageingLaw), multiscale.AgeingConfig{SOC: 1}))
	config := multiscale.AgeingForecastConfig{Cycle: cycler.Protocol{{Drive: cycler.CRate(1), Duration: 1000}}, Cycles: 9}
	if forecast, err := e.Forecast(t.Context(), config); len(forecast) != 3 || !errors.Is(err, battery.ErrInfeasible) {
		t.Errorf("%d cycles and %v", len(forecast), err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if forecast, err := e.Forecast(ctx, config); forecast != nil || !errors.Is(err, context.Canceled) {
		t.Errorf("%d cycles and %v", len(forecast), err)
	}
}

func TestAgeingGoesOnOverAGap(t *testing.T) {
	cell := ageingCell(ageingLaw)
	hidden := ageingMust(p2d.NewSimulator(cell, p2d.SimulatorConfig{SOC: 1}))
	e := ageingMust(multiscale.NewAgeingEstimator(cell, multiscale.AgeingConfig{LostLithiumStd: 0.001, RateStd: 0.1}))
	ageingFeed(e, ageingLog(hidden, "Discharge at 1C for 10 min", 10))
	ageingLog(hidden, "Discharge at 1C for 25 min; Rest for 10 days", math.Inf(1))
	last := ageingFeed(e, ageingLog(hidden, "Discharge at C/2 for 1 min", 10))
	ageingCovers(t, "SOC", last.SOC, last.SOCStd, hidden.SOC(), 0.05)
	ageingCovers(t, "lost lithium", e.Ageing().LostLithium, e.Ageing().LostLithiumStd, hidden.Summary().LostLithium, 0.03)
}

func TestAgeingConfigErrors(t *testing.T) {
	check := func(err error, message string) {
		t.Helper()
		if !errors.Is(err, battery.ErrConfig) || !strings.Contains(err.Error(), message) {
			t.Errorf("got %v, want %q", err, message)
		}
	}
	cell := ageingCell(ageingLaw)
	for field, config := range map[string]multiscale.AgeingConfig{
		"SOC": {SOC: 50}, "LostLithium": {LostLithium: 9}, "Drift": {Drift: math.NaN()}, "Window": {Window: -1},
		"MaxGap": {MaxGap: -1}, "Mesh": {Mesh: p2d.Mesh{Negative: -1}},
	} {
		_, err := multiscale.NewAgeingEstimator(cell, config)
		check(err, field)
	}
	_, err := multiscale.NewAgeingEstimator(ageingCell(nil), multiscale.AgeingConfig{})
	check(err, "SEI.Law")
	e := ageingMust(multiscale.NewAgeingEstimator(cell, multiscale.AgeingConfig{}))
	_, err = e.Forecast(t.Context(), multiscale.AgeingForecastConfig{Cycles: 1})
	check(err, "no steps")
	_, err = e.Forecast(t.Context(), multiscale.AgeingForecastConfig{Cycle: cycler.Protocol{{Duration: 1}}})
	check(err, "Cycles")
}

func ageingSubject() conformance.Subject {
	cell := ageingCell(ageingLaw)
	on := func(negative, positive int) func() (conformance.Estimator, error) {
		return func() (conformance.Estimator, error) {
			return multiscale.NewAgeingEstimator(cell, multiscale.AgeingConfig{Mesh: p2d.Mesh{Negative: negative, Separator: 1, Positive: positive}, Window: 30})
		}
	}
	hidden := ageingMust(p2d.NewSimulator(cell, p2d.SimulatorConfig{SOC: 0.8}))
	return conformance.Subject{New: on(2, 3), Other: on(3, 2), Log: ageingLog(hidden, "(Discharge at 1C for 200 s; Rest for 50 s) * 4", 5)}
}

func TestAgeingConformance(t *testing.T) { conformance.Run(t, ageingSubject()) }

func FuzzAgeingSnapshot(f *testing.F) { conformance.Fuzz(f, ageingSubject()) }

func TestAgeingFrozenSnapshot(t *testing.T) {
	subject := ageingSubject()
	e := ageingMust(subject.New()).(*multiscale.AgeingEstimator)
	ageingMust(0, e.UnmarshalBinary(ageingMust(os.ReadFile("testdata/ageing-estimator-v1.bin"))))
	ageing, next := e.Ageing(), ageingMust(e.Update(subject.Log[100]))
	if got := fmt.Sprintf("%.5f ± %.5f Ah, rate %.4f, SOC %.2f", ageing.LostLithium, ageing.LostLithiumStd, ageing.Rate, next.SOC); got != "-0.00932 ± 0.09147 Ah, rate 1.0052, SOC 0.69" {
		t.Error(got)
	}
}
