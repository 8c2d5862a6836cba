package main

import (
	"bytes"
	"context"
	"errors"
	"math"
	"os"
	"slices"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/battery/battery"
)

// smallFleet has one partition, on a server with the least max_payload that will do.
func smallFleet(t *testing.T) testFleet {
	return join(t, newServer(t, func(o *server.Options) { o.MaxPayload = minPayload }), 1)
}

// threePieces is larger than any value.
func threePieces(fill byte) []byte { return bytes.Repeat([]byte{fill}, 2*pieceSize+100) }

// claimed returns a new holder's store, once it has found the snapshot to be want.
func (f testFleet) claimed(want []byte) *store {
	f.t.Helper()
	s := newStore(f.fleet, 0)
	if got := get(f.t, func() ([]byte, error) { return s.claim(f.t.Context()) }); !bytes.Equal(got, want) {
		f.t.Fatalf("the snapshot is %d bytes of %.1q, want %d of %.1q", len(got), got, len(want), want)
	}
	return s
}

// wantSwept sweeps, and requires that only the store's own pieces remain.
func (f testFleet) wantSwept(s *store) {
	f.t.Helper()
	check(f.t, s.sweep(f.t.Context()))
	want := []string{"0"}
	for i := range s.head.Pieces {
		want = append(want, s.pieceKey(s.head, i))
	}
	if got := f.keys(); !slices.Equal(got, append(want, settingsKey)) {
		f.t.Errorf("the keys are %v, want %v and the settings", got, want)
	}
}

// interrupted lets so many writes through, and then puts a function around the next.
type interrupted struct {
	jetstream.KeyValue
	writes int
	around func(write func() error) error
}

func (b *interrupted) pass(write func() (uint64, error)) (revision uint64, err error) {
	if b.writes--; b.writes != -1 {
		return write()
	}
	err = b.around(func() (err error) {
		revision, err = write()
		return err
	})
	if err != nil {
		return 0, err
	}
	return revision, nil
}

func (b *interrupted) Put(ctx context.Context, key string, value []byte) (uint64, error) {
	return b.pass(func() (uint64, error) { return b.KeyValue.Put(ctx, key, value) })
}

func (b *interrupted) Update(ctx context.Context, key string, value []byte, revision uint64) (uint64, error) {
	return b.pass(func() (uint64, error) { return b.KeyValue.Update(ctx, key, value, revision) })
}

var errCrash = errors.New("the worker is gone")

func TestACrashLeavesThePreviousSnapshot(t *testing.T) {
	f, ctx := smallFleet(t), t.Context()
	s := f.claimed(nil)
	check(t, s.write(ctx, threePieces('a')))
	for writes := range 4 { // three pieces and the head
		s.bucket = &interrupted{f.snapshots, writes, func(func() error) error { return errCrash }}
		if err := s.write(ctx, threePieces('b')); !errors.Is(err, errCrash) {
			t.Fatalf("after %d writes: error %v", writes, err)
		}
		s = f.claimed(threePieces('a'))
		f.wantSwept(s)
	}
	check(t, s.write(ctx, []byte("short")))
	f.wantSwept(s)
	f.claimed([]byte("short"))
}

func TestALostReplyLeavesTheNewSnapshot(t *testing.T) {
	f, ctx := smallFleet(t), t.Context()
	s := f.claimed(nil)
	s.bucket = &interrupted{f.snapshots, 3, func(write func() error) error { return errors.Join(write(), errCrash) }}
	if first, second := s.write(ctx, threePieces('a')), s.write(ctx, threePieces('b')); first == nil || second == nil {
		t.Errorf("the writes gave %v and %v", first, second)
	}
	check(t, s.sweep(ctx))
	f.wantSwept(f.claimed(threePieces('a')))
}

func TestAWriterPausedMidwayHarmsNothing(t *testing.T) {
	f, ctx := smallFleet(t), t.Context()
	check(t, f.claimed(nil).write(ctx, threePieces(0)))
	for writes := range byte(4) {
		paused := f.claimed(threePieces(writes))
		late := *paused
		var successor *store
		paused.bucket = &interrupted{f.snapshots, int(writes), func(write func() error) error {
			successor = f.claimed(threePieces(writes))
			return errors.Join(successor.write(ctx, threePieces(writes+1)), successor.sweep(ctx), write())
		}}
		if err := paused.write(ctx, threePieces('x')); !errors.Is(err, jetstream.ErrKeyRevisionMismatch) {
			t.Fatalf("paused after %d writes: error %v", writes, err)
		}
		check(t, late.sweep(ctx))
		f.wantSwept(successor)
	}
	f.claimed(threePieces(4))
}

func TestDamagedPiecesAreRefusedAndKept(t *testing.T) {
	f, ctx := smallFleet(t), t.Context()
	s := f.claimed(nil)
	check(t, s.write(ctx, threePieces('a')))
	piece, elsewhere := s.pieceKey(s.head, 1), s.head
	elsewhere.Generation++
	for _, c := range []struct {
		key   string
		value []byte
		want  error
	}{
		{piece, bytes.Repeat([]byte("b"), pieceSize), battery.ErrSnapshot},
		{"0", elsewhere.marshal(), jetstream.ErrKeyNotFound},
		{"0", s.head.marshal()[:12], battery.ErrSnapshot},
		{"0", append([]byte("BFP3"), s.head.marshal()[4:]...), battery.ErrSnapshot},
		{"0", nil, battery.ErrSnapshot},
	} {
		good, keys := must(f.snapshots.Get(ctx, c.key)).Value(), f.keys()
		must(f.snapshots.Put(ctx, c.key, c.value))
		err := (&session{worker: f.worker(giveUp), own: f.fleet}).claim(ctx, 0)
		if !errors.Is(err, c.want) || !slices.Equal(f.keys(), keys) || !bytes.Equal(must(f.snapshots.Get(ctx, c.key)).Value(), c.value) {
			t.Errorf("%s as %.20q: error %v, and the keys %v", c.key, c.value, err, f.keys())
		}
		must(f.snapshots.Put(ctx, c.key, good))
	}
	f.claimed(threePieces('a'))
}

// Each frozen sample is at message 7. A session opens it, carries on, and stores it anew.
func TestStoredVersionsCarryOn(t *testing.T) {
	for _, files := range []map[string]string{
		{"0": "partition-v1.bin"},
		{"0": "partition-v2.bin", "0.1.0": "partition-v2.0.bin", "0.1.1": "partition-v2.1.bin"},
	} {
		f, ctx := withBatches(t, 8), t.Context()
		for key, file := range files {
			must(f.snapshots.Put(ctx, key, must(os.ReadFile("testdata/"+file))))
		}
		s := f.session()
		check(t, errors.Join(s.handle(ctx, s.next()), s.save(ctx)))
		p := f.snapshot(0)
		if soc := must(p.bank.Series([]int{p.index["r/bank"]})).SOC; p.sequence != 8 || len(p.index) != 4 || math.Abs(soc-0.0987654658) > 1e-9 {
			t.Errorf("%s: at message %d, with the cells %v and a SOC of %v", files["0"], p.sequence, p.index, soc)
		}
		f.wantSwept(s.store)
	}
}

func FuzzHead(f *testing.F) {
	f.Add(must(os.ReadFile("testdata/partition-v2.bin")))
	f.Fuzz(func(t *testing.T, value []byte) {
		if h, err := parseHead(value); err == nil && !bytes.Equal(h.marshal(), value) || err != nil && !errors.Is(err, battery.ErrSnapshot) {
			t.Errorf("%x gives %+v, %v", value, h, err)
		}
	})
}
