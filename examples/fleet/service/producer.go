package service

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/battery/battery"
	"github.com/battery/battery/examples/fleet/wire"
)

// Producer sends samples and commands to a fleet, and asks it for estimates. Any
// number of goroutines may share one. A cell's samples and commands keep their order
// if each call for it returns before the next begins.
type Producer struct {
	js         jetstream.JetStream
	bucket     jetstream.KeyValue // of the snapshots, which has the types too
	partitions int
}

// NewProducer returns a producer for the fleet that a worker has made on a connection's server.
func NewProducer(ctx context.Context, conn *nats.Conn) (*Producer, error) {
	js, err := jetStream(conn)
	if err != nil {
		return nil, err
	}
	p := &Producer{js: js}
	var stored storedSettings
	err = retry(ctx, func() (err error) {
		stored, p.bucket, err = readSettings(ctx, js)
		return err
	})
	if err != nil {
		return nil, err
	}
	p.partitions = stored.Partitions
	return p, nil
}

// Partitions returns the fleet's number of partitions, for [wire.Partition].
func (p *Producer) Partitions() int { return p.partitions }

// Send returns once the server has stored the samples, which may be of any cells.
// Many in one call cost far less than one in each.
//
// If one is not valid, none is sent. Send outlasts an outage of 90 s, unless ctx
// ends sooner. After such an error some of the samples may have been stored.
// What only a worker can find wrong is set aside on [wire.Rejected].
func (p *Producer) Send(ctx context.Context, samples ...wire.Sample) error {
	batches := batches{}
	for i, s := range samples {
		err := s.Validate()
		if err == nil {
			err = addTo(batches, wire.Partition(s.Cell, p.partitions), s, wire.AppendSample)
		}
		if err != nil {
			return fmt.Errorf("sample %d, of cell %+.80q: %w", i, s.Cell, err)
		}
	}
	return p.publish(ctx, batches)
}

// Tell is [Producer.Send] for commands. Each takes effect after the samples that
// were sent before it. One that names a type which the fleet lacks is not valid.
func (p *Producer) Tell(ctx context.Context, commands ...wire.Command) error {
	var types catalog
	if slices.ContainsFunc(commands, func(c wire.Command) bool { return c.Op == wire.SetType }) {
		var err error
		if types, err = readCatalog(ctx, p.bucket); err != nil {
			return err
		}
	}
	batches := batches{}
	for i, c := range commands {
		err := c.Validate()
		if err == nil && c.Op == wire.SetType && types.Types[c.Type] == "" {
			err = fmt.Errorf("%w: the fleet has no type %+q, only %+q", battery.ErrData, c.Type, slices.Sorted(maps.Keys(types.Types)))
		}
		if err == nil {
			err = addTo(batches, wire.Partition(c.Cell, p.partitions), c, wire.AppendCommand)
		}
		if err != nil {
			return fmt.Errorf("command %d, for cell %+.80q: %w", i, c.Cell, err)
		}
	}
	return p.publish(ctx, batches)
}

// batches holds each partition's, in order.
type batches map[int][][]byte

func addTo[T any](b batches, partition int, record T, add func([]byte, T) ([]byte, error)) (err error) {
	if own := b[partition]; len(own) > 0 {
		if own[len(own)-1], err = add(own[len(own)-1], record); !errors.Is(err, wire.ErrFull) {
			return err
		}
	}
	batch, err := add(nil, record)
	b[partition] = append(b[partition], batch)
	return err
}

func (p *Producer) publish(ctx context.Context, b batches) error {
	return sideBySide(b, func(partition int, own [][]byte) error {
		for _, batch := range own {
			if err := publish(ctx, p.js, &nats.Msg{Subject: wire.Samples.Subject(partition), Data: batch}, rand.Text()); err != nil {
				return err
			}
		}
		return nil
	})
}

// Last returns a cell's last estimate, or [wire.ErrNoEstimate]. It may not yet
// include what has just been sent, so look at its time. While the cell's partition
// changes hands or catches up, Last waits, for 90 s at most.
func (p *Producer) Last(ctx context.Context, cell string) (wire.Answer, error) {
	if err := (wire.Command{Cell: cell, Op: wire.Reset}).Validate(); err != nil { // only the name can be at fault
		return wire.Answer{}, err
	}
	var reply *nats.Msg
	wait := 250 * time.Millisecond
	err := retry(ctx, func() (err error) {
		asking, cancel := context.WithTimeout(ctx, wait)
		defer cancel()
		wait = min(2*wait, replyTime)
		reply, err = p.js.Conn().RequestWithContext(asking, wire.LastSubject, []byte(cell))
		return err
	})
	if err != nil {
		return wire.Answer{}, fmt.Errorf("no worker answers for partition %d: %w", wire.Partition(cell, p.partitions), err)
	}
	answer, err := wire.ParseAnswer(reply.Data)
	if err != nil {
		return wire.Answer{}, fmt.Errorf("cell %+q: %w", cell, err)
	}
	answer.Cell = cell // JSON does not keep every byte
	return answer, nil
}
