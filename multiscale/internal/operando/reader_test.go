package operando

import (
	"math"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/lifelog"
	"github.com/battery/battery/internal/seeded"
)

func TestFindSpans(t *testing.T) {
	// A 1 Ah cell, with a row each 36 s: 1 A moves 1 % a row.
	var log []battery.Sample
	add := func(rows int, current, step float64) {
		for range rows {
			s := battery.Sample{Current: current}
			if len(log) > 0 {
				s.Time = log[len(log)-1].Time + step
			}
			log = append(log, s)
		}
	}
	add(10, -1, 36)    // 0 to 9: a charge, too shallow
	add(10, 0.005, 36) // to 19: a rest, with a sensor's offset
	add(20, 1, 36)     // to 39
	add(2, -1, 36)     // regeneration
	add(1, 0, 36)
	add(7, 0, 900) // parked
	add(20, 1, 36) // to 69
	add(10, 0, 36)
	add(5, -1, 36)
	add(5, 0, 36)
	add(5, 1, 36)   // too shallow
	add(15, -1, 36) // to 109
	add(20, 1, 36)  // to 129
	add(1, 1, 5000) // a gap under load
	add(20, 1, 36)  // to 150
	want := []span{{19, 69}, {94, 109}, {109, 129}, {130, 150}}
	if diff := cmp.Diff(want, findSpans(log, countSteps(log, 1, 1, 1000), 1), cmp.AllowUnexported(span{})); diff != "" {
		t.Error(diff)
	}
}

// steadyLog is a rest and a 1C discharge of a 1 Ah cell with 0.1 ohm, from an SOC to a voltage.
func steadyLog(time, soc, cutoff float64) []battery.Sample {
	log := []battery.Sample{{Time: time, Voltage: lifelog.OCV(soc)}}
	for log[len(log)-1].Voltage > cutoff {
		time, soc = time+3.6, soc-0.001
		log = append(log, battery.Sample{Time: time, Current: 1, Voltage: lifelog.OCV(soc) - 0.1})
	}
	return log
}

func TestEndsOfADischarge(t *testing.T) {
	bottom := lifelog.OCV(0)
	for _, c := range []struct {
		name                      string
		soc, cutoff               float64
		fullVoltage, emptyVoltage float64
		full, empty               bool
		depth                     float64
	}{
		{"to the table's end", 1, bottom, 0, 0, true, true, 0.992},
		{"far past the table", 1, bottom - 0.7, 0, 0, true, true, 1.004},
		{"short of the knee's end", 1, bottom + 0.2, 0, 0, true, false, 0.970},
		{"to a given cut-off", 1, bottom + 0.2, 0, bottom + 0.2, true, true, 0.970},
		{"with the ends disabled", 1, bottom, math.Inf(1), math.Inf(-1), false, false, 0.992},
		{"from part way", 0.95, bottom, 0, 0, false, true, 0.942},
		{"from a given full voltage", 0.95, bottom, 4.1, 0, true, true, 0.942},
	} {
		r := newReader(1)
		r.FullVoltage, r.EmptyVoltage = c.fullVoltage, c.emptyVoltage
		s := read(t, r, steadyLog(0, c.soc, c.cutoff))[0]
		if s.Full != c.full || (s.EmptyStd > 0) != c.empty || math.Abs(s.Depth-c.depth) > 0.002 || math.Abs(r.Resistance()-0.1) > 0.001 {
			t.Errorf("%s: full %v, EmptyStd %g, depth %.4f, resistance %.4f", c.name, s.Full, s.EmptyStd, s.Depth, r.Resistance())
		}
	}
}

func TestFullFollowsASinkingRestVoltage(t *testing.T) {
	r := newReader(1)
	for i, soc := range []float64{1, 0.99, 0.8, 0.98, 0.97, 0.96, 0.94} {
		if s := read(t, r, steadyLog(1e5*float64(i), soc, 3.5))[0]; s.Full != (soc > 0.95) {
			t.Errorf("from SOC %g, Full is %v", soc, s.Full)
		}
	}
}

func TestPickKeepsOrderAndLimit(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		var segments []*Segment
		now := 0.0
		for range rapid.IntRange(1, 100).Draw(t, "segments") {
			now += rapid.Float64Range(1, 1e6).Draw(t, "step")
			segments = append(segments, &Segment{Time: now, Depth: rapid.Float64Range(0.1, 1).Draw(t, "depth")})
		}
		n := rapid.IntRange(2, 40).Draw(t, "n")
		picked := Pick(segments, n)
		if len(picked) > n || 2*len(picked) < min(n, len(segments))-1 || !slices.IsSortedFunc(picked, func(a, b *Segment) int { return int(a.Time - b.Time) }) {
			t.Fatalf("picked %d of %d for %d, or out of order", len(picked), len(segments), n)
		}
	})
}

func TestStartsWithoutARest(t *testing.T) {
	loaded := steadyLog(0, 0.8, 3.4)[1:]
	charged := steadyLog(0, 0.8, 3.4)
	charged[0].Current, charged[0].Voltage = -0.5, lifelog.OCV(0.8)+0.05
	for name, log := range map[string][]battery.Sample{
		"straight from a charge":     charged,
		"under load, then from rest": slices.Concat(loaded, steadyLog(1e5, 0.7, 3.4)),
	} {
		r := newReader(1)
		s := read(t, r, log)[0]
		if soc := r.Cell.soc(s.Opening); s.Full || math.Abs(soc-0.8) > 0.005 || math.Abs(r.Resistance()-0.1) > 0.002 {
			t.Errorf("%s: full %v, SOC %.3f, resistance %.4f", name, s.Full, soc, r.Resistance())
		}
	}

	r := newReader(1)
	if !read(t, r, loaded)[0].Full {
		t.Error("a discharge that opens under load, with nothing else to go by, is not taken as full")
	}
	if read(t, r, steadyLog(1e5, 0.7, 3.4)); math.Abs(r.Resistance()-0.1) > 0.002 {
		t.Errorf("a rested start left the guessed resistance, %.4f", r.Resistance())
	}
}

func TestRegenerationDoesNotPassForFull(t *testing.T) {
	log := steadyLog(1e5, 0.97, 3.4)
	log[0].Current, log[0].Voltage = -0.09, lifelog.OCV(0.97)+0.019 // at twice the resistance of the discharge
	if read(t, newReader(1), log)[0].Full {
		t.Error("a start at SOC 0.97 counts as full")
	}
}

func TestAPlateauIsNotFull(t *testing.T) {
	r := &Reader{Cell: NewCell(Table{SOC: []float64{0, 0.1, 0.7, 0.97, 0.99, 1}, Voltage: []float64{2.5, 3.2, 3.31, 3.325, 3.37, 3.55}}, 1, nil, nil)}
	for opening := 3.5; opening > 3.3; opening -= 0.008 {
		if full := r.isFull(opening, 0); full && opening < 3.345 || !full && opening > 3.355 {
			t.Errorf("at %.3f V, full is %v", opening, full)
		}
	}
	m := &model{cell: r.Cell, Settings: Settings{Series: 1}}
	if soc, std := m.opening(&Segment{Opening: 3.34, OpeningStd: restedStd}, 0); soc-3*std > 0.8 {
		t.Errorf("20 mV of hysteresis at SOC 0.8 reads as %.3f ± %.3f", soc, std)
	}
}
