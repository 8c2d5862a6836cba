package matlab

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/battery/battery/cycler/logfile/internal/cells"
	"github.com/battery/battery/internal/fault"
)

// dataType is how an element stores its data.
type dataType uint32

const (
	int8Type       dataType = 1
	uint8Type      dataType = 2
	int16Type      dataType = 3
	uint16Type     dataType = 4
	int32Type      dataType = 5
	uint32Type     dataType = 6
	singleType     dataType = 7
	doubleType     dataType = 9
	int64Type      dataType = 12
	uint64Type     dataType = 13
	matrixType     dataType = 14
	compressedType dataType = 15
	utf8Type       dataType = 16
	utf16Type      dataType = 17
	utf32Type      dataType = 18
)

// width is the bytes of one item, or 0 if t holds neither numbers nor characters.
func (t dataType) width() int {
	switch t {
	case int8Type, uint8Type, utf8Type:
		return 1
	case int16Type, uint16Type, utf16Type:
		return 2
	case int32Type, uint32Type, singleType, utf32Type:
		return 4
	case doubleType, int64Type, uint64Type:
		return 8
	}
	return 0
}

// numbers is the data of an element, as stored. It is a [cells.Column].
type numbers struct {
	kind  dataType
	order binary.ByteOrder
	data  []byte
}

func (n numbers) len() int { return len(n.data) / n.kind.width() }

func (n numbers) slice(from, to int) numbers {
	n.data = n.data[from*n.kind.width() : to*n.kind.width()]
	return n
}

// bits returns item i, with zeros above it.
func (n numbers) bits(i int) uint64 {
	switch width := n.kind.width(); width {
	case 1:
		return uint64(n.data[i])
	case 2:
		return uint64(n.order.Uint16(n.data[i*width:]))
	case 4:
		return uint64(n.order.Uint32(n.data[i*width:]))
	default:
		return n.order.Uint64(n.data[i*width:])
	}
}

func (n numbers) Append(dst []byte, i int) []byte {
	switch bits := n.bits(i); n.kind {
	case doubleType:
		return cells.AppendFloat(dst, math.Float64frombits(bits), 64)
	case singleType:
		return cells.AppendFloat(dst, float64(math.Float32frombits(uint32(bits))), 32)
	case int8Type, int16Type, int32Type, int64Type:
		above := 64 - 8*n.kind.width()
		return strconv.AppendInt(dst, int64(bits<<above)>>above, 10)
	default:
		return strconv.AppendUint(dst, bits, 10)
	}
}

// stream reads the elements of a file, or of one compressed variable.
type stream struct {
	in      io.Reader
	order   binary.ByteOrder
	offset  int64
	account func(bytes int64) error // is told of all that is read
}

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: the MATLAB file is damaged or cut short: %s", fault.ErrFormat, fmt.Sprintf(format, args...))
}

func (s *stream) fill(p []byte) error {
	if _, err := io.ReadFull(s.in, p); errors.Is(err, fault.ErrFormat) {
		return err
	} else if err != nil {
		return damaged("%v", err)
	}
	s.offset += int64(len(p))
	return s.account(int64(len(p)))
}

// skipTo passes over what lies before an offset.
func (s *stream) skipTo(offset int64) error {
	if offset < s.offset {
		return damaged("an array is longer than it declares")
	}
	for buffer := make([]byte, min(offset-s.offset, 32<<10)); s.offset < offset; {
		if err := s.fill(buffer[:min(offset-s.offset, int64(len(buffer)))]); err != nil {
			return err
		}
	}
	return nil
}

// tag starts an element. Data of up to four bytes may stand within the tag.
type tag struct {
	kind  dataType
	size  int64
	small []byte
}

func (s *stream) tag() (tag, error) {
	text := make([]byte, 8)
	if err := s.fill(text); err != nil {
		return tag{}, err
	}
	first := s.order.Uint32(text)
	switch size := first >> 16; {
	case size > 4:
		return tag{}, damaged("a small element of %d bytes", size)
	case size > 0:
		return tag{kind: dataType(first & 0xffff), small: text[4 : 4+size]}, nil
	}
	return tag{kind: dataType(first), size: int64(s.order.Uint32(text[4:]))}, nil
}

// numbers reads an element of numbers or characters within an array that ends at end.
func (s *stream) numbers(end int64) (numbers, error) {
	t, err := s.tag()
	switch {
	case err != nil:
		return numbers{}, err
	case t.kind.width() == 0:
		return numbers{}, damaged("data of the unknown type %d", t.kind)
	case s.offset+t.size > end:
		return numbers{}, damaged("an array is longer than it declares")
	}
	// Memory follows the bytes that arrive, not the size that is declared.
	const first, growth = 64 << 10, 16
	n := numbers{t.kind, s.order, t.small}
	for left := t.size; left > 0; {
		have := len(n.data)
		more := int(min(left, max(first, (growth-1)*int64(have))))
		n.data, left = slices.Grow(n.data, more)[:have+more], left-int64(more)
		if err := s.fill(n.data[have:]); err != nil {
			return numbers{}, err
		}
	}
	return n, s.skipTo(min(s.offset+-t.size&7, end))
}
