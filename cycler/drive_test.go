package cycler_test

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/internal/seeded"
	"pgregory.net/rapid"
)

var periods = []float64{1, 7.3, 600, math.Inf(1)}

// powerTime is how long the plain cell gives a power between two terminal
// voltages: dt = -C dOCV / I, with I = P/V and OCV = V + R P/V.
func powerTime(power, from, to float64) float64 {
	return capacitance * ((from*from-to*to)/(2*power) - resistance*math.Log(from/to))
}

func powerVoltage(power, ocv float64) float64 {
	return (ocv + math.Sqrt(ocv*ocv-4*resistance*power)) / 2
}

func TestDrivesMatchClosedForms(t *testing.T) {
	const load = 1.95 // ohms
	for _, c := range []struct {
		text             string
		holder           bool
		soc              float64
		time, tolerance  float64 // s, relative
		voltage, current float64 // at the end
	}{
		{"Discharge at 1C until 3.2 V", false, 1, 2700, 1e-8, 3.2, 2},
		{"Charge at 500 mA until 4 V", false, 0, 0.975 * capacitance / 0.5, 1e-8, 4, -0.5},
		{"Discharge at 2 A for 100 s or until 3.2 V", false, 1, 100, 0, 4.1 - 200/capacitance, 2},
		{"Hold at 4.2 V until C/100", true, 0.9, holdConstant * math.Log(2.4/0.02), 1e-8, 4.2, -0.02},
		{"Hold at 4.2 V until C/100", false, 0.9, holdConstant * math.Log(2.4/0.02), 1.1e-3, 4.2, -0.02},
		{"Hold at 3.5 V until 0.35 W", false, 0.5, holdConstant * math.Log(2/0.1), 1.1e-3, 3.5, 0.1},
		{"Discharge at 8 W until 3.2 V", false, 1, powerTime(8, powerVoltage(8, 4.2), 3.2), 1.1e-3, 3.2, 2.5},
		{"Discharge at 8 W until 2.5 A", false, 1, powerTime(8, powerVoltage(8, 4.2), 3.2), 1.1e-3, 3.2, 2.5},
		{"Charge at 8 W until 4 V", false, 0, powerTime(-8, powerVoltage(-8, 3), 4), 1.1e-3, 4, -2},
		{"Discharge at 1.95 Ohm until 3.12 V", false, 1, (load + resistance) * capacitance * math.Log(4.2/3.2), 1.1e-3, 3.12, 1.6},
	} {
		for _, period := range periods {
			t.Run(fmt.Sprint(c.text, c.holder, period), func(t *testing.T) {
				plain := newCell(c.soc)
				var cell cycler.Cell = plain
				if c.holder {
					cell = holderCell{plain}
				}
				end := runEnds(t, cell, parse(t, c.text), period)[0]
				near(t, "time", end.Time, c.time, c.tolerance*c.time)
				near(t, "voltage", end.Voltage, c.voltage, 1e-8)
				near(t, "current", end.Current, c.current, 1e-8)
				near(t, "charge", end.Charge, capacity*(c.soc-plain.soc), 1e-11)
				near(t, "the cell's clock", plain.time, end.Time, 1e-7)
			})
		}
	}
}

func TestEndsAreLocatedInFewTries(t *testing.T) {
	for _, c := range []struct {
		cell  *testCell
		text  string
		extra int
	}{
		{newCell(1), "Discharge at 1C until 3.21 V", 1},
		{newCurvedCell(1), "Discharge at 1C until 2.5 V", 4},
		{newCurvedCell(0), "Charge at 1C until 4.2 V", 3},
	} {
		rows := runRows(t, c.cell, parse(t, c.text), cycler.Config{Period: 10})
		if extra := c.cell.tries - len(rows) - 1; extra > c.extra {
			t.Errorf("%s: %d tries beyond one a row, want at most %d", c.text, extra, c.extra)
		}
	}
}

func TestSearchesTakeFewTries(t *testing.T) {
	for _, text := range []string{"Discharge at 5 W for 30 minutes", "Discharge at 2 Ohm for 30 minutes", "Hold at 3.8 V for 30 minutes"} {
		cell := newCurvedCell(0.9)
		rows := runRows(t, cell, parse(t, text), cycler.Config{})
		if perRow := float64(cell.tries) / float64(len(rows)); perRow > 4 {
			t.Errorf("%s: %.1f tries a row", text, perRow)
		}
	}
}

func TestLimitNearTheEdgeOfTheFeasible(t *testing.T) {
	// The cell is exhausted a millisecond after it passes this voltage.
	for _, period := range periods {
		end := runEnds(t, newCurvedCell(1), parse(t, "Discharge at 1C until 1.85 V"), period)[0]
		near(t, "voltage", end.Voltage, 1.85, 1e-4)
		near(t, "time", end.Time, 3960, 0.01)
	}
}

// timidCell cannot solve a long step.
type timidCell struct{ *testCell }

func (c timidCell) Try(in battery.Input, dt float64) (battery.Sample, error) {
	if dt > 50 {
		return battery.Sample{}, battery.ErrNumerics
	}
	return c.testCell.Try(in, dt)
}

func TestFailedStridesAreShortened(t *testing.T) {
	ends := runEnds(t, timidCell{newCell(1)}, parse(t, "Discharge at 1C until 3.2 V; Rest for 1 h"), math.Inf(1))
	near(t, "time", ends[1].Time, 6300, 1e-4)
}

func TestSinglePrecisionCell(t *testing.T) {
	protocol := parse(t, "Discharge at 6 W until 3 V; Charge at 1C until 4.2 V; Hold at 4.2 V until C/20")
	single := newCurvedCell(0.8)
	single.single = true
	got, want := runEnds(t, single, protocol, 10), runEnds(t, newCurvedCell(0.8), protocol, 10)
	for i := range want {
		near(t, "step time", got[i].StepTime, want[i].StepTime, 2e-3*want[i].StepTime)
	}
}

func TestPowerUpToThePeak(t *testing.T) {
	const peak = 4.2 * 4.2 / (4 * resistance)
	rows := runRows(t, newCell(1), cycler.Protocol{{Drive: cycler.Watts(0.99 * peak), Duration: 0.1}}, cycler.Config{})
	near(t, "voltage", rows[0].Voltage, powerVoltage(0.99*peak, 4.2), 1e-8)

	_, err := tryRows(newCell(1), cycler.Protocol{{Drive: cycler.Watts(1.01 * peak), Duration: 0.1}}, cycler.Config{})
	if !errors.Is(err, battery.ErrInfeasible) || !strings.Contains(err.Error(), "no current gives 89.08") {
		t.Errorf("past the peak: %v", err)
	}

	cell := newCell(1)
	_, err = tryRows(cell, cycler.Protocol{{Drive: cycler.Watts(80), Duration: 3600}}, cycler.Config{})
	if !errors.Is(err, battery.ErrInfeasible) {
		t.Errorf("running into the peak: %v", err)
	}
	near(t, "OCV when 80 W is the peak", emptyVoltage+voltageSpan*cell.soc, 4, 1e-4)
}

func TestHoldThroughZeroCurrent(t *testing.T) {
	// After a hard charge the polarisation drives a discharge that soon turns round.
	protocol := parse(t, "Charge at 3C for 2 minutes; Hold at 3.8 V until 1 uA")
	end := runEnds(t, newCurvedCell(0.5), protocol, 60)[1]
	near(t, "current", math.Abs(end.Current), 1e-6, 1e-8)
	if end.StepTime > 60 {
		t.Errorf("the hold lasted %g s, past its change of sign", end.StepTime)
	}
}

func drawStep(t *rapid.T) cycler.Step {
	size := rapid.Float64Range(0.05, 4).Draw(t, "size")
	if rapid.Bool().Draw(t, "charge") {
		size = -size
	}
	step := cycler.Step{Duration: rapid.Float64Range(0.01, 4000).Draw(t, "duration")}
	switch rapid.IntRange(0, 4).Draw(t, "kind") {
	case 0:
		step.Drive = cycler.Amps(size)
	case 1:
		step.Drive = cycler.Watts(3 * size)
	case 2:
		step.Drive = cycler.Ohms(4 / math.Abs(size))
	case 3:
		step.Drive, step.Until = cycler.Volts(3.6+size/10), cycler.CRate(0.05)
		return step
	default:
		return step
	}
	step.Until = cycler.Volts(3.6 - math.Copysign(0.6, size))
	if step.Drive == cycler.Ohms(4/math.Abs(size)) {
		step.Until = cycler.Volts(3)
	}
	return step
}

func TestRowsAreConsistent(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		protocol := cycler.Protocol(rapid.SliceOfN(rapid.Custom(drawStep), 1, 6).Draw(t, "protocol"))
		period := rapid.Float64Range(5, 2000).Draw(t, "period")
		cell := newCurvedCell(0.5)
		rows, err := tryRows(cell, protocol, cycler.Config{Period: period})
		if err != nil {
			t.Fatal(err)
		}
		previous, counted := cycler.Row{Last: true}, 0.0
		for _, row := range rows {
			dt := row.Time - previous.Time
			counted += row.Logged().Current * dt / 3600
			switch {
			case row.First != previous.Last, row.First != (row.Step == previous.Step+1), row.First && dt != 0:
				t.Fatalf("steps do not join: %+v after %+v", row, previous)
			case dt < 0, dt > period*(1+1e-8), row.StepTime > protocol[row.Step-1].Duration:
				t.Fatalf("times are wrong: %+v after %+v", row, previous)
			case row.Voltage < 3-1e-8, row.Voltage > 4.2+1e-8:
				t.Fatalf("a limit is passed: %+v", row)
			case math.Abs(counted-row.Charge) > 1e-9:
				t.Fatalf("the log counts %g Ah at %+v", counted, row)
			}
			previous = row
		}
		if !previous.Last || previous.Step != len(protocol) || math.Abs(previous.Charge-capacity*(0.5-cell.soc)) > 1e-9 {
			t.Fatalf("the run ends at %+v with SOC %g", previous, cell.soc)
		}
	})
}
