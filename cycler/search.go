package cycler

import (
	"cmp"
	"fmt"
	"math"

	"github.com/battery/battery"
)

const (
	maxSearchTries = 60
	// A search aims at the tight mismatch, and from patientTries on relaxes
	// towards the loose one, which a cell in single precision can meet.
	tightMismatch = 1e-11
	looseMismatch = 1e-5
	patientTries  = 5
	probeCRate    = 0.01 // moves the current off the first guess, to learn the resistance
)

// search finds the constant current at which the cell meets a voltage, power
// or resistance at the end of dt, and leaves the cell tried at it.
//
// It solves the drive on the line V = v - R (I - i) through the last try, with
// R from the secant, and bisects when that leaves the bracket.
func (d *driver) search(dt float64) (battery.Sample, error) {
	low, high := math.Inf(-1), math.Inf(1) // currents too small and too large
	current := d.now.Current + d.trend*dt
	if d.switched {
		current = 0
	}
	var last battery.Sample // the last try that succeeded
	var known bool
	var refusal error
	tolerance := tightMismatch
	for tries := range maxSearchTries {
		s, err := d.cell.Try(battery.Input{Current: current, Temperature: d.temperature}, dt)
		if err != nil {
			if !tooFar(err) || current == last.Current {
				return s, err
			}
			if refusal = err; current > last.Current {
				high = current
			} else {
				low = current
			}
			current = (current + last.Current) / 2
			continue
		}
		if known {
			d.learnResistance(last, s)
		}
		last, known = s, true
		last.Current = current

		if tries >= patientTries {
			tolerance = min(10*tolerance, looseMismatch)
		}
		shortfall := d.shortfall(last)
		if !(math.Abs(shortfall) > tolerance) {
			return s, nil // a NaN is the caller's to report
		}
		next := d.solveOnLine(last, shortfall)
		// Past the peak of power the line leads back, though power is short.
		if next > current {
			low = current
		} else {
			high = current
		}
		if !(next > low && next < high) {
			next = (low + high) / 2
		}
		if next == current || !finite(next) {
			break
		}
		current = next
	}
	if refusal != nil {
		return last, refusal
	}
	return last, fmt.Errorf("%w: no current gives %v; the nearest was %.5g A at %.5g V", battery.ErrInfeasible, d.drive, last.Current, last.Voltage)
}

// learnResistance takes the secant of two tries, unless it is lost in rounding.
func (d *driver) learnResistance(a, b battery.Sample) {
	drop := a.Voltage - b.Voltage
	if r := drop / (b.Current - a.Current); r > 0 && finite(r) && math.Abs(drop) > 1e-13*math.Abs(a.Voltage) {
		d.resistance = r
	}
}

// shortfall is the relative miss of the drive, positive if more current is needed.
func (d *driver) shortfall(s battery.Sample) float64 {
	switch want := d.drive.value; d.drive.unit {
	case volts:
		return (s.Voltage - want) / want
	case ohms:
		return (s.Voltage - s.Current*want) / max(math.Abs(s.Voltage), math.SmallestNonzeroFloat32)
	default:
		return (want - s.Current*s.Voltage) / math.Abs(want)
	}
}

// solveOnLine returns the current that meets the drive if the cell is a source
// behind d.resistance through s. For too much power it is that of the peak.
func (d *driver) solveOnLine(s battery.Sample, shortfall float64) float64 {
	r, want := d.resistance, d.drive.value
	source := s.Voltage + r*s.Current
	switch {
	case d.drive.unit == ohms:
		return source / (want + r)
	case d.drive.unit == watts:
		discriminant := source*source - 4*r*want
		if discriminant < 0 {
			return source / (2 * r)
		}
		return 2 * want / (source + math.Sqrt(discriminant))
	case r == 0:
		probe := max(probeCRate*cmp.Or(d.capacity, 1), math.Abs(s.Current))
		return s.Current + math.Copysign(probe, shortfall)
	default:
		return s.Current + (s.Voltage-want)/r
	}
}
