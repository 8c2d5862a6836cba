package p2d_test

import (
	"errors"
	"math"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/seeded"
	"github.com/battery/battery/p2d"
)

const faraday = 96485.33212 // C/mol

// inventory is where a cell's lithium is, in Ah.
type inventory struct{ negative, positive, salt, film float64 }

func (i inventory) total() float64 { return i.negative + i.positive + i.salt + i.film }

// takeInventory adds the lithium up from the nodes alone.
func takeInventory(cell *p2d.Cell, nodes []p2d.Node) (sum inventory) {
	p := cell.Parameters()
	for _, node := range nodes {
		scale := p.Area * node.Width * faraday / 3600
		sum.salt += scale * node.Porosity * node.ElectrolyteConcentration
		if node.Position > p.Negative.Thickness {
			sum.positive += scale * p.Positive.Material.VolumeFraction * node.MeanConcentration
			continue
		}
		m := p.Negative.Material
		sum.negative += scale * m.VolumeFraction * node.MeanConcentration
		if p.SEI.Law != nil {
			sum.film += scale * 3 * m.VolumeFraction / m.Radius * (node.FilmThickness - p.SEI.Thickness) * p.SEI.LithiumRatio / p.SEI.MolarVolume
		}
	}
	return sum
}

// TestAnyProfile drives cells hard, cold, to their ends and in steps of any
// length. A step either conserves lithium and charge, or names a physical cause
// and changes nothing.
func TestAnyProfile(t *testing.T) {
	skipIfShort(t)
	cells := []*p2d.Cell{
		builtin(t, "chen2020"), builtin(t, "mj1"), builtin(t, "marquis2019"),
		varyingChen(t, nil), chenWith(t, referenceLaws["ec"]),
	}
	seeded.Check(t, func(r *rapid.T) {
		cell := cells[rapid.IntRange(0, len(cells)-1).Draw(r, "cell")]
		count := func(name string, most int) int { return rapid.IntRange(1, most).Draw(r, name) }
		config := p2d.SimulatorConfig{
			Mesh:     p2d.Mesh{Negative: count("negative", 16), Separator: count("separator", 4), Positive: count("positive", 16), Shells: 2 + count("shells", 12)},
			Particle: p2d.Particle(count("particle", 2) - 1), SOC: float64(count("soc", 21)-1) / 20,
			Temperature: 250 + 5*float64(count("temperature", 16)), Isothermal: rapid.Bool().Draw(r, "isothermal"),
		}
		sim, p := simulator(t, cell, config), cell.Parameters()
		first, passed := takeInventory(cell, sim.AppendNodes(nil)), 0.0
		for range 10 {
			before := sim.AppendNodes(nil)
			dt := math.Pow(10, float64(rapid.IntRange(-8, 10).Draw(r, "decades"))/2) * float64(count("dt", 3)-1)
			level := float64(rapid.IntRange(-20, 20).Draw(r, "level")) / 20
			var charge float64
			var err error
			if count("drive", 4) == 4 {
				_, charge, err = sim.TryVoltage(p.MinVoltage+(level+1)/2*(p.MaxVoltage-p.MinVoltage), 0, dt)
			} else {
				current := 10 * p.NominalCapacity * level * math.Abs(level)
				_, err = sim.Try(battery.Input{Current: current}, dt)
				charge = current * dt / 3600
			}
			sim.Accept()
			if err != nil {
				if diff := cmp.Diff(before, sim.AppendNodes(nil)); !errors.Is(err, battery.ErrInfeasible) || diff != "" {
					r.Fatalf("%v\n%s", err, diff)
				}
				continue
			}
			passed += charge
			now := takeInventory(cell, sim.AppendNodes(nil))
			for what, miss := range map[string]float64{
				"lithium": (now.total() - first.total()) / first.total(),
				"salt":    (now.salt - first.salt) / first.salt,
				"charge":  (now.positive - first.positive - passed) / p.NominalCapacity,
			} {
				if !(math.Abs(miss) <= 1e-10) {
					r.Fatalf("%s is off by %g", what, miss)
				}
			}
		}
	})
}
