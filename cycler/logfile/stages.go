package logfile

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// stages turn the rows of one file into samples, a batch at a time.
type stages struct {
	notes       notebook
	scanner     scanner
	clock       clock
	scaler      scaler
	signer      signer
	thermometer thermometer

	signedBalancing bool // the balancing currents are no magnitudes

	batch   batch
	release func() // of the file
}

func newStages(file *table.File, config Config) (*stages, error) {
	s := &stages{release: func() {}}
	if file.Close != nil {
		s.release = sync.OnceFunc(file.Close)
	}
	notes := &s.notes
	parts, side, err := findParts(file, config, notes)
	if err != nil {
		s.release()
		return nil, err
	}
	for _, p := range parts {
		p.source.Release()
	}
	l := parts[0].layout
	notes.include(l.remarks.notes...)
	s.scanner = scanner{part: parts[0], later: parts[1:], side: side, notes: notes}
	s.clock = clock{elapsed: l.elapsed, wall: l.wall, calendar: calendar{order: config.DateOrder}, notes: notes}
	s.scaler = scaler{current: l.current, voltage: l.voltage, exact: l.format.exact, notes: notes}
	s.signer = signer{
		name: quote(l.current.name), format: l.format, forced: config.Sign, hasModes: len(l.modes)+len(l.codes) > 0, notes: notes,
		decoder: decoder{columns: l.codes, named: config.Mode.Name != ""},
	}
	s.thermometer = thermometer{candidates: l.temperatures, named: config.Temperature.Name != "", exact: l.format.exact, perCell: l.cellTemperatures != nil, notes: notes}
	return s, nil
}

func (s *stages) columns() Columns {
	name := func(c *column) string {
		if c == nil || c.name == "" {
			return ""
		}
		return s.scanner.prefix + c.name
	}
	return Columns{
		Time: name(cmp.Or(s.clock.elapsed, s.clock.wall)), Current: name(s.scaler.current),
		Voltage: name(s.scaler.voltage), Temperature: name(s.thermometer.chosen),
	}
}

// next appends the samples of the next batch, and returns what follows them: nil,
// io.EOF or a failure. Each stage works on the rows before any failure of the one
// before it, so the earliest is reported.
func (s *stages) next(samples []battery.Sample) ([]battery.Sample, error) {
	b := &s.batch
	stopped := s.scanner.fill(b, s.scanner.config.Lookahead)
	if b.last {
		stopped = nil
	}
	s.scaler.screen(b)
	var unitErr, timeErr, scaleErr, signErr error
	if len(b.records) > 0 {
		s.clock.prepare(b)
		unitErr = s.settleUnits(b.records)
	}
	if len(b.records) > 0 && unitErr == nil {
		samples, timeErr = s.clock.stamp(slices.Grow(samples, len(b.records)), b)
		var good int
		good, scaleErr = s.scaler.apply(samples, b.records)
		samples = samples[:good]
		s.thermometer.apply(samples, b)
	}
	if len(samples) > 0 {
		if signErr = s.signer.orient(samples, b); signErr != nil {
			samples = samples[:0]
		}
	}
	err := cmp.Or(scaleErr, timeErr, stopped, unitErr, signErr)
	if err == nil && b.last {
		err = io.EOF
	}
	if err != nil {
		s.release()
	}
	return samples, err
}

// settleUnits gives units to the columns that have none, or names all that stay open.
// A counter of charge gives the current's unit from the clock's, or the clock's from the current's.
func (s *stages) settleUnits(records []record) error {
	l, first := s.scanner.layout, !s.clock.started
	inSI := func(c *column) float64 {
		if !c.Unit.Known() {
			return math.NaN()
		}
		return c.Unit.ToSI(1)
	}
	seconds := func() float64 {
		if l.elapsed == nil {
			return 1
		}
		return inSI(l.elapsed)
	}
	stated := l.counter.coulombs / (seconds() * inSI(l.current))
	if first && math.Abs(math.Log10(stated)) > 0.8 {
		s.notes.doubt("%s counts %.3g times the charge that %s gives, so one of their units or the time's is wrong; kept them", quote(l.counter.name), stated, quote(l.current.name))
	}
	open := []string{
		s.scaler.settleVoltage(records),
		s.scaler.settleCurrent(records, l.counter.coulombs/seconds(), l.counter.name),
		s.clock.settleUnit(records, l.counter.coulombs/inSI(l.current), l.counter.name, s.scaler.guessed.current),
	}
	if open = slices.DeleteFunc(open, func(cause string) bool { return cause == "" }); len(open) > 0 {
		return fmt.Errorf("%w: %s", battery.ErrFormat, strings.Join(open, ". Also "))
	}
	return nil
}
