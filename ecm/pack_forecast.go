package ecm

import (
	"math"

	"github.com/battery/battery"
)

// PackLimits are the largest loads that a string can hold, with the cells that set them.
type PackLimits struct {
	Limits                    // the powers are the whole string's
	DischargeCell, ChargeCell int
}

// Limits is [Estimator.Limits] for the string. The configuration's voltages and SOCs are one
// cell's. A power is that which the limiting current gives at the worst instant, and so errs on the safe side.
func (p *Pack) Limits(config LimitConfig) (PackLimits, error) {
	outlooks, err := p.outlooks()
	if err != nil {
		return PackLimits{}, err
	}
	if err := config.complete(outlooks[0].model.cell); err != nil {
		return PackLimits{}, err
	}
	l := PackLimits{Limits: Limits{DischargeCurrent: math.Inf(1), ChargeCurrent: math.Inf(-1)}}
	for i, e := range p.cells {
		own, err := e.Limits(config)
		if err != nil {
			return PackLimits{}, err
		}
		if own.DischargeCurrent < l.DischargeCurrent {
			l.DischargeCurrent, l.DischargeCell = own.DischargeCurrent, i
		}
		if own.ChargeCurrent > l.ChargeCurrent {
			l.ChargeCurrent, l.ChargeCell = own.ChargeCurrent, i
		}
	}
	for _, o := range outlooks {
		l.DischargePower += l.DischargeCurrent * o.lowestVoltage(l.DischargeCurrent, config)
		l.ChargePower += l.ChargeCurrent * o.lowestVoltage(l.ChargeCurrent, config)
	}
	return l, nil
}

// lowestVoltage returns the least of a cell under a current, less any margin.
func (o *outlook) lowestVoltage(current float64, c LimitConfig) float64 {
	f := o.forecast(o.mean, c.Deviations)
	voltage, margin := f.try(current, current, 0)
	lowest := voltage - margin
	for range limitSteps {
		voltage, margin = f.try(current, current, c.Duration/limitSteps)
		f.accept()
		lowest = min(lowest, voltage-margin)
	}
	return max(0, lowest)
}

// Energy is [Estimator.Energy] for the string, whose discharge ends with that of its first cell.
// The configuration's voltage and SOC are one cell's.
func (p *Pack) Energy(config EnergyConfig) (energy, std float64, err error) {
	outlooks, err := p.outlooks()
	if err != nil {
		return 0, 0, err
	}
	if err := config.complete(outlooks[0]); err != nil {
		return 0, 0, err
	}
	charge, first := math.Inf(1), outlooks[0]
	for _, o := range outlooks {
		if own := o.discharge(o.mean, config).charge; own < charge {
			charge, first = own, o
		}
	}
	var voltage float64
	for _, o := range outlooks {
		energy += o.discharge(o.mean, EnergyConfig{config.Current, config.MinVoltage, o.mean[0] - charge/o.capacity}).energy
		open, _ := coreModel{o.model}.OCV(o.mean[0]-charge/o.capacity/2, o.temperature)
		voltage += open
	}
	// Every cell gives what the first lets through. Another may turn out to be the first.
	_, std, err = first.energy(config)
	return energy, max(float64(len(outlooks))*std, voltage*p.Series().ChargeStd), err
}

func (p *Pack) outlooks() (all []*outlook, err error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	all = make([]*outlook, len(p.cells))
	for i, e := range p.cells {
		if all[i], err = e.outlook(); err != nil {
			return nil, ofCell(err, i)
		}
	}
	return all, nil
}

var (
	_ battery.Rester = (*Pack)(nil)
	_ battery.Clock  = (*Pack)(nil)
)
