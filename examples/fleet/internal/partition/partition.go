// Package partition holds the cells of one stream of samples and commands. Its
// state follows from the stream's messages alone, so any worker that replays
// them arrives at the same. It knows nothing of NATS.
//
// A worker makes a partition with [New] or from a snapshot, gives it the fleet's
// types with [Partition.SetTypes], and then its messages with [Partition.Apply].
package partition

import (
	"bytes"
	"fmt"
	"strings"
	"time"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/fleet/wire"
)

// Partition belongs to one goroutine.
type Partition struct {
	// MaxCells keeps a producer that invents names from using up a worker's memory.
	MaxCells int

	number, partitions int
	types              map[string]Type
	groups             map[string]*group // by the name of their type
	cells              map[string]*cell

	// Workspace.
	parsed   []wire.Sample
	gathered []gathered
	attempts []attempt
	waiting  []*group // that have samples queued
}

// cellLimit is a number of cells that take about 1 GB if the SOC of every one is undecided.
const cellLimit = 250_000

// New returns an empty partition: one of so many.
func New(number, partitions int) *Partition {
	return &Partition{
		MaxCells: cellLimit, number: number, partitions: partitions,
		groups: map[string]*group{}, cells: map[string]*cell{},
	}
}

// Len returns the number of cells.
func (p *Partition) Len() int { return len(p.cells) }

// Last returns a cell's last estimate, or the zero answer.
func (p *Partition) Last(name string) wire.Answer {
	c := p.cells[name]
	if c == nil || !c.Clock.Started {
		return wire.Answer{}
	}
	return wire.Answer{Estimate: c.estimate(), Type: c.group.name}
}

// Result gathers what comes of messages.
type Result struct {
	Estimates, States []byte // batches, which are empty if no sample was taken
	Rejections        []Rejection

	Taken, Refused int // samples
	Commands       int // that were carried out
	ClockChanges   int
}

// Rejection is a malformed message, or a batch of the samples or commands that were refused.
type Rejection struct {
	Data   []byte
	Reason error
}

// Reject returns the rejection of a message, with as much of that as a batch may have.
func Reject(message []byte, reason error) Rejection {
	return Rejection{message[:min(len(message), wire.MaxBatch)], reason}
}

// Reject sets a message aside.
func (r *Result) Reject(message []byte, reason error) {
	r.Rejections = append(r.Rejections, Reject(message, reason))
}

// refusals gathers the records of one batch that are set aside.
type refusals struct {
	batch []byte
	first error
	count int
}

func (r *refusals) note(cell string, err error) {
	if r.count++; r.first == nil {
		r.first = fmt.Errorf("cell %+q: %w", cell, err)
	}
}

func (r *refusals) report(result *Result, records string) {
	if r.count > 1 {
		r.first = fmt.Errorf("%w (and %d more %s)", r.first, r.count-1, records)
	}
	if r.count > 0 {
		result.Reject(r.batch, r.first)
	}
}

// HoldsCommands reports whether a message is a batch of commands.
func HoldsCommands(message []byte) bool { return bytes.HasPrefix(message, []byte(wire.CommandsTag)) }

// Message is a batch of samples or of commands.
type Message struct {
	Data   []byte
	Stored time.Time // by the server
	Result *Result   // to which what comes of it is added
}

// Apply takes messages in order. Bad data are no error. After an error the partition must be dropped.
func (p *Partition) Apply(messages ...Message) (err error) {
	for _, m := range messages {
		if !HoldsCommands(m.Data) {
			err = p.gather(m)
		} else if err = p.finish(); err == nil {
			err = p.applyCommands(m.Result, m.Data)
		}
		if err != nil {
			return err
		}
	}
	return p.finish()
}

// groupOf returns the cells of a type.
func (p *Partition) groupOf(name string) (*group, error) {
	if g := p.groups[name]; g != nil {
		return g, nil
	}
	t, known := p.types[name]
	if !known {
		return nil, fmt.Errorf("%w: the fleet has no type %+q", battery.ErrData, name)
	}
	g, err := newGroup(name, t)
	if err == nil {
		p.groups[g.name] = g
	}
	return g, err
}

// admit adds a cell of the default type.
func (p *Partition) admit(name string) (*cell, error) {
	if home := wire.Partition(name, p.partitions); home != p.number {
		return nil, fmt.Errorf("%w: it belongs in partition %d", battery.ErrData, home)
	}
	if len(p.cells) >= p.MaxCells {
		return nil, fmt.Errorf("%w: the partition is full at %d cells", battery.ErrData, p.MaxCells)
	}
	g, err := p.groupOf(wire.DefaultType)
	if err != nil {
		return nil, err
	}
	c := &cell{name: strings.Clone(name)}
	if err := g.add(c, ecm.BankCellConfig{}); err != nil {
		return nil, err
	}
	p.cells[c.name] = c
	return c, nil
}

func (p *Partition) forget(c *cell) error {
	delete(p.cells, c.name)
	return c.group.remove(c.index)
}
