package cycler

import (
	"math"
	"strconv"
)

// Quantity is a value with its unit: what drives a step, or where it ends.
// The zero Quantity is none.
type Quantity struct {
	value float64
	unit  unit
}

type unit int

const (
	none unit = iota
	amps
	cRate
	volts
	watts
	ohms
)

var unitSymbols = [...]string{amps: " A", cRate: "C", volts: " V", watts: " W", ohms: " Ohm"}

// Amps is a current in A, positive on discharge.
func Amps(current float64) Quantity { return Quantity{current, amps} }

// CRate is a current in nominal capacities per hour, positive on discharge.
func CRate(rate float64) Quantity { return Quantity{rate, cRate} }

// Volts is a terminal voltage in V.
func Volts(voltage float64) Quantity { return Quantity{voltage, volts} }

// Watts is a power in W, positive on discharge.
func Watts(power float64) Quantity { return Quantity{power, watts} }

// Ohms is the resistance of a load across the terminals, in ohms.
func Ohms(resistance float64) Quantity { return Quantity{resistance, ohms} }

// String returns the value and its unit, such as "2.5 V" or "0.5C".
func (q Quantity) String() string {
	if q.unit == none {
		return "none"
	}
	return formatNumber(q.value) + unitSymbols[q.unit]
}

// dimension is the unit of q once C-rates have become amperes.
func (q Quantity) dimension() unit {
	if q.unit == cRate {
		return amps
	}
	return q.unit
}

// resolve turns a C-rate into amperes for a capacity in Ah.
func (q Quantity) resolve(capacity float64) Quantity {
	if q.unit == cRate {
		return Amps(q.value * capacity)
	}
	return q
}

func formatNumber(x float64) string {
	if size := math.Abs(x); size >= 1e-6 && size < 1e15 {
		return strconv.FormatFloat(x, 'f', -1, 64)
	}
	return strconv.FormatFloat(x, 'g', -1, 64)
}

func finite(x float64) bool { return x-x == 0 }
