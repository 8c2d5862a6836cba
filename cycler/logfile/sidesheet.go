package logfile

import (
	"bytes"
	"slices"

	"github.com/battery/battery/cycler/logfile/internal/field"
	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// sideSheet is auxiliary inputs on a sheet of their own. Its first column numbers the records, as the log's does.
type sideSheet struct {
	source table.Source
	row    *table.Row // the first that is not before the log's; nil after the last
}

// findSideSheet gives a log with no temperature those of another sheet, or says that it cannot.
func findSideSheet(parts []part, others []*search, notes *notebook) *sideSheet {
	main := parts[0]
	if len(main.temperatures) > 0 || main.config.Temperature.Omit {
		return nil
	}
	for _, s := range others {
		if s.sensors == nil {
			continue
		}
		s.rewind(s.sensors.body, s.sensors.separator)
		rows, _ := s.preview(nil, previewRows, previewSize)
		columns := s.sensors.candidates(label.Temperature, s.config)
		l := &layout{header: s.sensors.header}
		l.learnNotation(columns, rows, s.config)
		if columns = shortlistTemperatures(columns, rows); 2*len(rows) < min(main.rows, previewRows/5) { // a summary
			continue
		}
		if len(parts) > 1 || main.prefix != "" || l.labels[0].Key != main.labels[0].Key || l.labels[0].Role != label.None || !isRising(rows) {
			notes.doubt("the log has no temperature; sheet %s has %s, but its rows cannot be matched to the log's", quote(s.sheet), quote(columns[0].name))
			continue
		}
		notes.once("took the temperature from sheet %s, by %s", quote(s.sheet), quote(l.names[0]))
		main.temperatures = columns
		s.source.Rewind(s.sensors.body)
		s.source.Release()
		side := &sideSheet{source: s.source}
		side.advance()
		return side
	}
	return nil
}

func recordNumber(row *table.Row) float64 {
	number, _ := field.Plain(row.Cell(0), '.')
	return number
}

func isRising(rows []*table.Row) bool {
	return slices.IsSortedFunc(rows, func(a, b *table.Row) int {
		if recordNumber(a) > recordNumber(b) {
			return 1
		}
		return -1
	})
}

func (s *sideSheet) advance() { s.row, _ = s.source.Next() }

// beside returns the row with the number of one of the log's, or else a blank one.
func (s *sideSheet) beside(row *table.Row) *table.Row {
	for s.row != nil && recordNumber(s.row) < recordNumber(row) {
		s.advance()
	}
	if s.row == nil || !bytes.Equal(s.row.Cell(0), row.Cell(0)) {
		return &table.Row{}
	}
	return s.row
}
