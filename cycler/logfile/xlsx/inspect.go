package xlsx

import (
	"archive/zip"
	"bufio"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// The limits on a workbook. A full sheet of a cycler's export unpacks to about 700 MiB.
const (
	maxPacked   = 256 << 20 // bytes
	maxUnpacked = 1 << 30   // bytes
	maxInMemory = 128 << 20 // bytes, unpacked
	maxSheets   = 256
	maxDepth    = 64                          // of nested XML elements
	maxString   = 4 * excelize.TotalCellChars // bytes in a shared string, which any number of cells may repeat

	// Elements outside the rows are held as structures far larger than their text.
	maxElements = 1_000_000 // in one part,
	maxStrings  = 8_000_000 // or in the table of shared strings
)

// inspect checks the archive before excelize sees it. That library stops
// silently at damaged XML, which would pass for the end of the log.
func inspect(archive *zip.Reader, packedSize int64) (unpacked int64, err error) {
	// Package zip fails on a part that is longer than it declares.
	var held int64
	for _, part := range archive.File {
		size := int64(min(part.UncompressedSize64, maxUnpacked+1))
		if unpacked += size; isXML(part) && !strings.HasPrefix(strings.ToLower(part.Name), "xl/worksheets/sheet") {
			held += size
		}
	}
	if err := table.CheckUnpacked(unpacked, packedSize, maxUnpacked); err != nil {
		return 0, err
	}
	if held > table.MaxHeld {
		return 0, fmt.Errorf("%w: the workbook has more than the limit of %d MiB of XML beside its sheets", battery.ErrFormat, table.MaxHeld>>20)
	}
	var shared sharedStrings
	for _, part := range archive.File {
		if err := inspectPart(part, &shared); err != nil {
			return 0, damaged(fmt.Errorf("%.60s: %w", part.Name, err))
		}
	}
	if shared.needed > shared.count {
		return 0, damaged("a shared string's index out of range")
	}
	return unpacked, nil
}

// sharedStrings holds the table of strings against the cells that refer to it.
type sharedStrings struct{ count, needed uint64 }

func (s *sharedStrings) refer(index []byte) {
	if text := strings.TrimSpace(string(index)); text != "" {
		i, err := strconv.ParseUint(text, 10, 32)
		if err != nil {
			i = math.MaxUint32
		}
		s.needed = max(s.needed, i+1)
	}
}

func isXML(part *zip.File) bool {
	name := strings.ToLower(part.Name)
	return strings.HasSuffix(name, ".xml") || strings.HasSuffix(name, ".rels") || strings.Contains(name, "worksheets")
}

func inspectPart(part *zip.File, shared *sharedStrings) error {
	in, err := part.Open()
	if err != nil {
		return err
	}
	defer in.Close()
	name := strings.ToLower(part.Name)
	if isXML(part) && !strings.Contains(name, "chart") && !strings.Contains(name, "pivot") && !strings.HasPrefix(name, "customxml") {
		limit := maxElements
		if strings.HasSuffix(name, "sharedstrings.xml") || strings.HasSuffix(name, "calcchain.xml") {
			limit = maxStrings
		}
		return inspectXML(in, census{limit: limit, shared: shared})
	}
	_, err = io.Copy(io.Discard, in) // for the checksum
	return err
}

// census counts what an XML part holds.
type census struct {
	limit, elements int // outside the rows
	depth           int
	shared          *sharedStrings

	inRow, inString bool
	sharedCell      bool // the last cell's value is an index of a shared string
	inIndex         bool
	lastRow         int
	rowElements     int
	rowValues       int
	stringSize      int
}

func inspectXML(in io.Reader, c census) error {
	decoder := xml.NewDecoder(bufio.NewReaderSize(in, 64<<10))
	for {
		token, err := decoder.Token()
		switch token := token.(type) {
		case xml.StartElement:
			err = c.enter(token)
		case xml.EndElement:
			c.depth, c.inIndex = c.depth-1, false
			c.inRow, c.inString = c.inRow && token.Name.Local != "row", c.inString && token.Name.Local != "si"
		case xml.CharData:
			if c.inIndex {
				c.shared.refer(token)
			}
			if c.stringSize += len(token); c.inString && c.stringSize > maxString {
				err = fmt.Errorf("a cell longer than the limit of %d characters", excelize.TotalCellChars)
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

func (c *census) enter(element xml.StartElement) (err error) {
	c.depth++
	switch name := element.Name.Local; {
	case name == "row" && c.inRow, name == "si" && c.inString:
		return fmt.Errorf("<%s> within itself", name)
	case name == "row" && c.depth == 3 && !strings.Contains(element.Name.Space, "drawing"):
		c.inRow, c.rowElements, c.rowValues = true, 0, 0
		c.lastRow, err = rowNumber(element, c.lastRow)
	case c.inRow:
		if c.rowElements++; name == "v" || name == "is" {
			c.rowValues++
		}
		if name == "c" {
			c.sharedCell = slices.Contains(element.Attr, xml.Attr{Name: xml.Name{Local: "t"}, Value: "s"})
		}
		c.inIndex = c.sharedCell && name == "v"
	case name == "si":
		c.inString, c.stringSize = true, 0
		c.shared.count++
		fallthrough
	default:
		c.elements++
	}
	switch {
	case c.rowValues > table.MaxColumns:
		return fmt.Errorf("row %d has more than the limit of %d columns", c.lastRow, table.MaxColumns)
	case c.depth > maxDepth || c.elements > c.limit || c.rowElements > maxElements:
		return fmt.Errorf("more than the limit of %d elements, or of %d levels", c.limit, maxDepth)
	}
	return err
}

// rowNumber returns the number of a row, which must follow the last.
func rowNumber(row xml.StartElement, last int) (int, error) {
	number := last + 1
	for _, attribute := range row.Attr {
		if attribute.Name.Local == "r" {
			number, _ = strconv.Atoi(attribute.Value)
		}
	}
	if number <= last || number > excelize.TotalRows {
		return 0, fmt.Errorf("row %d follows row %d, in a sheet of %d", number, last, excelize.TotalRows)
	}
	return number, nil
}
