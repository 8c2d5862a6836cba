package cycler

import (
	"fmt"
	"math/rand/v2"

	"github.com/battery/battery"
)

// SensorConfig describes the errors of a [Sensor]. Its zero value is perfect.
type SensorConfig struct {
	// Seed fixes the noise: one seed gives the same errors on every run.
	Seed uint64

	// Standard deviations of white Gaussian noise, in A, V and K.
	CurrentStd, VoltageStd, TemperatureStd float64
	// Constant offsets that are added to the true values, in A, V and K.
	CurrentBias, VoltageBias, TemperatureBias float64
	// CurrentGainError scales the current: 0.01 reads 1 % high.
	CurrentGainError float64
}

// Sensor turns true samples into measured ones. Each channel has its own
// stream of noise, which does not depend on the settings of the others.
type Sensor struct {
	config                        SensorConfig
	current, voltage, temperature *rand.Rand
}

// NewSensor returns a sensor at the start of its noise.
func NewSensor(config SensorConfig) (*Sensor, error) {
	for _, field := range []struct {
		name        string
		value       float64
		isDeviation bool
	}{
		{"CurrentStd", config.CurrentStd, true},
		{"VoltageStd", config.VoltageStd, true},
		{"TemperatureStd", config.TemperatureStd, true},
		{"CurrentBias", config.CurrentBias, false},
		{"VoltageBias", config.VoltageBias, false},
		{"TemperatureBias", config.TemperatureBias, false},
		{"CurrentGainError", config.CurrentGainError, false},
	} {
		if !finite(field.value) {
			return nil, fmt.Errorf("cycler: %w: %s is %v", battery.ErrConfig, field.name, field.value)
		}
		if field.isDeviation && field.value < 0 {
			return nil, fmt.Errorf("cycler: %w: %s is %g, want 0 or more", battery.ErrConfig, field.name, field.value)
		}
	}
	seeds := rand.NewPCG(config.Seed, 0)
	stream := func() *rand.Rand { return rand.New(rand.NewPCG(seeds.Uint64(), seeds.Uint64())) }
	return &Sensor{config: config, current: stream(), voltage: stream(), temperature: stream()}, nil
}

// Read returns truth as measured. A voltage or temperature that was missing stays so.
func (s *Sensor) Read(truth battery.Sample) battery.Sample {
	c, read := &s.config, truth
	read.Current += c.CurrentGainError*truth.Current + c.CurrentBias + noise(s.current, c.CurrentStd)
	read.Voltage += c.VoltageBias + noise(s.voltage, c.VoltageStd)
	if truth.Temperature != 0 {
		read.Temperature += c.TemperatureBias + noise(s.temperature, c.TemperatureStd)
	}
	return read
}

// ReadAll returns a measured copy of a log.
func (s *Sensor) ReadAll(truth []battery.Sample) []battery.Sample {
	read := make([]battery.Sample, len(truth))
	for i, sample := range truth {
		read[i] = s.Read(sample)
	}
	return read
}

func noise(source *rand.Rand, std float64) float64 {
	if std == 0 {
		return 0
	}
	return std * source.NormFloat64()
}
