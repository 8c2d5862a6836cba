// Package lifelog simulates the lifelong log of an ageing cell whose capacity,
// resistance and OCV are known at every age. It is an invented 3.4 Ah cell, for the
// tests, benchmark and example of health estimation.
package lifelog

import (
	"math"
	"math/rand/v2"

	"github.com/battery/battery"
)

const (
	// Nominal is the rated capacity in Ah. The new cell holds 1.5 % more.
	Nominal = 3.4
	// Life is the time over which it loses a fifth of that, in s.
	Life = 360 * 86400
)

// Capacity returns the capacity in Ah at an age in s: a quick early loss, then a fade that gathers pace.
func Capacity(age float64) float64 {
	t := age / Life
	return 1.015 * Nominal * (1 + 0.03*math.Expm1(-t/0.15) - 0.12*t - 0.05*t*t)
}

// Resistance returns the resistance in ohms. It rises with age and towards empty, and falls with the current (A).
func Resistance(soc, current, age float64) float64 {
	t := age / Life
	transfer := 0.012 * (1 + 0.6*t) * (1 + 2*math.Exp(-soc/0.15) + 0.3*soc*soc)
	return 0.018*(1+0.1*t) + transfer/math.Sqrt(1+current*current/36)
}

// OCV returns the open-circuit voltage of the new cell.
func OCV(soc float64) float64 {
	return 3.42 + 0.72*soc - 0.62*math.Exp(-soc/0.05) + 0.03*math.Exp((soc-1)/0.04) +
		0.025*math.Tanh((soc-0.25)/0.06) + 0.02*math.Tanh((soc-0.62)/0.06)
}

// Drift returns what an age in s adds to the OCV, in V: a sag at low SOC, and the upper step moving up.
func Drift(soc, age float64) float64 {
	t := age / Life
	step := math.Tanh((soc-0.62-0.05*t)/0.06) - math.Tanh((soc-0.62)/0.06)
	sag := (soc - 0.3) / 0.12
	return 0.02*step - 0.025*t*math.Exp(-sag*sag)
}

// Table returns OCV at 101 points.
func Table() (soc, voltage []float64) {
	for i := range 101 {
		soc = append(soc, float64(i)/100)
		voltage = append(voltage, OCV(soc[i]))
	}
	return soc, voltage
}

// Usage says how the cell is used and logged.
type Usage struct {
	Cycles      int     // logged, spread evenly over Life; at least 2
	Top, Bottom float64 // the SOC that each discharge runs between
	Current     float64 // A; 0 means a drive cycle from 2 A of regeneration to 9.5 A
	Step        float64 // s between samples of a discharge
	NoDrift     bool
	Seed        uint64
}

// Log returns the samples, with 1 mV and 5 mA of noise. Each cycle is a charge, a rest
// and a discharge, and is followed by a gap.
func (u Usage) Log() []battery.Sample {
	random := rand.New(rand.NewPCG(u.Seed, 1))
	var log []battery.Sample
	for cycle := range u.Cycles {
		age := Life * float64(cycle) / float64(u.Cycles-1)
		now, soc, capacity := age, u.Bottom, Capacity(age)
		step := func(current, dt float64) {
			now += dt
			soc -= current * dt / (3600 * capacity)
			voltage := OCV(soc) - current*Resistance(soc, current, age)
			if !u.NoDrift {
				voltage += Drift(soc, age)
			}
			log = append(log, battery.Sample{Time: now, Current: current + 0.005*random.NormFloat64(), Voltage: voltage + 0.001*random.NormFloat64()})
		}
		step(0, 0)
		for range 60 {
			step(-(u.Top-u.Bottom)*capacity/2, 120)
		}
		for range 10 {
			step(0, 180)
		}
		for soc > u.Bottom {
			current := u.Current
			if current == 0 {
				current = drive(random)
			}
			for held := 3 + 9*random.Float64(); held > 0 && soc > u.Bottom; held -= u.Step {
				step(current, u.Step)
			}
		}
	}
	return log
}

// drive draws a current in A: standing, braking, or more often light than heavy load.
func drive(random *rand.Rand) float64 {
	switch x := random.Float64(); {
	case x < 0.2:
		return 0
	case x < 0.35:
		return -2 * random.Float64()
	}
	return 0.3 + 9.2*math.Pow(random.Float64(), 3)
}
