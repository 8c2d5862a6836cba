package ecm

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/kalman"
)

// SmoothConfig configures [Smooth].
type SmoothConfig struct {
	// EstimatorConfig is that of the forward pass. Its method cannot be a baseline.
	EstimatorConfig
	// Progress, if not nil, is told the share of the work that is done.
	Progress func(fraction float64)
}

// smoothingBlock is the most samples whose covariances are held at once.
const smoothingBlock = 4096

// Smooth estimates the SOC at each sample from the whole log, later samples
// included. An [Estimator] runs forward and the Rauch-Tung-Striebel recursion
// runs back, so a knee of the OCV reached late also fixes the SOC of the
// plateau before it. Nothing is carried back across a gap or a restart.
//
// Voltage, Residual and every flag but [battery.Ambiguous] are the forward pass's.
func Smooth(ctx context.Context, cell *Cell, samples []battery.Sample, config SmoothConfig) ([]battery.Estimate, error) {
	e, err := NewEstimator(cell, config.EstimatorConfig)
	if err != nil {
		return nil, err
	}
	if e.filter == nil {
		return nil, invalid("Method is %v, which is a baseline and cannot be smoothed", config.Method)
	}
	s := smoother{Estimator: e, samples: samples, estimates: make([]battery.Estimate, len(samples)), progress: config.Progress}
	blocks, err := s.forward(ctx)
	if err != nil {
		return nil, err
	}
	for _, b := range slices.Backward(blocks) {
		if err := s.backward(ctx, b); err != nil {
			return nil, err
		}
	}
	return s.estimates, nil
}

// smoother filters a log twice, the second time a block at a time from the
// last, so that its memory does not grow with the square of the states.
type smoother struct {
	*Estimator
	samples   []battery.Sample
	estimates []battery.Estimate
	progress  func(float64)

	recording []kalman.Observation[battery.Input]
	states    []kalman.Gaussian
}

// block is samples from to to-1, with the estimator's snapshot before them.
type block struct {
	from, to int
	snapshot []byte
}

// forwardShare is the part of the time that the first pass takes.
const forwardShare = 0.1

func (s *smoother) checkpoint(ctx context.Context, done float64) error {
	if s.progress != nil {
		s.progress(done)
	}
	if err := ctx.Err(); err != nil {
		return fmt.Errorf("ecm: %w", err)
	}
	return nil
}

// forward filters the log, and cuts it into blocks that hold no gap or restart.
func (s *smoother) forward(ctx context.Context) ([]block, error) {
	var blocks []block
	for i, sample := range s.samples {
		if i%smoothingBlock == 0 || sample.Time-s.clock.Time > s.limits.MaxGap || s.mustRestart() {
			if err := s.checkpoint(ctx, forwardShare*float64(i)/float64(len(s.samples))); err != nil {
				return nil, err
			}
			snapshot, err := s.MarshalBinary()
			if err != nil {
				return nil, err
			}
			blocks = append(blocks, block{from: i, snapshot: snapshot})
		}
		var err error
		if s.estimates[i], err = s.Update(sample); err != nil {
			return nil, err
		}
		blocks[len(blocks)-1].to = i + 1
	}
	return blocks, nil
}

// backward smooths one block. The block after it has been smoothed, and has
// left its first sample at the head of s.recording and s.states.
func (s *smoother) backward(ctx context.Context, b block) error {
	count, n := b.to-b.from, s.model.states
	for len(s.states) <= count {
		s.recording = append(s.recording, kalman.Observation[battery.Input]{})
		s.states = append(s.states, kalman.Gaussian{Mean: make([]float64, n), Covariance: make([]float64, n*n)})
	}
	s.recording[count], s.states[0], s.states[count] = s.recording[0], s.states[count], s.states[0]
	last := b.to - 1
	if b.to < len(s.samples) && s.estimates[b.to].Flags&discontinuity == 0 {
		last++
	}

	if err := s.UnmarshalBinary(b.snapshot); err != nil {
		return err
	}
	for k, sample := range s.samples[b.from:b.to] {
		before := s.clock.Time
		if _, err := s.Update(sample); err != nil {
			return err
		}
		in := battery.Input{Current: sample.Current, Temperature: s.clock.Temperature}
		s.recording[k] = kalman.Observation[battery.Input]{Elapsed: math.Max(0, sample.Time-before), Input: in}
		s.state(s.states[k].Mean, s.states[k].Covariance)
	}
	length := last - b.from + 1
	if err := kalman.SmoothBack(ctx, selfScheduled{s.model}, s.recording[:length], s.states[:length], kalman.SmoothConfig{}); err != nil {
		return fmt.Errorf("ecm: from %.10g s: %w", s.samples[b.from].Time, err)
	}
	undecided := s.estimates[last].Flags & battery.Ambiguous
	for k, state := range s.states[:count] {
		estimate := &s.estimates[b.from+k]
		estimate.SOC, estimate.SOCStd = s.model.reportedSOC(state.Mean[0], state.Covariance[0])
		estimate.Flags = estimate.Flags&^battery.Ambiguous | undecided
	}
	return s.checkpoint(ctx, 1-(1-forwardShare)*float64(b.from)/float64(len(s.samples)))
}

// selfScheduled steps as a model does that is scheduled at each filtered mean.
type selfScheduled struct{ *Model }

func (m selfScheduled) LinearizeStep(next, jacobian, x []float64, in battery.Input, dt float64) error {
	m.Schedule(x[0], dt)
	return m.Model.LinearizeStep(next, jacobian, x, in, dt)
}
