package logfile

import (
	"math"
	"slices"

	"github.com/battery/battery"
)

// direction is what a positive current does. It is also the factor that makes discharge positive.
type direction float64

const (
	charges    direction = -1
	discharges direction = 1
)

func (d direction) String() string {
	if d == charges {
		return "charge"
	}
	return "discharge"
}

// strength is how far evidence can be trusted.
type strength int

const (
	none strength = iota
	slight
	likely
	sure
)

// verdict is what the voltage says of the current's sign.
type verdict struct {
	direction direction
	strength  strength
}

// tally weighs the evidence for each direction.
type tally struct{ discharges, charges float64 }

// add counts a change of voltage under a current, or a change of current.
func (t *tally) add(current, change, weight float64) {
	if (current > 0) == (change < 0) {
		t.discharges += weight
	} else {
		t.charges += weight
	}
}

func (t tally) total() float64 { return t.discharges + t.charges }

// leader returns the direction ahead and its share, which is NaN without evidence.
func (t tally) leader() (direction, float64) {
	if t.charges > t.discharges {
		return charges, t.charges / t.total()
	}
	return discharges, t.discharges / t.total()
}

// response examines how the voltage answers the current. Discharge lowers it
// at once, through the resistance, and then steadily, as charge is drawn.
type response struct {
	samples []battery.Sample
	peak    float64 // A, the most that lasts two rows
	gap     float64 // s, a step too long to compare across

	currentNoise, voltageNoise float64 // changes that noise seldom reaches

	steps, clearSteps tally    // of the current; clear ones stand out from noise and drift
	drift             tally    // relative change of voltage under steady currents
	steepest          strength // of those changes
	episodes          tally    // steady currents whose direction is beyond doubt
}

func newResponse(samples []battery.Sample) *response {
	r := &response{samples: samples, peak: peakCurrent(samples)}
	if r.peak == 0 || len(samples) < 2 {
		return r
	}
	r.gap = max(300, 10*quantile(0.5, len(samples)-1, func(i int) float64 { return samples[i+1].Time - samples[i].Time }))
	r.currentNoise = noise(len(samples), func(i int) float64 { return samples[i].Current })
	r.voltageNoise = max(noise(len(samples), r.voltage), 3e-4*quantile(0.5, len(samples), r.voltage))
	r.countSteps()
	r.countRuns()
	return r
}

func peakCurrent(samples []battery.Sample) float64 {
	var lasting, brief, previous float64
	for i := range samples {
		size := math.Abs(samples[i].Current)
		if size > lasting && previous > lasting {
			lasting = min(size, previous)
		}
		if previous = size; size > brief {
			brief = size
		}
	}
	if lasting == 0 {
		return brief
	}
	return lasting
}

// voltage is that of sample i, or NaN if it is missing or has dropped out.
func (r *response) voltage(i int) float64 {
	if v := r.samples[i].Voltage; v > 0 {
		return v
	}
	return math.NaN()
}

// noise returns a change between rows that noise seldom reaches: eight times
// the lower quartile of the second differences (6 standard deviations), or more
// than one count of a reading that flickers.
func noise(n int, value func(int) float64) float64 {
	const fewest = 8 // rows; in fewer, steps pass for noise
	if n < fewest {
		return 0
	}
	bend := func(i int) float64 { return math.Abs(value(i+2) - 2*value(i+1) + value(i)) }
	level := 8 * quantile(0.25, n-2, bend)
	if n > 6*fewest && quantile(0.8, n-2, bend) > 0 {
		count := quantile(0.05, n-1, func(i int) float64 {
			if change := math.Abs(value(i+1) - value(i)); change > 0 {
				return change
			}
			return math.NaN()
		})
		if 2.5*count > level {
			level = 2.5 * count
		}
	}
	if math.IsNaN(level) {
		return 0
	}
	return level
}

// countSteps compares rows two and three apart, since a monitor's voltage may
// lag its current by a row. So a step is counted two or three times.
func (r *response) countSteps() {
	for k := 1; k < len(r.samples); k++ {
		j := max(k-2-k%2, 0)
		before, after := &r.samples[j], &r.samples[k]
		di := after.Current - before.Current
		if math.Abs(di) < r.peak/10 {
			continue
		}
		dv := r.voltage(k) - r.voltage(j)
		if !(math.Abs(dv) > 0) || after.Time-before.Time > 3*r.gap {
			continue
		}
		if ratio := di / before.Current / (dv / before.Voltage); ratio > 0.7 && ratio < 1.4 {
			continue // a resistor, whose current follows the voltage
		}
		r.steps.add(di, dv, 1)
		drift := float64(k-j) * math.Abs(r.voltage(j)-r.voltage(max(j-1, 0)))
		if math.Abs(di) > r.currentNoise && math.Abs(dv) > r.voltageNoise && !(math.Abs(dv) < 2*drift) {
			r.clearSteps.add(di, dv, 1)
		}
	}
}

// countRuns finds the stretches of steady current. After a greater current the
// voltage recovers, so those are left out.
func (r *response) countRuns() {
	for start, end := 0, 0; start < len(r.samples); start = end + 1 {
		level := r.samples[start].Current
		for end = start; end+1 < len(r.samples); end++ {
			next := &r.samples[end+1]
			if math.Abs(next.Current-level) > math.Abs(level)/5 || next.Time-r.samples[end].Time > r.gap {
				break
			}
		}
		if math.Abs(level) <= r.peak/50 || end-start < min(2, len(r.samples)-1) {
			continue
		}
		if start == 0 || r.samples[start-1].Current/level < 1.25 || r.samples[start].Time-r.samples[start-1].Time > r.gap {
			r.countRun(start, end)
		}
	}
}

// countRun goes by the second half of a run, when what came before has faded.
func (r *response) countRun(start, end int) {
	level := r.samples[start].Current
	first, middle, last := r.level(start, start, end), r.level((start+end)/2, start, end), r.level(end, start, end)
	change := last - middle
	drifts := math.Abs(change) > r.voltageNoise
	grade := none
	if drifts {
		size := math.Abs(change) / max(middle, 1)
		sustained := math.Abs(change) >= 0.3*math.Abs(middle-first) // unlike a relaxation
		switch grade = slight; {
		case sustained && size >= 0.03:
			grade = sure
		case sustained && size >= 0.01:
			grade = likely
		}
		r.drift.add(level, change, size)
		r.steepest = max(r.steepest, grade)
	}
	jump := func(loaded, resting int) float64 {
		if resting < 0 || resting == len(r.samples) || math.Abs(r.samples[resting].Current/level) > 0.1 ||
			math.Abs(r.samples[resting].Time-r.samples[loaded].Time) > r.gap {
			return 0
		}
		if dv := r.voltage(loaded) - r.voltage(resting); math.Abs(dv) > r.voltageNoise {
			return dv
		}
		return 0
	}
	switch on, off := jump(start, start-1), jump(end, end+1); {
	case grade == sure || drifts && on*change > 0:
		r.episodes.add(level, change, 1)
	case !drifts && on*off > 0:
		r.episodes.add(level, on, 1)
	}
}

// level returns the voltage near row i of a run, proof against a spike or a missing value.
func (r *response) level(i, start, end int) float64 {
	var buffer [3]float64
	near, wanted := buffer[:0], 1
	if end-start >= 12 {
		wanted = len(buffer)
	}
	for k := 0; len(near) < wanted && k <= (end-start)/2; k++ {
		if j := i + (k+1)/2*(k%2*2-1); j >= start && j <= end && r.voltage(j) > 0 { // i, i+1, i-1, i+2, ...
			near = append(near, r.voltage(j))
		}
	}
	if len(near) == 0 {
		return math.NaN()
	}
	slices.Sort(near)
	return near[len(near)/2]
}

// unsigned reports a current that keeps one sign while the cell both charges and discharges.
func (r *response) unsigned() bool {
	_, share := r.episodes.leader()
	return share < 0.98 && !hasBothSigns(r.samples, r.peak)
}

func hasBothSigns(samples []battery.Sample, peak float64) bool {
	return slices.ContainsFunc(samples, func(s battery.Sample) bool { return s.Current > peak/50 }) &&
		slices.ContainsFunc(samples, func(s battery.Sample) bool { return s.Current < -peak/50 })
}

func (r *response) verdict() verdict {
	steps, drift := r.stepVerdict(), verdict{}
	if d, share := r.drift.leader(); share >= 0.8 {
		drift = verdict{d, r.steepest}
	}
	stronger, weaker := steps, drift
	if drift.strength > steps.strength {
		stronger, weaker = drift, steps
	}
	switch {
	case weaker.strength == none:
	case weaker.direction == stronger.direction:
		stronger.strength = min(stronger.strength+1, sure)
	case weaker.strength > slight:
		stronger.strength = slight
	}
	return stronger
}

func (r *response) stepVerdict() verdict {
	clearly, clearShare := r.clearSteps.leader()
	mostly, share := r.steps.leader()
	score := (2*share - 1) * math.Sqrt(r.steps.total()/2) // standard deviations from chance
	switch {
	case r.clearSteps.total() >= 5 && clearShare >= 0.9:
		return verdict{clearly, sure}
	case score >= 4.5 && share >= 0.75:
		return verdict{mostly, sure}
	case clearShare >= 0.8:
		return verdict{clearly, likely}
	case score >= 4:
		return verdict{mostly, likely}
	case score >= 2.5:
		return verdict{mostly, slight}
	}
	return verdict{}
}
