package logfile

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/label"
)

// smallCurrent may be a sensor's offset, so a log with no more is read even if its sign cannot be told.
const smallCurrent = 0.1 // A

const unsignedCurrent = "the current in %s is unsigned, for the voltage both falls and rises under it"

// signer makes discharge positive.
type signer struct {
	name     string // of the current's column, quoted
	format   format
	forced   Sign
	hasModes bool
	notes    *notebook

	response response
	decoder  decoder
	strength strength // of the best evidence from the voltage so far
	byModes  bool     // the current has had its direction from them
	unsigned bool     // it needed them, and a sign was set instead

	direction direction // of a positive current in the samples returned so far
	assumed   bool      // for want of evidence
	peak      float64   // A, among those samples

	// The currents as written, summed over the rows of each mode, and their magnitudes.
	sums, sizes [label.Discharging + 1]float64
	lastMode    label.Direction // the last that had a direction
}

// orient turns the currents of samples from the file's sign to ours.
func (s *signer) orient(samples []battery.Sample, b *batch) error {
	if s.forced != AutoSign {
		s.obey(samples)
		return nil
	}
	if len(s.decoder.columns) > 0 {
		s.decoder.apply(samples, b, &s.response, s.notes)
	}
	if s.byModes = s.hasModes && s.weighModes(samples, b.records); s.byModes {
		return s.applyModes(samples, b.records)
	}
	r, first := &s.response, b.records[0].at
	r.measure(samples)
	if r.unsigned() {
		return s.notes.errorAt(first, battery.ErrFormat, unsignedCurrent+", and no mode column gives its direction; if the file has one, name the mode column", s.name)
	}
	s.doubtMagnitudes()
	v := r.verdict()
	s.strength = max(s.strength, v.strength)
	switch {
	case s.direction == 0 || s.assumed && r.peak >= 50*s.peak:
		if err := s.decide(v, r.peak, b); err != nil {
			return err
		}
	case v.direction == s.direction:
		s.assumed = false
	case v.strength == sure || v.strength == likely && s.assumed && !s.format.firm:
		return s.notes.errorAt(first, battery.ErrFormat, "from about here the voltage shows positive current in %s to be %s, "+
			"but the rows before were read as %s; set the sign, or a longer look-ahead", s.name, v.direction, s.direction)
	}
	s.peak = max(s.peak, r.peak)
	scale(samples, s.direction)
	return nil
}

func (s *signer) doubtMagnitudes() {
	if s.response.divided() {
		s.notes.doubt("the current in %s may be unsigned, for some of its bursts lower the voltage and some raise it; if the file has one, name the mode column", s.name)
	}
}

func scale(samples []battery.Sample, d direction) {
	for i := range samples {
		samples[i].Current = float64(d)*samples[i].Current + 0 // no negative zero
	}
}

func (s *signer) obey(samples []battery.Sample) {
	d := discharges
	if s.forced == ChargePositive {
		d = charges
	}
	s.response.measure(samples)
	if v := s.response.verdict(); s.response.unsigned() {
		s.unsigned = true
		s.notes.doubt(unsignedCurrent+"; no sign can be right for all of it, so leave the sign unset and name the mode column", s.name)
	} else if s.doubtMagnitudes(); v.strength >= likely && v.direction != d {
		s.notes.doubt("the current sign is set to %s, but the voltage suggests that positive current in %s is %s", s.forced, s.name, v.direction)
	}
	scale(samples, d)
}

// decide weighs the format's word against the voltage's.
func (s *signer) decide(v verdict, peak float64, b *batch) error {
	f := s.format
	s.direction, s.assumed = f.direction, v.strength == none
	switch {
	case peak == 0:
		s.direction = 0
	case v.strength == none && f.firm:
	case v.strength == none && f.direction == 0 && peak > smallCurrent && b.last:
		return s.notes.errorAt(b.records[0].at, battery.ErrFormat,
			"neither the format nor the voltage tells the current sign of %s; set the sign", s.name)
	case v.strength == none:
		if f.direction == 0 {
			s.direction = charges
		}
		s.notes.doubt("nothing tells the current sign of %s; assumed that positive is %s; or set the sign", s.name, s.direction)
	case !f.firm && v.strength == slight:
		s.direction = v.direction
		s.notes.doubt("the current sign of %s is not declared; the voltage only hints that positive is %s; or set the sign", s.name, v.direction)
	case !f.firm:
		s.direction = v.direction
		s.notes.once("the current sign of %s is not declared; the voltage %s that positive is %s", s.name, v.strength.verb(), v.direction)
	case v.direction == f.direction:
	case v.strength == sure:
		s.direction = v.direction
		s.notes.doubt("the current sign of %s is opposite to %s; the voltage shows that positive is %s, and it was read so", s.name, f.name, v.direction)
	default:
		s.assumed = true
		s.notes.doubt("kept the current sign of %s as in %s, where positive is %s, though the voltage hints otherwise; or set the sign", s.name, f.name, f.direction)
	}
	return nil
}

func (s strength) verb() string {
	if s == sure {
		return "shows"
	}
	return "suggests"
}

// weighModes reports whether the modes are needed to give the current its
// direction. If the current has signs of its own, they only say which is which.
func (s *signer) weighModes(samples []battery.Sample, records []record) (needed bool) {
	for i := range samples {
		s.sums[records[i].mode] += samples[i].Current
		s.sizes[records[i].mode] += math.Abs(samples[i].Current)
	}
	in, out := s.sums[label.Charging], s.sums[label.Discharging]
	size := s.sizes[label.Charging] + s.sizes[label.Discharging]
	if size == 0 {
		return false
	}
	oneSign := math.Abs(in+out) > 0.95*size && (in+out > 0 || in*out > 0)
	undirected := s.sizes[label.Unknown]-math.Abs(s.sums[label.Unknown]) > 0.02*size || s.sums[label.Unknown]*(in+out) < -0.02*size*size
	if oneSign && (in*out > 0 || !undirected) && in*out >= 0 {
		return true
	}
	if math.Abs(out-in) > size/2 {
		s.format = format{name: "its mode column", direction: direction(math.Copysign(1, out-in)), firm: true}
	}
	return false
}

// applyModes gives magnitudes the directions of their modes. A row whose mode
// is not known, such as a mark at the end of a step, goes with the rows before.
func (s *signer) applyModes(samples []battery.Sample, records []record) error {
	written := math.Copysign(1, s.sums[label.Charging]+s.sums[label.Discharging])
	peak := peakCurrent(samples)
	if s.sizes[label.Charging] == 0 {
		s.lastMode = label.Discharging
	}
	for i := range samples {
		mode, current := records[i].mode, written*samples[i].Current
		if mode == label.Charging || mode == label.Discharging {
			s.lastMode = mode
		} else if math.Abs(current) > peak/50 {
			s.notes.doubtAt(records[i].at, "current flows in a mode that gives no direction; took that of the rows before")
		}
		if s.lastMode != label.Discharging {
			current = -current
		}
		samples[i].Current = current + 0
	}
	s.response.measure(samples)
	if v := s.response.verdict(); v.strength == sure && v.direction == charges {
		advice := "if the file has another, name the mode column"
		if s.sums[label.Charging] == 0 || s.sums[label.Discharging] == 0 { // so that one sign fits all rows
			advice = "set the sign"
		}
		return s.notes.errorAt(records[0].at, battery.ErrFormat, "the mode column and the voltage disagree on the current sign of %s; %s", s.name, advice)
	}
	if s.sums[label.Charging] != 0 && s.sums[label.Discharging] != 0 {
		s.notes.once("the current in %s is unsigned; took its direction from the mode column", s.name)
	}
	return nil
}
