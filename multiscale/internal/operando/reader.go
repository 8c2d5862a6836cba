package operando

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/battery/battery"
)

// Reader turns a log into segments, and decides where each starts and ends. It
// remembers a little of those it has read, so give it the log in time order.
type Reader struct {
	Cell   *Cell
	MaxGap float64 // s
	// FullVoltage and EmptyVoltage are in V, or 0 to be inferred.
	FullVoltage, EmptyVoltage float64

	lastFull    float64   // V, the opening of recent discharges from full
	cutShort    bool      // the last segment was a charge that stopped short of full
	resistances []float64 // V per C-rate, of the first few segments
	guessed     bool      // they rest on the guess that those were discharges from full
}

const (
	minRows    = 8
	maxDepth   = 1.6   // more than any cell of the nominal capacity holds
	relaxation = 300   // s, over which polarisation fades
	hysteresis = 0.03  // V for one cell, the most by which a charge leaves the rest voltage above the OCV
	restedStd  = 0.008 // V for one cell, of a rest voltage as a measure of the OCV
	// maxCountError is the relative doubt in its charge past which a segment is not used.
	maxCountError = 0.25
)

// Read returns the usable charges and discharges in a valid stretch of log. It is an error
// if most of them cannot be this cell's.
func (r *Reader) Read(ctx context.Context, log []battery.Sample) ([]*Segment, error) {
	runs, err := findRuns(ctx, log, r.Cell.Capacity, r.Cell.Series, r.MaxGap)
	if err != nil {
		return nil, err
	}
	if runs, err = plausible(runs, r.Cell.check); err != nil {
		return nil, err
	}
	r.learnResistance(runs)
	var segments []*Segment
	for _, u := range runs {
		if s := r.segment(u); len(s.Rows) >= minRows {
			segments = append(segments, s)
		}
	}
	return segments, nil
}

// run is a span that has been reduced, but whose ends are not yet placed.
type run struct {
	Segment
	samples       []battery.Sample
	drawn         []float64
	averages      [len(lagTimes)]float64 // of the C-rate before it
	voltage, rate float64                // at its opening
	// Runs of one stretch have no gap or pause between them. The position is the charge drawn in it before the run.
	stretch  int
	position float64
	recent   float64 // the C-rate over the relaxation before it
}

// findRuns reduces the spans of a log that have enough voltages and a known charge. It needs no OCV.
func findRuns(ctx context.Context, log []battery.Sample, capacity, series, maxGap float64) ([]*run, error) {
	var runs []*run
	counts := countSteps(log, capacity, series, maxGap)
	stretch, position, counted := 0, 0.0, 0
	for _, sp := range findSpans(log, counts, capacity) {
		for ; counted <= sp.first; counted++ {
			if position += counts[counted].charge; counts[counted].gap || counts[counted].unseen > 0 {
				stretch++
			}
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		samples, before := log[sp.first:sp.last+1], log[:sp.first+1]
		u := &run{samples: samples, voltage: samples[0].Voltage, rate: samples[0].Current / capacity, recent: recentRate(before, counts, relaxation)}
		u.Time, u.stretch, u.position = samples[0].Time, stretch, position
		u.drawn, u.DepthStd = total(counts[sp.first:sp.last+1], log[sp.last].Time-u.Time)
		if u.Depth = u.drawn[len(u.drawn)-1]; !(u.countError() < maxCountError) || math.Abs(u.Depth) < minDepth/2 {
			continue
		}
		u.Temperature = temperature(samples, u.Charging())
		for k, tau := range lagTimes {
			u.averages[k] = recentRate(before, counts, tau)
		}
		if u.Rows = reduce(samples, u.drawn, capacity, u.averages); len(u.Rows) < minRows || meanRow(u.Rows).Rate/u.Depth <= idleRate/10 {
			continue
		}
		if math.IsNaN(u.voltage) {
			u.voltage, u.rate = u.Rows[0].Voltage, u.Rows[0].Rate
		}
		u.Loaded = u.rate*math.Copysign(1, u.Depth) > 0.5*loadedRate(u.Rows)
		runs = append(runs, u)
	}
	return runs, nil
}

// plausible leaves out the runs that fail a check, and returns the first failure if half do.
func plausible(runs []*run, check func(*run) error) (kept []*run, _ error) {
	var first error
	for _, u := range runs {
		if err := check(u); err == nil {
			kept = append(kept, u)
		} else if first == nil {
			first = fmt.Errorf("the %s at %.16g s: %w: %w", u.kind(), u.Time, battery.ErrData, err)
		}
	}
	if first != nil && 2*len(kept) <= len(runs) {
		return nil, first
	}
	return kept, nil
}

func (s *Segment) kind() string {
	if s.Charging() {
		return "charge"
	}
	return "discharge"
}

// checkCurrent refuses a run whose current has the wrong size or sign, for a cell of so many Ah and so many in series.
func (u *run) checkCurrent(capacity, series float64) error {
	early, late := meanRow(u.Rows[:len(u.Rows)/4]), meanRow(u.Rows[len(u.Rows)*3/4:])
	switch rise := late.Voltage - early.Voltage; {
	case math.Abs(u.Depth) > maxDepth:
		return fmt.Errorf("it moves %.3g Ah, in a nominal capacity of %g Ah", math.Abs(u.Depth)*capacity, capacity)
	case rise*math.Copysign(1, u.Depth) > series*(0.02+2*usualResistance*math.Abs(late.Rate-early.Rate)):
		return fmt.Errorf("its voltage goes from %.3g to %.3g V; current must be positive on discharge", early.Voltage, late.Voltage)
	}
	return nil
}

// check refuses a run that this cell would not give.
func (c *Cell) check(u *run) error {
	early, top, bottom := meanRow(u.Rows[:len(u.Rows)/4]), c.voltage(1), c.voltage(0)
	margin, drop := 0.1*(top-bottom), 2*usualResistance*c.Series*early.Rate
	if early.Voltage > top+margin-min(drop, 0) || early.Voltage < bottom-margin-max(drop, 0) {
		return cmp.Or(u.checkCurrent(c.Capacity, c.Series), fmt.Errorf("it starts near %.3g V, and the OCV curve runs from %.3g to %.3g V", early.Voltage, bottom, top))
	}
	return u.checkCurrent(c.Capacity, c.Series)
}

// segment works out where a run starts and ends.
func (r *Reader) segment(u *run) *Segment {
	s, resistance := new(u.Segment), r.Resistance()
	s.Opening = u.voltage + u.rate*resistance
	s.OpeningStd = restedStd*r.Cell.Series + 0.5*resistance*max(math.Abs(u.rate), math.Abs(u.recent))
	if s.Charging() {
		s.Full = r.endsFull(s.Rows)
		r.cutShort = !s.Full
		return s
	}
	// After a charge that is cut off before it tapers, a cell is full only at the very top of the table.
	cutShort := r.FullVoltage == 0 && (r.cutShort || u.rate < -restRate) && u.voltage < r.Cell.voltage(0.998)
	s.Full, r.cutShort = !cutShort && r.isFull(s.Opening, 0.5*resistance*u.rate), false
	if last, depth, std := r.findEmpty(s, u.samples, u.drawn); std > 0 && depth > 0 {
		s.Depth, s.EmptyStd = depth, std
		if last < len(u.samples)-1 {
			s.Rows = reduce(u.samples[:last+1], u.drawn[:last+1], r.Cell.Capacity, u.averages)
		}
	}
	return s
}

// recentRate returns the exponential average of the C-rate, over tau seconds, at the
// end of a log. Time before a gap counts as rest.
func recentRate(before []battery.Sample, counts []count, tau float64) float64 {
	now, rate := before[len(before)-1].Time, 0.0
	for i := len(before) - 1; i > 0 && now-before[i].Time < 5*tau && !counts[i].gap; i-- {
		if from, to := before[i-1].Time, before[i].Time; to > from {
			rate += 3600 * counts[i].charge / (to - from) * (math.Exp((to-now)/tau) - math.Exp((from-now)/tau))
		}
	}
	return rate
}
