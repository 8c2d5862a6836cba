package cycler_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"gonum.org/v1/gonum/stat"
)

func TestAircraft(t *testing.T) {
	for scenario, want := range map[cycler.Scenario]struct{ time, secondsAt1C float64 }{
		cycler.S1: {970, 639}, cycler.S2: {570, 239}, cycler.S3: {920, 274},
	} {
		end := runEnds(t, newCell(1), cycler.Aircraft(scenario), 1)[3]
		near(t, scenario.String()+" time", end.Time, want.time, 0)
		near(t, scenario.String()+" charge", end.Charge, capacity*want.secondsAt1C/3600, 1e-12)
	}
}

func TestGITT(t *testing.T) {
	for _, c := range []struct {
		soc    float64
		config cycler.GITTConfig
	}{
		{1, cycler.GITTConfig{Cutoff: 3.04}},
		{0, cycler.GITTConfig{Cutoff: 4.16, CRate: -0.2}},
	} {
		protocol, err := cycler.GITT(c.config)
		if err != nil {
			t.Fatal(err)
		}
		ends := runEnds(t, newCell(c.soc), protocol, 600)
		if len(ends) != 20 {
			t.Fatalf("%d steps, want ten pulses with their rests", len(ends))
		}
		near(t, "the first rest's voltage", math.Abs(ends[1].Voltage-3.6), 0.48, 1e-9)
		near(t, "the last pulse", ends[18].StepTime, 900, 1e-4)
		near(t, "the last rest", ends[19].StepTime, 7200, 0)
	}
}

func TestHPPC(t *testing.T) {
	protocol, err := cycler.HPPC(cycler.HPPCConfig{MinVoltage: 2.5, MaxVoltage: 4.25, CRate: 2})
	if err != nil {
		t.Fatal(err)
	}
	ends := runEnds(t, newCell(1), protocol, 60)
	near(t, "the charge pulse on a full cell", ends[3].StepTime, 0, 0)
	near(t, "the charge pulse at 80 %", ends[15].StepCharge, -1.5*capacity*10/3600, 1e-12)
	near(t, "one level", ends[23].Charge-ends[17].Charge, 0.1*capacity, 1e-12)
	near(t, "levels", float64(ends[len(ends)-1].Cycle), 10, 0)
}

func second[T any](_ T, err error) error { return err }

func TestConfigsNameTheField(t *testing.T) {
	for field, err := range map[string]error{
		"Cutoff":      second(cycler.GITT(cycler.GITTConfig{})),
		"SOCStep is":  second(cycler.GITT(cycler.GITTConfig{Cutoff: 2, SOCStep: 10})),
		"MaxVoltage":  second(cycler.HPPC(cycler.HPPCConfig{MinVoltage: 3})),
		"pass more":   second(cycler.HPPC(cycler.HPPCConfig{MinVoltage: 3, MaxVoltage: 4, CRate: 10, SOCStep: 0.001})),
		"VoltageStd":  second(cycler.NewSensor(cycler.SensorConfig{VoltageStd: -1})),
		"CurrentBias": second(cycler.NewSensor(cycler.SensorConfig{CurrentBias: math.NaN()})),
	} {
		if !errors.Is(err, battery.ErrConfig) || !strings.Contains(err.Error(), field) {
			t.Errorf("got %v, want %q", err, field)
		}
	}
}

func TestSensor(t *testing.T) {
	truth := make([]battery.Sample, 20000)
	for i := range truth {
		truth[i] = battery.Sample{Time: float64(i), Current: 2, Voltage: 3.7, Temperature: 300}
	}
	channels := func(config cycler.SensorConfig) (current, voltage, temperature []float64) {
		sensor, err := cycler.NewSensor(config)
		if err != nil {
			t.Fatal(err)
		}
		if missing := sensor.Read(battery.Sample{Voltage: math.NaN()}); !math.IsNaN(missing.Voltage) || missing.Temperature != 0 {
			t.Errorf("missing values were read as %+v", missing)
		}
		for _, s := range sensor.ReadAll(truth) {
			current, voltage, temperature = append(current, s.Current), append(voltage, s.Voltage), append(temperature, s.Temperature)
		}
		return current, voltage, temperature
	}
	current, voltage, temperature := channels(cycler.SensorConfig{
		Seed: 1, CurrentStd: 0.01, VoltageStd: 0.001, TemperatureStd: 0.2,
		CurrentBias: 0.05, VoltageBias: -0.002, TemperatureBias: 1, CurrentGainError: 0.01,
	})
	for _, c := range []struct {
		values    []float64
		mean, std float64
	}{{current, 2.07, 0.01}, {voltage, 3.698, 0.001}, {temperature, 301, 0.2}} {
		mean, std := stat.MeanStdDev(c.values, nil)
		near(t, "mean", mean, c.mean, 0.03*c.std)
		near(t, "deviation", std, c.std, 0.02*c.std)
	}
	near(t, "correlation", stat.Correlation(current, voltage, nil), 0, 0.03)

	_, alone, _ := channels(cycler.SensorConfig{Seed: 1, VoltageStd: 0.001, VoltageBias: -0.002})
	if !cmp.Equal(alone, voltage) {
		t.Error("one seed gave different voltage noise")
	}
	_, other, _ := channels(cycler.SensorConfig{Seed: 2, VoltageStd: 0.001})
	near(t, "correlation of two seeds", stat.Correlation(other, voltage, nil), 0, 0.03)
}
