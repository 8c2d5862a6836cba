package field

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/numeric"
	"github.com/battery/battery/multiscale"
	"github.com/battery/battery/p2d"
	"github.com/battery/battery/sei"
)

// Subject is one estimator on one cell.
type Subject struct {
	Cell, Estimator string

	flat     bool                                         // the cell has a plateau
	capacity float64                                      // Ah
	simulate func(soc, health float64) (simulator, error) // a cell with this share of its capacity
	new      func(v variant, soc, std float64) (core.Estimator, error)
}

type simulator interface {
	Step(in battery.Input, dt float64) (battery.Sample, error)
	SOC() float64
}

// variant is the cell as its estimator has been given it.
type variant struct {
	capacity, resistance float64 // factors
	otherType            bool
}

var asFitted = variant{capacity: 1, resistance: 1}

// Subjects returns every estimator, on an LFP cell and on a sloping one.
func Subjects() (subjects []Subject) {
	for _, flat := range []bool{true, false} {
		subjects = append(append(subjects, circuitSubjects(flat)...), p2dSubjects(flat)...)
	}
	return subjects
}

func cellName(flat bool) string {
	if flat {
		return "lfp"
	}
	return "sloping"
}

// circuit returns a built-in cell with the default model error.
func circuit(flat bool, v variant) *ecm.Cell {
	cells := [...]ecm.Parameters{must(ecm.Builtin("aircraft-lfp")).Parameters(), must(ecm.Builtin("satellite-nca")).Parameters()}
	p, other := cells[0], cells[1]
	if !flat {
		p, other = other, p
		p.ModelError = ecm.ModelError{}
	}
	if p.Capacity *= v.capacity; v.otherType {
		p.OCV, p.MinVoltage, p.MaxVoltage = other.OCV, other.MinVoltage, other.MaxVoltage
	}
	for _, pair := range append(p.Pairs, ecm.Pair{Resistance: p.Resistance}) {
		for i := range pair.Resistance.Values {
			pair.Resistance.Values[i] *= v.resistance
		}
	}
	return must(ecm.NewCell(p))
}

// circuitSubjects simulate a cell with a tenth more resistance than its model. The limits on the
// deviations are those of a cell whose capacity is known.
func circuitSubjects(flat bool) []Subject {
	subject := func(name string, make func(cell *ecm.Cell, soc, std, capacity float64) (core.Estimator, error)) Subject {
		return Subject{
			Cell: cellName(flat), Estimator: name, flat: flat, capacity: circuit(flat, asFitted).Capacity(),
			simulate: func(soc, health float64) (simulator, error) {
				return ecm.NewSimulator(circuit(flat, variant{capacity: health, resistance: 1.1}), ecm.SimulatorConfig{SOC: soc})
			},
			new: func(v variant, soc, std float64) (core.Estimator, error) {
				cell, known := circuit(flat, v), 0.0
				if v.capacity == 1 {
					known = cell.Capacity()
				}
				return make(cell, soc, std, known)
			},
		}
	}
	return []Subject{
		subject("mixture", func(cell *ecm.Cell, soc, std, capacity float64) (core.Estimator, error) {
			return ecm.NewEstimator(cell, ecm.EstimatorConfig{SOC: soc, SOCStd: std, Capacity: capacity})
		}),
		subject("bank", func(cell *ecm.Cell, soc, std, capacity float64) (core.Estimator, error) {
			bank := must(ecm.NewBank(cell, ecm.BankConfig{}))
			index, err := bank.Add(ecm.BankCellConfig{SOC: soc, SOCStd: std, Capacity: capacity})
			return bank.Cell(index), err
		}),
		subject("multiscale", func(cell *ecm.Cell, soc, std, _ float64) (core.Estimator, error) {
			return multiscale.NewEstimator(cell, multiscale.EstimatorConfig{SOC: soc, SOCStd: std})
		}),
	}
}

// porous returns chen2020 with a slowly growing SEI. The flat cell has a positive
// electrode of LFP, with the potential that Afshar, Morris and Khajepour (2017) fitted.
func porous(flat bool, v variant) (*p2d.Cell, error) {
	p := must(p2d.Builtin("chen2020")).Parameters()
	p.SEI.Law = sei.SolventDiffusion{Diffusivity: 2.5e-22}
	if flat != v.otherType {
		lfp := &p.Positive.Material
		lfp.OCP = func(x float64) float64 { return 3.4077 - 0.020269*x + 0.5*math.Exp(-150*x) - 0.9*math.Exp(-30*(1-x)) }
		lfp.MaxConcentration *= (lfp.Empty - lfp.Full) / (0.9 - 0.005)
		lfp.Empty, lfp.Full, lfp.Radius = 0.9, 0.005, 1e-6
		p.Positive.Conductivity, p.MinVoltage, p.MaxVoltage = 10, 2, 3.65
	}
	p.Area, p.NominalCapacity, p.ExternalResistance = v.capacity*p.Area, v.capacity*p.NominalCapacity, 0.001*v.resistance
	if v.resistance > 100 {
		p.ExternalResistance = 30
	}
	return p2d.NewCell(p)
}

// p2dSubjects simulate a cell on a finer mesh than its model's, with the same particles
// and a tenth more at its contacts.
func p2dSubjects(flat bool) []Subject {
	truth := must(porous(flat, variant{capacity: 1, resistance: 1.1}))
	subject := func(name string, particle p2d.Particle, make func(cell *p2d.Cell, soc, std float64) (core.Estimator, error)) Subject {
		return Subject{
			Cell: cellName(flat), Estimator: name, flat: flat, capacity: truth.Capacity(0),
			simulate: func(soc, health float64) (simulator, error) {
				lost := numeric.Root(func(lost float64) float64 { return health - truth.Capacity(lost)/truth.Capacity(0) }, 0, 2, 1e-6)
				return p2d.NewSimulator(truth, p2d.SimulatorConfig{SOC: soc, LostLithium: lost, Particle: particle, Mesh: p2d.Mesh{Negative: 8, Separator: 3, Positive: 8}})
			},
			new: func(v variant, soc, std float64) (core.Estimator, error) {
				cell, err := porous(flat, v)
				if err != nil {
					return nil, err
				}
				return make(cell, soc, std)
			},
		}
	}
	return []Subject{
		subject("observer", p2d.Modal, func(cell *p2d.Cell, soc, std float64) (core.Estimator, error) {
			return p2d.NewObserver(cell, p2d.ObserverConfig{SOC: soc, SOCStd: std})
		}),
		subject("ageing", p2d.Quartic, func(cell *p2d.Cell, soc, std float64) (core.Estimator, error) {
			return multiscale.NewAgeingEstimator(cell, multiscale.AgeingConfig{SOC: soc, SOCStd: std})
		}),
	}
}
