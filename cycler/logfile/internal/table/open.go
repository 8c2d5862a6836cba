package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/battery/battery/cycler/logfile/internal/matlab"
	"github.com/battery/battery/internal/fault"
)

// File is what an input holds: tables or, if it is an archive, other files.
type File struct {
	Sheets  []Sheet
	Members []Member
	Unread  string // says what else it holds that might have been the log

	Close func() // frees what the sheets need; may be nil
}

// HasSheets reports whether there is a name or a choice among the tables, as text has not.
func (f *File) HasSheets() bool { return len(f.Sheets) != 1 || f.Sheets[0].Name != "" }

// Sheet is one table of a file. Text has one, with no name.
type Sheet struct {
	Name   string
	Prefix string // of the columns' full names
	Open   func() (Source, error)
}

// The packages xlsx and parquet set these when they are imported.
var (
	OpenWorkbook func(*io.SectionReader) (*File, error)
	OpenParquet  func(*io.SectionReader) (*File, error)
	WriteParquet func(w io.Writer, names []string) Sink
)

// Sink takes rows of numbers, in which NaN is a blank.
type Sink interface {
	Write(row []float64) error
	Close() error
}

// Open finds out what r holds from its first bytes, and returns its tables.
// JSON takes its columns from the keys of the first preview objects.
func Open(r io.Reader, preview int) (*File, error) {
	whole, plain := inPlace(r), bufio.NewReader(r)
	in, err := unpack(plain)
	if err != nil {
		return nil, err
	}
	if in != plain {
		whole = nil
	}
	head, err := in.Peek(16)
	switch start := string(head); {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case start == "":
		return nil, fmt.Errorf("%w: the file is empty", fault.ErrFormat)
	case strings.HasPrefix(start, "PK\x03\x04"), strings.HasPrefix(start, "PK\x05\x06"):
		if whole, err = hold(whole, in, "zip archive or workbook"); err != nil {
			return nil, err
		}
		return openZip(whole, preview)
	case strings.HasPrefix(start, "PAR1"):
		if OpenParquet == nil {
			return nil, fmt.Errorf("%w: a Parquet file; to read those, import cycler/logfile/parquet", fault.ErrFormat)
		}
		if whole, err = hold(whole, in, "Parquet file"); err != nil {
			return nil, err
		}
		return OpenParquet(whole)
	case strings.HasPrefix(start, "MATLAB 5"):
		return openMATLAB(in)
	}
	if kind := binaryKind(string(head)); kind != "" {
		return nil, unsupported(kind)
	}
	text := newText(toUTF8(in, head))
	var source Source = text
	if text.holdsJSON() {
		if source, err = text.asJSON(preview); err != nil {
			return nil, err
		}
	}
	return &File{Sheets: []Sheet{{Open: func() (Source, error) { return source, nil }}}}, nil
}

func openMATLAB(in io.Reader) (*File, error) {
	packed := &counter{r: in}
	found, err := matlab.Read(packed, func(unpacked, limit int64) error { return CheckUnpacked(unpacked, packed.n, limit) })
	if err != nil {
		return nil, err
	}
	file := &File{Unread: found.Unread}
	for _, t := range found.Tables {
		sheet := Sheet{Name: t.Name, Prefix: t.Prefix, Open: func() (Source, error) { return &grid{names: t.Names, columns: t.Columns, rows: t.Rows}, nil }}
		file.Sheets = append(file.Sheets, sheet)
	}
	return file, nil
}

// ErrUnsupported marks the failure of a file in a format that is not read.
var ErrUnsupported = errors.New("is not supported")

func unsupported(kind string) error {
	return fmt.Errorf("%w: %s %w; export the log as text or .xlsx", fault.ErrFormat, kind, ErrUnsupported)
}

func binaryKind(head string) string {
	for _, kind := range [...]struct{ magic, name string }{
		{"\xd0\xcf\x11\xe0", "an old (.xls) or encrypted workbook"},
		{"\x1f\x8b", "compression within compression"},
		{"\x28\xb5\x2f\xfd", "Zstandard compression"},
		{"\xfd7zXZ", "xz compression"},
		{"7z\xbc\xaf", "a 7-Zip archive"},
		{"Rar!\x1a", "a RAR archive"},
		{"ARROW1", "Arrow"},
		{"\x89HDF", "HDF5"},
		{"MATLAB 7", "a MATLAB 7.3 file, which is HDF5 unlike one saved with -v7,"},
		{"\x93NUMPY", "NumPy's binary format (.npy)"},
		{"SQLite format", "an SQLite database"},
		{"BIO-LOGIC MOD", "BioLogic's binary format (.mpr)"},
		{"NEWARE20", "Neware's binary format (.nda)"},
		{"\x00\x01\x00\x00Standard", "an Access database, such as Arbin's .res,"},
		{"TDSm", "LabVIEW's binary format (.tdms)"},
		{"MDF     ", "ASAM's binary format (.mf4)"},
		{"ULog\x01", "PX4's binary log (.ulg)"},
		{"\xa3\x95\x80", "ArduPilot's binary log (.bin)"},
		{"%PDF", "PDF"},
	} {
		if strings.HasPrefix(head, kind.magic) {
			return kind.name
		}
	}
	return ""
}

// Binary reports whether the text starts with more control characters than any export has.
func (t *Text) Binary() bool {
	const sample, share = 4096, 16
	head, controls := t.buf[:min(len(t.buf), sample)], 0
	for _, c := range head {
		if c < ' ' && !bytes.ContainsRune([]byte("\t\n\r\f\x1b"), rune(c)) {
			controls++
		}
	}
	return share*controls > len(head)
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
