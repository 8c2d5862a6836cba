// Package pybamm describes the cases that PyBaMM solved for p2d/testdata/pybamm,
// and repeats them on a [p2d.Simulator].
package pybamm

import (
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/columns"
	"github.com/battery/battery/p2d"
)

// Case is an entry of cases.json.
type Case struct {
	Name              string
	Set               string // a built-in cell, or the name of a BPX file
	X0, Y0            float64
	Temperature       float64 `json:"T_K"`
	Particle, Thermal string
	Steps             []Step // with the repeats written out
	folder            string
}

// Step holds a current or a voltage, for a time or up to a limit.
type Step struct {
	Current      float64 `json:"current_A"`
	Voltage      float64 `json:"voltage_V"`
	Duration     float64 `json:"duration_s"`
	UntilVoltage float64 `json:"until_V"`
	UntilCurrent float64 `json:"until_A"`
	Repeat       int
	Steps        []Step
}

// Cases returns the cases of a folder by name.
func Cases(folder string) (map[string]Case, error) {
	data, err := os.ReadFile(filepath.Join(folder, "cases.json"))
	if err != nil {
		return nil, err
	}
	var cases map[string]Case
	if err := json.Unmarshal(data, &cases); err != nil {
		return nil, err
	}
	for name, c := range cases {
		c.Name, c.Steps, c.folder = name, flatten(c.Steps), folder
		cases[name] = c
	}
	return cases, nil
}

func flatten(steps []Step) (flat []Step) {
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

// Solution reads PyBaMM's solution of the case.
func (c Case) Solution() (*columns.File, error) {
	return columns.Read(filepath.Join(c.folder, c.Name+".csv.gz"))
}

// Start returns a simulator at the start of the case, with the rest of config as given.
func (c Case) Start(cell *p2d.Cell, config p2d.SimulatorConfig) (*p2d.Simulator, error) {
	config.Stoichiometry = p2d.Stoichiometry{Negative: c.X0, Positive: c.Y0}
	config.Temperature, config.Isothermal = c.Temperature, c.Thermal == "isothermal"
	if c.Particle == "Fickian diffusion" {
		config.Particle = p2d.Fickian
	}
	return p2d.NewSimulator(cell, config)
}

// Advance runs the step for dt or up to its limit, and returns the time taken, in s.
func (step Step) Advance(sim *p2d.Simulator, dt float64) (taken float64, ended bool, failure error) {
	past := func(dt float64) bool {
		var end battery.Sample
		var err error
		if step.Voltage != 0 {
			end, _, err = sim.TryVoltage(step.Voltage, 0, dt)
		} else {
			end, err = sim.Try(battery.Input{Current: step.Current}, dt)
		}
		if err != nil && (step.Duration != 0 || !errors.Is(err, battery.ErrInfeasible)) {
			failure = err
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
	if failure != nil {
		return 0, false, failure
	}
	sim.Accept()
	return dt, ended, nil
}
