package logfile_test

import (
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
)

const (
	undeclared   = "t (s),I (A),U (V)"
	degradations = 10
)

// simulate returns rows 10 s apart from a 2 Ah cell with a resistance and one
// RC pair, which starts polarised by relaxing volts.
func simulate(rows int, relaxing float64, current func(row int) float64) []battery.Sample {
	soc, polarization := 0.6, relaxing
	samples := make([]battery.Sample, rows)
	for k := range samples {
		i := current(k)
		soc -= i * 10 / 7200
		polarization += (0.02*i - polarization) * 0.1
		samples[k] = battery.Sample{Time: 10 * float64(k), Current: i, Voltage: 3.2 + soc - 0.03*i - polarization}
	}
	return samples
}

func steady(current float64) func(int) float64 { return func(int) float64 { return current } }

func TestSignOfSimulatedLogs(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	lagging := simulate(600, 0, func(int) float64 { return 2 * random.NormFloat64() })
	for k := len(lagging) - 1; k > 0; k-- {
		lagging[k].Voltage = lagging[k-1].Voltage
	}
	resistor := simulate(200, 0, steady(1))
	for k := range resistor {
		resistor[k].Voltage = 4 - 2*math.Pow(float64(k)/199, 40)
		resistor[k].Current = resistor[k].Voltage / 4
	}
	for name, c := range map[string]struct {
		samples []battery.Sample
		tells   bool // the voltage shows the sign well enough to read an undeclared one
		proves  bool // and to overturn a declared one
	}{
		"one discharge":      {simulate(200, 0, steady(2)), true, true},
		"one charge":         {simulate(100, 0, steady(-2)), true, true},
		"pulses":             {simulate(300, 0, func(k int) float64 { return float64(k / 20 % 2) }), true, true},
		"pulses of one row":  {simulate(300, 0, func(k int) float64 { return float64(k % 2) }), true, true},
		"drive":              {simulate(300, 0, func(int) float64 { return 2 * random.NormFloat64() }), true, true},
		"a brief discharge":  {simulate(20, 0.02, steady(1)), true, false},
		"a lagging voltage":  {lagging, false, false},
		"a resistor":         {resistor, false, false},
		"rest":               {simulate(300, 0, steady(0)), false, false},
		"rest after a drain": {simulate(300, 0.5, steady(0)), false, false},
	} {
		for seed := range uint64(degradations) {
			want, degraded := slices.Clone(c.samples), seed > 0
			if degraded {
				degrade(rand.New(rand.NewPCG(seed, 2)), want)
			}
			check := func(header string, sign float64, note string) {
				log, err := logfile.ReadAll(table3(header, sign, want), logfile.Config{})
				if err != nil {
					t.Errorf("%s, degraded %t, %s times %g: %v", name, degraded, header, sign, err)
				} else if log.Samples[5].Current != want[5].Current || !strings.Contains(notesOf(log), note) {
					t.Errorf("%s, degraded %t, %s times %g: read %v with %q", name, degraded, header, sign, log.Samples[5], log.Notes)
				}
			}
			check(bdf, -1, "")
			check("time_s,current_a,voltage_v", 1, "")
			if c.tells {
				check(undeclared, 1, "positive is discharge")
				check(undeclared, -1, "positive is charge")
			}
			if c.proves {
				check(bdf, 1, "opposite to the Battery Data Format")
			}
		}
	}
}

func TestSignInAStream(t *testing.T) {
	stream := func(idle float64) ([]battery.Sample, error) {
		samples := simulate(400, 0, func(k int) float64 { return max(idle, 2*float64(k/300*(k/10%2))) })
		for k := range 300 {
			samples[k].Voltage = 3.8
		}
		r, err := logfile.NewReader(table3(undeclared, 1, samples), logfile.Config{Lookahead: 100})
		for samples = nil; err == nil; {
			var s battery.Sample
			if s, err = r.Read(); err == nil {
				samples = append(samples, s)
			}
		}
		return samples, err
	}
	// An offset at rest does not bind the sign of what follows.
	if samples, err := stream(0.01); !errors.Is(err, io.EOF) || samples[315].Current != 2 {
		t.Errorf("after an offset: %d samples and %v", len(samples), err)
	}
	// A real current that was read the wrong way round cannot be taken back.
	if samples, err := stream(0.5); len(samples) != 300 || !errors.Is(err, battery.ErrFormat) || !strings.Contains(err.Error(), "line 302") {
		t.Errorf("after a current: %d samples and %v", len(samples), err)
	}
}

func TestModesSettleTheSign(t *testing.T) {
	for name, c := range map[string]struct{ rows, want string }{
		"magnitudes, all discharge": {"2,D;2,D;0,R", "++0"},
		"magnitudes, all charge":    {"2,C;2,C;0,R", "--0"},
		"an end mark":               {"1,C;2,D;2,O", "-++"},
		"signed":                    {"1,C;-2,D;0.1,D", "-+-"},
		"signed the other way":      {"-1,Charge;2,Discharge;-0.1,Discharge", "-+-"},
		"signed, with a profile":    {"1,C;1,C;-2,Profile;1,Profile", "--+-"},
	} {
		text := "Amps,State,Volts,t\n"
		for i, row := range strings.Split(c.rows, ";") {
			text += row + ",3.7," + string(rune('0'+i)) + "\n"
		}
		got := ""
		for _, s := range read(t, text, logfile.Config{}).Samples {
			got += map[bool]string{s.Current > 0: "+", s.Current < 0: "-", s.Current == 0: "0"}[true]
		}
		if got != c.want {
			t.Errorf("%s: the signs are %s, want %s", name, got, c.want)
		}
	}
}
