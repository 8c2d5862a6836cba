package main

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
)

// partition holds the cells of one stream of samples. Its state follows from
// the stream's messages alone, so any worker that replays them arrives at the same.
type partition struct {
	cell               *ecm.Cell
	number, partitions int
	// So many cells, of which so many in mixtures, fit in a snapshot.
	maxCells, maxSeeking int

	sequence uint64 // of the last message applied
	bank     *ecm.Bank
	index    map[string]int // in the bank
	// seeking holds new cells, each in a mixture until that has found its SOC.
	// While it is full, new cells go straight to the bank.
	seeking map[string]*ecm.Estimator

	// Workspace: the batch, and the part of it that goes to the bank.
	batch     []reading
	outcomes  []outcome
	origins   []int
	cells     []int
	samples   []battery.Sample
	estimates []battery.Estimate
}

type outcome struct {
	estimate battery.Estimate
	err      error
}

// mixtureCells is how many cells of the bank are as large as the largest mixture.
const mixtureCells = 100

func newPartition(cell *ecm.Cell, number int, s settings) (*partition, error) {
	// Partitions already run side by side.
	bank, err := ecm.NewBank(cell, ecm.BankConfig{Goroutines: 1})
	if err != nil {
		return nil, err
	}
	// A cell's snapshot is its name, a mean and half a covariance, and a few numbers more.
	states := len(cell.Parameters().Pairs) + 5
	room := s.MaxPayload / (maxName + 4*states*(states+3) + 64)
	return &partition{
		cell: cell, number: number, partitions: s.Partitions, maxCells: room * 7 / 8, maxSeeking: room / 8 / mixtureCells,
		bank: bank, index: map[string]int{}, seeking: map[string]*ecm.Estimator{},
	}, nil
}

// result is what comes of one message.
type result struct {
	estimates      []byte
	taken, refused int    // samples
	aside          []byte // the whole message, or a batch of its refused samples
	reason         error  // nil if nothing is set aside
}

// maxLead is how far a sample's time may lie after the server stored it. A
// time far ahead would make every later sample of its cell seem to go backwards.
const maxLead = time.Hour

// apply gives each sample of a message to its cell.
func (p *partition) apply(message []byte, stored time.Time) (result, error) {
	var err error
	if p.batch, err = parseSamples(p.batch[:0], message); err != nil {
		return result{aside: message[:min(len(message), maxBatch)], reason: err}, nil
	}
	latest := float64(stored.Add(maxLead).Unix())
	p.outcomes = append(p.outcomes[:0], make([]outcome, len(p.batch))...)
	p.origins, p.cells, p.samples = p.origins[:0], p.cells[:0], p.samples[:0]
	for k, r := range p.batch {
		if r.Time > latest {
			p.outcomes[k].err = fmt.Errorf("%w: time %g is in the future; give seconds since 1970", battery.ErrData, r.Time)
		} else {
			p.outcomes[k].err = p.route(k)
		}
	}
	if err := p.updateBank(); err != nil {
		return result{}, err
	}

	r := result{estimates: append(make([]byte, 0, len(message)), estimatesTag...), aside: []byte(samplesTag)}
	for k, o := range p.outcomes {
		name := p.batch[k].name
		if o.err == nil {
			r.estimates, r.taken = appendEstimate(r.estimates, name, o.estimate), r.taken+1
			continue
		}
		r.aside, r.refused = appendSample(r.aside, name, p.batch[k].Sample), r.refused+1
		if r.reason == nil {
			r.reason = fmt.Errorf("cell %+q: %w", name, o.err)
		}
	}
	if r.refused > 1 {
		r.reason = fmt.Errorf("%w (and %d more samples)", r.reason, r.refused-1)
	}
	return r, nil
}

// route queues sample k for the bank, or steps its cell alone if that is not there yet.
func (p *partition) route(k int) (err error) {
	r := &p.batch[k]
	if index, ok := p.index[string(r.name)]; ok {
		p.origins, p.cells, p.samples = append(p.origins, k), append(p.cells, index), append(p.samples, r.Sample)
		return nil
	}
	single, mayStay := p.seeking[string(r.name)]
	if single == nil {
		mayStay = len(p.seeking) < p.maxSeeking
		if single, err = p.admit(r.name, mayStay); err != nil {
			return err
		}
	}
	estimate, err := single.Update(r.Sample)
	if err != nil {
		return err
	}
	p.outcomes[k].estimate = estimate
	if mayStay && estimate.Flags&(battery.Ambiguous|battery.NoVoltage) != 0 {
		p.seeking[string(r.name)] = single
		return nil
	}
	index, err := p.bank.Adopt(single)
	if err == nil {
		p.index[string(r.name)] = index
		delete(p.seeking, string(r.name))
	}
	return err
}

// admit returns the estimator of a new cell. This is the place to give it a
// known SOC or capacity, which must be the same on every worker.
func (p *partition) admit(name []byte, mixture bool) (*ecm.Estimator, error) {
	if home := partitionOf(name, p.partitions); home != p.number {
		return nil, fmt.Errorf("%w: it belongs in partition %d", battery.ErrData, home)
	}
	if len(p.index)+len(p.seeking) >= p.maxCells {
		return nil, fmt.Errorf("%w: the partition is full at %d cells", battery.ErrData, p.maxCells)
	}
	config := ecm.EstimatorConfig{Method: ecm.EKF}
	if mixture {
		config.Method = ecm.Mixture
	}
	return ecm.NewEstimator(p.cell, config)
}

func (p *partition) updateBank() error {
	if len(p.cells) == 0 {
		return nil // and a nil list would mean every cell
	}
	p.estimates = append(p.estimates[:0], make([]battery.Estimate, len(p.cells))...)
	var bad *ecm.BankError
	if err := p.bank.Update(p.estimates, p.cells, p.samples); errors.As(err, &bad) {
		for _, refused := range bad.Refused {
			p.outcomes[p.origins[refused.Sample]].err = refused.Err
		}
	} else if err != nil {
		return err
	}
	for i, k := range p.origins {
		p.outcomes[k].estimate = p.estimates[i]
	}
	return nil
}

// saved is a partition's snapshot, which is stored as a gob.
type saved struct {
	Sequence uint64
	Names    []string // of the bank's cells, in order
	Bank     []byte
	Seeking  []savedMixture
}

type savedMixture struct {
	Name     string
	Snapshot []byte
}

func (p *partition) marshal() (data []byte, err error) {
	s := saved{Sequence: p.sequence, Names: make([]string, len(p.index))}
	for name, index := range p.index {
		s.Names[index] = name
	}
	if s.Bank, err = p.bank.MarshalBinary(); err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(p.seeking)) {
		snapshot, err := p.seeking[name].MarshalBinary()
		if err != nil {
			return nil, err
		}
		s.Seeking = append(s.Seeking, savedMixture{name, snapshot})
	}
	var b bytes.Buffer
	err = gob.NewEncoder(&b).Encode(s)
	return b.Bytes(), err
}

// unmarshal fills a new partition.
func (p *partition) unmarshal(data []byte) error {
	var s saved
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&s); err != nil {
		return fmt.Errorf("%w: %w", battery.ErrSnapshot, err)
	}
	if err := p.bank.UnmarshalBinary(s.Bank); err != nil {
		return err
	}
	for index, name := range s.Names {
		p.index[name] = index
	}
	if len(p.index) != len(s.Names) || len(s.Names) != p.bank.Len() {
		return fmt.Errorf("%w: it has %d distinct names for %d cells", battery.ErrSnapshot, len(p.index), p.bank.Len())
	}
	for _, m := range s.Seeking {
		mixture, err := ecm.NewEstimator(p.cell, ecm.EstimatorConfig{})
		if err == nil {
			err = mixture.UnmarshalBinary(m.Snapshot)
		}
		if err != nil {
			return fmt.Errorf("cell %+q: %w", m.Name, err)
		}
		p.seeking[m.Name] = mixture
	}
	p.sequence = s.Sequence
	return nil
}
