package logfile

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/internal/enum"
)

// Config overrides what reading would find out for itself. The zero value
// overrides nothing. What is set is obeyed, and draws a doubt if the data disagree.
type Config struct {
	Time, Current, Voltage, Temperature Column

	// Mode is the column that says whether the cell is charging or discharging.
	// It has no unit, and is not read if Sign is set.
	Mode Column

	Sign      Sign
	DateOrder DateOrder

	// Sheet is the only sheet of a workbook, struct of a MATLAB file or member of
	// a zip archive to read. By default it is the sheet or struct with the longest
	// table and all others with the same header, and every log in an archive.
	Sheet string

	// Lookahead is how many rows are read and weighed before the first of them
	// is returned. Zero means 50,000 for a [Reader] and 1,000,000 for [ReadFile]
	// and [ReadAll]. On a live stream, lower it and set Sign and the units.
	Lookahead int

	// Battery chooses among several in one file. It is a value of the column that
	// tells their rows apart, or words that the names of one battery's columns share.
	Battery string

	// Period is the time between rows, in s, of a log that has no column of time
	// or whose Time.Omit is set.
	Period float64

	// Cells asks for the voltage of each cell of a pack as well, in [Log.Cells] or
	// from [Reader.Cells]. A log with no numbered columns of voltage is then an error.
	Cells bool
}

// Column overrides the choice or the unit of one column.
type Column struct {
	// Name is the column's name in the header, in any letter case and with or
	// without its unit, or else its number, counted from 1. Numbers for time,
	// current and voltage also read a file with no header.
	Name string

	// Unit is a symbol or a name, after any power of ten: "ms", "min", "hours",
	// "mA", "10mV", "degC", "K", "F".
	Unit string

	// Omit reads no such column. Current cannot be omitted, and time only with a Config.Period.
	Omit bool
}

// Sign is the way a file counts its current. Samples always count discharge as positive.
type Sign int

// The signs.
const (
	AutoSign          Sign = iota // from the format, a mode column and the voltage's response
	ChargePositive                // as most cyclers write it
	DischargePositive             // as PyBaMM and this library do
)

var signNames = enum.New[Sign]("logfile", "Sign", "auto", "charge-positive", "discharge-positive")

// String returns "auto", "charge-positive" or "discharge-positive".
func (s Sign) String() string { return signNames.String(s) }

// MarshalText returns the String, or an error for a value that has no name.
func (s Sign) MarshalText() ([]byte, error) { return signNames.Marshal(s) }

// UnmarshalText accepts what String returns, in any case.
func (s *Sign) UnmarshalText(text []byte) error { return signNames.Unmarshal(s, text) }

// DateOrder is the order of the numbers in a date such as 04/03/25. It does
// not apply to dates that name the month or start with a year of four digits.
type DateOrder int

// The orders.
const (
	AutoDateOrder DateOrder = iota // the one that fits every date and makes the log shortest
	MonthFirst
	DayFirst
	YearFirst
)

var dateOrderNames = enum.New[DateOrder]("logfile", "DateOrder", "auto", "month-first", "day-first", "year-first")

// String returns "auto", "month-first", "day-first" or "year-first".
func (o DateOrder) String() string { return dateOrderNames.String(o) }

// MarshalText returns the String, or an error for a value that has no name.
func (o DateOrder) MarshalText() ([]byte, error) { return dateOrderNames.Marshal(o) }

// UnmarshalText accepts what String returns, in any case.
func (o *DateOrder) UnmarshalText(text []byte) error { return dateOrderNames.Unmarshal(o, text) }

const maxPeriod = 1e9 // s

var roles = [...]label.Role{label.Time, label.Current, label.Voltage, label.Temperature, label.Mode}

func (c *Config) column(role label.Role) Column {
	return [...]Column{{}, c.Time, c.Current, c.Voltage, c.Temperature, c.Mode}[role]
}

// preview is how many objects of JSON may give the columns.
func (c *Config) preview() int { return min(previewRows, c.Lookahead) }

// numbered reports whether the needed columns are given by number, so that no header is needed.
func (c *Config) numbered() bool {
	isNumber := func(c Column) bool {
		_, err := strconv.Atoi(c.Name)
		return err == nil || c.Omit
	}
	return (isNumber(c.Time) || c.Time.Name == "" && c.Period > 0) && isNumber(c.Current) && isNumber(c.Voltage)
}

func (c *Config) validate() error {
	for _, role := range roles {
		column, name := c.column(role), strings.ToUpper(role.String()[:1])+role.String()[1:]
		if unit, _ := label.ParseUnit(column.Unit); column.Unit != "" && unit.Role != role {
			return fmt.Errorf("%w: %s.Unit is %q, which is not a unit of %s", battery.ErrConfig, name, column.Unit, role)
		}
		switch {
		case column.Omit && role == label.Time && c.Period == 0:
			return fmt.Errorf("%w: Time.Omit is set, but every sample needs its time; set the period", battery.ErrConfig)
		case column.Omit && role == label.Current:
			return fmt.Errorf("%w: %s.Omit is set, but every sample needs its %s", battery.ErrConfig, name, role)
		case column.Omit && column.Name != "":
			return fmt.Errorf("%w: %s.Omit is set, and so is %[2]s.Name", battery.ErrConfig, name)
		}
	}
	switch {
	case c.Sign < AutoSign || c.Sign > DischargePositive:
		return fmt.Errorf("%w: Sign is %d, which is none of its constants", battery.ErrConfig, c.Sign)
	case c.DateOrder < AutoDateOrder || c.DateOrder > YearFirst:
		return fmt.Errorf("%w: DateOrder is %d, which is none of its constants", battery.ErrConfig, c.DateOrder)
	case c.Lookahead < 0:
		return fmt.Errorf("%w: Lookahead is %d, want 0 or more", battery.ErrConfig, c.Lookahead)
	case !(c.Period >= 0 && c.Period <= maxPeriod):
		return fmt.Errorf("%w: Period is %g, want from 0 to %g s", battery.ErrConfig, c.Period, maxPeriod)
	}
	return nil
}
