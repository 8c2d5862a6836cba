package bench_test

import (
	"context"
	"encoding"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/kalman"
	"github.com/battery/battery/multiscale"
	"github.com/battery/battery/p2d"
)

var slowFilters = []multiscale.Filter{multiscale.NestedFilter, multiscale.DualFilter, multiscale.JointFilter}

func checked[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// satelliteLog is the satellite profile on a cell, a sample a second with 1 mV of noise.
func satelliteLog(cell cycler.Cell, capacity float64) []battery.Sample {
	log := checked(cycler.Collect(context.Background(), cell, cycler.Satellite(), cycler.Config{Capacity: capacity}))
	return checked(cycler.NewSensor(cycler.SensorConfig{VoltageStd: 0.001})).ReadAll(log)
}

// timeSamples makes one op a call of step, for each sample after the first in
// turn. At the log's end it restores the subject as it is now.
func timeSamples(b *testing.B, subject any, log []battery.Sample, step func(s battery.Sample, dt float64) error) {
	start := checked(subject.(encoding.BinaryMarshaler).MarshalBinary())
	b.ReportAllocs()
	b.ResetTimer()
	for i := range b.N {
		k := 1 + i%(len(log)-1)
		if k == 1 {
			checked(0, subject.(encoding.BinaryUnmarshaler).UnmarshalBinary(start))
		}
		if err := step(log[k], log[k].Time-log[k-1].Time); err != nil {
			b.Fatal(err)
		}
	}
}

// BenchmarkCapacity times a sample of multiscale.Estimator on satellite-nca.
func BenchmarkCapacity(b *testing.B) {
	cell := checked(ecm.Builtin("satellite-nca"))
	log := satelliteLog(checked(ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: 0.9})), cell.Capacity())
	for _, filter := range slowFilters {
		b.Run(filter.String(), func(b *testing.B) {
			e := checked(multiscale.NewEstimator(cell, multiscale.EstimatorConfig{Filter: filter}))
			for _, s := range log[:100] {
				checked(e.Update(s))
			}
			timeSamples(b, e, log[99:], func(s battery.Sample, _ float64) error {
				_, err := e.Update(s)
				return err
			})
		})
	}
}

// BenchmarkParametersCircuit times a step of the bare filters on satellite-nca, with capacity and resistance trailing.
func BenchmarkParametersCircuit(b *testing.B) {
	cell := checked(ecm.Builtin("satellite-nca"))
	log := satelliteLog(checked(ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: 0.9})), cell.Capacity())
	model := checked(ecm.NewModel(cell, ecm.ModelConfig{Capacity: true, Resistance: true}))
	n, _ := model.Dims()
	config := kalman.Config{Mean: make([]float64, n), Covariance: make([]float64, n)}
	checked(0, model.Start(config.Mean, config.Covariance, 0.9, 0.01, battery.Input{}))
	timeSlowFilters(b, model, config, model.Layout().Trailing, log)
}

// BenchmarkParametersP2D is the same on chen2020, with lost lithium and film resistance trailing.
func BenchmarkParametersP2D(b *testing.B) {
	cell := checked(p2d.Builtin("chen2020"))
	simulator := checked(p2d.NewSimulator(cell, p2d.SimulatorConfig{SOC: 0.9}))
	log := satelliteLog(simulator, simulator.NominalCapacity())
	model := checked(p2d.NewModel(cell, p2d.ModelConfig{LostLithium: true, FilmResistance: true}))
	n, _ := model.Dims()
	config := kalman.Config{Mean: make([]float64, n), Covariance: make([]float64, n*n)}
	checked(0, model.Start(config.Mean, config.Covariance, 0.9, 0.01, battery.Input{}))
	timeSlowFilters(b, model, config, model.Layout().Trailing, log)
}

func timeSlowFilters(b *testing.B, model kalman.Model[battery.Input], config kalman.Config, split int, log []battery.Sample) {
	for _, kind := range slowFilters {
		b.Run(kind.String(), func(b *testing.B) {
			var filter kalman.Filter[battery.Input]
			switch kind {
			case multiscale.NestedFilter:
				filter = checked(multiscale.NewNested(model, multiscale.NestedConfig{Config: config, Split: split}))
			case multiscale.DualFilter:
				filter = checked(kalman.NewDual(model, kalman.DualConfig{Config: config, Split: split}))
			default:
				filter = checked(kalman.NewEKF(model, config))
			}
			y := make([]float64, 1)
			timeSamples(b, filter, log, func(s battery.Sample, dt float64) error {
				y[0] = s.Voltage
				_, err := filter.Step(y, s.Input(), dt)
				return err
			})
		})
	}
}
