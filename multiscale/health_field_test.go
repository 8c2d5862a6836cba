package multiscale_test

import (
	"bytes"
	"math"
	"os"
	"slices"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/lifelog"
	"github.com/battery/battery/multiscale"
)

func discharging(s battery.Sample) bool { return s.Current > 0.1 }

func TestHealthFromWhatFleetsHave(t *testing.T) {
	if testing.Short() {
		t.Skip("its fits are slow under the race detector")
	}
	part := healthCell()
	part.SOC, part.Voltage = part.SOC[25:91], part.Voltage[25:91]
	deep, bare := steadyUse, multiscale.HealthCell{Capacity: lifelog.Nominal}
	deep.Bottom = 0.02
	for _, c := range []struct {
		name   string
		cell   multiscale.HealthCell
		log    []battery.Sample
		series float64
		most   float64
	}{
		{"charges alone", healthCell(), slices.DeleteFunc(deep.Log(), discharging), 1, 0.01},
		{"no OCV", bare, steadyUse.Log(), 1, 0.01},
		{"no OCV, a pack", bare, steadyUse.Log(), 96, 0.01},
		{"no OCV, charges alone", bare, slices.DeleteFunc(steadyUse.Log(), discharging), 1, 0.03}, // no rest or hold shows the top
		{"a table from 25 to 90 %", part, steadyUse.Log(), 1, 0.02},
	} {
		t.Run(c.name, func(t *testing.T) {
			for i := range c.log {
				c.log[i].Voltage *= c.series
			}
			h := succeed(multiscale.FitHealth(t.Context(), c.cell, c.log, multiscale.HealthConfig{}))
			if worst := worstCapacity(t, h); worst > c.most {
				t.Errorf("off by %.1f %%", 100*worst)
			}
			if len(h.Segments()) == 0 && (len(h.Charges()) != 13 || h.Charges()[0].Charge > -3) {
				t.Errorf("got the charges %+v", h.Charges())
			}
			if learnt := h.Cell(); c.cell.SOC == nil {
				middle := len(learnt.SOC) / 2
				if got, want := learnt.Voltage[middle]/c.series, lifelog.OCV(learnt.SOC[middle]); math.Abs(got-want) > 0.05 {
					t.Errorf("the learnt OCV is %.3f V at half charge, want %.3f", got, want)
				}
			}
		})
	}
}

// Two years of seasons, in which the cold strands charge and raises the resistance of a cell that fades steadily.
func TestHealthDoesNotTakeWinterForFade(t *testing.T) {
	const year, current = 365 * 86400, 1.7
	capacity := func(age, celsius float64) float64 { return 3.4 * (1 - 0.04*age/year) * (1 - 0.005*(25-celsius)) }
	resistance := func(celsius float64) float64 {
		return 0.04 * math.Exp(3200*(1/battery.Celsius(celsius)-1/battery.Celsius(25)))
	}
	var log []battery.Sample
	for age := 0.0; age < 1.5*year; age += year / 26 {
		celsius := 14 + 14*math.Cos(2*math.Pi*age/year)
		s := battery.Sample{Time: age, Voltage: lifelog.OCV(1), Temperature: battery.Celsius(celsius)}
		for soc := 1.0; soc > -0.002; s.Time, s.Current = s.Time+10, current {
			soc -= s.Current * 10 / 3600 / capacity(age, celsius)
			s.Voltage = lifelog.OCV(soc) - s.Current*resistance(celsius)
			log = append(log, s)
		}
	}
	h := fitHealth(log)
	if got := h.Conditions(); got.Temperature != battery.Celsius(25) || math.Abs(got.Current-current) > 1e-9 {
		t.Errorf("the answers are for %+v", got)
	}
	winter := 1.49 * year
	if c, want := succeed(h.Capacity(winter)), capacity(winter, 25); math.Abs(c.Capacity-want) > min(2*c.CapacityStd, 0.02*want) {
		t.Errorf("in the last winter it has %+v, want %.3f Ah", c, want)
	}
	cold := succeed(h.Under(winter, battery.Input{Temperature: battery.Celsius(2)}))
	if math.Abs(cold.Capacity/capacity(winter, 2)-1) > 0.02 || math.Abs(cold.Resistance/resistance(2)-1) > 0.1 {
		t.Errorf("at 2 °C it has %+v, want %.3f Ah and %.4f ohms", cold, capacity(winter, 2), resistance(2))
	}
	stated := multiscale.HealthConfig{Conditions: battery.Input{Temperature: battery.Celsius(10)}}
	if c := succeed(succeed(multiscale.FitHealth(t.Context(), healthCell(), log, stated)).Capacity(year)); math.Abs(c.Capacity/capacity(year, 10)-1) > 0.02 {
		t.Errorf("asked for 10 °C it gives %+v, want %.3f Ah", c, capacity(year, 10))
	}

	_, err := h.Under(0, battery.Input{Temperature: 20})
	wantHealthError(t, err, battery.ErrUnit, "Celsius")
	_, err = fitHealth(steadyUse.Log()).Under(0, battery.Input{Temperature: 290})
	wantHealthError(t, err, battery.ErrConfig, "no temperature")
}

// learningHealth is given no OCV. It is fed a rest, a discharge, and then a cycle that has a charge and a temperature.
func learningHealth(t *testing.T, between func(*multiscale.Health) *multiscale.Health) *multiscale.Health {
	t.Helper()
	cycles := splitAtGaps(lifelog.Usage{Cycles: 2, Top: 0.95, Bottom: 0.1, Current: 1.7, Step: 200}.Log())
	for i := range cycles[1] {
		cycles[1][i].Temperature = 290
	}
	h := succeed(multiscale.NewHealth(multiscale.HealthCell{Capacity: lifelog.Nominal}, smallHealthConfig))
	for i, stretch := range [][]battery.Sample{cycles[0][62:66], cycles[0][66:], cycles[1]} {
		if taken := succeed(h.Add(stretch)); taken != min(i, 1) {
			t.Fatalf("stretch %d gave %d discharges", i, taken)
		}
		h = between(h)
	}
	return h
}

func TestHealthResumesWithALearntOCV(t *testing.T) {
	restore := func(data []byte) *multiscale.Health {
		h := succeed(multiscale.NewHealth(multiscale.HealthCell{Capacity: lifelog.Nominal}, smallHealthConfig))
		if err := h.UnmarshalBinary(data); err != nil {
			t.Fatal(err)
		}
		return h
	}
	unbroken := learningHealth(t, func(h *multiscale.Health) *multiscale.Health { return h })
	resumed := learningHealth(t, func(h *multiscale.Health) *multiscale.Health { return restore(succeed(h.MarshalBinary())) })
	saved := succeed(unbroken.MarshalBinary())
	if !bytes.Equal(succeed(resumed.MarshalBinary()), saved) || succeed(resumed.Capacity(1e7)) != succeed(unbroken.Capacity(1e7)) {
		t.Error("it does not resume bit for bit")
	}
	if len(unbroken.Charges()) != 1 || unbroken.Conditions().Temperature != 290 {
		t.Errorf("the first charge and temperature left %+v and %+v", unbroken.Charges(), unbroken.Conditions())
	}
	wantHealthError(t, succeed(multiscale.NewHealth(healthCell(), smallHealthConfig)).UnmarshalBinary(saved), battery.ErrSnapshot, "to learn it")

	frozen := restore(succeed(os.ReadFile("testdata/health-v2.bin")))
	if c := succeed(frozen.Capacity(lifelog.Life)); !(math.Abs(c.Capacity-lifelog.Capacity(lifelog.Life)) < min(2*c.CapacityStd, 0.3)) || len(frozen.Charges()) != 1 {
		t.Errorf("the frozen snapshot gives %+v", c)
	}
}

func TestHealthWithNoOCVRefusesWhatItCannotLearn(t *testing.T) {
	for text, change := range map[string]func([]battery.Sample) []battery.Sample{
		"too little to learn": func(log []battery.Sample) []battery.Sample { return log[65:200] },
		"positive on discharge": func(log []battery.Sample) []battery.Sample {
			for i := range log {
				log[i].Current *= -1
			}
			return log
		},
		"no lithium-ion cell": func(log []battery.Sample) []battery.Sample {
			for i := range log {
				log[i].Voltage /= 3
			}
			return log
		},
		"millivolts": func(log []battery.Sample) []battery.Sample { log[0].Voltage = 3700; return log },
	} {
		_, err := multiscale.FitHealth(t.Context(), multiscale.HealthCell{Capacity: lifelog.Nominal}, change(steadyUse.Log()), multiscale.HealthConfig{})
		wantHealthError(t, err, battery.ErrData, text)
	}
}

func TestHealthModesNeedSlowCurves(t *testing.T) {
	if modes := succeed(multiscale.FitHealthModes(t.Context(), healthCell(), steadyUse.Log())); modes != nil {
		t.Errorf("cycles at C/2 gave %+v", modes)
	}
	_, err := multiscale.FitHealthModes(t.Context(), multiscale.HealthCell{}, nil)
	wantHealthError(t, err, battery.ErrConfig, "Capacity")
}
