package p2d_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/battery/battery/internal/pybamm"
	"github.com/battery/battery/p2d"
)

// referenceCase is an entry of testdata/pybamm/cases.json.
type referenceCase struct{ pybamm.Case }

func referenceCases(tb testing.TB) map[string]referenceCase {
	tb.Helper()
	solved, err := pybamm.Cases("testdata/pybamm")
	check(tb, err)
	cases := map[string]referenceCase{}
	for name, c := range solved {
		cases[name] = referenceCase{c}
	}
	return cases
}

// referenceRow maps a column's name to its value.
type referenceRow map[string]float64

func (c referenceCase) rows(tb testing.TB) []referenceRow {
	tb.Helper()
	solution, err := c.Solution()
	check(tb, err)
	columns, err := solution.Numbers(solution.Headings...)
	check(tb, err)
	rows := make([]referenceRow, len(columns[0]))
	for i := range rows {
		rows[i] = referenceRow{}
		for k, name := range solution.Headings {
			rows[i][name] = columns[k][i]
		}
	}
	return rows
}

func (c referenceCase) cell(tb testing.TB) *p2d.Cell {
	if file, published := strings.CutSuffix(c.Set, ".json"); published {
		cell, err := publishedBPX(tb, "v1/"+file)
		check(tb, err)
		return cell
	}
	return builtin(tb, strings.ToLower(c.Set))
}

// start returns a simulator at the start of the case, with the rest of config as given.
func (c referenceCase) start(tb testing.TB, cell *p2d.Cell, config p2d.SimulatorConfig) *p2d.Simulator {
	tb.Helper()
	sim, err := c.Start(cell, config)
	check(tb, err)
	return sim
}

func simulator(tb testing.TB, cell *p2d.Cell, config p2d.SimulatorConfig) *p2d.Simulator {
	tb.Helper()
	sim, err := p2d.NewSimulator(cell, config)
	if err != nil {
		tb.Fatal(err)
	}
	return sim
}

// tally gathers errors.
type tally struct{ count, squares, worst float64 }

func (t *tally) add(err float64) {
	t.count++
	t.squares += err * err
	t.worst = max(t.worst, math.Abs(err))
}

func (t tally) rms() float64 { return math.Sqrt(t.squares / t.count) }

// mismatch is a simulation less its reference.
type mismatch struct{ voltage, anode, temperature, surface, length tally }

func (m mismatch) String() string {
	return fmt.Sprintf("voltage %.3f mV rms, %.2f max; anode %.3f rms, %.2f max; %.4f K; step length %.4f %%",
		1e3*m.voltage.rms(), 1e3*m.voltage.worst, 1e3*m.anode.rms(), 1e3*m.anode.worst, m.temperature.worst, 100*m.length.worst)
}

// compare runs the case and reads it at the reference's times within each
// step. A step ends on the simulation's own limit.
func (c referenceCase) compare(tb testing.TB, sim *p2d.Simulator) (m mismatch) {
	tb.Helper()
	rows := c.rows(tb)
	var elapsed float64
	var ended bool
	for i, row := range rows {
		step, last := c.Steps[int(row["step"])-1], i+1 == len(rows) || rows[i+1]["step"] != row["step"]
		for open := last && step.Duration == 0; !ended; {
			dt := row["step_time_s"] - elapsed
			if open {
				dt = 10
			}
			var err error
			dt, ended, err = step.Advance(sim, dt)
			check(tb, err)
			if elapsed += dt; !open {
				break
			}
		}
		if got := sim.Summary(); last || !ended {
			m.voltage.add(got.Voltage - row["voltage_V"])
			m.anode.add(got.AnodePotential - row["anode_potential_sep_V"])
			m.temperature.add(got.Temperature - row["temperature_K"])
			m.surface.add(got.Surface.Negative - row["sto_surf_neg"])
			m.surface.add(got.Surface.Positive - row["sto_surf_pos"])
		}
		if last {
			m.length.add(elapsed/row["step_time_s"] - 1)
			elapsed, ended = 0, false
		}
	}
	return m
}
