package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/examples/internal/figure"
	"github.com/battery/battery/multiscale"
)

// kneeSOC is where the plots of slopes stop, as the knee below it would set their scale.
const kneeSOC = 0.12

// report is what the program asks of the fitted model.
type report struct {
	subject
	segments                    []multiscale.HealthSegment
	current                     float64 // A, typical
	days, capacity, capacityStd []float64
	stages                      []stage
	threshold                   float64    // Ah
	crossing                    [3]float64 // days, at the probabilities 0.05, 0.5 and 0.95
	peaks                       [][]multiscale.HealthPeak
}

// stage is the cell at one of a few ages, over the SOCs that its discharges visited.
type stage struct {
	day float64
	multiscale.HealthCapacity
	resistance []multiscale.HealthResistance
	slopes     []multiscale.HealthSlope
}

func newReport(ctx context.Context, s subject, health *multiscale.Health, until, threshold float64) (*report, error) {
	r := &report{subject: s, segments: health.Segments(), current: health.TypicalCurrent()}
	for d := 0.0; d < until+1; d++ {
		c, err := health.Capacity(min(d, until) * day)
		if err != nil || ctx.Err() != nil {
			return nil, cmp.Or(err, ctx.Err())
		}
		r.days, r.capacity, r.capacityStd = append(r.days, min(d, until)), append(r.capacity, c.Capacity), append(r.capacityStd, c.CapacityStd)
	}

	first, last := r.segments[0].Age, r.segments[len(r.segments)-1].Age
	ages := slices.Compact(floats.Span(make([]float64, 5), first, last))
	var err error
	if r.peaks, err = health.Peaks(ages, r.current); err != nil {
		return nil, err
	}
	if until*day > last+day {
		ages = append(ages, until*day)
	}
	for _, age := range ages {
		if err := r.addStage(health, age); err != nil {
			return nil, err
		}
	}

	r.threshold = threshold * r.stages[0].Capacity
	for i, probability := range []float64{0.05, 0.5, 0.95} {
		age, err := health.CrossingAge(r.threshold, probability)
		if err != nil {
			return nil, err
		}
		r.crossing[i] = age / day
	}
	return r, nil
}

func (r *report) addStage(health *multiscale.Health, age float64) (err error) {
	low, high := 1.0, 0.0
	for _, s := range r.segments {
		low, high = min(low, s.EndSOC), max(high, s.StartSOC)
	}
	// The last few per cent would set the scale of the plots.
	low, high = min(max(low, 0.05), 0.9), max(min(high, 0.98), 0.1)
	s := stage{day: age / day}
	if s.HealthCapacity, err = health.Capacity(age); err != nil {
		return err
	}
	if s.resistance, err = health.Resistance(age, floats.Span(make([]float64, 101), low, high), []float64{r.current}); err != nil {
		return err
	}
	if s.slopes, err = health.DifferentialVoltage(age, r.current, 201); err != nil {
		return err
	}
	s.slopes = slices.DeleteFunc(s.slopes, func(p multiscale.HealthSlope) bool { return p.SOC < max(low, kneeSOC) || p.SOC > high })
	r.stages = append(r.stages, s)
	return nil
}

func (r *report) lastDay() float64 { return r.segments[len(r.segments)-1].Age / day }

func (r *report) print(p *cli.Program) {
	emptied := 0
	for _, s := range r.segments {
		if s.Empty {
			emptied++
		}
	}
	p.Printf("%s\nDischarges used: %d, up to day %.1f and at about %.3g A; %d ran to empty.\n\n", r.title, len(r.segments), r.lastDay(), r.current, emptied)

	table := p.Table("day", "capacity (Ah)", "±", fmt.Sprintf("resistance at SOC %.2f (mΩ)", r.stages[0].resistance[50].SOC), "±", "")
	confounded := false
	for _, s := range r.stages {
		remark := ""
		if s.day > r.lastDay()+0.5 {
			remark = "forecast"
		}
		table.Addf("%.0f\t%.4g\t%.2g\t%.4g\t%.2g\t%s", s.day, s.Capacity, s.CapacityStd, 1000*s.resistance[50].Resistance, 1000*s.resistance[50].ResistanceStd, remark)
		confounded = confounded || s.Confounded
	}
	table.Print()

	p.Printf("\nDown to %.4g Ah: %s (5 %%: %s; 95 %%: %s).\n", r.threshold, dayText(r.crossing[1]), dayText(r.crossing[0]), dayText(r.crossing[2]))
	if confounded {
		p.Printf("These discharges cannot separate capacity from resistance, so the estimate leans on the nominal\n" +
			"capacity and on how cells usually age. An occasional discharge from full to empty would settle it.\n")
	}
}

func dayText(d float64) string {
	if math.IsInf(d, 1) {
		return "not in sight"
	}
	return fmt.Sprintf("day %.0f", d)
}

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
	capacity.Mark("last discharge", r.lastDay())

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
	return fig
}

func each[T any](items []T, value func(T) float64) []float64 {
	values := make([]float64, len(items))
	for i, item := range items {
		values[i] = value(item)
	}
	return values
}
