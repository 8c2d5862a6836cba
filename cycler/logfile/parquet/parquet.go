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

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/parquet-go/parquet-go"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

func init() { table.OpenParquet, table.WriteParquet = open, newSink }

func open(whole *io.SectionReader) (_ *table.File, err error) {
	defer contain(&err)
	var trailer [4]byte
	if _, err := whole.ReadAt(trailer[:], whole.Size()-8); err != nil {
		return nil, damaged(err)
	}
	if size := binary.LittleEndian.Uint32(trailer[:]); size > maxFooter && int64(size) < whole.Size() {
		return nil, pastLimit("%d MiB of metadata", maxFooter>>20)
	}
	file, err := parquet.OpenFile(whole, whole.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return nil, damaged(err)
	}
	rows, result := &rows{groups: file.RowGroups()}, &table.File{}
	for _, leaf := range leaves(file.Root(), nil) {
		if name := strings.Join(leaf.Path(), "."); isReadable(file, leaf) {
			rows.columns = append(rows.columns, &column{name: name, leaf: leaf, format: formatOf(leaf.Type())})
		} else if result.Unread == "" {
			result.Unread = fmt.Sprintf("%.60q holds lists, or text stored as differences, and those are not read", name)
		}
	}
	if len(rows.columns) > table.MaxColumns {
		return nil, table.ErrTooWide
	}
	if err := inspect(whole, file, rows.columns); err != nil {
		return nil, err
	}
	result.Sheets = []table.Sheet{{Open: func() (table.Source, error) { return table.Replay(rows), nil }}}
	return result, nil
}

func leaves(node *parquet.Column, list []*parquet.Column) []*parquet.Column {
	if node.Leaf() {
		return append(list, node)
	}
	for _, child := range node.Columns() {
		list = leaves(child, list)
	}
	return list
}

func damaged(cause any) error {
	return fmt.Errorf("%w: the Parquet file is damaged or cut short: %.200q", battery.ErrFormat, fmt.Sprint(cause))
}

func pastLimit(format string, limit int) error {
	return fmt.Errorf("%w: the Parquet file has more than the limit of %s", battery.ErrFormat, fmt.Sprintf(format, limit))
}

// contain turns a panic of parquet-go, which trusts much of a file, into an error.
func contain(err *error) {
	if cause := recover(); cause != nil {
		*err = damaged(cause)
	}
}

// rows is a [table.Stream] that numbers the rows as if they were lines below a header.
type rows struct {
	columns []*column
	groups  []parquet.RowGroup // still to come
	left    int64              // rows of the present group
	line    int
	builder table.Builder
}

func (r *rows) Next() (_ *table.Row, err error) {
	defer contain(&err)
	for len(r.columns) > 0 {
		if r.line > 0 && !r.advance() {
			break
		}
		for _, c := range r.columns {
			if r.line == 0 {
				r.builder.Text = append(r.builder.Text, c.name...)
			} else if value, err := c.next(); err != nil {
				return nil, fmt.Errorf("line %d, column %.60q: %w", r.line+1, c.name, damaged(err))
			} else if !value.IsNull() {
				r.builder.Text = c.format(r.builder.Text, value)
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
		r.left = r.groups[0].NumRows()
		for _, c := range r.columns {
			c.start(r.groups[0].ColumnChunks()[c.leaf.Index()])
		}
	}
	r.left--
	return true
}

// column reads the values of one column in turn.
type column struct {
	name   string
	leaf   *parquet.Column
	format formatter

	pages   parquet.Pages
	page    parquet.Page
	values  parquet.ValueReader
	buffer  [256]parquet.Value
	pending []parquet.Value
}

func (c *column) start(chunk parquet.ColumnChunk) {
	if parquet.Release(c.page); c.pages != nil {
		_ = c.pages.Close() // it only returns buffers
	}
	c.pages, c.page, c.values, c.pending = chunk.Pages(), nil, nil, nil
}

func (c *column) next() (value parquet.Value, err error) {
	for len(c.pending) == 0 {
		if c.values == nil {
			parquet.Release(c.page)
			if c.page, err = c.pages.ReadPage(); err != nil {
				return value, err
			}
			c.values = c.page.Values()
		}
		n, err := c.values.ReadValues(c.buffer[:])
		if err != nil && !errors.Is(err, io.EOF) {
			return value, err
		}
		if c.pending = c.buffer[:n]; n == 0 {
			c.values = nil
		}
	}
	value, c.pending = c.pending[0], c.pending[1:]
	return value, nil
}
