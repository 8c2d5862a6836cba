package operando

import (
	"context"
	"slices"

	"github.com/battery/battery/internal/kernel"
)

// MinInverse is the least inverse capacity that any cell of the nominal capacity could have.
const MinInverse = 1 / maxDepth

// Life is a model given one or more segments. Its methods leave it as it is,
// except that the first look into the past runs the smoother and keeps the result.
type Life struct {
	model    *model
	history  []*evidence
	state    kernel.Gaussian // after the last segment
	stations []station
}

// NewLife runs the filter through segments in time order.
func NewLife(ctx context.Context, cell *Cell, settings Settings, segments []*Segment) (*Life, error) {
	m := newModel(cell, settings)
	return (&Life{model: m, state: m.start()}).With(ctx, segments)
}

// With returns the life that goes on through later segments.
func (l *Life) With(ctx context.Context, segments []*Segment) (*Life, error) {
	if err := l.model.Grid.check(len(l.history) + len(segments)); err != nil {
		return nil, err
	}
	next := &Life{model: l.model, history: slices.Clone(l.history), state: l.state}
	u := l.model.newUpdate()
	for _, s := range segments {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		var previous *evidence
		if n := len(next.history); n > 0 {
			previous = next.history[n-1]
		}
		state, e, err := u.assimilate(next.state, previous, s)
		if err != nil {
			return nil, err
		}
		next.state, next.history = state, append(next.history, e)
	}
	return next, nil
}

// holds reports whether the grid and the stated conditions have a place for all that the segments show.
func (l *Life) holds(segments []*Segment) bool {
	m := l.model
	return !slices.ContainsFunc(segments, func(s *Segment) bool {
		return !m.Grid.Charging && s.Charging() != l.history[0].segment.Charging() ||
			!m.Grid.Offset && s.readsOpening() || m.Stated.Temperature == 0 && s.Temperature != 0
	})
}

// replay returns the life given evidence that is already linearised.
func (m *model) replay(history []*evidence) (*Life, error) {
	state, _, err := m.filter(history, nil)
	if err != nil {
		return nil, err
	}
	return &Life{model: m, history: history, state: state}, nil
}

// Thinned returns the life with at most n of its segments.
func (l *Life) Thinned(n int) (*Life, error) {
	picked := Pick(l.Segments(), n)
	return l.model.replay(slices.DeleteFunc(slices.Clone(l.history), func(e *evidence) bool {
		return !slices.Contains(picked, e.segment)
	}))
}

// Settings returns those of the model.
func (l *Life) Settings() Settings { return l.model.Settings }

// Segments returns the segments taken, in time order.
func (l *Life) Segments() []*Segment {
	segments := make([]*Segment, len(l.history))
	for i, e := range l.history {
		segments[i] = e.segment
	}
	return segments
}

// Start returns the time of the first segment, in s.
func (l *Life) Start() float64 { return l.history[0].segment.Time }

// End returns the time of the last segment, in s.
func (l *Life) End() float64 { return l.history[len(l.history)-1].segment.Time }

// Explained tells how the filter explained segment i: its SOC at the start and at
// the end, and the root mean square of its voltage errors in V.
func (l *Life) Explained(i int) (start, end, misfit float64) {
	e := l.history[i]
	return e.startSOC(), e.endSOC(), e.misfit()
}
