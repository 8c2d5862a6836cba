package operando

import (
	"errors"
	"fmt"
	"math"
	"slices"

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
}

const (
	minRows         = 8
	maxDepth        = 1.6  // more than any cell of the nominal capacity holds
	restRate        = 0.1  // C-rate up to which an opening voltage counts as rested
	earlySegments   = 5    // those that give the resistance at the beginning of life
	usualResistance = 0.15 // V per C-rate, where the log does not tell
)

// Resistance returns the cell's resistance in its first discharges, in V per C-rate.
func (r *Reader) Resistance() float64 {
	if len(r.resistances) == 0 {
		return usualResistance
	}
	return median(r.resistances)
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// Read returns the usable discharges in a valid stretch of log. It is an error
// if most of the discharges cannot be this cell's.
func (r *Reader) Read(log []battery.Sample) ([]*Segment, error) {
	var segments []*Segment
	var refusals []error
	for _, sp := range findSpans(log, r.Cell.Capacity, r.MaxGap) {
		s, err := r.segment(log, sp)
		if err == nil {
			segments = append(segments, s)
		} else if !errors.Is(err, errSparse) {
			refusals = append(refusals, fmt.Errorf("the discharge at %.10g s: %w: %w", log[sp.first].Time, battery.ErrData, err))
		}
	}
	if len(refusals) > len(segments) {
		return nil, refusals[0]
	}
	return segments, nil
}

var errSparse = errors.New("it has too few voltages")

func (r *Reader) segment(log []battery.Sample, sp span) (*Segment, error) {
	capacity := r.Cell.Capacity
	samples := log[sp.first : sp.last+1]
	drawn := charges(samples, capacity)
	if depth := drawn[len(drawn)-1]; depth > maxDepth {
		return nil, fmt.Errorf("it draws %.3g Ah from a nominal capacity of %g Ah", depth*capacity, capacity)
	}
	s := &Segment{Time: samples[0].Time, Depth: drawn[len(drawn)-1], Rows: reduce(samples, drawn, capacity)}
	if err := r.check(s.Rows); err != nil {
		return nil, err
	}
	r.open(s, log[:sp.first+1])
	if last, depth, std := r.findEmpty(s, samples, drawn); std > 0 {
		s.Depth, s.EmptyStd = depth, std
		if last < len(samples)-1 {
			s.Rows = reduce(samples[:last+1], drawn[:last+1], capacity)
		}
	}
	if len(s.Rows) < minRows {
		return nil, errSparse
	}
	return s, nil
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

// open works out where s starts, from the log up to its opening row.
func (r *Reader) open(s *Segment, before []battery.Sample) {
	voltage, rate := before[len(before)-1].Voltage, before[len(before)-1].Current/r.Cell.Capacity
	if math.IsNaN(voltage) {
		voltage, rate = s.Rows[0].Voltage, s.Rows[0].Rate
	}
	if len(r.resistances) < earlySegments {
		r.learnResistance(s.Rows, voltage, rate)
	}
	resistance := r.Resistance()
	doubt := 0.5 * resistance * max(math.Abs(rate), r.recentRate(before))
	s.Opening, s.OpeningStd = voltage+rate*resistance, 0.008+doubt
	s.Full = r.isFull(s.Opening, 0.5*resistance*math.Abs(rate))
}

// recentRate is the size of the current over the last minutes, whose polarisation has yet to relax.
func (r *Reader) recentRate(before []battery.Sample) float64 {
	const relaxation = 300 // s
	now, rate := before[len(before)-1].Time, 0.0
	for i := len(before) - 1; i > 0 && now-before[i].Time < 5*relaxation; i-- {
		from, to := before[i-1].Time, before[i].Time
		if to-from > r.MaxGap {
			break
		}
		rate += before[i].Current / r.Cell.Capacity * (math.Exp((to-now)/relaxation) - math.Exp((from-now)/relaxation))
	}
	return math.Abs(rate)
}

// learnResistance regresses the fall below the OCV on the current, early in a
// discharge, where a wrong capacity matters little.
func (r *Reader) learnResistance(rows []Row, voltage, rate float64) {
	start := 1.0 // unless a rest tells otherwise
	if math.Abs(rate) <= restRate {
		start = r.Cell.soc(voltage)
	}
	var product, square float64
	for _, row := range rows {
		if row.Charge < 0.3 {
			product += row.Weight * row.Rate * (r.Cell.voltage(start-row.Charge) - row.Voltage)
			square += row.Weight * row.Rate * row.Rate
		}
	}
	resistance := product / square
	if resistance > 0 && (math.Abs(rate) <= restRate || resistance < 2.5*usualResistance) {
		r.resistances = append(slices.Clip(r.resistances), max(resistance, 0.005))
	}
}

// isFull reports whether a discharge that opens at this OCV follows a full charge.
// The same charger leaves an ageing cell at a slowly sinking rest voltage, so the
// test is against earlier full starts rather than the top of the table.
func (r *Reader) isFull(opening, doubt float64) bool {
	const (
		tolerance = 0.03 // V below the last full start
		maxSink   = 0.01 // V from one full start to the next
	)
	if r.FullVoltage != 0 {
		return opening >= r.FullVoltage
	}
	if r.lastFull == 0 {
		r.lastFull = r.Cell.voltage(1)
	}
	if opening < r.Cell.voltage(0.99) && (opening < r.lastFull-tolerance || opening+doubt < r.Cell.voltage(0.95)) {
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
