package ecm

import (
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/life"
)

// PackConfig configures a [Pack]. Only Cells must be given.
type PackConfig struct {
	// Cells is the number in series, at most 10,000. Cells in parallel count as one; see [Cell.Pack].
	Cells int
	// Each has a guess of the SOC and a known capacity for each cell, or is nil.
	Each []BankCellConfig
	// MaxGap and ModelError are those of an [EstimatorConfig], for every cell.
	MaxGap     float64
	ModelError ModelError
}

const maxPackCells = 10_000

// PackSample is one measurement of a string. Its fields are those of a [battery.Sample].
type PackSample struct {
	Time     float64   // s
	Current  float64   // A, through the string
	Voltages []float64 // V, of each cell; NaN where one is missing
	// Temperature is that of all cells in K, or 0. Temperatures has one for each in its place, or is nil.
	Temperature  float64
	Temperatures []float64
	// Balancing is the further current out of each cell in A, such as a bleed resistor draws, or is nil.
	Balancing []float64
}

// PackEstimate is the state of a string after a sample.
type PackEstimate struct {
	Time float64 // s
	SeriesEstimate
	Flags battery.Flags // those of any cell
}

// PackCell is the state of one cell of a [Pack].
type PackCell struct {
	SOC, SOCStd               float64
	Capacity, CapacityStd     float64 // Ah
	Resistance, ResistanceStd float64 // a factor, as [Estimator.Resistance] gives it
	Flags                     battery.Flags
}

// Pack tracks a string: cells of one type in series, with one current and a voltage for each. Every cell
// has an [Estimator], and so learns its own capacity. What any of them finds out about the current
// sensor, all share. A pack belongs to one goroutine.
type Pack struct {
	cell       *Cell
	maxGap     float64
	modelError ModelError

	cells   []*Estimator
	flags   []battery.Flags
	elapsed float64 // s since the cells last shared the sensor's bias
}

// NewPack returns a pack of cells of the given type, which has had no sample.
func NewPack(cell *Cell, config PackConfig) (*Pack, error) {
	n := config.Cells
	if n < 1 || n > maxPackCells {
		return nil, invalid("Cells is %d, want 1 to %d", n, maxPackCells)
	}
	if config.Each != nil && len(config.Each) != n {
		return nil, invalid("Each has %d entries, for %d cells", len(config.Each), n)
	}
	p := &Pack{cell: cell, maxGap: config.MaxGap, modelError: config.ModelError, cells: make([]*Estimator, n), flags: make([]battery.Flags, n)}
	for i := range p.cells {
		var own BankCellConfig
		if config.Each != nil {
			own = config.Each[i]
		}
		var err error
		p.cells[i], err = p.another(own)
		if err != nil && config.Each != nil {
			return nil, ofCell(err, i)
		} else if err != nil {
			return nil, err
		}
	}
	return p, nil
}

func ofCell(err error, index int) error { return fmt.Errorf("%w (cell %d)", err, index) }

func (p *Pack) check() error {
	if p == nil || len(p.cells) == 0 {
		return invalid("the pack is empty; make one with NewPack")
	}
	return nil
}

// Len returns the number of cells.
func (p *Pack) Len() int { return len(p.cells) }

// of returns the sample of one cell.
func (s *PackSample) of(i int) battery.Sample {
	own := battery.Sample{Time: s.Time, Current: s.Current, Voltage: s.Voltages[i], Temperature: s.Temperature}
	if s.Temperatures != nil {
		own.Temperature = s.Temperatures[i]
	}
	if s.Balancing != nil {
		own.Current += s.Balancing[i]
	}
	return own
}

// Update takes the next sample. One that any cell must refuse leaves the whole pack as it
// was, and the error names that cell, counted from 0. Update does not allocate.
func (p *Pack) Update(s PackSample) (PackEstimate, error) {
	if err := p.admit(&s); err != nil {
		return PackEstimate{}, err
	}
	before, _ := p.Time()
	estimate := PackEstimate{Time: s.Time}
	for i, e := range p.cells {
		own, err := e.Update(s.of(i))
		if err != nil && i == 0 { // the time is at fault, which all share
			return PackEstimate{}, err
		} else if err != nil { // its numerics have failed, and it takes the next step for a gap
			own.Flags = battery.Outlier
		}
		p.flags[i], estimate.Flags = own.Flags, estimate.Flags|own.Flags
	}
	if p.elapsed += max(0, min(s.Time-before, life.Longest)); p.elapsed >= life.Longest {
		p.shareBias()
		p.elapsed = 0
	}
	estimate.SeriesEstimate = p.Series()
	return estimate, nil
}

func (p *Pack) admit(s *PackSample) error {
	if err := p.check(); err != nil {
		return err
	}
	n := len(p.cells)
	if len(s.Voltages) != n || s.Temperatures != nil && len(s.Temperatures) != n || s.Balancing != nil && len(s.Balancing) != n {
		return fmt.Errorf("ecm: %w: at %.16g s there are %d voltages, %d temperatures and %d balancing currents, for %d cells",
			battery.ErrData, s.Time, len(s.Voltages), len(s.Temperatures), len(s.Balancing), n)
	}
	for i, e := range p.cells {
		if err := e.core.Limits.Check(s.of(i)); err != nil {
			return ofCell(wrap(err), i)
		}
	}
	return nil
}

// shareBias gives every cell the same estimate of the sensor's bias. The cells' errors are
// far from independent, so together they are no surer than the surest.
func (p *Pack) shareBias() {
	mean, variance := p.bias()
	for _, e := range p.cells {
		e.core.Life.Edit(func(g *life.Gauge) { g.SetBias(mean, variance) })
	}
}

func (p *Pack) bias() (mean, variance float64) {
	weights, variance := 0.0, math.Inf(1)
	for _, e := range p.cells {
		own, ownVariance := e.core.Life.Gauge.Bias()
		mean, weights, variance = mean+own/ownVariance, weights+1/ownVariance, min(variance, ownVariance)
	}
	return mean / weights, variance
}

// CurrentBias returns how much the current sensor reads too high, in A, and its deviation.
func (p *Pack) CurrentBias() (bias, std float64) {
	bias, variance := p.bias()
	return bias, math.Sqrt(variance)
}

// Series returns the state of the string, as of the last sample or the snapshot.
func (p *Pack) Series() SeriesEstimate {
	s := newSeries()
	for i, e := range p.cells {
		s.add(i, e)
	}
	return s.result()
}

// Cell returns the state of the cell with an index, which must be from 0 to Len - 1.
func (p *Pack) Cell(index int) (c PackCell) {
	e := p.cells[index]
	c.SOC, c.SOCStd = e.SOC()
	c.Capacity, c.CapacityStd = e.Capacity()
	c.Resistance, c.ResistanceStd = e.Resistance()
	c.Flags = p.flags[index]
	return c
}

// each applies a call that fails for all cells or for none.
func (p *Pack) each(call func(*Estimator) error) error {
	if err := p.check(); err != nil {
		return err
	}
	for _, e := range p.cells {
		if err := call(e); err != nil {
			return err
		}
	}
	return nil
}

// Rest says that no current flowed until this time, as [battery.Rester] describes.
func (p *Pack) Rest(until float64) error {
	return p.each(func(e *Estimator) error { return e.Rest(until) })
}

// Time returns that of the last sample, as [battery.Clock] describes.
func (p *Pack) Time() (seconds float64, ok bool) {
	if p.check() != nil {
		return 0, false
	}
	return p.cells[0].Time()
}

// SetTime says that the clock has moved, as [battery.Clock] describes.
func (p *Pack) SetTime(seconds float64) error {
	return p.each(func(e *Estimator) error { return e.SetTime(seconds) })
}

// Replace forgets the cell with an index, as when it has been exchanged for another.
func (p *Pack) Replace(index int, config BankCellConfig) error {
	if index < 0 || index >= len(p.cells) {
		return invalid("the pack has no cell %d", index)
	}
	e, err := p.another(config)
	if err != nil {
		return err
	}
	old := p.cells[index]
	e.capacity, e.core.Clock = old.capacity, old.core.Clock
	p.cells[index], p.flags[index] = e, 0
	return nil
}

// another returns an estimator for one more cell.
func (p *Pack) another(c BankCellConfig) (*Estimator, error) {
	return NewEstimator(p.cell, EstimatorConfig{SOC: c.SOC, SOCStd: c.SOCStd, Capacity: c.Capacity, MaxGap: p.maxGap, ModelError: p.modelError})
}
