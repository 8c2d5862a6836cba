// Package xlsx lets package logfile read Excel workbooks. Import it for its
// side effect, as with the decoders of package image:
//
//	import _ "github.com/battery/battery/cycler/logfile/xlsx"
//
// It is separate so that programs that read only text do not link a spreadsheet library.
//
// Cells are read as stored, not as shown, so no digits are lost to a number
// format, and formulas give the values last saved. A workbook is held in memory
// or, if it unpacks to more than 128 MiB, in temporary files. It is refused if it
// has more than 256 MiB, or unpacks to more than 1 GiB or 250 times its size.
package xlsx

import (
	"archive/zip"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

func init() { table.OpenWorkbook = open }

// styledRows is how many rows of a sheet are also read as shown, to learn which columns hold times.
const styledRows = 300

func open(packed *io.SectionReader) (_ *table.File, err error) {
	if packed.Size() > maxPacked {
		return nil, fmt.Errorf("%w: the workbook is larger than the limit of %d MiB", battery.ErrFormat, maxPacked>>20)
	}
	archive, err := table.ListZip(packed)
	if err != nil {
		return nil, err
	}
	unpacked, err := inspect(archive, packed.Size())
	if err != nil {
		return nil, err
	}
	defer contain(&err)
	var book *excelize.File
	if unpacked > maxInMemory {
		book, err = openLarge(archive)
	} else {
		book, err = excelize.OpenReader(packed, excelize.Options{UnzipSizeLimit: maxUnpacked, UnzipXMLSizeLimit: maxUnpacked})
	}
	if book != nil {
		defer func() {
			if err != nil {
				_ = book.Close()
			}
		}()
	}
	if errors.As(err, new(*fs.PathError)) {
		return nil, fmt.Errorf("a large workbook needs temporary files: %w", err)
	} else if err != nil {
		return nil, damaged(err)
	}
	return listSheets(book)
}

// openLarge goes through temporary files, for excelize holds in memory all that
// it reads from a stream, and every picture and small sheet in a file.
func openLarge(archive *zip.Reader) (*excelize.File, error) {
	file, err := os.CreateTemp("", "workbook-*.xlsx")
	if err != nil {
		return nil, err
	}
	defer os.Remove(file.Name())
	slim := zip.NewWriter(file)
	for _, part := range archive.File {
		if isXML(part) && err == nil {
			err = slim.Copy(part)
		}
	}
	if err := cmp.Or(err, slim.Close(), file.Close()); err != nil {
		return nil, err
	}
	return excelize.OpenFile(file.Name(), excelize.Options{UnzipSizeLimit: maxUnpacked, UnzipXMLSizeLimit: maxInMemory / maxSheets})
}

func listSheets(book *excelize.File) (_ *table.File, err error) {
	defer contain(&err)
	properties, err := book.GetWorkbookProps()
	if err != nil {
		return nil, damaged(err)
	}
	epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	if properties.Date1904 != nil && *properties.Date1904 {
		epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	names := book.GetSheetList()
	if len(names) == 0 || len(names) > maxSheets {
		return nil, fmt.Errorf("%w: the workbook has %d sheets, and the limit is from 1 to %d", battery.ErrFormat, len(names), maxSheets)
	}
	var opened []*sheet
	file := &table.File{Close: func() {
		for _, s := range opened {
			_, _ = s.stored.Close(), s.shown.Close()
		}
		_ = book.Close()
	}}
	for _, name := range names {
		file.Sheets = append(file.Sheets, table.Sheet{Name: name, Open: func() (table.Source, error) {
			s, err := openSheet(book, name, epoch)
			if err != nil {
				return nil, err
			}
			opened = append(opened, s)
			return table.Replay(s), nil
		}})
	}
	return file, nil
}

func damaged(cause any) error {
	return fmt.Errorf("%w: the workbook is damaged or past a limit: %.200q", battery.ErrFormat, fmt.Sprint(cause))
}

// contain turns a panic of excelize, which trusts the indices in a file, into an error.
func contain(err *error) {
	if cause := recover(); cause != nil {
		*err = damaged(cause)
	}
}

// sheet is a [table.Stream] of the rows of a worksheet.
type sheet struct {
	name          string
	stored, shown *excelize.Rows
	epoch         time.Time
	isTime        [table.MaxColumns]bool // as of the last number seen in each column
	seen          int                    // rows that are not blank
	row           table.Row
}

func openSheet(book *excelize.File, name string, epoch time.Time) (_ *sheet, err error) {
	defer contain(&err)
	stored, storedErr := book.Rows(name)
	shown, shownErr := book.Rows(name)
	if err := cmp.Or(storedErr, shownErr); err != nil {
		return nil, damaged(err)
	}
	return &sheet{name: name, stored: stored, shown: shown, epoch: epoch}, nil
}

func (s *sheet) Next() (_ *table.Row, err error) {
	defer contain(&err)
	for s.stored.Next() {
		if s.row.Line++; s.row.Line > excelize.TotalRows {
			return nil, damaged("more rows than a sheet can have")
		}
		cells, err := s.stored.Columns(excelize.Options{RawCellValue: true})
		if err != nil {
			return nil, damaged(err)
		}
		if len(cells) > table.MaxColumns {
			return nil, fmt.Errorf("sheet %.60q, row %d: %w", s.name, s.row.Line, table.ErrTooWide)
		}
		if s.seen < styledRows && s.shown.Next() {
			if err := s.learnStyles(cells); err != nil {
				return nil, damaged(err)
			}
		}
		s.row.Cells = s.row.Cells[:0]
		for i, cell := range cells {
			if s.isTime[i] {
				cell = s.timeText(cell)
			}
			s.row.Cells = append(s.row.Cells, table.Trim([]byte(cell)))
		}
		if s.row.Size() > table.MaxLine {
			return nil, fmt.Errorf("sheet %.60q, row %d: %w", s.name, s.row.Line, table.ErrTooLong)
		}
		if s.row.Width() > 0 {
			s.seen++
			return &s.row, nil
		}
	}
	return nil, io.EOF
}

// learnStyles marks the columns whose numbers are shown as times. They are stored in days.
func (s *sheet) learnStyles(stored []string) error {
	shown, err := s.shown.Columns(excelize.Options{})
	for i, text := range shown[:min(len(shown), len(stored))] {
		if _, err := strconv.ParseFloat(stored[i], 64); err == nil {
			s.isTime[i] = strings.Contains(text, ":") || strings.Count(text, "/") == 2 || strings.Count(text, "-") == 2 && !strings.Contains(text, "E")
		}
	}
	return err
}

// timeText writes a number of days as a duration or, if it is large, as a date.
func (s *sheet) timeText(cell string) string {
	const firstDate, lastDate = 10_000, 200_000 // in 1927 and 2447
	const msPerDay = 86_400_000
	days, err := strconv.ParseFloat(cell, 64)
	if err != nil || !(days >= 0 && days < lastDate) {
		return cell
	}
	ms := int64(math.Round(days * msPerDay))
	if days < firstDate {
		return fmt.Sprintf("%d:%02d:%02d.%03d", ms/3_600_000, ms/60_000%60, ms/1000%60, ms%1000)
	}
	moment := time.UnixMilli(s.epoch.UnixMilli() + ms).UTC()
	if ms%msPerDay == 0 {
		return moment.Format(time.DateOnly)
	}
	return moment.Format("2006-01-02 15:04:05.000")
}
