package jsontext_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/battery/battery/internal/fault"
	"github.com/battery/battery/internal/jsontext"
)

const limit = 1 << 20

// decode reads a file as the users of the package do.
func decode(r io.Reader) error {
	text, err := jsontext.Read(r, limit)
	if err != nil {
		return err
	}
	var raw json.RawMessage
	if err := json.Unmarshal(text, &raw); err != nil {
		return jsontext.Explain(text, err)
	}
	var file struct {
		Size  float64
		Parts []struct{ Size float64 }
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&file); err != nil {
		return jsontext.Explain(text, err)
	}
	return jsontext.CheckValues(text)
}

func TestEncodingsGiveTheSameText(t *testing.T) {
	const want = "\r\n{\"name\": \"25 °C 🔋\"}"
	for _, code := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		got, err := jsontext.Read(transform.NewReader(strings.NewReader(want), code.NewEncoder()), limit)
		if err != nil || string(got) != want {
			t.Errorf("%v: got %q and %v", code, got, err)
		}
	}
}

var malformed = map[string]string{
	"":           "bad format: it is empty",
	"\ufeff \n":  "bad format: it is empty",
	"{\n\n,}":    "line 3: bad format: not JSON: invalid character ','",
	`{"Size": 1`: "line 1: bad format: not JSON: unexpected end",
	"[1]":        "line 1: bad format: it holds a JSON array, want an object",

	"{\"Parts\": [\n{\"Size\": \"1\"}]}":          `line 2: bad format: "Parts.Size" cannot be a JSON string`,
	"{\"Size\": 1,\n\"Weight\": 2}":               `line 2: bad format: unknown key "Weight"`,
	"{\"Size\": 1, \"Parts\": [],\n\"Size\": 2}":  `line 2: bad format: the key "Size" is given twice`,
	`{"Parts": [{"Size": 1, "\u0053ize": null}]}`: `line 1: bad format: the key "Size" is given twice`,
	"{\"Parts\": [{},\nnull]}":                    "line 2: bad format: a list holds null",
}

func TestFaultsAreLocated(t *testing.T) {
	for text, message := range malformed {
		if err := decode(strings.NewReader(text)); !errors.Is(err, fault.ErrFormat) || !strings.HasPrefix(err.Error(), message) {
			t.Errorf("%q: got %v, want %q", text, err, message)
		}
	}
}

func TestKeysMayRecurInOtherObjectsAndAsValues(t *testing.T) {
	const text = `{"a": "a", "b": {"a": null, "b": {}}, "c": [{"a": 1e999}, {"a": []}, "a", "a"], "d": "b"}`
	if err := jsontext.CheckValues([]byte(text)); err != nil {
		t.Error(err)
	}
}

func TestReadStopsAtTheLimitOrAnError(t *testing.T) {
	full := "{}" + strings.Repeat(" ", limit-2)
	if err := decode(strings.NewReader(full)); err != nil {
		t.Error(err)
	}
	broken := iotest.ErrReader(io.ErrClosedPipe)
	if err := decode(io.MultiReader(strings.NewReader(full+"  "), broken)); !errors.Is(err, fault.ErrFormat) || !strings.Contains(err.Error(), "limit of 1 MB") {
		t.Errorf("past the limit: %v", err)
	}
	if err := decode(broken); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("a broken reader gives %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfe{\x00}\x00"))
	for text := range malformed {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, err := range []error{decode(bytes.NewReader(data)), jsontext.CheckValues(data)} {
			if err != nil && !errors.Is(err, fault.ErrFormat) {
				t.Fatal(err)
			}
		}
	})
}
