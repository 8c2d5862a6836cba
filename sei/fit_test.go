package sei_test

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/battery/battery/sei"
	"gonum.org/v1/gonum/stat"
)

// checkUps are monthly, for half a year at each temperature.
func checkUps(law sei.Law, temperatures ...float64) (measurements []sei.Measurement) {
	for _, temperature := range temperatures {
		condition := sei.Condition{Temperature: temperature}
		for month := range 7 {
			time := float64(month) * 30 * day
			measurements = append(measurements, sei.Measurement{Condition: condition, Time: time, Loss: stored(law, condition, time).LostLithium()})
		}
	}
	return measurements
}

func TestFitFromAnyStart(t *testing.T) {
	for _, name := range sei.BuiltinNames() {
		law := must(sei.Builtin(name))
		measurements := checkUps(sei.Scaled{Law: law, Factor: 0.02, ActivationEnergy: 55000}, 283.15, 308.15, 333.15)
		for _, start := range []float64{1e-20, 1e8} {
			var progress []float64
			config := sei.FitConfig{Film: chenFilm, Progress: func(f float64) { progress = append(progress, f) }}
			fit := must(sei.Fit(t.Context(), sei.Scaled{Law: law, Factor: start, ActivationEnergy: 10000}, measurements, config))
			near(t, name+": factor", fit.Law.Factor*start, 0.02, 1e-6)
			near(t, name+": energy", fit.Law.ActivationEnergy, 45000, 1e-6)
			if !fit.EnergyFitted || !slices.IsSorted(progress) || progress[len(progress)-1] != 1 {
				t.Errorf("%+v after progress %v", fit, progress)
			}
		}
	}
}

func TestFitFindsPyBaMMsLawAndRate(t *testing.T) {
	for _, name := range sei.BuiltinNames() {
		var measurements []sei.Measurement
		for _, row := range pybammStorage(name) {
			measurements = append(measurements, sei.Measurement{Condition: sei.Condition{Potential: row.potential}, Time: row.time, Loss: row.lost})
		}
		fit := must(sei.Fit(t.Context(), sei.Scaled{Law: must(sei.Builtin(name)), Factor: 0.001}, measurements, sei.FitConfig{Film: chenFilm}))
		near(t, name+": factor", fit.Law.Factor, 1000, 1e-3)
		var wrong sei.Law = sei.Reaction{}
		if name == "reaction" {
			wrong = sei.SolventDiffusion{}
		}
		if other := must(sei.Fit(t.Context(), wrong, measurements, sei.FitConfig{Film: chenFilm})); fit.EnergyFitted || other.RMS < 100*fit.RMS {
			t.Errorf("%s: %+v, and a wrong law %+v", name, fit, other)
		}
	}
}

func TestFitDeviationsAreHonest(t *testing.T) {
	clean := checkUps(sei.SolventDiffusion{Diffusivity: 1e-21, ActivationEnergy: 40000}, 298.15, 313.15, 328.15)
	random := rand.New(rand.NewPCG(1, 2))
	var factors, energies []float64 // errors, in deviations
	for range 400 {
		noisy := slices.Clone(clean)
		for i := range noisy {
			noisy[i].Loss += 0.005 * random.NormFloat64()
		}
		fit := must(sei.Fit(t.Context(), sei.SolventDiffusion{}, noisy, sei.FitConfig{Film: chenFilm}))
		factors = append(factors, (fit.Law.Factor-4)/fit.FactorStd)
		energies = append(energies, (fit.Law.ActivationEnergy-40000)/fit.ActivationEnergyStd)
	}
	student := math.Sqrt(16.0 / 14) // the deviation of t with 16 degrees of freedom
	near(t, "the spread of the factor", stat.StdDev(factors, nil), student, 0.1)
	near(t, "the spread of the energy", stat.StdDev(energies, nil), student, 0.1)
}

func TestFitKeepsEnergy(t *testing.T) {
	law := sei.SolventDiffusion{ActivationEnergy: 30000}
	fit := must(sei.Fit(t.Context(), law, checkUps(sei.Scaled{Law: law, Factor: 7}, 290, 320), sei.FitConfig{Film: chenFilm, KeepEnergy: true}))
	if near(t, "factor", fit.Law.Factor, 7, 1e-6); fit.EnergyFitted || fit.Law.ActivationEnergy != 0 {
		t.Errorf("%+v", fit)
	}
}

func TestBadFits(t *testing.T) {
	hot, config := sei.Condition{Temperature: 330}, sei.FitConfig{Film: chenFilm}
	for message, measurements := range map[string][]sei.Measurement{
		"want at least 2":  {{}, {Time: day, Loss: 0.1}},
		"want at least 3":  {{Time: day, Loss: 0.1}, {Condition: hot, Time: day, Loss: 0.2}},
		"no loss":          {{Time: day, Loss: -0.1}, {Time: 2 * day, Loss: -0.2}},
		"[1]: bad data":    {{}, {Time: day, Loss: math.NaN()}},
		"[0]: wrong unit":  {{Condition: sei.Condition{Temperature: 25}}},
		"do not determine": {{Time: day, Loss: -0.01}, {Condition: hot, Time: day, Loss: 0.1}, {Condition: hot, Time: 4 * day, Loss: 0.2}},
	} {
		_, err := sei.Fit(t.Context(), sei.SolventDiffusion{}, measurements, config)
		wantError(t, err, sei.ErrData, message)
	}
	good := checkUps(sei.Reaction{}, 300)
	_, err := sei.Fit(t.Context(), sei.ElectronMigration{Potential: 0.05}, good, config)
	wantError(t, err, sei.ErrData, "grows no film")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = sei.Fit(ctx, sei.Reaction{}, good, config)
	wantError(t, err, context.Canceled, "sei")
}
