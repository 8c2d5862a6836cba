package battery

import "time"

// A caller often knows what no sample shows. Every estimator in this library
// takes such knowledge through the interfaces here, at any time between two
// updates. A call that fails changes nothing.

// Rester is an [Estimator] that can be told of a rest that was not logged.
type Rester interface {
	// Rest says that no current flowed from the last sample until this time, in
	// s. The estimate keeps its certainty, where a gap would widen it, and the
	// clock moves on to that time. Before the first sample it does nothing.
	Rest(until float64) error
}

// Clock is an [Estimator] whose time can be read and set.
type Clock interface {
	// Time returns that of the last sample or rest, in s, and false before the first sample.
	Time() (seconds float64, ok bool)
	// SetTime says that the clock has moved, and that the last sample was at
	// this time by the new clock. All that has been learnt is kept. If the cell
	// may have been used meanwhile, give a time so early that the next sample
	// follows a gap. Before the first sample it does nothing.
	SetTime(seconds float64) error
}

// SOCSetter is an [Estimator] that can be told the state of charge.
type SOCSetter interface {
	// SetSOC replaces the estimate of the present SOC, as when a charger reports
	// a full cell. Both numbers are from 0 to 1. Voltages can still overrule it.
	SetSOC(soc, std float64) error
}

// CapacitySetter is an [Estimator] that can be told the cell's capacity.
type CapacitySetter interface {
	// SetCapacity replaces the capacity and its deviation, in Ah, as after a
	// check-up. The SOC stays as it is.
	SetCapacity(capacity, std float64) error
}

// Seconds converts a time to seconds since 1970, for [Sample.Time]. Times of
// this century keep their microseconds.
func Seconds(t time.Time) float64 { return float64(t.Unix()) + float64(t.Nanosecond())/1e9 }
