package life

import "github.com/battery/battery/internal/snapshot"

// Stored is a [Gauge] in a third of the room. Its covariance has single precision, which is ample
// for deviations that span three decades.
type Stored struct {
	mean       vector
	covariance [states * (states + 1) / 2]float32
	Lost       bool
	Outline
}

// Store writes g to s.
func (g *Gauge) Store(s *Stored) {
	s.mean, s.Lost, s.Outline = g.mean, g.Lost, g.Outline
	k := 0
	for i := range states {
		for _, c := range g.covariance[i][:i+1] {
			s.covariance[k] = float32(c)
			k++
		}
	}
}

// Open is the inverse of Store.
func (g *Gauge) Open(s *Stored) {
	g.mean, g.Lost, g.Outline = s.mean, s.Lost, s.Outline
	k := 0
	for i := range states {
		for j := range i + 1 {
			g.covariance[i][j], g.covariance[j][i] = float64(s.covariance[k]), float64(s.covariance[k])
			k++
		}
	}
}

// Bias returns the sensor's in A, and its variance.
func (s *Stored) Bias() (mean, variance float64) {
	return s.unit * s.mean[bias], square(s.unit) * max(1e-30, float64(s.covariance[bias*(bias+3)/2]))
}

// Save writes s to a snapshot.
func (s *Stored) Save(w *snapshot.Writer) {
	w.Floats(s.mean[:]...)
	w.Singles(s.covariance[:])
	w.Floats(s.unit, s.newOdds, s.misfit, float64(s.Flowed), float64(s.Idle))
	w.Bool(s.Lost)
}

// Load reads what Save wrote.
func (s *Stored) Load(r *snapshot.Reader) {
	r.Floats(s.mean[:])
	r.Singles(s.covariance[:])
	s.Outline, s.Lost = Outline{r.Float(), r.Float(), r.Float(), float32(r.Float()), float32(r.Float())}, r.Bool()
	var g Gauge
	if g.Open(s); r.Err() == nil && !g.Sound() {
		r.Fail("it holds an ageing that no cell can have")
	}
}

// Sound reports whether all the numbers are within their ranges.
func (g *Gauge) Sound() bool {
	const enormous = 1e12
	within := func(v, low, high float64) bool { return v >= low && v <= high }
	ok := within(g.unit, 1/enormous, enormous*enormous) && within(g.newOdds, 0, enormous) && within(g.misfit, 0, enormous) && min(g.Flowed, g.Idle) >= 0 && within(g.mean[drop], leastDrop, mostDrop)
	for i, v := range g.mean {
		ok = ok && within(v, -enormous, enormous) && within(g.covariance[i][i], 0, enormous) && (i < lithium || within(v, leastAmount/2, 2*mostAmount))
	}
	return ok
}

// Fields returns the numbers of an age, in the order in which they are stored.
func (a *Age) Fields() [7]*float64 {
	return [...]*float64{&a.Capacity, &a.PositiveShift, &a.PositiveStretch, &a.NegativeShift, &a.NegativeStretch, &a.Slower, &a.SOCVariance}
}

// Sound reports whether all the numbers are within their ranges.
func (a *Age) Sound() bool {
	ok := a.Capacity > 0 && a.SOCVariance >= 0 && min(a.PositiveStretch, a.NegativeStretch, a.Slower) > -1
	fields := a.Fields()
	for _, field := range fields[1:] {
		ok = ok && *field > -100 && *field < 100
	}
	return ok
}

// Round gives a gauge's inputs single precision. Storing its covariance would otherwise magnify the
// noise in their last digits, in which a bank's kernels differ from an estimator.
func Round(inputs ...*float64) {
	for _, v := range inputs {
		*v = float64(float32(*v))
	}
}

// Round is that of each number in a reading.
func (r *Reading) Round() {
	Round(&r.EMF, &r.Slow, &r.Lag, &r.Noise, &r.Rest, &r.Load, &r.Side, &r.Plain.EMF, &r.Plain.Drop, &r.Plain.Lag, &r.Plain.Side)
}
