package label

import (
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	for want, names := range map[string]string{
		"time s":         "Test (Sec)|test_time_second|~Time[s]|t/s|T (s)|Program Duration#s|Elapsed seconds|time_s",
		"time ms":        "Test Time / ms|millis|timeMs|t_ms",
		"time min":       "Test (Min)|time_min|Time (hh:mm)",
		"time ":          "TestTime|DPt Time|Total Time, (h:m:s)|Date/Time|current time|t|_time",
		"current A":      "Amps|I[A]|Current, A|Current function [A]|battery_a|shunt current (A)|A",
		"current mA":     "<I>/mA|mAmps|CurrentmA|current_ma_1|Cur(mA)|CURRENT (MA)|current_milli_amps",
		"current µA":     "I/µA|Current (μA)|I/?A",
		"current ":       "I|Ibat|packcurrent|Im",
		"voltage V":      "Ecell/V|Ewe (V vs Li/Li+)|Potential (V)|E /V|batt_V",
		"voltage 0.01 V": "Voltage (V x100)|voltage_x100|voltage_cV|U (x0.01 V)",
		"current 0.1 A":  "Current (A/10)|current_dA",
		"voltage ":       "Aux Voltage 10|Voltage Aux10|shunt_battery_voltage",
		"voltage mV":     "Vol(mV)|vbat_mv|Voltage [millivolts]",
		"temperature °C": "T1(?)|Temperature/\ufffdC|Temp (deg C)|Aux_Temperature_1 (C)|温度(℃)",
		"temperature K":  "X-averaged cell temperature [K]|T_K",
		"mode ":          "State|Md|Step Type|Charge/Discharge",
		"nothing": "control/mA|dV/dt (V/s)|Aux_dT/dt_1 (C/s)|Amp-hr|Capacity/mA.h|Current (A/g)|Current/mA/cm2|Current density|I Range|" +
			"Nominal Voltage|End Voltage(V)|Bulk open-circuit voltage [V]|Ece/V|phase_current|Current limit|Current Step|Circuit Temperature (°C)|" +
			"CPU(?)|Chg. Time|t-Set[s]|Reference SOC / 1|Cycle Count / 1|Amp-Hours|Charge (C)|Current (C)|Watt-hr|totaldistance|Battery shunt voltage|Counter Electrode (V)|Line",
	} {
		for name := range strings.SplitSeq(names, "|") {
			l := Parse(name)
			got := l.Role.String()
			if l.Role != None {
				got += " " + l.Unit.Symbol
			}
			if got != want {
				t.Errorf("%q is %q, want %q", name, got, want)
			}
		}
	}
}

func TestRanks(t *testing.T) {
	for _, names := range [][]string{
		{"Test Time", "Time", "Step Time"},
		{"Voltage", "Pack voltage", "Cell 1 voltage", "Load voltage", "Aux voltage", "Analog IN 1/V"},
		{"Ewe-Ece/V", "Ewe/V"},
		{"Surface temperature", "Cell temperature", "Temperature", "T1", "Ambient temperature"},
	} {
		for i := 1; i < len(names); i++ {
			if better, worse := Parse(names[i-1]), Parse(names[i]); better.Rank <= worse.Rank || better.Role != worse.Role {
				t.Errorf("%q is %+v, and %q is %+v", names[i-1], better, names[i], worse)
			}
		}
	}
}
