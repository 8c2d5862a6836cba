// Package table turns the bytes of a log into rows of cells. It deals with
// containers, compression, encodings, separators, quoting and JSON, and knows nothing of
// what the cells mean.
package table

import (
	"bytes"
	"fmt"

	"github.com/battery/battery/internal/fault"
)

// The limits on a table.
const (
	MaxLine    = 1 << 20 // bytes in a line or a JSON object
	MaxColumns = 4096

	maxKept = 32 << 20 // bytes held for rewinding
)

// The failures at those limits, to be prefixed with a place.
var (
	ErrTooWide = fmt.Errorf("%w: more than the limit of %d columns", fault.ErrFormat, MaxColumns)
	ErrTooLong = fmt.Errorf("%w: longer than the limit of %d MiB a line", fault.ErrFormat, MaxLine>>20)
	errNoTable = fmt.Errorf("%w: no table within the limit of %d MiB from the start", fault.ErrFormat, maxKept>>20)
)

// Row is one line of a table.
type Row struct {
	Line    int      // counted from 1
	Cells   [][]byte // without quotes and surrounding blanks
	Unended bool     // the input stops in this row, with no line end
}

// Width is the number of cells up to the last that is not blank.
func (r *Row) Width() int {
	n := len(r.Cells)
	for n > 0 && len(r.Cells[n-1]) == 0 {
		n--
	}
	return n
}

// Cell returns cell i, which is blank if the row is too short.
func (r *Row) Cell(i int) []byte {
	if i < len(r.Cells) {
		return r.Cells[i]
	}
	return nil
}

// Clone returns a copy that outlives the next read.
func (r *Row) Clone() *Row {
	text := bytes.Join(r.Cells, nil)
	clone := &Row{Line: r.Line, Cells: make([][]byte, len(r.Cells)), Unended: r.Unended}
	for i, cell := range r.Cells {
		clone.Cells[i], text = text[:len(cell)], text[len(cell):]
	}
	return clone
}

// Size is about the memory that a clone takes, in bytes.
func (r *Row) Size() int {
	const sliceHeader = 24
	size := sliceHeader * len(r.Cells)
	for _, cell := range r.Cells {
		size += len(cell)
	}
	return size
}

// Stream yields rows.
type Stream interface {
	// Next returns the next row that is not blank, valid until the next call,
	// or io.EOF.
	Next() (*Row, error)
}

// Source is a stream that can go back, until it is released.
type Source interface {
	Stream
	Mark() Mark
	Rewind(Mark)
	Release()
}

// Mark is a place in a [Source].
type Mark struct {
	offset, line int
	afterCR      bool
}

// Replay makes a [Source] of a stream by keeping copies of its rows.
func Replay(stream Stream) Source { return &replay{stream: stream} }

type replay struct {
	stream   Stream
	kept     []*Row
	size     int
	next     int
	err      error
	released bool
}

func (r *replay) Mark() Mark    { return Mark{offset: r.next} }
func (r *replay) Rewind(m Mark) { r.next = m.offset }
func (r *replay) Release()      { r.released = true }

func (r *replay) Next() (*Row, error) {
	if r.next < len(r.kept) {
		r.next++
		return r.kept[r.next-1], nil
	}
	if r.err != nil {
		return nil, r.err
	}
	var row *Row
	if row, r.err = r.stream.Next(); r.err != nil || r.released {
		return row, r.err
	}
	if r.size += row.Size(); r.size > maxKept {
		r.err = errNoTable
		return nil, r.err
	}
	r.kept = append(r.kept, row.Clone())
	return r.Next()
}

// Trim cuts blanks and control characters from both ends of a cell.
func Trim(cell []byte) []byte {
	for len(cell) > 0 && cell[0] <= ' ' {
		cell = cell[1:]
	}
	for len(cell) > 0 && cell[len(cell)-1] <= ' ' {
		cell = cell[:len(cell)-1]
	}
	return cell
}

func atLine(line int, err error) error { return fmt.Errorf("line %d: %w", line, err) }
