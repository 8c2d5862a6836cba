package xlsx

import (
	"archive/zip"
	"bufio"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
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
	maxParts    = 10_000
	maxSheets   = 256
	maxDepth    = 64 // of nested XML elements

	// Elements outside the rows are held as structures far larger than their text.
	maxElements = 200_000   // in one part,
	maxStrings  = 8_000_000 // or in the table of shared strings
)

// inspect checks the archive before excelize sees it. That library stops
// silently at damaged XML, which would pass for the end of the log.
func inspect(archive *zip.Reader, packedSize int64) error {
	if len(archive.File) > maxParts {
		return fmt.Errorf("%w: the workbook has more than the limit of %d parts", battery.ErrFormat, maxParts)
	}
	// Package zip fails on a part that is longer than it declares.
	var size int64
	isWorkbook := false
	for _, part := range archive.File {
		size += int64(min(part.UncompressedSize64, maxUnpacked+1))
		isWorkbook = isWorkbook || strings.HasSuffix(strings.ToLower(part.Name), "workbook.xml")
	}
	if err := table.CheckUnpacked(size, packedSize, maxUnpacked); err != nil {
		return err
	}
	if !isWorkbook {
		return fmt.Errorf("%w: a zip archive that is not an .xlsx workbook; unpack it, or save it as .xlsx or text", battery.ErrFormat)
	}
	for _, part := range archive.File {
		if err := inspectPart(part); err != nil {
			return damaged(fmt.Errorf("%s: %w", part.Name, err))
		}
	}
	return nil
}

func inspectPart(part *zip.File) error {
	in, err := part.Open()
	if err != nil {
		return err
	}
	defer in.Close()
	name := strings.ToLower(part.Name)
	isXML := strings.HasSuffix(name, ".xml") || strings.HasSuffix(name, ".rels") || strings.Contains(name, "worksheets")
	if isXML && !strings.Contains(name, "chart") && !strings.Contains(name, "pivot") && !strings.HasPrefix(name, "customxml") {
		limit := maxElements
		if strings.HasSuffix(name, "sharedstrings.xml") || strings.HasSuffix(name, "calcchain.xml") {
			limit = maxStrings
		}
		return inspectXML(in, limit)
	}
	_, err = io.Copy(io.Discard, in) // for the checksum
	return err
}

func inspectXML(in io.Reader, limit int) error {
	decoder := xml.NewDecoder(bufio.NewReaderSize(in, 64<<10))
	depth, rowDepth, elements, inRow, lastRow := 0, 0, 0, 0, 0
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		switch element := token.(type) {
		case xml.StartElement:
			depth++
			switch {
			case element.Name.Local == "row" && depth == 3:
				rowDepth, inRow = depth, 0
				if lastRow, err = rowNumber(element, lastRow); err != nil {
					return err
				}
			case element.Name.Local == "row" && rowDepth > 0:
				return errors.New("a row within a row")
			case rowDepth > 0:
				inRow++
			default:
				elements++
			}
			if depth > maxDepth || elements > limit || inRow > maxElements {
				return fmt.Errorf("more than the limit of %d elements, or of %d levels", limit, maxDepth)
			}
		case xml.EndElement:
			if depth--; depth < rowDepth {
				rowDepth = 0
			}
		}
	}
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
