package battery_test

import (
	"fmt"
	"testing"

	"github.com/battery/battery"
)

func ExampleFlags() {
	flags := battery.Gap | battery.Outlier
	fmt.Println(flags, flags.Has(battery.Gap), flags.Has(battery.Gap|battery.NoVoltage))
	// Output: gap|outlier true false
}

// Users store flags as numbers and as text, so neither may change.
func TestFlagsKeepTheirBitsAndNames(t *testing.T) {
	for _, test := range []struct {
		flag battery.Flags
		bits uint32
		name string
	}{
		{0, 0, ""}, {battery.Gap, 1, "gap"}, {battery.NoVoltage, 2, "no-voltage"}, {battery.Outlier, 4, "outlier"},
		{battery.Repaired, 8, "repaired"}, {battery.Ambiguous, 16, "ambiguous"}, {battery.Restarted, 32, "restarted"},
	} {
		if uint32(test.flag) != test.bits || test.flag.String() != test.name {
			t.Errorf("%d is %q, want %d and %q", uint32(test.flag), test.flag, test.bits, test.name)
		}
	}
}
