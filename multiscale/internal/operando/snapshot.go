package operando

import (
	"math"

	"github.com/battery/battery/internal/snapshot"
)

// Save writes what a reader has learnt, after enough of its cell to tell it from another.
func (r *Reader) Save(w *snapshot.Writer) {
	w.Floats(r.Cell.fingerprint()...)
	w.Floats(r.lastFull)
	w.Bool(r.guessed)
	w.Int(len(r.resistances))
	w.Floats(r.resistances...)
}

// Load reads what Save wrote.
func (r *Reader) Load(from *snapshot.Reader) {
	for _, want := range r.Cell.fingerprint() {
		if math.Abs(from.Float()-want) > 1e-9*want {
			from.Fail("it is of a cell with another capacity or OCV")
		}
	}
	r.lastFull, r.guessed = from.Float(), from.Bool()
	r.resistances = make([]float64, from.Count("resistances", earlySegments))
	for i := range r.resistances {
		r.resistances[i] = positive(from)
	}
}

func (c *Cell) fingerprint() []float64 {
	return []float64{c.Capacity, c.voltage(0.1), c.voltage(0.5), c.voltage(1)}
}

func positive(r *snapshot.Reader) float64 {
	v := r.Float()
	if v <= 0 {
		r.Fail("it holds %g where a positive number belongs", v)
	}
	return v
}

// Save writes the settings, and each segment with the point it was linearised
// at. The state follows from those, and would be far larger.
func (l *Life) Save(w *snapshot.Writer) {
	s := l.Settings()
	w.Int(s.Grid.SOCPoints)
	w.Int(s.Grid.RatePoints)
	w.Bool(s.Grid.Offset)
	w.Floats(s.Grid.Rate, s.Grid.Low, s.Grid.High, s.Resistance)
	for _, f := range s.Hyper.Fields() {
		w.Floats(*f.Value)
	}
	w.Int(len(l.history))
	for _, e := range l.history {
		e.segment.save(w)
		w.Floats(e.surprise)
		w.Floats(e.point...)
	}
}

// LoadLife reads what [Life.Save] wrote. It returns nil after a failure of r.
func LoadLife(r *snapshot.Reader, cell *Cell, maxSegments int) *Life {
	var s Settings
	s.Grid = Grid{r.Count("SOC points", MaxSOCPoints), r.Count("current points", MaxRatePoints), r.Bool(), positive(r), positive(r), positive(r)}
	s.Resistance = positive(r)
	for _, f := range s.Hyper.Fields() {
		*f.Value = positive(r)
	}
	history := make([]*evidence, r.Count("segments", maxSegments))
	if len(history) == 0 || !s.Grid.valid() || s.Grid.check(len(history)) != nil {
		r.Fail("it has no segments or no valid grid")
		return nil
	}
	m := newModel(cell, s)
	for i := range history {
		segment, surprise, point := loadSegment(r), positive(r), make([]float64, m.values+1)
		r.Floats(point)
		if len(segment.Rows) < minRows || point[m.values-1] < MinInverse || i > 0 && segment.Time < history[i-1].segment.Time {
			r.Fail("segment %d is not valid", i)
			return nil
		}
		var err error
		if history[i], err = m.linearize(segment, point); err != nil {
			r.Fail("%v", err)
			return nil
		}
		history[i].surprise = surprise
	}
	life, err := m.replay(history)
	if err != nil {
		r.Fail("%v", err)
	}
	return life
}

// valid reports whether NewGrid could have made g.
func (g Grid) valid() bool {
	return g.SOCPoints >= MinSOCPoints && g.RatePoints > 0 && 1e-9 < g.Low && 1.1*g.Low < g.High && g.High < 1e9
}

func (s *Segment) save(w *snapshot.Writer) {
	w.Floats(s.Time, s.Depth, s.Opening, s.OpeningStd, s.EmptyStd)
	w.Bool(s.Full)
	w.Int(len(s.Rows))
	for _, row := range s.Rows {
		w.Floats(row.Charge, row.Rate, row.Voltage, row.Elapsed, row.Lags[0], row.Lags[1], row.Weight)
	}
}

func loadSegment(r *snapshot.Reader) *Segment {
	s := &Segment{Time: r.Float(), Depth: positive(r), Opening: r.Float(), OpeningStd: r.Float(), EmptyStd: r.Float(), Full: r.Bool()}
	s.Rows = make([]Row, r.Count("rows", maxRows))
	for i := range s.Rows {
		s.Rows[i] = Row{r.Float(), r.Float(), r.Float(), r.Float(), [...]float64{r.Float(), r.Float()}, positive(r)}
	}
	return s
}
