package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/scenario"
	"github.com/battery/battery/p2d"
)

// unequalCells returns the same eight cells every time, of which one is 15 % short.
func unequalCells() []scenario.Wear {
	return scenario.UnequalCells(8, scenario.Wear{Smaller: 0.15}, rand.New(rand.NewPCG(1, 1)))
}

// truth is what a simulation knows, and the pack does not.
type truth struct {
	soc, capacity []float64 // the string's, at each sample
	last          scenario.Reading
}

func (h *history) record(r scenario.Reading) error {
	if h.truth == nil {
		h.log, h.truth = &logfile.Log{}, &truth{}
	}
	log, t := h.log, h.truth
	log.Samples, log.Cells = append(log.Samples, r.Sample), append(log.Cells, slices.Clone(r.Voltages))
	log.CellTemperatures, log.Balancing = append(log.CellTemperatures, nil), append(log.Balancing, nil)
	soc, capacity, _ := r.Usable()
	t.soc, t.capacity = append(t.soc, soc), append(t.capacity, capacity)
	t.last = scenario.Reading{SOCs: slices.Clone(r.SOCs), Capacities: slices.Clone(r.Capacities)}
	return nil
}

// simulateService drives a string of physical cells, and fits the circuit to simulated tests of a new one.
func (h *history) simulateService(ctx context.Context) error {
	const name, days = "chen2020", 14
	physical, err := p2d.Builtin(name)
	if err != nil {
		return err
	}
	if h.cell, err = scenario.FitCircuit(ctx, physical); err != nil {
		return err
	}
	h.title = fmt.Sprintf("A simulated string of physics-based %s cells, over %d days in a car", name, days)
	return scenario.Service{Type: physical, Cells: unequalCells(), Duty: scenario.Car, Days: days, Seed: 1}.Run(ctx, h.record)
}

// simulateCircuits cycles a string of unequal copies of the history's own cell.
func (h *history) simulateCircuits(ctx context.Context) (err error) {
	const cycles, period, noise = 3, 10, 0.001 // s, V
	h.title = fmt.Sprintf("A simulated string of %s circuits, over %d cycles", h.cell.Parameters().Name, cycles)
	wears := unequalCells()
	n := len(wears)
	cells, r := make([]*ecm.Simulator, n), scenario.Reading{Voltages: make([]float64, n), SOCs: make([]float64, n), Capacities: make([]float64, n)}
	for i, wear := range wears {
		p := h.cell.Parameters()
		p.Capacity *= (1 - wear.Smaller) * (1 - wear.Before)
		own, err := ecm.NewCell(p)
		if err != nil {
			return err
		}
		if cells[i], err = ecm.NewSimulator(own, ecm.SimulatorConfig{SOC: 0.6 + wear.SOC}); err != nil {
			return err
		}
		r.Capacities[i] = p.Capacity
	}
	random := rand.New(rand.NewPCG(1, 2))
	for turns := 0; turns < 2*cycles+1 && ctx.Err() == nil; {
		rate := -0.3 // C
		if turns%2 == 1 {
			rate = 0.3 + 0.2*math.Sin(r.Time/100)
		}
		for i, cell := range cells {
			if r.Sample, err = cell.Step(battery.Input{Current: rate * h.cell.Capacity(), Temperature: battery.Celsius(25)}, period); err != nil {
				return err
			}
			r.Voltages[i], r.SOCs[i] = r.Voltage+noise*random.NormFloat64(), cell.SOC()
		}
		if rate < 0 && slices.Max(r.SOCs) > 0.998 || rate > 0 && slices.Min(r.SOCs) < 0.03 {
			turns++
		}
		if err := h.record(r); err != nil {
			return err
		}
	}
	return ctx.Err()
}
