package identify

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/optimize"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/leastsq"
)

// Relaxation is a rest, fitted as V(t) = OCV - sum of v_j exp(-t/tau_j).
type Relaxation struct {
	OCV, First    float64   // V, at the end of time and as the current stops
	TimeConstants []float64 // s, rising
	Resistances   []float64 // ohm
	RMS           float64   // V
}

// RestVoltages is the fewest voltages to which so many pairs are fitted.
func RestVoltages(pairs int) int { return 2*pairs + 3 }

// restBin stands for several samples of a rest that lie close together in log time.
type restBin struct{ time, voltage, count float64 }

// FitRelaxation fits the rest that follows the samples before. It reports
// false if the rest has too few voltages.
//
// The amplitudes are linear given the time constants, so only those are
// searched for. A pair's resistance is its amplitude over the current as that
// pair filters it, which allows for earlier pulses that have not died away.
func FitRelaxation(before, rest []battery.Sample, pairs int) (Relaxation, bool) {
	stop := before[len(before)-1].Time
	bins := binRest(rest, stop)
	if len(bins) < RestVoltages(pairs) {
		return Relaxation{}, false
	}
	// Outside this range of log time, a pair cannot be told from the series resistance or the OCV.
	low, high := math.Log(max(bins[0].time, bins[1].time/2)/2), math.Log(2*bins[len(bins)-1].time)
	timeConstants := func(x []float64) []float64 {
		taus := make([]float64, pairs)
		for j := range taus {
			taus[j] = math.Exp(low + (high-low)*(1+math.Sin(x[j]))/2)
		}
		slices.Sort(taus)
		return taus
	}
	problem := optimize.Problem{Func: func(x []float64) float64 {
		_, cost := amplitudes(bins, timeConstants(x))
		return math.Log(cost + 1e-300)
	}}
	best := optimize.Location{F: math.Inf(1)}
	for _, offset := range []float64{0.2, 0.5, 0.8} {
		x := make([]float64, pairs)
		for j := range x {
			x[j] = math.Asin(2*(float64(j)+offset)/float64(pairs) - 1)
		}
		settings := optimize.Settings{FuncEvaluations: 400 * pairs, Converger: &optimize.FunctionConverge{Absolute: 1e-6, Iterations: 10 * pairs}}
		if result, err := optimize.Minimize(problem, x, &settings, &optimize.NelderMead{SimplexSize: 0.2}); err == nil && result.F < best.F {
			best = result.Location
		}
	}
	if best.X == nil {
		return Relaxation{}, false
	}

	r := Relaxation{TimeConstants: timeConstants(best.X)}
	weights, _ := amplitudes(bins, r.TimeConstants)
	r.OCV, r.First = weights[pairs], relaxed(weights, r.TimeConstants, 0)
	for j, tau := range r.TimeConstants {
		r.Resistances = append(r.Resistances, weights[j]/lowPass(before, tau))
	}
	var count float64
	for _, s := range rest {
		if miss := s.Voltage - relaxed(weights, r.TimeConstants, s.Time-stop); !math.IsNaN(miss) {
			r.RMS, count = r.RMS+miss*miss, count+1
		}
	}
	r.RMS = math.Sqrt(r.RMS / count)
	return r, !slices.ContainsFunc(r.Resistances, func(r float64) bool { return r-r != 0 })
}

// binRest averages the voltages over spans of 2 % in the time since stop.
func binRest(rest []battery.Sample, stop float64) []restBin {
	var bins []restBin
	end := -1.0
	for _, s := range rest {
		if math.IsNaN(s.Voltage) {
			continue
		}
		t := s.Time - stop
		if t > end {
			bins, end = append(bins, restBin{}), 1.02*t
		}
		b := &bins[len(bins)-1]
		b.count++
		b.time += (t - b.time) / b.count
		b.voltage += (s.Voltage - b.voltage) / b.count
	}
	return bins
}

// amplitudes returns v_j of each pair and then the OCV, with their squared error.
func amplitudes(bins []restBin, taus []float64) (weights []float64, cost float64) {
	pairs, last := len(taus), bins[len(bins)-1].voltage
	s, terms := leastsq.NewNormal(pairs+1, 1e-9), make([]term, pairs+1)
	for _, b := range bins {
		for j, tau := range taus {
			terms[j] = term{Index: j, Value: -math.Exp(-b.time / tau)}
		}
		terms[pairs] = term{Index: pairs, Value: 1}
		s.Add(b.count, b.voltage-last, terms...)
	}
	weights, _ = s.Solve() // the ridge keeps it regular
	weights[pairs] += last
	for _, b := range bins {
		cost += b.count * square(b.voltage-relaxed(weights, taus, b.time))
	}
	return weights, cost
}

func relaxed(weights, taus []float64, time float64) float64 {
	voltage := weights[len(taus)]
	for j, tau := range taus {
		voltage -= weights[j] * math.Exp(-time/tau)
	}
	return voltage
}

// lowPass returns the current through the resistor of a pair at the last sample, in A.
func lowPass(samples []battery.Sample, tau float64) (current float64) {
	end := samples[len(samples)-1].Time
	for i := len(samples) - 1; i > 0 && end-samples[i].Time < 20*tau; i-- {
		s := samples[i]
		current -= s.Current * math.Exp((s.Time-end)/tau) * math.Expm1((samples[i-1].Time-s.Time)/tau)
	}
	return current
}
