package table

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strconv"
)

// jsonStart matches an object or an array of objects, after any comments and
// at most one other line, such as the tail of an object cut in two.
var jsonStart = regexp.MustCompile(`^(\s*(//|#|` + "```" + `)[^\r\n]*)*\s*(\[?\s*\{\s*"|[^\r\n]*\}\s*[\r\n]\{\s*")`)

// holdsJSON looks at the start of the text.
func (t *Text) holdsJSON() bool {
	const enough, lines = 4096, 3
	for t.err == nil && len(t.buf) < enough && (bytes.Count(t.buf, []byte{'\n'}) < lines || !bytes.ContainsAny(t.buf, ",;\t")) {
		t.fill()
	}
	return jsonStart.Match(t.buf[:min(len(t.buf), enough)])
}

// objects is a [Stream] of JSON objects, one a line or in one array. Its first
// row holds the keys; those of nested values are joined with dots. An object
// that is not valid comes as a row with one cell under no key.
type objects struct {
	in       *bufio.Reader
	line     int
	afterCR  bool
	oneALine bool // so that a line end shows an object to be cut short
	preview  int
	columns  map[string]int
	header   Row
	queue    []*Row // the header and the objects that gave it
	fixed    bool   // the header has been returned
	err      error

	text, key []byte
	row       Row
}

func newObjects(r io.Reader, preview int) *objects {
	return &objects{
		in: bufio.NewReaderSize(r, readSize), line: 1, preview: preview,
		columns: map[string]int{"": 0}, header: Row{Cells: [][]byte{[]byte("-")}},
	}
}

func (o *objects) Next() (*Row, error) {
	if !o.fixed {
		o.queue = []*Row{&o.header}
		for size := 0; len(o.queue) <= o.preview && size < maxKept/8 && o.advance(); size += o.row.Size() {
			o.queue = append(o.queue, o.row.Clone())
		}
		o.fixed = true
	}
	if len(o.queue) > 0 {
		row := o.queue[0]
		o.queue = o.queue[1:]
		return o.pad(row), nil
	}
	if !o.advance() {
		return nil, o.err
	}
	return o.pad(&o.row), nil
}

func (o *objects) pad(row *Row) *Row {
	for len(row.Cells) < len(o.header.Cells) {
		row.Cells = append(row.Cells, nil)
	}
	return row
}

// advance reads the next object into row, or sets err.
func (o *objects) advance() bool {
	if o.err != nil {
		return false
	}
	if o.err = o.scan(); o.err != nil {
		if !errors.Is(o.err, io.EOF) {
			o.err = atLine(o.line, o.err)
		}
		return false
	}
	o.row.Cells = o.row.Cells[:0]
	if o.text[0] == '{' && json.Valid(o.text) {
		o.key = o.key[:0]
		o.flatten(o.text)
	}
	if o.row.Width() == 0 {
		o.row.Cells = append(o.row.Cells[:0], o.text)
	}
	if len(o.header.Cells) > MaxColumns {
		o.err = atLine(o.row.Line, ErrTooWide)
	}
	return o.err == nil
}

// scan gathers in text the next object, or the next line that starts with something else.
func (o *objects) scan() error {
	o.text = o.text[:0]
	depth, inString, escaped := 0, false, false
	for len(o.text) <= MaxLine {
		c, err := o.in.ReadByte()
		if err != nil {
			if errors.Is(err, io.EOF) && len(o.text) > 0 {
				return nil
			}
			return err
		}
		endsLine := c == '\r' || c == '\n' && !o.afterCR
		if o.afterCR = c == '\r'; endsLine {
			o.line++
			if len(o.text) > 0 && (depth == 0 || inString || o.oneALine) {
				return nil
			}
		}
		if len(o.text) == 0 {
			if c <= ' ' || c == ',' || c == '[' || c == ']' {
				continue
			}
			o.row.Line = o.line
		}
		o.text = append(o.text, c)
		switch {
		case o.text[0] != '{':
		case inString:
			inString, escaped = escaped || c != '"', !escaped && c == '\\'
		case c == '"':
			inString = true
		case c == '{':
			depth++
		case c == '}':
			if depth--; depth == 0 {
				o.oneALine = o.oneALine || o.line == o.row.Line
				return nil
			}
		}
	}
	return errTooLong
}

// flatten stores the scalars of the valid JSON value that text starts with,
// under the current key, and returns what follows the value.
func (o *objects) flatten(text []byte) []byte {
	if text[0] != '{' && text[0] != '[' {
		value, rest := scalar(text)
		o.store(value)
		return rest
	}
	isObject, parent := text[0] == '{', len(o.key)
	for n := int64(1); ; n++ {
		if text = bytes.TrimLeft(text[1:], " \t\r\n"); text[0] == '}' || text[0] == ']' {
			return text[1:]
		}
		if o.key = o.key[:parent]; parent > 0 {
			o.key = append(o.key, '.')
		}
		if isObject {
			var name []byte
			name, text = scalar(text)
			o.key, text = append(o.key, name...), bytes.TrimLeft(text, ": \t\r\n")
		} else {
			o.key = strconv.AppendInt(o.key, n, 10)
		}
		if text = bytes.TrimLeft(o.flatten(text), " \t\r\n"); text[0] != ',' {
			return text[1:]
		}
	}
}

func (o *objects) store(value []byte) {
	const maxKey = 256
	if len(o.key) == 0 || len(o.key) > maxKey {
		return
	}
	column, known := o.columns[string(o.key)]
	if !known {
		if column = len(o.header.Cells); o.fixed || column > MaxColumns {
			return
		}
		o.columns[string(o.key)] = column
		o.header.Cells = append(o.header.Cells, bytes.Clone(o.key))
	}
	for len(o.row.Cells) <= column {
		o.row.Cells = append(o.row.Cells, nil)
	}
	o.row.Cells[column] = Trim(value)
}

// scalar cuts a valid string, number or literal from the front of text.
func scalar(text []byte) (value, rest []byte) {
	if text[0] != '"' {
		end := bytes.IndexAny(text, ",]} \t\r\n")
		return text[:end], text[end:]
	}
	end, escapes := 1, false
	for ; text[end] != '"'; end++ {
		if text[end] == '\\' {
			end, escapes = end+1, true
		}
	}
	if escapes {
		var unescaped string
		if json.Unmarshal(text[:end+1], &unescaped) == nil {
			return []byte(unescaped), text[end+1:]
		}
	}
	return text[1:end], text[end+1:]
}
