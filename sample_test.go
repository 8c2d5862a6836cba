package battery_test

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/battery/battery"
)

func ExampleSample_Validate() {
	sample := battery.Sample{Time: 60, Current: 2.5, Voltage: 3.3, Temperature: 25}
	err := sample.Validate()
	fmt.Println(errors.Is(err, battery.ErrUnit), err)
	sample.Temperature = battery.Celsius(25)
	fmt.Println(sample.Validate())
	// Output:
	// true at 60 s: wrong unit: temperature 25 looks like Celsius; give kelvin, as from battery.Celsius(25)
	// <nil>
}

func TestUsableSamples(t *testing.T) {
	for name, sample := range map[string]battery.Sample{
		"nothing measured": {Voltage: math.NaN()},
		"before time 0":    {Time: -1e9, Current: -300, Voltage: 800},
		"coldest":          {Voltage: 3, Temperature: 180},
		"hottest":          {Voltage: 3, Temperature: 700},
		"freezing":         {Voltage: 3, Temperature: battery.Celsius(0)},
	} {
		var err error
		if allocations := testing.AllocsPerRun(1, func() { err = sample.Validate() }); err != nil || allocations != 0 {
			t.Errorf("%s: %v, with %g allocations", name, err, allocations)
		}
	}
}

func TestUnusableSamplesNameTheCause(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	for message, test := range map[string]struct {
		sample battery.Sample
		unit   bool
	}{
		"time is NaN":  {battery.Sample{Time: nan}, false},
		"time is -Inf": {battery.Sample{Time: -inf}, false},

		"at 1700000001 s: bad data: current is NaN": {battery.Sample{Time: 1700000001, Current: nan}, false},

		"current is +Inf":                      {battery.Sample{Current: inf, Temperature: 300}, false},
		"voltage is -Inf; use NaN":             {battery.Sample{Voltage: -inf}, false},
		"temperature is NaN; use 0":            {battery.Sample{Temperature: nan}, false},
		"temperature is +Inf":                  {battery.Sample{Temperature: inf}, false},
		"temperature -20 looks like Celsius":   {battery.Sample{Temperature: -20}, true},
		"temperature 179.9 looks like Celsius": {battery.Sample{Temperature: 179.9}, true},
		"temperature 2981 K is above 700 K":    {battery.Sample{Temperature: 2981}, true},
	} {
		err := test.sample.Validate()
		if !errors.Is(err, battery.ErrData) || errors.Is(err, battery.ErrUnit) != test.unit || !strings.Contains(err.Error(), message) {
			t.Errorf("got %v, want %q", err, message)
		}
	}
}

func TestOnlyTimeOrderAndUnitAreKindsOfBadData(t *testing.T) {
	kinds := []error{battery.ErrData, battery.ErrTimeOrder, battery.ErrUnit,
		battery.ErrConfig, battery.ErrFormat, battery.ErrSnapshot, battery.ErrInfeasible, battery.ErrNumerics}
	for i, err := range kinds {
		for j, kind := range kinds {
			if want := i == j || j == 0 && i < 3; errors.Is(err, kind) != want {
				t.Errorf("errors.Is(%q, %q) is %t", err, kind, !want)
			}
		}
	}
}
