// Package conformance holds every estimator to the contract of [battery.Estimator].
package conformance

import (
	"bytes"
	"encoding"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/snapshot"
)

// Estimator is what every estimator of the library implements.
type Estimator interface {
	battery.Estimator
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

// Subject is an estimator under test.
type Subject struct {
	// New makes a fresh estimator, the same each time, with the default MaxGap.
	New func() (Estimator, error)
	// Other makes one of another shape or type, whose snapshots must be refused.
	Other func() (Estimator, error)
	// Log is at least 200 good samples of a cell under load, seconds apart.
	Log []battery.Sample
}

// Run checks bad samples, gaps, missing voltages, snapshots and allocation.
func Run(t *testing.T, s Subject) {
	t.Helper()
	if len(s.Log) < 200 {
		t.Fatalf("the log has %d samples, want 200 or more", len(s.Log))
	}
	t.Run("bad samples", s.badSamples)
	t.Run("gap", s.gap)
	t.Run("missing voltages", s.missingVoltages)
	t.Run("repeated time", s.repeatedTime)
	t.Run("resume", s.resume)
	t.Run("bad snapshots", s.badSnapshots)
	t.Run("allocation", s.allocation)
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(tb testing.TB) T {
		tb.Helper()
		if err != nil {
			tb.Fatal(err)
		}
		return value
	}
}

// feed updates e with every sample and checks that each estimate is well formed.
func feed(tb testing.TB, e Estimator, samples ...battery.Sample) []battery.Estimate {
	tb.Helper()
	estimates := make([]battery.Estimate, len(samples))
	for i, sample := range samples {
		got := must(e.Update(sample))(tb)
		sum := got.SOCStd + got.Voltage + got.Residual
		if got.Time != sample.Time || !(got.SOC >= 0 && got.SOC <= 1 && got.SOCStd > 0) || sum-sum != 0 {
			tb.Fatalf("Update(%+v) = %+v", sample, got)
		}
		estimates[i] = got
	}
	return estimates
}

// halfway returns an estimator that has seen half the log, its last estimate, and the rest.
func (s Subject) halfway(tb testing.TB) (Estimator, battery.Estimate, []battery.Sample) {
	tb.Helper()
	e, half := must(s.New())(tb), len(s.Log)/2
	return e, feed(tb, e, s.Log[:half]...)[half-1], slices.Clone(s.Log[half:])
}

func (s Subject) badSamples(t *testing.T) {
	want := feed(t, must(s.New())(t), s.Log...)
	e := must(s.New())(t)
	for i, good := range s.Log {
		if i%50 == 0 {
			refuseBadSamples(t, e, good, i > 0)
		}
		if diff := cmp.Diff(want[i], feed(t, e, good)[0]); diff != "" {
			t.Fatalf("sample %d: refused samples left a trace:\n%s", i, diff)
		}
	}
}

func refuseBadSamples(t *testing.T, e Estimator, good battery.Sample, started bool) {
	t.Helper()
	for _, c := range []struct {
		spoil func(*battery.Sample)
		kind  error
		cause string
	}{
		{func(s *battery.Sample) { s.Current = math.NaN() }, battery.ErrData, "current"},
		{func(s *battery.Sample) { s.Current = math.Inf(-1) }, battery.ErrData, "current"},
		{func(s *battery.Sample) { s.Current = 1e300 }, battery.ErrData, "current"},
		{func(s *battery.Sample) { s.Time = math.NaN() }, battery.ErrData, "time"},
		{func(s *battery.Sample) { s.Time -= 1e6 }, battery.ErrTimeOrder, "backwards"},
		{func(s *battery.Sample) { s.Time += 1.7e12 }, battery.ErrUnit, "milliseconds"},
		{func(s *battery.Sample) { s.Temperature = 25 }, battery.ErrUnit, "Celsius"},
		{func(s *battery.Sample) { s.Temperature = math.NaN() }, battery.ErrData, "temperature"},
		{func(s *battery.Sample) { s.Voltage *= 1000 }, battery.ErrUnit, "millivolts"},
		{func(s *battery.Sample) { s.Voltage = math.Inf(1) }, battery.ErrData, "voltage"},
	} {
		if !started && (c.cause == "backwards" || c.cause == "milliseconds") {
			continue
		}
		bad := good
		c.spoil(&bad)
		if _, err := e.Update(bad); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.cause) {
			t.Fatalf("Update(%+v): error %v, want %q that names %q", bad, err, c.kind, c.cause)
		}
	}
}

func (s Subject) gap(t *testing.T) {
	e, before, rest := s.halfway(t)
	for i := range rest {
		rest[i].Time += 86400
	}
	loaded := slices.MaxFunc(s.Log, func(a, b battery.Sample) int {
		return int(math.Copysign(1, math.Abs(a.Current)-math.Abs(b.Current)))
	})
	rest[0].Current, rest[0].Voltage = loaded.Current, math.NaN()
	after := feed(t, e, rest...)
	if !after[0].Flags.Has(battery.Gap) || after[1].Flags.Has(battery.Gap) {
		t.Errorf("flags over and after a gap are %q and %q", after[0].Flags, after[1].Flags)
	}
	if math.Abs(after[0].SOC-before.SOC) > 0.005 || after[0].SOCStd <= before.SOCStd {
		t.Errorf("over a gap %+v became %+v, want the same SOC and a wider deviation", before, after[0])
	}
}

func (s Subject) missingVoltages(t *testing.T) {
	log := slices.Clone(s.Log)
	for i := range log {
		if i%10 < 3 {
			log[i].Voltage = math.NaN()
		}
	}
	for i, got := range feed(t, must(s.New())(t), log...) {
		if missing := i%10 < 3; got.Flags.Has(battery.NoVoltage) != missing || missing && got.Residual != 0 {
			t.Fatalf("Update(%+v) = %+v", log[i], got)
		}
	}
}

func (s Subject) repeatedTime(t *testing.T) {
	e, before, _ := s.halfway(t)
	again := s.Log[len(s.Log)/2-1]
	again.Voltage = math.NaN()
	if after := feed(t, e, again)[0]; math.Abs(after.SOC-before.SOC) > before.SOCStd/10 {
		t.Errorf("with no time passing the SOC went from %g to %g", before.SOC, after.SOC)
	}
}

func (s Subject) resume(t *testing.T) {
	want := feed(t, must(s.New())(t), s.Log...)
	for _, cut := range []int{0, 1, 7, len(s.Log) / 2} {
		first := must(s.New())(t)
		feed(t, first, s.Log[:cut]...)
		saved := must(first.MarshalBinary())(t)
		used, _, _ := s.halfway(t)
		for _, second := range []Estimator{must(s.New())(t), used} {
			if err := second.UnmarshalBinary(saved); err != nil {
				t.Fatal(err)
			}
			if !bytes.Equal(must(second.MarshalBinary())(t), saved) {
				t.Errorf("restored after %d samples, it saves other bytes", cut)
			}
			if got := feed(t, second, s.Log[cut:]...); !slices.Equal(want[cut:], got) {
				t.Errorf("restored after %d samples:\n%s", cut, cmp.Diff(want[cut:], got))
			}
		}
	}
}

func (s Subject) badSnapshots(t *testing.T) {
	e, _, rest := s.halfway(t)
	twin, _, _ := s.halfway(t)
	early := must(s.New())(t)
	feed(t, early, s.Log[:3]...)
	good := must(early.MarshalBinary())(t)
	flipped := slices.Clone(good)
	flipped[len(flipped)/2] ^= 4
	body := snapshot.Body(good)
	for name, data := range map[string][]byte{
		"empty":         nil,
		"cut short":     good[:len(good)-1],
		"flipped bit":   flipped,
		"field missing": snapshot.Seal(slices.Clone(body[:len(body)-1])),
		"field added":   snapshot.Seal(append(slices.Clone(body), 0)),
		"another shape": must(must(s.Other())(t).MarshalBinary())(t),
	} {
		if err := e.UnmarshalBinary(data); !errors.Is(err, battery.ErrSnapshot) {
			t.Errorf("%s: error %v, want ErrSnapshot", name, err)
		}
	}
	if !slices.Equal(feed(t, twin, rest...), feed(t, e, rest...)) {
		t.Error("refused snapshots changed the estimator")
	}
}

func (s Subject) allocation(t *testing.T) {
	// AllocsPerRun warms up on the first and counts the whole life of the second.
	fresh := []Estimator{must(s.New())(t), must(s.New())(t)}
	allocations := testing.AllocsPerRun(1, func() {
		for _, sample := range s.Log {
			if _, err := fresh[0].Update(sample); err != nil {
				t.Fatal(err)
			}
		}
		fresh = fresh[1:]
	})
	if allocations != 0 {
		t.Errorf("%d updates allocate %g times", len(s.Log), allocations)
	}
}

// Fuzz feeds the estimator snapshots with valid checksums and arbitrary
// fields. It may refuse them or fail to update, but must not panic or give NaN.
func Fuzz(f *testing.F, s Subject) {
	e := must(s.New())(f)
	for _, part := range [][]battery.Sample{nil, s.Log[:1], s.Log[1:100]} {
		feed(f, e, part...)
		f.Add(snapshot.Body(must(e.MarshalBinary())(f)))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		if err := e.UnmarshalBinary(snapshot.Seal(slices.Clip(body))); err != nil {
			if !errors.Is(err, battery.ErrSnapshot) {
				t.Fatalf("error %v, want ErrSnapshot", err)
			}
			return
		}
		for _, sample := range s.Log[100:103] {
			if got, err := e.Update(sample); err == nil && math.IsNaN(got.SOC+got.SOCStd+got.Voltage) {
				t.Fatalf("Update(%+v) = %+v", sample, got)
			}
		}
	})
}
