package logfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// part is a table that has been found, with its source at the first row of data.
type part struct {
	sheet, prefix string
	source        table.Source
	config        *Config // with the names that this table's header has
	*layout
}

// notALog is the failure of a file in which nothing is like the header of a log.
type notALog struct{ error }

func (e notALog) Unwrap() error { return e.error }

// findParts returns the sheet with the longest table and those with the same
// header, in the workbook's order, and any sheet that has their temperatures.
func findParts(file *table.File, config Config, notes *notebook) ([]part, *sideSheet, error) {
	parts, failed, err := searchSheets(file, config, config.Temperature, notes)
	if err == nil {
		return parts, findSideSheet(parts, failed, config.Temperature, notes), nil
	}
	// A temperature that the caller has named may be on a sheet of its own.
	if sensor := config.Temperature; sensor.Name != "" && len(file.Sheets) > 1 && errors.Is(err, battery.ErrConfig) {
		config.Temperature = Column{Omit: true}
		if parts, failed, otherErr := searchSheets(file, config, sensor, notes); otherErr == nil {
			if side := findSideSheet(parts, failed, sensor, notes); side != nil {
				return parts, side, nil
			}
		}
	}
	return nil, nil, err
}

// searchSheets returns the parts of the log, and the searches of the sheets that have no table to read.
func searchSheets(file *table.File, config Config, sensor Column, notes *notebook) (parts []part, failed []*search, err error) {
	var names []string
	longest, budget := 0, maxNames
	for _, sheet := range file.Sheets {
		if names = append(names, sheet.Name); config.Sheet != "" && file.HasSheets() && !strings.EqualFold(sheet.Name, config.Sheet) {
			continue
		}
		source, err := sheet.Open()
		if err != nil {
			return nil, nil, err
		}
		s := &search{source: source, config: config.within(sheet.Prefix), sensor: &Config{Temperature: sensor}, sheet: sheet.Name, budget: &budget, alone: len(file.Sheets) <= 4 || config.Sheet != ""}
		l, err := s.run()
		if s.failure = err; err != nil {
			if failed = append(failed, s); s.fatal {
				return nil, nil, err
			}
			continue
		}
		if parts = append(parts, part{sheet.Name, sheet.Prefix, s.source, s.config, l}); l.rows > parts[longest].rows {
			longest = len(parts) - 1
		}
	}
	if len(parts)+len(failed) == 0 {
		return nil, nil, notALog{fmt.Errorf("%w: no sheet %s among %s", battery.ErrConfig, quote(config.Sheet), quoteAll(names, 20))}
	}
	if len(failed) > 0 {
		// A summary must not stand in for records that are refused.
		closest := slices.MaxFunc(failed, func(a, b *search) int { return cmp.Or(a.rows-b.rows, a.closeness-b.closeness) })
		if len(parts) == 0 || closest.rows > parts[longest].rows {
			return nil, nil, closest.explain(file.Unread)
		}
	}
	return keepAlike(parts, parts[longest], notes), failed, nil
}

// explain returns the failure, with what the file holds that was not looked at if a column is missing.
func (s *search) explain(unread string) error {
	switch {
	case s.closeness >= closeTooWide:
		return s.failure
	case unread != "":
		return notALog{fmt.Errorf("%w; %s", s.failure, unread)}
	}
	return notALog{s.failure}
}

// keepAlike returns the parts with the header of main.
func keepAlike(parts []part, main part, notes *notebook) []part {
	var others []string
	parts = slices.DeleteFunc(parts, func(p part) bool {
		differs := !slices.Equal(p.names, main.names) || !slices.Equal(p.labels, main.labels)
		if differs {
			others = append(others, p.sheet)
		}
		return differs
	})
	for _, p := range parts {
		notes.sheets = append(notes.sheets, p.sheet)
	}
	if len(parts) > 1 {
		notes.once("read the sheets %s as one log", quoteAll(notes.sheets, 10))
	}
	if len(others) > 0 {
		notes.once("read the sheet %s and not %s, with other columns", quote(main.sheet), quoteAll(others, 10))
	}
	return parts
}

// within returns the config for a table whose columns' full names start with prefix.
func (c Config) within(prefix string) *Config {
	for _, column := range []*Column{&c.Time, &c.Current, &c.Voltage, &c.Temperature, &c.Mode} {
		column.Name = strings.TrimPrefix(column.Name, prefix)
	}
	return &c
}
