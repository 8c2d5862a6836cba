package operando

import (
	"math"

	"github.com/battery/battery"
)

// isFull reports whether a discharge that opens at this OCV follows a full charge.
// The same charger leaves an ageing cell at a slowly sinking rest voltage, so the
// test is against earlier full starts rather than the top of the table. The doubt, in V,
// has the sign of the current at the opening.
func (r *Reader) isFull(opening, doubt float64) bool {
	var (
		tolerance  = 0.03 * r.Cell.Series // V below the last full start
		maxSink    = 0.01 * r.Cell.Series // V from one full start to the next
		offPlateau = 0.1 * r.Cell.Series  // V above LFP's plateau, where only a full cell rests
		relaxed    = 0.04 * r.Cell.Series // V below the top of the table, however flat that is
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
	if opening+doubt < r.Cell.voltage(0.85)+hysteresis*r.Cell.Series { // a plateau, as of LFP, looks alike all along
		return false
	}
	top := r.Cell.voltage(0.99)
	if flat(r.Cell.voltage) {
		top = min(top, r.Cell.voltage(0.8)+offPlateau)
	}
	floor := min(r.Cell.voltage(0.95), r.Cell.voltage(1)-relaxed)
	if opening < top && (opening < r.lastFull-tolerance || opening+doubt < floor) {
		return false
	}
	r.lastFull = max(min(opening, r.Cell.voltage(1)), r.lastFull-maxSink)
	return true
}

// endsFull reports whether a charge has tapered off at the top of the OCV curve.
func (r *Reader) endsFull(rows []Row) bool {
	const shortfall = 0.01 // V for one cell
	last := rows[len(rows)-1]
	for _, row := range rows[len(rows)-minRows:] { // a bin of charge holds several currents
		if row.Charge < last.Charge+chargeBin && row.Rate > last.Rate {
			last = row
		}
	}
	top := r.Cell.voltage(1) - shortfall*r.Cell.Series
	if r.FullVoltage != 0 {
		top = r.FullVoltage
	}
	return -last.Rate < restRate && last.Voltage >= top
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
		mostLeft    = 0.1   // of SOC, by the OCV, in a cell that counts as empty
		nearEnd     = 0.2   // V for one cell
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
	// A table that was learnt or completed does not know the cut-off, and ends where the discharge does, if that is near.
	if t := r.Cell.Table; t.Capacity != 0 || t.SOC[0] >= littleSOC {
		bottom = min(samples[last].Voltage, bottom+nearEnd*r.Cell.Series)
	}
	// A heavy load or the cold reaches any limit with charge to spare. The discharge's own resistance tells.
	rate, start := samples[last].Current/r.Cell.Capacity, r.Cell.soc(s.Opening)
	asked := r.EmptyVoltage != 0 && rate < 1.2*loadedRate(s.Rows) && steady(s.Rows) // the cut-off defines empty for this load
	if left := r.Cell.soc(samples[last].Voltage + rate*r.regress(s.Rows, start)); left > mostLeft && !asked {
		return 0, 0, 0
	}
	// Under a peak of current the limit comes early, by an uncertain amount.
	std = countingStd + 2*r.Cell.soc(bottom+2*max(rate-loadedRate(s.Rows), 0)*resistance)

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
			inferred := r.EmptyVoltage == 0 && samples[last].Voltage < bottom+0.02*r.Cell.Series && margin(last) < plunge*slope
			if inferred || margin(last) < 0.01*r.Cell.Series {
				return len(samples) - 1, s.Depth, std
			}
			return 0, 0, 0
		}
	}
	return 0, 0, 0
}
