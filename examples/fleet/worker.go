package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/battery/battery/ecm"
)

// worker serves its share of the partitions. Workers hear each other's
// heartbeats, which decide only who asks for a partition. A lease decides who has it.
type worker struct {
	*fleet
	id         string
	cell       *ecm.Cell
	checkpoint time.Duration // between snapshots
	metrics    *metrics
	log        *slog.Logger

	mutex sync.Mutex
	heard map[string]time.Time // when each other worker last spoke
}

const heartbeatSubject = "fleet.workers"

func newWorker(f *fleet, cell *ecm.Cell, checkpoint time.Duration, m *metrics, log *slog.Logger) *worker {
	return &worker{fleet: f, id: rand.Text(), cell: cell, checkpoint: checkpoint, metrics: m, log: log, heard: map[string]time.Time{}}
}

// beat is the time between heartbeats, and between renewals of a lease.
func (w *worker) beat() time.Duration { return w.Lease / 5 }

// run works until ctx is done, and then saves and releases its partitions.
func (w *worker) run(ctx context.Context) error {
	conn := w.js.Conn()
	heartbeats, err := conn.Subscribe(heartbeatSubject, func(m *nats.Msg) {
		w.mutex.Lock()
		defer w.mutex.Unlock()
		w.heard[string(m.Data)] = time.Now()
	})
	if err != nil {
		return err
	}
	var group sync.WaitGroup
	failures := make([]error, w.Partitions)
	for number := range w.Partitions {
		group.Go(func() { failures[number] = w.tend(ctx, number) })
	}
	for alive := true; alive; alive = sleep(ctx, w.beat()) {
		_ = conn.Publish(heartbeatSubject, []byte(w.id)) // a lost heartbeat does no harm
	}
	group.Wait()
	return cmp.Or(append(failures, heartbeats.Unsubscribe())...)
}

// wants reports whether a partition is this worker's to ask for. They are
// dealt round the workers in the order of their ids.
func (w *worker) wants(number int) bool {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	workers, rank := 1, 0
	for id, at := range w.heard {
		if time.Since(at) > w.Lease || id == w.id {
			delete(w.heard, id)
			continue
		}
		if workers++; id < w.id {
			rank++
		}
	}
	return number%workers == rank
}

// tend serves a partition whenever it may. Whatever fails, it starts again from
// the stored snapshot. It returns the failure of a last save.
func (w *worker) tend(ctx context.Context, number int) error {
	for alive := true; alive; alive = sleep(ctx, w.beat()) {
		if !w.wants(number) {
			continue
		}
		switch err := w.hold(ctx, number); {
		case err == nil || errors.Is(err, errTaken):
		case ctx.Err() != nil:
			return fmt.Errorf("partition %d will be replayed from its last snapshot: %w", number, err)
		default:
			w.metrics.restarts.Inc()
			w.log.Warn("starting again from the snapshot", "partition", number, "error", err)
		}
	}
	return nil
}

var (
	errTaken     = errors.New("another worker holds the lease")
	errLeaseLost = errors.New("the lease ran out")
)

// hold takes a partition's lease and renews it for as long as it serves.
func (w *worker) hold(ctx context.Context, number int) error {
	// held outlives ctx, to give the last save its time.
	held, lose := context.WithCancelCause(context.WithoutCancel(ctx))
	defer lose(nil)
	key := strconv.Itoa(number)
	// Counted from before each request, the lease ends here no later than on the server.
	expiry := time.AfterFunc(w.Lease, func() { lose(errLeaseLost) })
	defer expiry.Stop()
	if err := w.renew(held, key); err != nil {
		if ctx.Err() != nil {
			return nil
		}
		return err
	}
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for sleep(held, w.beat()) {
			if asked := time.Now(); w.renew(held, key) == nil {
				expiry.Reset(w.Lease - time.Since(asked))
			}
		}
	})
	err := w.serve(held, ctx.Done(), number)
	if err != nil && held.Err() != nil {
		err = context.Cause(held)
	}
	lose(nil)
	renewing.Wait()
	w.release(context.WithoutCancel(ctx), key)
	return err
}

// renew takes a free lease or prolongs this worker's. Each write names the
// revision that it replaces, so of two rivals one fails, however stale their reads.
func (w *worker) renew(ctx context.Context, key string) error {
	ctx, cancel := context.WithTimeout(ctx, w.Lease/2)
	defer cancel()
	entry, err := w.leases.Get(ctx, key)
	switch {
	case errors.Is(err, jetstream.ErrKeyNotFound):
		if _, err = w.leases.Create(ctx, key, []byte(w.id)); errors.Is(err, jetstream.ErrKeyExists) {
			return errTaken
		}
	case err != nil:
	case string(entry.Value()) != w.id:
		return errTaken
	default:
		_, err = w.leases.Update(ctx, key, []byte(w.id), entry.Revision())
	}
	return err
}

// release spares the next worker the wait. If it fails, the lease expires.
func (w *worker) release(ctx context.Context, key string) {
	ctx, cancel := context.WithTimeout(ctx, w.beat())
	defer cancel()
	if entry, err := w.leases.Get(ctx, key); err == nil && string(entry.Value()) == w.id {
		_ = w.leases.Delete(ctx, key, jetstream.LastRevision(entry.Revision()))
	}
}
