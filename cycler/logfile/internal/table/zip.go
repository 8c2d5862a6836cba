package table

import (
	"archive/zip"
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"path"
	"strings"

	"github.com/battery/battery/internal/fault"
)

// The limits on a zip archive.
const (
	MaxMembers   = 10_000
	maxDirectory = 4 << 20 // bytes of the list of members
)

// Member is a file within an archive.
type Member struct {
	Name string
	Size uint64 // bytes, unpacked
	Open func() (*File, error)
}

// zippedFormats are stored as zip archives, and known by how the name of a part ends.
var zippedFormats = [...]struct{ ending, name string }{
	{".ndc", "Neware's binary format (.ndax)"},
	{"xl/workbook.bin", "a binary workbook (.xlsb)"},
	{"meta-inf/manifest.xml", "an OpenDocument file (.ods)"},
	{"word/document.xml", "a Word document"},
}

func openZip(whole *io.SectionReader, preview int) (*File, error) {
	archive, err := ListZip(whole)
	if err != nil {
		return nil, err
	}
	file, unpacked := &File{}, int64(0)
	for _, part := range archive.File {
		name := strings.ReplaceAll(part.Name, `\`, "/")
		if strings.HasSuffix(strings.ToLower(name), "workbook.xml") {
			if OpenWorkbook == nil {
				return nil, fmt.Errorf("%w: a workbook; to read those, import cycler/logfile/xlsx", fault.ErrFormat)
			}
			return OpenWorkbook(whole)
		}
		for _, format := range zippedFormats {
			if strings.HasSuffix(strings.ToLower(name), format.ending) {
				return nil, unsupported(format.name)
			}
		}
		// Package zip fails on a part that is longer than it declares.
		unpacked += int64(min(part.UncompressedSize64, MaxUnpacked+1))
		if part.UncompressedSize64 > 0 && !strings.HasPrefix(path.Base(name), ".") {
			file.Members = append(file.Members, Member{name, part.UncompressedSize64, func() (*File, error) { return openMember(part, preview) }})
		}
	}
	if len(file.Members) == 0 {
		return nil, fmt.Errorf("%w: the zip archive is empty", fault.ErrFormat)
	}
	return file, CheckUnpacked(unpacked, whole.Size(), MaxUnpacked)
}

// ListZip reads the list of an archive's members, within the limits.
func ListZip(whole *io.SectionReader) (*zip.Reader, error) {
	metered := &meter{ReaderAt: whole, left: maxDirectory}
	archive, err := zip.NewReader(metered, whole.Size())
	switch {
	case metered.left < 0 || err == nil && len(archive.File) > MaxMembers:
		return nil, fmt.Errorf("%w: the zip archive lists more than the limit of %d files, or of %d MiB of names", fault.ErrFormat, MaxMembers, maxDirectory>>20)
	case err != nil && !errors.Is(err, zip.ErrInsecurePath): // nothing is written to those paths
		return nil, fmt.Errorf("%w: the zip archive or workbook is damaged or cut short: %w", fault.ErrFormat, err)
	}
	metered.left = math.MaxInt64
	return archive, nil
}

// meter fails once it has read its allowance.
type meter struct {
	io.ReaderAt
	left int64
}

func (m *meter) ReadAt(p []byte, offset int64) (int, error) {
	if m.left -= int64(len(p)); m.left < 0 {
		return 0, fault.ErrFormat
	}
	return m.ReaderAt.ReadAt(p, offset)
}

func openMember(part *zip.File, preview int) (*File, error) {
	const encrypted = 1
	if part.Flags&encrypted != 0 {
		return nil, fmt.Errorf("%w: it is encrypted; unpack the archive first", fault.ErrFormat)
	}
	content, err := part.Open() // which holds nothing that needs closing
	if err != nil {
		return nil, fmt.Errorf("%w: cannot unpack it (%w); unpack the archive first", fault.ErrFormat, err)
	}
	in := bufio.NewReader(&unpacker{r: content, packed: counter{n: MaxUnpacked}})
	// What is compressed already does not shrink again, unless it is made to multiply the limit on the ratio.
	if head, _ := in.Peek(3); part.UncompressedSize64/2 > part.CompressedSize64+1024 && (strings.HasPrefix(string(head), "\x1f\x8b") || string(head) == "BZh") {
		return nil, unsupported("compression within compression")
	}
	file, err := Open(in, preview)
	if err == nil && file.Members != nil {
		return nil, fmt.Errorf("%w: an archive within an archive %w; unpack the outer one first", fault.ErrFormat, ErrUnsupported)
	}
	return file, err
}
