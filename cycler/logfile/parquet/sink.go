package parquet

import (
	"encoding/binary"
	"hash/crc32"
	"io"
	"math"
	"slices"

	"github.com/klauspost/compress/snappy"
	"github.com/parquet-go/parquet-go/encoding/rle"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/battery/battery/cycler/logfile/internal/table"
)

const groupRows = 1 << 17 // which are held until they are written

// sink writes columns of doubles, with nulls for blanks. A row group has one page of each, under Snappy.
type sink struct {
	out     io.Writer
	offset  int64
	footer  format.FileMetaData
	columns []pendingPage
	closed  bool
	err     error // the first failure
}

type pendingPage struct{ levels, data []byte }

func newSink(w io.Writer, names []string) table.Sink {
	s := &sink{out: w, columns: make([]pendingPage, len(names))}
	s.footer = format.FileMetaData{Version: 1, CreatedBy: "battery", Schema: []format.SchemaElement{{Name: "bdf", NumChildren: thrift.New(int32(len(names)))}}}
	for _, name := range names {
		s.footer.Schema = append(s.footer.Schema, format.SchemaElement{Name: name, Type: thrift.New(format.Double), RepetitionType: thrift.New(format.Optional)})
	}
	s.put([]byte(magic))
	return s
}

func (s *sink) put(data []byte) {
	if s.err == nil {
		_, s.err = s.out.Write(data)
		s.offset += int64(len(data))
	}
}

func (s *sink) Write(row []float64) error {
	for i, x := range row {
		if c := &s.columns[i]; math.IsNaN(x) {
			c.levels = append(c.levels, 0)
		} else {
			c.levels, c.data = append(c.levels, 1), binary.LittleEndian.AppendUint64(c.data, math.Float64bits(x))
		}
	}
	if len(s.columns[0].levels) == groupRows {
		s.writeGroup()
	}
	return s.err
}

func (s *sink) writeGroup() {
	group := format.RowGroup{NumRows: int64(len(s.columns[0].levels)), Ordinal: int16(len(s.footer.RowGroups))}
	for i := range s.columns {
		meta := s.writePage(&s.columns[i])
		meta.PathInSchema = []string{s.footer.Schema[i+1].Name}
		group.Columns, group.TotalByteSize = append(group.Columns, format.ColumnChunk{MetaData: meta}), group.TotalByteSize+meta.TotalUncompressedSize
	}
	s.footer.RowGroups, s.footer.NumRows = append(s.footer.RowGroups, group), s.footer.NumRows+group.NumRows
}

// writePage writes out a page and empties it.
func (s *sink) writePage(p *pendingPage) format.ColumnMetaData {
	levels, _ := (&rle.Encoding{BitWidth: 1}).EncodeLevels(nil, p.levels) // which fails only for other widths
	data := slices.Concat(binary.LittleEndian.AppendUint32(nil, uint32(len(levels))), levels, p.data)
	packed, count := snappy.Encode(nil, data), len(p.levels)
	statistics := format.Statistics{NullCount: int64(count - len(p.data)/8)}
	meta := format.ColumnMetaData{
		Type: format.Double, Encoding: []format.Encoding{format.Plain, format.RLE}, Codec: format.Snappy,
		NumValues: int64(count), DataPageOffset: s.offset, Statistics: statistics,
	}
	headerSize := putThrift(s, &format.PageHeader{
		Type: format.DataPage, UncompressedPageSize: int32(len(data)), CompressedPageSize: int32(len(packed)), CRC: int32(crc32.ChecksumIEEE(packed)),
		DataPageHeader: thrift.New(format.DataPageHeader{
			NumValues: int32(count), Encoding: format.Plain, DefinitionLevelEncoding: format.RLE, RepetitionLevelEncoding: format.RLE, Statistics: statistics,
		}),
	})
	s.put(packed)
	meta.TotalUncompressedSize, meta.TotalCompressedSize = int64(headerSize+len(data)), int64(headerSize+len(packed))
	p.levels, p.data = p.levels[:0], p.data[:0]
	return meta
}

// putThrift writes metadata, and returns its size.
func putThrift[T *format.PageHeader | *format.FileMetaData](s *sink, metadata T) int {
	text, err := thrift.Marshal(new(thrift.CompactProtocol), metadata)
	if s.err == nil {
		s.err = err
	}
	s.put(text)
	return len(text)
}

func (s *sink) Close() error {
	if !s.closed {
		if s.closed = true; len(s.columns[0].levels) > 0 {
			s.writeGroup()
		}
		size := putThrift(s, &s.footer)
		s.put(append(binary.LittleEndian.AppendUint32(nil, uint32(size)), magic...))
	}
	return s.err
}
