package ecm

import (
	"context"
	"fmt"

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

// Smooth estimates the SOC at each sample from the whole log, later samples
// included. An [Estimator] runs forward and the Rauch-Tung-Striebel recursion
// runs back, so a knee of the OCV reached late also fixes the SOC of the
// plateau before it. Nothing is carried back across a gap, or a restart that
// overturns a settled estimate.
//
// Voltage, Residual and every flag but [battery.Ambiguous] are the forward pass's.
func Smooth(ctx context.Context, cell *Cell, samples []battery.Sample, config SmoothConfig) ([]battery.Estimate, error) {
	e, err := NewEstimator(cell, config.EstimatorConfig)
	if err != nil {
		return nil, err
	}
	if e.method.isBaseline() {
		return nil, invalid("Method is %v, which is a baseline and cannot be smoothed", config.Method)
	}
	if config.Progress == nil {
		config.Progress = func(float64) {}
	}
	backward, err := NewModel(cell, ModelConfig{Offset: true, Resistance: true, CurrentBias: true, ModelError: config.ModelError})
	if err != nil {
		return nil, err
	}
	var (
		n, bias    = e.model.states, e.model.layout.CurrentBias
		mean, p    = make([]float64, n), make([]float64, n*n)
		estimates  = make([]battery.Estimate, len(samples))
		stretch    = stretch{model: counter{backward}}
		start, end int // of the stretch, in samples
	)
	for ; end < len(samples); end++ {
		if end%4096 == 0 {
			if err := ctx.Err(); err != nil {
				return nil, fmt.Errorf("ecm: %w", err)
			}
			config.Progress(float64(end) / float64(len(samples)))
		}
		sample, capacity := samples[end], e.model.capacity
		e.moved = 0
		if estimates[end], err = e.Update(sample); err != nil {
			return nil, err
		}
		// A restart before any SOC was settled on corrects the search, and tells of no other cell.
		if flags := estimates[end].Flags; flags.Has(battery.Gap) || flags.Has(battery.Restarted) && !estimates[max(0, end-1)].Flags.Has(battery.Ambiguous) {
			if err := stretch.smooth(ctx, estimates[start:end]); err != nil {
				return nil, err
			}
			start = end
		}
		e.state(mean, p)
		stretch.add(reading{sample.Input(), e.core.Idle, capacity, e.moved, e.core.Life.SOCVariance}, sample.Time-samples[max(0, end-1)].Time, [6]float64{mean[0], mean[bias], p[0], p[bias], p[bias], p[bias*(n+1)]})
	}
	if err := stretch.smooth(ctx, estimates[start:end]); err != nil {
		return nil, err
	}
	config.Progress(1)
	return estimates, nil
}

// stretch holds the filtered beliefs since the last discontinuity.
type stretch struct {
	model     counter
	recording []kalman.Observation[reading]
	states    []kalman.Gaussian
}

// add takes a step, and the mean and then the covariance after it.
func (s *stretch) add(in reading, dt float64, belief [6]float64) {
	s.recording = append(s.recording, kalman.Observation[reading]{Elapsed: dt, Input: in})
	s.states = append(s.states, kalman.Gaussian{Mean: belief[:2], Covariance: belief[2:]})
}

// smooth rewrites the stretch's estimates, and empties it.
func (s *stretch) smooth(ctx context.Context, estimates []battery.Estimate) error {
	if err := kalman.SmoothBack(ctx, s.model, s.recording, s.states, kalman.SmoothConfig{}); err != nil {
		return fmt.Errorf("ecm: %w", err)
	}
	for k, state := range s.states {
		e := &estimates[k]
		e.SOC, e.SOCStd = s.model.circuit.reportedSOC(state.Mean[0], state.Covariance[0]+s.recording[k].Input.ageVariance)
		e.Flags = e.Flags&^battery.Ambiguous | estimates[len(estimates)-1].Flags&battery.Ambiguous
	}
	s.recording, s.states = s.recording[:0], s.states[:0]
	return nil
}

// reading is an input, with what the forward pass knew at it.
type reading struct {
	battery.Input
	idle, capacity     float64 // s for which the current has read 0, and Ah
	moved, ageVariance float64 // what a new age did to the SOC, and what its doubt adds to the variance
}

// counter is the part of a model that counts charge: the SOC and the current
// sensor's bias, which no other state drives. Only these are smoothed. Run
// backwards, the pairs' decay would magnify every shift in a mixture's weights.
type counter struct{ circuit *Model }

func (counter) Dims() (states, outputs int) { return 2, 1 }

func (c counter) Step(next, x []float64, in reading, dt float64) error {
	var jacobian [4]float64
	return c.LinearizeStep(next, jacobian[:], x, in, dt)
}

func (c counter) LinearizeStep(next, jacobian, x []float64, in reading, dt float64) error {
	c.circuit.Prepare(Conditions{Idle: in.idle})
	sensed := c.circuit.sensed()
	perAmpere := c.circuit.socPerAmpere(in.capacity, in.Current, dt)
	next[0], next[1] = x[0]-perAmpere*(in.Current-sensed*x[1])+in.moved, x[1]
	jacobian[0], jacobian[1], jacobian[2], jacobian[3] = 1, sensed*perAmpere, 0, 1
	return nil
}

func (counter) Output(y, x []float64, _ reading) error {
	y[0] = x[0]
	return nil
}

func (c counter) AddProcessNoise(q, _ []float64, in reading, dt float64) {
	c.circuit.Prepare(Conditions{Idle: in.idle})
	c.circuit.capacity = in.capacity
	q[0] += c.circuit.countingVariance(in.Input, dt)
	q[3] += c.circuit.biasDrift(dt)
}

func (c counter) Bounds(lower, upper []float64) { lower[0], upper[0] = c.circuit.cell.socRange() }
