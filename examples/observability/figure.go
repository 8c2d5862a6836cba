package main

import (
	"fmt"
	"math"

	"github.com/battery/battery/examples/internal/figure"
	"github.com/battery/battery/observability"
)

func draw(title string, flatness observability.Flatness, socs []float64, byRate, byTemperature []sweep) *figure.Figure {
	fig := figure.New(title, "SOC")
	fig.Columns = 2

	ocv := fig.Panel("OCV (V)")
	voltages := each(flatness.Points, func(p observability.FlatnessPoint) float64 { return p.OCV })
	ocv.Line("", socs, voltages)
	slope := fig.Panel("Slope (mV/point)")
	slope.LogY = true
	slope.Line("", socs, each(flatness.Points, func(p observability.FlatnessPoint) float64 { return 10 * p.Slope }))
	for _, weak := range flatness.Weakest {
		for _, panel := range []*figure.Panel{ocv, slope} {
			panel.Mark("edges of the weakest ranges", weak.From)
			panel.Mark("edges of the weakest ranges", weak.To)
		}
	}

	for _, group := range [][]sweep{byRate, byTemperature} {
		panel := fig.Panel("log10 condition number")
		for _, s := range group {
			panel.Line(fmt.Sprintf("%gC, %g °C", s.rate, s.celsius), socs, each(s.conditions, math.Log10))
		}
	}

	// steps draws a level for each band.
	steps := func(panel *figure.Panel, label string, value func(observability.FlatnessBand) float64) {
		var x, y []float64
		for _, b := range flatness.Bands {
			x, y = append(x, b.From, b.To), append(y, value(b), value(b))
		}
		panel.Line(label, x, y)
	}
	ratios := fig.Panel("Signal-to-noise ratio (dB)")
	steps(ratios, "OCV", func(b observability.FlatnessBand) float64 { return b.OCVSNR })
	steps(ratios, "slope", func(b observability.FlatnessBand) float64 { return b.SlopeSNR })
	steps(ratios, "condition", func(b observability.FlatnessBand) float64 { return b.ConditionSNR })
	steps(ratios, "look-up SOC", func(b observability.FlatnessBand) float64 { return b.LookupSNR })
	steps(fig.Panel("Look-up error (points)"), "", func(b observability.FlatnessBand) float64 { return 100 * b.LookupStd })
	return fig
}
