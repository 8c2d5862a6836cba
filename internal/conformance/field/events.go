package field

import (
	"math"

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
		{"bursts", bursts}, {"used-between-rests", usedBetweenRests}, {"backfill", backfill}, {"stamp-after-sleep", stampAfterSleep},
		{"spark-ramp", sparkRamp}, {"wire-at-wake", wireAtWake}, {"hourly-standby", hourlyStandby}, {"parked", parked}, {"right-sign", rightSign},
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
