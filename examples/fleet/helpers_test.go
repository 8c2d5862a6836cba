package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/battery/battery/ecm"
)

// No test depends on how long anything takes: each waits for a state, and
// gives up only after a time that a loaded machine does not need either.
const giveUp = 4 * time.Minute

const (
	testOrigin   = 1_700_000_000
	testLease    = 3 * time.Second
	asProgramKey = "FLEET_TEST_AS_PROGRAM"
)

var (
	testCell = must(ecm.Builtin("aircraft-lfp"))
	discard  = slog.New(slog.DiscardHandler)
)

// TestMain lets the test binary stand in for the program, which ends with its parent.
func TestMain(m *testing.M) {
	if os.Getenv(asProgramKey) == "" {
		os.Exit(m.Run())
	}
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		os.Exit(3)
	}()
	main()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually waits until try succeeds.
func eventually(t *testing.T, try func() error) {
	t.Helper()
	for deadline := time.Now().Add(giveUp); ; time.Sleep(50 * time.Millisecond) {
		err := try()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
	}
}

// get is eventually for a call with a result.
func get[T any](t *testing.T, try func() (T, error)) (value T) {
	t.Helper()
	eventually(t, func() (err error) {
		value, err = try()
		return err
	})
	return value
}

func unless(holds bool, format string, args ...any) error {
	if holds {
		return nil
	}
	return fmt.Errorf(format, args...)
}

func newServer(t *testing.T, adjust func(*server.Options)) *server.Server {
	t.Helper()
	options := embeddedOptions(t.TempDir())
	if adjust != nil {
		adjust(options)
	}
	s, err := startServer(options)
	check(t, err)
	t.Cleanup(func() {
		s.Shutdown()
		s.WaitForShutdown()
	})
	return s
}

// newCluster starts three servers on free ports.
func newCluster(t *testing.T) (nodes []*server.Server) {
	// The first needs a route before any port is known, and gets a socket that never answers.
	silent := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = silent.Close() })
	routes := []*url.URL{{Scheme: "nats", Host: silent.Addr().String()}}
	for i := range 3 {
		nodes = append(nodes, newServer(t, func(o *server.Options) {
			o.ServerName, o.Routes = fmt.Sprint("node", i), routes[min(i, 1):]
			o.Cluster = server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: server.RANDOM_PORT}
		}))
		routes = append(routes, &url.URL{Scheme: "nats", Host: nodes[i].ClusterAddr().String()})
	}
	eventually(t, func() error {
		for _, node := range nodes {
			if len(node.JetStreamClusterPeers()) == 3 {
				return nil
			}
		}
		return errors.New("the cluster has no leader with three peers")
	})
	return nodes
}

// testFleet is a connection of a test's own.
type testFleet struct {
	*fleet
	t *testing.T
}

func join(t *testing.T, s *server.Server, partitions int) testFleet {
	t.Helper()
	conn := get(t, func() (*nats.Conn, error) {
		return connect(options{url: s.ClientURL()}, discard, func(error) {})
	})
	t.Cleanup(conn.Close)
	return testFleet{t: t, fleet: get(t, func() (*fleet, error) {
		return openFleet(t.Context(), conn, settings{Cell: "aircraft-lfp", Partitions: partitions, Lease: testLease})
	})}
}

func (f testFleet) worker(checkpoint time.Duration) *worker {
	return newWorker(f.fleet, testCell, checkpoint, newMetrics(), slog.New(slog.NewTextHandler(f.t.Output(), nil)))
}

// start runs a worker until stop is called or the test ends.
func start(t *testing.T, w *worker) (stop func() error) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- w.run(ctx) }()
	stop = sync.OnceValue(func() error {
		cancel()
		return <-done
	})
	t.Cleanup(func() { _ = stop() })
	return stop
}

// send stores a message of samples.
func (f testFleet) send(number int, data []byte) {
	f.t.Helper()
	check(f.t, f.publish(f.t.Context(), &nats.Msg{Subject: subject(samples, number), Data: data}, nats.NewInbox()))
}

func (f testFleet) stream(name string) jetstream.Stream {
	f.t.Helper()
	return get(f.t, func() (jetstream.Stream, error) { return f.js.Stream(f.t.Context(), name) })
}

func (f testFleet) count(kind string, number int) uint64 {
	f.t.Helper()
	return f.stream(streamName(kind, number)).CachedInfo().State.LastSeq
}

func (f testFleet) messages(name string) (all []*jetstream.RawStreamMsg) {
	f.t.Helper()
	stream := f.stream(name)
	for sequence := range stream.CachedInfo().State.LastSeq {
		all = append(all, get(f.t, func() (*jetstream.RawStreamMsg, error) { return stream.GetMsg(f.t.Context(), sequence+1) }))
	}
	return all
}

// snapshot returns a partition as it is stored.
func (f testFleet) snapshot(number int) *partition {
	f.t.Helper()
	p := must(newPartition(testCell, number, f.settings))
	eventually(f.t, func() error {
		entry, err := f.snapshots.Get(f.t.Context(), strconv.Itoa(number))
		if errors.Is(err, jetstream.ErrKeyNotFound) {
			return nil
		} else if err != nil {
			return err
		}
		// A worker may sweep the pieces away in the meantime.
		data, err := newStore(f.fleet, number).read(f.t.Context(), entry.Value())
		if data != nil {
			check(f.t, p.unmarshal(data))
		}
		return err
	})
	return p
}

// keys lists the bucket of snapshots, in order and with any markers of deletion.
func (f testFleet) keys() (keys []string) {
	f.t.Helper()
	stream := f.stream("KV_" + snapshotBucket)
	info := get(f.t, func() (*jetstream.StreamInfo, error) {
		return stream.Info(f.t.Context(), jetstream.WithSubjectFilter(">"))
	})
	for subject := range info.State.Subjects {
		keys = append(keys, strings.TrimPrefix(subject, "$KV."+snapshotBucket+"."))
	}
	slices.Sort(keys)
	return keys
}

// settle waits until the snapshots cover every message, and returns them.
func (f testFleet) settle() (all []*partition) {
	f.t.Helper()
	for number := range f.Partitions {
		want := f.count(samples, number)
		all = append(all, get(f.t, func() (*partition, error) {
			p := f.snapshot(number)
			return p, unless(p.sequence == want, "partition %d is saved up to %d of %d", number, p.sequence, want)
		}))
	}
	return all
}

func (f testFleet) holder(number int) string {
	if entry, err := f.leases.Get(f.t.Context(), strconv.Itoa(number)); err == nil {
		return string(entry.Value())
	}
	return ""
}

// program is the program in a process of its own.
type program struct {
	*exec.Cmd
	mutex  sync.Mutex
	output bytes.Buffer
}

func (p *program) Write(data []byte) (int, error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.output.Write(data)
}

func startProgram(t *testing.T, args ...string) *program {
	p := &program{Cmd: exec.Command(must(os.Executable()), append(args, "-metrics", "127.0.0.1:0")...)}
	p.Env, p.Stdout, p.Stderr = append(os.Environ(), asProgramKey+"=1"), p, p
	must(p.StdinPipe())
	check(t, p.Start())
	t.Cleanup(func() {
		_ = p.Process.Kill() // unless it has ended
		_ = p.Wait()
		t.Log(p.output.String())
	})
	return p
}

// logged waits for the value of a key in the program's log.
func (p *program) logged(t *testing.T, key string) string {
	t.Helper()
	return get(t, func() (string, error) {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		if match := regexp.MustCompile(" " + key + `=(\S+)\s`).FindStringSubmatch(p.output.String()); match != nil {
			return match[1], nil
		}
		return "", fmt.Errorf("no %s in %q", key, &p.output)
	})
}
