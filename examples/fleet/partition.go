package main

import (
	"bytes"
	"cmp"
	"encoding/gob"
	"errors"
	"fmt"
	"time"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
)

// partition holds the cells of one stream of samples. Its state follows from
// the stream's messages alone, so any worker that replays them arrives at the same.
type partition struct {
	cell               *ecm.Cell
	number, partitions int
	maxCells           int

	sequence uint64 // of the last message applied
	bank     *ecm.Bank
	index    map[string]int // in the bank
	// trial takes each new cell's first sample, so that a bad one leaves no trace in the bank.
	trial *ecm.Bank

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

// cellLimit keeps a producer that invents names from using up a worker's memory.
// So many cells take 1 GB if the SOC of every one is undecided.
const cellLimit = 250_000

func newPartition(cell *ecm.Cell, number int, s settings) (*partition, error) {
	// Partitions already run side by side.
	bank, err := ecm.NewBank(cell, ecm.BankConfig{Goroutines: 1})
	if err != nil {
		return nil, err
	}
	trial, err := ecm.NewBank(cell, ecm.BankConfig{Goroutines: 1})
	if err != nil {
		return nil, err
	}
	return &partition{
		cell: cell, number: number, partitions: s.Partitions, maxCells: cellLimit,
		bank: bank, index: map[string]int{}, trial: trial,
	}, nil
}

func (p *partition) full() bool { return len(p.index) >= p.maxCells }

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

// route queues sample k for the bank, to which it adds a new cell.
func (p *partition) route(k int) (err error) {
	r := &p.batch[k]
	index, known := p.index[string(r.name)]
	if !known {
		if index, err = p.admit(r); err != nil {
			return err
		}
		p.index[string(r.name)] = index
	}
	p.origins, p.cells, p.samples = append(p.origins, k), append(p.cells, index), append(p.samples, r.Sample)
	return nil
}

// admit adds the cell of a first sample, if that is good.
func (p *partition) admit(r *reading) (index int, err error) {
	if home := partitionOf(r.name, p.partitions); home != p.number {
		return 0, fmt.Errorf("%w: it belongs in partition %d", battery.ErrData, home)
	}
	if p.full() {
		return 0, fmt.Errorf("%w: the partition is full at %d cells", battery.ErrData, p.maxCells)
	}
	// This is the place to give it a known SOC or capacity, which must be the same on every worker.
	config := ecm.BankCellConfig{}
	if index, err = p.trial.Add(config); err != nil {
		return 0, err
	}
	err = p.trial.Update(make([]battery.Estimate, 1), []int{index}, []battery.Sample{r.Sample})
	if bad := (*ecm.BankError)(nil); errors.As(err, &bad) {
		err = bad.Refused[0].Err
	}
	if err := cmp.Or(err, p.trial.Remove(index)); err != nil {
		return 0, err
	}
	return p.bank.Add(config)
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
	Seeking  []savedMixture // cells outside the bank, which only version 1 has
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
		if err := p.adopt(m); err != nil {
			return fmt.Errorf("cell %+q: %w", m.Name, err)
		}
	}
	p.sequence = s.Sequence
	return nil
}

func (p *partition) adopt(m savedMixture) error {
	if _, known := p.index[m.Name]; known {
		return fmt.Errorf("%w: it is there twice", battery.ErrSnapshot)
	}
	mixture, err := ecm.NewEstimator(p.cell, ecm.EstimatorConfig{})
	if err == nil {
		err = mixture.UnmarshalBinary(m.Snapshot)
	}
	if err == nil {
		p.index[m.Name], err = p.bank.Adopt(mixture)
	}
	return err
}
