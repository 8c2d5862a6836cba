package operando

import (
	"math"
	"sort"

	"github.com/battery/battery/internal/kernel"
)

// Moment is the model's belief at one age, given all the segments.
type Moment struct {
	// Nearest is the index of the segment closest in time.
	Nearest int

	model          *model
	blind          blindness
	first          float64         // the inverse capacity of the new cell
	state, adjoint kernel.Gaussian // the adjoint is empty after the last segment
	back           float64         // s before the state's time, for ages before the first segment
}

// At returns the belief at a time in s.
func (l *Life) At(time float64) (*Moment, error) {
	m := l.model
	at := &Moment{model: m, first: min(l.history[0].inverse(), 1), back: max(l.Start()-time, 0)}
	time = max(time, l.Start())
	next := sort.Search(len(l.history), func(i int) bool { return l.history[i].segment.Time > time })
	previous := l.history[next-1]
	since, pace := time-previous.segment.Time, previous.pace()
	at.Nearest, at.blind = next-1, m.blindness(previous)
	if next == len(l.history) {
		at.state = clone(l.state)
	} else {
		if l.stations == nil {
			var err error
			if l.stations, err = m.smooth(l.history); err != nil {
				return nil, err
			}
		}
		until := l.history[next].segment.Time - time
		if until < since {
			at.Nearest = next
		}
		at.blind = at.blind.towards(m.blindness(l.history[next]), since/(since+until))
		pace *= l.history[next].surprise
		at.state, at.adjoint = clone(l.stations[next-1].filtered), clone(l.stations[next].adjoint)
		m.transform(at.adjoint, m.newStep(until), m.backward)
	}
	m.advance(at.state, since, pace)
	return at, nil
}

// project returns the mean and deviation of a sum of values.
func (at *Moment) project(terms []term) (mean, std float64) {
	m, variance := at.model, 0.0
	h := make([]float64, m.states)
	for _, t := range terms {
		h[t.Index] += t.Value
	}
	if at.back > 0 {
		s, values := m.newStep(-at.back), h[:m.values]
		variance = s.trend[0]*quadratic(m.trend, values) - s.dt*quadratic(m.walk, values) + s.recovered*h[m.values-1]*h[m.values-1]
		m.backward(h, s)
	}
	ph := make([]float64, m.states)
	kernel.MatVec(ph, at.state.Covariance, h)
	mean, variance = kernel.Dot(h, at.state.Mean), variance+kernel.Dot(h, ph)
	if at.adjoint.Mean != nil {
		mean += kernel.Dot(ph, at.adjoint.Mean)
		variance -= quadratic(at.adjoint.Covariance, ph)
	}
	return mean, math.Sqrt(max(variance, 0))
}

func quadratic(matrix, x []float64) float64 {
	product := make([]float64, len(x))
	kernel.MatVec(product, matrix, x)
	return kernel.Dot(x, product)
}

// blindness is what a segment does not show of the capacity.
type blindness struct {
	top   float64 // the SOC above its start
	start float64 // the deviation of the SOC that its opening voltage gives
	end   float64 // 0 if it ran to empty, else 1
}

func (m *model) blindness(e *evidence) blindness {
	var b blindness
	if !e.segment.Full {
		b.top = min(max(1-e.point[len(e.point)-1], 0), 1)
		_, b.start = m.opening(e.segment)
	}
	if e.segment.EmptyStd == 0 {
		b.end = 1
	}
	return b
}

func (b blindness) towards(next blindness, share float64) blindness {
	return blindness{b.top + share*(next.top-b.top), b.start + share*(next.start-b.start), b.end + share*(next.end-b.end)}
}

// The process cannot see errors that every segment shares. As shares of the capacity, they are
const (
	countedError  = 0.004 // where exactly a cell is full and empty
	inferredError = 0.03  // at most, how far the knee lies from the table's, if no discharge shows it
)

// InverseCapacity returns the inverse capacity. Its deviation is that of a single
// discharge's, and includes the errors that all segments share.
func (at *Moment) InverseCapacity() (mean, std float64) {
	mean, std = at.UndriftedInverse()
	// The model shrinks the whole OCV curve alike. A cell that loses lithium keeps
	// the top of its curve, so the part above the start may not have faded at all.
	std = math.Hypot(std, at.blind.top*(mean-at.first))
	// Cells do not grow. A gain that no whole discharge confirms is a change in that curve.
	return mean, math.Hypot(std, at.blind.end*max(at.first-mean, 0))
}

// UndriftedInverse is InverseCapacity for a cell whose OCV curve keeps its shape.
func (at *Moment) UndriftedInverse() (mean, std float64) {
	mean, std = at.project([]term{{Index: at.model.values - 1, Value: 1}})
	knee := at.blind.end * min(inferredError*mean, 2*std)
	shared := max(countedError*mean, knee, at.blind.start*mean)
	return mean, math.Hypot(math.Hypot(std, shared), at.model.Hyper.ScatterStd)
}

// Drop returns the steady fall of the voltage below the beginning-of-life OCV at an SOC and a C-rate, in V.
func (at *Moment) Drop(soc, rate float64) (mean, std float64) {
	mean, std = at.project(at.model.surface.terms(nil, soc, rate))
	return mean, math.Sqrt(std*std + at.model.unresolved(soc, rate))
}

// OCV returns the beginning-of-life OCV as finely as the grid resolves it, and so as the drop can correct it.
func (at *Moment) OCV(soc float64) float64 {
	axis, voltage := &at.model.surface.soc, 0.0
	s := newStencil(axis, soc)
	for i, weight := range s.weights[:s.count] {
		voltage += weight * at.model.cell.voltage(axis.Knots[s.first+i])
	}
	return voltage
}

// DropChange returns the drop at one SOC less that at another.
func (at *Moment) DropChange(from, to, rate float64) (mean, std float64) {
	terms := at.model.surface.terms(nil, from, rate)
	for i := range terms {
		terms[i].Value *= -1
	}
	return at.project(at.model.surface.terms(terms, to, rate))
}
