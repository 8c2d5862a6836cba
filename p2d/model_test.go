package p2d_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/mat"

	"github.com/battery/battery"
	"github.com/battery/battery/kalman"
	"github.com/battery/battery/p2d"
)

// mixedLaw is a fast SEI law that depends on each of its arguments.
type mixedLaw struct{ scale float64 }

func (l mixedLaw) SideCurrent(thickness, potential, filmDrop, temperature float64) float64 {
	return -l.scale * 5e-9 / thickness * math.Exp(-(potential-filmDrop-0.1)*5800/temperature)
}

func ageingChen(tb testing.TB, scale float64) *p2d.Cell {
	return chenWith(tb, mixedLaw{scale})
}

// varyingChen has solid diffusivities that change tenfold with the stoichiometry.
func varyingChen(tb testing.TB, law p2d.SEILaw) *p2d.Cell {
	return variant(tb, "chen2020", func(p *p2d.Parameters) {
		p.Negative.Material.Diffusivity = func(x float64) float64 { return 6e-14 * (1.1 - x) }
		p.Positive.Material.Diffusivity = func(x float64) float64 { return 1e-14 * (0.1 + x) }
		p.SEI.Law = law
	})
}

// started returns a model with its start under an input.
func started(tb testing.TB, cell *p2d.Cell, config p2d.ModelConfig, soc float64, in battery.Input) (m *p2d.Model, mean, covariance []float64) {
	tb.Helper()
	m, err := p2d.NewModel(cell, config)
	if err != nil {
		tb.Fatal(err)
	}
	n, _ := m.Dims()
	mean, covariance = make([]float64, n), make([]float64, n*n)
	check(tb, m.Start(mean, covariance, soc, 0.05, in))
	return m, mean, covariance
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func TestJacobiansAreExact(t *testing.T) {
	skipIfShort(t)
	everything := p2d.ModelConfig{Offset: true, LostLithium: true, FilmResistance: true, SEIRate: true, InitialLoss: 0.2}
	smallest := everything
	smallest.Mesh = p2d.Mesh{Negative: 1, Separator: 1, Positive: 1}
	for name, c := range map[string]struct {
		cell   *p2d.Cell
		config p2d.ModelConfig
	}{
		"plain":         {builtin(t, "mj1"), p2d.ModelConfig{}},
		"constant tail": {builtin(t, "mj1"), p2d.ModelConfig{LostLithium: true, FilmResistance: true}},
		"varying":       {varyingChen(t, nil), p2d.ModelConfig{Mesh: p2d.Mesh{Negative: 11, Separator: 1, Positive: 9}}},
		"growing":       {ageingChen(t, 0.01), p2d.ModelConfig{LostLithium: true, InitialLoss: 0.1}},
		"everything":    {varyingChen(t, mixedLaw{0.01}), everything},
		"hysteresis":    {hystereticChen(t), p2d.ModelConfig{Offset: true, LostLithium: true}},
		"smallest":      {ageingChen(t, 0.01), smallest},
	} {
		t.Run(name, func(t *testing.T) {
			// The tables are piecewise, and differences hold only where they straddle no knot.
			m, x, covariance := started(t, c.cell, c.config, 0.42, battery.Input{Current: 4})
			n, in := len(x), battery.Input{Current: -6, Temperature: 305}
			differences := func(rows int, f func(y, x []float64) error) []float64 {
				dst := mat.NewDense(rows, n, nil)
				fd.Jacobian(dst, func(y, x []float64) { check(t, f(y, x)) }, x, &fd.JacobianSettings{Formula: fd.Central, Step: 1e-6})
				return dst.RawMatrix().Data
			}
			closely := cmpopts.EquateApprox(2e-4, 2e-5)
			y, gradient := make([]float64, 1), make([]float64, n)
			check(t, m.LinearizeOutput(y, gradient, x, in))
			if diff := cmp.Diff(differences(1, func(y, x []float64) error { return m.Output(y, x, in) }), gradient, closely); diff != "" {
				t.Errorf("output:\n%s", diff)
			}
			for _, dt := range []float64{0, 1, 40} {
				next, jacobian, stepped := make([]float64, n), make([]float64, n*n), make([]float64, n*n)
				check(t, m.LinearizeStep(next, jacobian, x, in, dt))
				if diff := cmp.Diff(differences(n, func(y, x []float64) error { return m.Step(y, x, in, dt) }), jacobian, closely); diff != "" {
					t.Errorf("step of %g s:\n%s", dt, diff)
				}
				var want mat.Dense
				want.Product(mat.NewDense(n, n, jacobian), mat.NewDense(n, n, covariance), mat.NewDense(n, n, jacobian).T())
				again := make([]float64, n)
				check(t, m.StepCovariance(again, stepped, x, covariance, in, dt))
				if diff := cmp.Diff(want.RawMatrix().Data, stepped, cmpopts.EquateApprox(1e-9, 1e-13)); diff != "" || !slices.Equal(next, again) {
					t.Errorf("covariance over %g s:\n%s", dt, diff)
				}
			}
		})
	}
}

// TestModelAgesAsTheSimulator compares the Model's uniform film with the one that grows node by node.
func TestModelAgesAsTheSimulator(t *testing.T) {
	m, x, _ := started(t, ageingChen(t, 1e-3), p2d.ModelConfig{LostLithium: true, FilmResistance: true, SEIRate: true}, 0.8, battery.Input{})
	x[m.Layout().SEIRate] = math.Log(3)
	sim := simulator(t, ageingChen(t, 3e-3), p2d.SimulatorConfig{SOC: 0.8, Isothermal: true})
	next := make([]float64, len(x))
	for _, step := range slices.Repeat([][2]float64{{5, 1500}, {0, 20000}, {-2.5, 3000}}, 3) {
		in := battery.Input{Current: step[0]}
		_, err := sim.Step(in, step[1])
		check(t, err)
		check(t, m.Step(next, x, in, step[1]))
		copy(x, next)
		got, err := m.Summary(x, in)
		check(t, err)
		want := sim.Summary()
		near(t, "lost lithium", got.LostLithium, want.LostLithium, 0.005*want.LostLithium)
		near(t, "film resistance", got.FilmResistance, want.FilmResistance, 0.005*want.FilmResistance)
		near(t, "voltage", got.Voltage, want.Voltage, 5e-4)
		near(t, "SOC", got.SOC, want.SOC, 1e-4)
	}
}

func TestAnyFilterRunsOnTheModel(t *testing.T) {
	skipIfShort(t)
	cell := builtin(t, "chen2020")
	for name, build := range map[string]func(kalman.Model[battery.Input], kalman.Config) (kalman.Filter[battery.Input], error){
		"extended": func(m kalman.Model[battery.Input], c kalman.Config) (kalman.Filter[battery.Input], error) {
			c.Iterations = 5
			return kalman.NewEKF(m, c)
		},
		"unscented": func(m kalman.Model[battery.Input], c kalman.Config) (kalman.Filter[battery.Input], error) {
			return kalman.NewUKF(m, c)
		},
	} {
		m, x, covariance := started(t, cell, p2d.ModelConfig{LostLithium: true}, 0.55, battery.Input{Current: 2.5})
		filter, err := build(m, kalman.Config{Mean: x, Covariance: covariance})
		check(t, err)
		sim := simulator(t, cell, p2d.SimulatorConfig{SOC: 0.5, LostLithium: 0.1, Isothermal: true})
		in := battery.Input{Current: 2.5}
		for range 178 {
			sample, err := sim.Step(in, 20)
			check(t, err)
			_, err = filter.Step([]float64{sample.Voltage}, in, 20)
			check(t, err)
		}
		filter.State(x, nil)
		got, err := m.Summary(x, in)
		check(t, err)
		near(t, name+": SOC", got.SOC, sim.SOC(), 0.003)
		near(t, name+": lost lithium", got.LostLithium, 0.1, 0.01)
	}
}

func TestModelRefusals(t *testing.T) {
	cell := builtin(t, "mj1")
	for field, config := range map[string]p2d.ModelConfig{
		"SEIRate":          {SEIRate: true, LostLithium: true},
		"Mesh.Negative":    {Mesh: p2d.Mesh{Negative: 101}},
		"InitialLoss":      {InitialLoss: -1},
		"ModelError.Noise": {ModelError: p2d.ModelError{Noise: math.NaN()}},
	} {
		_, err := p2d.NewModel(cell, config)
		wantError(t, err, battery.ErrConfig, field)
	}
	_, err := p2d.NewModel(nil, p2d.ModelConfig{})
	wantError(t, err, battery.ErrConfig, "nil")

	m, x, covariance := started(t, cell, p2d.ModelConfig{}, 0.5, battery.Input{})
	next := make([]float64, len(x))
	wantError(t, m.Start(next, covariance, 50, 0, battery.Input{}), battery.ErrConfig, "SOC")
	wantError(t, m.Start(next, next[1:], 0.5, 0, battery.Input{}), battery.ErrConfig, "entries")
	wantError(t, m.Step(next, x, battery.Input{}, -1), battery.ErrTimeOrder, "step")
	wantError(t, m.Step(next, x, battery.Input{Temperature: 25}, 1), battery.ErrUnit, "Celsius")
	wantError(t, m.Step(next, x, battery.Input{Current: 300}, 60), battery.ErrInfeasible, "salt")
	x[3] = -1
	wantError(t, m.Output(next, x, battery.Input{}), battery.ErrData, "state 3")
}

func TestStartGivesADiagonal(t *testing.T) {
	model, err := p2d.NewModel(builtin(t, "chen2020"), p2d.ModelConfig{Offset: true, LostLithium: true})
	if err != nil {
		t.Fatal(err)
	}
	n, _ := model.Dims()
	mean, whole, diagonal, in := make([]float64, n), make([]float64, n*n), make([]float64, n), battery.Input{Current: 3}
	if err := errors.Join(model.Start(mean, whole, 0.5, 0.1, in), model.Start(mean, diagonal, 0.5, 0.1, in)); err != nil {
		t.Fatal(err)
	}
	for i, variance := range diagonal {
		if variance != whole[i*(n+1)] {
			t.Errorf("variance %d is %g, and %g in the whole covariance", i, variance, whole[i*(n+1)])
		}
	}
}
