package wire

import (
	"hash/crc32"
	"strconv"
	"strings"
)

// Partition returns the partition of a cell in a fleet that has so many, which
// must be at least one. It hashes the name up to its first slash, so that the
// cells of one rack, named "rack/cell", can share a batch.
func Partition(cell string, partitions int) int {
	group, _, _ := strings.Cut(cell, "/")
	return int(crc32.ChecksumIEEE([]byte(group)) % uint32(partitions))
}

// Topic is a family of subjects, with one for each partition. A cell's name is
// only ever data, and never enters a subject.
type Topic string

// The topics.
const (
	Samples   Topic = "samples"   // batches of samples and of commands
	Estimates Topic = "estimates" // for each batch of samples, the SOCs
	States    Topic = "states"    // the same with the capacities; those of single samples may share a message
	Rejected  Topic = "rejected"  // what was set aside, with a [ReasonHeader]
)

// Subject returns the topic's subject for one partition.
func (t Topic) Subject(partition int) string {
	return "fleet." + string(t) + "." + strconv.Itoa(partition)
}

// Wildcard returns the subject that matches every partition's.
func (t Topic) Wildcard() string { return "fleet." + string(t) + ".*" }

// Stream returns the name of the stream that stores a partition's subject. All
// partitions share the stream of [Rejected].
func (t Topic) Stream(partition int) string {
	if t == Rejected {
		return "fleet-" + string(t)
	}
	return "fleet-" + string(t) + "-" + strconv.Itoa(partition)
}

// The subjects that need no partition.
const (
	// InboxSubject takes one sample or command as JSON.
	InboxSubject = "fleet.inbox"
	// LastSubject takes a request whose body is a cell's name, and gives an [Answer].
	LastSubject = "fleet.last"
)

// The headers of what a worker publishes.
const (
	// SequenceHeader holds the stream sequence of the message that caused
	// this one, or of the last if there were several.
	SequenceHeader = "Fleet-Sequence"
	// StoredHeader holds the time at which the server stored that message, in ns
	// since 1970. It tells the messages of a stream that was made anew from the old.
	StoredHeader = "Fleet-Stored"
	// ReasonHeader says why a message was set aside.
	ReasonHeader = "Fleet-Reason"
)
