// Package jsontext reads JSON as editors save it, and says where it is wrong.
package jsontext

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"unicode/utf16"

	"github.com/battery/battery/internal/fault"
)

// Read returns all of r as UTF-8 without a byte-order mark. It takes UTF-16
// too, and refuses more than limit bytes.
func Read(r io.Reader, limit int) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, int64(limit)+1))
	if err != nil {
		return nil, err
	}
	if len(data) > limit {
		return nil, fmt.Errorf("%w: it is larger than the limit of %d MB", fault.ErrFormat, limit>>20)
	}
	if len(data) >= 2 {
		// JSON starts with an ASCII character, so a zero byte shows UTF-16 without a mark.
		switch {
		case data[0] == 0xff && data[1] == 0xfe, data[0] != 0 && data[1] == 0:
			data = fromUTF16(data, binary.LittleEndian)
		case data[0] == 0xfe && data[1] == 0xff, data[0] == 0 && data[1] != 0:
			data = fromUTF16(data, binary.BigEndian)
		}
	}
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	if len(bytes.TrimSpace(data)) == 0 {
		return nil, fmt.Errorf("%w: it is empty", fault.ErrFormat)
	}
	return data, nil
}

func fromUTF16(data []byte, order binary.ByteOrder) []byte {
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	return []byte(string(utf16.Decode(units)))
}

var unknownField = regexp.MustCompile(`^json: unknown field (".*")$`)

// Explain turns an error of encoding/json about text into an ErrFormat with the line.
func Explain(text []byte, err error) error {
	var syntax *json.SyntaxError
	var mismatch *json.UnmarshalTypeError
	switch {
	case errors.As(err, &syntax):
		return at(text, syntax.Offset, "not JSON: %v", syntax)
	case errors.As(err, &mismatch) && mismatch.Field == "":
		return at(text, mismatch.Offset, "it holds a JSON %s, want an object", mismatch.Value)
	case errors.As(err, &mismatch):
		return at(text, mismatch.Offset, "%q cannot be a JSON %.40s", mismatch.Field, mismatch.Value)
	}
	if name := unknownField.FindStringSubmatch(err.Error()); name != nil {
		return at(text, int64(max(0, bytes.Index(text, []byte(name[1])))), "unknown key %.60s", name[1])
	}
	return fmt.Errorf("%w: %w", fault.ErrFormat, err)
}

// CheckValues reports what encoding/json would let pass in valid JSON and
// lose: a key given twice in one object, or a null in a list.
func CheckValues(text []byte) error {
	type level struct {
		keys    map[string]bool // nil in a list
		wantKey bool
	}
	var open []level
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return Explain(text, err)
		}
		if token == json.Delim('}') || token == json.Delim(']') {
			open = open[:len(open)-1]
			continue
		}
		if len(open) > 0 {
			switch top := &open[len(open)-1]; {
			case top.wantKey:
				key, _ := token.(string)
				if top.keys[key] {
					return at(text, decoder.InputOffset(), "the key %.60q is given twice", key)
				}
				top.keys[key], top.wantKey = true, false
			case top.keys != nil:
				top.wantKey = true
			case token == nil:
				return at(text, decoder.InputOffset(), "a list holds null")
			}
		}
		switch token {
		case json.Delim('{'):
			open = append(open, level{keys: map[string]bool{}, wantKey: true})
		case json.Delim('['):
			open = append(open, level{})
		}
	}
}

func at(text []byte, offset int64, format string, args ...any) error {
	line := 1 + bytes.Count(text[:min(offset, int64(len(text)))], []byte("\n"))
	return fmt.Errorf("line %d: %w: %s", line, fault.ErrFormat, fmt.Sprintf(format, args...))
}
