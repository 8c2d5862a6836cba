package operando

import (
	"math"
	"testing"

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
	return &Reader{Cell: NewCell(Table{SOC: soc, Voltage: voltage}, capacity, nil, nil), MaxGap: 1000}
}

func read(t *testing.T, r *Reader, log []battery.Sample) []*Segment {
	t.Helper()
	segments, err := r.Read(t.Context(), log)
	if err != nil {
		t.Fatal(err)
	}
	return segments
}

// The filter and smoother must equal one dense regression on all the evidence,
// with the prior written as covariance functions.
func TestSmootherEqualsDenseRegression(t *testing.T) {
	reader := newReader(lifelog.Nominal)
	segments := read(t, reader, lifelog.Usage{Cycles: 4, Top: 0.9, Bottom: 0.3, Step: 10}.Log())
	life, err := Plan{SOCPoints: 5, RatePoints: 2}.Extend(t.Context(), reader, nil, segments)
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
					c += m.scatter[k] + m.departed[k]*math.Pow(m.departure(other), 2)
				}
				if a == b && k == v*v-1 {
					c += math.Pow(other.countError(), 2)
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
			if got, std := moment.project([]term{{Index: i, Value: 1}}); !(math.Abs(got-want) < 1e-7 && math.Abs(std-wantStd) < 1e-7) {
				t.Fatalf("value %d at %g s is %.9g ± %.9g, want %.9g ± %.9g", i, age, got, std, want, wantStd)
			}
		}
	}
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
