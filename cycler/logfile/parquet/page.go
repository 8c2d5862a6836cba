package parquet

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// page is a run of one column's values, unpacked and still encoded.
type page struct {
	kind         format.PageType
	encoding     format.Encoding
	count        int    // of values, nulls included
	levels, data []byte // the levels say which are null
	size         int64  // bytes, at most, once it is decoded
}

// pageReader reads the pages of all columns, and holds them to the limits.
type pageReader struct {
	whole    *io.SectionReader
	unpacked int64 // bytes so far
	held     int64 // bytes in the pages that are in use
}

// read returns the next page of a column.
func (r *pageReader) read(c *column) (*page, error) {
	section := io.NewSectionReader(r.whole, c.offset, max(c.end-c.offset, 0))
	in, header := bufio.NewReaderSize(io.LimitReader(section, maxHeader), 512), &format.PageHeader{}
	if err := thrift.NewDecoder(new(thrift.CompactProtocol).NewReader(in)).Decode(header); err != nil {
		return nil, damaged(err)
	}
	v1, v2, dictionary := &header.DataPageHeader.V, &header.DataPageHeaderV2.V, &header.DictionaryPageHeader.V
	p := &page{kind: header.Type, encoding: max(v1.Encoding, v2.Encoding), count: int(max(v1.NumValues, v2.NumValues, dictionary.NumValues))}
	if p.encoding == format.PlainDictionary { //nolint:staticcheck // the older name, which files still have
		p.encoding = format.RLEDictionary
	}
	if header.CompressedPageSize < 0 || header.UncompressedPageSize < 0 || p.count < 0 {
		return nil, damaged("a page of negative size")
	}
	p.size = max(int64(header.CompressedPageSize), int64(header.UncompressedPageSize), 8*int64(p.count))
	if err := r.account(p.size, int64(header.UncompressedPageSize)); err != nil {
		return nil, err
	}
	start, _ := section.Seek(int64(-in.Buffered()), io.SeekCurrent)
	p.data, c.offset = make([]byte, header.CompressedPageSize), c.offset+start+int64(header.CompressedPageSize)
	if _, err := io.ReadFull(section, p.data); err != nil {
		return nil, damaged(err)
	}
	if header.CRC != 0 && uint32(header.CRC) != crc32.ChecksumIEEE(p.data) {
		return nil, damaged("a page fails its checksum")
	}
	return p, p.unpack(header, c.codec, c.level > 0)
}

func (r *pageReader) account(size, unpacked int64) error {
	switch r.held, r.unpacked = r.held+size, r.unpacked+unpacked; {
	case size > maxPage:
		return pastLimit("%d MiB in a page", maxPage>>20)
	case r.held > table.MaxHeld:
		return pastLimit("%d MiB in one page of each column", table.MaxHeld>>20)
	}
	return table.CheckUnpacked(r.unpacked, r.whole.Size(), table.MaxUnpacked)
}

// unpack decompresses the data, and parts the levels from them. The two versions of a page do that in opposite orders.
func (p *page) unpack(header *format.PageHeader, codec format.CompressionCodec, hasLevels bool) (err error) {
	size := int64(header.UncompressedPageSize)
	if v2 := &header.DataPageHeaderV2.V; p.kind == format.DataPageV2 {
		start := int64(v2.RepetitionLevelsByteLength)
		end := start + int64(v2.DefinitionLevelsByteLength)
		if start < 0 || end < start || end > min(int64(len(p.data)), size) {
			return damaged("levels beyond their page")
		}
		if p.levels, p.data, size = p.data[start:end], p.data[end:], size-end; v2.IsCompressed.Valid && !v2.IsCompressed.V {
			return nil
		}
	}
	if p.data, err = decompress(codec, p.data, int(size)); err != nil || p.kind != format.DataPage || !hasLevels {
		return err
	}
	if len(p.data) < 4 || int64(binary.LittleEndian.Uint32(p.data)) > int64(len(p.data)-4) {
		return damaged("levels beyond their page")
	}
	end := 4 + binary.LittleEndian.Uint32(p.data)
	p.levels, p.data = p.data[4:end], p.data[end:]
	return nil
}

// decompress fails if the data are longer than size, without making room for more.
func decompress(codec format.CompressionCodec, packed []byte, size int) (_ []byte, err error) {
	if codec == format.Uncompressed || len(packed) == 0 {
		return packed, nil
	}
	var stream io.Reader
	var n int
	data := make([]byte, size+bytes.MinRead+1)
	switch codec {
	case format.Snappy:
		if n, err = snappy.DecodedLen(packed); err == nil && n <= size {
			_, err = snappy.Decode(data, packed)
		}
	case format.Lz4Raw:
		n, err = lz4.UncompressBlock(packed, data)
	case format.Gzip:
		stream, err = gzip.NewReader(bytes.NewReader(packed))
	case format.Brotli:
		stream = brotli.NewReader(bytes.NewReader(packed))
	case format.Zstd:
		stream, err = zstd.NewReader(bytes.NewReader(packed), zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(2*maxPage))
	default:
		return nil, fmt.Errorf("%w: the compression %s is not supported; write the file with Snappy", battery.ErrFormat, codec)
	}
	if stream != nil && err == nil {
		var read int64
		read, err = bytes.NewBuffer(data[:0]).ReadFrom(io.LimitReader(stream, int64(size)+1)) // which has room enough
		n = int(read)
	}
	switch {
	case err != nil:
		return nil, damaged(err)
	case n > size:
		return nil, damaged("a page is longer than it declares")
	}
	return data[:n], nil
}
