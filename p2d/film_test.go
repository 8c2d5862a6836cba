package p2d_test

import (
	"context"
	"math"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/p2d"
	"github.com/battery/battery/sei"
)

// referenceLaws have the rates of the reference solutions.
var referenceLaws = map[string]p2d.SEILaw{
	"solvent":      sei.SolventDiffusion{Diffusivity: 5e-20},
	"reaction":     sei.Reaction{ExchangeCurrent: 4e-7},
	"ec":           sei.ECReaction{RateConstant: 2e-15, Diffusivity: 5e-20},
	"electron":     sei.ElectronMigration{Conductivity: 5e-11},
	"interstitial": sei.InterstitialDiffusion{Diffusivity: 2e-16},
}

func chenWith(tb testing.TB, law p2d.SEILaw) *p2d.Cell {
	return variant(tb, "chen2020", func(p *p2d.Parameters) { p.SEI.Law = law })
}

// ageingMismatch holds relative errors.
type ageingMismatch struct{ lithium, thickness, capacity tally }

func (m *ageingMismatch) add(got p2d.Summary, want referenceRow) {
	m.lithium.add(got.LostLithium/want["li_lost_Ah"] - 1)
	m.thickness.add(got.FilmThickness/want["sei_thickness_m"] - 1)
}

func (m *ageingMismatch) check(t *testing.T) {
	t.Logf("largest errors: lost lithium %.4f %%, thickness %.4f %%, capacity %.4f %%", 100*m.lithium.worst, 100*m.thickness.worst, 100*m.capacity.worst)
	near(t, "relative error of the lost lithium", m.lithium.worst, 0, 0.005)
	near(t, "relative error of the thickness", m.thickness.worst, 0, 0.005)
	near(t, "relative error of a cycle's capacity", m.capacity.worst, 0, 0.001)
}

func TestStorageMatchesPyBaMM(t *testing.T) {
	cases := referenceCases(t)
	for name, law := range referenceLaws {
		t.Run(name, func(t *testing.T) {
			c, cell := cases["sei_"+name+"_storage"], chenWith(t, law)
			sim, rows := c.start(t, cell, p2d.SimulatorConfig{}), c.rows(t)
			var m ageingMismatch
			for i, row := range rows[1:] {
				end, err := sim.Step(battery.Input{}, row["step_time_s"]-rows[i]["step_time_s"])
				check(t, err)
				near(t, "voltage", end.Voltage, row["voltage_V"], 1e-4)
				m.add(sim.Summary(), row)
			}
			last, atOnce := rows[len(rows)-1], c.start(t, cell, p2d.SimulatorConfig{})
			_, err := atOnce.Step(battery.Input{}, last["step_time_s"])
			check(t, err)
			m.add(atOnce.Summary(), last)
			near(t, "porosity", atOnce.AppendNodes(nil)[0].Porosity, last["porosity_neg"], 1e-4)
			m.check(t)
		})
	}
}

func TestCyclingMatchesPyBaMM(t *testing.T) {
	cases, cycles := referenceCases(t), 100
	if testing.Short() {
		cycles = 3
	}
	cycle, err := cycler.Parse("discharge at 5 A until 2.5 V; rest for 600 s; charge at 2.5 A until 4.2 V; hold at 4.2 V until 0.25 A; rest for 600 s")
	check(t, err)
	for name, law := range referenceLaws {
		t.Run(name, func(t *testing.T) {
			c := cases["sei_"+name+"_cycling"]
			sim := c.start(t, chenWith(t, law), p2d.SimulatorConfig{})
			var m ageingMismatch
			for _, want := range c.rows(t)[:cycles] {
				check(t, cycler.Run(context.Background(), sim, cycle, cycler.Config{Period: 600}, func(row cycler.Row) error {
					if row.Step == 1 && row.Last {
						m.capacity.add(row.StepCharge/want["discharge_Ah"] - 1)
					}
					return nil
				}))
				m.add(sim.Summary(), want)
			}
			m.check(t)
		})
	}
}

// TestSquareRootOfTime holds the coupled film to δ² = δ₀² + 2 V D c t / z, under load as at rest.
func TestSquareRootOfTime(t *testing.T) {
	sim := simulator(t, chenWith(t, referenceLaws["solvent"]), p2d.SimulatorConfig{SOC: 0.9})
	for _, step := range [][2]float64{{0, 1}, {5, 1000}, {0, 1e5}, {-1, 2000}, {0, 3e7}} {
		end, err := sim.Step(battery.Input{Current: step[0]}, step[1])
		check(t, err)
		want := math.Sqrt(5e-9*5e-9 + 9.585e-5*5e-20*2636*end.Time)
		near(t, "thickness", sim.Summary().FilmThickness, want, 1e-3*want)
		near(t, "film resistance", sim.Summary().FilmResistance, 2e5*want, 2e2*want)
	}
}

func TestAgedStart(t *testing.T) {
	for _, cell := range []*p2d.Cell{builtin(t, "chen2020"), chenWith(t, referenceLaws["solvent"])} {
		fresh, aged := simulator(t, cell, p2d.SimulatorConfig{SOC: 1}), simulator(t, cell, p2d.SimulatorConfig{SOC: 1, LostLithium: 0.3})
		got := aged.Summary()
		near(t, "voltage", got.Voltage, 4.2, 1e-4)
		near(t, "SOC", got.SOC, 1, 1e-9)
		near(t, "lost lithium", got.LostLithium, 0.3, 1e-12)
		before, after := takeInventory(cell, fresh.AppendNodes(nil)), takeInventory(cell, aged.AppendNodes(nil))
		near(t, "lithium missing from the particles", before.negative+before.positive-after.negative-after.positive, 0.3, 1e-9)
		near(t, "salt", after.salt, before.salt, 1e-12)
	}
}

// brokenLaw fails once the film has grown.
type brokenLaw struct{}

func (brokenLaw) SideCurrent(thickness, _, _, _ float64) float64 {
	return -1e-3 * math.Sqrt(2-thickness/5e-9) / math.Sqrt(2-thickness/5e-9)
}

func TestFilmFailures(t *testing.T) {
	_, err := simulator(t, chenWith(t, brokenLaw{}), p2d.SimulatorConfig{SOC: 1}).Step(battery.Input{}, 1e6)
	wantError(t, err, battery.ErrNumerics, "SEI law")
	_, err = simulator(t, chenWith(t, sei.SolventDiffusion{Diffusivity: 1e-17}), p2d.SimulatorConfig{SOC: 1}).Step(battery.Input{}, 1e8)
	wantError(t, err, battery.ErrInfeasible, "pores")
}
