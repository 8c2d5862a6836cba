package papers

import (
	"context"
	"fmt"
	"math"
	"sync"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/kalman"
	"github.com/battery/battery/p2d"
)

// Sections 2.2, 2.3 and 4.5 of Oehler, Nürnberger, Sturm and Jossen, "Embedded real-time state observer
// implementation for lithium-ion cells using an electrochemical model and extended Kalman filter".

// oehlerModel is a p2d.Model with the paper's noise in place of its own.
type oehlerModel struct {
	*p2d.Model
	parameters p2d.Parameters
	own        []float64 // the model's own process noise
}

// AddProcessNoise adds a diagonal matrix, with equation 5 for the particles' mean
// concentrations. The paper does not print its other entries, so they are the model's own.
func (m *oehlerModel) AddProcessNoise(q, x []float64, in battery.Input, dt float64) {
	const faraday = 96485.33212 // C/mol
	n, layout, p := len(x), m.Layout(), &m.parameters
	clear(m.own)
	m.Model.AddProcessNoise(m.own, x, in, dt)
	factor := 1.0 / 15
	if math.Abs(in.Current) < 0.1*p.NominalCapacity {
		factor = 3
	}
	std := factor * 3 * dt * in.Current / (p.Negative.Material.Radius * faraday) // mol/m³
	for i := layout.Negative; i < n; i += 2 {
		most := p.Negative.Material.MaxConcentration
		if i >= layout.Positive {
			most = p.Positive.Material.MaxConcentration
		}
		m.own[i*(n+1)] = std * std / (most * most)
	}
	for i := range n {
		q[i*(n+1)] += m.own[i*(n+1)]
	}
}

// AddMeasurementNoise adds the paper's r, in V².
func (*oehlerModel) AddMeasurementNoise(r, _ []float64, _ battery.Input) { r[0] += 1e-4 }

// anodeFilter takes the next sample and the time since the last. It returns the anode's potential in V.
type anodeFilter func(s battery.Sample, dt float64) (potential float64, err error)

// newAnodeEKF returns an EKF on the cell's model, with the paper's noise or the model's own. It believes the cell empty.
func newAnodeEKF(cell *p2d.Cell, papersNoise bool, iterations int) (anodeFilter, error) {
	model, err := p2d.NewModel(cell, p2d.ModelConfig{ModelError: p2d.ModelError{Noise: 1e-3}})
	if err != nil {
		return nil, err
	}
	n, _ := model.Dims()
	start := kalman.Config{Mean: make([]float64, n), Covariance: make([]float64, n*n), Iterations: iterations}
	if err := model.Start(start.Mean, start.Covariance, 0, 0.3, battery.Input{}); err != nil {
		return nil, err
	}
	var filtered kalman.Model[battery.Input] = model
	if papersNoise {
		filtered = &oehlerModel{model, cell.Parameters(), make([]float64, n*n)}
	}
	filter, err := kalman.NewEKF(filtered, start)
	return func(s battery.Sample, dt float64) (potential float64, err error) {
		if _, err := filter.Step([]float64{s.Voltage}, s.Input(), dt); err != nil {
			return 0, err
		}
		filter.State(start.Mean, nil)
		summary, err := model.Summary(start.Mean, s.Input())
		return summary.AnodePotential, err
	}, err
}

func newAnodeObserver(cell *p2d.Cell) (anodeFilter, error) {
	observer, err := p2d.NewObserver(cell, p2d.ObserverConfig{Quartic: true, SOCStd: 0.3, ModelError: p2d.ModelError{Noise: 1e-3}})
	return func(s battery.Sample, _ float64) (potential float64, err error) {
		_, err = observer.Update(s)
		potential, _ = observer.AnodePotential()
		return potential, err
	}, err
}

// charge is a simulated CC-CV charge of the paper's cell from empty, with a row a second.
type charge struct {
	cell   *p2d.Cell
	log    []battery.Sample
	anodes []float64 // V
}

func newCharge(rate float64, mesh p2d.Mesh) (c charge, err error) {
	if c.cell, err = p2d.Builtin("mj1"); err != nil {
		return c, err
	}
	simulator, err := p2d.NewSimulator(c.cell, p2d.SimulatorConfig{Mesh: mesh})
	if err != nil {
		return c, err
	}
	protocol := cycler.CCCV(cycler.CRate(-rate), 4.2, cycler.CRate(0.01))
	err = cycler.Run(context.Background(), simulator, protocol, cycler.Config{}, func(row cycler.Row) error {
		c.log, c.anodes = append(c.log, row.Logged()), append(c.anodes, simulator.AnodePotential())
		return nil
	})
	return c, err
}

var oehlerRates = []float64{0.5, 1, 2} // C

// follow starts a filter 200 s into the charge, on voltages with 1 mV of noise. The
// trace is in mV, and its time is counted from that start.
func (c charge) follow(filter anodeFilter) (trace Trace, err error) {
	const late = 200
	sensor, err := cycler.NewSensor(cycler.SensorConfig{VoltageStd: 1e-3})
	if err != nil {
		return nil, err
	}
	for i := late; i < len(c.log); i++ {
		potential, err := filter(sensor.Read(c.log[i]), c.log[i].Time-c.log[i-1].Time)
		if err != nil {
			return nil, err
		}
		trace = append(trace, Point{c.log[i].Time - late, 1000 * potential, 0, 1000 * c.anodes[i]})
	}
	return trace, nil
}

func oehlerNoiseStudy() Study {
	s := Study{Name: "oehler-noise", Title: "Oehler et al.: the anode's potential during a CC-CV charge, by the rule for the noise", Unit: "mV", From: 400, Tolerance: 2}
	for _, rate := range oehlerRates {
		test := sync.OnceValues(func() (charge, error) { return newCharge(rate, p2d.Mesh{}) })
		add := func(name string, newFilter func(*p2d.Cell) (anodeFilter, error)) {
			s.Trials = append(s.Trials, seeded(fmt.Sprintf("%gC/%s", rate, name), 1, func(context.Context, int) (Trace, error) {
				c, err := test()
				if err != nil {
					return nil, err
				}
				filter, err := newFilter(c.cell)
				if err != nil {
					return nil, err
				}
				return c.follow(filter)
			}))
		}
		add("paper-noise", func(cell *p2d.Cell) (anodeFilter, error) { return newAnodeEKF(cell, true, 1) })
		add("paper-noise-iterated", func(cell *p2d.Cell) (anodeFilter, error) { return newAnodeEKF(cell, true, 10) })
		add("model-noise-iterated", func(cell *p2d.Cell) (anodeFilter, error) { return newAnodeEKF(cell, false, 10) })
		add("observer", newAnodeObserver)
	}
	return s
}

// oehlerMeshStudy is the paper's Figure 2. It compares the rows that both meshes have at the same time.
func oehlerMeshStudy() Study {
	s := Study{Name: "oehler-mesh", Title: "Oehler et al.: the voltage during a CC-CV charge, against a mesh of 10-5-10", Unit: "ppm"}
	for _, rate := range oehlerRates {
		reference := sync.OnceValues(func() (charge, error) { return newCharge(rate, p2d.Mesh{Negative: 10, Separator: 5, Positive: 10}) })
		for _, size := range [][3]int{{3, 2, 3}, {4, 2, 4}, {5, 2, 5}, {5, 3, 5}, {5, 2, 6}, {6, 2, 6}, {8, 3, 8}} {
			s.Trials = append(s.Trials, seeded(fmt.Sprintf("%gC/%d-%d-%d", rate, size[0], size[1], size[2]), 1, func(context.Context, int) (trace Trace, err error) {
				fine, err := reference()
				if err != nil {
					return nil, err
				}
				coarse, err := newCharge(rate, p2d.Mesh{Negative: size[0], Separator: size[1], Positive: size[2]})
				for i := range min(len(coarse.log), len(fine.log)) {
					trace = append(trace, Point{Time: fine.log[i].Time, Estimate: 1e6 * (coarse.log[i].Voltage/fine.log[i].Voltage - 1)})
				}
				return trace, err
			}))
		}
	}
	return s
}
