package battery

import (
	"fmt"
	"math"
)

// Input drives a cell over one step.
type Input struct {
	Current     float64 // A, positive on discharge
	Temperature float64 // K; 0 if not measured
}

// Sample is one row of a log. Its current flowed over the interval that ends at it.
type Sample struct {
	Time        float64 // s, from any origin
	Current     float64 // A, positive on discharge
	Voltage     float64 // V; NaN if not measured
	Temperature float64 // K; 0 if not measured
}

// Celsius converts a temperature in degrees Celsius to kelvin.
func Celsius(degrees float64) float64 { return degrees + 273.15 }

// No cell works outside these temperatures, and every usual one in Celsius
// or Fahrenheit lies below them.
const (
	minTemperature = 180 // K
	maxTemperature = 700 // K
)

// Input returns the current and temperature of s.
func (s Sample) Input() Input { return Input{Current: s.Current, Temperature: s.Temperature} }

// Validate reports a current that is not finite, or a temperature that is
// neither 0 nor from 180 to 700 K. The error matches [ErrData].
func (in Input) Validate() error {
	if in.Current-in.Current == 0 &&
		(in.Temperature >= minTemperature && in.Temperature <= maxTemperature || in.Temperature == 0) {
		return nil
	}
	return in.diagnose()
}

func (in Input) diagnose() error {
	switch t := in.Temperature; {
	case !finite(in.Current):
		return fmt.Errorf("%w: current is %v", ErrData, in.Current)
	case !finite(t):
		return fmt.Errorf("%w: temperature is %v; use 0 for not measured", ErrData, t)
	case t < minTemperature:
		return fmt.Errorf("%w: temperature %g looks like Celsius; give kelvin, as from battery.Celsius(%g)", ErrUnit, t, t)
	default:
		return fmt.Errorf("%w: temperature %g K is above %d K", ErrUnit, t, maxTemperature)
	}
}

// Validate reports what makes s unusable for any cell: a time that is not
// finite, an infinite voltage or an invalid [Input]. The error matches [ErrData].
func (s Sample) Validate() error {
	if !finite(s.Time) {
		return fmt.Errorf("%w: time is %v", ErrData, s.Time)
	}
	if math.IsInf(s.Voltage, 0) {
		return fmt.Errorf("at %.16g s: %w: voltage is %v; use NaN for not measured", s.Time, ErrData, s.Voltage)
	}
	if err := s.Input().Validate(); err != nil {
		return fmt.Errorf("at %.16g s: %w", s.Time, err)
	}
	return nil
}

func finite(x float64) bool { return x-x == 0 }
