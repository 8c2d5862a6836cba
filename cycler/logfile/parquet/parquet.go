// Package parquet lets package logfile read Parquet files, and write the
// Battery Data Format as .bdf.parquet. Import it for its side effect, as with
// the decoders of package image:
//
//	import _ "github.com/battery/battery/cycler/logfile/parquet"
//
// It is separate so that programs that read only text do not link a Parquet library.
//
// Columns are found by their names, as in any log. Numbers, decimals, text,
// dates and time stamps are read, under every usual compression; lists are not.
// A file is streamed a page at a time. It is refused if one page of each column
// takes more than 256 MiB in all, or if it unpacks to more than 8 GiB or 250
// times its size.
package parquet

// This package takes parquet-go's metadata and encodings, and goes through the
// pages itself, for that library's own reader allocates whatever a size or a count
// in a file asks for.

import (
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

func init() { table.OpenParquet, table.WriteParquet = open, newSink }

const (
	magic = "PAR1"

	maxFooter = 16 << 20 // bytes
	maxPage   = 64 << 20 // bytes, unpacked
	maxHeader = 1 << 20  // bytes, of a page
	maxDepth  = 32       // of groups within each other
	rowSize   = 32       // bytes that a row counts for at least, as its sample takes
)

func open(whole *io.SectionReader) (_ *table.File, err error) {
	defer contain(&err)
	footer, err := readFooter(whole)
	if err != nil {
		return nil, err
	}
	var s schema
	if _, err := s.walk(footer.Schema, place{}); err != nil {
		return nil, err
	}
	var total int64
	for _, group := range footer.RowGroups {
		if group.NumRows < 0 || len(group.Columns) != s.leaves {
			return nil, damaged("a row group does not fit the schema")
		}
		total += min(group.NumRows, table.MaxUnpacked)
		s.columns = slices.DeleteFunc(s.columns, func(c *column) bool {
			// The size of such text cannot be told before it is decoded.
			unbounded := slices.Contains(group.Columns[c.index].MetaData.Encoding, format.DeltaByteArray)
			if unbounded {
				s.leaveOut(c.name, "is text stored as differences")
			}
			return unbounded
		})
	}
	if err := table.CheckUnpacked(total*rowSize, whole.Size(), table.MaxUnpacked); err != nil {
		return nil, err
	}
	r := &rows{columns: s.columns, groups: footer.RowGroups, pages: pageReader{whole: whole}}
	return &table.File{Unread: s.unread, Sheets: []table.Sheet{{Open: func() (table.Source, error) { return table.Replay(r), nil }}}}, nil
}

func readFooter(whole *io.SectionReader) (*format.FileMetaData, error) {
	var trailer [8]byte
	if _, err := whole.ReadAt(trailer[:], whole.Size()-8); err != nil || string(trailer[4:]) != magic {
		return nil, damaged("it does not end as Parquet does")
	}
	size := int64(binary.LittleEndian.Uint32(trailer[:]))
	if size > maxFooter {
		return nil, pastLimit("%d MiB of metadata", maxFooter>>20)
	}
	text, footer := make([]byte, size), &format.FileMetaData{}
	_, err := whole.ReadAt(text, whole.Size()-8-size)
	if err == nil {
		err = thrift.NewDecoder(new(thrift.CompactProtocol).NewReaderFromBytes(text)).Decode(footer)
	}
	if err != nil {
		return nil, damaged(err)
	}
	return footer, nil
}

// schema is the columns that have one value a row.
type schema struct {
	columns []*column
	leaves  int // columns of any kind
	unread  string
}

// place is where an element stands in the tree of groups.
type place struct {
	prefix   string
	depth    int
	level    uint8 // how many of the groups around it may be null
	repeated bool
}

// walk takes the first element and all within it, and returns the rest.
func (s *schema) walk(elements []format.SchemaElement, at place) (rest []format.SchemaElement, err error) {
	const longestName = 256 // bytes
	switch {
	case len(elements) == 0:
		return nil, damaged("the schema ends early")
	case at.depth > maxDepth:
		return nil, pastLimit("%d levels", maxDepth)
	case len(s.columns) == table.MaxColumns:
		return nil, table.ErrTooWide
	}
	element, rest := &elements[0], elements[1:]
	name := at.prefix + element.Name[:min(len(element.Name), longestName)]
	if at.depth++; at.depth > 1 { // the root stands for the row
		at.prefix, at.repeated = name+".", at.repeated || element.RepetitionType.V == format.Repeated
		if element.RepetitionType.V == format.Optional {
			at.level++
		}
	}
	for range element.NumChildren.V {
		if rest, err = s.walk(rest, at); err != nil {
			return nil, err
		}
	}
	if element.NumChildren.V > 0 || !element.Type.Valid {
		return rest, nil
	}
	if s.leaves++; at.repeated {
		s.leaveOut(name, "holds lists")
	} else {
		s.columns = append(s.columns, &column{name: name, index: s.leaves - 1, element: element, level: at.level, format: formatOf(element)})
	}
	return rest, nil
}

func (s *schema) leaveOut(name, reason string) {
	if s.unread == "" {
		s.unread = fmt.Sprintf("%.60q %s, and such columns are not read", name, reason)
	}
}

func damaged(cause any) error {
	return fmt.Errorf("%w: the Parquet file is damaged or cut short: %.200q", battery.ErrFormat, fmt.Sprint(cause))
}

func pastLimit(format string, limit int) error {
	return fmt.Errorf("%w: the Parquet file has more than the limit of %s", battery.ErrFormat, fmt.Sprintf(format, limit))
}

// contain turns a panic of parquet-go's decoders, which trust much of a file, into an error.
func contain(err *error) {
	if cause := recover(); cause != nil {
		*err = damaged(cause)
	}
}

// rows is a [table.Stream] that numbers the rows as if they were lines below a header.
type rows struct {
	columns []*column
	groups  []format.RowGroup // still to come
	left    int64             // rows of the present group
	pages   pageReader
	line    int
	builder table.Builder
}

func (r *rows) Next() (_ *table.Row, err error) {
	defer contain(&err)
	for len(r.columns) > 0 && (r.line == 0 || r.advance()) {
		for _, c := range r.columns {
			if r.line == 0 {
				r.builder.Text = append(r.builder.Text, c.name...)
			} else if r.builder.Text, err = c.appendNext(r.builder.Text, &r.pages); err != nil {
				return nil, fmt.Errorf("line %d, column %.60q: %w", r.line+1, c.name, err)
			}
			r.builder.EndCell()
		}
		r.line++
		if row, err := r.builder.Row(r.line); err != nil || row.Width() > 0 {
			return row, err
		}
	}
	return nil, io.EOF
}

// advance counts off a row, and starts the next group if need be.
func (r *rows) advance() bool {
	for ; r.left == 0; r.groups = r.groups[1:] {
		if len(r.groups) == 0 {
			return false
		}
		r.left, r.pages.held = r.groups[0].NumRows, 0
		for _, c := range r.columns {
			c.start(&r.groups[0].Columns[c.index].MetaData, r.left)
		}
	}
	r.left--
	return true
}
