package operando

import (
	"cmp"
	"math"
	"slices"

	"github.com/battery/battery"
)

const (
	idleRate    = 0.01 // a smaller current is a rest
	maxRecharge = 0.03 // more charging than this ends a discharge; less is regeneration
	minDepth    = 0.1  // a shallower discharge is not used
)

// span is a discharge in a log. Its first row only opens it: charge is counted from there.
type span struct{ first, last int }

// findSpans returns the stretches of net discharge between charges and gaps.
func findSpans(log []battery.Sample, capacity, maxGap float64) []span {
	var spans []span
	var open span
	var drawn, deepest float64 // since open.first
	restart := func(i int) {
		if deepest >= minDepth {
			spans = append(spans, open)
		}
		open, drawn, deepest = span{i, i}, 0, 0
	}
	for i := 1; i < len(log); i++ {
		dt, rate := log[i].Time-log[i-1].Time, log[i].Current/capacity
		if dt > maxGap {
			restart(i)
			continue
		}
		if math.Abs(rate) > idleRate {
			drawn += rate * dt / 3600
		}
		switch {
		case drawn > deepest:
			open.last, deepest = i, drawn
		case drawn <= 0 || drawn < deepest-maxRecharge:
			restart(i)
		}
	}
	restart(0)
	return spans
}

// Pick returns at most n segments, spread evenly both in time and in number.
// Of neighbours it prefers the deeper.
func Pick(segments []*Segment, n int) []*Segment {
	if len(segments) <= n {
		return segments
	}
	first, last := segments[0], segments[len(segments)-1]
	place := func(i int) float64 { // from 0 to n-1
		byTime := (segments[i].Time - first.Time) / max(last.Time-first.Time, 1)
		return (byTime + float64(i)/float64(len(segments)-1)) / 2 * float64(n-1)
	}
	var picked []*Segment
	for from := 0; from < len(segments); {
		centre, to := math.Round(place(from)), from+1
		for to < len(segments) && math.Round(place(to)) == centre {
			to++
		}
		// The very deepest would be those that had recovered most, so any that comes close will do.
		good := 0.95 * slices.MaxFunc(segments[from:to], compareWorth).worth()
		best := -1
		for i := from; i < to; i++ {
			if segments[i].worth() >= good && (best < 0 || math.Abs(place(i)-centre) < math.Abs(place(best)-centre)) {
				best = i
			}
		}
		picked = append(picked, segments[best])
		from = to
	}
	return picked
}

// worth ranks a segment by its depth and by how well its ends are known.
func (s *Segment) worth() float64 {
	worth := s.Depth
	if s.Full {
		worth *= 1.2
	}
	if s.EmptyStd > 0 {
		worth *= 1.2
	}
	return worth
}

func compareWorth(a, b *Segment) int { return cmp.Compare(a.worth(), b.worth()) }
