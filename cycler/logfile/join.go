package logfile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sort"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/field"
)

// timing says how a file's times stand to the world's.
type timing struct {
	elapsed bool // they are the file's own, and not counted from its first row
	period  float64

	wall, date *column // nil if it has no wall clock
	calendar   calendar
	start      float64 // s, on that clock at time 0
	tick       float64 // s, to which start is known
	zoned      bool
}

func (s *stages) timing() timing {
	c := &s.clock
	t := timing{elapsed: c.elapsed != nil && !c.restarts, period: s.scanner.period, calendar: c.calendar, start: c.start, zoned: c.previous.zoned}
	if !math.IsNaN(c.start) {
		t.wall, t.date = c.wall, s.scanner.date
	}
	if c.elapsed != nil {
		t.tick = c.tick
	}
	return t
}

// origin returns the Unix time of the file's time 0.
func (t *timing) origin() float64 { return t.calendar.origin(t.wall, t.date) + t.start }

// agreeOnDates gives all files the order of day and month that makes the history shortest.
func (h *history) agreeOnDates() error {
	var dates []field.Date
	var open []*piece
	for _, p := range h.pieces {
		if first := p.calendar.first; p.wall != nil && p.config.DateOrder == AutoDateOrder && first != (field.Date{}) && first[0] <= 31 {
			dates, open = append(dates, first, p.calendar.last), append(open, p)
		}
	}
	if len(open) == 0 {
		return nil
	}
	order, certain := shortestOrder(dates, func(days []int) int { return slices.Max(days) - slices.Min(days) })
	if !certain {
		h.notes.doubt(uncertainOrder, order)
	}
	for _, p := range open {
		if used := p.calendar.order; used != AutoDateOrder && used != order {
			config := p.config
			config.DateOrder = order
			if err := cmp.Or(h.load(p, config), p.err); err != nil {
				return err
			}
		}
		p.calendar.order = order
	}
	return nil
}

// place sorts the pieces, and returns what to add to the times of each.
func (h *history) place() (shifts []float64, err error) {
	all := func(test func(*piece) bool) bool {
		return !slices.ContainsFunc(h.pieces, func(p *piece) bool { return !test(p) })
	}
	first := func(p *piece) float64 { return p.log.Samples[0].Time }
	shifts = make([]float64, len(h.pieces))
	switch {
	case all(func(p *piece) bool { return p.wall != nil }):
		slices.SortStableFunc(h.pieces, func(a, b *piece) int { return cmp.Compare(a.origin()+first(a), b.origin()+first(b)) })
		for i, p := range h.pieces[1:] {
			before := h.pieces[i]
			// Elapsed time that runs on from file to file is finer than the wall clock.
			lead := p.origin() - before.origin()
			if p.elapsed && before.elapsed && first(p) > first(before) && math.Abs(lead) <= pauseSize {
				lead = 0
			}
			if shifts[i+1] = shifts[i] + lead; p.zoned != before.zoned {
				h.notes.doubt("some files give their time zone and some do not; took local time for UTC")
			}
		}
	case all(func(p *piece) bool { return p.period > 0 }):
		for i, p := range h.pieces[:len(h.pieces)-1] {
			shifts[i+1] = shifts[i] + p.log.Samples[len(p.log.Samples)-1].Time + p.period
		}
		h.notes.doubt("the files have no clock; joined them in the order given, with no pause")
	case all(func(p *piece) bool { return p.elapsed && p.period == 0 }):
		slices.SortStableFunc(h.pieces, func(a, b *piece) int { return cmp.Compare(first(a), first(b)) })
	default:
		undated := h.pieces[slices.IndexFunc(h.pieces, func(p *piece) bool { return p.wall == nil })]
		return nil, h.refuse(battery.ErrTimeOrder, "%s has no dates, so its place among the other files is unknown", quoteFile(undated.name))
	}
	return shifts, nil
}

func (h *history) refuse(kind error, format string, args ...any) error {
	advice := "read them one at a time"
	if h.archive {
		advice = "if they are separate logs, choose one"
	}
	return fmt.Errorf("%w: %s; %s", kind, fmt.Sprintf(format, args...), advice)
}

func (h *history) join() (*Log, error) {
	shifts, err := h.place()
	if err != nil {
		return nil, err
	}
	total, names := 0, []string(nil)
	for _, p := range h.pieces {
		total, names = total+len(p.log.Samples), append(names, p.name)
	}
	log := &Log{Samples: make([]battery.Sample, 0, total), Columns: h.pieces[0].log.Columns, Sensor: h.pieces[0].log.Sensor}
	h.notes.once("read %d files as one history, from %s to %s", len(names), quoteFile(names[0]), quoteFile(names[len(names)-1]))
	for i, p := range h.pieces {
		if err := h.add(log, p, shifts[i], h.pieces[max(i-1, 0)]); err != nil {
			return nil, err
		}
		for _, note := range p.log.Notes {
			note.File = strings.TrimSuffix(p.name+"/"+note.File, "/") // which may name a member of it
			h.count(note)
		}
		p.log = nil
	}
	log.Notes = h.notes.notes
	return log, nil
}

// add appends a piece to the log, whose last piece was before.
func (h *history) add(log *Log, p *piece, shift float64, before *piece) error {
	samples, cells := p.log.Samples, p.log.Cells
	for k := 0; k < len(samples) && shift != 0; k++ {
		samples[k].Time = math.Round(1e6*(samples[k].Time+shift)) / 1e6
	}
	if len(log.Samples) > 0 {
		level := func(samples []battery.Sample) float64 {
			return quantile(0.5, len(samples), func(k int) float64 { return samples[k].Voltage })
		}
		if was, is := level(log.Samples), level(samples); max(was, is) > max(2*min(was, is), maxCellVolts) || cells != nil && len(cells[0]) != len(log.Cells[0]) {
			return h.refuse(battery.ErrData, "%s, at about %.3g V, and %s, at %.3g V, are not of one battery", quoteFile(before.name), was, quoteFile(p.name), is)
		}
		slack := jitter
		if shift != 0 {
			slack += max(p.tick, before.tick)
		}
		end := log.Samples[len(log.Samples)-1].Time
		shared := countShared(log.Samples, samples, slack)
		if shared > 0 {
			h.count(Note{File: p.name, Count: shared, Text: "a row is in an earlier file too; read it once"})
		}
		if samples = samples[shared:]; len(samples) > 0 && samples[0].Time < end {
			early := end - samples[0].Time
			if early > slack {
				return h.refuse(battery.ErrTimeOrder, "%s and %s overlap by %.6g s with different rows%s", quoteFile(before.name), quoteFile(p.name), early, p.overlapCause())
			}
			for k := range samples {
				samples[k].Time = max(samples[k].Time+early, end)
			}
		}
	}
	switch {
	case p.log.Columns.Temperature == "":
	case log.Columns.Temperature == "":
		log.Columns.Temperature, log.Sensor = p.log.Columns.Temperature, p.log.Sensor
	case p.log.Sensor != log.Sensor:
		h.notes.doubt("the files' temperatures come from different sensors, %s and %s; or name the temperature column", quote(log.Columns.Temperature), quote(p.log.Columns.Temperature))
	}
	log.Samples = append(log.Samples, samples...)
	log.addPerCell(p.log.perCell(), len(p.log.Samples)-len(samples))
	return nil
}

func (p *piece) overlapCause() string {
	if p.wall == nil {
		return ", and have no dates to put them in order"
	}
	return ""
}

// countShared returns how many of the first samples repeat, one for one, those of the log at their times.
func countShared(log, samples []battery.Sample, slack float64) int {
	same := func(a, b battery.Sample) bool {
		return math.Abs(a.Time-b.Time) <= slack && a.Current == b.Current && (a.Voltage == b.Voltage || math.IsNaN(a.Voltage+b.Voltage))
	}
	const mostStarts = 1000
	first := sort.Search(len(log), func(k int) bool { return log[k].Time >= samples[0].Time-slack })
	for start := first; start < min(len(log), first+mostStarts) && log[start].Time <= samples[0].Time+slack; start++ {
		n := min(len(log)-start, len(samples))
		// One row alike within a clock's tick may be a rest, and not a repeat.
		if (n > 1 || math.Abs(log[start].Time-samples[0].Time) <= jitter) && slices.EqualFunc(log[start:start+n], samples[:n], same) {
			return n
		}
	}
	return 0
}

// count adds a note on a file, or counts it if another file has drawn the same.
func (h *history) count(note Note) {
	if i := slices.IndexFunc(h.notes.notes, func(other Note) bool { return other.Text == note.Text }); i >= 0 {
		h.notes.notes[i].Count += note.Count
	} else {
		h.notes.notes = append(h.notes.notes, note)
	}
}
