package parquet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"

	"github.com/parquet-go/parquet-go/encoding/bytestreamsplit"
	"github.com/parquet-go/parquet-go/encoding/delta"
	"github.com/parquet-go/parquet-go/encoding/plain"
	"github.com/parquet-go/parquet-go/encoding/rle"
	"github.com/parquet-go/parquet-go/format"

	"github.com/battery/battery"
)

// values are stored as Parquet stores them plainly, but that a truth value takes a byte.
type values struct {
	data    []byte
	width   int      // bytes of each, unless they have offsets
	offsets []uint32 // one more than there are values
}

func (v *values) len() int {
	if v.width > 0 {
		return len(v.data) / v.width
	}
	return max(len(v.offsets)-1, 0)
}

func (v *values) at(i int) []byte {
	if v.width > 0 {
		return v.data[i*v.width : (i+1)*v.width]
	}
	return v.data[v.offsets[i]:v.offsets[i+1]]
}

// column reads the values of one column in turn.
type column struct {
	name    string
	index   int // in a row group
	element *format.SchemaElement
	level   uint8 // of a value that is not null
	format  formatter
	chunk
}

// chunk is how far a column has been read within a row group.
type chunk struct {
	offset, end int64 // of the pages to come
	rows        int64 // in those pages
	codec       format.CompressionCodec
	dictionary  values

	size    int64 // of the present page
	left    int   // values in it, nulls included
	levels  []uint8
	values  values
	indices []int32 // into the dictionary, in place of values
	next    int     // of those
}

func (c *column) start(meta *format.ColumnMetaData, rows int64) {
	offset := meta.DataPageOffset
	if meta.DictionaryPageOffset != 0 {
		offset = meta.DictionaryPageOffset
	}
	c.chunk = chunk{offset: offset, end: offset + meta.TotalCompressedSize, rows: rows, codec: meta.Codec}
}

// appendNext adds the text of the next value to dst.
func (c *column) appendNext(dst []byte, pages *pageReader) ([]byte, error) {
	for c.left == 0 {
		pages.held, c.size = pages.held-c.size, 0
		p, err := pages.read(c)
		if err != nil {
			return nil, err
		}
		if err := c.load(p); errors.Is(err, battery.ErrFormat) {
			return nil, err
		} else if err != nil {
			return nil, damaged(err)
		}
		if c.rows -= int64(c.left); c.rows < 0 {
			return nil, damaged("more values than rows")
		}
	}
	if c.left--; c.level > 0 && c.levels[len(c.levels)-1-c.left] != c.level {
		return dst, nil
	}
	from, i := &c.values, c.next
	if c.next++; i < len(c.indices) {
		from, i = &c.dictionary, int(c.indices[i])
	}
	if i < 0 || i >= from.len() {
		return nil, damaged("a page has fewer values than it declares")
	}
	return c.format(dst, from.at(i)), nil
}

// load decodes a page.
func (c *column) load(p *page) (err error) {
	const slack = 1 << 16 // values; writers pad the last run
	width := bits.Len8(c.level)
	switch {
	case p.kind == format.DictionaryPage:
		c.dictionary, err = decode(c.element, format.Plain, p.data)
		return err
	case max(countRuns(p.levels, width), countValues(p.encoding, p.data)) > uint64(p.count)+slack:
		return errors.New("a page holds more values than it declares")
	case c.level > 0:
		if c.levels, err = (&rle.Encoding{BitWidth: width}).DecodeLevels(nil, p.levels); err != nil || len(c.levels) < p.count {
			return errors.Join(err, errors.New("a page has fewer levels than values"))
		}
		c.levels = c.levels[:p.count]
	}
	c.size, c.left, c.next, c.values, c.indices = p.size, p.count, 0, values{}, nil
	switch {
	case len(p.data) == 0: // all are null
	case p.encoding == format.RLEDictionary:
		c.indices, err = new(rle.DictionaryEncoding).DecodeInt32(nil, p.data)
	default:
		c.values, err = decode(c.element, p.encoding, p.data)
	}
	return err
}

func decode(element *format.SchemaElement, encoding format.Encoding, data []byte) (v values, err error) {
	kind := element.Type.V
	v.width = [...]int{
		format.Boolean: 1, format.Int32: 4, format.Int64: 8, format.Int96: 12, format.Float: 4, format.Double: 8,
		format.FixedLenByteArray: int(element.TypeLength.V),
	}[kind]
	switch {
	case encoding == format.Plain && kind == format.Boolean:
		v.data = make([]byte, 8*min(len(data), maxPage/64))
		for i := range v.data {
			v.data[i] = data[i/8] >> (i % 8) & 1
		}
	case encoding == format.RLE && kind == format.Boolean:
		v.data, err = (&rle.Encoding{BitWidth: 1}).DecodeLevels(nil, data[min(len(data), 4):])
	case encoding == format.Plain && kind == format.ByteArray:
		v.data, v.offsets, err = new(plain.Encoding).DecodeByteArray(nil, data, nil)
	case encoding == format.DeltaLengthByteArray && kind == format.ByteArray:
		v.data, v.offsets, err = new(delta.LengthByteArrayEncoding).DecodeByteArray(nil, data, nil)
	case encoding == format.Plain:
		v.data = data
	case encoding == format.ByteStreamSplit && v.width > 0:
		v.data, err = new(bytestreamsplit.Encoding).DecodeFixedLenByteArray(nil, data, v.width)
	case encoding == format.DeltaBinaryPacked && kind == format.Int32:
		v.data, err = stored(new(delta.BinaryPackedEncoding).DecodeInt32(nil, data))
	case encoding == format.DeltaBinaryPacked && kind == format.Int64:
		v.data, err = stored(new(delta.BinaryPackedEncoding).DecodeInt64(nil, data))
	default:
		err = fmt.Errorf("%w: the encoding %s of %s is not supported; write the file with plain encodings", battery.ErrFormat, encoding, kind)
	}
	return v, err
}

func stored[T int32 | int64](numbers []T, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return binary.Append(nil, binary.LittleEndian, numbers)
}

// countValues returns how many values data claim to hold, in the encodings where a few bytes can claim any number.
func countValues(encoding format.Encoding, data []byte) (count uint64) {
	switch encoding {
	case format.RLEDictionary:
		if len(data) > 0 {
			return countRuns(data[1:], int(data[0]))
		}
	case format.RLE:
		return countRuns(data[min(len(data), 4):], 1)
	case format.DeltaBinaryPacked, format.DeltaLengthByteArray:
		for range 3 { // the count follows the sizes of a block and of its parts
			var n int
			count, n = binary.Uvarint(data)
			data = data[max(n, 0):]
		}
	}
	return count
}

// countRuns adds up runs of values of so many bits, each repeated or packed.
func countRuns(data []byte, width int) (count uint64) {
	for {
		head, n := binary.Uvarint(data)
		if n <= 0 {
			return count
		}
		length := min(head>>1, math.MaxUint32)
		size := uint64(width+7) / 8
		if head&1 == 1 {
			length, size = 8*length, length*uint64(width)
		}
		if length == 0 {
			size = 0
		}
		count, data = count+length, data[min(uint64(n)+size, uint64(len(data))):]
	}
}
