package scenario

import (
	"context"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/p2d"
	"github.com/battery/battery/sei"
)

// How an ageing cell is logged.
const (
	AgeingPeriod       = 60    // s between samples
	AgeingVoltageNoise = 0.001 // V
	ageingCurrentNoise = 0.001 // of 1C
)

// AgeingMesh is three times as fine as an estimator's.
var AgeingMesh = p2d.Mesh{Negative: 18, Separator: 6, Positive: 18}

// Ageing is a cell on a cycler, whose SEI grows.
type Ageing struct {
	Cell      *p2d.Cell
	Guessed   *p2d.Cell // the same with a wrong rate of growth, for an estimator
	Simulator *p2d.Simulator
	Protocol  cycler.Protocol // of one cycle
	sensor    *cycler.Sensor
}

// NewAgeing returns a fresh, full cell. The guess is a factor on the law's true rate.
func NewAgeing(parameters p2d.Parameters, law sei.Law, guess float64) (a *Ageing, err error) {
	rest := cycler.Step{Duration: 600}
	a = &Ageing{Protocol: cycler.Protocol{
		{Drive: cycler.CRate(1), Until: cycler.Volts(parameters.MinVoltage)}, rest,
		{Steps: cycler.CCCV(cycler.CRate(0.5), parameters.MaxVoltage, cycler.CRate(0.05))}, rest,
	}}
	parameters.SEI.Law = law
	if a.Cell, err = p2d.NewCell(parameters); err != nil {
		return nil, err
	}
	parameters.SEI.Law = sei.Scaled{Law: law, Factor: guess}
	if a.Guessed, err = p2d.NewCell(parameters); err != nil {
		return nil, err
	}
	if a.Simulator, err = p2d.NewSimulator(a.Cell, p2d.SimulatorConfig{Mesh: AgeingMesh, SOC: 1}); err != nil {
		return nil, err
	}
	a.sensor, err = cycler.NewSensor(cycler.SensorConfig{Seed: 1, VoltageStd: AgeingVoltageNoise, CurrentStd: ageingCurrentNoise * parameters.NominalCapacity})
	return a, err
}

// Cycle runs one cycle, and returns the time of its end in s. It gives each noisy sample to observe, unless that is nil.
func (a *Ageing) Cycle(ctx context.Context, observe func(battery.Sample) error) (end float64, err error) {
	config := cycler.Config{Period: AgeingPeriod}
	if observe == nil {
		config.Period = math.Inf(1)
	}
	err = cycler.Run(ctx, a.Simulator, a.Protocol, config, func(row cycler.Row) error {
		if end = row.Time; observe == nil || row.First {
			return nil
		}
		return observe(a.sensor.Read(row.Logged()))
	})
	return end, err
}

// Capacity returns the true one, in Ah.
func (a *Ageing) Capacity() float64 { return a.Cell.Capacity(a.Simulator.Summary().LostLithium) }
