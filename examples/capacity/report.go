package main

import (
	"math"
	"slices"

	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/examples/internal/figure"
)

func (t *track) print(p *cli.Program, nominal float64) {
	const rows = 6
	last := len(t.time) - 1
	p.Printf("%s\n\n", t.title)
	table := p.Table("time (h)", "SOC", "±", "capacity (Ah)", "±", "resistance factor", "±")
	for k, before := 0, -1; k < rows; k++ {
		if i := last * k / (rows - 1); i > before {
			table.Addf("%.2f\t%.3f\t%.3f\t%s\t%s\t%.2f\t%.2f", (t.time[i]-t.time[0])/3600,
				t.soc[i], t.socStd[i], cli.Digits(t.capacity[i], 4), cli.Digits(t.capacityStd[i], 2), t.resistance[i], t.resistanceStd[i])
			before = i
		}
	}
	table.Print()
	p.Printf("\nCapacity: %s ± %s Ah, %.1f %% of the cell's %.4g Ah. Each ± is one standard deviation.\n",
		cli.Digits(t.capacity[last], 4), cli.Digits(t.capacityStd[last], 2), 100*t.capacity[last]/nominal, nominal)
	p.Printf("Samples: %d; gaps: %d; restarts: %d; outliers: %d.\n", last+1, t.gaps, t.restarts, t.outliers)
	p.NoteMismatch(t.mismatches)
	if t.capacityStd[last] > 0.1*t.capacity[last] {
		p.Printf("The log tells little of the capacity. That takes a wide swing of SOC, with a sloping OCV at both ends.\n")
	}
}

func (t *track) figure() *figure.Figure {
	fig := figure.New(t.title+"; bands are two deviations", figure.Time)
	estimate := func(yLabel string, mean, std []float64) *figure.Panel {
		panel := fig.Panel(yLabel)
		panel.Line(t.label, t.time, mean)
		panel.Band(t.label, t.time, mean, std, 2)
		return panel
	}
	capacity := estimate("Capacity (Ah)", t.capacity, t.capacityStd)
	soc := estimate("SOC", t.soc, t.socStd)
	resistance := estimate("Resistance factor", t.resistance, t.resistanceStd)
	if t.trueSOC != nil {
		capacity.Reference("true", t.time, slices.Repeat([]float64{t.trueCapacity}, len(t.time)))
		resistance.Reference("true", t.time, slices.Repeat([]float64{1}, len(t.time)))
		soc.Reference("true", t.time, t.trueSOC)
	}
	if slices.ContainsFunc(t.residual, func(v float64) bool { return !math.IsNaN(v) }) {
		times, means := t.meanResiduals()
		fig.Panel("Mean residual (mV)").Line(t.label, times, means)
	}
	return fig
}

// meanResiduals averages the residual over a few hundred stretches, which leaves the model's error and little noise.
func (t *track) meanResiduals() (times, means []float64) {
	for from, length := 0, 1+len(t.time)/300; from < len(t.time); from += length {
		to := min(from+length, len(t.time))
		var sum, count float64
		for _, residual := range t.residual[from:to] {
			if !math.IsNaN(residual) {
				sum, count = sum+residual, count+1
			}
		}
		times, means = append(times, t.time[to-1]), append(means, sum/count)
	}
	return times, means
}
