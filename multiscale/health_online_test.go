package multiscale_test

import (
	"bytes"
	"context"
	"errors"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/lifelog"
	"github.com/battery/battery/internal/snapshot"
	"github.com/battery/battery/multiscale"
)

// splitAtGaps returns the stretches of a log that have no step over 1000 s.
func splitAtGaps(log []battery.Sample) [][]battery.Sample {
	var stretches [][]battery.Sample
	from := 0
	for i := range log {
		if i+1 == len(log) || log[i+1].Time-log[i].Time > 1000 {
			stretches, from = append(stretches, log[from:i+1]), i+1
		}
	}
	return stretches
}

func TestHealthOnline(t *testing.T) {
	use := steadyUse
	use.Cycles = 30
	if testing.Short() {
		use.Cycles = 18 // still enough to be thinned
	}
	config := multiscale.HealthConfig{MaxSegments: 8}
	h := succeed(multiscale.NewHealth(healthCell(), config))
	for i, stretch := range splitAtGaps(use.Log()) {
		resumed := succeed(multiscale.NewHealth(healthCell(), config))
		if err := resumed.UnmarshalBinary(succeed(h.MarshalBinary())); err != nil {
			t.Fatal(err)
		}
		if succeed(h.Add(stretch)) != 1 || succeed(resumed.Add(stretch)) != 1 {
			t.Fatalf("cycle %d was not taken", i)
		}
		if i == 10 {
			if err := errors.Join(h.Fit(t.Context()), resumed.Fit(t.Context())); err != nil {
				t.Fatal(err)
			}
		}
		now := stretch[0].Time
		for _, age := range []float64{now / 2, now + 86400} {
			if got, want := succeed(resumed.Capacity(age)), succeed(h.Capacity(age)); got != want {
				t.Fatalf("cycle %d: resumed %+v, unbroken %+v", i, got, want)
			}
		}
		if c := succeed(h.Capacity(now)); math.Abs(c.Capacity/lifelog.Capacity(now)-1) > 0.005 || len(h.Segments()) > 16 {
			t.Errorf("cycle %d: %+v from %d segments, want %g", i, c, len(h.Segments()), lifelog.Capacity(now))
		}
	}
	worstCapacity(t, h)
}

var smallHealthConfig = multiscale.HealthConfig{SOCPoints: 6, MaxSegments: 2}

// smallHealth has taken the first two of three sparse cycles, and returns the third.
func smallHealth() (*multiscale.Health, []battery.Sample) {
	stretches := splitAtGaps(lifelog.Usage{Cycles: 3, Top: 1, Bottom: 0.01, Current: 1.7, Step: 200}.Log())
	h := succeed(multiscale.NewHealth(healthCell(), smallHealthConfig))
	succeed(h.Add(slices.Concat(stretches[:2]...)))
	return h, stretches[2]
}

func wantHealthError(t *testing.T, err, kind error, text string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want %v with %q", err, kind, text)
	}
}

func TestHealthRefusesBadLogs(t *testing.T) {
	h, next := smallHealth()
	before := succeed(h.MarshalBinary())
	for _, c := range []struct {
		change func(*battery.Sample)
		kind   error
		text   string
	}{
		{func(s *battery.Sample) { s.Time -= lifelog.Life }, battery.ErrTimeOrder, "last sample"},
		{func(s *battery.Sample) { s.Current *= 1000 }, battery.ErrUnit, "milliamperes"},
		{func(s *battery.Sample) { s.Current = math.NaN() }, battery.ErrData, "current"},
		{func(s *battery.Sample) { s.Current *= -1 }, battery.ErrData, "positive on discharge"},
		{func(s *battery.Sample) { s.Current *= 3 }, battery.ErrData, "nominal capacity"},
		{func(s *battery.Sample) { s.Voltage *= 2 }, battery.ErrData, "OCV curve runs"},
	} {
		log := slices.Clone(next)
		for i := range log {
			c.change(&log[i])
		}
		_, err := h.Add(log)
		wantHealthError(t, err, c.kind, c.text)
		if !bytes.Equal(succeed(h.MarshalBinary()), before) {
			t.Fatalf("%v changed the state", err)
		}
	}
	for _, log := range [][]battery.Sample{nil, next[61:70]} {
		_, err := multiscale.FitHealth(t.Context(), healthCell(), log, multiscale.HealthConfig{})
		wantHealthError(t, err, battery.ErrData, "no discharge")
		_, err = multiscale.HealthCellFromDischarge(log)
		wantHealthError(t, err, battery.ErrData, "voltages")
	}
	_, err := multiscale.HealthCellFromDischarge(next)
	wantHealthError(t, err, battery.ErrData, "at least 2 h")
}

func TestHealthRefusesBadSettings(t *testing.T) {
	type (
		cell   = multiscale.HealthCell
		config = multiscale.HealthConfig
	)
	for text, change := range map[string]func(*cell, *config){
		"Capacity":                 func(c *cell, _ *config) { c.Capacity = 0 },
		"values of SOC":            func(c *cell, _ *config) { c.SOC = c.SOC[1:] },
		"SOC[100]":                 func(c *cell, _ *config) { c.SOC[100] = 100 },
		"Voltage[3]":               func(c *cell, _ *config) { c.Voltage[3] = math.NaN() },
		"Celsius":                  func(_ *cell, c *config) { c.Conditions.Temperature = 25 },
		"Conditions.Current":       func(_ *cell, c *config) { c.Conditions.Current = -1 },
		"Voltage goes":             func(c *cell, _ *config) { slices.Reverse(c.Voltage) },
		"dips":                     func(c *cell, _ *config) { c.Voltage[50] -= 0.1 },
		"SOCPoints":                func(_ *cell, c *config) { c.SOCPoints = 1000 },
		"CurrentPoints":            func(_ *cell, c *config) { c.CurrentPoints = -1 },
		"MaxSegments":              func(_ *cell, c *config) { c.MaxSegments = 1 },
		"MaxGap":                   func(_ *cell, c *config) { c.MaxGap = -1 },
		"FullVoltage is":           func(_ *cell, c *config) { c.FullVoltage = math.NaN() },
		"EmptyVoltage":             func(_ *cell, c *config) { c.FullVoltage, c.EmptyVoltage = 3, 4 },
		"Hyperparameters.NoiseStd": func(_ *cell, c *config) { c.Hyperparameters.NoiseStd = -1 },
	} {
		subject, settings := healthCell(), config{}
		change(&subject, &settings)
		_, err := multiscale.NewHealth(subject, settings)
		wantHealthError(t, err, battery.ErrConfig, text)
	}
}

func TestHealthRefusesAHistoryTooLargeToSmooth(t *testing.T) {
	log := lifelog.Usage{Cycles: 60, Top: 1, Current: 1.7, Step: 200}.Log()
	config := multiscale.HealthConfig{SOCPoints: 60, CurrentPoints: 9, MaxSegments: 100}
	_, err := multiscale.FitHealth(t.Context(), healthCell(), log, config)
	wantHealthError(t, err, battery.ErrConfig, "lower MaxSegments")
	_, err = succeed(multiscale.NewHealth(healthCell(), config)).Add(log)
	wantHealthError(t, err, battery.ErrConfig, "lower MaxSegments")
}

func TestHealthRefusesBadQuestions(t *testing.T) {
	empty := succeed(multiscale.NewHealth(healthCell(), multiscale.HealthConfig{}))
	_, err := empty.Capacity(0)
	wantHealthError(t, err, battery.ErrData, "no discharge")
	wantHealthError(t, empty.Fit(t.Context()), battery.ErrData, "no discharge")

	h, _ := smallHealth()
	_, err = h.Capacity(math.NaN())
	wantHealthError(t, err, battery.ErrData, "age")
	_, err = h.Resistance(0, []float64{50}, []float64{1})
	wantHealthError(t, err, battery.ErrConfig, "SOC")
	_, err = h.Peaks([]float64{0}, 0)
	wantHealthError(t, err, battery.ErrConfig, "current")
	_, err = h.DifferentialVoltage(0, 1, 1)
	wantHealthError(t, err, battery.ErrConfig, "points")
	_, err = h.CrossingAge(2, 95)
	wantHealthError(t, err, battery.ErrConfig, "probability")
}

func TestHealthFitReportsAndStops(t *testing.T) {
	var progress []float64
	given := multiscale.HealthHyperparameters{FadeStd: 0.123, NoiseStd: 0.002}
	config := multiscale.HealthConfig{Hyperparameters: given, Progress: func(f float64) { progress = append(progress, f) }}
	h := succeed(multiscale.FitHealth(t.Context(), healthCell(), steadyUse.Log(), config))
	if len(progress) < 3 || !slices.IsSorted(progress) || progress[len(progress)-1] != 1 {
		t.Errorf("progress %v", progress)
	}
	fitted := h.Hyperparameters()
	if fitted.FadeStd != given.FadeStd || fitted.NoiseStd != given.NoiseStd || fitted.RecoveryStd > 0.01 {
		t.Errorf("got %+v, want two held and little recovery", fitted)
	}
	again := succeed(multiscale.FitHealth(t.Context(), healthCell(), steadyUse.Log(), multiscale.HealthConfig{Hyperparameters: fitted}))
	if diff := cmp.Diff(succeed(h.Capacity(1e7)), succeed(again.Capacity(1e7))); diff != "" {
		t.Errorf("the fitted hyperparameters do not reproduce the fit: %s", diff)
	}

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	h = succeed(multiscale.NewHealth(healthCell(), multiscale.HealthConfig{Progress: func(float64) { cancel() }}))
	succeed(h.Add(steadyUse.Log()))
	before := succeed(h.MarshalBinary())
	if err := h.Fit(ctx); !errors.Is(err, context.Canceled) || !bytes.Equal(succeed(h.MarshalBinary()), before) {
		t.Errorf("a cancelled fit gave %v, or changed the state", err)
	}
	if _, err := multiscale.FitHealth(ctx, healthCell(), steadyUse.Log(), multiscale.HealthConfig{}); !errors.Is(err, context.Canceled) {
		t.Errorf("a fit cancelled beforehand gave %v", err)
	}
}

func TestHealthSnapshots(t *testing.T) {
	frozen := succeed(os.ReadFile("testdata/health-v1.bin"))
	h := succeed(multiscale.NewHealth(healthCell(), smallHealthConfig))
	if err := h.UnmarshalBinary(frozen); err != nil {
		t.Fatal(err)
	}
	if c := succeed(h.Capacity(lifelog.Life / 4)); math.Abs(c.Capacity-3.27055) > 1e-4 || len(h.Segments()) != 2 {
		t.Errorf("the frozen snapshot gives %+v from %d segments", c, len(h.Segments()))
	}
	other := healthCell()
	other.Capacity = 3
	wantHealthError(t, succeed(multiscale.NewHealth(other, smallHealthConfig)).UnmarshalBinary(frozen), battery.ErrSnapshot, "another capacity")
	wantHealthError(t, succeed(multiscale.NewHealth(healthCell(), multiscale.HealthConfig{})).UnmarshalBinary(frozen), battery.ErrSnapshot, "SOCPoints")
	wantHealthError(t, new(multiscale.Health).UnmarshalBinary(frozen), battery.ErrSnapshot, "NewHealth")
	wantHealthError(t, h.UnmarshalBinary(frozen[:100]), battery.ErrSnapshot, "checksum")
}

func FuzzHealthSnapshot(f *testing.F) {
	seed, next := smallHealth()
	saved := succeed(seed.MarshalBinary())
	f.Add(snapshot.Body(saved), false)
	f.Add(snapshot.Body(succeed(os.ReadFile("testdata/health-v1.bin"))), false)
	f.Add(snapshot.Body(succeed(os.ReadFile("testdata/health-v2.bin"))), true)
	learner := succeed(multiscale.NewHealth(multiscale.HealthCell{Capacity: lifelog.Nominal}, smallHealthConfig))
	f.Fuzz(func(t *testing.T, body []byte, learns bool) {
		h, saved := *seed, saved
		if learns {
			h, saved = *learner, succeed(learner.MarshalBinary())
		}
		if h.UnmarshalBinary(snapshot.Seal(body)) != nil {
			if !bytes.Equal(succeed(h.MarshalBinary()), saved) {
				t.Fatal("a refused snapshot changed the state")
			}
			return
		}
		_, _ = h.Add(next) // an error is allowed, a panic is not
		if c, err := h.Capacity(1e6); err == nil && math.IsNaN(c.Capacity+c.CapacityStd) {
			t.Fatalf("got %+v", c)
		}
	})
}
