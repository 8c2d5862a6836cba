package field

import (
	"errors"
	"math"
	"time"

	"github.com/battery/battery"
	"github.com/battery/battery/multiscale"
)

// Event is something that happens to a log in the field.
type Event struct {
	Name string
	run  func(*trial)
}

// Events returns them all.
func Events() []Event {
	return []Event{
		{"pause", func(t *trial) { pause(t, 60) }}, {"pause-under-load", func(t *trial) { pause(t, 0) }},
		{"slowed-logging", slowedLogging}, {"car", car},
		{"sleep-told", sleepTold}, {"sleep", sleep}, {"hourly", hourly}, {"used-in-gap", usedInGap},
		{"stamp-ahead", func(t *trial) { stampsAhead(t, 1) }}, {"stamps-ahead", func(t *trial) { stampsAhead(t, 12) }},
		{"late-samples", lateSamples}, {"clock-restart", clockRestart}, {"zero-time", zeroTime},
		{"anti-spark", antiSpark}, {"loose-wire", looseWire}, {"standby", standby}, {"false-current", falseCurrent}, {"wrong-sign", wrongSign},
		{"swap", swap}, {"plateau-start", plateauStart}, {"told", told},
		{"refit", refit}, {"other-type", otherType}, {"mistyped", mistyped},
	}
}

const (
	hour, day = 3600, 86400
	alarms    = battery.Outlier | battery.Restarted | battery.Mismatch
)

// warm starts at a SOC, drives for five minutes and returns the deviation then.
func (t *trial) warm(soc float64) (std float64) {
	t.begin(soc)
	t.step(0, 0)
	t.flagged("in ordinary use", t.drive(0.3, 300), alarms|battery.Gap, 0, 0)
	return t.last().Estimate.SOCStd
}

// pause stops the log for a quarter of an hour of rest, of which so many seconds are logged.
func pause(t *trial, logged float64) {
	t.begin(0.9)
	t.hold(0.5, 1200)
	t.hold(0, logged)
	before := t.last()
	t.unlogged(0, 895)
	after := t.hold(0.5, 2400)
	t.flagged("after the pause", after[:1], battery.Gap, 1, 1)
	t.within("after the pause", after[:1], before.miss()+0.035, 0.12)
	t.covered("after the pause", after)
}

// slowedLogging is a cycler that logs ever less often within each step.
func slowedLogging(t *trial) {
	t.begin(0.95)
	must(0, t.estimator.SetCapacity(t.capacity, 0)) // so that all is down to the count
	for _, rate := range []float64{0.5, 0, 0.3, -0.3} {
		for _, t.period = range []float64{1, 60, 600} {
			t.hold(rate, max(600, 10*t.period)/6+500)
		}
	}
	t.flagged("with a held current", t.rows, battery.Gap|alarms, 0, 0)
	t.covered("with a held current", t.rows)
	t.within("with a held current", t.rows, 0.015, 1)
}

// car drops out of its log for one to fifteen minutes, now parked and now driving.
func car(t *trial) {
	t.period = 10
	t.begin(0.95)
	for range 24 {
		t.drive(0.25, 120)
		t.unlogged(0.25*float64(t.noise.IntN(2)), 60+840*t.noise.Float64()*t.noise.Float64())
		t.step(1.2*t.noise.Float64(), 10)
	}
	t.drive(0.25, 120)
	t.flagged("with dropouts", t.rows, battery.Gap, 20, 24) // now and then the current is the same after one
	if t.covered("with dropouts", t.rows); !t.flat {
		t.within("with dropouts", t.rows, 0.06, 0.1)
	}
}

func sleepTold(t *trial) {
	std := t.warm(0.6)
	t.unlogged(0, 5*day)
	must(0, t.estimator.Rest(t.time))
	now, _ := t.estimator.Time()
	t.want(now == t.time, "after a rest until %f the time is %f", t.time, now)
	after := t.drive(0.3, 120)
	t.flagged("after a rest", after, battery.Gap|alarms, 0, 0)
	t.within("after a rest", after, 0.01, 1.2*std+0.005)
}

func sleep(t *trial) {
	std := t.warm(0.6)
	t.unlogged(0, 5*day)
	t.flagged("on waking", t.hold(0, 5), battery.Gap, 1, 1)
	after := t.drive(0.3, 120)
	t.within("after five days", after, 0.01, max(1.2*std, 0.06))
	t.covered("after five days", after)
}

func hourly(t *trial) {
	std := t.warm(0.6)
	t.period = hour
	reports := t.hold(0, 2*day)
	t.within("after a day of reports", reports[24:], 0.01, 1.2*std+0.008)
	t.covered("in hourly reports", reports)
	t.flagged("in hourly reports", reports, alarms, 0, 0)
}

// usedInGap has harmless gaps, and then one in which half the charge goes.
func usedInGap(t *trial) {
	t.warm(0.92)
	for range 4 {
		t.step(0, hour)
	}
	t.unlogged(0.5, hour)
	t.unlogged(0, hour)
	t.covered("after use in a gap", t.drive(0.4, 1800)[12:])
}

func stampsAhead(t *trial, count float64) {
	std := t.warm(0.6)
	t.spoilt(0.3, count*t.period, func(s *battery.Sample) { s.Time += day })
	after := t.drive(0.3, 300)
	t.within("after a false jump", after, 0.01, 1.5*std+0.005)
	t.flagged("after a false jump", after, battery.Gap|alarms, 0, 0)
}

// lateSamples replays a log that has a true gap, and sends a sample from within that gap.
func lateSamples(t *trial) {
	t.warm(0.6)
	late := t.read(0, 5)
	t.unlogged(0, 2000)
	for range 2 {
		t.drive(0.3, 200)
		for _, r := range append([]Row{{Sample: late}}, t.rows[:len(t.rows)-1]...) {
			if _, err := t.estimator.Update(r.Sample); !errors.Is(err, battery.ErrTimeOrder) {
				t.want(false, "the sample at %f s gave %v again", r.Sample.Time, err)
				return
			}
		}
	}
}

func clockRestart(t *trial) {
	std := t.warm(0.6)
	t.time = 0
	_, err := t.estimator.Update(battery.Sample{Time: 5, Voltage: t.last().Sample.Voltage})
	t.want(errors.Is(err, battery.ErrTimeOrder), "a clock that restarts untold gave %v", err)
	must(0, t.estimator.SetTime(0))
	after := t.drive(0.3, 300)
	t.within("by the new clock", after, 0.01, 2*std)
	t.flagged("by the new clock", after, battery.Gap|alarms, 0, 0)
}

func zeroTime(t *trial) {
	t.begin(0.6)
	t.spoilt(0, 5, func(s *battery.Sample) { s.Time = battery.Seconds(time.Time{}) })
	after := t.drive(0.3, 300)
	t.within("after the zero time", after, 0.01, 0.06)
	t.unaged("after the zero time")
}

// antiSpark has a first second in which a plug's resistor holds the voltage low.
func antiSpark(t *trial) {
	for _, t.period = range []float64{1, 0.2} {
		t.cell, t.estimator = must(t.simulate(0.95, 1)), must(t.new(asFitted, 0, 0))
		t.spoilt(0, 1, func(s *battery.Sample) { s.Voltage *= 0.88 })
		t.hold(0, 3)
		// By now it is to be where one is that never saw that second.
		twin := must(t.new(asFitted, 0, 0))
		after := t.hold(0, 3)
		want := must(twin.Update(after[0].Sample))
		t.within("after a low first second", after, math.Abs(want.SOC-after[0].SOC)+want.SOCStd, 1.5*want.SOCStd)
	}
}

func looseWire(t *trial) {
	t.period = 1
	std := t.warm(0.6)
	loose := t.spoilt(0.5, 10, func(s *battery.Sample) { s.Voltage = 2 })
	t.flagged("with a loose wire", loose, battery.Outlier, 10, 10)
	t.within("with a loose wire", loose, 0.02, 1.5*std)
	t.within("after a loose wire", t.drive(0.3, 200), 0.02, 2*std)
}

// standby draws C/200, which the sensor reads as nothing.
func standby(t *trial) {
	t.warm(0.88)
	t.period = 300
	t.covered("on standby", t.spoilt(0.005, 6*day, func(s *battery.Sample) { s.Current = 0 }))
}

func falseCurrent(t *trial) {
	for _, t.period = range []float64{5, 1} {
		t.warm(0.6)
		t.hold(0.5, 30)
		before := t.last()
		frames := t.spoilt(0.5, 5, func(s *battery.Sample) { s.Current = 22 * t.capacity })
		t.flagged("at a false 22C", frames, battery.Outlier, len(frames), len(frames))
		t.within("after a false 22C", t.hold(0.5, 30), before.miss()+0.002, 1.2*before.Estimate.SOCStd)
	}
}

func wrongSign(t *trial) {
	for _, load := range []func(rate, seconds float64) []Row{t.hold, t.drive} {
		t.begin(0.68)
		t.step(0, 0)
		t.spoil = func(s *battery.Sample) { s.Current = -s.Current }
		rows := load(0.5, 1200)
		t.flagged("with the wrong sign", rows, battery.Mismatch, len(rows)*9/10, len(rows))
		t.covered("with the wrong sign", rows)
		t.spoil = nil
	}
}

// swap puts in a cell at 0.4 for one at 0.9, between two samples.
func swap(t *trial) {
	t.warm(0.92)
	t.hold(0, 120)
	t.cell = must(t.simulate(0.4, 1))
	t.flagged("after a swap", t.hold(0, 60), battery.Restarted, 1, 1)
	t.covered("after a swap", t.drive(0.4, 2700))
	t.within("at the end", t.rows[len(t.rows)-1:], 0.03, 0.05)
	t.unaged("after a swap")
}

// unaged wants an estimator of ageing to have found none in a new cell.
func (t *trial) unaged(what string) {
	switch e := t.estimator.(type) {
	case *multiscale.AgeingEstimator:
		a := e.Ageing()
		t.want(math.Abs(a.LostLithium) < min(2*a.LostLithiumStd, 0.03*t.capacity), "%s, %.3f ± %.3f Ah of lithium are lost", what, a.LostLithium, a.LostLithiumStd)
	case *multiscale.Estimator:
		capacity, std := e.Capacity()
		t.want(math.Abs(capacity-t.capacity) < 2*std, "%s, the capacity is %.3f ± %.3f Ah for %.3f", what, capacity, std, t.capacity)
	}
}

// plateauStart begins in mid-drive with no guess.
func plateauStart(t *trial) {
	t.cell, t.estimator = must(t.simulate(0.6, 1)), must(t.new(asFitted, 0, 0))
	t.unlogged(0.5, 400)
	t.covered("from a start with no guess", t.drive(0.5, 3200))
	t.within("at the end", t.rows[len(t.rows)-1:], 0.03, 0.05)
}

// told has a cell that has lost 15 % of its capacity, and is at another SOC than guessed.
func told(t *trial) {
	t.cell, t.estimator = must(t.simulate(0.85, 0.85)), must(t.new(asFitted, 0.8, 0.005))
	t.hold(0, 10)
	must(0, t.estimator.SetSOC(0.85, 0.003))
	must(0, t.estimator.SetCapacity(0.85*t.capacity, 0.005*t.capacity))
	after := t.drive(0.5, 2400)
	t.within("once told", after, 0.025, 0.025)
	t.covered("once told", after)
	t.want(errors.Is(t.estimator.SetSOC(85, 1), battery.ErrConfig) && errors.Is(t.estimator.SetCapacity(1000*t.capacity, 0), battery.ErrConfig) &&
		errors.Is(t.estimator.Rest(t.time-1), battery.ErrTimeOrder) && errors.Is(t.estimator.SetTime(math.NaN()), battery.ErrData), "bad values are not all refused")
}

// refit restores the snapshot of a cell that was taken for a quarter larger into the right one.
func refit(t *trial) {
	t.cell, t.estimator = must(t.simulate(0.85, 1)), must(t.new(variant{capacity: 1.25, resistance: 1}, 0.85, 0.005))
	t.hold(0, 30)
	saved := must(t.estimator.MarshalBinary())
	t.estimator = must(t.new(asFitted, 0, 0))
	must(0, t.estimator.UnmarshalBinary(saved))
	t.within("after a refit", t.drive(0.5, 2400), 0.025, 1)
}

func otherType(t *trial) {
	t.warm(0.6)
	for _, other := range []variant{{1, 1, true}, {2, 0.5, false}} {
		err := must(t.new(other, 0, 0)).UnmarshalBinary(must(t.estimator.MarshalBinary()))
		t.want(errors.Is(err, battery.ErrSnapshot), "restoring into %+v gave %v", other, err)
	}
}

// mistyped has mAh for Ah, and then mΩ for Ω. Either is to be refused or flagged at once.
func mistyped(t *trial) {
	for _, typo := range []variant{{capacity: 1000, resistance: 1}, {capacity: 1, resistance: 1000}} {
		estimator, err := t.new(typo, 0, 0)
		if err != nil {
			t.want(errors.Is(err, battery.ErrConfig), "%+v gave %v", typo, err)
			continue
		}
		t.cell, t.estimator = must(t.simulate(0.6, 1)), estimator
		t.flagged("with a mistyped cell", t.hold(0, 15), battery.Mismatch, 3, 3)
	}
}
