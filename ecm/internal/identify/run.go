package identify

import (
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/numeric"
)

// Kind is what sort of test a run is.
type Kind int

// The kinds, in the order of how well they show the OCV.
const (
	Slow Kind = iota
	Pulse
	Drive
)

// Run is a stretch of a log without gaps, over which charge can be counted.
type Run struct {
	Samples []battery.Sample // with temperatures filled in
	Kind    Kind

	// Start is the SOC of the first sample. It is given if Stated is set, and otherwise found.
	Start, StartStd float64
	Stated          bool
	// Bias is the C-rate by which a slow curve's current is found to read too much.
	Bias float64

	rows      []row
	low, high float64 // the extremes of row.removed
	fixed     bool    // Start is not a free parameter
}

// row is one step of the fit: one sample, or several at one current.
type row struct {
	dt, rate    float64 // s, and the current as a C-rate
	voltage     float64 // V
	temperature float64 // K
	removed     float64 // SOC taken out since the run's start
	hours       float64 // under load since the run's start
	weight      float64 // 0 where the voltage is not fitted
}

const (
	restRate  = 0.002 // C; below it a cell is at rest
	slowRate  = 0.21  // C; up to it a steady curve is slow
	stepRate  = 0.02  // C; a larger change of current is a step
	firstLook = 0.9   // s after a step; faster effects belong to the series resistance
	maxMove   = 0.002 // SOC in one merged row
	maxRows   = 1500  // fitted voltages in one run
)

// Split cuts a log where a long step under load hides an unknown charge, and
// between its long charges and discharges. It fills in missing temperatures,
// and drops spikes and the runs in which no current flows.
func Split(samples []battery.Sample, capacity, maxGap float64) []*Run {
	samples = slices.Clone(samples)
	temperature := intake.DefaultTemperature
	if i := slices.IndexFunc(samples, func(s battery.Sample) bool { return s.Temperature != 0 }); i >= 0 {
		temperature = samples[i].Temperature
	}
	for i := range samples {
		if samples[i].Temperature == 0 {
			samples[i].Temperature = temperature
		}
		temperature = samples[i].Temperature
	}
	dropSpikes(samples, capacity)
	var runs []*Run
	samples, gaps := findGaps(samples, capacity, maxGap)
	turns := turningPoints(samples, gaps, capacity)
	for start, i := 0, 1; i <= len(samples); i++ {
		turning := len(turns) > 0 && turns[0] == i-1
		gap := i == len(samples) || gaps[i]
		if !gap && !turning {
			continue
		}
		run := &Run{Samples: samples[start:i]}
		if run.compress(capacity) {
			runs = append(runs, run)
		}
		if start = i; turning {
			turns = turns[1:]
		}
		if !gap {
			start-- // both runs have the sample at which the cell turns
		}
	}
	return runs
}

func isStep(from, to float64) bool { return math.Abs(to-from) > stepRate*(1+math.Abs(from)) }

// compress builds the rows, which lie at geometrically growing times after
// each step in current, and reports whether there is anything to fit.
func (r *Run) compress(capacity float64) bool {
	first := r.Samples[0]
	r.rows = []row{{rate: first.Current / capacity, voltage: first.Voltage, temperature: first.Temperature, weight: 1}}
	var open row
	var age, due, charge float64
	for i := 1; i < len(r.Samples); i++ {
		s, last := r.Samples[i], &r.rows[len(r.rows)-1]
		dt, rate := s.Time-r.Samples[i-1].Time, s.Current/capacity
		if open.dt == 0 && isStep(last.rate, rate) {
			age, due = 0, firstLook
		}
		age += dt
		open.dt += dt
		charge += rate * dt
		// A profile that changes at every sample has no better instant to offer.
		stepsNext := i+1 == len(r.Samples) || isStep(rate, r.Samples[i+1].Current/capacity)
		moved := math.Abs(charge)/3600 >= maxMove || math.Abs(s.Voltage/last.voltage-1) > 0.005
		if !stepsNext && age < due && (!moved || age < firstLook) {
			continue
		}
		if open.dt > 0 {
			rate = charge / open.dt
		}
		open.rate, open.voltage, open.temperature = rate, s.Voltage, s.Temperature
		open.removed, open.hours = last.removed+charge/3600, last.hours
		if math.Abs(rate) > restRate {
			open.hours += open.dt / 3600
		}
		if open.dt > 0 {
			open.weight = 1
		}
		r.low, r.high = min(r.low, open.removed), max(r.high, open.removed)
		r.rows = append(r.rows, open)
		open, charge, due = row{}, 0, age*1.5
	}
	r.classify()
	return r.thin() >= 5 && r.rows[len(r.rows)-1].hours > 0
}

// classify tells a slow curve by its rate, and a drive by how briefly it holds a current.
func (r *Run) classify() {
	var loaded, fast, brief, steps, held, heldRows float64
	for i, row := range r.rows[1:] {
		if math.Abs(row.rate) > restRate {
			loaded += row.dt
			held += row.dt
			heldRows++
		}
		if math.Abs(row.rate) > slowRate {
			fast += row.dt
		}
		if i+2 < len(r.rows) && isStep(row.rate, r.rows[i+2].rate) {
			steps++
			if held < 5 || heldRows == 1 {
				brief += held
			}
			held, heldRows = 0, 0
		}
	}
	switch {
	case brief > 0.2*loaded && steps > 50:
		r.Kind = Drive
	case fast < 0.02*loaded && steps <= 8 && r.Span() > 0.2:
		r.Kind = Slow
	default:
		r.Kind = Pulse
	}
}

// thin keeps at most maxRows voltages, gives them weights that sum to 1, and
// returns their number. Rows count for less where the run lingers at one SOC.
func (r *Run) thin() int {
	const bins = 50
	bin := func(row *row) int { return int(bins * (row.removed - r.low) / (r.Span() + 1e-9)) }
	var usable []*row
	var counts [bins]float64
	for i := range r.rows {
		row := &r.rows[i]
		if row.weight > 0 && !math.IsNaN(row.voltage) {
			usable = append(usable, row)
			counts[bin(row)]++
		}
		row.weight = 0
	}
	var total, keptTotal float64
	weight := func(row *row) float64 { return 1 / (counts[bin(row)] + 0.2*float64(len(usable))/bins) }
	for _, row := range usable {
		total += weight(row)
	}
	kept := 0
	for n, row := range usable {
		// Multiples of the golden ratio fall in step with no periodic profile.
		if expected := maxRows * weight(row) / total; math.Mod(float64(n)*math.Phi, 1) < expected {
			row.weight = max(1, expected)
			keptTotal += row.weight
			kept++
		}
	}
	for _, row := range usable {
		row.weight /= keptTotal
	}
	return kept
}

// Span is the range of SOC that the run covers.
func (r *Run) Span() float64 { return r.high - r.low }

// swings returns the largest net discharge and the largest net charge, as SOC.
func (r *Run) swings() (discharge, charge float64) {
	var low, high float64
	for _, row := range r.rows {
		low, high = min(low, row.removed), max(high, row.removed)
		discharge, charge = max(discharge, row.removed-low), max(charge, high-row.removed)
	}
	return discharge, charge
}

// stepResistances returns the fall in voltage per C-rate at each step in current.
// A current that tapers without moving the voltage is a voltage hold, and no step.
func (r *Run) stepResistances() []float64 {
	var ratios []float64
	for i, row := range r.rows[1:] {
		before := r.rows[i]
		held := row.rate/before.rate > 0 && row.rate/before.rate < 1 && math.Abs(row.voltage/before.voltage-1) < 3e-4
		if ratio := (before.voltage - row.voltage) / (row.rate - before.rate); isStep(before.rate, row.rate) && !held && !math.IsNaN(ratio) {
			ratios = append(ratios, ratio)
		}
	}
	return ratios
}

// WrongSign reports whether the voltage rises with discharge: at most steps
// in current or, where there are none, over the run.
func (r *Run) WrongSign() bool {
	ratios, lead := r.stepResistances(), 0.0
	for _, ratio := range ratios {
		lead -= math.Copysign(1, ratio)
	}
	// Noise on the current makes steps too, but no clear majority.
	if count := float64(len(ratios)); lead*lead > 9*count || r.Kind != Slow && count > 0 && math.Abs(lead) == count {
		return lead > 0
	}
	var sum float64
	fitted := r.fitted()
	for i, row := range fitted[1:] {
		sum += (row.voltage - fitted[i].voltage) * math.Copysign(1, row.removed-fitted[i].removed) * min(1, math.Abs(row.rate)/restRate)
	}
	return sum > 0.01*fitted[0].voltage
}

// fitted returns the rows whose voltage counts.
func (r *Run) fitted() []row {
	return slices.DeleteFunc(slices.Clone(r.rows), func(row row) bool { return row.weight == 0 })
}

// Voltage returns a quantile of the fitted voltages.
func (r *Run) Voltage(p float64) float64 {
	var voltages []float64
	for _, row := range r.fitted() {
		voltages = append(voltages, row.voltage)
	}
	return numeric.Quantile(voltages, p)
}

// slowRate is a slow curve's net current under load, as a C-rate, and 0 for any other run.
func (r *Run) slowRate() float64 {
	if last := &r.rows[len(r.rows)-1]; r.Kind == Slow {
		return last.removed / last.hours
	}
	return 0
}
