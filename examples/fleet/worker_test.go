package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/battery/battery"
)

// batchAt holds one sample of each named cell.
func batchAt(second int, names ...string) []byte {
	message := []byte(samplesTag)
	for _, name := range names {
		message = appendSample(message, []byte(name), battery.Sample{Time: float64(testOrigin + second), Current: 1, Voltage: 3.1})
	}
	return message
}

func longNames(first, count int) (names []string) {
	for i := range count {
		names = append(names, fmt.Sprintf("%0*d", maxName, first+i))
	}
	return names
}

// byHand is a session whose messages the test delivers.
type byHand struct {
	*session
	t        *testing.T
	consumer jetstream.Consumer
}

func (f testFleet) session() byHand {
	s := &session{worker: f.worker(10 * time.Minute), own: f.fleet}
	eventually(f.t, func() error { return s.claim(f.t.Context(), 0) })
	return byHand{s, f.t, get(f.t, func() (jetstream.Consumer, error) { return s.rewind(f.t.Context()) })}
}

func (s byHand) next() jetstream.Msg {
	return must(s.consumer.Next(jetstream.FetchMaxWait(giveUp)))
}

// acknowledged returns the server's count of messages acknowledged.
func (s byHand) acknowledged() uint64 {
	return get(s.t, func() (*jetstream.ConsumerInfo, error) { return s.consumer.Info(s.t.Context()) }).AckFloor.Stream
}

func withBatches(t *testing.T, count int) testFleet {
	f := join(t, newServer(t, nil), 1)
	for second := range count {
		f.send(0, batchAt(second, "a", "b"))
	}
	return f
}

func TestMessagesAreAcknowledgedOnlyOnceSaved(t *testing.T) {
	f, ctx := withBatches(t, 4), t.Context()
	s := f.session()
	for range 3 {
		check(t, s.handle(ctx, s.next()))
	}
	if published, acknowledged := f.count(estimates, 0), s.acknowledged(); published != 3 || acknowledged != 0 {
		t.Fatalf("before the snapshot, %d are published and %d acknowledged", published, acknowledged)
	}
	check(t, s.save(ctx))
	eventually(t, func() error { return unless(s.acknowledged() == 3, "the saved messages are not acknowledged") })
	if saved := f.snapshot(0).sequence; saved != 3 {
		t.Errorf("the snapshot covers %d messages", saved)
	}
}

func TestRedeliveryIsHarmless(t *testing.T) {
	f, ctx := withBatches(t, 2), t.Context()
	s := f.session()
	first, second := s.next(), s.next()
	check(t, errors.Join(s.handle(ctx, first), s.save(ctx), s.handle(ctx, second)))
	want := must(s.state.marshal())

	check(t, second.Nak())
	again := s.next()
	if meta := must(again.Metadata()); meta.NumDelivered != 2 {
		t.Fatalf("the server sent %+v", meta)
	}
	check(t, s.handle(ctx, again))
	if !bytes.Equal(must(s.state.marshal()), want) || s.acknowledged() > 1 {
		t.Error("the redelivered message was applied or acknowledged")
	}

	// A successor replays what was not saved, and the stream drops the repeated estimates.
	s = f.session()
	check(t, s.handle(ctx, s.next()))
	if !bytes.Equal(must(s.state.marshal()), want) || f.count(estimates, 0) != 2 {
		t.Errorf("after the replay the state differs, or there are %d batches of estimates", f.count(estimates, 0))
	}
}

func TestAMissedDeliveryEndsTheSession(t *testing.T) {
	s := withBatches(t, 3).session()
	check(t, s.handle(t.Context(), s.next()))
	s.next()
	if err := s.handle(t.Context(), s.next()); err == nil || s.state.sequence != 1 || s.saved != 1 {
		t.Errorf("error %v, with %d messages applied and %d saved", err, s.state.sequence, s.saved)
	}
}

func TestExpiredMessagesAreCountedAndPassed(t *testing.T) {
	f := withBatches(t, 5)
	stream := f.stream(streamName(samples, 0))
	eventually(t, func() error { return stream.Purge(t.Context(), jetstream.WithPurgeSequence(4)) })
	s := f.session()
	check(t, s.handle(t.Context(), s.next()))
	if lost := testutil.ToFloat64(s.metrics.lost); lost != 3 || s.state.sequence != 4 {
		t.Errorf("%v messages are lost and the partition is at %d, want 3 and 4", lost, s.state.sequence)
	}
}

func TestAPausedWorkerIsFencedOff(t *testing.T) {
	f, ctx := withBatches(t, 2), t.Context()
	paused := f.session()
	check(t, paused.handle(ctx, paused.next()))
	successor := f.session()
	if err := paused.save(ctx); !errors.Is(err, jetstream.ErrKeyRevisionMismatch) {
		t.Errorf("the paused worker's save gave %v", err)
	}
	if f.snapshot(0).sequence != 0 || successor.acknowledged() != 0 {
		t.Error("the paused worker advanced the partition")
	}
	check(t, errors.Join(successor.handle(ctx, successor.next()), successor.save(ctx)))
}

func TestASnapshotMayExceedMaxPayload(t *testing.T) {
	f, ctx := smallFleet(t), t.Context()
	f.send(0, batchAt(0, longNames(0, 4000)...))
	f.send(0, batchAt(1, longNames(2000, 4000)...))
	s := f.session()
	check(t, errors.Join(s.handle(ctx, s.next()), s.save(ctx), s.handle(ctx, s.next()), s.save(ctx)))
	want := must(s.state.marshal())
	if len(want) <= f.MaxPayload || len(f.keys()) != 2+int(s.store.head.Pieces) {
		t.Errorf("%d bytes are stored under %v", len(want), f.keys())
	}
	if got := f.session().state; len(got.index) != 6000 || !bytes.Equal(must(got.marshal()), want) {
		t.Errorf("the successor has %d cells, or other bytes", len(got.index))
	}
}

func TestAFullPartitionSaysSoAndServesItsCells(t *testing.T) {
	f := withBatches(t, 3)
	s := f.session()
	var log strings.Builder
	s.state.maxCells, s.log = 1, slog.New(slog.NewTextHandler(&log, nil))
	for range 3 {
		check(t, s.handle(t.Context(), s.next()))
	}
	aside := f.messages(rejectedStream)
	if len(aside) != 3 || !strings.Contains(aside[0].Header.Get(reasonHeader), "full at 1 cells") || f.count(estimates, 0) != 3 {
		t.Errorf("%d messages are set aside and %d gave estimates", len(aside), f.count(estimates, 0))
	}
	if strings.Count(log.String(), "is full") != 1 {
		t.Errorf("the log is %q", &log)
	}
}

func TestADamagedSnapshotHaltsItsPartition(t *testing.T) {
	f := withBatches(t, 1)
	s := f.session()
	data := must(s.state.marshal())
	data[bytes.Index(data, []byte("ecm.Bank"))]++
	get(t, func() (uint64, error) { return f.snapshots.Put(t.Context(), "0", data) })
	eventually(t, func() error {
		err := s.claim(t.Context(), 0)
		return unless(errors.Is(err, battery.ErrSnapshot), "error %v, want ErrSnapshot", err)
	})
	if kept := get(t, func() (jetstream.KeyValueEntry, error) { return f.snapshots.Get(t.Context(), "0") }); !bytes.Equal(kept.Value(), data) {
		t.Error("the snapshot was overwritten")
	}
}

// Here the rivals do not hear each other, so each wants the partition.
func TestALeaseHasOneHolder(t *testing.T) {
	s, ctx := newServer(t, nil), t.Context()
	conn := must(connect(options{url: s.ClientURL()}, discard, func(error) {}))
	defer conn.Close()
	f := testFleet{t: t, fleet: must(openFleet(ctx, conn, settings{Partitions: 1, Lease: 30 * time.Minute}))}
	results := make(chan error)
	rivals := []*worker{f.worker(time.Minute), f.worker(time.Minute), f.worker(time.Minute), f.worker(time.Minute)}
	for _, w := range rivals {
		go func() { results <- w.renew(ctx, "0") }()
	}
	var winners int
	for range rivals {
		if err := <-results; err == nil {
			winners++
		} else if !errors.Is(err, errTaken) {
			t.Error(err)
		}
	}
	holder, late := f.holder(0), f.worker(time.Minute)
	late.release(ctx, "0")
	if err := late.hold(ctx, 0); winners != 1 || !errors.Is(err, errTaken) || f.holder(0) != holder {
		t.Fatalf("%d rivals won, and one more got %v", winners, err)
	}
	for _, w := range rivals {
		w.release(ctx, "0")
	}
	check(t, late.renew(ctx, "0"))
}

func TestAWorkerStopsWhenItsLeaseRunsOut(t *testing.T) {
	f := withBatches(t, 1)
	w := f.worker(10 * time.Minute)
	eventually(t, func() error {
		ctx, cancel := context.WithTimeout(t.Context(), giveUp)
		defer cancel()
		ended := make(chan error, 1)
		go func() { ended <- w.hold(ctx, 0) }()
		for len(ended) == 0 && sleep(ctx, 50*time.Millisecond) {
			if testutil.CollectAndCount(w.metrics.cells) == 1 { // it is serving
				_, _ = f.leases.PutString(ctx, "0", "another")
			}
		}
		err := <-ended
		return unless(errors.Is(err, errLeaseLost), "error %v, want %v", err, errLeaseLost)
	})
}

func TestWorkersShareThePartitions(t *testing.T) {
	f := join(t, newServer(t, nil), 6)
	workers := []*worker{f.worker(time.Minute), f.worker(time.Minute), f.worker(time.Minute)}
	hold := func(share int, workers []*worker) {
		eventually(t, func() error {
			held := map[string]int{}
			for number := range f.Partitions {
				held[f.holder(number)]++
			}
			for _, w := range workers {
				if held[w.id] != share {
					return unless(false, "the partitions are held as %v", held)
				}
			}
			return nil
		})
	}
	stop := start(t, workers[0])
	start(t, workers[1])
	start(t, workers[2])
	hold(2, workers)
	_ = stop()
	hold(3, workers[1:])
}

func TestBadMessagesAreSetAside(t *testing.T) {
	f := join(t, newServer(t, nil), 1)
	good := batchAt(0, "a")
	hostile := []string{"x.y", "*", ">", "a b\r\nPUB z 0\r\n", "../settings", "$JS.API.STREAM.DELETE.fleet-samples-0", "\x00\xff\x1b[2J"}
	huge := append([]byte(samplesTag), bytes.Repeat(good[4:], (f.MaxPayload-200)/len(good[4:]))...)
	celsius := appendSample([]byte(samplesTag), []byte(hostile[3]), battery.Sample{Time: testOrigin + 5, Voltage: 3.1, Temperature: 25})
	cases := []struct {
		message, aside []byte
		reason         string
	}{
		{nil, nil, "does not start with BFS1"},
		{[]byte(`{"cell": "a"}`), []byte(`{"cell": "a"}`), "does not start with BFS1"},
		{append(batchAt(1, "a"), 1, 'b'), append(batchAt(1, "a"), 1, 'b'), "at byte 38"},
		{huge, huge[:maxBatch], "want at most 524288"},
		{append(batchAt(2, hostile...), celsius[4:]...), celsius, `cell "a b\r\nPUB z 0\r\n": `},
	}
	for _, c := range cases {
		f.send(0, c.message)
	}
	f.send(0, good)
	start(t, f.worker(50*time.Millisecond))
	if p := f.settle()[0]; len(p.index) != 1+len(hostile) {
		t.Errorf("the partition has the cells %v", p.index)
	}
	aside := f.messages(rejectedStream)
	if len(aside) != len(cases) || f.count(estimates, 0) != 2 {
		t.Fatalf("%d messages are set aside and %d gave estimates", len(aside), f.count(estimates, 0))
	}
	for i, c := range cases {
		m := aside[i]
		if reason := m.Header.Get(reasonHeader); !strings.Contains(reason, c.reason) || !bytes.Equal(m.Data, c.aside) ||
			m.Subject != "fleet.rejected.0" || m.Header.Get(sequenceHeader) != string(rune('1'+i)) {
			t.Errorf("case %d: %d bytes on %s with %q", i, len(m.Data), m.Subject, m.Header)
		}
	}
	eventually(t, func() error {
		keys := strings.Join(f.keys(), " ")
		return unless(regexp.MustCompile(`^0 0\.\d+\.0 settings$`).MatchString(keys), "the keys are %s", keys)
	})
}

// A server cuts off a client for which it holds more than max_pending, by
// default eight times the largest max_payload. Both are scaled down here.
func TestLargeMessagesDoNotOverrunTheConnection(t *testing.T) {
	s := newServer(t, func(o *server.Options) {
		o.MaxPayload, o.MaxPending = minPayload, 8*minPayload
		o.WriteDeadline = giveUp
	})
	f := join(t, s, 8)
	large := must(newPartition(testCell, 0, f.settings))
	must(large.apply(batchAt(0, longNames(0, 4000)...), testStored))
	for number := range f.Partitions {
		s := newStore(f.fleet, number)
		get(t, func() ([]byte, error) { return s.claim(t.Context()) })
		check(t, s.write(t.Context(), must(large.marshal())))
		for range prefetch {
			f.send(number, make([]byte, minPayload-1024))
		}
	}
	start(t, f.worker(100*time.Millisecond))
	eventually(t, func() error {
		count := f.stream(rejectedStream).CachedInfo().State.LastSeq
		return unless(count == uint64(f.Partitions*prefetch), "%d messages are set aside", count)
	})
	if count := s.NumSlowConsumers(); count > 0 {
		t.Errorf("the server cut the worker off %d times", count)
	}
}
