package main

import (
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/kalman"
)

// The textbook filter's noise is white, and the same round numbers for every cell.
const (
	textbookSOCNoise     = 1e-10 // variance per s
	textbookCircuitNoise = 1e-8  // the same for the pairs' voltages, in V², and the hysteresis
	textbookVoltageNoise = 1e-4  // V², of a measurement and of each other state at the start
)

// plainModel is what is left of an ecm.Model without its own noise.
type plainModel interface {
	kalman.Model[battery.Input]
	kalman.StepLinearizer[battery.Input]
	kalman.OutputLinearizer[battery.Input]
	kalman.Bounded
}

// textbookEKF is the baseline: an EKF on the circuit's states alone, with a fixed Q and R.
type textbookEKF struct {
	filter          *kalman.EKF[battery.Input]
	mean, variances []float64
	started         bool
	time            float64 // s, of the last sample
}

func newTextbookEKF(cell *ecm.Cell, g guess) battery.Estimator {
	model := must(ecm.NewModel(cell, ecm.ModelConfig{}))
	states, _ := model.Dims()
	e := &textbookEKF{mean: make([]float64, states), variances: slices.Repeat([]float64{textbookVoltageNoise}, states)}
	noise := slices.Repeat([]float64{textbookCircuitNoise}, states)
	e.mean[0], e.variances[0], noise[0] = g.soc, g.std*g.std, textbookSOCNoise
	if h := model.Layout().Hysteresis; h >= 0 {
		e.variances[h] = 1.0 / 3 // anywhere between the branches
	}
	e.filter = must(kalman.NewEKF[battery.Input](struct{ plainModel }{model}, kalman.Config{
		Mean: e.mean, Covariance: e.variances, ProcessNoiseRate: noise, MeasurementNoise: []float64{textbookVoltageNoise},
	}))
	return e
}

func (e *textbookEKF) Update(s battery.Sample) (battery.Estimate, error) {
	var dt float64
	if e.started {
		dt = s.Time - e.time
	}
	innovation, err := e.filter.Step([]float64{s.Voltage}, s.Input(), dt)
	if err != nil {
		return battery.Estimate{}, err
	}
	e.started, e.time = true, s.Time
	e.filter.State(e.mean, e.variances)
	return battery.Estimate{
		Time: s.Time, SOC: min(max(e.mean[0], 0), 1), SOCStd: math.Sqrt(e.variances[0]),
		Voltage: innovation.Predicted(0), Residual: innovation.Residual(0),
	}, nil
}
