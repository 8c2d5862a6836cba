package table

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/battery/battery/internal/fault"
)

// The limits on compressed input. Real logs shrink by a factor of 3 to 50.
const (
	MaxUnpacked  = 8 << 30  // bytes
	MaxRatio     = 250      // of unpacked to packed size,
	FreeUnpacked = 16 << 20 // beyond this many bytes
)

// Sheet is one table of a file. Text has one, with no name.
type Sheet struct {
	Name string
	Open func() (Source, error)
}

// OpenWorkbook reads the sheets of a workbook. Package xlsx sets it when it is imported.
var OpenWorkbook func(io.Reader) ([]Sheet, error)

// Open finds out what r holds from its first bytes, and returns its tables.
// JSON takes its columns from the keys of the first preview objects.
func Open(r io.Reader, preview int) ([]Sheet, error) {
	in, err := unpack(bufio.NewReader(r))
	if err != nil {
		return nil, err
	}
	head, err := in.Peek(16)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case len(head) == 0:
		return nil, fmt.Errorf("%w: the file is empty", fault.ErrFormat)
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		if OpenWorkbook == nil {
			return nil, fmt.Errorf("%w: a workbook or zip archive; to read workbooks, import cycler/logfile/xlsx", fault.ErrFormat)
		}
		return OpenWorkbook(in)
	}
	if kind := binaryKind(string(head)); kind != "" {
		return nil, fmt.Errorf("%w: %s is not supported; export the log as text or .xlsx", fault.ErrFormat, kind)
	}
	text := newText(toUTF8(in, head))
	var source Source = text
	if text.holdsJSON() {
		source = Replay(text.asJSON(preview))
	}
	return []Sheet{{Open: func() (Source, error) { return source, nil }}}, nil
}

func binaryKind(head string) string {
	for _, kind := range [...]struct{ magic, name string }{
		{"\xd0\xcf\x11\xe0", "an old (.xls) or encrypted workbook"},
		{"\x1f\x8b", "compression within compression"},
		{"\x28\xb5\x2f\xfd", "Zstandard compression"},
		{"\xfd7zXZ", "xz compression"},
		{"7z\xbc\xaf", "a 7-Zip archive"},
		{"PAR1", "Parquet"},
		{"ARROW1", "Arrow"},
		{"\x89HDF", "HDF5"},
		{"MATLAB 5", "a MATLAB file"},
		{"MATLAB 7", "a MATLAB file"},
		{"SQLite format", "an SQLite database"},
		{"BIO-LOGIC MOD", "BioLogic's binary format (.mpr)"},
		{"NEWARE20", "Neware's binary format (.nda)"},
		{"\x00\x01\x00\x00Standard", "an Access database, such as Arbin's .res,"},
		{"%PDF", "PDF"},
	} {
		if strings.HasPrefix(head, kind.magic) {
			return kind.name
		}
	}
	return ""
}

// toUTF8 drops a byte-order mark and decodes UTF-16 and UTF-32. Legacy code
// pages pass unchanged: they agree with UTF-8 on digits and separators.
func toUTF8(in *bufio.Reader, head []byte) io.Reader {
	var zeros [2]int // at even and odd offsets
	for i, c := range head {
		if c == 0 {
			zeros[i%2]++
		}
	}
	var wide encoding.Encoding
	switch start := string(head); {
	case strings.HasPrefix(start, "\xef\xbb\xbf"):
		_, _ = in.Discard(3) // they are buffered
		return in
	case strings.HasPrefix(start, "\xff\xfe\x00\x00"), strings.HasPrefix(start, "\x00\x00\xfe\xff"):
		wide = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case strings.HasPrefix(start, "\xff\xfe"), zeros[0] == 0 && zeros[1] >= 4:
		wide = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case strings.HasPrefix(start, "\xfe\xff"), zeros[1] == 0 && zeros[0] >= 4:
		wide = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	default:
		return in
	}
	return wide.NewDecoder().Reader(in)
}

func unpack(in *bufio.Reader) (*bufio.Reader, error) {
	head, err := in.Peek(10)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	u := &unpacker{packed: counter{r: in}}
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		if u.r, err = gzip.NewReader(&u.packed); err != nil {
			return nil, u.explain(err)
		}
	case bytes.HasPrefix(head, []byte("BZh")) && bytes.HasSuffix(head, []byte("1AY&SY")):
		u.r = bzip2.NewReader(&u.packed)
	default:
		return in, nil
	}
	return bufio.NewReader(u), nil
}

// counter counts the bytes read, and remembers a failure to read them.
type counter struct {
	r   io.Reader
	n   int64
	err error
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	c.n += int64(n)
	if err != nil && !errors.Is(err, io.EOF) {
		c.err = err
	}
	return n, err
}

// unpacker holds a decompressor to the limits.
type unpacker struct {
	r      io.Reader
	packed counter
	n      int64
}

func (u *unpacker) Read(p []byte) (int, error) {
	n, err := u.r.Read(p)
	u.n += int64(n)
	if tooBig := CheckUnpacked(u.n, u.packed.n, MaxUnpacked); tooBig != nil {
		return 0, tooBig
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = u.explain(err)
	}
	return n, err
}

func (u *unpacker) explain(err error) error {
	if u.packed.err != nil {
		return u.packed.err
	}
	return fmt.Errorf("%w: the compressed data are damaged or cut short: %w", fault.ErrFormat, err)
}

// CheckUnpacked refuses an unpacked size past limit, or out of proportion to the packed size.
func CheckUnpacked(unpacked, packed, limit int64) error {
	switch {
	case unpacked > limit:
		return fmt.Errorf("%w: unpacks to more than the limit of %d MiB", fault.ErrFormat, limit>>20)
	case unpacked > FreeUnpacked+MaxRatio*packed:
		return fmt.Errorf("%w: unpacks to more than the limit of %d times its size", fault.ErrFormat, MaxRatio)
	}
	return nil
}
