package operando

import (
	"context"
	"errors"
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
	resistances []float64 // V per C-rate, of the first few discharges
	guessed     bool      // they rest on the guess that those discharges started full
}

const (
	minRows    = 8
	maxDepth   = 1.6   // more than any cell of the nominal capacity holds
	relaxation = 300   // s, over which polarisation fades
	hysteresis = 0.03  // V, the most by which a charge leaves the rest voltage above the OCV
	restedStd  = 0.008 // V, of a rest voltage as a measure of the OCV
)

// Read returns the usable discharges in a valid stretch of log. It is an error
// if most of the discharges cannot be this cell's.
func (r *Reader) Read(ctx context.Context, log []battery.Sample) ([]*Segment, error) {
	var discharges []discharge
	var refusals []error
	for _, sp := range findSpans(log, r.Cell.Capacity, r.MaxGap) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		d, err := r.newDischarge(log, sp)
		if err == nil {
			discharges = append(discharges, d)
		} else if !errors.Is(err, errSparse) {
			refusals = append(refusals, fmt.Errorf("the discharge at %.16g s: %w: %w", log[sp.first].Time, battery.ErrData, err))
		}
	}
	if len(refusals) > len(discharges) {
		return nil, refusals[0]
	}
	r.learnResistance(discharges)
	var segments []*Segment
	for _, d := range discharges {
		if s := r.segment(log, d); len(s.Rows) >= minRows {
			segments = append(segments, s)
		}
	}
	return segments, nil
}

var errSparse = errors.New("it has too few voltages")

// discharge is a span that has been reduced and checked, but whose ends are not yet placed.
type discharge struct {
	span
	rows          []Row
	averages      [len(lagTimes)]float64 // of the C-rate before it
	voltage, rate float64                // at its opening
}

func (r *Reader) newDischarge(log []battery.Sample, sp span) (discharge, error) {
	capacity, samples := r.Cell.Capacity, log[sp.first:sp.last+1]
	drawn := charges(samples, capacity)
	if depth := drawn[len(drawn)-1]; depth > maxDepth {
		return discharge{}, fmt.Errorf("it draws %.3g Ah from a nominal capacity of %g Ah", depth*capacity, capacity)
	}
	d := discharge{span: sp, voltage: samples[0].Voltage, rate: samples[0].Current / capacity}
	for k, tau := range lagTimes {
		d.averages[k] = r.recentRate(log[:sp.first+1], tau)
	}
	d.rows = reduce(samples, drawn, capacity, d.averages)
	if err := r.check(d.rows); err != nil {
		return discharge{}, err
	}
	if math.IsNaN(d.voltage) {
		d.voltage, d.rate = d.rows[0].Voltage, d.rows[0].Rate
	}
	return d, nil
}

// segment works out where a discharge starts and ends.
func (r *Reader) segment(log []battery.Sample, d discharge) *Segment {
	samples := log[d.first : d.last+1]
	drawn, resistance := charges(samples, r.Cell.Capacity), r.Resistance()
	s := &Segment{Time: samples[0].Time, Depth: drawn[len(drawn)-1], Rows: d.rows, Opening: d.voltage + d.rate*resistance}
	s.OpeningStd = restedStd + 0.5*resistance*max(math.Abs(d.rate), math.Abs(r.recentRate(log[:d.first+1], relaxation)))
	// A charge that is cut off before it tapers is full only at the very top of the table.
	cutOff := r.FullVoltage == 0 && d.rate < -restRate && d.voltage < r.Cell.voltage(0.998)
	s.Full = !cutOff && r.isFull(s.Opening, 0.5*resistance*d.rate)
	if last, depth, std := r.findEmpty(s, samples, drawn); std > 0 {
		s.Depth, s.EmptyStd = depth, std
		if last < len(samples)-1 {
			s.Rows = reduce(samples[:last+1], drawn[:last+1], r.Cell.Capacity, d.averages)
		}
	}
	return s
}

// check refuses rows that no discharge of this cell would give.
func (r *Reader) check(rows []Row) error {
	if len(rows) < minRows || meanRow(rows).Rate <= idleRate/10 {
		return errSparse
	}
	early, late := meanRow(rows[:len(rows)/4]), meanRow(rows[len(rows)*3/4:])
	top, bottom := r.Cell.voltage(1), r.Cell.voltage(0)
	margin := 0.1 * (top - bottom)
	switch {
	case late.Voltage > early.Voltage+0.02+2*usualResistance*math.Abs(late.Rate-early.Rate):
		return errors.New("its voltage rises; current must be positive on discharge")
	case early.Voltage > top+margin || early.Voltage < bottom-margin-2*usualResistance*early.Rate:
		return fmt.Errorf("it starts near %.3g V, and the OCV curve runs from %.3g to %.3g V", early.Voltage, bottom, top)
	}
	return nil
}

func meanRow(rows []Row) Row {
	var sum Row
	for _, r := range rows {
		sum.Rate += r.Weight * r.Rate
		sum.Voltage += r.Weight * r.Voltage
		sum.Weight += r.Weight
	}
	return Row{Rate: sum.Rate / sum.Weight, Voltage: sum.Voltage / sum.Weight, Weight: sum.Weight}
}

// recentRate returns the exponential average of the C-rate, over tau seconds, at the
// end of a log. Time before a gap counts as rest.
func (r *Reader) recentRate(before []battery.Sample, tau float64) float64 {
	now, rate := before[len(before)-1].Time, 0.0
	for i := len(before) - 1; i > 0 && now-before[i].Time < 5*tau; i-- {
		from, to := before[i-1].Time, before[i].Time
		if to-from > r.MaxGap {
			break
		}
		rate += before[i].Current / r.Cell.Capacity * (math.Exp((to-now)/tau) - math.Exp((from-now)/tau))
	}
	return rate
}

// isFull reports whether a discharge that opens at this OCV follows a full charge.
// The same charger leaves an ageing cell at a slowly sinking rest voltage, so the
// test is against earlier full starts rather than the top of the table. The doubt, in V,
// has the sign of the current at the opening.
func (r *Reader) isFull(opening, doubt float64) bool {
	const (
		tolerance = 0.03 // V below the last full start
		maxSink   = 0.01 // V from one full start to the next
		relaxed   = 0.04 // V below the top of the table, however flat that is
	)
	if r.FullVoltage != 0 {
		return opening >= r.FullVoltage
	}
	if r.lastFull == 0 {
		r.lastFull = r.Cell.voltage(1)
	}
	if doubt < 0 { // a charging current flatters the voltage
		opening, doubt = opening+doubt, 0
	}
	if opening+doubt < r.Cell.voltage(0.85)+hysteresis { // a plateau, as of LFP, looks alike all along
		return false
	}
	floor := min(r.Cell.voltage(0.95), r.Cell.voltage(1)-relaxed)
	if opening < r.Cell.voltage(0.99) && (opening < r.lastFull-tolerance || opening+doubt < floor) {
		return false
	}
	r.lastFull = max(min(opening, r.Cell.voltage(1)), r.lastFull-maxSink)
	return true
}

// findEmpty returns the last sample before the cell was empty, the charge drawn
// by then and the deviation of that SOC from 0. The deviation is 0 if the discharge stopped short.
//
// Tables end either at the cut-off voltage or at the OCV that the cell returns
// to from it. So a cell is empty if it stops in its final plunge below the end of
// the table, or when it falls further below than its resistance accounts for.
func (r *Reader) findEmpty(s *Segment, samples []battery.Sample, drawn []float64) (last int, depth, std float64) {
	const (
		countingStd = 0.002 // of SOC
		emptyRise   = 1.5   // the resistance of an empty cell over that of a charged one
		plunge      = 0.03  // of SOC: the most that may be left above the limit
	)
	bottom, resistance := r.Cell.voltage(0), r.Resistance()
	limit := func(i int) float64 {
		if r.EmptyVoltage != 0 {
			return r.EmptyVoltage
		}
		return bottom - emptyRise*resistance*samples[i].Current/r.Cell.Capacity
	}
	// The end is the lowest voltage in the last stretch, moved back to where it first passed the limit.
	last = -1
	for i := len(samples) - 1; i > 0 && drawn[i] > s.Depth-chargeBin; i-- {
		if v := samples[i].Voltage; !math.IsNaN(v) && (last < 0 || v < samples[last].Voltage) {
			last = i
		}
	}
	if last < 0 {
		return 0, 0, 0
	}
	// Under a peak of current the limit comes early, by an uncertain amount.
	excess := max(samples[last].Current/r.Cell.Capacity-loadedRate(s.Rows), 0)
	std = countingStd + 2*r.Cell.soc(bottom+2*excess*resistance)

	loaded := func(i int) bool {
		return samples[i].Current > 0.7*samples[last].Current && !math.IsNaN(samples[i].Voltage)
	}
	margin := func(i int) float64 { return samples[i].Voltage - limit(i) }
	past := last
	for i := last - 1; i > 0; i-- {
		switch {
		case !loaded(i):
		case margin(last) <= 0 && margin(i) <= 0:
			past = i
		case margin(last) <= 0:
			return i, drawn[i] + (drawn[past]-drawn[i])*margin(i)/(margin(i)-margin(past)), std
		case drawn[i] < drawn[last]-chargeBin:
			slope := (margin(i) - margin(last)) / (drawn[last] - drawn[i])
			inferred := r.EmptyVoltage == 0 && samples[last].Voltage < bottom+0.02 && margin(last) < plunge*slope
			if inferred || margin(last) < 0.01 {
				return len(samples) - 1, s.Depth, std
			}
			return 0, 0, 0
		}
	}
	return 0, 0, 0
}

// loadedRate is the mean C-rate at which charge was drawn.
func loadedRate(rows []Row) float64 {
	var square, sum float64
	for _, r := range rows {
		square += r.Weight * r.Rate * r.Rate
		sum += r.Weight * math.Abs(r.Rate)
	}
	return square / sum
}
