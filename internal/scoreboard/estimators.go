package main

import (
	"context"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/multiscale"
)

// guess is of the first SOC. The zero value is none.
type guess struct{ soc, std float64 }

// socEstimator is a way to find the SOC at each sample of a log, with default settings.
type socEstimator struct {
	name     string
	title    string // in the docs
	estimate func(*ecm.Cell, guess, []battery.Sample) []battery.Estimate
}

var (
	mixture  = byMethod(ecm.Mixture, "`ecm.Estimator`")
	ekf      = byMethod(ecm.EKF, "its method `EKF`")
	ukf      = byMethod(ecm.UKF, "its method `UKF`")
	counting = byMethod(ecm.Counting, "its method `Counting`")
	textbook = online("textbook", "a textbook EKF", newTextbookEKF)
	bank     = online("bank", "`ecm.Bank`", newBankOfOne)

	// toldNew is the default estimator of a cell that is known to have its type's capacity.
	toldNew = online("new", "the same, told that the cell is new", func(cell *ecm.Cell, g guess) battery.Estimator {
		return must(ecm.NewEstimator(cell, ecm.EstimatorConfig{SOC: g.soc, SOCStd: g.std, Capacity: cell.Capacity()}))
	})

	withCapacity = online("multiscale", "`multiscale.Estimator`", func(cell *ecm.Cell, g guess) battery.Estimator {
		return must(multiscale.NewEstimator(cell, multiscale.EstimatorConfig{SOC: g.soc, SOCStd: g.std}))
	})
	smoother = socEstimator{"smooth", "`ecm.Smooth`", func(cell *ecm.Cell, g guess, log []battery.Sample) []battery.Estimate {
		config := ecm.SmoothConfig{EstimatorConfig: ecm.EstimatorConfig{SOC: g.soc, SOCStd: g.std}}
		return must(ecm.Smooth(context.Background(), cell, log, config))
	}}

	socFilters = []socEstimator{mixture, ekf, ukf, bank, withCapacity, textbook}
)

// online makes a socEstimator of one that takes a sample at a time.
func online(name, title string, start func(*ecm.Cell, guess) battery.Estimator) socEstimator {
	return socEstimator{name, title, func(cell *ecm.Cell, g guess, log []battery.Sample) []battery.Estimate {
		e, estimates := start(cell, g), make([]battery.Estimate, len(log))
		for i, s := range log {
			estimates[i] = must(e.Update(s))
		}
		return estimates
	}}
}

func byMethod(method ecm.Method, title string) socEstimator {
	return online(method.String(), title, func(cell *ecm.Cell, g guess) battery.Estimator {
		return must(ecm.NewEstimator(cell, ecm.EstimatorConfig{Method: method, SOC: g.soc, SOCStd: g.std}))
	})
}

func newBankOfOne(cell *ecm.Cell, g guess) battery.Estimator {
	b := must(ecm.NewBank(cell, ecm.BankConfig{}))
	return b.Cell(must(b.Add(ecm.BankCellConfig{SOC: g.soc, SOCStd: g.std})))
}
