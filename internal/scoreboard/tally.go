package main

import "math"

// tally sums up errors, and the deviations that were reported with them.
type tally struct {
	count, sum, sizes, squares, worst float64
	deviations, covered               float64
}

// add takes an estimate less its truth. The deviation is 0 for an estimate that has none.
func (t *tally) add(miss, std float64) {
	size := math.Abs(miss)
	t.count, t.sum, t.sizes, t.squares = t.count+1, t.sum+miss, t.sizes+size, t.squares+miss*miss
	t.worst, t.deviations = max(t.worst, size), t.deviations+std
	if size <= 2*std {
		t.covered++
	}
}

// addRelative takes an estimate in per cent of its truth.
func (t *tally) addRelative(estimate, std, truth float64) {
	t.add(100*(estimate/truth-1), 100*std/truth)
}

func (t tally) rms() float64      { return math.Sqrt(t.squares / t.count) }
func (t tally) meanSize() float64 { return t.sizes / t.count }
func (t tally) bias() float64     { return t.sum / t.count }
func (t tally) coverage() float64 { return 100 * t.covered / t.count }

// figures returns the error, in whichever sense the case takes it, with the mean deviation and the coverage.
func (t tally) figures(err float64, more ...figure) figures {
	return append(figures{{estimateError, err}, {deviation, t.deviations / t.count}, {coverage, t.coverage()}}, more...)
}
