package sei_test

import (
	"encoding/csv"
	"errors"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/battery/battery/internal/seeded"
	"github.com/battery/battery/sei"
	"pgregory.net/rapid"
)

const (
	day         = 86400.0
	faraday     = 96485.33212
	gasConstant = 8.314462618
)

// chenFilm covers the graphite of PyBaMM's Chen2020 cell.
var chenFilm = sei.Film{Area: 3 * 0.75 / 5.86e-6 * 85.2e-6 * 0.1027}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func stored(law sei.Law, condition sei.Condition, steps ...float64) *sei.Storage {
	storage := must(sei.NewStorage(law, sei.StorageConfig{Film: chenFilm}))
	for _, dt := range steps {
		must(0, storage.Step(condition, dt))
	}
	return storage
}

func near(t interface{ Errorf(string, ...any) }, what string, got, want, relative float64) {
	if !(math.Abs(got-want) <= relative*math.Abs(want)) {
		t.Errorf("%s is %.12g, want %.12g within %g of it", what, got, want, relative)
	}
}

// pybammRow is from 30 days at open circuit of a full DFN, in PyBaMM 26.6.
type pybammRow struct{ time, potential, thickness, lost, current float64 }

func pybammStorage(law string) (rows []pybammRow) {
	text := must(os.ReadFile("testdata/pybamm-storage.csv"))
	for _, record := range must(csv.NewReader(strings.NewReader(string(text))).ReadAll()) {
		if field := func(i int) float64 { return must(strconv.ParseFloat(record[i], 64)) }; record[0] == law {
			rows = append(rows, pybammRow{field(1), field(2), field(3), field(4), field(5)})
		}
	}
	return rows
}

func TestStorageMatchesPyBaMM(t *testing.T) {
	for _, name := range sei.BuiltinNames() {
		law, rows := must(sei.Builtin(name)), pybammStorage(name)
		storage := stored(law, sei.Condition{})
		for i, row := range rows[1:] {
			must(0, storage.Step(sei.Condition{Potential: row.potential}, row.time-rows[i].time))
			near(t, name+": thickness", storage.Thickness(), row.thickness, 2e-3)
			near(t, name+": lost lithium", storage.LostLithium(), row.lost, 2e-3)
			// At rest the intercalation current feeds the side reaction. The potential
			// is the separator face's and the current a mean, a microvolt apart.
			drop := -row.current * 2e5 * row.thickness
			near(t, name+": side current", law.SideCurrent(row.thickness, row.potential, drop, 298.15), row.current, 1e-4)
		}
		t.Logf("%s: %+.4f %% after 30 days", name, 100*(storage.LostLithium()/rows[len(rows)-1].lost-1))
	}
}

func TestClosedForms(t *testing.T) {
	const (
		hot, time, energy = 318.15, 3650 * day, 38000
		fresh, volume     = 5e-9, 9.585e-5 / 2
	)
	condition := sei.Condition{Temperature: hot, Potential: 0.12}
	arrhenius := math.Exp(energy / gasConstant * (1/298.15 - 1/hot))
	tafel := math.Exp(0.5 * faraday * (0.4 - 0.12) / (gasConstant * hot))
	root := func(flux float64) float64 { return math.Sqrt(fresh*fresh + 2*volume*flux*arrhenius*time) }
	lag := 2e-18 / (1e-12 * tafel) // the thickness at which diffusion is as slow as the reaction

	solvent := sei.SolventDiffusion{ActivationEnergy: energy}
	near(t, "the closed form", solvent.Thickness(sei.Film{}, hot, time), root(2.5e-22*2636), 1e-14)
	for law, want := range map[sei.Law]float64{
		solvent: root(2.5e-22 * 2636),
		sei.Scaled{Law: sei.SolventDiffusion{}, Factor: 3, ActivationEnergy: energy}: root(3 * 2.5e-22 * 2636),

		sei.Reaction{ActivationEnergy: energy}:              fresh + volume/faraday*1.5e-7*tafel*arrhenius*time,
		sei.ECReaction{ActivationEnergy: energy}:            math.Sqrt((fresh+lag)*(fresh+lag)+2*volume*2e-18*4541*arrhenius*time) - lag,
		sei.ElectronMigration{ActivationEnergy: energy}:     root(8.95e-14 * 0.28 / faraday),
		sei.ElectronMigration{Potential: 0.1}:               fresh,
		sei.InterstitialDiffusion{ActivationEnergy: energy}: root(1e-20 * 15 * math.Exp(-faraday*0.12/(gasConstant*hot))),
	} {
		storage := stored(law, condition, time)
		near(t, "thickness", storage.Thickness(), want, 2e-9)
		near(t, "resistance", storage.Resistance(), 2e5*want/chenFilm.Area, 2e-9)
		near(t, "lost lithium", storage.LostLithium(), (want-fresh)*chenFilm.Area/volume*faraday/3600, 1e-8)
	}
}

func TestFilmDrop(t *testing.T) {
	for name, shift := range map[string]float64{"reaction": 0.03, "ec": 0.03, "electron": 0, "interstitial": 0} {
		law := must(sei.Builtin(name))
		near(t, name, law.SideCurrent(1e-8, 0.1, -0.03, 300), law.SideCurrent(1e-8, 0.1+shift, 0, 300), 1e-12)
	}
}

func TestStepsAndRestartsAddUp(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		law := must(sei.Builtin(rapid.SampledFrom(sei.BuiltinNames()).Draw(t, "law")))
		condition := sei.Condition{Temperature: rapid.Float64Range(250, 340).Draw(t, "T"), Potential: rapid.Float64Range(0.01, 0.6).Draw(t, "U")}
		first, second := rapid.Float64Range(1, 1e8).Draw(t, "first"), rapid.Float64Range(0, 1e8).Draw(t, "second")
		resumed := must(sei.NewStorage(law, sei.StorageConfig{Film: chenFilm, LostLithium: stored(law, condition, first).LostLithium()}))
		must(0, resumed.Step(condition, second))
		near(t, "lost lithium", resumed.LostLithium(), stored(law, condition, first+second).LostLithium(), 1e-8)
	})
}

// lawFunc is a user's law that depends on the thickness alone.
type lawFunc func(thickness float64) float64

func (f lawFunc) SideCurrent(thickness, _, _, _ float64) float64 { return f(thickness) }

func TestOwnLaw(t *testing.T) {
	// Tunnelling gives growth with the logarithm of time.
	const length = 1e-9
	storage := stored(lawFunc(func(thickness float64) float64 { return -math.Exp(-thickness / length) }), sei.Condition{}, 1000*day)
	near(t, "thickness", storage.Thickness(), length*math.Log(math.Exp(5)+9.585e-5/(2*faraday)*1000*day/length), 1e-8)
	if allocations := testing.AllocsPerRun(5, func() { must(0, storage.Step(sei.Condition{}, day)) }); allocations != 0 {
		t.Errorf("%g allocations in a step", allocations)
	}
}

func wantError(t *testing.T, err, kind error, message string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), message) {
		t.Errorf("got %v, want %v with %q", err, kind, message)
	}
}

func TestBadStorage(t *testing.T) {
	for message, law := range map[string]sei.Law{
		"Law is nil":          sei.Scaled{},
		"Diffusivity":         sei.InterstitialDiffusion{Diffusivity: -1},
		"ActivationEnergy":    sei.ECReaction{ActivationEnergy: math.NaN()},
		"TransferCoefficient": sei.Reaction{TransferCoefficient: 50},
		"Potential":           sei.ElectronMigration{Potential: 400},
	} {
		_, err := sei.NewStorage(law, sei.StorageConfig{Film: chenFilm})
		wantError(t, err, sei.ErrConfig, message)
	}
	for message, config := range map[string]sei.StorageConfig{
		"Film.Area": {}, "Film.Thickness": {Film: sei.Film{Area: 1, Thickness: 5}}, "LostLithium": {Film: chenFilm, LostLithium: -1},
	} {
		_, err := sei.NewStorage(sei.Reaction{}, config)
		wantError(t, err, sei.ErrConfig, message)
	}
	_, err := sei.Builtin("rust")
	wantError(t, err, sei.ErrConfig, "solvent, reaction")

	storage := stored(lawFunc(func(thickness float64) float64 { return math.Copysign(1e-3, thickness-1e-8) }), sei.Condition{}, 60)
	before := storage.Thickness()
	wantError(t, storage.Step(sei.Condition{Temperature: 45}, 1), sei.ErrUnit, "Celsius")
	wantError(t, storage.Step(sei.Condition{Temperature: math.NaN()}, 1), sei.ErrData, "Temperature")
	wantError(t, storage.Step(sei.Condition{Potential: 4.2}, 1), sei.ErrData, "not the cell's voltage")
	wantError(t, storage.Step(sei.Condition{}, -1), sei.ErrData, "time")
	wantError(t, storage.Step(sei.Condition{}, day), sei.ErrNumerics, "want a smooth")
	near(t, "the thickness after errors", storage.Thickness(), before, 0)
}
