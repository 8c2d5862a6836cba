package operando

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery"
)

// Segment is one discharge, reduced to a few hundred rows. It is immutable.
type Segment struct {
	Time  float64 // s, of its start
	Depth float64 // the net charge drawn, over the nominal capacity
	// Opening is the OCV at the start as the voltage there suggests it, in V.
	Opening, OpeningStd float64
	// Full says that it starts at SOC 1.
	Full bool
	// EmptyStd, unless it is 0, says that it ends at SOC 0, with this deviation.
	EmptyStd float64
	Rows     []Row
}

// Row is the mean of the samples at about the same charge and current.
type Row struct {
	Charge  float64 // drawn since the start, over the nominal capacity
	Rate    float64 // C-rate, positive on discharge
	Voltage float64 // V
	Elapsed float64 // s since the start
	// Lags are the C-rate less its exponential average over each of lagTimes.
	Lags [len(lagTimes)]float64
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
	maxPause    = 60      // s; later rows of a rest within a discharge are left out
	maxRows     = 1 << 14 // above the number of bins in the deepest discharge
)

// charges returns the net charge drawn at each sample since the first, over the nominal capacity.
func charges(samples []battery.Sample, capacity float64) []float64 {
	drawn := make([]float64, len(samples))
	for i := 1; i < len(samples); i++ {
		drawn[i] = drawn[i-1] + samples[i].Current*(samples[i].Time-samples[i-1].Time)/(3600*capacity)
	}
	return drawn
}

// reduce averages a discharge into rows, in order of charge. Its cost later is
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
	errors := drawn[len(drawn)-1] / errorSpan
	for i, r := range rows {
		floats.Scale(1/r.Weight, r.Lags[:])
		rows[i] = Row{r.Charge / r.Weight, r.Rate / r.Weight, r.Voltage / r.Weight, r.Elapsed / r.Weight, r.Lags, min(errors*r.Weight/total, 1)}
	}
	slices.SortStableFunc(rows, func(a, b Row) int { return cmp.Compare(a.Charge, b.Charge) })
	return rows
}
