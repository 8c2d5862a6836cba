package logfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// The defaults of Config.Lookahead.
const (
	streamLookahead = 50_000
	wholeLookahead  = 1_000_000
)

// Log is a whole file.
type Log struct {
	Samples []battery.Sample // at least one, in order of time
	Columns Columns
	Notes   []Note
}

// Columns names the columns that were read, as the file spells them.
type Columns struct {
	Time, Current, Voltage string
	Temperature            string // "" if there is no working sensor
}

// ReadFile reads the whole log at path. The name's extension does not matter.
func ReadFile(path string, config Config) (*Log, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("logfile: %w", err)
	}
	defer f.Close()
	return readAll(f, config, "logfile: "+path)
}

// ReadAll reads a whole log from r.
func ReadAll(r io.Reader, config Config) (*Log, error) { return readAll(r, config, "logfile") }

func readAll(in io.Reader, config Config, prefix string) (*Log, error) {
	config.Lookahead = cmp.Or(config.Lookahead, wholeLookahead)
	r, err := newReader(in, config, prefix)
	if err != nil {
		return nil, err
	}
	samples := r.samples
	for r.samples = nil; r.err == nil; {
		r.advance()
		samples = append(samples, r.samples...)
	}
	if !errors.Is(r.err, io.EOF) {
		return nil, r.err
	}
	return &Log{Samples: samples, Columns: r.Columns(), Notes: r.Notes()}, nil
}

// Reader streams the samples of a log. It takes constant memory, except that a
// workbook is held whole.
//
// Units, sign and the choice of columns are settled on the first
// Config.Lookahead rows. If later rows prove the sign wrong, reading fails.
type Reader struct {
	prefix      string // of errors
	notes       notebook
	scanner     scanner
	clock       clock
	scaler      scaler
	signer      signer
	thermometer thermometer

	batch   batch
	samples []battery.Sample
	next    int
	err     error // what follows the samples
}

// NewReader finds the table in r and reads ahead. It fails if r gives no sample.
func NewReader(r io.Reader, config Config) (*Reader, error) {
	config.Lookahead = cmp.Or(config.Lookahead, streamLookahead)
	return newReader(r, config, "logfile")
}

func newReader(in io.Reader, config Config, prefix string) (*Reader, error) {
	r := &Reader{prefix: prefix}
	if err := r.open(in, &config); err != nil {
		return nil, fmt.Errorf("%s: %w", prefix, err)
	}
	for len(r.samples) == 0 && r.err == nil {
		r.advance()
	}
	switch {
	case len(r.samples) > 0:
		return r, nil
	case errors.Is(r.err, io.EOF):
		return nil, fmt.Errorf("%s: %w: no row has both a time and a current", prefix, battery.ErrFormat)
	}
	return nil, r.err
}

func (r *Reader) open(in io.Reader, config *Config) error {
	if err := config.validate(); err != nil {
		return err
	}
	sheets, err := table.Open(in, min(previewRows, config.Lookahead))
	if err != nil {
		return err
	}
	notes := &r.notes
	parts, err := findParts(sheets, config, notes)
	if err != nil {
		return err
	}
	for _, p := range parts {
		p.source.Release()
	}
	l := parts[0].layout
	for _, remark := range l.remarks {
		notes.once("%s", remark)
	}
	r.batch.headers = make(map[place]int)
	r.scanner = scanner{part: parts[0], later: parts[1:], config: config, notes: notes}
	r.clock = clock{elapsed: l.elapsed, wall: l.wall, calendar: calendar{order: config.DateOrder}, notes: notes}
	r.scaler = scaler{current: l.current, voltage: l.voltage, notes: notes}
	r.signer = signer{name: quote(l.current.name), format: l.format, forced: config.Sign, notes: notes}
	r.thermometer = thermometer{candidates: l.temperatures, named: config.Temperature.Name != "", exact: l.format.exact, notes: notes}
	return nil
}

// Read returns the next sample, or [io.EOF] after the last. After an error it
// returns the same error again.
//
// Every sample is valid, and time never falls. Time is as the file has it if
// the file has elapsed time, and else counts from the first row.
func (r *Reader) Read() (battery.Sample, error) {
	for r.next == len(r.samples) {
		if r.err != nil {
			return battery.Sample{}, r.err
		}
		r.advance()
	}
	r.next++
	return r.samples[r.next-1], nil
}

// Notes returns the assumptions and repairs so far. Call it after the last sample to have them all.
func (r *Reader) Notes() []Note { return slices.Clone(r.notes.notes) }

// Columns names the columns that are being read.
func (r *Reader) Columns() Columns {
	name := func(c *column) string {
		if c == nil {
			return ""
		}
		return c.name
	}
	return Columns{
		Time: name(cmp.Or(r.clock.elapsed, r.clock.wall)), Current: name(r.scaler.current),
		Voltage: name(r.scaler.voltage), Temperature: name(r.thermometer.chosen),
	}
}

// advance replaces the samples with those of the next batch. Each stage works
// on the rows before any failure of the one before it, so the earliest is reported.
func (r *Reader) advance() {
	b := &r.batch
	stopped := r.scanner.fill(b, r.scanner.config.Lookahead)
	r.scaler.dropPlaceholders(b)
	r.samples, r.next = slices.Grow(r.samples[:0], len(b.records)), 0
	var timeErr, scaleErr, signErr error
	if len(b.records) > 0 {
		r.samples, timeErr = r.clock.stamp(r.samples, b)
		var good int
		good, scaleErr = r.scaler.apply(r.samples, b.records)
		r.samples = r.samples[:good]
		r.thermometer.apply(r.samples, b)
	}
	if len(r.samples) > 0 {
		if signErr = r.signer.orient(r.samples, b); signErr != nil {
			r.samples = r.samples[:0]
		}
	}
	if b.last {
		stopped = nil
	}
	if err := cmp.Or(scaleErr, timeErr, stopped, signErr); err != nil {
		r.err = fmt.Errorf("%s: %w", r.prefix, err)
	} else if b.last {
		r.err = io.EOF
	}
}
