package operando

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/battery/battery"
)

const (
	idleRate    = 0.01 // a smaller current is a rest
	maxReversal = 0.03 // more charge than this the other way ends a segment; less is regeneration, or a load during a charge
	minDepth    = 0.1  // a shallower segment is not used
)

// span is a charge or a discharge in a log. Its first row only opens it: charge is counted from there.
type span struct{ first, last int }

// findSpans returns the stretches of net discharge and of net charge, in time order.
func findSpans(log []battery.Sample, counts []count, capacity float64) []span {
	var spans []span
	for _, direction := range []float64{1, -1} {
		var open span
		var moved, deepest float64 // since open.first
		restart := func(i int) {
			if deepest >= minDepth {
				spans = append(spans, open)
			}
			open, moved, deepest = span{i, i}, 0, 0
		}
		for i := 1; i < len(log); i++ {
			if math.Abs(log[i].Current) > idleRate*capacity {
				moved += direction * counts[i].charge
			}
			switch {
			case counts[i].gap || moved <= 0 || moved < deepest-maxReversal:
				restart(i)
			case moved > deepest:
				open.last, deepest = i, moved
			}
		}
		restart(0)
	}
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.first, b.first) })
	return spans
}

// Split returns the discharges and the charges.
func Split(segments []*Segment) (discharges, charges []*Segment) {
	return slices.DeleteFunc(slices.Clone(segments), (*Segment).Charging),
		slices.DeleteFunc(slices.Clone(segments), func(s *Segment) bool { return !s.Charging() })
}

// Pick returns at most n discharges and n charges, in time order. A charge next to a
// discharge from full to empty is left out: it could only repeat that count, less surely.
func Pick(segments []*Segment, n int) []*Segment {
	discharges, charges := Split(segments)
	charges = slices.DeleteFunc(charges, func(c *Segment) bool {
		next := sort.Search(len(discharges), func(i int) bool { return discharges[i].Time > c.Time })
		return slices.ContainsFunc(discharges[max(next-1, 0):min(next+1, len(discharges))], func(d *Segment) bool {
			return d.Whole() && math.Abs(d.Time-c.Time) < nextTo
		})
	})
	picked := slices.Concat(spreadOut(discharges, n), spreadOut(charges, n))
	slices.SortStableFunc(picked, func(a, b *Segment) int { return cmp.Compare(a.Time, b.Time) })
	return picked
}

// nextTo is the longest time between the starts of two segments of one cycle, in s.
const nextTo = 2 * 86400

// spreadOut returns at most n segments, spread evenly both in time and in number.
// Of neighbours it prefers the deeper.
func spreadOut(segments []*Segment, n int) []*Segment {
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

// worth ranks a segment by its depth, and by how well that and its ends are known.
func (s *Segment) worth() float64 {
	worth := math.Abs(s.Depth) * max(1-3*s.countError(), 0.1)
	if s.Full {
		worth *= 1.2
	}
	if s.EmptyStd > 0 {
		worth *= 1.2
	}
	return worth
}

func compareWorth(a, b *Segment) int { return cmp.Compare(a.worth(), b.worth()) }
