package logfile_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/internal/seeded"
)

// drive is a cell under changing loads, a row every 10 s, rounded as a logger would.
func drive(rows int) []battery.Sample {
	loads := []float64{0, 2, 0.5, -1.5, 0, 3, -2.25, -1}
	samples := simulate(rows, 0, func(k int) float64 { return loads[k/12%len(loads)] })
	for k := range samples {
		samples[k].Voltage = math.Round(1e3*samples[k].Voltage) / 1e3
	}
	return samples
}

// rowsOf writes a line for each sample below a header.
func rowsOf(header string, samples []battery.Sample, row func(k int, s battery.Sample) string) string {
	var text strings.Builder
	text.WriteString(header + "\n")
	for k, s := range samples {
		text.WriteString(row(k, s) + "\n")
	}
	return text.String()
}

// templated is rowsOf for a template of render.
func templated(header, row string, samples []battery.Sample) string {
	return header + "\n" + render(row+"\n", samples)
}

// scaled returns the samples of a battery with so many times the time, current and voltage.
func scaled(samples []battery.Sample, time, current, voltage float64) []battery.Sample {
	samples = slices.Clone(samples)
	for k, s := range samples {
		samples[k].Time, samples[k].Current, samples[k].Voltage = time*s.Time, current*s.Current, voltage*s.Voltage
	}
	return samples
}

// differences compares a log with want, from its first row.
func differences(want []battery.Sample, log *logfile.Log) string {
	got := slices.Clone(log.Samples)
	for k := range got {
		got[k].Time += want[0].Time - log.Samples[0].Time
	}
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(1e-9, 1e-6), cmpopts.EquateNaNs()); diff != "" {
		return fmt.Sprintf("read %+v with notes\n%s\n(-want +got)\n%.600s", log.Columns, notesOf(log), diff)
	}
	return ""
}

// reading is a log, and what should come of it.
type reading struct {
	name, text    string
	want          []battery.Sample
	remark, doubt string // parts of notes; without the latter there may be no doubt

	refusal string         // part of the error that the log draws without config
	config  logfile.Config // follows its advice
}

func checkReadings(t *testing.T, readings []reading) {
	for _, c := range readings {
		t.Run(c.name, func(t *testing.T) {
			if c.refusal != "" {
				if _, err := logfile.ReadAll(strings.NewReader(c.text), logfile.Config{}); !errors.Is(err, battery.ErrFormat) || !strings.Contains(err.Error(), c.refusal) {
					t.Errorf("got %v, want a refusal with %q", err, c.refusal)
				}
			}
			if c.want == nil {
				return
			}
			log := read(t, c.text, c.config)
			if diff := differences(c.want, log); diff != "" {
				t.Error(diff)
			}
			if doubts := doubtsOf(log); !strings.Contains(notesOf(log), c.remark) || !strings.Contains(doubts, c.doubt) || c.doubt == "" && doubts != "" {
				t.Errorf("want the remark %q and the doubt %q; got the notes\n%s\nwith the doubts\n%s", c.remark, c.doubt, notesOf(log), doubts)
			}
		})
	}
}

func unit(symbol string) logfile.Column { return logfile.Column{Unit: symbol} }
func named(name string) logfile.Column  { return logfile.Column{Name: name} }

func TestUnitsComeFromPhysics(t *testing.T) {
	cell, flight, bank := drive(200), scaled(drive(200), 0.01, 8, 4), scaled(drive(200), 1, 20, 10.0/3)
	counted := func(header string, samples []battery.Sample, time, current, charge float64) string {
		var ah float64
		return rowsOf(header, samples, func(k int, s battery.Sample) string {
			ah += s.Current * (s.Time - samples[max(k-1, 0)].Time) / 3600
			return fmt.Sprintf("%.12g,%.12g,%.12g,%.5g", time*s.Time, current*s.Current, s.Voltage, charge*ah)
		})
	}
	for k := range bank {
		bank[k].Voltage = math.Round(100*bank[k].Voltage) / 100
	}
	discharge := simulate(300, 0, steady(1.5))
	checkReadings(t, []reading{
		{name: "microseconds by the counter", text: counted("t,I (A),U (V),used (mAh)", flight, 1e6, 1, 1e3), want: flight, remark: "microseconds"},
		{
			name: "microseconds that pass for Unix time", want: flight, refusal: "set the time unit", config: logfile.Config{Time: unit("us")},
			text: rowsOf("timestamp,I (A),U (V)", flight, func(_ int, s battery.Sample) string {
				return fmt.Sprintf("%.0f,%g,%g", 1.3e9+1e6*s.Time, s.Current, s.Voltage)
			}),
		},
		{name: "hours by the counter", text: counted("Time,I (A),U (V),Q/Ah", cell, 1.0/3600, 1, 1), want: cell, remark: "hours"},
		{name: "milliamperes by the counter", text: counted("t (s),I,U (V),Q [mAh]", scaled(cell, 1, 0.01, 1), 1, 1e3, 1e3), want: scaled(cell, 1, 0.01, 1), remark: "to be mA"},
		{name: "a counter that contradicts", text: counted("t (s),I (A),U (V),Q (Ah)", cell, 1, 1, 1e3), want: cell, doubt: "times the charge"},
		{
			name: "a counter that fits two ways", text: counted("t,I,U (V),Q (Ah)", cell, 1e3, 1, 1), want: cell,
			refusal: "set the time unit", config: logfile.Config{Time: unit("ms")},
		},
		{
			name: "milliseconds", text: templated("time,amps,volts", "<<t*1000>>,<<i>>,<<v>>", scaled(cell, 0.1, 1, 1)), want: scaled(cell, 0.1, 1, 1),
			refusal: "set the time unit", config: logfile.Config{Time: unit("ms")},
		},
		{
			name: "hours", text: templated("time,amps,volts", "<<h>>,<<i>>,<<v>>", discharge), want: discharge,
			refusal: "minutes or hours", config: logfile.Config{Time: unit("h")},
		},
		{name: "minutes", text: templated("time,amps,volts", "<<min>>,<<i>>,<<v>>", discharge), want: scaled(discharge, 1.0/60, 1, 1), doubt: "minutes or hours"},
		{name: "a row every ten minutes", text: templated("time,amps,volts", "<<t*60>>,<<i>>,<<v>>", cell), want: scaled(cell, 60, 1, 1), remark: "assumed seconds"},
		{
			name: "hundredths", text: templated("t (s),Ibat,Vbat", "<<t>>,<<i*100>>,<<v*100>>", bank), want: bank,
			refusal: "set the voltage unit. Also", config: logfile.Config{Voltage: unit("10mV"), Current: unit("10mA")},
		},
		{
			name: "counts of current", text: templated("t (s),current,U (V)", "<<t>>,<<i*1000>>,<<v>>", bank), want: bank,
			refusal: "set the current unit", config: logfile.Config{Current: unit("mA")},
		},
		{name: "a string in BDF", text: templated(bdf, bdfRow, scaled(cell, 1, 1, 500)), want: scaled(cell, 1, 1, 500), doubt: "kept the unit"},
	})
}

func TestPackedClocks(t *testing.T) {
	slow, irregular := scaled(drive(200), 6, 1, 1), drive(200)
	random := rand.New(rand.NewPCG(1, 2))
	for k := range irregular[1:] {
		irregular[k+1].Time = irregular[k].Time + float64(1+random.IntN(40))
	}
	packed := func(layout string, start float64, samples []battery.Sample) string {
		later := slices.Clone(samples)
		for k := range later {
			later[k].Time += start
		}
		return strings.ReplaceAll(templated("time,amps,volts", "<<@"+layout+">>,<<i>>,<<v>>", later), "\n0", "\n")
	}
	const day = 86400
	checkReadings(t, []reading{
		{name: "like Unix time", text: packed("0102150405", 230*day, drive(200)), want: drive(200), remark: "MMDDhhmmss"},
		{name: "over New Year", text: packed("0102150405", 302*day, drive(200)), want: drive(200), remark: "MMDDhhmmss"},
		{name: "with a short year", text: packed("060102150405", 0, drive(200)), want: drive(200), remark: "YYMMDDhhmmss"},
		{name: "to the minute", text: packed("200601021504", 0, slow), want: slow, remark: "CCYYMMDDhhmm"},
		{name: "a time of day", text: packed("150405", 9*3600, drive(200)), want: drive(200), remark: "hhmmss"},
		{name: "irregular", text: packed("0102150405", 0, irregular), want: irregular, remark: "MMDDhhmmss"},
	})
}

// No evenly spaced count of seconds may pass for a packed clock.
func TestCountsAreNotPackedClocks(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		start := rapid.OneOf(rapid.IntRange(0, 200_000), rapid.IntRange(1_000_000_000, 1_240_000_000)).Draw(t, "start")
		step := rapid.OneOf(rapid.IntRange(1, 120), rapid.SampledFrom([]int{50, 100, 300, 600})).Draw(t, "step")
		want := scaled(drive(rapid.IntRange(30, 90).Draw(t, "rows")), float64(step)/10, 1, 1)
		log, err := logfile.ReadAll(strings.NewReader(rowsOf("time,Current / A,Voltage / V", want, func(k int, s battery.Sample) string {
			return fmt.Sprint(start+k*step, ",", -s.Current, ",", s.Voltage)
		})), logfile.Config{})
		if err != nil {
			t.Fatal(err)
		}
		if diff := differences(want, log); diff != "" {
			t.Fatal(diff)
		}
	})
}

func TestRivalColumns(t *testing.T) {
	cell := drive(200)
	idleFirst := append(simulate(3000, 0, steady(0)), cell...)
	for k := range idleFirst {
		idleFirst[k].Time = 10 * float64(k)
	}
	beside := func(header string, samples []battery.Sample, rival func(k int, s battery.Sample) float64) string {
		return rowsOf("t (s),"+header, samples, func(k int, s battery.Sample) string {
			return fmt.Sprint(s.Time, ",", rival(k, s), ",", s.Current, ",", s.Voltage)
		})
	}
	wave := func(k int, _ battery.Sample) float64 { return 5 + math.Sin(float64(k)/3) }
	outgoing := func(_ int, s battery.Sample) float64 { return 0.3 + max(s.Current, 0) }
	steadyCurrent := simulate(200, 0, steady(2))
	checkReadings(t, []reading{
		{name: "a current that moves nothing", text: beside("Wind current (A),Bank current (A),U (V)", cell, wave), want: cell, remark: "move together"},
		{name: "a current that is a part", text: beside("Fridge (A),Clamp (A),U (V)", cell, outgoing), want: cell, remark: `not "Fridge (A)"`},
		{name: "after a long rest", text: beside("Wind current (A),Bank current (A),U (V)", idleFirst, wave), want: idleFirst, remark: "move together"},
		{name: "a voltage that does not answer", text: beside("Logger batt (V),I (A),Probe xy (V)", cell, wave), want: cell, remark: "move together"},
		{name: "a plain name that is dead", text: beside("Current (A),Clamp (A),U (V)", cell, func(int, battery.Sample) float64 { return 0 }), want: cell, doubt: `not "Current (A)"`},
		{
			name: "nothing to go by", text: beside("Red (A),Blue (A),U (V)", steadyCurrent, wave), want: steadyCurrent,
			refusal: "name the current column", config: logfile.Config{Current: named("Blue")},
		},
		{name: "a charger and a load", text: templated("t (s),Charging (A),Load (A),U (V)", "<<t>>,<<in>>,<<out>>,<<v>>", cell), want: cell, remark: `"Load (A)" less "Charging (A)"`},
		{name: "moduli", text: beside("|I|/A,<I>/A,U/V", cell, wave), want: cell},
		{
			name: "devices in merged cells", want: cell, remark: `"House Current"`,
			text: templated(",Solar,,House,\nTime,Voltage,Current,Voltage,Current\ns,V,A,V,A", "<<t>>,18,1,<<v>>,<<i>>", cell),
		},
		{name: "three electrodes", text: templated("time/s,Ewe/V,Ece/V,I/mA", "<<t>>,<<v*2>>,<<v>>,<<i*-1000>>", cell), want: cell, remark: `less "Ece/V"`},
		{name: "coulombs under any name", text: rowsOf("t (s),I (A),U (V),Tally (C)", cell, func(k int, s battery.Sample) string {
			tally := 20.0
			for _, earlier := range cell[:k+1] {
				tally += earlier.Current / 10
			}
			return fmt.Sprint(s.Time, ",", s.Current, ",", s.Voltage, ",", tally)
		}), want: cell},
		{name: "a sweep", text: rowsOf("f (Hz),Drive (A),U (V),t (s)", cell[:40], func(k int, _ battery.Sample) string {
			return fmt.Sprint(math.Pow(0.7, float64(k)), ",5,3.3,", k)
		}), refusal: "an impedance sweep"},
	})
}

func TestGlitches(t *testing.T) {
	cell, bank := drive(200), scaled(drive(200), 1, 8, 16)
	spoilt := func(row string) string {
		return rowsOf("time,current,voltage", cell, func(k int, s battery.Sample) string {
			if k == 40 {
				return row
			}
			return fmt.Sprint(s.Time, ",", s.Current, ",", s.Voltage)
		})
	}
	without := slices.Delete(slices.Clone(cell), 40, 41)
	wrapped := func(header string, counts, size float64) string {
		return rowsOf(header, bank, func(_ int, s battery.Sample) string {
			return fmt.Sprintf("%g,%.12g,%.12g", s.Time, math.Mod(s.Current*counts+size, size), s.Voltage)
		})
	}
	large := simulate(200, 0, func(k int) float64 { return float64(k / 10 % 2) })
	checkReadings(t, []reading{
		{name: "a current", text: spoilt("400,88214.5,3.8"), want: without, remark: "line 42"},
		{name: "a voltage", text: spoilt("400,-1.5,3811"), want: without, remark: "line 42"},
		{name: "a time", text: spoilt("400410,-1.5,3.8"), want: without, remark: "line 42"},
		{name: "a wrap in tenths", text: wrapped("t (s),I (A),U (V)", 1, 6553.6), want: bank, remark: "wraps at 6553.6 A"},
		{name: "a wrap in hundredths", text: wrapped("t (s),I (A),U (V)", 1, 655.36), want: bank, remark: "wraps at 655.36 A"},
		{name: "a wrap in milliamperes", text: wrapped("t (s),I (mA),U (V)", 1000, 1<<32), want: bank, remark: "wraps at 4294967296 mA"},
		{name: "pulses of 60 A", text: templated("t (s),I (A),U (V)", "<<t>>,<<i>>,<<v>>", scaled(large, 1, 60, 4)), want: scaled(large, 1, 60, 4)},
	})
}

func TestNumberedModes(t *testing.T) {
	cell := drive(200)
	magnitudes := func(mode, codes string) string {
		return templated("t (s),I (A),U (V),Mode,"+mode, "<<t>>,<<abs>>,<<v>>,1,<<"+codes+">>", cell)
	}
	checkReadings(t, []reading{
		{name: "found", text: magnitudes("Status", "0|1|2"), want: cell, remark: `the modes in "Status" are codes`},
		{name: "the other way round", text: magnitudes("Status", "0|2|1"), want: cell},
		{name: "named", text: magnitudes("Op", "x|y|z"), want: cell, refusal: "name the mode column", config: logfile.Config{Mode: named("Op")}},
	})
	unsigned := magnitudes("Op", "0|0|0")
	if _, err := logfile.ReadAll(strings.NewReader(unsigned), logfile.Config{Mode: named("Op")}); err == nil || strings.Contains(err.Error(), "set the sign") {
		t.Errorf("a mode that tells nothing gave %v", err)
	}
	if log := read(t, unsigned, logfile.Config{Sign: logfile.DischargePositive}); !strings.Contains(doubtsOf(log), "is unsigned") {
		t.Errorf("magnitudes with a sign set drew %q", log.Notes)
	}
}

func TestFinerClockAndClockSetBack(t *testing.T) {
	cell := drive(200)
	stepped := func(early func(k int) float64) string {
		return rowsOf("Step Time (s),Unix Time,I (A),U (V)", cell, func(k int, s battery.Sample) string {
			return fmt.Sprintf("%d,%.0f,%g,%g", 10*(k%12), 1.75e9+s.Time-early(k), s.Current, s.Voltage)
		})
	}
	checkReadings(t, []reading{
		{name: "a date in minutes", text: templated("Date,ts,I (A),U (V)", "<<@1/2/2006 15:04>>,<<unix*1000>>,<<i>>,<<v>>", cell), want: cell},
		{name: "set back once", text: stepped(func(k int) float64 { return 45 * float64(min(k/30, 1)) }), want: cell, doubt: `line 32: "Unix Time" steps back`},
		{name: "one early reading", text: stepped(func(k int) float64 { return map[int]float64{30: 45}[k] }), want: cell, doubt: `line 32: "Unix Time" steps back`},
	})
}

func TestQuotedLines(t *testing.T) {
	checkReadings(t, []reading{
		{name: "with quotes within", text: templated(`"t (s),""Current, A"",U (V)"`, `"<<t>>,""<<i,>>"",<<v>>"`, drive(60)), want: drive(60)},
		{name: "semicolons", text: templated(`"t (s);I (A);U (V)"`, `"<<t>>;<<i,>>;<<v,>>"`, drive(60)), want: drive(60)},
	})
}
