package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// session is one worker's turn with one partition.
type session struct {
	*worker
	// own is its own connection. A server cuts off a client for which it holds
	// over 64 MB, as it would for many partitions that catch up on one.
	own   *fleet
	state *partition
	store *store

	saved  uint64        // the last message that the snapshot covers
	warned bool          // that the partition is full
	newest jetstream.Msg // the last applied
}

const (
	consumerName = "estimator"
	// maxUnsaved is the number of messages that brings a snapshot forward.
	maxUnsaved = 10_000
	// prefetch bounds the messages that wait in the worker's memory. Together
	// with a piece of a snapshot they stay within those 64 MB, at 8 MB each.
	prefetch = 4

	reasonHeader   = "Fleet-Reason"
	sequenceHeader = "Fleet-Sequence"
)

// serve advances a partition until stop is closed or it is another's to serve.
// ctx is done when the lease is lost.
func (w *worker) serve(ctx context.Context, stop <-chan struct{}, number int) error {
	own, err := w.another(ctx)
	if err != nil {
		return err
	}
	defer own.js.Conn().Close()
	s := &session{worker: w, own: own}
	if err := s.claim(ctx, number); err != nil {
		return err
	}
	consumer, err := s.rewind(ctx)
	if err != nil {
		return err
	}
	delivering, interrupt := context.WithCancelCause(ctx)
	defer interrupt(nil)
	messages := make(chan jetstream.Msg)
	subscription, err := consumer.Consume(func(m jetstream.Msg) {
		select {
		case messages <- m:
		case <-delivering.Done():
		}
	}, jetstream.PullMaxMessages(prefetch), jetstream.PullHeartbeat(min(w.Lease/2, 10*time.Second)),
		jetstream.ConsumeErrHandler(func(_ jetstream.ConsumeContext, err error) { interrupt(err) }))
	if err != nil {
		return err
	}
	defer subscription.Stop()
	defer w.metrics.forget(number)
	w.metrics.observe(s.state, 0)

	checkpoints, beats := time.Tick(w.checkpoint), time.Tick(w.beat())
	for err == nil {
		select {
		case m := <-messages:
			err = s.handle(ctx, m)
		case <-checkpoints:
			err = s.save(ctx)
		case <-beats:
			if !w.wants(number) {
				return s.save(ctx)
			}
		case <-stop:
			return s.save(ctx)
		case <-delivering.Done():
			return errors.Join(context.Cause(delivering), s.save(ctx))
		}
	}
	return err
}

// claim takes over the partition's snapshot.
func (s *session) claim(ctx context.Context, number int) (err error) {
	if s.state, err = newPartition(s.cell, number, s.settings); err != nil {
		return err
	}
	s.store = newStore(s.own, number)
	data, err := s.store.claim(ctx)
	if err == nil && data != nil {
		err = s.state.unmarshal(data)
	}
	if err != nil {
		return err
	}
	s.saved = s.state.sequence
	s.sweep(ctx)
	return nil
}

// rewind makes the durable consumer anew, from the first message after the
// snapshot. The old one would hold back what it delivered to the previous
// holder until the ack wait was over, and send newer messages first.
func (s *session) rewind(ctx context.Context) (jetstream.Consumer, error) {
	stream, err := s.own.js.Stream(ctx, streamName(samples, s.state.number))
	if err != nil {
		return nil, err
	}
	if last := stream.CachedInfo().State.LastSeq; last < s.saved {
		return nil, fmt.Errorf("the snapshot covers %d messages and the stream has had %d; was it made anew?", s.saved, last)
	}
	if err := stream.DeleteConsumer(ctx, consumerName); err != nil && !errors.Is(err, jetstream.ErrConsumerNotFound) {
		return nil, err
	}
	return stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		Durable: consumerName, DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: s.saved + 1,
		AckPolicy: jetstream.AckAllPolicy, AckWait: 2*s.checkpoint + s.Lease, MaxAckPending: 2 * maxUnsaved,
		MemoryStorage: true, // the snapshot is what says where to resume
	})
}

// handle applies a message if it is the next, and publishes what comes of it.
func (s *session) handle(ctx context.Context, m jetstream.Msg) error {
	meta, err := m.Metadata()
	if err != nil {
		return err
	}
	sequence, next := meta.Sequence.Stream, s.state.sequence+1
	switch {
	case sequence <= s.saved:
		return m.Ack() // again: the first was lost
	case sequence < next:
		return nil // the next save acknowledges it
	case sequence > next && meta.Sequence.Consumer > 1:
		return errors.Join(fmt.Errorf("message %d came before %d", sequence, next), s.save(ctx))
	case sequence > next: // the consumer's first delivery, so the stream has nothing earlier
		s.metrics.lost.Add(float64(sequence - next))
		s.log.Error("messages left the stream unread", "partition", s.state.number, "first", next, "last", sequence-1)
	}

	result, err := s.state.apply(m.Data(), meta.Timestamp)
	if err != nil {
		return err
	}
	// Both are published before any snapshot covers the message, so a crash may repeat them but cannot lose them.
	if result.taken > 0 {
		err = s.send(ctx, estimates, sequence, result.estimates, nats.Header{})
	}
	if err == nil && result.reason != nil {
		err = s.send(ctx, rejected, sequence, result.aside, nats.Header{reasonHeader: {result.reason.Error()}})
	}
	if err != nil {
		return err
	}
	s.state.sequence, s.newest = sequence, m
	if s.state.full() && !s.warned {
		s.warned = true
		s.log.Error("the partition is full, and sets the samples of new cells aside", "partition", s.state.number, "cells", len(s.state.index))
	}
	s.metrics.count(result)
	s.metrics.observe(s.state, meta.NumPending)
	if sequence-s.saved >= maxUnsaved {
		return s.save(ctx)
	}
	return nil
}

func (s *session) send(ctx context.Context, kind string, sequence uint64, data []byte, header nats.Header) error {
	header.Set(sequenceHeader, strconv.FormatUint(sequence, 10))
	message := &nats.Msg{Subject: subject(kind, s.state.number), Header: header, Data: data}
	return s.own.publish(ctx, message, fmt.Sprintf("%d-%d", s.state.number, sequence))
}

// save stores a snapshot, and only then acknowledges all that it covers.
func (s *session) save(ctx context.Context) error {
	if s.state.sequence == s.saved {
		return nil
	}
	data, err := s.state.marshal()
	if err != nil {
		return err
	}
	if err := s.store.write(ctx, data); err != nil {
		return fmt.Errorf("storing the snapshot: %w", err)
	}
	s.saved = s.state.sequence
	s.metrics.snapshots.Inc()
	s.sweep(ctx)
	return s.newest.Ack()
}

// sweep only logs a failure, which the next sweep makes good.
func (s *session) sweep(ctx context.Context) {
	if err := s.store.sweep(ctx); err != nil {
		s.log.Warn("old pieces of the snapshot remain", "partition", s.state.number, "error", err)
	}
}
