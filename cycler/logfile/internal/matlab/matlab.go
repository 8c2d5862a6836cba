// Package matlab finds the tables in a MAT-file of level 5, as MATLAB 5 to 7
// write it unless told -v7.3.
//
// A table is the columns of one length within one struct, or among the
// variables themselves. A column is a vector, a column of a matrix, or a list
// of texts or numbers in a cell array or a field of a struct array.
package matlab

import (
	"bufio"
	"cmp"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/battery/battery/cycler/logfile/internal/cells"
	"github.com/battery/battery/internal/fault"
)

// The limits on a file.
const (
	maxDepth   = 16   // of structs and cell arrays within each other
	maxFields  = 4096 // of a struct
	maxTables  = 4096
	maxColumns = 50_000    // in all tables
	maxName    = 256       // bytes
	maxSize    = 256 << 20 // bytes, unpacked
)

// Contents is what a file holds.
type Contents struct {
	Tables []*Table
	Unread string // says that there are objects, if there are
}

// Table is columns of equal length.
type Table struct {
	Name    string // the path of its struct, such as "run(2).data"; "" for the variables themselves
	Prefix  string // what goes before a name to make its path
	Names   []string
	Columns []cells.Column
	Rows    int
}

// Read reads a whole file. It tells check how many bytes it has unpacked so far, and stops at its error.
func Read(r io.Reader, check func(unpacked, limit int64) error) (*Contents, error) {
	var unpacked int64
	account := func(bytes int64) error {
		unpacked += bytes
		return check(unpacked, maxSize)
	}
	in := bufio.NewReader(r)
	file, header := &stream{in: in, account: account}, make([]byte, 128)
	if err := file.fill(header); err != nil {
		return nil, err
	}
	switch string(header[126:]) {
	case "IM":
		file.order = binary.LittleEndian
	case "MI":
		file.order = binary.BigEndian
	default:
		return nil, damaged("no byte order in the header")
	}
	w := &walker{index: make(map[tableKey]*Table)}
	for {
		if _, err := in.Peek(1); errors.Is(err, io.EOF) {
			break
		}
		if err := w.variable(file); err != nil {
			return nil, err
		}
	}
	if len(w.Tables) == 0 {
		cause := "the MATLAB file holds no vectors"
		if w.Unread != "" {
			cause += "; " + w.Unread
		}
		return nil, fmt.Errorf("%w: %s", fault.ErrFormat, cause)
	}
	return &w.Contents, nil
}

// variable reads one element of the file itself.
func (w *walker) variable(file *stream) error {
	t, err := file.tag()
	if err != nil {
		return err
	}
	w.stream = file
	if t.kind != compressedType {
		return w.topArray(t)
	}
	packed := io.LimitReader(file.in, t.size)
	content, err := zlib.NewReader(packed)
	if err != nil {
		return damaged("%v", err)
	}
	w.stream = &stream{in: bufio.NewReader(content), order: file.order, account: file.account}
	if t, err = w.tag(); err == nil {
		err = w.topArray(t)
	}
	if err != nil {
		return err
	}
	const padding = 8
	if _, err := io.CopyN(io.Discard, w.in, padding); !errors.Is(err, io.EOF) { // which checks the sum
		return damaged("a compressed variable does not end as it should (%v)", cmp.Or(err, errors.New("more follows")))
	}
	_, err = io.Copy(io.Discard, packed)
	return err
}

func (w *walker) topArray(t tag) error {
	if w.declared += t.size; w.declared > maxSize {
		return pastLimit(maxSize>>20, "MiB unpacked")
	}
	_, err := w.array(t, location{})
	return err
}

func pastLimit(limit int, of string) error {
	return fmt.Errorf("%w: the MATLAB file has more than the limit of %d %s", fault.ErrFormat, limit, of)
}
