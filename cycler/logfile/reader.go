package logfile

import (
	"bufio"
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"

	"github.com/battery/battery"
)

// Log is a whole file.
type Log struct {
	Samples []battery.Sample
	Notes   []Note
}

// ReadFile reads the whole log at path.
func ReadFile(path string, config Config) (*Log, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("logfile: %w", err)
	}
	defer f.Close()
	r, err := NewReader(f, config)
	if err != nil {
		return nil, err
	}
	log := new(Log)
	for {
		s, err := r.Read()
		if errors.Is(err, io.EOF) {
			return log, nil
		}
		if err != nil {
			return nil, err
		}
		log.Samples = append(log.Samples, s)
	}
}

// Reader streams the samples of a log.
type Reader struct {
	rows    *csv.Reader
	columns [4]int
	sign    float64
}

// NewReader reads the header of the log in r.
func NewReader(r io.Reader, _ Config) (*Reader, error) {
	buffered := bufio.NewReader(r)
	r = buffered
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" {
		var err error
		if r, err = gzip.NewReader(r); err != nil {
			return nil, fmt.Errorf("logfile: %w: %w", battery.ErrFormat, err)
		}
	}
	reader := &Reader{rows: csv.NewReader(r), sign: -1}
	reader.rows.ReuseRecord = true
	header, err := reader.rows.Read()
	if err != nil {
		return nil, fmt.Errorf("logfile: %w: %w", battery.ErrFormat, err)
	}
	for i, names := range [][]string{
		{"Test Time / s", "test_time_second", "Time [s]", "time_s"},
		{"Current / A", "current_ampere", "I[A]", "current_a"},
		{"Voltage / V", "voltage_volt", "U[V]", "voltage_v"},
		{"Surface Temperature / degC", "Ambient Temperature / degC", "temperature_c"},
	} {
		for _, name := range names {
			if reader.columns[i] = slices.Index(header, name); reader.columns[i] >= 0 {
				break
			}
		}
		if reader.columns[i] < 0 && i < 3 {
			return nil, fmt.Errorf("logfile: %w: no column %q", battery.ErrFormat, names[0])
		}
	}
	if slices.Contains(header, "current_a") {
		reader.sign = 1
	}
	return reader, nil
}

// Read returns the next sample, or [io.EOF] after the last.
func (r *Reader) Read() (battery.Sample, error) {
	row, err := r.rows.Read()
	if err != nil {
		return battery.Sample{}, err
	}
	var v [4]float64
	for i, column := range r.columns {
		if i >= 2 && (column < 0 || row[column] == "") {
			v[i] = math.NaN()
		} else if v[i], err = strconv.ParseFloat(row[column], 64); err != nil {
			return battery.Sample{}, fmt.Errorf("logfile: %w: %w", battery.ErrFormat, err)
		}
	}
	s := battery.Sample{Time: v[0], Current: r.sign*v[1] + 0, Voltage: v[2]}
	if !math.IsNaN(v[3]) {
		s.Temperature = battery.Celsius(v[3])
	}
	return s, nil
}

// Notes returns the assumptions and repairs made so far.
func (r *Reader) Notes() []Note { return nil }
