package service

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
	"github.com/prometheus/client_golang/prometheus"

	"github.com/battery/battery/examples/fleet/wire"
)

// Worker serves its share of a fleet's partitions. Its methods may be called from any goroutine.
type Worker struct {
	*fleet
	id      string
	metrics *metrics
	log     *slog.Logger
	running sync.Mutex

	// Workers hear each other's heartbeats, which decide only who asks for a duty. A lease decides who has it.
	mutex   sync.Mutex
	heard   map[string]time.Time // when each other worker last spoke
	serving map[int]*estimating  // the partitions that it can answer for
}

const heartbeatSubject = "fleet.workers"

// NewWorker joins the fleet on a connection's server, or makes it. It first checks
// the configuration, and every stream and bucket that exists, and stores nothing
// if one is at fault. Such an error matches battery.ErrConfig.
func NewWorker(ctx context.Context, conn *nats.Conn, config Config) (*Worker, error) {
	js, err := jetStream(conn)
	if err != nil {
		return nil, err
	}
	log := cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	f, err := openFleet(ctx, js, &config, log)
	if err != nil {
		return nil, err
	}
	return &Worker{fleet: f, id: rand.Text(), metrics: newMetrics(), log: log, heard: map[string]time.Time{}, serving: map[int]*estimating{}}, nil
}

func jetStream(conn *nats.Conn) (jetstream.JetStream, error) {
	if conn == nil {
		return nil, invalid("the connection is nil")
	}
	return jetstream.New(conn)
}

// ID returns the name under which the worker holds its leases.
func (w *Worker) ID() string { return w.id }

// Settings returns the fleet's settings, with every field filled in.
func (w *Worker) Settings() Settings { return w.settings }

// Metrics returns the worker's counters and gauges, for a Prometheus registry. docs/fleet.md lists them.
func (w *Worker) Metrics() prometheus.Collector { return w.metrics }

// duty is what a lease is held for: a partition, or the inbox.
type duty struct {
	key    string // of its lease and its snapshot
	number int    // the inbox follows the partitions
	input  resource
}

const inboxKey = "inbox"

func (w *Worker) duties() (all []duty) {
	for _, r := range resources(w.settings, w.checkpoint) {
		if r.role == input {
			all = append(all, duty{strconv.Itoa(len(all)), len(all), r})
		}
	}
	all[len(all)-1].key = inboxKey
	return all
}

// Run works until ctx is done, and then saves and releases its partitions. It
// opens a connection for each, with the options of the worker's own. It logs and
// outlasts any failure, and returns an error only if it cannot start, if a last
// snapshot cannot be stored, or if the worker's connection is closed.
func (w *Worker) Run(ctx context.Context) error {
	if !w.running.TryLock() {
		return invalid("the worker is running already")
	}
	defer w.running.Unlock()
	conn := w.js.Conn()
	for subject, handler := range map[string]nats.MsgHandler{heartbeatSubject: w.hear, wire.LastSubject: w.answer} {
		subscription, err := conn.Subscribe(subject, handler)
		if err != nil {
			return err
		}
		defer func() { _ = subscription.Unsubscribe() }() // it fails only once the connection is closed
	}

	ctx, stop := context.WithCancel(ctx)
	var group sync.WaitGroup
	duties := w.duties()
	failures := make([]error, len(duties))
	for i, d := range duties {
		group.Go(func() { failures[i] = w.tend(ctx, d) })
	}
	for alive := true; alive && !conn.IsClosed(); alive = sleep(ctx, w.settings.beat()) {
		_ = conn.Publish(heartbeatSubject, []byte(w.id)) // a lost heartbeat does no harm
	}
	closed := ctx.Err() == nil
	stop()
	if group.Wait(); closed {
		return cmp.Or(conn.LastError(), nats.ErrConnectionClosed)
	}
	return cmp.Or(failures...)
}

func (w *Worker) hear(heartbeat *nats.Msg) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.heard[string(heartbeat.Data)] = time.Now()
}

// wants reports whether a duty is this worker's to ask for. They are dealt round
// the workers in the order of their ids.
func (w *Worker) wants(d duty) bool {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	workers, rank := 1, 0
	for id, at := range w.heard {
		if time.Since(at) > w.settings.Lease || id == w.id {
			delete(w.heard, id)
			continue
		}
		if workers++; id < w.id {
			rank++
		}
	}
	return d.number%workers == rank
}

// blockedBeats, three leases, is how long a worker asks in vain for a duty before it says so.
const blockedBeats = 15

// tend serves a duty whenever it may. Whatever fails, it starts again from the
// stored snapshot. It returns the failure of a last save.
func (w *Worker) tend(ctx context.Context, d duty) error {
	var blocked int
	for alive := true; alive; alive = sleep(ctx, w.settings.beat()) {
		var err error
		if w.wants(d) {
			err = w.hold(ctx, d)
		}
		if errors.Is(err, errTaken) {
			if blocked++; blocked%blockedBeats == 0 {
				w.log.Warn("a lease is neither released nor expiring; check the TTL of "+leaseBucket+", and that workers hear "+heartbeatSubject, "partition", d.key)
			}
			continue
		}
		switch blocked = 0; {
		case err == nil:
		case ctx.Err() != nil:
			return fmt.Errorf("partition %s will be replayed from its last snapshot: %w", d.key, err)
		default:
			w.metrics.restarts.Inc()
			w.log.Warn("starting again from the snapshot", "partition", d.key, "error", err)
		}
	}
	return nil
}
