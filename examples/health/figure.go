package main

import (
	"fmt"
	"slices"

	"github.com/battery/battery/examples/internal/figure"
	"github.com/battery/battery/multiscale"
)

func (r *report) draw() *figure.Figure {
	fig := figure.New(r.title, "Charge drawn from full (Ah)")
	fig.Columns = 2

	capacity := fig.Panel("Capacity (Ah)")
	capacity.XLabel = "Age (days)"
	const label = "estimate, ±2 deviations"
	capacity.Line(label, r.days, r.capacity)
	capacity.Band(label, r.days, r.capacity, r.capacityStd, 2)
	if r.truth != nil {
		capacity.Reference("true", r.days, each(r.days, func(d float64) float64 { return r.truth(d * day) }))
	}
	capacity.Level("threshold", r.threshold)
	capacity.Mark("end of the log", r.lastDay())

	resistance := fig.Panel(fmt.Sprintf("Resistance at %.3g A (mΩ)", r.current))
	resistance.XLabel = "SOC"
	voltage, drop := fig.Panel("−dV/dQ (V/Ah)"), fig.Panel("d(I R0)/dQ (V/Ah)")
	for _, s := range r.stages {
		label := dayText(s.day)
		resistance.Line(label,
			each(s.resistance, func(p multiscale.HealthResistance) float64 { return p.SOC }),
			each(s.resistance, func(p multiscale.HealthResistance) float64 { return 1000 * p.Resistance }))
		charge := each(s.slopes, func(p multiscale.HealthSlope) float64 { return p.Charge })
		voltage.Line(label, charge, each(s.slopes, func(p multiscale.HealthSlope) float64 { return p.Slope }))
		drop.Line(label, charge, each(s.slopes, func(p multiscale.HealthSlope) float64 { return p.DropSlope }))
	}
	peaks := slices.DeleteFunc(slices.Concat(r.peaks...), func(p multiscale.HealthPeak) bool { return p.SOC < kneeSOC })
	if len(peaks) > 0 {
		drop.Points("peaks",
			each(peaks, func(p multiscale.HealthPeak) float64 { return p.Charge }),
			each(peaks, func(p multiscale.HealthPeak) float64 { return p.DropSlope }))
	}
	if r.modes != nil {
		r.drawModes(fig.Panel("Lost (%), ±2 deviations"))
	}
	return fig
}

func (r *report) drawModes(panel *figure.Panel) {
	panel.XLabel = "Age (days)"
	var days []float64
	var lost, std [3][]float64
	for _, m := range r.modes {
		days = append(days, m.Age/day)
		for i, mode := range [...][2]float64{{m.Lithium, m.LithiumStd}, {m.Negative, m.NegativeStd}, {m.Positive, m.PositiveStd}} {
			lost[i], std[i] = append(lost[i], 100*mode[0]), append(std[i], 100*mode[1])
		}
	}
	for i, label := range [...]string{"lithium", "negative electrode", "positive electrode"} {
		panel.Line(label, days, lost[i])
		panel.Band(label, days, lost[i], std[i], 2)
	}
}
