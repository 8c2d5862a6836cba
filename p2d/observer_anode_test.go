package p2d_test

import (
	"math"
	"strings"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/p2d"
)

// guided is how a charge under an observer went.
type guided struct {
	seconds, lowest, hottest float64
	sigmas                   tally // of the anode potential
}

// guide charges a cell from SOC 0.1 to 0.7 under an observer of chen2020.
func guide(tb testing.TB, cell *p2d.Cell, config p2d.ObserverConfig, limit p2d.LimitConfig) guided {
	sim := simulator(tb, cell, p2d.SimulatorConfig{SOC: 0.1, Particle: p2d.Fickian, Mesh: p2d.Mesh{Negative: 10, Shells: 12}})
	o, spoil, g := newObserver(tb, builtin(tb, "chen2020"), config), noisy(1), guided{lowest: 1}
	limit.Duration, limit.MaxCurrent = 5, 10
	for current := 0.0; sim.SOC() < 0.7 && g.seconds < 2e4; {
		sample := step(tb, sim, current, 5)
		spoil(&sample)
		feed(tb, o, []truth{{Sample: sample}})
		anode, std := o.AnodePotential()
		g.sigmas.add((anode - sim.AnodePotential()) / std)
		g.seconds, g.lowest, g.hottest = sample.Time, min(g.lowest, sim.AnodePotential()), max(g.hottest, sample.Temperature)
		var err error
		current, err = o.ChargeCurrent(limit)
		check(tb, err)
	}
	return g
}

func TestCellThatShowsMoreIsChargedSlower(t *testing.T) {
	skipIfShort(t)
	limit := p2d.LimitConfig{Deviations: 2}
	usual := guide(t, builtin(t, "chen2020"), p2d.ObserverConfig{}, limit)
	worn, err := builtin(t, "chen2020").Degraded(p2d.Degradation{Negative: 0.1})
	check(t, err)
	for name, cell := range map[string]*p2d.Cell{
		"kinetics":  variant(t, "chen2020", func(p *p2d.Parameters) { p.Negative.Material.RateConstant *= 0.4 }),
		"transport": variant(t, "chen2020", func(p *p2d.Parameters) { p.Negative.Bruggeman = 1.8 }),
		"film":      variant(t, "chen2020", func(p *p2d.Parameters) { p.Negative.FilmResistance = 0.015 }),
		"material":  worn,
	} {
		for _, quartic := range []bool{false, true} {
			g := guide(t, cell, p2d.ObserverConfig{Quartic: quartic}, limit)
			t.Logf("%s, quartic %v: %.0f s, %.1f mV, %.1f deviations", name, quartic, g.seconds, 1e3*g.lowest, g.sigmas.worst)
			if g.lowest < 0 || g.sigmas.worst > 2 || g.seconds < usual.seconds || !quartic && g.seconds > 3600 {
				t.Errorf("%s, quartic %v: %+v, against %g s for the usual cell", name, quartic, g, usual.seconds)
			}
		}
	}
}

func TestChargeCurrentLimitsTheTemperature(t *testing.T) {
	skipIfShort(t)
	g := guide(t, builtin(t, "chen2020"), p2d.ObserverConfig{}, p2d.LimitConfig{MaxTemperature: battery.Celsius(38)})
	near(t, "highest temperature", g.hottest, battery.Celsius(38), 0.05)
	_, err := newObserver(t, builtin(t, "marquis2019"), p2d.ObserverConfig{}).ChargeCurrent(p2d.LimitConfig{MaxTemperature: 310})
	wantError(t, err, battery.ErrConfig, "HeatCapacity")
}

// One row of rest must not let a resistance that the model lacks pass for a lower SOC.
func TestOneRowOfRestBeforeALoad(t *testing.T) {
	stiff := variant(t, "chen2020", func(p *p2d.Parameters) { p.ExternalResistance = 0.012 })
	sim := simulator(t, stiff, p2d.SimulatorConfig{SOC: 0.96, Particle: p2d.Fickian, Isothermal: true})
	log := []truth{readTruth(sim, 0)}
	for range 300 {
		log = append(log, readTruth(sim, step(t, sim, 10, 1).Time))
	}
	near(t, "SOC error", observe(t, builtin(t, "chen2020"), p2d.ObserverConfig{}, log, 0, nil).soc.worst, 0, 0.03)
}

func TestObserverFindsTheBranch(t *testing.T) {
	skipIfShort(t)
	cell := hystereticChen(t)
	s := observe(t, cell, p2d.ObserverConfig{}, drive(t, cell, p2d.SimulatorConfig{SOC: 0.4, Particle: p2d.Fickian}, 1200), 900, noisy(1))
	near(t, "SOC error", s.soc.worst, 0, 0.01)
	near(t, "anode potential error", s.anode.worst, 0, 0.005)
}

func TestUntested(t *testing.T) {
	calibrated := variant(t, "chen2020", func(p *p2d.Parameters) {
		p.Tested = p2d.Tested{MinTemperature: 283, MaxTemperature: 303, MaxCharge: 2, MaxDischarge: 5}
	})
	for _, c := range []struct {
		cell *p2d.Cell
		in   battery.Input
		want string
	}{
		{builtin(t, "chen2020"), battery.Input{Current: -9, Temperature: 263}, ""},
		{builtin(t, "mj1"), battery.Input{Temperature: 303}, ""},
		{builtin(t, "mj1"), battery.Input{Temperature: 263}, "do not depend on temperature"},
		{calibrated, battery.Input{Current: 6, Temperature: 278}, ""},
		{calibrated, battery.Input{Temperature: 268}, "the temperature"},
		{calibrated, battery.Input{Current: -6, Temperature: 298}, "the charge"},
		{calibrated, battery.Input{Current: 10, Temperature: 298}, "the discharge"},
	} {
		sample := battery.Sample{Current: c.in.Current, Voltage: math.NaN(), Temperature: c.in.Temperature}
		flagged := feed(t, newObserver(t, c.cell, p2d.ObserverConfig{SOC: 0.5}), []truth{{Sample: sample}}).Flags.Has(battery.Untested)
		if got := c.cell.WhyUntested(c.in); !strings.Contains(got, c.want) || (got == "") != (c.want == "") || flagged != (got != "") {
			t.Errorf("%+v gives %q and the flag %v, want %q", c.in, got, flagged, c.want)
		}
	}
}
