package table

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math/bits"
	"slices"
)

// Separator is the byte between the cells of a line, or one of the two below.
type Separator byte

// Aligned columns have blanks between them.
const (
	Blanks     Separator = ' ' // any run of blanks
	WideBlanks Separator = 1   // a run of two or more, so that a cell may hold one
)

// Aligned reports whether s is a run of blanks.
func (s Separator) Aligned() bool { return s == Blanks || s == WideBlanks }

// Separators lists the separators, the least likely to occur within a cell first.
func Separators() []Separator { return []Separator{'\t', ';', '|', ',', WideBlanks, Blanks} }

const (
	readSize  = 64 << 10
	maxQuoted = 16 << 10 // a quote not closed within this many bytes is an ordinary character
)

// Text is a [Source] of delimited text. Lines end with LF, CR or both.
type Text struct {
	Separator Separator // may change between rows

	r        io.Reader
	err      error // what ended the reading of r
	buf      []byte
	at       Mark
	released bool
	row      Row
}

func newText(r io.Reader) *Text { return &Text{r: r, Separator: ',', at: Mark{line: 1}} }

// Mark implements [Source].
func (t *Text) Mark() Mark { return t.at }

// Rewind implements [Source].
func (t *Text) Rewind(m Mark) { t.at = m }

// Release implements [Source].
func (t *Text) Release() { t.released = true }

// rest returns the text that has not been split yet.
func (t *Text) rest() io.Reader {
	return io.MultiReader(bytes.NewReader(t.buf[t.at.offset:]), ended{t})
}

// ended reads on from a Text's reader without losing a failure already met.
type ended struct{ t *Text }

func (e ended) Read(p []byte) (int, error) {
	if e.t.err != nil {
		return 0, e.t.err
	}
	return e.t.r.Read(p)
}

// Next implements [Stream]. After [ErrTooWide] it can go on with the next row.
func (t *Text) Next() (*Row, error) {
	for {
		if t.at.afterCR && t.at.offset < len(t.buf) {
			t.at.afterCR = false
			if t.buf[t.at.offset] == '\n' {
				t.at.offset++
			}
		}
		text := t.buf[t.at.offset:]
		end, breaks := t.split(text)
		if end > MaxLine {
			return nil, atLine(t.at.line, ErrTooLong)
		}
		t.row.Line, t.row.Unended = t.at.line, end == len(text)
		switch {
		case !t.row.Unended:
			t.at = Mark{offset: t.at.offset + end + 1, line: t.at.line + breaks + 1, afterCR: text[end] == '\r'}
		case t.err == nil:
			t.fill()
			continue
		case !errors.Is(t.err, io.EOF):
			return nil, atLine(t.at.line, t.err)
		case end == 0:
			return nil, io.EOF
		default:
			t.at.offset += end
		}
		if len(t.row.Cells) > MaxColumns {
			return nil, atLine(t.row.Line, ErrTooWide)
		}
		if t.row.Width() > 0 {
			return &t.row, nil
		}
	}
}

// fill reads until another line end has come, or cannot be waited for.
func (t *Text) fill() {
	if t.released {
		t.buf = t.buf[:copy(t.buf, t.buf[t.at.offset:])]
		t.at.offset = 0
	} else if len(t.buf) > maxKept {
		t.err = errNoTable
	}
	const patience = 100 // empty reads in a row
	for idle := 0; t.err == nil && len(t.buf)-t.at.offset <= MaxLine; {
		t.buf = slices.Grow(t.buf, readSize)
		old := len(t.buf)
		var n int
		n, t.err = t.r.Read(t.buf[old : old+readSize])
		t.buf = t.buf[:old+n]
		if bytes.ContainsAny(t.buf[old:], "\r\n") {
			return
		}
		if idle++; n > 0 {
			idle = 0
		} else if idle == patience {
			t.err = io.ErrNoProgress
		}
	}
}

// split cuts the first row of text into cells. It returns the index of the
// row's line end, or len(text) if there is none yet, and the number of line
// breaks within quotes.
func (t *Text) split(text []byte) (end, breaks int) {
	if t.Separator.Aligned() {
		return t.splitAligned(text), 0
	}
	if end, ok := t.splitPlain(text); ok {
		return end, 0
	}
	end, breaks = t.splitCells(text, t.err != nil)
	// A spreadsheet that has opened a file with the wrong separator saves each line as one quoted cell.
	if cells := t.row.Cells; end > 0 && text[0] == '"' && breaks == 0 && t.row.Width() == 1 && bytes.IndexByte(cells[0], byte(t.Separator)) >= 0 {
		t.splitCells(bytes.ReplaceAll(cells[0], []byte(`""`), []byte(`"`)), true)
	}
	return end, breaks
}

// splitPlain is a faster splitCells for most lines: those with no quotes that end well within text.
func (t *Text) splitPlain(text []byte) (end int, ok bool) {
	const ones, tops = 0x0101010101010101, 0x8080808080808080
	separator, cells, start := byte(t.Separator), t.row.Cells[:0], 0
	separators := ones * uint64(separator)
	for offset := 0; offset+8 <= len(text) && len(cells) < MaxColumns-8; offset += 8 {
		// Subtracting n from each of eight bytes sets the top bit of all that are below n, and of a few others.
		word := binary.LittleEndian.Uint64(text[offset : offset+8])
		for found := (((word ^ separators) - ones) | (word - ones*('\r'+1))) & tops; found != 0; found &= found - 1 {
			end = offset + bits.TrailingZeros64(found)>>3
			c := text[end]
			if c != separator && c != '\n' && c != '\r' {
				continue
			}
			cell := text[start:end]
			if n := len(cell); n > 0 && (cell[0] <= '"' || cell[n-1] <= ' ') {
				if cell = Trim(cell); len(cell) > 0 && cell[0] == '"' {
					return 0, false
				}
			}
			if cells, start = append(cells, cell), end+1; c != separator {
				t.row.Cells = cells
				return end, true
			}
		}
	}
	return 0, false
}

// splitCells is split for a separator of one byte. Complete means that no more text can come.
func (t *Text) splitCells(text []byte, complete bool) (end, breaks int) {
	separator, cells := byte(t.Separator), t.row.Cells[:0]
	for start := 0; ; start = end + 1 {
		end = cellEnd(text, start, separator)
		cell := Trim(text[start:end])
		if len(cell) > 0 && cell[0] == '"' {
			open := start + bytes.IndexByte(text[start:end], '"')
			length, undecided := quotedLength(text[open+1:], separator)
			if undecided && !complete {
				t.row.Cells = cells[:0]
				return len(text), 0
			}
			if length >= 0 {
				quoted := text[open+1 : open+1+length]
				breaks += max(bytes.Count(quoted, []byte{'\n'}), bytes.Count(quoted, []byte{'\r'}))
				cell, end = Trim(quoted), cellEnd(text, open+length+2, separator)
			}
		}
		if len(cells) <= MaxColumns {
			cells = append(cells, cell)
		}
		if end == len(text) || text[end] != separator {
			t.row.Cells = cells
			return end, breaks
		}
	}
}

// cellEnd returns the index of the next separator or line end, or len(text).
func cellEnd(text []byte, start int, separator byte) int {
	for i, c := range text[start:] {
		if c == separator || c <= '\r' && (c == '\n' || c == '\r') {
			return start + i
		}
	}
	return len(text)
}

// quotedLength returns the length of a quoted cell that starts with text, or
// -1 if no quote closes it at the end of a cell. Undecided means that more
// text could change the answer.
func quotedLength(text []byte, separator byte) (length int, undecided bool) {
	window := text[:min(len(text), maxQuoted)]
	for length < len(window) {
		next := bytes.IndexByte(window[length:], '"')
		if next < 0 {
			break
		}
		length += next
		after := text[length+1:]
		if len(after) > 0 && after[0] == '"' {
			length += 2
			continue
		}
		for len(after) > 0 && after[0] == ' ' {
			after = after[1:]
		}
		if len(after) > 0 && after[0] != separator && after[0] > '\r' {
			return -1, false
		}
		return length, len(after) == 0
	}
	return -1, len(text) < maxQuoted
}

// splitAligned splits at runs of blanks. A unit in brackets stays with the
// name before it, and a comment sign before the first cell is dropped.
func (t *Text) splitAligned(text []byte) (end int) {
	end = cellEnd(text, 0, '\n')
	line, cells := Trim(bytes.TrimLeft(text[:end], "#% ")), t.row.Cells[:0]
	for start, i, quoted := 0, 0, false; i < len(line) && len(cells) <= MaxColumns; {
		for ; i < len(line) && (line[i] > ' ' || quoted); i++ {
			quoted = quoted != (line[i] == '"')
		}
		stop := i
		for i < len(line) && line[i] <= ' ' {
			i++
		}
		if i < len(line) && i == stop+1 && line[stop] == ' ' {
			isUnit := (line[i] == '(' || line[i] == '[') && line[stop-1] != ')' && line[stop-1] != ']'
			if isUnit || t.Separator == WideBlanks {
				continue
			}
		}
		cells, start = append(cells, bytes.Trim(line[start:stop], `"`)), i
	}
	t.row.Cells = cells
	return end
}
