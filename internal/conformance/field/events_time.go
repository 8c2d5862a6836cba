package field

import (
	"errors"
	"time"

	"github.com/battery/battery"
)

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

// bursts logs a few rows in a second, once a minute, under a load that never stops.
func bursts(t *trial) {
	t.begin(0.9)
	for range 30 {
		for range 12 {
			t.step(0.3+0.05*t.noise.NormFloat64(), 0.1)
		}
		t.step(0.3+0.05*t.noise.NormFloat64(), 60)
	}
	t.flagged("in bursts", t.rows, battery.Gap, 0, 6)
	t.covered("in bursts", t.rows)
}

// usedBetweenRests drops out for a quarter of an hour at 1C, and reads 0 on either side.
func usedBetweenRests(t *trial) {
	t.period = 10
	t.warm(0.85)
	t.hold(0, 60)
	t.unlogged(1, 900)
	t.flagged("after a dropout", t.hold(0, 10), battery.Gap, 1, 1)
	t.covered("after a dropout", t.drive(0.3, 600))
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

func stampAfterSleep(t *trial) {
	t.warm(0.6)
	t.unlogged(0, hour)
	t.spoilt(0, t.period, func(s *battery.Sample) { s.Time += day })
	t.covered("after a false stamp on waking", t.drive(0.3, 300))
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

// backfill sends the samples of a dropout once the log has been live again for five minutes.
func backfill(t *trial) {
	t.warm(0.9)
	lost := make([]battery.Sample, 400)
	for i := range lost {
		lost[i] = t.read(0.3, t.period)
	}
	t.hold(0.3, 300)
	taken := 0
	for _, s := range lost {
		if _, err := t.estimator.Update(s); !errors.Is(err, battery.ErrTimeOrder) {
			taken++
		}
	}
	t.want(taken == 0, "%d late samples were not refused", taken)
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
