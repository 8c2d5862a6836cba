package table

import (
	"bytes"
	"encoding/json"
	"io"
	"regexp"
)

// columnarStart matches a document whose first value is an array of scalars, or an object keyed by row.
var columnarStart = regexp.MustCompile(`^\s*\{\s*"[^"]*"\s*:\s*(\[\s*[-\d"]|\{\s*"0"\s*:)`)

// columnar is a [Stream] of one JSON object with a list of values for each
// column, as PyBaMM and pandas write. Its first row holds the keys.
type columnar struct {
	columns [][][]byte // each under its name
	row     Row
}

// readColumnar reads r whole if it is such a document, of at most maxKept bytes.
// If it is not, it returns nil and a reader that starts again.
func readColumnar(r io.Reader) (*columnar, io.Reader) {
	var seen bytes.Buffer
	decoder := json.NewDecoder(io.TeeReader(io.LimitReader(r, maxKept), &seen))
	decoder.UseNumber()
	c := &columnar{}
	_, err := decoder.Token()
	for ok := err == nil; ok && decoder.More(); {
		column := readList(decoder)
		c.columns = append(c.columns, column)
		if ok = len(column) > 2 && len(column) == len(c.columns[0]) && len(c.columns) <= MaxColumns; !ok {
			return nil, io.MultiReader(&seen, r)
		}
	}
	if _, err := decoder.Token(); err != nil || decoder.More() {
		return nil, io.MultiReader(&seen, r)
	}
	return c, nil
}

// readList returns a key and then the scalars under it, or nil if it has anything else.
func readList(decoder *json.Decoder) [][]byte {
	key, _ := decoder.Token()
	name, _ := key.(string)
	opener, _ := decoder.Token()
	if opener != json.Delim('[') && opener != json.Delim('{') {
		return nil
	}
	list := [][]byte{[]byte(name)}
	for decoder.More() {
		token, err := decoder.Token()
		if opener == json.Delim('{') {
			token, err = decoder.Token()
		}
		if _, nested := token.(json.Delim); nested || err != nil {
			return nil
		}
		text, _ := token.(string)
		if number, ok := token.(json.Number); ok {
			text = string(number)
		}
		list = append(list, Trim([]byte(text)))
	}
	if _, err := decoder.Token(); err != nil {
		return nil
	}
	return list
}

// Next numbers the rows as if they were lines below a header.
func (c *columnar) Next() (*Row, error) {
	for len(c.columns) > 0 && c.row.Line < len(c.columns[0]) {
		c.row.Cells = c.row.Cells[:0]
		for _, column := range c.columns {
			c.row.Cells = append(c.row.Cells, column[c.row.Line])
		}
		if c.row.Line++; c.row.Width() > 0 {
			return &c.row, nil
		}
	}
	return nil, io.EOF
}
