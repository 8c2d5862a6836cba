package logfile

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/battery/battery"
)

const bdfHeader = "Test Time / s,Voltage / V,Current / A,Surface Temperature / degC\n"

// WriterConfig configures a [Writer].
type WriterConfig struct {
	Gzip bool // compress the output
}

// Writer streams samples as CSV in the Battery Data Format, which counts charge
// as positive. What was not measured is left empty. Time, current and voltage
// are written exactly, and temperature to a nanokelvin.
type Writer struct {
	out      *bufio.Writer
	packer   *gzip.Writer // nil for plain text
	lastTime float64
	closed   bool
}

// NewWriter returns a writer to w. Call [Writer.Close] after the last sample.
func NewWriter(w io.Writer, config WriterConfig) (*Writer, error) {
	writer := &Writer{lastTime: math.Inf(-1)}
	if config.Gzip {
		writer.packer = gzip.NewWriter(w)
		w = writer.packer
	}
	writer.out = bufio.NewWriterSize(w, 32<<10)
	if _, err := writer.out.WriteString(bdfHeader); err != nil {
		return nil, fmt.Errorf("logfile: %w", err)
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
	const longestRow = 128
	if w.out.Available() < longestRow {
		_ = w.out.Flush() // a failure is kept, and returned by the Write below
	}
	row := append(appendNumber(w.out.AvailableBuffer(), s.Time), ',')
	if !math.IsNaN(s.Voltage) {
		row = appendNumber(row, s.Voltage)
	}
	row = append(appendNumber(append(row, ','), 0-s.Current), ',')
	if s.Temperature != 0 {
		row = appendNumber(row, math.Round((s.Temperature-battery.Celsius(0))*1e9)/1e9)
	}
	if _, err := w.out.Write(append(row, '\n')); err != nil {
		return fmt.Errorf("logfile: %w", err)
	}
	w.lastTime = s.Time
	return nil
}

// Close writes out what is buffered. It does not close the underlying writer.
func (w *Writer) Close() error {
	w.closed = true
	err := w.out.Flush()
	if err == nil && w.packer != nil {
		err = w.packer.Close()
	}
	if err != nil {
		return fmt.Errorf("logfile: %w", err)
	}
	return nil
}

// WriteFile writes samples to path as a [Writer] does, compressed if the name
// ends in ".gz". If a sample is refused, the file is not touched.
func WriteFile(path string, samples []battery.Sample) error {
	lastTime := math.Inf(-1)
	for _, s := range samples {
		if err := checkNext(s, lastTime); err != nil {
			return err
		}
		lastTime = s.Time
	}
	f, err := os.Create(path)
	if err != nil {
		return fmt.Errorf("logfile: %w", err)
	}
	return errors.Join(writeAll(f, samples, WriterConfig{Gzip: strings.EqualFold(filepath.Ext(path), ".gz")}), f.Close())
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
		return fmt.Errorf("logfile: at %.10g s: %w: the last sample was at %.10g s", s.Time, battery.ErrTimeOrder, lastTime)
	}
	return nil
}

// appendNumber writes the shortest text that reads back as x, with an exponent
// only where plain digits would be long.
func appendNumber(dst []byte, x float64) []byte {
	if size := math.Abs(x); size != 0 && (size < 1e-6 || size >= 1e15) {
		return strconv.AppendFloat(dst, x, 'e', -1, 64)
	}
	return strconv.AppendFloat(dst, x, 'f', -1, 64)
}
