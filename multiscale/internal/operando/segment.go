package operando

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/numeric"
)

// Segment is one charge or discharge, reduced to a few hundred rows. It is immutable.
type Segment struct {
	Time float64 // s, of its start
	// Depth is the net charge drawn, over the nominal capacity. It is negative for a charge.
	Depth, DepthStd float64
	Temperature     float64 // K; 0 if not measured
	// Opening is the OCV at the start as the voltage there suggests it, in V.
	Opening, OpeningStd float64
	// Loaded says that it opens under its own load, so that Opening is only a first guess.
	Loaded bool
	// Full says that a discharge starts at SOC 1, or that a charge ends there.
	Full bool
	// EmptyStd, unless it is 0, says that a discharge ends at SOC 0, with this deviation.
	EmptyStd float64
	Rows     []Row
}

// Charging reports whether s is a charge.
func (s *Segment) Charging() bool { return s.Depth < 0 }

// Whole reports whether s ran from full to empty.
func (s *Segment) Whole() bool { return s.Full && s.EmptyStd > 0 }

func (s *Segment) startsFull() bool { return s.Full && !s.Charging() }

// readsOpening reports whether the opening voltage is evidence of the starting SOC.
func (s *Segment) readsOpening() bool { return !s.startsFull() && !s.Loaded }

// countError is the relative deviation of the charge counted.
func (s *Segment) countError() float64 { return s.DepthStd / math.Abs(s.Depth) }

// Row is the mean of the samples at about the same charge and current.
type Row struct {
	Charge  float64 // drawn since the start, over the nominal capacity
	Rate    float64 // C-rate, positive on discharge
	Voltage float64 // V
	Elapsed float64 // s since the start
	// Lags are the C-rate less its exponential average over each of lagTimes.
	Lags [len(lagTimes)]float64
	// Held says that a charger holds the voltage. The polarisation is then mostly the slow part of what went before.
	Held bool
	// Weight is the number of independent errors that the row stands for. The
	// model's error changes with SOC and not from sample to sample, so weights
	// add up to 1 for each errorSpan of charge, whatever the logging rate.
	Weight float64
}

// lagTimes are the time constants, in s, with which polarisation follows the current.
var lagTimes = [...]float64{25, 100}

const (
	chargeBin   = 0.005   // of the nominal capacity
	errorSpan   = 0.01    // of the nominal capacity
	rateClasses = 12      // from zero to a segment's largest current
	maxPause    = 60      // s; later rows of a rest within a segment are left out
	maxRows     = 1 << 14 // above the number of bins in the deepest discharge
)

// reduce averages a segment into rows, in order of the charge moved. Its cost later is
// then the same however fast it was logged. The averages are those of the C-rate at its opening.
func reduce(samples []battery.Sample, drawn []float64, capacity float64, averages [len(lagTimes)]float64) []Row {
	largest := 0.0
	for _, s := range samples {
		largest = max(largest, math.Abs(s.Current))
	}
	type bin struct{ charge, rate int32 }
	index := map[bin]int{}
	var rows []Row
	total, loaded := 0.0, samples[0].Time
	for i := 1; i < len(samples); i++ {
		s, dt := samples[i], samples[i].Time-samples[i-1].Time
		rate := s.Current / capacity
		for k, tau := range lagTimes {
			averages[k] -= (rate - averages[k]) * math.Expm1(-dt/tau)
		}
		if math.Abs(rate) > idleRate {
			loaded = s.Time
		}
		if dt == 0 || math.IsNaN(s.Voltage) || s.Time-loaded > maxPause {
			continue
		}
		// A pause counts for no more than the charge that was seen, and a voltage hold is not to outweigh the rest of a charge.
		if seen := math.Abs(drawn[i] - drawn[i-1]); drawn[len(drawn)-1] < 0 {
			dt = seen + idleRate*dt/3600
		} else if math.Abs(rate) > idleRate {
			dt = 3600 * seen / math.Abs(rate)
		} else {
			dt = min(dt, maxPause)
		}
		key := bin{int32(drawn[i] / chargeBin), int32(math.Round(s.Current / largest * rateClasses))}
		at, ok := index[key]
		if !ok {
			at, index[key] = len(rows), len(rows)
			rows = append(rows, Row{})
		}
		row := &rows[at]
		row.Charge += dt * drawn[i]
		row.Rate += dt * rate
		for k, average := range averages {
			row.Lags[k] += dt * (rate - average)
		}
		row.Voltage += dt * s.Voltage
		row.Elapsed += dt * (s.Time - samples[0].Time)
		row.Weight += dt
		total += dt
	}
	errors := math.Abs(drawn[len(drawn)-1]) / errorSpan
	for i, r := range rows {
		floats.Scale(1/r.Weight, r.Lags[:])
		rows[i] = Row{r.Charge / r.Weight, r.Rate / r.Weight, r.Voltage / r.Weight, r.Elapsed / r.Weight, r.Lags, false, min(errors*r.Weight/total, 1)}
	}
	slices.SortStableFunc(rows, func(a, b Row) int { return cmp.Compare(a.Charge*drawn[len(drawn)-1], b.Charge*drawn[len(drawn)-1]) })
	if drawn[len(drawn)-1] < 0 {
		markHold(rows)
	}
	return rows
}

// markHold marks the last rows of a charge, from when it comes to its final voltage, if its current then tapers.
func markHold(rows []Row) {
	const band = 0.003 // share of the voltage
	if len(rows) == 0 {
		return
	}
	last := rows[len(rows)-1]
	hold := rows[slices.IndexFunc(rows, func(r Row) bool { return r.Voltage >= (1-band)*last.Voltage }):]
	if slices.ContainsFunc(hold, func(r Row) bool { return r.Rate < 1.5*last.Rate }) {
		for i := range hold {
			hold[i].Held = true
		}
	}
}

// temperature returns a segment's, or 0. A discharge's is that at its start, and its own heat is left to the surface.
// A charge makes little heat, but may start with that of a discharge, so its is the median.
func temperature(samples []battery.Sample, charging bool) float64 {
	var measured []float64
	for _, s := range samples {
		if s.Temperature != 0 {
			if measured = append(measured, s.Temperature); !charging {
				break
			}
		}
	}
	if measured == nil {
		return 0
	}
	return numeric.QuantileInPlace(measured, 0.5)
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

// loadedRate is the mean size of the C-rate at which charge was moved.
func loadedRate(rows []Row) float64 {
	var square, sum float64
	for _, r := range rows {
		square += r.Weight * r.Rate * r.Rate
		sum += r.Weight * math.Abs(r.Rate)
	}
	return square / sum
}
