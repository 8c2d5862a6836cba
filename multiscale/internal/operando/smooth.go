package operando

import (
	"slices"

	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/markov"
)

// station is one segment after smoothing, in the form of package markov.
type station struct {
	filtered kernel.Gaussian // the state after the segment
	adjoint  kernel.Gaussian // (λ, Λ) of this segment and the later ones
}

// smooth runs the filter forwards and the adjoints back.
func (m *model) smooth(history []*evidence) ([]station, error) {
	stations := make([]station, 0, len(history))
	var updates []markov.Update
	_, _, err := m.filter(history, func(u markov.Update, state kernel.Gaussian) {
		stations = append(stations, station{filtered: clone(state)})
		updates = append(updates, markov.Update{Innovation: slices.Clone(u.Innovation), Output: slices.Clone(u.Output), Gain: slices.Clone(u.Gain)})
	})
	if err != nil {
		return nil, err
	}
	adjoint, work := m.newState(), new(markov.Work)
	for i := len(history) - 1; i > 0; i-- {
		updates[i].Absorb(adjoint, work)
		stations[i].adjoint = clone(adjoint)
		m.transform(adjoint, m.newStep(history[i].segment.Time-history[i-1].segment.Time), m.backward)
	}
	return stations, nil
}
