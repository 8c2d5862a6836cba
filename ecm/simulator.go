package ecm

import (
	"fmt"
	"math"

	"github.com/battery/battery"
)

// SimulatorConfig gives the state in which a [Simulator] starts, at rest.
type SimulatorConfig struct {
	SOC         float64 // from 0 to 1
	Hysteresis  float64 // from -1 (after a discharge) to +1 (after a charge)
	Temperature float64 // K, until an input gives another; 0 means 25 °C
}

// Simulator is a cell driven by current, for package cycler or a loop of your own.
type Simulator struct {
	model     *Model
	now, next simulated
	tried     bool
	scratch   []float64
}

type simulated struct {
	x                 []float64
	time, temperature float64
}

const (
	// maxSubstep is the SOC after which a long step reads the tables again.
	maxSubstep = 0.002
	// overrun is how far past its range a simulated SOC may go, so that a
	// voltage cut-off just beyond the OCV table can still be reached.
	overrun = 0.1
)

// NewSimulator returns a simulator of cell at time 0.
func NewSimulator(cell *Cell, config SimulatorConfig) (*Simulator, error) {
	model, err := NewModel(cell, ModelConfig{})
	if err != nil {
		return nil, err
	}
	if !(config.SOC >= 0 && config.SOC <= 1) {
		return nil, invalid("SOC is %g, want 0 to 1", config.SOC)
	}
	if !(math.Abs(config.Hysteresis) <= 1) {
		return nil, invalid("Hysteresis is %g, want -1 to 1", config.Hysteresis)
	}
	if err := (battery.Input{Temperature: config.Temperature}).Validate(); err != nil {
		return nil, fmt.Errorf("ecm: %w: Temperature: %w", battery.ErrConfig, err)
	}
	n := model.states
	s := &Simulator{model: model, scratch: make([]float64, n)}
	s.now = simulated{x: make([]float64, n), temperature: orRoom(config.Temperature)}
	s.next.x = make([]float64, n)
	s.now.x[0] = config.SOC
	setOptional(s.now.x, model.layout.Hysteresis, config.Hysteresis)
	return s, nil
}

// NominalCapacity returns the cell's capacity in Ah, by which package cycler reads C-rates.
func (s *Simulator) NominalCapacity() float64 { return s.model.capacity }

// SOC returns the true state of charge.
func (s *Simulator) SOC() float64 { return s.now.x[0] }

// Step advances the cell by dt seconds of constant input and returns the sample at the end.
func (s *Simulator) Step(in battery.Input, dt float64) (battery.Sample, error) {
	sample, err := s.Try(in, dt)
	s.Accept()
	return sample, err
}

// Try is Step without moving the cell. Going more than 0.1 of SOC past empty
// or full is an error that matches [battery.ErrInfeasible].
func (s *Simulator) Try(in battery.Input, dt float64) (battery.Sample, error) {
	s.tried = false
	if in.Temperature == 0 {
		in.Temperature = s.now.temperature
	}
	m, x := s.model, s.next.x
	if err := m.prepareStep(s.SOC(), in, dt); err != nil {
		return battery.Sample{}, err
	}
	low, high := m.cell.socRange()
	if end := s.SOC() - m.socPerAmpere(m.capacity, in.Current, dt)*in.Current; !(end >= low-overrun && end <= high+overrun) {
		return battery.Sample{}, fmt.Errorf("ecm: at %.16g s: %w: %g A for %g s would take the SOC to %.4g",
			s.now.time, battery.ErrInfeasible, in.Current, dt, end)
	}
	copy(x, s.now.x)
	if err := m.advance(x, s.scratch, in, dt); err != nil {
		return battery.Sample{}, err
	}
	if err := m.Output(s.scratch, x, in); err != nil {
		return battery.Sample{}, err
	}
	s.next.time, s.next.temperature, s.tried = s.now.time+dt, in.Temperature, true
	return battery.Sample{Time: s.next.time, Current: in.Current, Voltage: s.scratch[0], Temperature: in.Temperature}, nil
}

// Accept moves the cell to the end of the last try, if that succeeded.
func (s *Simulator) Accept() {
	if s.tried {
		s.now, s.next, s.tried = s.next, s.now, false
	}
}

// advance moves x on by dt in substeps.
func (m *Model) advance(x, scratch []float64, in battery.Input, dt float64) error {
	longest := maxSubstep / m.throughput(in, 1)
	for dt > 0 {
		step := min(dt, longest)
		if err := m.Step(scratch, x, in, step); err != nil {
			return err
		}
		copy(x, scratch)
		dt -= step
	}
	return nil
}
