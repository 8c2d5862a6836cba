package p2d_test

import (
	"compress/gzip"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/p2d"
)

// referenceCase is an entry of testdata/pybamm/cases.json.
type referenceCase struct {
	Name              string
	Set               string
	X0, Y0            float64
	Temperature       float64 `json:"T_K"`
	Particle, Thermal string
	Steps             []referenceStep
}

type referenceStep struct {
	Current      float64 `json:"current_A"`
	Voltage      float64 `json:"voltage_V"`
	Duration     float64 `json:"duration_s"`
	UntilVoltage float64 `json:"until_V"`
	UntilCurrent float64 `json:"until_A"`
	Repeat       int
	Steps        []referenceStep
}

func flatten(steps []referenceStep) (flat []referenceStep) {
	for _, step := range steps {
		if step.Repeat == 0 {
			flat = append(flat, step)
		}
		for range step.Repeat {
			flat = append(flat, flatten(step.Steps)...)
		}
	}
	return flat
}

func referenceCases(tb testing.TB) map[string]referenceCase {
	tb.Helper()
	data, err := os.ReadFile("testdata/pybamm/cases.json")
	if err != nil {
		tb.Fatal(err)
	}
	var cases map[string]referenceCase
	if err := json.Unmarshal(data, &cases); err != nil {
		tb.Fatal(err)
	}
	for name, c := range cases {
		c.Name, c.Steps = name, flatten(c.Steps)
		cases[name] = c
	}
	return cases
}

// referenceRow maps a column's name to its value.
type referenceRow map[string]float64

func (c referenceCase) rows(tb testing.TB) []referenceRow {
	tb.Helper()
	file, err := os.Open("testdata/pybamm/" + c.Name + ".csv.gz")
	if err != nil {
		tb.Fatal(err)
	}
	defer file.Close()
	unzipped, err := gzip.NewReader(file)
	if err != nil {
		tb.Fatal(err)
	}
	records, err := csv.NewReader(unzipped).ReadAll()
	if err != nil {
		tb.Fatal(err)
	}
	rows := make([]referenceRow, len(records)-1)
	for i := range rows {
		rows[i] = referenceRow{}
		for column, name := range records[0] {
			if rows[i][name], err = strconv.ParseFloat(records[i+1][column], 64); err != nil {
				tb.Fatal(err)
			}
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
	config.Stoichiometry = p2d.Stoichiometry{Negative: c.X0, Positive: c.Y0}
	config.Temperature, config.Isothermal = c.Temperature, c.Thermal == "isothermal"
	if c.Particle == "Fickian diffusion" {
		config.Particle = p2d.Fickian
	}
	return simulator(tb, cell, config)
}

func simulator(tb testing.TB, cell *p2d.Cell, config p2d.SimulatorConfig) *p2d.Simulator {
	tb.Helper()
	sim, err := p2d.NewSimulator(cell, config)
	if err != nil {
		tb.Fatal(err)
	}
	return sim
}

// advance runs the step for dt or up to its limit, and returns the time taken.
func (step referenceStep) advance(tb testing.TB, sim *p2d.Simulator, dt float64) (taken float64, ended bool) {
	tb.Helper()
	past := func(dt float64) bool {
		var end battery.Sample
		var err error
		if step.Voltage != 0 {
			end, _, err = sim.TryVoltage(step.Voltage, 0, dt)
		} else {
			end, err = sim.Try(battery.Input{Current: step.Current}, dt)
		}
		if err != nil && (step.Duration != 0 || !errors.Is(err, battery.ErrInfeasible)) {
			tb.Fatal(err)
		}
		return err != nil || step.UntilCurrent != 0 && math.Abs(end.Current) < step.UntilCurrent ||
			step.UntilVoltage != 0 && (end.Voltage-step.UntilVoltage)*step.Current < 0
	}
	if ended = past(dt); ended {
		low, high := 0.0, dt
		for high-low > 1e-4 {
			if mid := (low + high) / 2; past(mid) {
				high = mid
			} else {
				low = mid
			}
		}
		dt = low
		past(dt)
	}
	sim.Accept()
	return dt, ended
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
			dt, ended = step.advance(tb, sim, dt)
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
