package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"

	"github.com/battery/battery"
)

// A message is a tag of four bytes and then records, each a name and its
// numbers in little-endian order. docs/fleet.md gives the layout.
const (
	samplesTag   = "BFS1"
	estimatesTag = "BFE1"
	sampleSize   = 32
	estimateSize = 28 // so that a batch's estimates fit wherever it did

	maxName  = 64
	maxBatch = 512 << 10
)

// reading is one record of a batch. Its name is only ever data: subjects and
// keys are made of partition numbers alone.
type reading struct {
	name []byte
	battery.Sample
}

// partitionOf hashes a name up to its first slash, so that the cells of one
// rack, named "rack/cell", can share a batch.
func partitionOf(name []byte, partitions int) int {
	group, _, _ := bytes.Cut(name, []byte("/"))
	return int(crc32.ChecksumIEEE(group) % uint32(partitions))
}

func appendRecord(message, name []byte, values ...float64) []byte {
	message = append(append(message, byte(len(name))), name...)
	for _, v := range values {
		message = binary.LittleEndian.AppendUint64(message, math.Float64bits(v))
	}
	return message
}

func appendSample(message, name []byte, s battery.Sample) []byte {
	return appendRecord(message, name, s.Time, s.Current, s.Voltage, s.Temperature)
}

func appendEstimate(message, name []byte, e battery.Estimate) []byte {
	return binary.LittleEndian.AppendUint32(appendRecord(message, name, e.Time, e.SOC, e.SOCStd), uint32(e.Flags))
}

// eachRecord calls visit with the name and the numbers of each record.
func eachRecord(message []byte, tag string, size int, visit func(name, numbers []byte)) error {
	if len(message) > maxBatch {
		return fmt.Errorf("%w: the message has %d bytes, want at most %d", battery.ErrFormat, len(message), maxBatch)
	}
	rest, ok := bytes.CutPrefix(message, []byte(tag))
	if !ok {
		return fmt.Errorf("%w: the message does not start with %s", battery.ErrFormat, tag)
	}
	for len(rest) > 0 {
		length, at := int(rest[0]), len(message)-len(rest)
		if length == 0 || length > maxName {
			return fmt.Errorf("at byte %d: %w: a name of %d bytes, want 1 to %d", at, battery.ErrFormat, length, maxName)
		}
		if len(rest) < 1+length+size {
			return fmt.Errorf("at byte %d: %w: the record is cut short", at, battery.ErrFormat)
		}
		visit(rest[1:1+length], rest[1+length:][:size])
		rest = rest[1+length+size:]
	}
	return nil
}

func number(numbers []byte, i int) float64 {
	return math.Float64frombits(binary.LittleEndian.Uint64(numbers[8*i:]))
}

// parseSamples appends the records of a batch to dst. Their names alias the message.
func parseSamples(dst []reading, message []byte) ([]reading, error) {
	err := eachRecord(message, samplesTag, sampleSize, func(name, n []byte) {
		dst = append(dst, reading{name, battery.Sample{
			Time: number(n, 0), Current: number(n, 1), Voltage: number(n, 2), Temperature: number(n, 3),
		}})
	})
	return dst, err
}

func eachEstimate(message []byte, visit func(name []byte, e battery.Estimate)) error {
	return eachRecord(message, estimatesTag, estimateSize, func(name, n []byte) {
		flags := battery.Flags(binary.LittleEndian.Uint32(n[24:]))
		visit(name, battery.Estimate{Time: number(n, 0), SOC: number(n, 1), SOCStd: number(n, 2), Flags: flags})
	})
}
