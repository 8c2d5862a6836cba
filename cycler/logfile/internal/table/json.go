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

// wrapper matches the start of the array of rows within a document.
var wrapper = regexp.MustCompile(`(?i)"(data|rows|records|samples|items|entries|results?|readings|measurements|values|log|history|feeds)"\s*:\s*\[\s*\{$`)

// holdsJSON looks at the start of the text.
func (t *Text) holdsJSON() bool {
	const enough, lines = 4096, 3
	for t.err == nil && len(t.buf) < enough && (bytes.Count(t.buf, []byte{'\n'}) < lines || !bytes.ContainsAny(t.buf, ",;\t")) {
		t.fill()
	}
	return jsonStart.Match(t.buf[:min(len(t.buf), enough)])
}

// asJSON returns the rows of a text that holds JSON.
func (t *Text) asJSON(preview int) (Source, error) {
	r := t.rest()
	if columnarStart.Match(t.buf) {
		document, again, err := readColumnar(r)
		if r = again; r == nil {
			return document, err
		}
	}
	return Replay(newObjects(r, preview)), nil
}

// objects is a [Stream] of JSON objects, one a line or in one array. Its first
// row holds the keys; those of nested values are joined with dots. An object
// that is not valid comes as a row with one cell under no key.
type objects struct {
	in       *bufio.Reader
	line     int
	afterCR  bool
	oneALine bool // so that a line end shows an object to be cut short
	begun    bool // an object has been met
	wrapped  bool // the array is within an object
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
		columns: map[string]int{"": 0}, header: Row{Line: 1, Cells: [][]byte{[]byte("-")}},
	}
}

func (o *objects) Next() (*Row, error) {
	if !o.fixed {
		o.queue = []*Row{&o.header}
		for size := 0; len(o.queue) <= o.preview && size < maxKept/8 && o.advance(); size += o.row.Size() {
			o.queue = append(o.queue, o.row.Clone())
			o.header.Line = o.queue[1].Line
		}
		if o.fixed = true; errors.Is(o.err, ErrTooWide) {
			o.queue = nil
		}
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
	o.key = o.key[:0]
	if _, ok := o.flatten(o.text, 0); !ok || o.row.Width() == 0 {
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
			if c <= ' ' || c == ',' || c == '[' || c == ']' || c == '}' && o.wrapped {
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
		case c == '{' && depth == 1 && !o.begun && wrapper.Match(o.text[max(len(o.text)-64, 0):]):
			o.text, o.row.Line, o.wrapped = append(o.text[:0], c), o.line, true
			o.begun = true
		case c == '{':
			depth++
		case c == '}':
			if depth--; depth == 0 {
				o.oneALine, o.begun = o.oneALine || o.line == o.row.Line, true
				return nil
			}
		}
	}
	return ErrTooLong
}

// flatten stores the scalars of the value that text starts with, under the
// current key, and returns what follows it. Like the programs that write logs,
// it allows NaN and a comma after the last item.
func (o *objects) flatten(text []byte, depth int) (rest []byte, ok bool) {
	const maxDepth = 64
	if len(text) == 0 || depth > maxDepth {
		return nil, false
	}
	if text[0] != '{' && text[0] != '[' {
		value, rest := scalar(text)
		o.store(value)
		return rest, len(rest) > 0
	}
	closer, parent := text[0]+'}'-'{', len(o.key)
	for n := int64(1); ; n++ {
		if text = Trim(text[1:]); len(text) > 0 && text[0] == closer {
			return Trim(text[1:]), true
		}
		if o.key = o.key[:parent]; parent > 0 {
			o.key = append(o.key, '.')
		}
		if closer == ']' {
			o.key = strconv.AppendInt(o.key, n, 10)
		} else {
			name, after := scalar(text)
			if len(after) == 0 || after[0] != ':' {
				return nil, false
			}
			o.key, text = append(o.key, name...), Trim(after[1:])
		}
		switch text, ok = o.flatten(text, depth+1); {
		case !ok || len(text) == 0:
			return nil, false
		case text[0] != ',':
			return Trim(text[1:]), text[0] == closer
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

// scalar cuts a string, number or word from the front of text. Rest is empty if it does not end.
func scalar(text []byte) (value, rest []byte) {
	if len(text) == 0 || text[0] != '"' {
		end := bytes.IndexAny(text, `,:]}"`)
		if end < 0 {
			return nil, nil
		}
		return Trim(text[:end]), text[end:]
	}
	escapes := false
	for end := 1; end < len(text); end++ {
		switch text[end] {
		case '\\':
			end, escapes = end+1, true
		case '"':
			value = text[1:end]
			if escapes {
				value = unescape(text[:end+1])
			}
			return value, Trim(text[end+1:])
		}
	}
	return nil, nil
}

func unescape(quoted []byte) []byte {
	var text string
	if json.Unmarshal(quoted, &text) != nil {
		return quoted
	}
	return []byte(text)
}
