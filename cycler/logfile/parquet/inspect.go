package parquet

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/bits"
	"slices"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

const (
	maxFooter = 16 << 20 // bytes
	maxPage   = 64 << 20 // bytes, unpacked
	maxHeader = 1 << 20  // bytes, of a page
	rowSize   = 32       // bytes that a row counts for at least, as its sample takes
)

// isReadable reports a column with one value a row, whose size can be told before it is decoded.
func isReadable(file *parquet.File, leaf *parquet.Column) bool {
	return leaf.MaxRepetitionLevel() == 0 && !slices.ContainsFunc(file.Metadata().RowGroups, func(group format.RowGroup) bool {
		return slices.Contains(group.Columns[leaf.Index()].MetaData.Encoding, format.DeltaByteArray)
	})
}

// inspect goes through every page before parquet-go does, for that library
// allocates whatever a size or a count in the file asks for.
func inspect(whole *io.SectionReader, file *parquet.File, columns []*column) error {
	in := inspector{whole: whole}
	var rows int64
	for _, group := range file.Metadata().RowGroups {
		if group.NumRows < 0 {
			return damaged("a negative number of rows")
		}
		rows += min(group.NumRows, table.MaxUnpacked)
		if err := table.CheckUnpacked(rows*rowSize, whole.Size(), table.MaxUnpacked); err != nil {
			return err
		}
		var held int64
		for _, c := range columns {
			size, err := in.chunk(c.leaf, &group.Columns[c.leaf.Index()].MetaData, group.NumRows)
			if err != nil && !errors.Is(err, battery.ErrFormat) {
				err = damaged(err)
			}
			if err != nil {
				return fmt.Errorf("column %.60q: %w", c.name, err)
			}
			if held += size; held > table.MaxHeld {
				return pastLimit("%d MiB in one page of each column", table.MaxHeld>>20)
			}
		}
	}
	return nil
}

type inspector struct {
	whole            *io.SectionReader
	unpacked         int64 // bytes so far
	packedPage, page []byte
}

// chunk returns the memory that reading a column of a row group takes.
func (in *inspector) chunk(leaf *parquet.Column, meta *format.ColumnMetaData, rows int64) (held int64, err error) {
	start := meta.DataPageOffset
	if meta.DictionaryPageOffset != 0 {
		start = meta.DictionaryPageOffset
	}
	pages := bufio.NewReader(io.NewSectionReader(in.whole, start, meta.TotalCompressedSize))
	var largest int64
	for rows > 0 {
		var header format.PageHeader
		if err := thrift.NewDecoder(new(thrift.CompactProtocol).NewReader(io.LimitReader(pages, maxHeader))).Decode(&header); err != nil {
			return 0, err
		}
		values := int64(max(header.DataPageHeader.V.NumValues, header.DataPageHeaderV2.V.NumValues, header.DictionaryPageHeader.V.NumValues))
		size := max(int64(header.CompressedPageSize), int64(header.UncompressedPageSize), 8*values)
		if leaf.Type().Kind() == parquet.FixedLenByteArray {
			size = max(size, values*int64(leaf.Type().Length()))
		}
		if size > maxPage {
			return 0, pastLimit("%d MiB in a page", maxPage>>20)
		}
		in.unpacked += int64(header.UncompressedPageSize)
		if err := table.CheckUnpacked(in.unpacked, in.whole.Size(), table.MaxUnpacked); err != nil {
			return 0, err
		}
		if err := in.check(leaf, meta.Codec, &header, pages, uint64(values)); err != nil {
			return 0, err
		}
		if header.Type == format.DictionaryPage {
			held += size
		} else {
			rows, largest = rows-values, max(largest, size)
		}
	}
	if rows < 0 {
		return 0, errors.New("more values than rows")
	}
	return held + largest, nil
}

// check reads a page, and holds its content to the size and the count in its header.
func (in *inspector) check(leaf *parquet.Column, codec format.CompressionCodec, header *format.PageHeader, pages io.Reader, values uint64) error {
	if header.CompressedPageSize < 0 || header.UncompressedPageSize < 0 {
		return errors.New("a page of negative size")
	}
	in.packedPage = slices.Grow(in.packedPage[:0], int(header.CompressedPageSize))[:header.CompressedPageSize]
	if _, err := io.ReadFull(pages, in.packedPage); err != nil {
		return err
	}
	var levels []byte
	data, size, encoding := in.packedPage, int(header.UncompressedPageSize), header.DataPageHeader.V.Encoding
	if v2 := &header.DataPageHeaderV2.V; header.Type == format.DataPageV2 {
		start, end := int(v2.RepetitionLevelsByteLength), int(v2.RepetitionLevelsByteLength+v2.DefinitionLevelsByteLength)
		if start < 0 || end < start || end > min(len(data), size) || v2.NumNulls < 0 {
			return errors.New("levels beyond their page")
		}
		levels, data, size, encoding = data[start:end], data[end:], size-end, v2.Encoding
		if v2.IsCompressed.Valid && !v2.IsCompressed.V {
			codec = format.Uncompressed
		}
	}
	data, err := in.unpack(codec, data, size)
	if err != nil || header.Type == format.DictionaryPage {
		return err
	}
	if header.Type == format.DataPage && leaf.MaxDefinitionLevel() > 0 {
		if len(data) < 4 || int64(binary.LittleEndian.Uint32(data)) > int64(len(data)-4) {
			return errors.New("levels beyond their page")
		}
		end := 4 + binary.LittleEndian.Uint32(data)
		levels, data = data[4:end], data[end:]
	}
	const slack = 1 << 16 // values; writers pad the last run
	if max(countRuns(levels, bits.Len(uint(leaf.MaxDefinitionLevel()))), countValues(encoding, data)) > values+slack {
		return errors.New("a page holds more values than it declares")
	}
	return nil
}

// unpack fails if the data are longer than size, without making room for more.
func (in *inspector) unpack(codec format.CompressionCodec, data []byte, size int) (_ []byte, err error) {
	if codec == format.Uncompressed || len(data) == 0 {
		return data, nil
	}
	var stream io.Reader
	switch codec {
	case format.Gzip:
		stream, err = gzip.NewReader(bytes.NewReader(data))
	case format.Brotli:
		stream = brotli.NewReader(bytes.NewReader(data))
	case format.Zstd:
		stream, err = zstd.NewReader(bytes.NewReader(data), zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(2*maxPage))
	case format.Snappy, format.Lz4Raw:
	default:
		return nil, fmt.Errorf("%w: the compression %s is not supported; write the file with Snappy", battery.ErrFormat, codec)
	}
	if err != nil {
		return nil, err
	}
	in.page = slices.Grow(in.page[:0], size+1)[:size+1]
	var n int
	switch codec {
	case format.Snappy:
		if n, err = snappy.DecodedLen(data); err == nil && n <= size {
			_, err = snappy.Decode(in.page, data)
		}
	case format.Lz4Raw:
		n, err = lz4.UncompressBlock(data, in.page)
	default:
		page := bytes.NewBuffer(in.page[:0])
		_, err = page.ReadFrom(io.LimitReader(stream, int64(size)+1))
		in.page, n = page.Bytes(), page.Len()
	}
	if err == nil && n > size {
		err = errors.New("a page is longer than it declares")
	}
	if err != nil {
		return nil, err
	}
	return in.page[:n], nil
}

// countValues returns how many values data claim to hold, in the encodings where a few bytes can claim any number.
func countValues(encoding format.Encoding, data []byte) (count uint64) {
	switch encoding {
	case format.PlainDictionary, format.RLEDictionary:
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
	case format.DeltaByteArray: // which the column did not declare
		return math.MaxUint64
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
