// Package logs reads the LOG arguments of a program: any text or workbook that
// package logfile reads, or "-" for standard input.
package logs

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	_ "github.com/battery/battery/cycler/logfile/xlsx" // reads workbooks
	"github.com/battery/battery/examples/internal/cli"
)

// Reader reads logs as the command line says.
type Reader struct {
	program *cli.Program
	config  logfile.Config
}

// NewReader declares the flags that say how to read a log. Call it before [cli.Program.Parse].
func NewReader(p *cli.Program) *Reader {
	r := &Reader{program: p}
	for _, c := range []struct {
		column      *logfile.Column
		role, units string
		optional    bool
	}{
		{&r.config.Time, "time", "s, ms, min, h", false},
		{&r.config.Current, "current", "A, mA, uA", false},
		{&r.config.Voltage, "voltage", "V, mV", true},
		{&r.config.Temperature, "temperature", "C, K, F", true},
		{&r.config.Mode, "mode", "", true},
	} {
		usage := fmt.Sprintf("`NAME` or number of the log's %s column", c.role)
		if c.optional {
			usage += ", or none"
		}
		p.Flags.Func(c.role+"-column", usage, func(name string) error {
			if c.column.Omit = c.optional && strings.EqualFold(name, "none"); c.column.Omit {
				name = ""
			}
			c.column.Name = name
			return nil
		})
		if c.units != "" {
			p.Flags.StringVar(&c.column.Unit, c.role+"-unit", "", fmt.Sprintf("`UNIT` of the log's %s, such as %s", c.role, c.units))
		}
	}
	p.Flags.TextVar(&r.config.Sign, "sign", logfile.AutoSign, "`SIGN` of the log's current: charge-positive or discharge-positive")
	p.Flags.TextVar(&r.config.DateOrder, "date-order", logfile.AutoDateOrder, "`ORDER` of the log's dates: day-first, month-first or year-first")
	p.Flags.StringVar(&r.config.Sheet, "sheet", "", "`NAME` of the sheet to read, if the log is a workbook")
	return r
}

// Read returns the samples of the log at path, and prints what was assumed or
// repaired. A voltage that is not above 0, as monitors log when they lose
// contact, becomes one that was not measured.
func (r *Reader) Read(path string) ([]battery.Sample, error) {
	in, err := open(path)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	log, err := logfile.ReadAll(in, r.config)
	if err != nil {
		return nil, explain(path, err)
	}
	r.printNotes(path, log.Notes)
	dropouts := 0
	for i, s := range log.Samples {
		if s.Voltage <= 0 {
			log.Samples[i].Voltage = math.NaN()
			dropouts++
		}
	}
	if dropouts > 0 {
		r.program.Notef("%s: took the voltage for not measured where it is 0 or less, in %d of %d rows", path, dropouts, len(log.Samples))
	}
	return log.Samples, nil
}

// Stream passes each sample of the log at path to visit, weighing lookahead rows
// at a time. At the end it prints what was assumed or repaired.
func (r *Reader) Stream(path string, lookahead int, visit func(battery.Sample) error) (logfile.Columns, error) {
	in, err := open(path)
	if err != nil {
		return logfile.Columns{}, err
	}
	defer in.Close()
	config := r.config
	config.Lookahead = lookahead
	log, err := logfile.NewReader(in, config)
	for err == nil {
		var s battery.Sample
		if s, err = log.Read(); err == nil {
			if err := visit(s); err != nil {
				return logfile.Columns{}, err
			}
		}
	}
	if log == nil || !errors.Is(err, io.EOF) {
		return logfile.Columns{}, explain(path, err)
	}
	r.printNotes(path, log.Notes())
	return log.Columns(), nil
}

func open(path string) (io.ReadCloser, error) {
	if path == "-" {
		return io.NopCloser(os.Stdin), nil
	}
	return os.Open(path)
}

func (r *Reader) printNotes(path string, notes []logfile.Note) {
	for _, note := range notes {
		r.program.Notef("%s: %v", path, note)
	}
}

// remedies gives the flag for each remedy that package logfile suggests.
var remedies = strings.NewReplacer(
	"logfile: ", "",
	"set the sign", "set -sign",
	"set the time unit", "set -time-unit",
	", or a longer look-ahead", "",
	"choose one", "choose one with -sheet",
	"give its name", "give its name (see -help)",
	"columns by number", "columns by number (see -help)",
	"a mode column", "a -mode-column",
)

func explain(path string, err error) error {
	return fmt.Errorf("%s: %s", path, remedies.Replace(err.Error()))
}
