package logfile

import (
	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/internal/enum"
)

// Sensor is where a temperature was measured, in the terms of the Battery Data Format.
type Sensor int

// The sensors.
const (
	SurfaceSensor Sensor = iota // on the cell, or named as its temperature
	AmbientSensor               // around it
	SensorT1                    // numbered or auxiliary inputs, whose place the log does not give
	SensorT2
	SensorT3
	SensorT4
	SensorT5
)

var (
	sensorNames  = enum.New[Sensor]("logfile", "Sensor", "surface", "ambient", "t1", "t2", "t3", "t4", "t5")
	sensorLabels = [...]string{
		"Surface Temperature / degC", "Ambient Temperature / degC",
		"Temperature T1 / degC", "Temperature T2 / degC", "Temperature T3 / degC", "Temperature T4 / degC", "Temperature T5 / degC",
	}
)

// String returns "surface", "ambient", or "t1" to "t5".
func (s Sensor) String() string { return sensorNames.String(s) }

// MarshalText returns the String, or an error for a value that has no name.
func (s Sensor) MarshalText() ([]byte, error) { return sensorNames.Marshal(s) }

// UnmarshalText accepts what String returns, in any case.
func (s *Sensor) UnmarshalText(text []byte) error { return sensorNames.Unmarshal(s, text) }

func sensorOf(c *column) Sensor {
	switch {
	case c.Has(label.Ambient):
		return AmbientSensor
	case c.Has(label.Surface):
		return SurfaceSensor
	case c.Number >= 1 && c.Number <= 5:
		return SensorT1 + Sensor(c.Number-1)
	case c.Has(label.Auxiliary) || c.Owner != "" && !c.Has(label.Cell):
		return SensorT1
	}
	return SurfaceSensor
}
