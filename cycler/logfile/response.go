package logfile

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/numeric"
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
	trace

	steps, clearSteps tally    // of the current; clear ones stand out from noise and drift
	drift             tally    // relative change of voltage under steady currents
	steepest          strength // of those changes
	episodes          tally    // steady currents whose direction is beyond doubt
}

// measure replaces r with the response in samples.
func (r *response) measure(samples []battery.Sample) {
	*r = response{trace: r.trace}
	r.load(samples)
	r.countSteps()
	r.countRuns()
}

// countSteps compares rows two and three apart, since a monitor's voltage may
// lag its current by a row. So a step gets two or three votes.
func (r *response) countSteps() {
	const longestLag = 100 // s
	p := r.points
	for k := 1; k < len(p); k++ {
		j, votes := max(k-2-k%2, 0), 1.0
		if p[k].time-p[k-1].time > longestLag {
			j, votes = k-1, 2
		}
		di, dv := p[k].current-p[j].current, p[k].voltage-p[j].voltage
		if math.Abs(di) < r.peak/10 || dv == 0 || p[k].time-p[j].time > 2*r.gap {
			continue
		}
		if ratio := di * p[j].voltage / (dv * p[j].current); ratio > 0.7 && ratio < 1.4 {
			continue // a resistor, whose current follows the voltage
		}
		r.steps.add(di, dv, votes)
		drift := float64(k-j) * math.Abs(p[j].voltage-p[max(j-1, 0)].voltage)
		if math.Abs(di) > 1.5*r.currentNoise && math.Abs(dv) > r.voltageNoise && math.Abs(dv) > 2*drift {
			r.clearSteps.add(di, dv, votes)
		}
	}
}

// countRuns finds the stretches of steady current. After a greater current the
// voltage recovers, so those are left out.
func (r *response) countRuns() {
	p := r.points
	for start, end := 0, 0; start < len(p); start = end + 1 {
		first := p[start].current
		sum, tolerance := first, max(math.Abs(first)/5, min(1.5*r.currentNoise, r.peak/2))
		for end = start; end+1 < len(p) && math.Abs(p[end+1].current-first) <= tolerance && p[end+1].time-p[end].time <= r.gap && (r.unseen == nil || !r.interrupted(end)); end++ {
			sum += p[end+1].current
		}
		level := sum / float64(end-start+1)
		if end-start < max(min(2, len(p)-1), 1) || math.Abs(level) <= max(r.peak/50, tolerance/2) {
			continue
		}
		if start == 0 || p[start-1].current/level < 1.25 || p[start].time-p[start-1].time > r.gap {
			r.countRun(start, end, level)
		}
	}
}

// countRun goes by the later part of a run, when what came before has faded.
func (r *response) countRun(start, end int, level float64) {
	var v [5]float64 // at each quarter
	reach := min((end-start)/12, 15)
	for quarter := range v {
		at := min(max(start+(end-start)*quarter/4, start+reach), end-reach)
		v[quarter] = medianVoltage(r.points[at-reach : at+reach+1])
	}
	change := v[4] - v[1]
	drifts := math.Abs(change) > max(r.voltageNoise/math.Sqrt(float64(2*reach+1)), r.voltageFloor)
	grade := none
	if drifts {
		size := math.Abs(change) / max(v[2], 1)
		sustained := math.Abs(v[4]-v[2]) >= 0.3*math.Abs(v[2]-v[0]) // unlike a relaxation
		for i := range v[1:] {
			sustained = sustained && (v[i+1]-v[i])*change >= 0
		}
		switch grade = slight; {
		case math.Abs(level) <= r.currentNoise: // a sensor's offset
		case sustained && size >= 0.03 && reach > 0:
			grade = sure
		case sustained && size >= 0.005 && end-start >= 4:
			grade = likely
		}
		r.drift.add(level, change, size)
		r.steepest = max(r.steepest, grade)
	}
	switch on, off := r.jump(start, start-1, level), r.jump(end, end+1, level); {
	case grade == sure || drifts && on*change > 0 && off*change >= 0:
		r.episodes.add(level, change, 1)
	case !drifts && on*off > 0:
		r.episodes.add(level, on, 1)
	}
}

// jump returns the voltage under load less that at the next row, or 0 if that
// row is not part of a rest or the difference is noise or drift.
func (r *response) jump(loaded, resting int, level float64) float64 {
	p := r.points
	if resting < 0 || resting == len(p) || math.Abs(p[resting].current/level) > 0.1 || math.Abs(p[resting].time-p[loaded].time) > r.gap {
		return 0
	}
	beyond := min(max(2*resting-loaded, 0), len(p)-1)
	dv, drift := p[loaded].voltage-p[resting].voltage, p[resting].voltage-p[beyond].voltage
	if math.Abs(dv) > max(r.voltageNoise, 2*math.Abs(drift)) && math.Abs(p[beyond].current/level) <= 0.1 {
		return dv
	}
	return 0
}

func medianVoltage(points []point) float64 {
	voltages := make([]float64, 0, 31)
	for _, p := range points {
		voltages = append(voltages, p.voltage)
	}
	return numeric.QuantileInPlace(voltages, 0.5)
}

// unsigned reports a current that keeps one sign while the cell both charges and discharges.
func (r *response) unsigned() bool {
	_, share := r.episodes.leader()
	if !r.oneSign() {
		return false
	}
	const fewest, chance = 2, 0.1 // switchings that disagree with the others, and their share
	switchings := r.countSwitchings()
	return share < 0.98 || min(switchings.charges, switchings.discharges) >= max(fewest, chance*switchings.total())
}

// divided reports a current of one sign under some of whose bursts the voltage
// stands above its surroundings, and under others below. It may be unsigned.
func (r *response) divided() bool {
	const fewest, chance = 2, 0.05 // bursts that disagree with the others, and their share of the charge
	if !r.oneSign() {
		return false
	}
	var bursts, charge tally
	p, low := r.points, r.peak/10
	for start, end := 1, 0; start < len(p); start = end + 1 {
		var current, voltage float64
		for end = start; end < len(p) && math.Abs(p[end].current) > low; end++ {
			current, voltage = current+p[end].current, voltage+p[end].voltage
		}
		if end == start || end == len(p) || math.Abs(p[start-1].current) > low {
			continue
		}
		voltage /= float64(end - start)
		on, off := voltage-p[start-1].voltage, voltage-p[end].voltage
		if on*off > 0 && min(math.Abs(on), math.Abs(off)) > r.voltageNoise && end-start >= 2 {
			bursts.add(current, on, 1)
			charge.add(current, on, math.Abs(current))
		}
	}
	return min(bursts.charges, bursts.discharges) >= fewest && min(charge.charges, charge.discharges) >= chance*charge.total()
}

// countSwitchings tallies the clean steps between a rest and a steady load. Each shows its load's direction by itself.
func (r *response) countSwitchings() (t tally) {
	const side = 3 // rows that must hold still before and after
	p := r.points
	for k := side; k+side <= len(p); k++ {
		before, after := p[k-1], p[k]
		di, dv := after.current-before.current, after.voltage-before.voltage
		if math.Abs(di) < max(r.peak/10, 3*r.currentNoise) || min(math.Abs(before.current), math.Abs(after.current)) > math.Abs(di)/10 || after.time-before.time > r.gap {
			continue
		}
		clean := math.Abs(dv) > 3*r.voltageNoise
		for j := k - side + 1; j < k+side && clean; j++ {
			clean = j == k || math.Abs(p[j].current-p[j-1].current) < math.Abs(di)/5 && math.Abs(p[j].voltage-p[j-1].voltage) < math.Abs(dv)/3
		}
		if clean && !r.interrupted(k-1) {
			t.add(di, dv, 1)
		}
	}
	return t
}

func (r *response) oneSign() bool {
	beyond := func(sign float64) bool {
		return slices.ContainsFunc(r.points, func(p point) bool { return sign*p.current > r.peak/50 })
	}
	return beyond(1) != beyond(-1)
}

// verdict is none for a moment's log that leaves any doubt, and for a voltage that only flickers.
func (r *response) verdict() verdict {
	const moment = 2 // s
	v := r.weigh()
	if p := r.points; v.strength > none && (r.coarse || v.strength < sure && p[len(p)-1].time-p[0].time < moment) {
		return verdict{}
	}
	return v
}

func (r *response) weigh() verdict {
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
	case weaker.strength == slight:
	case steps.strength < sure && r.drift.total() > 0.2: // rows so far apart that drift outdoes a step
		return verdict{drift.direction, slight}
	default:
		stronger.strength = slight
	}
	if stronger.strength <= slight {
		if swings := r.swingVerdict(); swings.strength > none {
			return swings
		}
	}
	return stronger
}

// swingVerdict correlates the changes of current and voltage over several rows.
// It serves a load that never holds still, seen through a smoothed voltage.
func (r *response) swingVerdict() verdict {
	const span, fewest = 16, 12 // rows, and changes
	var changes [2][]float64
	p := r.points
	for k := span; k < len(p); k += max(span/4, len(p)/2000) {
		from, to := p[k-span], p[k]
		di, dv := to.current-from.current, to.voltage-from.voltage
		// Under a fixed resistance or power it is the current that follows the voltage.
		if to.time-from.time <= r.gap && math.Abs(dv*from.current) < 0.3*math.Abs(di*from.voltage) {
			changes[0], changes[1] = append(changes[0], di), append(changes[1], dv)
		}
	}
	n := float64(len(changes[0]))
	if n < fewest {
		return verdict{}
	}
	if c := stat.Correlation(changes[0], changes[1], nil); math.Abs(c) >= 0.3 && math.Abs(c)*math.Sqrt(n) >= 3 {
		return verdict{direction(math.Copysign(1, -c)), slight}
	}
	return verdict{}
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
