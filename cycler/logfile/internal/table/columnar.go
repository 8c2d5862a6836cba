package table

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"regexp"

	"github.com/battery/battery/cycler/logfile/internal/cells"
	"github.com/battery/battery/internal/fault"
)

const maxColumnar = 32 << 20 // bytes

// RaggedLists is why JSON by column is no table.
const RaggedLists = "lists of values that differ in length or are not valid JSON; save the log as CSV or JSON lines"

// columnarStart matches a document whose first value is an array of scalars, or an object keyed by row.
var columnarStart = regexp.MustCompile(`^\s*\{\s*"[^"]*"\s*:\s*(\[\s*[-\d"]|\{\s*"0"\s*:)`)

// readColumnar reads one JSON object with a list of values for each column, as
// PyBaMM and pandas write. If r holds something else, it returns a reader that starts again.
func readColumnar(r io.Reader) (document Source, again io.Reader, err error) {
	var seen bytes.Buffer
	start := &io.LimitedReader{R: r, N: MaxLine + 1}
	if columns := readLists(io.TeeReader(start, &seen)); start.N > 0 && columns != nil {
		return columns, nil, nil
	} else if start.N > 0 {
		return nil, io.MultiReader(&seen, r), nil
	}
	// No row is so long, so the size may be checked before the work is done.
	text, err := io.ReadAll(io.LimitReader(io.MultiReader(&seen, r), maxColumnar+1))
	if err != nil {
		return nil, nil, err
	}
	if len(text) > maxColumnar {
		return nil, nil, fmt.Errorf("%w: JSON by column is larger than the limit of %d MiB; save the log as CSV or JSON lines", fault.ErrFormat, maxColumnar>>20)
	}
	if columns := readLists(bytes.NewReader(text)); columns != nil {
		return columns, nil, nil
	}
	return nil, nil, fmt.Errorf("%w: %s", fault.ErrFormat, RaggedLists)
}

// readLists returns nil unless the input is one object whose lists are of one length.
func readLists(r io.Reader) *grid {
	g, decoder := &grid{}, json.NewDecoder(r)
	decoder.UseNumber()
	_, err := decoder.Token()
	for err == nil && decoder.More() {
		name, list := readList(decoder)
		if list == nil || list.Len() < 2 || g.rows > 0 && list.Len() != g.rows || len(g.columns) == MaxColumns {
			return nil
		}
		g.names, g.columns, g.rows = append(g.names, name), append(g.columns, list), list.Len()
	}
	if _, err := decoder.Token(); err != nil || decoder.More() {
		return nil
	}
	return g
}

// readList returns a key and the scalars under it, or nil if it has anything else.
func readList(decoder *json.Decoder) (name string, list *cells.Texts) {
	key, _ := decoder.Token()
	name, _ = key.(string)
	opener, _ := decoder.Token()
	if opener != json.Delim('[') && opener != json.Delim('{') {
		return "", nil
	}
	list = &cells.Texts{}
	for decoder.More() {
		token, err := decoder.Token()
		if opener == json.Delim('{') {
			token, err = decoder.Token()
		}
		if _, nested := token.(json.Delim); nested || err != nil {
			return "", nil
		}
		text, _ := token.(string)
		if number, ok := token.(json.Number); ok {
			text = string(number)
		}
		list.Add([]byte(text))
	}
	if _, err := decoder.Token(); err != nil {
		return "", nil
	}
	return name, list
}
