package operando

import (
	"math"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/gp"
	"github.com/battery/battery/internal/lifelog"
	"github.com/battery/battery/internal/lookup"
	"github.com/battery/battery/internal/seeded"
)

func newReader(capacity float64) *Reader {
	soc, voltage := lifelog.Table()
	return &Reader{Cell: NewCell(soc, voltage, capacity), MaxGap: 1000}
}

func read(t *testing.T, r *Reader, log []battery.Sample) []*Segment {
	t.Helper()
	segments, err := r.Read(log)
	if err != nil {
		t.Fatal(err)
	}
	return segments
}

// The filter and smoother must equal one dense regression on all the evidence,
// with the prior written as covariance functions.
func TestSmootherEqualsDenseRegression(t *testing.T) {
	reader := newReader(2.6) // below every capacity, so that the pace stays 1
	segments := read(t, reader, lifelog.Usage{Cycles: 4, Top: 0.9, Bottom: 0.3, Step: 10}.Log())
	life, err := NewLife(t.Context(), reader.Cell, Plan{SOCPoints: 5, RatePoints: 2}.Settings(segments, reader.Resistance()), segments)
	if err != nil {
		t.Fatal(err)
	}
	for _, e := range life.history {
		e.surprise = 1
	}
	m := life.model
	if life, err = m.replay(life.history); err != nil {
		t.Fatal(err)
	}

	v, h := m.values, m.Hyper
	prior := func(i, j int, a, b float64) float64 {
		s, u := (a-life.Start())/h.AgeScale, (b-life.Start())/h.AgeScale
		k := m.initial[i*v+j] + m.trend[i*v+j]*(slopeLead*s*u+gp.WienerVelocity{Variance: 1}.Covariance(s, u)) + m.walk[i*v+j]*min(s, u)
		if i == v-1 && j == v-1 {
			k += gp.Matern12{Variance: h.RecoveryStd * h.RecoveryStd, LengthScale: h.RecoveryTime}.Covariance(a, b)
		}
		return k
	}
	n, mean := len(segments)*(v+1), m.start().Mean
	cov, factor, residual := mat.NewDense(n, n, nil), mat.NewDense(n, n, nil), mat.NewVecDense(n, nil)
	for a, e := range life.history {
		for b, other := range segments {
			for k := range v * v {
				c := prior(k/v, k%v, e.segment.Time, other.Time)
				if a == b {
					c += m.scatter[k]
				}
				cov.Set(a*(v+1)+k/v, b*(v+1)+k%v, c)
			}
		}
		soc, std := m.startPrior(e.segment)
		cov.Set(a*(v+1)+v, a*(v+1)+v, std*std)
		for r, y := range e.residual {
			for j, expected := range append(mean[:v:v], soc) {
				factor.Set(a*(v+1)+r, a*(v+1)+j, e.factor[r*(v+1)+j])
				y -= e.factor[r*(v+1)+j] * (expected - e.point[j])
			}
			residual.SetVec(a*(v+1)+r, y)
		}
	}
	var total, inverse mat.Dense
	total.Product(factor, cov, factor.T())
	for i := range n {
		total.Set(i, i, total.At(i, i)+1)
	}
	if err := inverse.Inverse(&total); err != nil {
		t.Fatal(err)
	}

	logDet, _ := mat.LogDet(&total)
	if _, got, _ := m.filter(life.history, nil); math.Abs(got+(logDet+mat.Inner(residual, &inverse, residual))/2) > 1e-6 {
		t.Errorf("log likelihood %g, want %g", got, -(logDet+mat.Inner(residual, &inverse, residual))/2)
	}
	for _, age := range []float64{life.Start(), 0.2 * lifelog.Life, segments[2].Time, 0.9 * lifelog.Life, 1.5 * lifelog.Life} {
		moment, err := life.At(age)
		if err != nil {
			t.Fatal(err)
		}
		for i := range v {
			cross := mat.NewVecDense(n, nil)
			for k := range len(segments) * v {
				cross.SetVec(k/v*(v+1)+k%v, prior(i, k%v, age, segments[k/v].Time))
			}
			var seen mat.VecDense
			seen.MulVec(factor, cross)
			want, wantStd := mean[i]+mat.Inner(&seen, &inverse, residual), math.Sqrt(prior(i, i, age, age)-mat.Inner(&seen, &inverse, &seen))
			if got, std := moment.project([]term{{i, 1}}); !(math.Abs(got-want) < 1e-7 && math.Abs(std-wantStd) < 1e-7) {
				t.Fatalf("value %d at %g s is %.9g ± %.9g, want %.9g ± %.9g", i, age, got, std, want, wantStd)
			}
		}
	}
}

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
	add(10, -1, 36)    // 0 to 9: a charge
	add(10, 0.005, 36) // to 19: a rest, with a sensor's offset
	add(20, 1, 36)     // to 39
	add(2, -1, 36)     // regeneration
	add(8, 0, 900)     // parked
	add(20, 1, 36)     // to 69
	add(10, 0, 36)
	add(10, -1, 36)
	add(5, 1, 36)   // too shallow
	add(15, -1, 36) // to 109
	add(20, 1, 36)  // to 129
	add(1, 1, 5000) // a gap under load
	add(20, 1, 36)  // to 150
	want := []span{{19, 69}, {109, 129}, {130, 150}}
	if diff := cmp.Diff(want, findSpans(log, 1, 1000), cmp.AllowUnexported(span{})); diff != "" {
		t.Error(diff)
	}
}

// discharge is a rest and a 1C discharge of a 1 Ah cell with 0.1 ohm, from an SOC to a voltage.
func discharge(time, soc, cutoff float64) []battery.Sample {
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
		s := read(t, r, discharge(0, c.soc, c.cutoff))[0]
		if s.Full != c.full || (s.EmptyStd > 0) != c.empty || math.Abs(s.Depth-c.depth) > 0.002 || math.Abs(r.Resistance()-0.1) > 0.001 {
			t.Errorf("%s: full %v, EmptyStd %g, depth %.4f, resistance %.4f", c.name, s.Full, s.EmptyStd, s.Depth, r.Resistance())
		}
	}
}

func TestFullFollowsASinkingRestVoltage(t *testing.T) {
	r := newReader(1)
	for i, soc := range []float64{1, 0.99, 0.8, 0.98, 0.97, 0.96, 0.94} {
		if s := read(t, r, discharge(1e5*float64(i), soc, 3.5))[0]; s.Full != (soc > 0.95) {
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

func TestStencilReproducesLines(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		knots := []float64{0}
		for range rapid.IntRange(1, 8).Draw(t, "intervals") {
			knots = append(knots, knots[len(knots)-1]+rapid.Float64Range(0.1, 1).Draw(t, "width"))
		}
		axis, line, x := lookup.NewAxis(knots), make([]float64, len(knots)), rapid.Float64Range(-1, 9).Draw(t, "x")
		for i, k := range knots {
			line[i] = 2 + 3*k
		}
		if got, want := newStencil(&axis, x).apply(line), 2+3*min(max(x, 0), knots[len(knots)-1]); math.Abs(got-want) > 1e-12 {
			t.Fatalf("got %g, want %g", got, want)
		}
	})
}
