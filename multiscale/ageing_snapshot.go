package multiscale

import (
	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/snapshot"
)

const ageingKind, ageingVersion = "multiscale.AgeingEstimator", 2

// MarshalBinary returns a snapshot of all that the estimator has learnt.
func (e *AgeingEstimator) MarshalBinary() ([]byte, error) {
	w := snapshot.NewWriter(ageingKind, ageingVersion)
	w.Int(e.model.layout.Negative)
	w.Int(e.model.layout.Positive)
	e.core.Cell.SaveType(w)
	e.core.Save(w)
	filter, err := e.filter.Single.MarshalBinary()
	w.Bytes(filter)
	return w.Finish(), err
}

// UnmarshalBinary resumes from a snapshot, bit for bit if the cell and the
// configuration are the same. It refuses one of another mesh, or of another type of cell.
func (e *AgeingEstimator) UnmarshalBinary(data []byte) error {
	if e.filter == nil {
		return configError("make the estimator with NewAgeingEstimator before restoring it")
	}
	r := snapshot.Open(data, ageingKind, ageingVersion)
	r.Shape("count of volumes", e.model.layout.Negative)
	r.Shape("first state of the positive electrode", e.model.layout.Positive)
	state := core.NewState()
	if r.Version() == 1 { // it held a deviation of SOC that was 0 once a voltage had come
		state.Clock = intake.LoadClock(r)
		state.Searching = r.Float() != 0 || !state.Clock.Started()
	} else {
		e.core.Cell.CheckType(r)
		state = core.LoadState(r)
	}
	if filter := r.Bytes(); r.Close() == nil {
		r.Check(e.filter.Single.UnmarshalBinary(filter))
	}
	if err := r.Close(); err != nil {
		return err
	}
	e.core.State = state
	e.model.Prepare(core.Step{Input: battery.Input{Current: state.Current}}, 0, 0) // its offset goes with the last current
	e.filter.Refresh()
	return nil
}
