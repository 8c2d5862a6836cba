package main

import (
	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/internal/figure"
)

// result is one filter's run over one log.
type result struct {
	title     string
	method    ecm.Method
	samples   []battery.Sample
	estimates []battery.Estimate
	truth     []float64 // SOC; nil unless the log is simulated

	capacity, capacityStd []float64 // Ah, as learnt by each sample
}

func (r result) draw() *figure.Figure {
	column := func(value func(i int) float64) []float64 {
		values := make([]float64, len(r.samples))
		for i := range values {
			values[i] = value(i)
		}
		return values
	}
	time := column(func(i int) float64 { return r.samples[i].Time - r.samples[0].Time })
	label := r.method.String() + ", ± 2 deviations"

	fig := figure.New(r.title, figure.Time)
	fig.Panel("Current (A)").Line("", time, column(func(i int) float64 { return r.samples[i].Current }))
	voltage := fig.Panel("Voltage (V)")
	voltage.Line("measured", time, column(func(i int) float64 { return r.samples[i].Voltage }))
	voltage.Line("predicted", time[1:], column(func(i int) float64 { return r.estimates[i].Voltage })[1:])

	soc := fig.Panel("SOC")
	means := column(func(i int) float64 { return r.estimates[i].SOC })
	soc.Band(label, time, means, column(func(i int) float64 { return r.estimates[i].SOCStd }), 2)
	soc.Line(label, time, means)
	if r.truth != nil {
		soc.Reference("true", time, r.truth)
		miss, errs := fig.Panel("SOC error (points)"), column(func(i int) float64 { return 100 * (means[i] - r.truth[i]) })
		miss.Band(label, time, errs, column(func(i int) float64 { return 100 * r.estimates[i].SOCStd }), 2)
		miss.Line(label, time, errs)
		miss.Level("", 0)
	}
	capacity := fig.Panel("Capacity (Ah)")
	capacity.Band(label, time, r.capacity, r.capacityStd, 2)
	capacity.Line(label, time, r.capacity)
	return fig
}
