package main

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/p2d"
)

var (
	minutes     = quantity{"minutes", nearZero}
	lowestAnode = quantity{"lowest-anode-mV", high} // the true one
	finalSOC    = quantity{"final-soc", shown}
)

// plainRates are those of the CC-CV charges to compare with: the guided one's cap, and the fastest as safe as it.
var plainRates = []float64{2, 0.65}

func plainCharge(rate float64) string { return fmt.Sprintf("fast-charge/cccv-%gC", rate) }

// addFastCharge charges a finely simulated cell under the observer, as examples/fastcharge does, and by CC-CV to the same SOC.
func addFastCharge(g *group, in *inputs) {
	newCell := func() (*p2d.Cell, *p2d.Simulator) {
		cell, mesh := in.physicalCell("chen2020"), p2d.Mesh{Negative: 20, Separator: 6, Positive: 20, Shells: 20}
		return cell, must(p2d.NewSimulator(cell, p2d.SimulatorConfig{Mesh: mesh, Particle: p2d.Fickian, SOC: 0.1}))
	}
	guided := g.add(&scoreCase{
		name: "fast-charge/guided", limits: []limit{atLeast(lowestAnode, 0), atLeast(finalSOC, 0.75)},
		score: func() (figures, []track) { return chargeGuided(newCell()) },
	})
	for _, rate := range plainRates {
		g.add(&scoreCase{name: plainCharge(rate), needs: []*scoreCase{guided}, score: func() (figures, []track) {
			cell, simulator := newCell()
			return chargePlainly(cell, simulator, rate, guided.row.figures.get(finalSOC)), nil
		}})
	}
}

// chargeGuided asks each second for the current that keeps the anode a deviation above 0 V, until the estimate reaches SOC 0.8.
func chargeGuided(cell *p2d.Cell, simulator *p2d.Simulator) (figures, []track) {
	capacity, observer := simulator.NominalCapacity(), must(p2d.NewObserver(cell, p2d.ObserverConfig{}))
	sensor := must(cycler.NewSensor(cycler.SensorConfig{Seed: 1, VoltageStd: 1e-3, CurrentStd: 1e-3 * capacity, TemperatureStd: 0.1}))
	var errors tally
	var t track
	for in, dt, lowest := (battery.Input{}), 0.0, math.Inf(1); ; dt = 1 {
		sample := sensor.Read(must(simulator.Step(in, dt)))
		estimate, truth := must(observer.Update(sample)), simulator.Summary()
		errors.add(100*(estimate.SOC-truth.SOC), 100*estimate.SOCStd)
		t, lowest = append(t, socPoint(sample, truth.SOC, estimate)), min(lowest, 1000*truth.AnodePotential)
		in.Current = must(observer.ChargeCurrent(p2d.LimitConfig{Duration: 5, Deviations: 1, MaxCurrent: 2 * capacity}))
		if estimate.SOC >= 0.8 || !(-in.Current >= capacity/50) {
			return errors.figures(errors.rms(), figure{minutes, sample.Time / 60}, figure{lowestAnode, lowest}, figure{finalSOC, truth.SOC}), []track{t}
		}
	}
}

// chargePlainly charges by CC-CV at a C-rate, up to a true SOC.
func chargePlainly(cell *p2d.Cell, simulator *p2d.Simulator, rate, soc float64) figures {
	reached, end, lowest := errors.New("the SOC is reached"), 0.0, math.Inf(1)
	protocol := cycler.CCCV(cycler.CRate(rate), cell.Parameters().MaxVoltage, cycler.CRate(0.01))
	err := cycler.Run(context.Background(), simulator, protocol, cycler.Config{Period: 4 / rate}, func(row cycler.Row) error {
		if end, lowest = row.Time, min(lowest, 1000*simulator.AnodePotential()); simulator.SOC() >= soc {
			return reached
		}
		return nil
	})
	if !errors.Is(err, reached) {
		check(err)
	}
	return figures{{minutes, end / 60}, {lowestAnode, lowest}}
}
