package logfile

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Note tells of an assumption or a repair made in reading. Show it to the user.
// A fault that recurs has one note, at its first line.
type Note struct {
	Sheet string // of a workbook, or the struct of a MATLAB file; "" for text
	Line  int    // or row of the sheet, counted from 1; 0 for the log as a whole
	Count int    // how often it happened
	Text  string // one line, with the file's own text quoted so that it is safe to print
	File  string // which of several files, or which member of an archive; else ""

	// Doubt marks a guess that the data could not confirm, or data that contradict
	// the header or the [Config]. The samples may be wrong. Other notes are
	// remarks, which sound files draw too.
	Doubt bool
}

// String returns the place, the text and any count above 1.
func (n Note) String() string {
	text := n.Text
	if n.Line > 0 {
		text = describePlace(n.Sheet, n.Line) + ": " + text
	}
	if n.File != "" {
		text = quoteFile(n.File) + ": " + text
	}
	if n.Count > 1 {
		text += fmt.Sprintf(" (and %d more like it)", n.Count-1)
	}
	return text
}

func describePlace(sheet string, line int) string {
	if sheet == "" {
		return fmt.Sprintf("line %d", line)
	}
	return fmt.Sprintf("sheet %s, row %d", quote(sheet), line)
}

// place is a line of one of the sheets that are read. The zero value is the whole log.
type place struct{ sheet, line int }

// notebook gathers notes, and words errors.
type notebook struct {
	file   string // of the notes that name none
	sheets []string
	notes  []Note
	kinds  map[string]int // from a note's format to its index
}

// list returns a copy of the notes.
func (b *notebook) list() []Note {
	notes := slices.Clone(b.notes)
	for i := range notes {
		notes[i].File = cmp.Or(notes[i].File, b.file)
	}
	return notes
}

// once adds a remark on the log as a whole, unless one with that text is there.
func (b *notebook) once(format string, args ...any) {
	b.include(Note{Count: 1, Text: fmt.Sprintf(format, args...)})
}

// doubt is once for a doubt.
func (b *notebook) doubt(format string, args ...any) {
	b.include(Note{Count: 1, Text: fmt.Sprintf(format, args...), Doubt: true})
}

func (b *notebook) include(notes ...Note) {
	for _, note := range notes {
		if !slices.Contains(b.notes, note) {
			b.notes = append(b.notes, note)
		}
	}
}

// add adds a remark on a line, or counts it if one with that format is there.
// So the number of notes does not grow with the log.
func (b *notebook) add(at place, format string, args ...any) {
	if i, ok := b.kinds[format]; ok {
		b.notes[i].Count++
		return
	}
	if b.kinds == nil {
		b.kinds = make(map[string]int)
	}
	b.kinds[format] = len(b.notes)
	b.notes = append(b.notes, Note{Sheet: b.sheets[at.sheet], Line: at.line, Count: 1, Text: fmt.Sprintf(format, args...)})
}

// doubtAt is add for a doubt.
func (b *notebook) doubtAt(at place, format string, args ...any) {
	b.add(at, format, args...)
	b.notes[b.kinds[format]].Doubt = true
}

func (b *notebook) errorAt(at place, kind error, format string, args ...any) error {
	return fmt.Errorf("%s: %w: %s", describePlace(b.sheets[at.sheet], at.line), kind, fmt.Sprintf(format, args...))
}

// quote shortens a file's text and makes it safe to print.
func quote[T string | []byte](text T) string {
	const longest = 48 // characters
	short := []rune(string(text[:min(len(text), 4*longest)]))
	if len(short) > longest {
		short = append(short[:longest], '…')
	}
	return strconv.Quote(string(short))
}

// quoteFile is quote for a path, whose end says most.
func quoteFile(path string) string {
	const longest = 200 // bytes
	if len(path) > longest {
		path = "…" + strings.ToValidUTF8(path[len(path)-longest:], "")
	}
	return strconv.Quote(path)
}

// quoteAll lists the first of the texts that are not blank.
func quoteAll[T string | []byte](texts []T, most int) string {
	var list []string
	for _, text := range texts {
		if len(text) == 0 {
			continue
		}
		if len(list) == most {
			return strings.Join(list, ", ") + ", …"
		}
		list = append(list, quote(text))
	}
	return strings.Join(list, ", ")
}
