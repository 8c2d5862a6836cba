// Package field holds every estimator to what happens outside the laboratory:
// pauses, sleep, bad clocks and sensors, swapped cells and mistyped ones.
//
// Each of the [Events] drives a simulated cell, spoils its log in one way, and
// says what a right answer is. It is run on each of the [Subjects], which are all
// the estimators on an LFP cell and on a sloping one, with default settings. The
// tests fail on any fault, and the scoreboard scores the same runs.
package field

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
)

// Row is a sample that was taken, with the true SOC and the estimate.
type Row struct {
	Sample   battery.Sample
	SOC      float64
	Estimate battery.Estimate
}

func (r Row) miss() float64 { return math.Abs(r.Estimate.SOC - r.SOC) }

// Run returns the rows of an event, and every way in which the estimator fell short.
func (e Event) Run(s Subject) (rows []Row, err error) {
	t := &trial{Subject: s, period: 5, time: 1.7e9, noise: rand.New(rand.NewPCG(1, 2))}
	defer func() {
		switch failure := recover().(type) {
		case nil:
		case abort:
			t.faults = append(t.faults, failure.error)
		default:
			panic(failure)
		}
		rows, err = t.rows, errors.Join(t.faults...)
	}()
	e.run(t)
	return
}

// abort ends a trial that cannot go on.
type abort struct{ error }

func must[T any](value T, err error) T {
	if err != nil {
		panic(abort{err})
	}
	return value
}

// trial is a simulated cell with a logger and an estimator.
type trial struct {
	Subject
	cell      simulator
	estimator core.Estimator
	period    float64               // s between samples
	time      float64               // s, by the logger's clock
	spoil     func(*battery.Sample) // the logger's present fault, or nil
	noise     *rand.Rand
	rows      []Row
	faults    []error
}

// begin starts a rested cell, and an estimator that knows its SOC to half a point.
func (t *trial) begin(soc float64) {
	t.cell, t.estimator = must(t.simulate(soc, 1)), must(t.new(asFitted, soc, 0.005))
}

// unlogged runs the cell at a C-rate with the logger off.
func (t *trial) unlogged(rate, seconds float64) battery.Sample {
	t.time += seconds
	return must(t.cell.Step(battery.Input{Current: rate * t.capacity, Temperature: battery.Celsius(25)}, seconds))
}

// read runs the cell, and returns the logger's row for it.
func (t *trial) read(rate, seconds float64) battery.Sample {
	s := t.unlogged(rate, seconds)
	s.Time, s.Voltage = t.time, s.Voltage+0.001*t.noise.NormFloat64()
	if t.spoil != nil {
		t.spoil(&s)
	}
	return s
}

func (t *trial) step(rate, seconds float64) Row {
	s := t.read(rate, seconds)
	t.rows = append(t.rows, Row{s, t.cell.SOC(), must(t.estimator.Update(s))})
	return t.last()
}

func (t *trial) last() Row { return t.rows[len(t.rows)-1] }

// hold logs a constant C-rate, and returns its rows.
func (t *trial) hold(rate, seconds float64) []Row {
	return t.log(seconds, func(float64) float64 { return rate })
}

// drive logs a load that wanders about a mean C-rate.
func (t *trial) drive(mean, seconds float64) []Row {
	return t.log(seconds, func(at float64) float64 { return mean + 0.4*math.Sin(at/17) + 0.3*math.Sin(at/5.3) })
}

func (t *trial) log(seconds float64, rate func(at float64) float64) []Row {
	from := len(t.rows)
	for at := t.period; at <= seconds*(1+1e-9); at += t.period {
		t.step(rate(at), t.period)
	}
	return t.rows[from:]
}

// spoilt is hold with a fault in the logger.
func (t *trial) spoilt(rate, seconds float64, spoil func(*battery.Sample)) []Row {
	t.spoil = spoil
	defer func() { t.spoil = nil }()
	return t.hold(rate, seconds)
}

func (t *trial) want(holds bool, format string, args ...any) {
	if !holds {
		t.faults = append(t.faults, fmt.Errorf(format, args...))
	}
}

// covered wants nine errors in ten within two deviations, and the last.
func (t *trial) covered(what string, rows []Row) {
	inside := 0
	for _, r := range rows {
		if r.miss() <= 2*r.Estimate.SOCStd {
			inside++
		}
	}
	last := rows[len(rows)-1]
	t.want(10*inside >= 9*len(rows) && last.miss() <= 2*last.Estimate.SOCStd, "%s, %d of %d errors are covered, and the last is %v", what, inside, len(rows), last)
}

// within wants every error, and every deviation, no more than these.
func (t *trial) within(what string, rows []Row, miss, std float64) {
	for _, r := range rows {
		if !(r.miss() <= miss && r.Estimate.SOCStd <= std) {
			t.want(false, "%s, %v; want an error of at most %g and a deviation of at most %.3g", what, r, miss, std)
			return
		}
	}
}

// flagged wants so many rows, at least and at most, to have any of the flags.
func (t *trial) flagged(what string, rows []Row, flags battery.Flags, least, most int) {
	count := 0
	for _, r := range rows {
		if r.Estimate.Flags&flags != 0 {
			count++
		}
	}
	t.want(count >= least && count <= most, "%s, %d of %d rows are flagged %q, want %d to %d", what, count, len(rows), flags, least, most)
}

// String gives the estimate beside the truth.
func (r Row) String() string {
	return fmt.Sprintf("%.3f ± %.3f for %.3f (%q)", r.Estimate.SOC, r.Estimate.SOCStd, r.SOC, r.Estimate.Flags)
}
