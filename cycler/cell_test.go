package cycler_test

import (
	"context"
	"fmt"
	"math"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
)

// The plain test cell is a capacitor behind a resistor, so that every drive
// has a closed form: OCV = emptyVoltage + voltageSpan SOC.
const (
	capacity     = 2.0  // Ah
	emptyVoltage = 3.0  // V
	voltageSpan  = 1.2  // V
	resistance   = 0.05 // ohms
	capacitance  = 3600 * capacity / voltageSpan
	holdConstant = resistance * capacitance // s
)

type cellState struct {
	time, soc, polarization float64
	input                   battery.Input
}

// testCell refuses an SOC outside -0.1 to 1.1. If curved it also has an RC
// pair, Butler-Volmer kinetics and a knee at each end.
type testCell struct {
	cellState
	curved, single bool
	tried          *cellState
	scratch        cellState
	tries          int
}

func newCell(soc float64) *testCell { return &testCell{cellState: cellState{soc: soc}} }

func newCurvedCell(soc float64) *testCell {
	return &testCell{cellState: cellState{soc: soc}, curved: true}
}

func (c *testCell) NominalCapacity() float64 { return capacity }

func (c *testCell) Try(in battery.Input, dt float64) (battery.Sample, error) {
	c.tries++
	c.tried = nil
	next := cellState{time: c.time + dt, soc: c.soc - in.Current*dt/(3600*capacity), input: in}
	if !(dt >= 0) {
		panic(fmt.Sprint("dt is ", dt))
	}
	if next.soc <= -0.1 || next.soc >= 1.1 {
		return battery.Sample{}, errExhausted
	}
	voltage := emptyVoltage + voltageSpan*next.soc - resistance*in.Current
	if c.curved {
		next.polarization = c.polarization + (0.02*in.Current-c.polarization)*-math.Expm1(-dt/30)
		voltage += 0.05*math.Log((next.soc+0.1)/(1.1-next.soc)) - next.polarization - 0.05*math.Asinh(in.Current/0.2)
	}
	if c.single {
		voltage = float64(float32(voltage))
	}
	c.scratch, c.tried = next, &c.scratch
	return battery.Sample{Time: next.time, Current: in.Current, Voltage: voltage, Temperature: in.Temperature}, nil
}

var errExhausted = fmt.Errorf("%w: the test cell is exhausted", battery.ErrInfeasible)

// Accept panics if the last try failed or was already accepted.
func (c *testCell) Accept() { c.cellState, c.tried = *c.tried, nil }

// holderCell is the plain cell with an exact voltage hold.
type holderCell struct{ *testCell }

func (c holderCell) TryVoltage(voltage, temperature, dt float64) (battery.Sample, float64, error) {
	c.tries++
	start := (emptyVoltage + voltageSpan*c.soc - voltage) / resistance
	in := battery.Input{Current: start * math.Exp(-dt/holdConstant), Temperature: temperature}
	charge := (start - in.Current) * holdConstant / 3600
	c.scratch, c.tried = cellState{time: c.time + dt, soc: c.soc - charge/capacity, input: in}, &c.scratch
	return battery.Sample{Time: c.time + dt, Current: in.Current, Voltage: voltage, Temperature: temperature}, charge, nil
}

func parse(tb testing.TB, text string) cycler.Protocol {
	tb.Helper()
	protocol, err := cycler.Parse(text)
	if err != nil {
		tb.Fatal(err)
	}
	return protocol
}

func tryRows(cell cycler.Cell, protocol cycler.Protocol, config cycler.Config) (rows []cycler.Row, err error) {
	err = cycler.Run(context.Background(), cell, protocol, config, func(row cycler.Row) error {
		rows = append(rows, row)
		return nil
	})
	return rows, err
}

func runRows(t *testing.T, cell cycler.Cell, protocol cycler.Protocol, config cycler.Config) []cycler.Row {
	t.Helper()
	rows, err := tryRows(cell, protocol, config)
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

// runEnds returns the last row of each step.
func runEnds(t *testing.T, cell cycler.Cell, protocol cycler.Protocol, period float64) (ends []cycler.Row) {
	t.Helper()
	for _, row := range runRows(t, cell, protocol, cycler.Config{Period: period}) {
		if row.Last {
			ends = append(ends, row)
		}
	}
	return ends
}

func near(t *testing.T, name string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.12g, want %.12g within %g", name, got, want, tolerance)
	}
}
