package logfile

import (
	"errors"
	"io"
	"slices"

	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// sideSheet is auxiliary inputs on a sheet of their own. Its first column numbers the records, as the log's does.
type sideSheet struct {
	source      table.Source
	key, logKey *column
	row         *table.Row // the first that is not before the log's
	err         error      // that came instead of a row
}

// findSideSheet gives a log with no temperature those of another sheet, or says that it cannot.
func findSideSheet(parts []part, others []*search, sensor Column, notes *notebook) *sideSheet {
	main := parts[0]
	if len(main.temperatures) > 0 || sensor.Omit {
		return nil
	}
	for _, s := range others {
		if s.sensors == nil {
			continue
		}
		s.rewind(s.sensors.body, s.sensors.separator)
		rows, _ := s.preview(nil, previewRows, previewSize)
		if 2*len(rows) < min(main.rows, previewRows/5) { // a summary
			continue
		}
		l, columns := &layout{header: s.sensors.header}, s.sensors.candidates(label.Temperature, s.sensor)
		l.learnNotation(columns, rows, s.sensor)
		side := &sideSheet{source: s.source, key: l.firstColumn(), logKey: main.firstColumn()}
		numbers := side.key.values(rows)
		if len(parts) > 1 || side.key.Key != side.logKey.Key || side.key.Role != label.None || !slices.IsSorted(numbers) || len(slices.Compact(numbers)) < len(rows) {
			notes.doubt("the log has no temperature; sheet %s has %s, but its rows cannot be matched to the log's", quote(s.sheet), quote(columns[0].name))
			continue
		}
		notes.once("took the temperature from sheet %s, by %s", quote(s.sheet), quote(side.key.name))
		main.temperatures = shortlistTemperatures(columns, rows)
		s.source.Rewind(s.sensors.body)
		s.source.Release()
		side.row, side.err = side.source.Next()
		return side
	}
	return nil
}

func (h *header) firstColumn() *column {
	return h.column(max(slices.IndexFunc(h.names, func(name string) bool { return name != "" }), 0))
}

// beside returns the row with the number of one of the log's, or else a blank one.
func (s *sideSheet) beside(row *table.Row) (*table.Row, error) {
	number := s.logKey.numberOrNaN(row)
	for s.err == nil && s.key.numberOrNaN(s.row) < number {
		s.row, s.err = s.source.Next()
	}
	switch {
	case s.err == nil && s.key.numberOrNaN(s.row) == number:
		return s.row, nil
	case s.err == nil || errors.Is(s.err, io.EOF):
		return &table.Row{}, nil
	}
	return nil, s.err
}
