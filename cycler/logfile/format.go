package logfile

import (
	"slices"
	"strings"

	"github.com/battery/battery/cycler/logfile/internal/label"
)

// format is what a header's style adds to the meaning of its names.
type format struct {
	name      string
	direction direction // of a positive current
	firm      bool      // only sure evidence from the voltage overturns it; otherwise any does

	units map[string]label.Unit // of columns that give none
	exact bool                  // its units are fixed, and its temperatures may be set points, so a constant one is no fault
}

// cyclerKeys are names that only cyclers and potentiostats use. All of those count charge as positive.
var cyclerKeys = []string{
	"datapoint", "dataset", "rec", "recordid", "recordindex", "cycleindex", "cycleid", "cyclenumber",
	"stepindex", "stepid", "stepnumber", "steptime", "progtime", "progrzeit", "totaltime", "cumulativetime",
	"ecell", "ewe", "ierange",
}

func recognize(h *header) format {
	has := func(names ...string) bool {
		return slices.ContainsFunc(h.names, func(name string) bool {
			return slices.ContainsFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
		})
	}
	switch {
	case len(h.names) >= 3 && slices.Equal(h.names[:3], []string{"time_s", "current_a", "voltage_v"}):
		return format{name: "this library's own format", direction: discharges, firm: true, exact: true}
	case has("Current / A", "current_ampere"):
		return format{name: "the Battery Data Format", direction: charges, firm: true, exact: true}
	case has("Current function [A]"),
		has("Current [A]") && has("Discharge capacity [A.h]", "Terminal voltage [V]") && !has("Charge capacity [A.h]"):
		return format{name: "PyBaMM's names", direction: discharges, firm: true, exact: true}
	case has("V") && has("I") && has("PID", "BMV", "TTG", "CE"):
		return format{
			name: "Victron's protocol", direction: charges, firm: true,
			units: map[string]label.Unit{"V": label.Millivolt, "I": label.Milliampere, "T": label.Celsius},
		}
	case has("Amps", "mAmps"): // Maccor and Landt may write magnitudes
		return format{}
	case slices.ContainsFunc(h.labels, func(l label.Label) bool { return slices.Contains(cyclerKeys, l.Key) }):
		return format{name: "the custom of cyclers", direction: charges, firm: true}
	case has("Time [s]") && has("Current [A]"):
		return format{name: "PyBaMM's style", direction: discharges}
	}
	return format{}
}
