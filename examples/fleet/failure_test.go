package main

import (
	"bytes"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/battery/battery"
)

const (
	testPartitions = 4
	testCells      = 8 * 40 // eight racks, two in each partition
)

func testSimulation() *simulation { return must(newSimulation(testCell, testCells, 40, testOrigin)) }

// outputs is all that a run leaves behind, by partition.
type outputs struct {
	snapshots [][]byte
	estimates [][][]byte // by the sequence of their samples
}

func (f testFleet) outputs() (o outputs) {
	for number, p := range f.settle() {
		batches := make([][]byte, p.sequence)
		for _, m := range f.messages(streamName(estimates, number)) {
			batch := &batches[must(strconv.Atoi(m.Header.Get(sequenceHeader)))-1]
			if *batch != nil && !bytes.Equal(*batch, m.Data) {
				f.t.Errorf("partition %d published two different estimates for one batch", number)
			}
			*batch = m.Data
		}
		o.snapshots, o.estimates = append(o.snapshots, must(p.marshal())), append(o.estimates, batches)
	}
	return o
}

// compareWithUndisturbed requires every estimate, and the final state of every
// cell, to have the same bits as with one worker on one server that never fail.
func compareWithUndisturbed(t *testing.T, got outputs, seconds int) {
	t.Helper()
	f := join(t, newServer(t, nil), testPartitions)
	start(t, f.worker(100*time.Millisecond))
	check(t, testSimulation().publish(t.Context(), f.fleet, seconds))
	want, count := f.outputs(), 0
	for number := range testPartitions {
		if !slices.EqualFunc(got.estimates[number], want.estimates[number], bytes.Equal) {
			t.Errorf("partition %d: the estimates differ", number)
		}
		if !bytes.Equal(got.snapshots[number], want.snapshots[number]) {
			t.Errorf("partition %d: the snapshots differ", number)
		}
		for _, batch := range got.estimates[number] {
			check(t, eachEstimate(batch, func([]byte, battery.Estimate) { count++ }))
		}
	}
	if count != testCells*seconds {
		t.Errorf("%d estimates were published, want %d", count, testCells*seconds)
	}
}

// feedAcross publishes samples, and calls disturb while they are flowing.
func feedAcross(f testFleet, sim *simulation, disturb func()) {
	before, published := f.count(samples, 0), make(chan error, 1)
	go func() { published <- sim.publish(f.t.Context(), f.fleet, 40) }()
	for deadline := time.Now().Add(giveUp); f.count(samples, 0) < before+4 && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
	disturb()
	check(f.t, <-published)
	check(f.t, sim.publish(f.t.Context(), f.fleet, 10))
}

func TestKilledWorkerLeavesNoTrace(t *testing.T) {
	s := newServer(t, nil)
	f, sim := join(t, s, testPartitions), testSimulation()
	start(t, f.worker(100*time.Millisecond))
	check(t, sim.publish(t.Context(), f.fleet, 20))
	f.settle()

	// The victim takes half the partitions, and is killed with work that no snapshot covers.
	victim := startProgram(t, "-nats", s.ClientURL(), "-checkpoint", "10m")
	id := victim.logged(t, "id")
	eventually(t, func() error {
		for number := range testPartitions {
			if f.holder(number) != id {
				continue
			}
			if f.count(estimates, number) > f.snapshot(number).sequence+10 {
				return nil
			}
			if sim.second < 500 && f.count(estimates, number) >= f.count(samples, number) {
				check(t, sim.publish(t.Context(), f.fleet, 10))
			}
		}
		return unless(false, "the second worker has no unsaved work")
	})
	feedAcross(f, sim, func() { check(t, victim.Process.Kill()) })
	compareWithUndisturbed(t, f.outputs(), sim.second)
}

func TestStoppedNodeLeavesNoTrace(t *testing.T) {
	if testing.Short() {
		t.Skip("elections take seconds")
	}
	nodes := newCluster(t)
	f, sim := join(t, nodes[0], testPartitions), testSimulation()
	if f.Replicas != 3 {
		t.Fatalf("a cluster gets %d replicas, want 3", f.Replicas)
	}
	// Each node has a worker, and the one that goes leads a stream of samples.
	for _, node := range nodes {
		start(t, join(t, node, testPartitions).worker(200*time.Millisecond))
	}
	check(t, sim.publish(t.Context(), f.fleet, 20))
	f.settle()
	leader := get(t, func() (*server.Server, error) {
		name := f.stream(streamName(samples, 0)).CachedInfo().Cluster.Leader
		i := slices.IndexFunc(nodes, func(node *server.Server) bool { return node.Name() == name })
		return nodes[max(i, 0)], unless(i >= 0, "the stream has no leader")
	})
	feedAcross(f, sim, leader.Shutdown)
	compareWithUndisturbed(t, f.outputs(), sim.second)
}
