package operando

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery/internal/kernel"
)

// Moment is the model's belief at one age, given all the segments.
type Moment struct {
	// Nearest is the index of the segment closest in time.
	Nearest int

	model          *model
	blind          blindness
	about          *circuit        // made when first needed
	state, adjoint kernel.Gaussian // the adjoint is empty after the last segment
	back           float64         // s before the state's time, for ages before the first segment
}

// At returns the belief at a time in s.
func (l *Life) At(time float64) (*Moment, error) {
	m := l.model
	at := &Moment{model: m, back: max(l.Start()-time, 0)}
	time = max(time, l.Start())
	next := sort.Search(len(l.history), func(i int) bool { return l.history[i].segment.Time > time })
	previous := l.history[next-1]
	since, pace := time-previous.segment.Time, 1.0
	at.Nearest, at.blind = next-1, previous.blindness()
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
		at.blind = at.blind.towards(l.history[next].blindness(), since/(since+until))
		pace = jump(previous, l.history[next].segment, l.history[next].surprise)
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

// The process cannot see errors that every segment shares. As shares of the capacity, they are
const (
	countedError  = 0.004 // where exactly a cell is full and empty
	inferredError = 0.02  // at least, where a discharge would end, if none shows it
	stressError   = 0.5   // of the usual effect of other conditions, whose law is rough
	leastLikely   = 0.95  // inverse capacity
	plateauError  = 0.07  // at least, on LFP with a knee unseen: only graphite's step shows, and it moves with age and load
	kneeSOC       = 0.05  // a discharge that ends below this SOC shows part of it
	// wornError times the square of the inverse capacity's excess over 1 is the share of a worn cell's fade
	// that may be a change in the curve's shape. It counts in full if a segment leaves wornUnseen of the SOC unseen.
	wornError, wornUnseen = 0.7, 0.3
)

// blindness is what a segment does not show of the capacity, each from 0 to 1.
type blindness struct{ end, shape float64 }

func (e *evidence) blindness() (b blindness) {
	if e.segment.EmptyStd == 0 {
		b.end = min(math.Abs(e.endSOC())/kneeSOC, 1)
	}
	b.shape = min(max(1-math.Abs(e.inverse*e.segment.Depth), 0)/wornUnseen, 1)
	return b
}

func (b blindness) towards(next blindness, share float64) blindness {
	return blindness{b.end + share*(next.end-b.end), b.shape + share*(next.shape-b.shape)}
}

// circuit returns the model about the belief's mean.
func (at *Moment) circuit() *circuit {
	if at.about == nil {
		at.about = at.model.newCircuit(at.means())
	}
	at.about.terms = at.about.terms[:0]
	return at.about
}

func (at *Moment) means() []float64 {
	m := at.model
	mean := slices.Clone(at.state.Mean)
	if at.adjoint.Mean != nil {
		kernel.MatVec(mean, at.state.Covariance, at.adjoint.Mean)
		floats.Add(mean, at.state.Mean)
	}
	if at.back > 0 {
		m.forward(mean, m.newStep(-at.back))
	}
	return mean[:m.values]
}

// InverseCapacity returns the inverse capacity under some conditions. Its deviation is that of a single
// discharge's, and includes the errors that all segments share.
func (at *Moment) InverseCapacity(under Conditions) (mean, std float64) {
	m, c := at.model, at.circuit()
	stress := m.Stated.stress(under)
	mean = c.inverse(stress, 1)
	_, std = at.project(c.terms)
	// Cells do not grow, so far more than the nominal capacity is a sign of another shape too.
	worn := max(mean-1, 0)
	shape := at.blind.shape * (wornError*worn*worn + max(leastLikely-mean, 0)) / max(mean, MinInverse)
	var variance float64
	for _, share := range [...]float64{std / mean, m.Hyper.ScatterStd / mean, countedError, m.cell.Table.ScaleStd, stressError * stress.size(), shape} {
		variance += share * share
	}
	least := at.blind.end * inferredError
	if flat(m.cell.voltage) {
		least = max(least, at.blind.shape*plateauError)
	}
	return mean, math.Abs(mean) * max(math.Sqrt(variance), least)
}

// Drop returns the steady fall of the voltage below the beginning-of-life OCV at an SOC, in V.
func (at *Moment) Drop(soc float64, under Conditions) (mean, std float64) {
	c := at.circuit()
	mean = c.drop(&Row{Rate: under.Rate}, soc, under.Temperature, false)
	_, std = at.project(c.terms)
	return mean, math.Sqrt(std*std + at.model.unresolved(soc, under.Rate))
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
	c := at.circuit()
	mean = -c.drop(&Row{Rate: rate}, from, 0, false)
	terms := slices.Clone(c.terms)
	for i := range terms {
		terms[i].Value *= -1
	}
	mean += c.drop(&Row{Rate: rate}, to, 0, false)
	_, std = at.project(append(terms, c.terms...))
	return mean, std
}
