package main

import (
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
)

// socLog is a log with the true SOC at each sample.
type socLog struct {
	samples []battery.Sample
	soc     []float64
}

// middle is the log from its first row at or under SOC 0.6.
func (l socLog) middle() socLog {
	first := slices.IndexFunc(l.soc, func(soc float64) bool { return soc <= 0.6 })
	return socLog{l.samples[first:], l.soc[first:]}
}

// thinned keeps a row every period, in s. Each keeps the current of its own instant, as telematics do.
func (l socLog) thinned(period float64) (kept socLog) {
	due := l.samples[0].Time
	for i, s := range l.samples {
		if s.Time >= due {
			kept.samples, kept.soc, due = append(kept.samples, s), append(kept.soc, l.soc[i]), due+period
		}
	}
	return kept
}

// spoiled returns a copy with each sample changed.
func (l socLog) spoiled(spoil func(*battery.Sample)) socLog {
	l.samples = slices.Clone(l.samples)
	for i := range l.samples {
		spoil(&l.samples[i])
	}
	return l
}

// score runs an estimator from each guess, and returns the mean of the runs' figures, in points.
func (l socLog) score(e socEstimator, cell *ecm.Cell, guesses ...guess) (figures, []track) {
	var runs []figures
	var tracks []track
	for _, g := range guesses {
		var errors tally
		t := make(track, len(l.samples))
		for i, estimate := range e.estimate(cell, g, l.samples) {
			errors.add(100*(estimate.SOC-l.soc[i]), 100*estimate.SOCStd)
			t[i] = socPoint(l.samples[i], l.soc[i], estimate)
		}
		runs, tracks = append(runs, errors.figures(errors.rms(), figure{meanError, errors.meanSize()})), append(tracks, t)
	}
	return meanFigures(runs), tracks
}
