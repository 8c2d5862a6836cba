package field

import (
	"math"

	"github.com/battery/battery"
)

// antiSpark has a first second in which a plug's resistor holds the voltage low.
func antiSpark(t *trial) {
	for _, t.period = range []float64{1, 0.2} {
		t.cell, t.estimator = must(t.simulate(0.95, 1)), must(t.new(asFitted, 0, 0))
		t.spoilt(0, 1, func(s *battery.Sample) { s.Voltage *= 0.88 })
		t.hold(0, 3)
		t.recovered("after a low first second", t.hold(0, 3), 0)
	}
}

// recovered wants rows about as good as a fresh start on the first of them, to within a slack.
func (t *trial) recovered(what string, rows []Row, slack float64) {
	fresh := must(must(t.new(asFitted, 0, 0)).Update(rows[0].Sample))
	t.within(what, rows, math.Abs(fresh.SOC-rows[0].SOC)+max(fresh.SOCStd, slack), 1.5*fresh.SOCStd+slack)
}

// sparkRamp has a voltage that rises through the plug's resistor into the load's capacitors.
func sparkRamp(t *trial) {
	t.period = 0.1
	t.cell, t.estimator = must(t.simulate(0.95, 1)), must(t.new(asFitted, 0, 0))
	plugged := t.time
	t.spoilt(0, 6, func(s *battery.Sample) { s.Voltage *= 1 - 0.2*math.Exp((plugged-s.Time)/0.4) })
	t.recovered("after a rising voltage", t.hold(0, 20), 0.03)
}

func looseWire(t *trial) {
	t.period = 1
	std := t.warm(0.6)
	loose := t.spoilt(0.5, 10, func(s *battery.Sample) { s.Voltage = 2 })
	t.flagged("with a loose wire", loose, battery.Outlier, 10, 10)
	t.within("with a loose wire", loose, 0.02, 1.5*std)
	t.within("after a loose wire", t.drive(0.3, 200), 0.02, 2*std)
}

func wireAtWake(t *trial) {
	t.period = 1
	t.warm(0.6)
	t.unlogged(0, 2*hour)
	t.spoilt(0, 10, func(s *battery.Sample) { s.Voltage = 2 })
	t.hold(0, 15)
	t.covered("after waking with a loose wire", t.drive(0.3, 300))
	t.unaged("after waking with a loose wire")
}

// standby draws C/200, which the sensor reads as nothing.
func standby(t *trial) {
	t.warm(0.88)
	t.period = 300
	t.covered("on standby", t.spoilt(0.005, 6*day, func(s *battery.Sample) { s.Current = 0 }))
}

// hourlyStandby is standby with one report an hour. On a plateau that looks like sleep.
func hourlyStandby(t *trial) {
	t.warm(0.88)
	t.period = hour
	reports := t.spoilt(0.005, 6*day, func(s *battery.Sample) { s.Current = 0 })
	if t.flat {
		reports = reports[len(reports)-12:]
	}
	t.within("in hourly reports on standby", reports, 0.08, 1)
}

// parked logs a week of true rest, which is no evidence of capacity.
func parked(t *trial) {
	std := t.warm(0.6)
	t.period = 900
	rows := t.hold(0, 7*day)
	if t.covered("when parked", rows); !t.flat {
		t.within("when parked", rows[1:], 0.04, std+0.02)
	}
	t.unaged("when parked")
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

// rightSign has what looks like a wrong sign and is none: a glitch at a step, and a load that eases at a knee.
func rightSign(t *trial) {
	t.period = 1
	t.begin(0.8)
	t.hold(0, 200)
	t.spoilt(-0.3, 1, func(s *battery.Sample) { s.Voltage -= 0.05 })
	t.flagged("after a glitch", t.hold(-0.3, 100), battery.Mismatch, 0, 0)

	t.period = 30
	t.begin(0.35)
	t.hold(1, 870)
	t.flagged("at a knee", t.hold(0.85, 60), battery.Mismatch, 0, 0)
}
