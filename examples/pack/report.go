package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/examples/internal/ecmcell"
	"github.com/battery/battery/examples/internal/figure"
)

// print reports the state at the end of the log. Cells are counted from 1.
func (h *history) print(p *cli.Program) error {
	const duration, margin = 10, 2 // s, and deviations
	limits, errLimits := h.pack.Limits(ecm.LimitConfig{Duration: duration, Deviations: margin})
	energy, energyStd, errEnergy := h.pack.Energy(ecm.EnergyConfig{})
	if err := cmp.Or(errLimits, errEnergy); err != nil {
		return fmt.Errorf("%s: %w", h.title, err)
	}
	p.Printf("%s: %d cells, %d samples, %d gaps.\nThis is the state at the end. Each ± is one standard deviation.\n\n", h.title, h.pack.Len(), len(h.estimates), h.gaps)
	h.printCells(p)

	s := h.pack.Series()
	p.Printf("\nUsable SOC       %.3f ± %.3f\n", s.SOC, s.SOCStd)
	p.Printf("Usable capacity  %s ± %s Ah\n", cli.Digits(s.Capacity, 4), cli.Digits(s.CapacityStd, 2))
	p.Printf("Energy left      %.1f ± %.1f Wh, in a slow discharge\n", energy, energyStd)
	p.Printf("Imbalance        %.3f Ah, which balancing would regain\n", s.Imbalance)
	p.Printf("Discharge limit  %.1f A or %.0f W, set by cell %d\n", limits.DischargeCurrent, limits.DischargePower, limits.DischargeCell+1)
	p.Printf("Charge limit     %.1f A or %.0f W, set by cell %d\n", math.Abs(limits.ChargeCurrent), math.Abs(limits.ChargePower), limits.ChargeCell+1)
	p.Printf("\nCell %d is the smallest. Cell %d ends a discharge, and cell %d ends a charge.\n", s.Smallest+1, s.FirstEmpty+1, s.FirstFull+1)
	p.Printf("The limits keep every cell within its cut-offs for %d s, by %d deviations. They know nothing of heat or plating.\n", duration, margin)
	if h.truth != nil {
		soc, capacity, smallest := h.truth.last.Usable()
		p.Printf("In truth the usable SOC is %.3f, the capacity is %.4g Ah, and cell %d is the smallest.\n", soc, capacity, smallest+1)
		return nil
	}
	p.NoteMismatch(h.mismatches)
	ecmcell.NoteUntested(p, h.cell, h.log.Samples, h.untested)
	return nil
}

func (h *history) printCells(p *cli.Program) {
	headings := []string{"cell", "SOC", "±", "capacity (Ah)", "±", "resistance factor", "±"}
	if h.truth != nil {
		headings = append(headings, "true SOC", "true capacity")
	} else {
		headings = append(headings, "column")
	}
	table := p.Table(headings...)
	for i := range h.pack.Len() {
		c, last := h.pack.Cell(i), ""
		if h.truth != nil {
			last = fmt.Sprintf("%.3f\t%#.4g", h.truth.last.SOCs[i], h.truth.last.Capacities[i])
		} else {
			last = fmt.Sprintf("%q", h.log.CellNames[i])
		}
		table.Addf("%d\t%.3f\t%.3f\t%s\t%s\t%.2f\t%.2f\t%s", i+1, c.SOC, c.SOCStd, cli.Digits(c.Capacity, 4), cli.Digits(c.CapacityStd, 2), c.Resistance, c.ResistanceStd, last)
	}
	table.Print()
}

func (h *history) draw() *figure.Figure {
	var time, soc, socStd, capacity, capacityStd, lowest, highest []float64
	for i, e := range h.estimates {
		time, soc, socStd = append(time, e.Time-h.estimates[0].Time), append(soc, e.SOC), append(socStd, e.SOCStd)
		capacity, capacityStd = append(capacity, e.Capacity), append(capacityStd, e.CapacityStd)
		lowest, highest = append(lowest, slices.Min(h.log.Cells[i])), append(highest, slices.Max(h.log.Cells[i]))
	}
	const label = "estimate ± 2 deviations"
	fig := figure.New(h.title, figure.Time)
	voltages := fig.Panel("Cell voltage (V)")
	voltages.Line("highest cell", time, highest)
	voltages.Line("lowest cell", time, lowest)
	socs, capacities := fig.Panel("Usable SOC"), fig.Panel("Usable capacity (Ah)")
	socs.Band(label, time, soc, socStd, 2)
	socs.Line(label, time, soc)
	capacities.Band(label, time, capacity, capacityStd, 2)
	capacities.Line(label, time, capacity)

	cells := fig.Panel("Final capacity (Ah)")
	cells.XLabel = "Cell"
	var numbers, own []float64
	for i := range h.pack.Len() {
		c, number := h.pack.Cell(i), float64(i+1)
		numbers, own = append(numbers, number), append(own, c.Capacity)
		cells.Line(label, []float64{number, number}, []float64{c.Capacity - 2*c.CapacityStd, c.Capacity + 2*c.CapacityStd})
	}
	cells.Points(label, numbers, own)
	if h.truth != nil {
		socs.Reference("true", time, h.truth.soc)
		capacities.Reference("true", time, h.truth.capacity)
		cells.Reference("true", numbers, h.truth.last.Capacities)
	}
	return fig
}
