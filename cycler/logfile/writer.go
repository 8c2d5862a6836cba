package logfile

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/cells"
	"github.com/battery/battery/cycler/logfile/internal/table"
	"github.com/battery/battery/internal/replace"
)

// WriterConfig configures a [Writer].
type WriterConfig struct {
	Gzip bool // compress the output

	// Name is that of the file, if there is one, and its extension chooses the
	// form: CSV for .bdf, .csv, .txt, .dat, .log or none; compressed if .gz follows
	// one of those; and Parquet for .parquet, if package parquet is imported.
	// Any other extension is an error.
	Name string

	// Sensor gave the temperature, which is written under its label.
	Sensor Sensor
}

var textExtensions = []string{"", ".bdf", ".csv", ".txt", ".dat", ".log"}

// form returns how the file is to be stored.
func (c WriterConfig) form() (packed, parquet bool, err error) {
	name, packed := strings.CutSuffix(strings.ToLower(filepath.Base(c.Name)), ".gz")
	var cause string
	switch extension := strings.TrimSuffix(filepath.Ext(name), "."); {
	case c.Sensor < SurfaceSensor || c.Sensor > SensorT5:
		cause = fmt.Sprintf("Sensor is %d, which is none of its constants", c.Sensor)
	case slices.Contains(textExtensions, extension):
		return packed || c.Gzip, false, nil
	case extension != ".parquet":
		cause = fmt.Sprintf("cannot write %s; end the name in .bdf.csv, .bdf.gz or .bdf.parquet", quote(extension))
	case packed || c.Gzip:
		cause = "a Parquet file is compressed within, and cannot be written with gzip"
	case table.WriteParquet == nil:
		cause = "to write Parquet, import cycler/logfile/parquet"
	default:
		return false, true, nil
	}
	return false, false, fmt.Errorf("logfile: %w: %s", battery.ErrConfig, cause)
}

// Writer streams samples in the Battery Data Format, which counts charge
// as positive. What was not measured is left empty. Time, current and voltage
// are written exactly, and temperature to a nanokelvin.
type Writer struct {
	sink     table.Sink
	row      [4]float64
	lastTime float64
	closed   bool
}

// NewWriter returns a writer to w. Call [Writer.Close] after the last sample.
func NewWriter(w io.Writer, config WriterConfig) (*Writer, error) {
	packed, parquet, err := config.form()
	if err != nil {
		return nil, err
	}
	writer := &Writer{lastTime: math.Inf(-1)}
	if names := []string{"Test Time / s", "Voltage / V", "Current / A", sensorLabels[config.Sensor]}; parquet {
		writer.sink = table.WriteParquet(w, names)
	} else {
		writer.sink = newCSVSink(w, names, packed)
	}
	return writer, nil
}

// Write adds a row. A sample that is invalid or earlier than the last is
// refused, and leaves the writer as it was.
func (w *Writer) Write(s battery.Sample) error {
	if w.closed {
		return fmt.Errorf("logfile: %w", os.ErrClosed)
	}
	if err := checkNext(s, w.lastTime); err != nil {
		return err
	}
	w.row = [...]float64{s.Time, s.Voltage, 0 - s.Current, math.NaN()}
	if s.Temperature != 0 {
		w.row[3] = math.Round((s.Temperature-battery.Celsius(0))*1e9) / 1e9
	}
	if err := w.sink.Write(w.row[:]); err != nil {
		return fmt.Errorf("logfile: %w", err)
	}
	w.lastTime = s.Time
	return nil
}

// Close writes out what is buffered. It does not close the underlying writer.
func (w *Writer) Close() error {
	w.closed = true
	if err := w.sink.Close(); err != nil {
		return fmt.Errorf("logfile: %w", err)
	}
	return nil
}

// WriteFile writes samples to path as a [Writer] does, in the form that the
// name's extension chooses, with their temperature as the surface's. It replaces
// the file in one step, so after any failure the file is as it was.
func WriteFile(path string, samples []battery.Sample) error {
	return (&Log{Samples: samples}).WriteFile(path)
}

// WriteFile is the function [WriteFile], with the temperature under the label of the log's
// sensor. BDF holds one cell, so Cells are not written.
func (l *Log) WriteFile(path string) error {
	config, lastTime := WriterConfig{Name: path, Sensor: l.Sensor}, math.Inf(-1)
	if _, _, err := config.form(); err != nil {
		return err
	}
	for _, s := range l.Samples { // first, for a device or a pipe cannot be left as it was
		if err := checkNext(s, lastTime); err != nil {
			return err
		}
		lastTime = s.Time
	}
	f, err := replace.Create(path)
	if err != nil {
		return fmt.Errorf("logfile: %w", err)
	}
	defer f.Discard()
	if err := writeAll(f, l.Samples, config); err != nil {
		return err
	}
	if err = f.Close(); err == nil {
		err = f.Commit()
	}
	if err != nil {
		return fmt.Errorf("logfile: %w", err)
	}
	return nil
}

func writeAll(out io.Writer, samples []battery.Sample, config WriterConfig) error {
	w, err := NewWriter(out, config)
	if err != nil {
		return err
	}
	for _, s := range samples {
		if err := w.Write(s); err != nil {
			return err
		}
	}
	return w.Close()
}

// checkNext reports why s may not follow a row at lastTime.
func checkNext(s battery.Sample, lastTime float64) error {
	if err := s.Validate(); err != nil {
		return fmt.Errorf("logfile: %w", err)
	}
	if s.Time < lastTime {
		return fmt.Errorf("logfile: at %.16g s: %w: the last sample was at %.16g s", s.Time, battery.ErrTimeOrder, lastTime)
	}
	return nil
}

// csvSink is a [table.Sink] of text.
type csvSink struct {
	out    *bufio.Writer
	packer *gzip.Writer // nil for plain text
}

func newCSVSink(w io.Writer, names []string, packed bool) *csvSink {
	s := &csvSink{}
	if packed {
		s.packer = gzip.NewWriter(w)
		w = s.packer
	}
	s.out = bufio.NewWriterSize(w, 32<<10)
	_, _ = s.out.WriteString(strings.Join(names, ",") + "\n") // which fits the buffer
	return s
}

func (s *csvSink) Write(row []float64) error {
	const longestRow = 128
	if s.out.Available() < longestRow {
		_ = s.out.Flush() // a failure is kept, and returned by the Write below
	}
	line := s.out.AvailableBuffer()
	for _, x := range row {
		line = append(cells.AppendFloat(line, x, 64), ',')
	}
	line[len(line)-1] = '\n'
	_, err := s.out.Write(line)
	return err
}

func (s *csvSink) Close() error {
	if err := s.out.Flush(); err != nil || s.packer == nil {
		return err
	}
	return s.packer.Close()
}
