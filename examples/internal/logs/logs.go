// Package logs reads the LOG arguments of a program: anything that package
// logfile reads, several files of one history, or "-" for standard input.
package logs

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	_ "github.com/battery/battery/cycler/logfile/parquet" // reads and writes Parquet
	_ "github.com/battery/battery/cycler/logfile/xlsx"    // reads workbooks
	"github.com/battery/battery/examples/internal/cli"
)

// Reader reads logs as the command line says.
type Reader struct {
	program *cli.Program
	config  logfile.Config
	series  int
	kelvin  float64 // for a log with no temperature; else 0
}

// NewReader declares the flags that say how to read a log. Call it before [cli.Program.Parse],
// and after declaring any -period of the program's own, which then serves for logs too.
func NewReader(p *cli.Program) *Reader {
	r := &Reader{program: p, series: 1}
	for _, c := range []struct {
		column      *logfile.Column
		role, units string
		optional    bool
	}{
		{&r.config.Time, "time", "s, ms, min, h", true},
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
	p.Flags.StringVar(&r.config.Sheet, "sheet", "", "`NAME` of the sheet, MATLAB struct or member of a zip archive to read")
	p.Flags.StringVar(&r.config.Battery, "battery", "", "`NAME` of the battery to read, if the log has several")
	p.Flags.Func("series", "divide the log's voltage among `N` cells in series", r.setSeries)
	p.Flags.Func("log-temperature", "temperature in `°C` of a log that has none", r.setTemperature)
	if p.Flags.Lookup("period") == nil {
		p.Flags.Float64("period", 0, "`SECONDS` between the rows of a log that has no time")
	}
	return r
}

func (r *Reader) setSeries(text string) (err error) {
	const most = 10_000
	if r.series, err = strconv.Atoi(text); err != nil || r.series < 1 || r.series > most {
		return fmt.Errorf("want a number of cells from 1 to %d", most)
	}
	return nil
}

func (r *Reader) setTemperature(text string) error {
	celsius, err := strconv.ParseFloat(text, 64)
	if err != nil || !(celsius >= -90 && celsius <= 150) {
		return errors.New("want degrees Celsius from -90 to 150")
	}
	r.kelvin = battery.Celsius(celsius)
	return nil
}

// configure returns what the flags say about reading paths.
func (r *Reader) configure(paths []string) (logfile.Config, error) {
	config := r.config
	if len(paths) > 1 && slices.Contains(paths, "-") {
		return config, cli.Usagef("standard input cannot be one of several logs")
	}
	if r.program.Given("period") {
		config.Period, _ = strconv.ParseFloat(r.program.Flags.Lookup("period").Value.String(), 64)
		if !(config.Period > 0) {
			return config, cli.Usagef("-period is %g, want above 0", config.Period)
		}
	}
	return config, nil
}

// Name names a history in messages and titles.
func Name(paths []string) string {
	if len(paths) == 1 {
		return paths[0]
	}
	return fmt.Sprintf("%s and %d more", paths[0], len(paths)-1)
}

// Read returns the samples of one history, whose files may come in any order, and
// prints what was assumed or repaired. A voltage that is not above 0, as monitors
// log when they lose contact, becomes one that was not measured.
func (r *Reader) Read(paths ...string) ([]battery.Sample, error) {
	log, err := r.readWhole(paths, false)
	if err != nil {
		return nil, err
	}
	measured, dropouts := log.Columns.Temperature != "", 0
	for i, s := range log.Samples {
		if s.Voltage <= 0 {
			s.Voltage = math.NaN()
			dropouts++
		}
		log.Samples[i] = r.complete(s, measured)
	}
	if dropouts > 0 {
		r.program.Notef("%s: took the voltage for not measured where it is 0 or less, in %d of %d rows", Name(paths), dropouts, len(log.Samples))
	}
	return log.Samples, nil
}

// ReadPack is Read for a log with a voltage for each cell of a string. If -series is given, it must be their number.
func (r *Reader) ReadPack(paths ...string) (*logfile.Log, error) {
	log, err := r.readWhole(paths, true)
	if err != nil {
		return nil, err
	}
	if n := len(log.CellNames); r.program.Given("series") && r.series != n {
		return nil, fmt.Errorf("%s: -series is %d, but %d cells have a voltage, from %q to %q", Name(paths), r.series, n, log.CellNames[0], log.CellNames[n-1])
	}
	if log.Columns.Temperature == "" {
		clear(log.CellTemperatures)
		for i := range log.Samples {
			log.Samples[i].Temperature = r.kelvin
		}
	}
	return log, nil
}

func (r *Reader) readWhole(paths []string, cells bool) (*logfile.Log, error) {
	config, err := r.configure(paths)
	if err != nil {
		return nil, err
	}
	config.Cells = cells
	log, err := load(paths, config)
	if err == nil {
		r.printNotes(paths, log.Notes, log.Columns.Temperature != "")
	}
	return log, err
}

// ReadAsVoltage reads a log again, in silence, with another column as the voltage. It is in V, whatever its size.
func (r *Reader) ReadAsVoltage(path, column string) ([]battery.Sample, error) {
	config, err := r.configure([]string{path})
	if err != nil {
		return nil, err
	}
	config.Voltage, config.Sign = logfile.Column{Name: column, Unit: "V"}, logfile.ChargePositive
	log, err := logfile.ReadFile(path, config)
	if err != nil {
		return nil, err
	}
	return log.Samples, nil
}

func load(paths []string, config logfile.Config) (log *logfile.Log, err error) {
	if paths[0] != "-" {
		log, err = logfile.ReadFiles(paths, config)
		return log, explain("", paths, err)
	}
	log, err = logfile.ReadAll(os.Stdin, config)
	return log, explain("-: ", nil, err)
}

// complete makes a sample one cell's, with the temperature that was given if the log has measured none.
func (r *Reader) complete(s battery.Sample, measured bool) battery.Sample {
	if s.Voltage /= float64(r.series); !measured {
		s.Temperature = r.kelvin
	}
	return s
}

// Stream passes each sample of one history to visit, with the sensor that gives its
// temperature, weighing lookahead rows at a time. Only several files are held whole.
// At the end it prints what was assumed or repaired.
func (r *Reader) Stream(paths []string, lookahead int, visit func(battery.Sample, logfile.Sensor) error) (logfile.Columns, error) {
	config, err := r.configure(paths)
	if err != nil {
		return logfile.Columns{}, err
	}
	config.Lookahead = lookahead
	pass := func(s battery.Sample, sensor logfile.Sensor, measured bool) error {
		if !measured && r.kelvin != 0 {
			sensor = logfile.AmbientSensor
		}
		return visit(r.complete(s, measured), sensor)
	}
	read := stream
	if len(paths) > 1 {
		read = replay
	}
	log, err := read(paths, config, pass)
	if err != nil {
		return logfile.Columns{}, err
	}
	r.printNotes(paths, log.Notes, log.Columns.Temperature != "")
	return log.Columns, nil
}

// visitor is told whether the sensor has measured a temperature, so far as the log has been read.
type visitor func(s battery.Sample, sensor logfile.Sensor, measured bool) error

// replay reads a whole log, and then visits its samples.
func replay(paths []string, config logfile.Config, visit visitor) (*logfile.Log, error) {
	log, err := load(paths, config)
	for i := 0; err == nil && i < len(log.Samples); i++ {
		err = visit(log.Samples[i], log.Sensor, log.Columns.Temperature != "")
	}
	return log, err
}

// stream visits the samples of one file as they come, and returns the log without them.
func stream(paths []string, config logfile.Config, visit visitor) (_ *logfile.Log, err error) {
	in, path := os.Stdin, paths[0]
	if path != "-" {
		if in, err = os.Open(path); err != nil {
			return nil, err
		}
		defer in.Close()
	}
	log, err := logfile.NewReader(in, config)
	var sensor logfile.Sensor
	for first, measured := true, false; err == nil; first = false {
		var s battery.Sample
		if s, err = log.Read(); err != nil {
			break
		}
		if first || !measured && s.Temperature != 0 {
			sensor, measured = log.Sensor(), log.Columns().Temperature != ""
		}
		if err := visit(s, sensor, measured); err != nil {
			return nil, err
		}
	}
	if log == nil || !errors.Is(err, io.EOF) {
		return nil, explain(path+": ", nil, err)
	}
	return &logfile.Log{Columns: log.Columns(), Notes: log.Notes()}, nil
}

// printNotes marks the doubts as warnings.
func (r *Reader) printNotes(paths []string, notes []logfile.Note, measured bool) {
	place := paths[0] + ": "
	if len(paths) > 1 { // the notes name their files
		place = ""
	}
	for _, note := range notes {
		if note.Doubt {
			r.program.Notef("warning: %s%s", place, nameFlags(note.String(), paths))
		} else {
			r.program.Notef("%s%v", place, note)
		}
	}
	if measured && r.kelvin != 0 {
		r.program.Notef("%s: has a temperature of its own; to use -log-temperature for all of it, add -temperature-column none", Name(paths))
	}
}
