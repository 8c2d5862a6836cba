package operando

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery/internal/kernel"
)

// Limits of the Gauss-Newton iteration.
const (
	maxIterations = 20
	settled       = 2e-4 // of SOC
	maxSOC        = 1.05
	maxMove       = 0.08 // of SOC in one iteration
)

// Ageing has heavier tails than a Gaussian: contacts shift, and worn cells
// collapse. A segment that the process did not expect multiplies the variance of
// its own step by surpriseStep, as often as that gains surpriseGain of log likelihood.
const (
	surpriseStep = 4
	surpriseGain = 1
	maxSurprise  = 1 << 14
	unsurprising = 10 // a squared innovation below which it is not tried
)

// jump returns the factor on the variance of the change between two segments. Where a segment's start is in doubt,
// one surprise is more likely its own fault than the cell's. A second in a row is believed.
func jump(previous *evidence, s *Segment, surprise float64) float64 {
	if s.startsFull() || previous.surprise > 1 {
		return surprise
	}
	return 1
}

// assimilate returns the state after a segment, and the segment's evidence. It
// takes the state after the previous segment, whose evidence is nil for the first.
func (u *update) assimilate(last kernel.Gaussian, previous *evidence, s *Segment) (kernel.Gaussian, *evidence, error) {
	predict := func(surprise float64) kernel.Gaussian {
		state := clone(last)
		if previous != nil {
			u.advance(state, s.Time-previous.segment.Time, jump(previous, s, surprise))
		}
		u.expect(state, s, surprise)
		return state
	}
	surprise := 1.0
	state := predict(surprise)
	e, err := u.iterate(s)
	if err == nil && previous != nil && kernel.Dot(u.innovation, u.innovation) > unsurprising {
		for ; surprise < maxSurprise; surprise *= surpriseStep {
			best := u.logLikelihood
			predict(surprise * surpriseStep)
			if u.weigh(e) != nil || u.logLikelihood < best+surpriseGain {
				break
			}
		}
		if state = predict(surprise); surprise > 1 {
			e, err = u.iterate(s)
		} else {
			err = u.weigh(e)
		}
	}
	if err != nil {
		return kernel.Gaussian{}, nil, err
	}
	e.surprise = surprise
	u.correct(state, e)
	return state, e, nil
}

// iterate linearises a segment at each new estimate of its unknowns until they
// settle, and leaves the last evidence weighed.
func (u *update) iterate(s *Segment) (*evidence, error) {
	point := slices.Clone(u.mean)
	inverse := &point[u.Grid.at(inverseCapacity)]
	// Start with the whole segment on the table, and a known end in its place.
	room := point[u.values]
	if s.Charging() {
		room = 1 - room
	}
	if _, std := s.end(); std > 0 || *inverse*math.Abs(s.Depth) > room {
		*inverse = max(room, minDepth) / math.Abs(s.Depth)
	}
	*inverse = max(*inverse, MinInverse)
	for i := 1; ; i++ {
		e, err := u.linearize(s, point)
		if err == nil {
			err = u.weigh(e)
		}
		if err != nil {
			return nil, err
		}
		var moved float64
		point, moved = e.towards(u.estimate(e), min(1, 4/float64(i))) // shorter steps end any oscillation
		if i > 1 && moved < settled || i == maxIterations {
			return e, nil
		}
	}
}

// towards overwrites target with a point at most the given share of the way to
// it, and also returns how far that moves any row's SOC.
func (e *evidence) towards(target []float64, share float64) (point []float64, moved float64) {
	point = floats.SubTo(target, target, e.point)
	n := len(point)
	moved = max(math.Abs(point[n-1]), math.Abs(point[n-1]-point[n-2]*e.segment.Depth))
	share = min(share, maxMove/moved)
	floats.AddScaledTo(point, e.point, share, point)
	point[n-2] = max(point[n-2], MinInverse)
	// A cell holds no more than when full. Past that the table only goes straight on, and a search would be lost.
	point[n-1] = min(point[n-1], maxSOC+point[n-2]*min(e.segment.Depth, 0))
	return point, share * moved
}
