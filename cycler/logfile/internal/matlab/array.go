package matlab

import (
	"bytes"
	"cmp"
	"fmt"
	"strconv"
	"unicode/utf8"

	"github.com/battery/battery/cycler/logfile/internal/cells"
)

// class is what an array is to MATLAB.
type class uint8

const (
	cellClass    class = 1
	structClass  class = 2
	objectClass  class = 3
	charClass    class = 4
	firstNumeric class = 6
	lastNumeric  class = 15
	opaqueClass  class = 17 // table, timetable, datetime, string and other classes of today
)

// location is where an array stands. A variable's is zero, for it has its name within it.
type location struct {
	parent, name string
	item         int // from 1, within a struct array parent or a cell array name
	inCell       bool
	depth        int
}

// split returns the path of the struct that holds the array, and its name there.
func (l location) split() (parent, name string) {
	switch {
	case l.item == 0:
		return l.parent, l.name
	case l.inCell:
		return l.parent, fmt.Sprintf("%s{%d}", l.name, l.item)
	}
	return fmt.Sprintf("%s(%d)", l.parent, l.item), l.name
}

func join(parent, name string) string {
	if parent == "" {
		return name
	}
	return parent + "." + name
}

type tableKey struct {
	parent string
	rows   int
}

// walker goes through arrays and gathers their columns.
type walker struct {
	*stream
	Contents
	index    map[tableKey]*Table
	columns  int
	declared int64 // bytes, by the variables so far
}

// shape is the start of an array.
type shape struct {
	class       class
	complex     bool
	rows, count int // count is that of all its items
	end         int64
}

// array reads the array that t starts. If that is one number or line of text, it returns it.
func (w *walker) array(t tag, at location) (scalar []byte, err error) {
	switch {
	case t.kind != matrixType:
		return nil, damaged("data of type %d where an array should be", t.kind)
	case t.size == 0:
		return []byte{}, nil
	case at.depth > maxDepth:
		return nil, pastLimit(maxDepth, "levels")
	}
	s, name, err := w.shape(w.offset + t.size)
	if err != nil {
		return nil, err
	}
	if at.depth == 0 {
		at.name = name
	}
	switch {
	case s.class == objectClass || s.class == opaqueClass:
		w.Unread = cmp.Or(w.Unread, fmt.Sprintf("%.60q is a MATLAB object, such as a table or datetime, and those are not read: save it as a struct of numbers or text", join(at.split())))
	case at.depth == 0 && name == "": // the objects' own store
	case s.count == 0:
		scalar = []byte{}
	case s.class == cellClass:
		err = w.cellArray(s, at)
	case s.class == structClass:
		err = w.structArray(s, at)
	case s.class == charClass:
		scalar, err = w.charArray(s, at)
	case s.class >= firstNumeric && s.class <= lastNumeric && !s.complex:
		scalar, err = w.numericArray(s, at)
	}
	if err != nil {
		return nil, err
	}
	return scalar, w.skipTo(s.end)
}

func (w *walker) shape(end int64) (s shape, name string, err error) {
	flags, err := w.numbers(end)
	if err != nil {
		return s, "", err
	}
	if flags.len() == 0 {
		return s, "", damaged("an array with no flags")
	}
	const complexFlag = 0x800
	s = shape{class: class(flags.bits(0)), complex: flags.bits(0)&complexFlag != 0, end: end}
	if s.class != opaqueClass {
		dimensions, err := w.numbers(end)
		if err != nil {
			return s, "", err
		}
		count := uint64(min(dimensions.len(), 1))
		for i := range dimensions.len() {
			count = min(count*min(dimensions.bits(i), maxSize+1), maxSize+1)
		}
		if s.count = int(count); count > 0 {
			s.rows = int(min(dimensions.bits(0), count))
		}
	}
	text, err := w.numbers(end)
	return s, string(text.data[:min(len(text.data), maxName)]), err
}

// numericArray takes the longer side of a matrix for the rows of the table.
func (w *walker) numericArray(s shape, at location) (scalar []byte, err error) {
	values, err := w.numbers(s.end)
	switch {
	case err != nil:
		return nil, err
	case values.len() != s.count:
		return nil, damaged("%.60q has %d of its %d values", join(at.split()), values.len(), s.count)
	case s.count == 1:
		return values.Append([]byte{}, 0), nil
	}
	parent, name := at.split()
	across := s.count / s.rows
	if s.rows == 1 || across == 1 {
		return nil, w.add(parent, name, values, s.count)
	}
	for k := 0; k < min(s.rows, across) && err == nil; k++ {
		var column cells.Column = strided{values.slice(k, s.count), s.rows}
		if s.rows >= across {
			column = values.slice(k*s.rows, (k+1)*s.rows)
		}
		err = w.add(parent, name+"."+strconv.Itoa(k+1), column, max(s.rows, across))
	}
	return nil, err
}

// strided is a row of a matrix, which is stored by column.
type strided struct {
	numbers
	stride int
}

func (s strided) Append(dst []byte, i int) []byte { return s.numbers.Append(dst, i*s.stride) }

func (w *walker) charArray(s shape, at location) (scalar []byte, err error) {
	text, err := w.numbers(s.end)
	if err != nil {
		return nil, err
	}
	if s.rows == 1 {
		return lines{text, 1}.Append([]byte{}, 0), nil
	}
	if text.len() != s.count { // UTF-8 beyond ASCII, which no date or mode needs
		return nil, nil
	}
	parent, name := at.split()
	return nil, w.add(parent, name, lines{text, s.rows}, s.rows)
}

// lines is a matrix of characters.
type lines struct {
	text numbers
	rows int
}

func (l lines) Append(dst []byte, row int) []byte {
	const longest = 1024 // characters; no value is longer
	for i := row; i < l.text.len() && i/l.rows < longest; i += l.rows {
		if l.text.kind.width() == 1 {
			dst = append(dst, l.text.data[i])
		} else {
			dst = utf8.AppendRune(dst, rune(l.text.bits(i)))
		}
	}
	return dst
}

// item reads an array within another, and adds it to list if it is a scalar.
func (w *walker) item(within shape, at location, list *cells.Texts) error {
	t, err := w.tag()
	if err != nil {
		return err
	}
	if w.offset+t.size > within.end {
		return damaged("an array is longer than it declares")
	}
	scalar, err := w.array(t, at)
	if scalar != nil {
		list.Add(scalar)
	}
	return err
}

func (w *walker) cellArray(s shape, at location) error {
	parent, name := at.split()
	list := &cells.Texts{}
	for k := range s.count {
		if err := w.item(s, location{parent: parent, name: name, item: k + 1, inCell: true, depth: at.depth + 1}, list); err != nil {
			return err
		}
	}
	if list.Len() < s.count || s.rows != 1 && s.rows != s.count {
		return nil
	}
	return w.add(parent, name, list, s.count)
}

func (w *walker) structArray(s shape, at location) error {
	fields, err := w.fieldNames(s)
	if err != nil || len(fields) == 0 {
		return err
	}
	path, lists := join(at.split()), make([]cells.Texts, len(fields))
	for k := range s.count {
		for i, field := range fields {
			inner := location{parent: path, name: field, depth: at.depth + 1}
			if s.count > 1 {
				inner.item = k + 1
			}
			if err := w.item(s, inner, &lists[i]); err != nil {
				return err
			}
		}
	}
	for i := 0; i < len(fields) && err == nil; i++ {
		if lists[i].Len() == s.count {
			err = w.add(path, fields[i], &lists[i], s.count)
		}
	}
	return err
}

func (w *walker) fieldNames(s shape) (fields []string, err error) {
	length, err := w.numbers(s.end)
	if err != nil {
		return nil, err
	}
	names, err := w.numbers(s.end)
	switch {
	case err != nil || len(names.data) == 0:
		return nil, err
	case length.len() != 1 || length.bits(0) == 0 || length.bits(0) > maxName:
		return nil, damaged("a struct does not give the length of its names")
	case len(names.data)/int(length.bits(0)) > maxFields:
		return nil, pastLimit(maxFields, "fields in a struct")
	}
	for size, text := int(length.bits(0)), names.data; len(text) >= size; text = text[size:] {
		name, _, _ := bytes.Cut(text[:size], []byte{0})
		fields = append(fields, string(name))
	}
	return fields, nil
}

// add puts a column in the table of its struct and length.
func (w *walker) add(parent, name string, column cells.Column, rows int) error {
	if rows < 2 {
		return nil
	}
	key := tableKey{parent, rows}
	t := w.index[key]
	if t == nil {
		t = &Table{Name: parent, Prefix: join(parent, ""), Rows: rows}
		w.index[key], w.Tables = t, append(w.Tables, t)
	}
	t.Names, t.Columns = append(t.Names, name), append(t.Columns, column)
	switch w.columns++; {
	case len(w.Tables) > maxTables:
		return pastLimit(maxTables, "tables")
	case w.columns > maxColumns:
		return pastLimit(maxColumns, "columns")
	}
	return nil
}
