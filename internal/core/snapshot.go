package core

import (
	"fmt"
	"math"

	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/snapshot"
)

// fingerprintSOCs are where a snapshot records the OCV, clear of its knees.
var fingerprintSOCs = [...]float64{0.3, 0.55, 0.8}

// Fingerprint tells one type of cell from another: the capacity in Ah, and then some OCVs in V.
type Fingerprint [1 + len(fingerprintSOCs)]float64

// Fingerprint returns that of c.
func (c *Cell) Fingerprint() Fingerprint { return c.fingerprint }

func (c *Cell) takeFingerprint() {
	c.fingerprint[0] = c.Capacity
	for i, soc := range fingerprintSOCs {
		c.fingerprint[1+i] = c.OCV(soc, intake.DefaultTemperature)
	}
}

// SaveType writes the fingerprint.
func (c *Cell) SaveType(w *snapshot.Writer) {
	f := c.Fingerprint()
	w.Floats(f[:]...)
}

// CheckType refuses the snapshot of a cell that is more than a refit away from c. It returns that cell's capacity.
func (c *Cell) CheckType(r *snapshot.Reader) (capacity float64) {
	var stored Fingerprint
	r.Floats(stored[:])
	if err := c.Match(stored); err != nil {
		r.Fail("%v", err)
	}
	return stored[0]
}

// Match says how a type of cell differs from c, if by more than a refit.
func (c *Cell) Match(other Fingerprint) error {
	own := c.Fingerprint()
	if !(other[0] < refitCapacity*own[0] && own[0] < refitCapacity*other[0]) {
		return fmt.Errorf("it is of another type of cell, with %.4g Ah, and this has %.4g Ah", other[0], own[0])
	}
	for i, soc := range fingerprintSOCs {
		if math.Abs(other[1+i]-own[1+i]) > refitVoltage*c.FullVoltage {
			return fmt.Errorf("it is of another type of cell, with %.4g V at SOC %g, and this has %.4g V", other[1+i], soc, own[1+i])
		}
	}
	return nil
}

// field is a stored number with its range.
type field struct {
	value     *float64
	low, high float64
}

const enormous = 1e30

func (r *Routine) fields() [7]field {
	return [...]field{
		{&r.Current, -enormous, enormous}, {&r.Voltage, 0, enormous}, {&r.Unsteady, 0, enormous}, {&r.Usual, 0, enormous}, {&r.Capacity, 0, enormous},
		{&r.Idle, 0, enormous}, {&r.JumpFrom, math.Inf(-1), math.Inf(1)},
	}
}

func (i *Incident) fields() [12]field {
	return [...]field{
		{&i.Doubt.Chance, 0, 1}, {&i.Doubt.Spread, 0, anywhere},
		{&i.Fallback.SOC, -enormous, enormous}, {&i.Fallback.Std, 0, anywhere}, {&i.Fallback.Left, 0, fallbackTime}, {&i.Fallback.Confirmed, 0, enormous},
		{&i.Contradicted, -mismatchTime, mismatchTime}, {&i.FalseCurrent, 0, 2 * patience}, {&i.Reversed, 0, 2 * reversals},
		{&i.Fallback.Voltage, 0, enormous}, {&i.Rested, 0, enormous}, {&i.CapacityError, 0, 1},
	}
}

// Save writes s to a snapshot.
func (s *State) Save(w *snapshot.Writer) {
	s.Clock.Save(w)
	for _, f := range s.Routine.fields() {
		w.Floats(*f.value)
	}
	w.Singles([]float32{s.Jump, s.UseChance})
	if w.Bool(s.Incident != Incident{}); s.Incident != (Incident{}) {
		w.Bool(s.Searching)
		for _, f := range s.Incident.fields() {
			w.Floats(*f.value)
		}
	}
}

// LoadState reads what [State.Save] wrote.
func LoadState(r *snapshot.Reader) (s State) {
	s.Clock = intake.LoadClock(r)
	for _, f := range s.Routine.fields() {
		*f.value = r.Float()
	}
	var singles [2]float32
	r.Singles(singles[:])
	if s.Jump, s.UseChance = singles[0], singles[1]; math.Signbit(float64(s.Jump)) || s.UseChance < leastUseChance || s.UseChance > 1 {
		r.Fail("it holds a jump of %g s and a chance of %g", s.Jump, s.UseChance)
	}
	if r.Bool() {
		s.Searching = r.Bool()
		for _, f := range s.Incident.fields() {
			*f.value = r.Float()
		}
	}
	s.Check(r)
	return s
}

// Check refuses a snapshot that has put a number of s out of its range.
func (s *State) Check(r *snapshot.Reader) {
	routine, incident := s.Routine.fields(), s.Incident.fields()
	for _, f := range append(routine[:], incident[:]...) {
		if *f.value < f.low || *f.value > f.high {
			r.Fail("it holds %g where %g to %g is wanted", *f.value, f.low, f.high)
		}
	}
}

// AwaitVoltage gives a state the prior that a snapshot of version 1 held in place
// of a filter: a deviation, an even chance of a further one from gaps, and whether
// the SOC was known at all. It returns the deviation that the filter is to have.
func (s *State) AwaitVoltage(r *snapshot.Reader, std, unseen float64, known bool) float64 {
	if min(std, unseen) < 0 || max(std, unseen) > 3 {
		r.Fail("a deviation is out of range")
	}
	switch s.Searching = true; {
	case !known:
		s.Doubt = Doubt{1, anywhere}
		return SettledStd
	case unseen > 0:
		s.Doubt = Doubt{0.5, math.Hypot(std, unseen)}
	}
	return std
}

// CheckDiffusion reads whether a circuit had diffusion, which none had in version 1, and refuses a change.
func CheckDiffusion(r *snapshot.Reader, has bool) {
	if had := r.Version() > 1 && r.Bool(); had != has {
		r.Fail("of its cell and this one, only one has diffusion")
	}
}
