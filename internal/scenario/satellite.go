package scenario

import (
	"context"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
)

// SatelliteSOC is where the satellite profile starts.
const SatelliteSOC = 0.9

// Trial is a simulated cell, and the cell that the estimator takes it for.
type Trial struct {
	Name         string
	Truth, Model *ecm.Cell
}

// Trials returns the cell matched with itself; a mismatched cell, which has a fifth more
// resistance, a slow pair and a ripple on its OCV; and that again, with a model that admits to error.
func Trials(cell *ecm.Cell) ([]Trial, error) {
	p := cell.Parameters()
	p.ModelError = ecm.ModelError{}
	modest, err := ecm.NewCell(p)
	if err != nil {
		return nil, err
	}

	for i := range p.Resistance.Values {
		p.Resistance.Values[i] *= 1.2
	}
	series := cell.Circuit(0.5, battery.Input{}).Resistance
	p.Pairs = append(p.Pairs, ecm.Pair{
		Resistance: ecm.Table{Values: []float64{series / 3}}, TimeConstant: ecm.Table{Values: []float64{400}},
	})
	for i := range p.OCV.Values {
		knot := i % len(p.OCV.SOC)
		if p.OCV.Values[i] += 0.003 * math.Sin(4*math.Pi*p.OCV.SOC[knot]); knot > 0 {
			p.OCV.Values[i] = max(p.OCV.Values[i], p.OCV.Values[i-1]) // an OCV must not fall
		}
	}
	other, err := ecm.NewCell(p)
	return []Trial{{"matched", cell, cell}, {"mismatched", other, cell}, {"mismatched, admitted", other, modest}}, err
}

// Satellite returns the true log of the satellite profile, and the true SOC at each sample.
func Satellite(ctx context.Context, cell *ecm.Cell) (log []battery.Sample, socs []float64, err error) {
	simulator, err := ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: SatelliteSOC})
	if err != nil {
		return nil, nil, err
	}
	err = cycler.Run(ctx, simulator, cycler.Satellite(), cycler.Config{Capacity: cell.Capacity()}, func(row cycler.Row) error {
		log, socs = append(log, row.Logged()), append(socs, simulator.SOC())
		return nil
	})
	return log, socs, err
}

// Measure reads a log with 1 mV of noise, and 1 mA for every 1.6 Ah of the cell.
func Measure(log []battery.Sample, cell *ecm.Cell, seed int) ([]battery.Sample, error) {
	sensor, err := cycler.NewSensor(cycler.SensorConfig{Seed: uint64(seed), VoltageStd: 0.001, CurrentStd: cell.Capacity() / 1600})
	if err != nil {
		return nil, err
	}
	return sensor.ReadAll(log), nil
}
