package operando

import (
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/lookup"
	"github.com/battery/battery/internal/snapshot"
)

// Save writes a learnt table.
func (t Table) Save(w *snapshot.Writer) {
	w.Int(len(t.SOC))
	w.Floats(t.SOC...)
	w.Floats(t.Voltage...)
	w.Floats(t.Capacity, t.ScaleStd, t.Until)
}

// LoadTable reads what [Table.Save] wrote. The table is empty after a failure of r.
func LoadTable(r *snapshot.Reader) Table {
	n := r.Count("points of the OCV", 2*sketchKnots)
	t := Table{SOC: make([]float64, n), Voltage: make([]float64, n)}
	r.Floats(t.SOC)
	r.Floats(t.Voltage)
	t.Capacity, t.ScaleStd, t.Until = r.Float(), r.Float(), r.Float()
	valid := n > 1 && t.SOC[0] >= 0 && t.SOC[n-1] < 1.01 && t.Voltage[0] > 0 && t.Voltage[n-1] < 1e4 && t.Capacity >= MinLearntSpan
	for i := 1; i < n; i++ {
		valid = valid && t.SOC[i] > t.SOC[i-1]+1e-6 && t.Voltage[i] >= t.Voltage[i-1]
	}
	if n > 0 && !valid {
		r.Fail("its OCV curve is not valid")
	}
	if !valid || r.Err() != nil {
		return Table{}
	}
	return t
}

// Save writes what a reader has learnt, after enough of its cell to tell it from another.
func (r *Reader) Save(w *snapshot.Writer) {
	w.Floats(r.Cell.fingerprint()...)
	w.Floats(r.lastFull)
	w.Bool(r.guessed)
	w.Int(len(r.resistances))
	w.Floats(r.resistances...)
	w.Bool(r.cutShort)
}

// Load reads what Save wrote.
func (r *Reader) Load(from *snapshot.Reader) {
	for _, want := range r.Cell.fingerprint() {
		if math.Abs(from.Float()-want) > 1e-9*math.Abs(want) {
			from.Fail("it is of a cell with another capacity or OCV")
		}
	}
	r.lastFull, r.guessed = from.Float(), from.Bool()
	r.resistances = make([]float64, from.Count("resistances", earlySegments))
	for i := range r.resistances {
		r.resistances[i] = positive(from)
	}
	r.cutShort = from.Version() > 1 && from.Bool()
}

// fingerprint is of the table as it was given, not completed.
func (c *Cell) fingerprint() []float64 {
	given := Cell{ocv: lookup.NewCurves(c.Table.SOC, nil, c.Table.Voltage, true)}
	return []float64{c.Capacity, given.voltage(0.1), given.voltage(0.5), given.voltage(1)}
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
	w.Bool(s.Grid.Charging)
	w.Floats(s.Stated.Rate, s.Stated.Temperature)
	w.Int(len(l.history))
	for _, e := range l.history {
		e.segment.save(w)
		w.Floats(e.surprise)
		w.Floats(e.point...)
	}
}

// LoadLife reads what [Life.Save] wrote. It returns nil after a failure of r. Version 1
// had no conditions, and is given those of stated, or else the usual ones.
func LoadLife(r *snapshot.Reader, cell *Cell, stated Conditions, maxSegments int) *Life {
	s := Settings{Series: cell.Series}
	s.Grid = Grid{r.Count("SOC points", MaxSOCPoints), r.Count("current points", MaxRatePoints), r.Bool(), false, positive(r), positive(r), positive(r)}
	s.Resistance = positive(r)
	for _, f := range s.Hyper.Fields() {
		*f.Value = positive(r)
	}
	if r.Version() > 1 {
		s.Grid.Charging, s.Stated = r.Bool(), Conditions{positive(r), loadTemperature(r)}
	}
	history := make([]*evidence, r.Count("segments", maxSegments))
	if len(history) == 0 || !s.Grid.valid() || s.Grid.check(len(history)) != nil {
		r.Fail("it has no segments or no valid grid")
		return nil
	}
	segments := make([]*Segment, len(history))
	for i := range history {
		e := &evidence{segment: loadSegment(r), surprise: positive(r), point: loadPoint(r, s)}
		if len(e.segment.Rows) < minRows || e.point[s.Grid.at(inverseCapacity)] < MinInverse || i > 0 && e.segment.Time < segments[i-1].Time {
			r.Fail("segment %d is not valid", i)
			return nil
		}
		history[i], segments[i] = e, e.segment
	}
	if r.Version() == 1 {
		s.Stated = stated.orUsual(segments)
	}
	m := newModel(cell, s)
	for i, e := range history {
		var err error
		if history[i], err = m.linearize(e.segment, e.point); err != nil {
			r.Fail("%v", err)
			return nil
		}
		history[i].surprise = e.surprise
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

// loadPoint reads the values and the starting SOC. Version 1 lacks those between the lags and the inverse capacity.
func loadPoint(r *snapshot.Reader, s Settings) []float64 {
	point := make([]float64, s.Grid.values()+1)
	if r.Version() > 1 {
		r.Floats(point)
		return point
	}
	r.Floats(point[:s.Grid.at(firstLag)+len(lagTimes)])
	r.Floats(point[s.Grid.at(inverseCapacity):])
	for _, c := range s.constants() {
		point[s.Grid.at(c.scalar)] = c.mean
	}
	return point
}

func loadTemperature(r *snapshot.Reader) float64 {
	in := battery.Input{Temperature: r.Float()}
	r.Check(in.Validate())
	return in.Temperature
}

func (s *Segment) save(w *snapshot.Writer) {
	w.Floats(s.Time, s.Depth, s.Opening, s.OpeningStd, s.EmptyStd)
	w.Bool(s.Full)
	w.Int(len(s.Rows))
	for _, row := range s.Rows {
		w.Floats(row.Charge, row.Rate, row.Voltage, row.Elapsed, row.Lags[0], row.Lags[1], row.Weight)
	}
	w.Floats(s.DepthStd, s.Temperature)
	w.Bool(s.Loaded)
}

func loadSegment(r *snapshot.Reader) *Segment {
	s := &Segment{Time: r.Float(), Depth: r.Float(), Opening: r.Float(), OpeningStd: positive(r), EmptyStd: r.Float(), Full: r.Bool()}
	s.Rows = make([]Row, r.Count("rows", maxRows))
	for i := range s.Rows {
		s.Rows[i] = Row{r.Float(), r.Float(), r.Float(), r.Float(), [...]float64{r.Float(), r.Float()}, false, positive(r)}
	}
	if r.Version() > 1 {
		s.DepthStd, s.Temperature, s.Loaded = r.Float(), loadTemperature(r), r.Bool()
	}
	if s.Depth == 0 || !slices.ContainsFunc(s.Rows, func(row Row) bool { return row.Rate != 0 }) {
		r.Fail("the segment at %g s moves no charge", s.Time)
	}
	if s.Charging() {
		markHold(s.Rows)
	}
	return s
}
