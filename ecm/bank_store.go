package ecm

import (
	"math"
	"sync"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm/internal/wide"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/kalman"
)

// The status of a cell that the kernels may step holds the bits of its core's
// UseChance and Jump, which make a positive number. Any other has one of these.
const (
	statusVacant = -1 - iota
	statusStaged // during an update: it has been copied to a worker's stage
	statusNew    // its first two means are the guess that it was added with
	statusRecord // less the index of its record
)

// record is what a lane has no room for. Only a cell with an incident has one.
type record struct {
	core.Incident
	status   float64 // that it would have without a record
	outliers int
	rows     []float32 // of its hypotheses, if it is undecided
}

// records are those of a bank's cells, shared by its workers.
type records struct {
	sync.Mutex
	all  []*record
	free []int
}

// spareRecords is how many free records keep the memory of their hypotheses.
const spareRecords = 8

func newRecords(x *mixture) *records {
	r := new(records)
	for i := range spareRecords {
		r.all, r.free = append(r.all, &record{rows: make([]float32, 0, cap(x.rows))}), append(r.free, i)
	}
	return r
}

// at returns the record that a status refers to, or else a free one, with its status.
func (r *records) at(status float64) (*record, float64) {
	r.Lock()
	defer r.Unlock()
	if status > statusRecord {
		if len(r.free) == 0 {
			r.all, r.free = append(r.all, new(record)), append(r.free, len(r.all))
		}
		status, r.free = float64(statusRecord-r.free[len(r.free)-1]), r.free[:len(r.free)-1]
	}
	return r.all[statusRecord-int(status)], status
}

// release frees the record that a status refers to, if any.
func (r *records) release(status float64) {
	if status > statusRecord {
		return
	}
	r.Lock()
	defer r.Unlock()
	index := statusRecord - int(status)
	if r.free = append(r.free, index); len(r.free) > spareRecords {
		r.all[index].rows = nil
	}
}

// standIn is an estimator that plays any one cell of a bank. All that is rare
// goes through it, so the bank repeats none of an Estimator's logic but the
// ordinary step.
type standIn struct {
	*Estimator
	single core.Gaussian
	rows   []int // of a block, for each entry of a covariance
}

func newStandIn(cell *Cell, config BankConfig) (*standIn, error) {
	e, err := NewEstimator(cell, EstimatorConfig{MaxGap: config.MaxGap, ModelError: config.ModelError})
	if err != nil {
		return nil, err
	}
	n := e.model.states
	s := &standIn{Estimator: e, single: core.NewGaussian(n), rows: make([]int, n*n)}
	for i := range s.rows {
		s.rows[i] = wide.CovarianceRow(n, i/n, i%n)
	}
	return s, nil
}

// ekf returns the single filter, for any method but UKF.
func (e *Estimator) ekf() *kalman.EKF[battery.Input] {
	return e.filter.Single.(*kalman.EKF[battery.Input])
}

// imitate makes s a copy of an estimator with the same states.
func (s *standIn) imitate(e *Estimator) error {
	if e.core.Capacity != 0 {
		if err := s.checkCapacity(e.core.Capacity, 0); err != nil {
			return err
		}
	}
	var lived core.Lived
	if l := e.core.Life; l != nil {
		lived = core.Lived{Tally: l.Tally, Learnt: l.Learnt}
	}
	if e.filter.Ambiguous {
		s.mixture.set(&e.mixture.hypotheses)
		return s.resume(e.core.State, &lived, true, nil)
	}
	e.filter.State(s.single.Mean, s.single.Covariance)
	s.mixture.clip(s.single.Mean) // a refitted cell has other bounds
	outliers := e.filter.Single.(interface{ Outliers() int }).Outliers()
	return wrap(s.resume(e.core.State, &lived, false, s.ekf().Resume(s.single.Mean, s.single.Covariance, outliers)))
}

// head pairs the fields of the core's routine and of its tally with their rows.
func head(r *core.Routine, t *core.Tally) [wide.Status]*float64 {
	return [...]*float64{
		wide.Time: &r.Clock.Time, wide.Temperature: &r.Clock.Temperature, wide.Current: &r.Current, wide.Voltage: &r.Voltage,
		wide.Unsteady: &r.Unsteady, wide.Usual: &r.Usual, wide.JumpFrom: &r.JumpFrom, wide.Idle: &r.Idle,
		wide.Drawn: &t.Drawn, wide.Elapsed: &t.Elapsed, wide.Capacity: &t.Capacity, wide.Slower: &t.Slower, wide.SOCVariance: &t.SOCVariance,
		wide.PositiveShift: &t.PositiveShift, wide.PositiveStretch: &t.PositiveStretch, wide.NegativeShift: &t.NegativeShift, wide.NegativeStretch: &t.NegativeStretch,
	}
}

// seat is where one cell of a bank is kept: a lane for what every sample needs, and beside it what it has learnt.
type seat struct {
	block  wide.Block
	lane   int
	learnt *core.Learnt
}

// take makes s the cell in a seat.
func (s *standIn) take(from *records, at seat) error {
	block, lane := at.block, at.lane
	status := block[wide.Status][lane]
	if status == statusNew {
		return s.begin(block[wide.Head][lane], block[wide.Head+1][lane], block[wide.Capacity][lane])
	}
	rest := record{status: status}
	if status <= statusRecord {
		stored, _ := from.at(status)
		rest = *stored
	}
	bits := math.Float64bits(rest.status)
	s.core.UseChance, s.core.Jump, s.core.Incident = math.Float32frombits(uint32(bits>>32)), math.Float32frombits(uint32(bits)), rest.Incident
	lived := core.Lived{Learnt: *at.learnt}
	for row, field := range head(&s.core.Routine, &lived.Tally) {
		*field = block[row][lane]
	}
	s.core.Capacity = lived.Told
	g := s.single
	for i := range g.Mean {
		g.Mean[i] = block[wide.Head+i][lane]
	}
	for i, row := range s.rows {
		g.Covariance[i] = block[row][lane]
	}
	if len(rest.rows) > 0 {
		s.mixture.set(&hypotheses{g, rest.rows, rest.outliers})
		return s.resume(s.core.State, &lived, true, nil)
	}
	return wrap(s.resume(s.core.State, &lived, false, s.ekf().Resume(g.Mean, g.Covariance, rest.outliers)))
}

// put is the inverse of take.
func (s *standIn) put(to *records, at seat) {
	block, lane := at.block, at.lane
	*at.learnt = s.core.Life.Learnt
	h := hypotheses{shared: s.single, outliers: s.ekf().Outliers()}
	if s.filter.Ambiguous {
		h = s.mixture.hypotheses
	} else {
		s.filter.State(h.shared.Mean, h.shared.Covariance)
	}
	for row, field := range head(&s.core.Routine, &s.core.Life.Tally) {
		block[row][lane] = *field
	}
	for i, v := range h.shared.Mean {
		block[wide.Head+i][lane] = v
	}
	for i, row := range s.rows {
		block[row][lane] = h.shared.Covariance[i]
	}
	status, settled := &block[wide.Status][lane], math.Float64frombits(uint64(math.Float32bits(s.core.UseChance))<<32|uint64(math.Float32bits(s.core.Jump)))
	if s.core.Incident == (core.Incident{}) && len(h.rows) == 0 && h.outliers == 0 && !at.learnt.Waiting() {
		to.release(*status)
		*status = settled
		return
	}
	var r *record
	if r, *status = to.at(*status); cap(r.rows) < len(h.rows) {
		r.rows = make([]float32, 0, cap(h.rows))
	}
	*r = record{s.core.Incident, settled, h.outliers, append(r.rows[:0], h.rows...)}
}

// update steps the cell in a seat alone.
func (s *standIn) update(records *records, at seat, sample battery.Sample) (battery.Estimate, error) {
	if err := s.take(records, at); err != nil {
		return battery.Estimate{}, err
	}
	estimate, err := s.Update(sample)
	if err == nil {
		s.put(records, at)
	}
	return estimate, err
}
