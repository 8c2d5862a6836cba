package table

import (
	"io"

	"github.com/battery/battery/cycler/logfile/internal/cells"
)

// grid is a [Source] of columns in memory. It numbers its rows as if they were lines below a header.
type grid struct {
	names   []string
	columns []cells.Column
	rows    int

	next int // line, from 0
	line Builder
}

func (g *grid) Mark() Mark    { return Mark{offset: g.next} }
func (g *grid) Rewind(m Mark) { g.next = m.offset }
func (g *grid) Release()      {}

func (g *grid) Next() (*Row, error) {
	if len(g.columns) > MaxColumns {
		return nil, atLine(1, ErrTooWide)
	}
	for g.next <= g.rows {
		for i, column := range g.columns {
			if g.next == 0 {
				g.line.Text = append(g.line.Text, g.names[i]...)
			} else {
				g.line.Text = column.Append(g.line.Text, g.next-1)
			}
			g.line.EndCell()
		}
		g.next++
		if row, err := g.line.Row(g.next); err != nil || row.Width() > 0 {
			return row, err
		}
	}
	return nil, io.EOF
}

// Builder makes rows of cells that are written one after another.
type Builder struct {
	Text []byte // to append to

	ends []int
	row  Row
}

// EndCell makes a cell of the text since the last.
func (b *Builder) EndCell() { b.ends = append(b.ends, len(b.Text)) }

// Row returns the cells so far, which are valid until more is written, and starts again.
func (b *Builder) Row(line int) (*Row, error) {
	b.row.Line, b.row.Cells = line, b.row.Cells[:0]
	start := 0
	for _, end := range b.ends {
		b.row.Cells, start = append(b.row.Cells, Trim(b.Text[start:end])), end
	}
	if b.Text, b.ends = b.Text[:0], b.ends[:0]; start > MaxLine {
		return nil, atLine(line, ErrTooLong)
	}
	return &b.row, nil
}
