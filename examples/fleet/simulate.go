package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"

	"github.com/nats-io/nats.go"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
)

// rack is a simulated string of cells, whose monitor sends a batch a second.
type rack struct {
	name   string
	names  [][]byte
	cells  []*ecm.Simulator
	random *rand.Rand
	// The current in A is mean + swing sin(t/period).
	mean, swing, period float64
	temperature         float64 // K
}

// simulation is a fleet of racks, and the producer that publishes their samples.
type simulation struct {
	racks  []*rack
	origin int64 // the time before the first sample, in s since 1970
	second int   // how many have been published
}

// maxSeconds keeps the simulated cells from running empty or full.
const maxSeconds = 1200

func newSimulation(cell *ecm.Cell, cells, perRack int, origin int64) (*simulation, error) {
	s := &simulation{origin: origin}
	for first := 0; first < cells; first += perRack {
		random := rand.New(rand.NewPCG(1, uint64(first)))
		soc := 0.1 + 0.85*random.Float64()
		r := &rack{
			name: fmt.Sprint("rack", len(s.racks)), random: random,
			mean: math.Copysign(0.8*cell.Capacity(), soc-0.5), swing: cell.Capacity() / 2, period: 5 + 20*random.Float64(),
			temperature: battery.Celsius(15 + 20*random.Float64()),
		}
		for i := range min(perRack, cells-first) {
			simulator, err := ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: soc + 0.06*(random.Float64()-0.5)})
			if err != nil {
				return nil, err
			}
			r.names, r.cells = append(r.names, fmt.Appendf(nil, "%s/%d", r.name, i)), append(r.cells, simulator)
		}
		s.racks = append(s.racks, r)
	}
	return s, nil
}

// batch steps the rack to the given second, and returns its samples.
func (r *rack) batch(origin int64, second int) ([]byte, error) {
	in := battery.Input{Temperature: r.temperature}
	if second > 1 { // the racks start at rest
		in.Current = r.mean + r.swing*math.Sin(float64(second)/r.period)
	}
	message := append(make([]byte, 0, len(r.cells)*(sampleSize+16)), samplesTag...)
	for i, simulator := range r.cells {
		sample, err := simulator.Step(in, 1)
		if err != nil {
			return nil, err
		}
		sample.Time = float64(origin + int64(second))
		sample.Voltage += 0.001 * r.random.NormFloat64()
		message = appendSample(message, r.names[i], sample)
	}
	return message, nil
}

// publish sends so many more seconds as fast as they are taken. Within a
// partition each batch is stored before the next is sent, which keeps their order.
func (s *simulation) publish(ctx context.Context, f *fleet, seconds int) error {
	shares := make([][]*rack, f.Partitions)
	for _, r := range s.racks {
		number := partitionOf([]byte(r.name), f.Partitions)
		shares[number] = append(shares[number], r)
	}
	send := func(number int) error {
		for second := s.second + 1; second <= s.second+seconds; second++ {
			for _, r := range shares[number] {
				data, err := r.batch(s.origin, second)
				if err == nil {
					id := fmt.Sprint(r.name, "@", s.origin+int64(second))
					err = f.publish(ctx, &nats.Msg{Subject: subject(samples, number), Data: data}, id)
				}
				if err != nil {
					return fmt.Errorf("publishing %s: %w", r.name, err)
				}
			}
		}
		return nil
	}
	var group sync.WaitGroup
	failures := make([]error, f.Partitions)
	for number := range shares {
		group.Go(func() { failures[number] = send(number) })
	}
	group.Wait()
	s.second += seconds
	return cmp.Or(failures...)
}
