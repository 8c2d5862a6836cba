package parquet

import (
	"io"
	"math"
	"slices"

	"github.com/parquet-go/parquet-go"

	"github.com/battery/battery/cycler/logfile/internal/table"
)

// sink writes columns of doubles, with nulls for blanks, under Snappy.
type sink struct {
	writer *parquet.Writer
	row    parquet.Row
	closed bool
	err    error // of closing
}

func newSink(w io.Writer, names []string) table.Sink {
	const groupRows = 250_000 // which are held until they are written
	columns := ordered{Group: parquet.Group{}, names: names}
	for _, name := range names {
		columns.Group[name] = parquet.Optional(parquet.Leaf(parquet.DoubleType))
	}
	return &sink{writer: parquet.NewWriter(w, parquet.NewSchema("bdf", columns), parquet.Compression(&parquet.Snappy), parquet.MaxRowsPerRowGroup(groupRows))}
}

// ordered is a group whose columns are not sorted by name.
type ordered struct {
	parquet.Group
	names []string
}

func (o ordered) Fields() []parquet.Field {
	return slices.SortedFunc(slices.Values(o.Group.Fields()), func(a, b parquet.Field) int {
		return slices.Index(o.names, a.Name()) - slices.Index(o.names, b.Name())
	})
}

func (s *sink) Write(row []float64) error {
	s.row = s.row[:0]
	for i, x := range row {
		if math.IsNaN(x) {
			s.row = append(s.row, parquet.NullValue().Level(0, 0, i))
		} else {
			s.row = append(s.row, parquet.DoubleValue(x).Level(0, 1, i))
		}
	}
	_, err := s.writer.WriteRows([]parquet.Row{s.row})
	return err
}

func (s *sink) Close() error {
	if !s.closed {
		s.closed, s.err = true, s.writer.Close()
	}
	return s.err
}
