package p2d_test

import (
	"math"
	"strings"
	"testing"

	"github.com/battery/battery/p2d"
)

var fineMesh = p2d.Mesh{Negative: 30, Separator: 10, Positive: 30}

func TestMatchesPyBaMM(t *testing.T) {
	skipIfShort(t)
	for name, c := range referenceCases(t) {
		if strings.HasPrefix(name, "sei_") {
			continue
		}
		t.Run(name, func(t *testing.T) { c.checkOnFineMesh(t) })
	}
}

func (c referenceCase) checkOnFineMesh(t *testing.T) {
	m := c.compare(t, c.start(t, c.cell(t), p2d.SimulatorConfig{Mesh: fineMesh}))
	t.Log(m)
	near(t, "rms voltage error", m.voltage.rms(), 0, 0.5e-3)
	near(t, "rms anode potential error", m.anode.rms(), 0, 0.5e-3)
	near(t, "largest temperature error", m.temperature.worst, 0, 0.1)
	near(t, "largest surface stoichiometry error", m.surface.worst, 0, 1e-3)
	near(t, "largest relative error of a step's length", m.length.worst, 0, 0.002)
}

func TestDefaultMeshOnMJ1(t *testing.T) {
	skipIfShort(t)
	for name, c := range referenceCases(t) {
		if c.Set != "MJ1" {
			continue
		}
		m := c.compare(t, c.start(t, c.cell(t), p2d.SimulatorConfig{}))
		t.Log(name, m)
		near(t, name+": rms voltage error", m.voltage.rms(), 0, 4e-3)
		near(t, name+": largest anode potential error", m.anode.worst, 0, 3e-3)
	}
}

func TestSecondOrderInTheMesh(t *testing.T) {
	skipIfShort(t)
	cases := referenceCases(t)
	for _, name := range []string{"chen_quartic_discharge_2C", "mj1_quartic_cccv_2C", "chen_fickian_pulse"} {
		c := cases[name]
		var errors []float64
		for _, n := range []int{3, 6, 12} {
			mesh := p2d.Mesh{Negative: 4 * n, Separator: n, Positive: 4 * n, Shells: 6*n + 1}
			errors = append(errors, c.compare(t, c.start(t, c.cell(t), p2d.SimulatorConfig{Mesh: mesh, Tolerance: 1e-5})).voltage.rms())
		}
		for i := range 2 {
			order := math.Log2(errors[i] / errors[i+1])
			t.Logf("%s: order %.2f", name, order)
			near(t, name+": order", order, 2, 0.25)
		}
	}
}
