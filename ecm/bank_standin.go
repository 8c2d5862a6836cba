package ecm

import (
	"fmt"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm/internal/wide"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/kalman"
)

// standIn is an estimator that plays any one cell of a bank. All that is rare
// goes through it, so the bank repeats none of an Estimator's logic but the
// ordinary step.
type standIn struct {
	*Estimator
	ekf        *kalman.EKF[battery.Input]
	covariance []float64
	rows       []int // of a block, for each entry of covariance
}

func newStandIn(cell *Cell, config BankConfig) (*standIn, error) {
	e, err := NewEstimator(cell, EstimatorConfig{Method: EKF, MaxGap: config.MaxGap, ModelError: config.ModelError})
	if err != nil {
		return nil, err
	}
	n := e.model.states
	s := &standIn{
		Estimator: e, ekf: e.filter.(*kalman.EKF[battery.Input]),
		covariance: make([]float64, n*n), rows: make([]int, n*n),
	}
	for i := range s.rows {
		s.rows[i] = wide.CovarianceRow(n, i/n, i%n)
	}
	return s, nil
}

// imitate makes s a copy of an estimator with the same states.
func (s *standIn) imitate(e *Estimator) error {
	if err := s.model.setCapacity(e.model.capacity); err != nil {
		return err
	}
	s.clock, s.changes, s.filtering = e.clock, e.changes, e.filtering
	if !e.filtering {
		s.reckoning.copyFrom(&e.reckoning)
		return nil
	}
	e.filter.State(s.mean, s.covariance)
	// A mixture's mean may pass a bound by rounding, and a refitted cell has others.
	if err := s.ekf.SetState(s.mean, nil); err != nil {
		return fmt.Errorf("ecm: %w", err)
	}
	s.ekf.State(s.mean, nil)
	return s.resume(e.filter.(interface{ Outliers() int }).Outliers())
}

// resume hands s.mean and s.covariance to the filter.
func (s *standIn) resume(outliers int) error {
	if err := s.ekf.Resume(s.mean, s.covariance, outliers); err != nil {
		return fmt.Errorf("ecm: %w", err)
	}
	return nil
}

// load makes s the cell in a lane.
func (s *standIn) load(block wide.Block, lane int) error {
	status := block[wide.Status][lane]
	s.clock = intake.Clock{Time: block[wide.Time][lane], Temperature: block[wide.Temperature][lane]}
	s.changes = unsteadiness{block[wide.Current][lane], block[wide.Unsteady][lane]}
	s.model.capacity, s.filtering = block[wide.Capacity][lane], status >= 0
	for i := range s.mean {
		s.mean[i] = block[wide.Head+i][lane]
	}
	if !s.filtering {
		r, rest := &s.reckoning, block[wide.Head+len(s.mean):]
		copy(r.x, s.mean)
		r.known, r.std, r.drift, r.unseen = rest[0][lane] != 0, rest[1][lane], rest[2][lane], rest[3][lane]
		return nil
	}
	for i, row := range s.rows {
		s.covariance[i] = block[row][lane]
	}
	return s.resume(int(status))
}

// store is the inverse of load. A reckoning keeps its fields in the covariance's rows.
func (s *standIn) store(block wide.Block, lane int) {
	mean, status := s.mean, statusReckoning
	if s.filtering {
		status = s.ekf.Outliers()
		s.ekf.State(mean, s.covariance)
		for i, row := range s.rows {
			block[row][lane] = s.covariance[i]
		}
	} else {
		r, rest := &s.reckoning, block[wide.Head+len(mean):]
		mean = r.x
		if rest[0][lane] = 0; r.known {
			rest[0][lane] = 1
		}
		rest[1][lane], rest[2][lane], rest[3][lane] = r.std, r.drift, r.unseen
	}
	for i, v := range mean {
		block[wide.Head+i][lane] = v
	}
	block[wide.Time][lane], block[wide.Temperature][lane] = s.clock.Time, s.clock.Temperature
	block[wide.Current][lane], block[wide.Unsteady][lane] = s.changes.current, s.changes.meanSquare
	block[wide.Capacity][lane], block[wide.Status][lane] = s.model.capacity, float64(status)
}

// update steps the cell in a lane alone.
func (s *standIn) update(block wide.Block, lane int, sample battery.Sample) (battery.Estimate, error) {
	if err := s.load(block, lane); err != nil {
		return battery.Estimate{}, err
	}
	estimate, err := s.Update(sample)
	if err == nil {
		s.store(block, lane)
	}
	return estimate, err
}

// estimate returns the present SOC and its deviation.
func (s *standIn) estimate() (estimate battery.Estimate) {
	s.state(s.mean, s.variance)
	s.model.report(&estimate, s.mean[0], s.variance[0], 0, 0)
	return estimate
}
