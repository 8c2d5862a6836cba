package ecm

import (
	"cmp"
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm/internal/identify"
)

// PulseConfig configures [FitPulses].
type PulseConfig struct {
	Pairs int // from 1 to 5; 0 means 2
	// MinRest is the shortest rest that is fitted, in s; 0 means 30.
	MinRest float64
}

// PulseFit is the circuit that one pulse, and the rest after it, show.
type PulseFit struct {
	Time        float64 // s, at the pulse's end
	Duration    float64 // s
	Current     float64 // A, at the pulse's end
	Temperature float64 // K; 0 if not measured
	Charge      float64 // Ah discharged from the log's start to the pulse's end

	OCV     float64 // V, that the rest tends to
	Circuit Circuit // with the pairs from fast to slow
	RMS     float64 // V, the error over the rest
}

// restShare of a log's largest current is the most that a sensor may read in a rest.
const restShare = 0.04

// FitPulses fits a circuit to each pulse of a GITT or HPPC log by itself, as
// Gao, Nguyen and Onori do in their Appendix B: the time constants come from
// the relaxation, the pairs' resistances from its amplitudes, and the series
// resistance from the step in voltage as the current stops.
//
// It serves to inspect a test. To make a cell, use [Fit].
func FitPulses(samples []battery.Sample, config PulseConfig) ([]PulseFit, error) {
	config.Pairs, config.MinRest = cmp.Or(config.Pairs, 2), cmp.Or(config.MinRest, 30)
	switch {
	case config.Pairs < 1 || config.Pairs > maxFitPairs:
		return nil, invalid("Pairs is %d, want 1 to %d", config.Pairs, maxFitPairs)
	case !(config.MinRest > 0):
		return nil, invalid("MinRest is %g s, want above 0", config.MinRest)
	}
	if _, err := chargeSpan(samples, math.Inf(1)); err != nil {
		return nil, fmt.Errorf("ecm: %w", err)
	}
	var largest float64
	for _, s := range samples {
		largest = max(largest, math.Abs(s.Current))
	}
	resting := func(i int) bool { return math.Abs(samples[i].Current) <= restShare*largest }

	var fits []PulseFit
	var charge float64
	var backwards, start int // the pulse began at the time of sample start
	for end := 1; end+1 < len(samples); end++ {
		s := samples[end]
		charge += s.Current * (s.Time - samples[end-1].Time) / 3600
		if resting(end) {
			start = end
		}
		if resting(end) || !resting(end+1) || math.IsNaN(s.Voltage) {
			continue
		}
		stop := end + 1
		for stop < len(samples) && resting(stop) {
			stop++
		}
		if samples[stop-1].Time-s.Time < config.MinRest {
			continue
		}
		rest, ok := identify.FitRelaxation(samples[:end+1], samples[end+1:stop], config.Pairs)
		if !ok {
			continue
		}
		fit := PulseFit{
			Time: s.Time, Duration: s.Time - samples[start].Time, Current: s.Current, Temperature: s.Temperature, Charge: charge,
			OCV: rest.OCV, Circuit: Circuit{Resistance: (rest.First - s.Voltage) / s.Current}, RMS: rest.RMS,
		}
		for j, tau := range rest.TimeConstants {
			fit.Circuit.Pairs = append(fit.Circuit.Pairs, RC{rest.Resistances[j], tau})
		}
		if (rest.OCV-s.Voltage)*s.Current < 0 {
			backwards++
		}
		fits = append(fits, fit)
	}
	switch {
	case len(fits) == 0:
		return nil, fmt.Errorf("ecm: %w: too little data: no pulse is followed by a rest of %g s with %d voltages or more",
			battery.ErrData, config.MinRest, identify.RestVoltages(config.Pairs))
	case 2*backwards > len(fits):
		return nil, fmt.Errorf("ecm: %w", errWrongSign)
	}
	return fits, nil
}
