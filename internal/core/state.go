package core

import (
	"github.com/battery/battery/internal/intake"
)

// State is all that a [Core] remembers.
type State struct {
	Routine
	Incident
}

// Routine is the part of a [State] that every cell has.
type Routine struct {
	Clock    intake.Clock
	Current  float64 // A, the last that was believed
	Voltage  float64 // V, the last; 0 if it was missing
	Unsteady float64 // A², the running mean square of the current's changes
	Usual    float64 // s, the running mean of the steps; 0 before the first
	Capacity float64 // Ah, as the caller gave it; 0 means the type's

	Idle float64 // s for which the current has read 0

	JumpFrom  float64 // s, the start of the last step that was far longer than usual
	Jump      float32 // s, its length
	UseChance float32 // that the cell is used during a gap
}

// Incident is the part of a [State] that is zero while all goes well.
type Incident struct {
	// Searching says that the next voltage is the first since the start or a gap.
	Searching bool
	Doubt     Doubt
	Fallback  Fallback

	Contradicted float64 // s for which the voltages have been unexplained, with their sign
	FalseCurrent float64 // s for which the current has not been believed
	Reversed     float64 // the steps in current that the voltage followed the wrong way, less the others
	Rested       float64 // s, as the caller told since the last sample
	// CapacityError is the deviation of the caller's Capacity as a share of it, if above the type's.
	CapacityError float64
}

// NewState returns that of a core that has had no sample and has no doubt.
func NewState() State { return State{Routine: Routine{UseChance: firstUseChance}} }

// Doubt is a chance that the SOC's deviation is not the filter's, but Spread.
// With a Chance of 1, Spread is simply the least deviation that may be reported.
type Doubt struct{ Chance, Spread float64 }

// anywhere is the Spread that makes every SOC as likely as another.
const anywhere = 1e3

func (d Doubt) widen(variance float64) float64 {
	spread := square(d.Spread)
	if d.Spread == anywhere {
		spread = 1.0 / 12
	}
	return variance + d.Chance*max(0, spread-variance)
}

// Fallback is the estimate from before the last search, counted on. It serves if
// the voltage or the time that prompted the search turns out to have been false.
type Fallback struct {
	SOC, Std  float64
	Left      float64 // s for which it is kept; 0 if there is none
	Confirmed float64 // s of voltages that have agreed with the search's result
	Voltage   float64 // V, that the search began from if the cell was resting, or else 0
}

// prior is that of a search which replaces the last.
func (f *Fallback) prior() Prior { return Prior{f.SOC, f.Std, Doubt{unlikelyChance, anywhere}} }

// count takes a step. A fallback that is wanted for the next search does not expire.
func (f *Fallback) count(step *Step, capacity float64, wanted bool) {
	if !wanted {
		f.Left -= step.Dt
	}
	if f.Left <= 0 {
		*f = Fallback{}
		return
	}
	f.SOC -= step.Input.Current * step.Dt / (3600 * capacity)
}

// Hidden returns the part of the current's changes that a step may hide, in A².
func Hidden(change, dt float64) float64 {
	return change * change / (1 + square(UnsteadyTime/dt))
}

// Unmetered returns what a step of dt may lose with no reading to show it: the
// SOC that flows, and the variance that this adds to the SOC's. A standby load stays
// the same, so over the time idle, of which dt is the end, the deviation grows evenly.
func Unmetered(idle, dt, variance float64, asleep bool) (throughput, added float64) {
	switch {
	case asleep:
		throughput = selfDischarge * dt / 3600
		added = throughput * throughput
	case idle > 0:
		throughput = StandbyRate / 3600 * dt
		added = throughput * (StandbyRate / 3600) * max(dt, 2*min(idle, LongestIdle)-dt)
	}
	return throughput, max(0, min(added, WidestStd*WidestStd-variance))
}
