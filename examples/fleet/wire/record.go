package wire

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/battery/battery"
)

// A batch begins with a tag, whose last byte is the version of its layout.
const (
	CommandsTag = "BFC1" // tells commands from the samples on their subject
	StatesTag   = "BFE2" // tells states from estimates without capacities

	samplesTag   = "BFS1"
	estimatesTag = "BFE1"
)

// The limits of a batch, in bytes.
const (
	MaxName  = 64        // of a cell or a type
	MaxBatch = 512 << 10 // of samples or commands

	maxStates = MaxBatch * 3 / 2 // holds the states of any batch of samples
)

// layout describes a kind of batch. Each record is a cell's name, which follows
// a byte for its length, and then so many bytes of little-endian numbers.
type layout struct {
	tag     string
	numbers int
	labeled bool // a second name follows the numbers, and may be empty
	limit   int
}

// record is a view of one in a batch.
type record struct {
	cell, label string
	numbers     []byte
}

func (r record) float(i int) float64 {
	return math.Float64frombits(binary.LittleEndian.Uint64(r.numbers[8*i:]))
}

func checkName(of, name string) error {
	if len(name) == 0 || len(name) > MaxName {
		return fmt.Errorf("%w: the name of a %s has %d bytes, want 1 to %d", battery.ErrFormat, of, len(name), MaxName)
	}
	return nil
}

func appendName(batch []byte, name string) []byte {
	return append(append(batch, byte(len(name))), name...)
}

// begin appends a record's name and its floats, after the tag if the batch is
// empty. The caller appends the rest. After an error the batch is as it was.
func (l layout) begin(batch []byte, cell, label string, floats ...float64) ([]byte, error) {
	if err := checkName("cell", cell); err != nil {
		return batch, err
	}
	size := len(batch) + 1 + len(cell) + l.numbers
	if l.labeled {
		size += 1 + len(label)
	}
	switch {
	case len(batch) == 0:
		batch = append(batch, l.tag...)
	case !l.matches(batch):
		return batch, l.errTag()
	case size > l.limit:
		return batch, ErrFull
	}
	batch = appendName(batch, cell)
	for _, v := range floats {
		batch = binary.LittleEndian.AppendUint64(batch, math.Float64bits(v))
	}
	return batch, nil
}

// ErrFull is a batch that has no room for another record. Send it, and begin the next.
var ErrFull = fmt.Errorf("%w: the batch is full", battery.ErrFormat)

func (l layout) matches(batch []byte) bool {
	return len(batch) >= len(l.tag) && string(batch[:len(l.tag)]) == l.tag
}

func (l layout) errTag() error {
	return fmt.Errorf("%w: the message does not start with %s", battery.ErrFormat, l.tag)
}

// parse appends a value for each record of a batch to dst, or nothing if one is malformed.
func parse[T any](dst []T, batch []byte, l layout, value func(record) T) ([]T, error) {
	if len(batch) > l.limit {
		return dst, fmt.Errorf("%w: the message has %d bytes, want at most %d", battery.ErrFormat, len(batch), l.limit)
	}
	if !l.matches(batch) {
		return dst, l.errTag()
	}
	all, text := dst, string(batch) // one copy serves every name
	for at := len(l.tag); at < len(batch); {
		length := int(batch[at])
		if length == 0 || length > MaxName {
			return dst, fmt.Errorf("at byte %d: %w: a name of %d bytes, want 1 to %d", at, battery.ErrFormat, length, MaxName)
		}
		numbers := at + 1 + length
		label := numbers + l.numbers
		end := label
		if l.labeled {
			if label, end = label+1, end+1; end <= len(batch) {
				end += int(batch[end-1])
			}
		}
		if end > len(batch) {
			return dst, fmt.Errorf("at byte %d: %w: the record is cut short", at, battery.ErrFormat)
		}
		all = append(all, value(record{cell: text[at+1 : numbers], label: text[label:end], numbers: batch[numbers:][:l.numbers]}))
		at = end
	}
	return all, nil
}
