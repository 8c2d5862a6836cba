package service

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/battery/battery"
	. "github.com/battery/battery/examples/fleet/internal/fleettest"
	"github.com/battery/battery/examples/fleet/wire"
)

func (f testFleet) consumer() *jetstream.ConsumerInfo {
	return Get(f.t, func() (jetstream.Consumer, error) {
		return f.Consumer(f.t.Context(), wire.Samples.Stream(0), consumerName)
	}).CachedInfo()
}

// origins returns the Fleet-Sequence of each message of a topic.
func (f testFleet) origins(topic wire.Topic) (all []int) {
	for _, m := range f.Messages(topic.Stream(0)) {
		all = append(all, Must(strconv.Atoi(m.Header.Get(wire.SequenceHeader))))
	}
	return all
}

func (f testFleet) wantOrigins(want ...int) {
	f.t.Helper()
	if diff := cmp.Diff(want, f.origins(wire.Estimates)) + cmp.Diff(want, f.origins(wire.States)); diff != "" {
		f.t.Error(diff)
	}
}

func TestMessagesAreAcknowledgedOnlyOnceSaved(t *testing.T) {
	f := withBatches(t, 3)
	s := f.session(0).stepTo(3)
	if f.wantOrigins(1, 2, 3); f.consumer().AckFloor.Stream != 0 {
		t.Fatal("messages are acknowledged before the snapshot")
	}
	Check(t, s.save(t.Context()))
	Eventually(t, func() error {
		return Unless(f.consumer().AckFloor.Stream == 3, "the saved messages are not acknowledged")
	})
	if saved, _ := f.Snapshot("0"); saved != 3 {
		t.Errorf("the snapshot covers %d messages", saved)
	}
}

func TestRedeliveryAndReplayAreHarmless(t *testing.T) {
	f := withBatches(t, 1)
	s := f.session(0).stepTo(1)
	Check(t, s.save(t.Context()))
	f.send(0, BatchAt(1, "a", "b"))
	want := Must(s.stepTo(2).job.marshal())

	Check(t, s.reader.newest.Nak())
	Eventually(t, func() error {
		s.stepTo(2)
		return Unless(f.consumer().Delivered.Consumer == 3, "the message has not come again")
	})
	if !bytes.Equal(Must(s.stepTo(2).job.marshal()), want) || f.consumer().AckFloor.Stream > 1 {
		t.Error("the redelivered message was applied or acknowledged")
	}
	if !bytes.Equal(Must(f.session(0).stepTo(2).job.marshal()), want) {
		t.Error("after the replay the state differs")
	}
	f.wantOrigins(1, 2)
}

func TestAMissedDeliveryEndsTheSession(t *testing.T) {
	f := withBatches(t, 1)
	s := f.session(0).stepTo(1)
	f.send(0, BatchAt(1, "a"))
	f.send(0, BatchAt(2, "a"))
	Must(Must(f.Consumer(t.Context(), wire.Samples.Stream(0), consumerName)).Next(jetstream.FetchMaxWait(GiveUp)))
	if err := s.step(t.Context(), nil, GiveUp); err == nil || s.progress.Input.Sequence != 1 || s.saved != s.progress {
		t.Errorf("error %v, with %+v applied and %+v saved", err, s.progress, s.saved)
	}
}

func TestExpiredMessagesAreCountedAndPassed(t *testing.T) {
	f := withBatches(t, 1)
	Check(t, f.session(0).stepTo(1).save(t.Context()))
	for second := range 4 {
		f.send(0, BatchAt(1+second, "a"))
	}
	Check(t, f.Open(wire.Samples.Stream(0)).Purge(t.Context(), jetstream.WithPurgeSequence(5)))
	m := f.session(0).stepTo(5).worker.metrics
	if lost, replaced := testutil.ToFloat64(m.lost), testutil.ToFloat64(m.replaced); lost != 3 || replaced != 0 {
		t.Errorf("%v messages are lost and %v streams replaced, want 3 and 0", lost, replaced)
	}
}

func TestAPausedWorkerIsFencedOff(t *testing.T) {
	f, ctx := withBatches(t, 1), t.Context()
	paused := f.session(0).stepTo(1)
	f.send(0, BatchAt(1, "a", "b"))
	late := Must(paused.reader.fetch(ctx, nil, GiveUp))
	f.send(0, BatchAt(2, "a", "b"))
	successor := f.session(0).stepTo(3)

	Check(t, paused.job.handle(ctx, late))
	if err := paused.save(ctx); !errors.Is(err, jetstream.ErrKeyRevisionMismatch) {
		t.Errorf("the paused worker's save gave %v", err)
	}
	if saved, _ := f.Snapshot("0"); saved != 0 || f.consumer().AckFloor.Stream != 0 {
		t.Error("the paused worker advanced the partition")
	}
	f.wantOrigins(1, 2, 3)
	Check(t, successor.save(ctx))
}

// Only the last of a series is acknowledged, so the loss of another must show there.
func TestAnEstimateThatIsRefusedHoldsUpTheLaterOnes(t *testing.T) {
	f, ctx := withBatches(t, 1), t.Context()
	s := f.session(0).stepTo(1)
	stream := f.Open(wire.Estimates.Stream(0)).CachedInfo().Config
	stream.MaxMsgSize = 400
	Must(f.UpdateStream(ctx, stream))
	for i, count := range []int{2, 20, 2} {
		f.send(0, BatchAt(1+i, longNames(count)...))
	}
	Eventually(t, func() error { return Unless(f.consumer().NumPending == 3, "the messages are not pending") })
	if err := s.step(ctx, nil, GiveUp); err == nil || !strings.Contains(err.Error(), "exceeds maximum") {
		t.Errorf("error %v", err)
	}
	stream.MaxMsgSize = -1
	Must(f.UpdateStream(ctx, stream))
	f.session(0).stepTo(4)
	f.wantOrigins(1, 2, 3, 4)
}

func TestSingleSamplesKeepTheirOwnEstimatesAndShareTheirStates(t *testing.T) {
	f := newFleet(t)
	samples, _ := Drive("a", LFP, 0.95, 1203)
	for _, s := range samples[:1200] { // more than one fetch
		Must(f.PublishAsync(wire.Samples.Subject(0), Batch(s)))
	}
	<-f.PublishAsyncComplete()
	f.send(0, Batch(samples[1200:1202]...))
	f.send(0, Batch(samples[1202]))
	f.session(0).stepTo(1202)

	origins, shared := f.origins(wire.Estimates), f.origins(wire.States)
	if len(slices.Compact(origins)) != 1202 || !slices.IsSorted(origins) || len(shared) > 100 || !slices.Equal(shared[len(shared)-3:], []int{1200, 1201, 1202}) {
		t.Errorf("there are %d messages of estimates, and states for %v", len(origins), shared)
	}
	states := f.Estimates(wire.States, 0)
	for i := range states {
		states[i].Capacity, states[i].CapacityStd = 0, 0
	}
	if !slices.Equal(states, f.Estimates(wire.Estimates, 0)) {
		t.Error("the states are not the estimates")
	}
}

func longNames(count int) (names []string) {
	for i := range count {
		names = append(names, fmt.Sprintf("%0*d", wire.MaxName, i))
	}
	return names
}

func TestAFullPartitionSaysSoAndServesItsCells(t *testing.T) {
	f := withBatches(t, 3)
	s := f.session(0)
	s.cells().cells.MaxCells = 1
	s.stepTo(3)
	aside := f.Messages(wire.Rejected.Stream(0))
	if served := f.origins(wire.Estimates); len(aside) != 3 || !strings.Contains(aside[0].Header.Get(wire.ReasonHeader), "full at 1 cells") || len(served) != 3 {
		t.Errorf("%d messages are set aside and %d gave estimates", len(aside), len(served))
	}
	if log := f.log.String(); strings.Count(log, "level=ERROR msg=\"the partition is full") != 1 || strings.Count(log, "set aside;") != 1 {
		t.Errorf("the log is %q", log)
	}
}

func TestBadMessagesAreSetAside(t *testing.T) {
	f := emptyServer(t, func(o *server.Options) { o.MaxPayload = 4 << 20 })
	_, stop := f.start(Config{Cell: LFP, Settings: Settings{Partitions: 1}})
	good := BatchAt(0, "a")
	odd := []string{"x.y", "*", ">", "a b\r\nc", "../settings", "\x00\xff\x1b[2J"}
	huge := append(bytes.Clone(good[:4]), bytes.Repeat(good[4:], 3*fetchBytes/len(good))...)
	celsius := Batch(wire.Sample{Cell: odd[3], Sample: battery.Sample{Time: Origin + 5, Voltage: 3.1, Temperature: 25}})
	cases := []struct {
		message, aside []byte
		reason         string
	}{
		{nil, nil, "does not start with BFS1"},
		{[]byte(`{"cell": "a"}`), []byte(`{"cell": "a"}`), "does not start with BFS1"},
		{append(BatchAt(1, "a"), 1, 'b'), append(BatchAt(1, "a"), 1, 'b'), "at byte 38"},
		{[]byte(relayTag + "x"), []byte(relayTag + "x"), "at byte 4"},
		{huge, huge[:wire.MaxBatch], "want at most 524288"},
		{append(BatchAt(2, odd...), celsius[4:]...), celsius, `cell "a b\r\nc": `},
	}
	for _, c := range cases {
		f.send(0, c.message)
	}
	f.send(0, good)
	f.Settle(1)
	for _, name := range odd {
		if got := f.last(name, Origin+2); got.Cell != name {
			t.Errorf("cell %q answers as %q", name, got.Cell)
		}
	}
	Check(t, stop())
	aside := f.Messages(wire.Rejected.Stream(0))
	if len(aside) != len(cases) || f.Count(wire.Estimates.Stream(0)) != 2 {
		t.Fatalf("%d messages are set aside and %v gave estimates", len(aside), f.origins(wire.Estimates))
	}
	for i, c := range cases {
		m := aside[i]
		if reason := m.Header.Get(wire.ReasonHeader); !strings.Contains(reason, c.reason) || !bytes.Equal(m.Data, c.aside) ||
			m.Subject != "fleet.rejected.0" || m.Header.Get(wire.SequenceHeader) != strconv.Itoa(1+i) {
			t.Errorf("case %d: %d bytes on %s with %q", i, len(m.Data), m.Subject, m.Header)
		}
	}
	if keys := strings.Join(f.keys(""), " "); !regexp.MustCompile(`^0 0\.\d+\.0 cell\.[0-9a-f]+\.0 inbox settings types$`).MatchString(keys) {
		t.Errorf("the keys are %s", keys)
	}
}

// A server cuts off a client for which it holds more than max_pending, by
// default eight times the largest max_payload. Both are scaled down here.
func TestLargeMessagesDoNotOverrunTheConnection(t *testing.T) {
	const partitions, each = 8, 4
	f := emptyServer(t, func(o *server.Options) { o.MaxPending, o.WriteDeadline = 8*minPayload, GiveUp })
	f.worker(Config{Cell: LFP, Settings: Settings{Partitions: partitions}})
	for i := range partitions * each {
		f.send(i%partitions, make([]byte, minPayload-1024))
	}
	f.start(Config{})
	f.Settle(partitions)
	if aside, cut := f.Count(wire.Rejected.Stream(0)), f.server.NumSlowConsumers(); aside != partitions*each || cut > 0 {
		t.Errorf("%d messages are set aside, and the server cut the worker off %d times", aside, cut)
	}
}

func TestAStreamThatIsMadeAnewIsNoticed(t *testing.T) {
	for name, c := range map[string]struct {
		running   bool
		old, more int
	}{"with more messages": {false, 100, 150}, "with fewer": {false, 100, 30}, "under a running worker": {true, 100, 150}} {
		t.Run(name, func(t *testing.T) {
			f, ctx := withBatches(t, c.old), t.Context()
			w, stop := f.start(Config{})
			if f.Settle(1); !c.running {
				Check(t, stop())
			}
			config := f.Open(wire.Samples.Stream(0)).CachedInfo().Config
			Check(t, f.DeleteStream(ctx, config.Name))
			if err := f.producer().Send(ctx, wire.Sample{Cell: "a"}); !errors.Is(err, errStreamGone) {
				t.Errorf("a producer is told %v", err)
			}
			if c.running {
				f.log.Await(t, "fleet-samples-0: the stream is gone")
			}
			Must(f.CreateStream(ctx, config))
			for second := range c.more {
				f.send(0, BatchAt(c.old+second, "a", "b"))
			}
			if !c.running {
				w, _ = f.start(Config{})
			}
			f.Settle(1)
			f.log.Await(t, "level=ERROR msg=\"the stream was made anew")
			if got := f.Estimates(wire.States, 0); len(got) != 2*(c.old+c.more) || f.Count(wire.Estimates.Stream(0)) != uint64(c.old+c.more) {
				t.Errorf("there are %d estimates", len(got))
			}
			if lost, replaced := testutil.ToFloat64(w.metrics.lost), testutil.ToFloat64(w.metrics.replaced); lost != 0 || replaced < 1 {
				t.Errorf("%v messages are lost and %v streams replaced", lost, replaced)
			}
		})
	}
}

// After a power cut, or a restore from a backup, the stream begins with messages that have been applied.
func TestAStreamThatIsRolledBackGivesOnlyItsNewMessages(t *testing.T) {
	f, ctx := withBatches(t, 3), t.Context()
	s := f.session(0).stepTo(3)
	s.progress.Input.Sequence, s.progress.Input.Stored = 5, time.Now().UnixNano() // as if two more had been applied
	Check(t, s.save(ctx))
	for second := range 4 {
		f.send(0, BatchAt(10+second, "a", "b"))
	}
	s = f.session(0).stepTo(7)
	if f.wantOrigins(1, 2, 3, 4, 5, 6, 7); !s.reader.replaced || f.Count(wire.Rejected.Stream(0)) != 0 {
		t.Error("it was not noticed, or old messages were applied again")
	}
}

func TestAStreamOfEstimatesThatIsMadeAnewIsFilledAgain(t *testing.T) {
	f := withBatches(t, 2)
	s := f.session(0).stepTo(2)
	config := f.Open(wire.Estimates.Stream(0)).CachedInfo().Config
	Check(t, f.DeleteStream(t.Context(), config.Name))
	Must(f.CreateStream(t.Context(), config))
	f.send(0, BatchAt(2, "a"))
	if s.stepTo(3); !slices.Equal(f.origins(wire.Estimates), []int{3}) {
		t.Errorf("it has the estimates of %v", f.origins(wire.Estimates))
	}
}
