package main

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery"
	"github.com/battery/battery/multiscale"
)

// kneeSOC is where the plots of slopes stop, as the knee below it would set their scale.
const kneeSOC = 0.12

// report is what the program asks of the fitted model.
type report struct {
	subject
	segments                    []multiscale.HealthSegment // charges and discharges, in order of age
	conditions                  battery.Input
	temperatures                []atTemperature
	modes                       []multiscale.HealthModes
	noModes                     error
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

// atTemperature is the cell at the end of its log, at one of the temperatures that the log has seen.
type atTemperature struct {
	celsius float64
	multiscale.HealthUnder
}

func newReport(ctx context.Context, s subject, health *multiscale.Health, until, threshold float64) (*report, error) {
	r := &report{subject: s, segments: slices.Concat(health.Segments(), health.Charges()), current: health.TypicalCurrent(), conditions: health.Conditions()}
	slices.SortStableFunc(r.segments, func(a, b multiscale.HealthSegment) int { return cmp.Compare(a.Age, b.Age) })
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

	if err := r.addTemperatures(health, last); err != nil {
		return nil, err
	}
	if r.modes, err = multiscale.FitHealthModes(ctx, s.cell, s.log); err != nil {
		if ctx.Err() != nil {
			return nil, err
		}
		r.noModes = err // the rest of the report stands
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

// addTemperatures spans those of the segments, if they differ by enough to have shown an effect.
func (r *report) addTemperatures(health *multiscale.Health, age float64) error {
	const leastRange = 10 // K
	seen := slices.DeleteFunc(each(r.segments, func(s multiscale.HealthSegment) float64 { return s.Temperature }), func(t float64) bool { return t == 0 })
	if len(seen) == 0 || slices.Max(seen)-slices.Min(seen) < leastRange {
		return nil
	}
	for _, temperature := range floats.Span(make([]float64, 3), slices.Min(seen), slices.Max(seen)) {
		under, err := health.Under(age, battery.Input{Temperature: temperature})
		if err != nil {
			return err
		}
		r.temperatures = append(r.temperatures, atTemperature{temperature - battery.Celsius(0), under})
	}
	return nil
}

func (r *report) addStage(health *multiscale.Health, age float64) (err error) {
	low, high := 1.0, 0.0
	for _, s := range r.segments {
		low, high = min(low, s.EndSOC, s.StartSOC), max(high, s.EndSOC, s.StartSOC)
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

func each[T any](items []T, value func(T) float64) []float64 {
	values := make([]float64, len(items))
	for i, item := range items {
		values[i] = value(item)
	}
	return values
}
