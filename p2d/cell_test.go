package p2d_test

import (
	"errors"
	"math"
	"strings"
	"sync"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/p2d"
)

var builtins sync.Map

// builtin returns a built-in cell, tabulated once for all tests.
func builtin(tb testing.TB, name string) *p2d.Cell {
	tb.Helper()
	if cell, ok := builtins.Load(name); ok {
		return cell.(*p2d.Cell)
	}
	cell, err := p2d.Builtin(name)
	if err != nil {
		tb.Fatal(err)
	}
	builtins.Store(name, cell)
	return cell
}

// variant returns a built-in cell with some parameters changed.
func variant(tb testing.TB, name string, change func(*p2d.Parameters)) *p2d.Cell {
	tb.Helper()
	p := builtin(tb, name).Parameters()
	change(&p)
	cell, err := p2d.NewCell(p)
	if err != nil {
		tb.Fatal(err)
	}
	return cell
}

// skipIfShort marks a test that is arithmetic on one goroutine, which the race detector slows tenfold.
func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
}

func near(tb testing.TB, what string, got, want, tolerance float64) {
	tb.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		tb.Errorf("%s = %.10g, want %.10g within %g", what, got, want, tolerance)
	}
}

// wantError checks the kind of an error and that it names the cause.
func wantError(tb testing.TB, err, kind error, text string) {
	tb.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		tb.Errorf("got error %v, want %q with %q", err, kind, text)
	}
}

func TestBuiltinWindows(t *testing.T) {
	for name, want := range map[string]struct{ empty, full, capacity float64 }{
		"chen2020": {2.5, 4.2, 5.153}, "marquis2019": {3.105, 4.1, 0.873}, "mj1": {2.667, 4.2, 3.365},
	} {
		cell := builtin(t, name)
		near(t, name+" empty", cell.OCV(0), want.empty, 1e-3)
		near(t, name+" full", cell.OCV(1), want.full, 1e-3)
		near(t, name+" capacity", cell.Capacity(0), want.capacity, 1e-3)
		near(t, name+" capacity after a tiny loss", cell.Capacity(1e-9), cell.Capacity(0), 1e-6)
	}
	// The negative electrode ends the discharge of chen2020, so nearly all lost lithium is lost capacity.
	chen := builtin(t, "chen2020")
	near(t, "capacity lost with 0.25 Ah of lithium", chen.Capacity(0)-chen.Capacity(0.25), 0.245, 0.005)
	_, err := p2d.Builtin("mj2")
	wantError(t, err, battery.ErrConfig, strings.Join(p2d.BuiltinNames(), ", "))
}

func TestGoroutinesShareACell(t *testing.T) {
	cell := chenWith(t, referenceLaws["ec"])
	var group sync.WaitGroup
	var voltages [4]float64
	for i := range voltages {
		group.Add(1)
		go func() {
			defer group.Done()
			if sim, err := p2d.NewSimulator(cell, p2d.SimulatorConfig{SOC: 1, SinglePrecision: i > 0}); err == nil {
				end, _ := sim.Step(battery.Input{Current: 5}, 600)
				voltages[i] = end.Voltage
			}
		}()
	}
	group.Wait()
	for _, voltage := range voltages {
		near(t, "voltage", voltage, 3.82, 0.02)
		near(t, "voltage", voltage, voltages[0], 1e-4)
	}
}

func TestImpossibleParameters(t *testing.T) {
	for field, change := range map[string]func(*p2d.Parameters){
		"Area":                             func(p *p2d.Parameters) { p.Area = math.NaN() },
		"Negative.Thickness":               func(p *p2d.Parameters) { p.Negative.Thickness = 85 },
		"Separator.Porosity":               func(p *p2d.Parameters) { p.Separator.Porosity = 47 },
		"both TransportEfficiency":         func(p *p2d.Parameters) { p.Separator.TransportEfficiency, p.Separator.Bruggeman = 0.3, 2 },
		"Positive.Material.VolumeFraction": func(p *p2d.Parameters) { p.Positive.Material.VolumeFraction = 0.9 },
		"Positive.Material.Empty":          func(p *p2d.Parameters) { p.Positive.Material.Empty = 0.1 },
		"Negative.Material.OCP is nil":     func(p *p2d.Parameters) { p.Negative.Material.OCP = nil },
		"Negative.Material.Diffusivity at": func(p *p2d.Parameters) { p.Negative.Material.Diffusivity = math.Log },
		"Electrolyte.Conductivity":         func(p *p2d.Parameters) { p.Electrolyte.Conductivity = nil },
		"Celsius":                          func(p *p2d.Parameters) { p.Thermal.Ambient = 25 },
		"MinVoltage":                       func(p *p2d.Parameters) { p.MinVoltage = 4.3 },
		"SEI.Law":                          func(p *p2d.Parameters) { p.SEI.Thickness = 1e-8 },
		"OCP give":                         func(p *p2d.Parameters) { p.Positive.Material.OCP = p.Negative.Material.OCP },
	} {
		p := builtin(t, "chen2020").Parameters()
		change(&p)
		_, err := p2d.NewCell(p)
		wantError(t, err, battery.ErrConfig, field)
	}
	_, err := p2d.NewCell(p2d.Parameters{})
	wantError(t, err, battery.ErrConfig, "Area")
}
