package life

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/battery/battery/electrode"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/lookup"
	"github.com/battery/battery/internal/seeded"
)

func near(tb testing.TB, what string, got, want, tolerance float64) {
	tb.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		tb.Errorf("%s is %.6g, want %.6g within %.3g", what, got, want, tolerance)
	}
}

// physical is a cell made of two half-cell curves, with its OCV at SOC 0 and 1.
type physical struct {
	electrode.Balance
	empty, full float64
	plateau     bool
}

func curve(among []*electrode.Curve, name string) *electrode.Curve {
	for _, c := range among {
		if c.String() == name {
			return c
		}
	}
	panic(name)
}

func nmc() physical {
	return physical{electrode.Balance{
		Negative: curve(electrode.Negatives(), "graphite-enertech"), Positive: curve(electrode.Positives(), "nmc811-m50"),
		NegativeCapacity: 5.8, PositiveCapacity: 6.2, Lithium: 5.4,
	}, 3, 4.15, false}
}

func lfp() physical {
	return physical{electrode.Balance{
		Negative: curve(electrode.Negatives(), "graphite-haidi"), Positive: curve(electrode.Positives(), "lfp-haidi"),
		NegativeCapacity: 3, PositiveCapacity: 2.9, Lithium: 2.5,
	}, 2.7, 3.55, true}
}

func (p physical) capacity() float64 { return p.Capacity(p.empty, p.full) }

func (p physical) charge(soc float64) float64 { return p.Charge(p.empty) + soc*p.capacity() }

func (p physical) ocv(soc float64) float64 {
	voltage, _ := p.OCV(p.charge(soc))
	return voltage
}

// split divides its OCV by the true negative, or on a plateau by the usual rule.
func (p physical) split() *Electrodes {
	socs, voltages := floats.Span(make([]float64, 521), -0.02, 1.02), make([]float64, 521)
	for i, soc := range socs {
		voltages[i] = p.ocv(soc)
	}
	ocv := lookup.NewCurves(socs, nil, voltages, true)
	if p.plateau {
		return Split(&ocv, true, nil, 0.02)
	}
	return Split(&ocv, false, func(soc float64) float64 {
		negative, _ := p.Potentials(p.charge(soc))
		return negative
	}, 0.02)
}

func rested(emf float64) *Reading {
	return &Reading{EMF: emf, Temperature: intake.DefaultTemperature, Noise: 0.001, Rest: 0.002, Plain: Plain{EMF: emf}}
}

// placed returns the gauge of a cell of unknown age at a known SOC.
func placed(e *Electrodes, capacity, soc float64) Gauge {
	g := NewGauge(e, capacity, 0)
	g.Place(e, &Age{Capacity: capacity}, soc, 1e-4, true)
	g.Lost = false
	return g
}

func TestANewCellKeepsItsOCV(t *testing.T) {
	for _, cell := range []physical{nmc(), lfp()} {
		e := cell.split()
		g := NewGauge(e, cell.capacity(), 0)
		view := g.View(e, &Age{Capacity: cell.capacity()})
		near(t, "the capacity", view.Capacity, cell.capacity(), 1e-12)
		for soc := 0.0; soc <= 1; soc += 0.02 {
			voltage, _ := e.OCV(&view.Shape, soc, &e.room)
			near(t, "the OCV", voltage, cell.ocv(soc), 1e-9)
		}
	}
}

// Package electrode finds the aged cell from the half-cell curves themselves.
func TestLostLithiumGivesTheOCVOfTheElectrodes(t *testing.T) {
	for _, fresh := range []physical{nmc(), lfp()} {
		e, aged := fresh.split(), fresh
		aged.Lithium -= 0.15 * fresh.capacity()
		g := NewGauge(e, fresh.capacity(), 0)
		g.mean[lithium], g.newOdds = 0.85, 0
		view := g.View(e, &Age{Capacity: fresh.capacity()})
		near(t, "the capacity", view.Capacity/aged.capacity(), 1, 0.002)
		var merelyScaled float64
		for soc := 0.1; soc < 0.95; soc += 0.02 {
			voltage, _ := e.OCV(&view.Shape, soc, &e.room)
			near(t, "the OCV", voltage, aged.ocv(soc), 0.003)
			merelyScaled = max(merelyScaled, math.Abs(fresh.ocv(soc)-aged.ocv(soc)))
		}
		if merelyScaled < 0.02 {
			t.Errorf("the new cell's OCV errs by only %.3f V", merelyScaled)
		}
	}
}

// The reference weighs random draws from the prior by the likelihood of the reading. As in
// the gauge, the places on the electrodes are linear in the states.
func TestCorrectAgreesWithImportanceSampling(t *testing.T) {
	for _, cell := range []physical{nmc(), lfp()} {
		e := cell.split()
		e.Doubt = 0
		g := placed(e, cell.capacity(), 0.9)
		g.Advance(Stretch{Drawn: 0.55 * cell.capacity()})
		r := rested(cell.ocv(0.28))

		var root mat.Cholesky
		var lower mat.TriDense
		if !root.Factorize(covarianceOf(&g, 0)) {
			t.Fatal("the prior is singular")
		}
		root.LTo(&lower)
		random, normal, x := rand.New(rand.NewPCG(1, 2)), mat.NewVecDense(states, nil), mat.NewVecDense(states, nil)
		var weight float64
		var first, second vector
		for range 100_000 {
			for i := range states {
				normal.SetVec(i, random.NormFloat64())
			}
			x.MulVec(&lower, normal)
			s := floats.AddTo(x.RawVector().Data, x.RawVector().Data, g.mean[:])
			n, dn := e.Negative.At(s[charge]-g.mean[charge]*(s[negative]-1), &e.room)
			p, dp := e.Positive.At(1-(s[lithium]-s[charge])+(1-g.mean[charge])*(s[positive]-1), &e.room)
			noise := square(r.Noise) + square(kneeNoise*(dp-dn))
			w := math.Exp(-square(r.EMF-p+n-r.Rest*s[rest])/noise/2) / math.Sqrt(noise)
			weight += w
			for i, v := range s {
				first[i], second[i] = first[i]+w*v, second[i]+w*v*v
			}
		}

		before := g.covariance[lithium][lithium]
		g.Correct(e, r)
		for _, i := range []int{charge, lithium, positive, negative} {
			mean := first[i] / weight
			std := math.Sqrt(second[i]/weight - mean*mean)
			near(t, "a mean", g.mean[i], mean, 0.15*std)
			near(t, "a deviation", math.Sqrt(g.covariance[i][i]), std, 0.15*std)
		}
		if g.covariance[lithium][lithium] > before/2 {
			t.Error("the reading tells little")
		}
	}
}

func covarianceOf(g *Gauge, added float64) *mat.SymDense {
	p := mat.NewSymDense(states, nil)
	for i := range states {
		for j := range states {
			p.SetSym(i, j, g.covariance[i][j])
		}
		p.SetSym(i, i, g.covariance[i][i]+added)
	}
	return p
}

func TestTheCountBetweenTwoEndsPrevails(t *testing.T) {
	cell := lfp()
	e := cell.split()
	for _, share := range []float64{0.55, 0.8, 1} {
		g, age := NewGauge(e, cell.capacity(), 0), &Age{Capacity: cell.capacity()}
		g.Place(e, age, 0.5, 0.1, true)
		g.Reach(e, Full, rested(cell.full))
		g.Advance(Stretch{Drawn: share * cell.capacity()})
		g.Reach(e, Empty, rested(cell.empty))
		near(t, "the capacity", g.View(e, age).Capacity/cell.capacity(), share, 0.015)
	}
}

func TestOnlyAVoltageThatNoDropExplainsIsAnEnd(t *testing.T) {
	cell := lfp()
	for name, c := range map[string]struct {
		plain    Plain
		charging bool
		want     End
	}{
		"rested and empty":      {Plain{EMF: 2.8}, false, Empty},
		"a peak at the cut-off": {Plain{EMF: 2.9, Drop: 0.4}, false, Neither},
		"on the plateau":        {Plain{EMF: 3.29}, false, Neither},
		"held at full":          {Plain{EMF: 3.58, Drop: 0.01}, true, Full},
		"a charge in the cold":  {Plain{EMF: 3.45, Drop: 0.15}, true, Neither},
		"a charge from empty":   {Plain{EMF: 2.9, Drop: 0.02}, true, Leaving},
	} {
		r := rested(c.plain.EMF)
		if r.Plain, r.Charging = c.plain, c.charging; cell.split().Recognise(r) != c.want {
			t.Errorf("%s: got %d, want %d", name, cell.split().Recognise(r), c.want)
		}
	}
}

func TestNoReadingsLeaveTheGaugeUnsound(t *testing.T) {
	cells := []*Electrodes{nmc().split(), lfp().split()}
	seeded.Check(t, func(t *rapid.T) {
		e := cells[rapid.IntRange(0, 1).Draw(t, "cell")]
		g := placed(e, 1, rapid.Float64Range(0, 1).Draw(t, "soc"))
		for range 20 {
			g.Advance(Stretch{Drawn: rapid.Float64Range(-0.3, 0.3).Draw(t, "drawn"), Elapsed: rapid.Float64Range(0, 1e6).Draw(t, "elapsed")})
			r := rested(rapid.Float64Range(e.empty, e.full).Draw(t, "emf"))
			if end := e.Recognise(r); end == Empty || end == Full {
				g.Reach(e, end, r)
			} else {
				g.Correct(e, r)
			}
			var stored Stored
			g.Store(&stored)
			g.Open(&stored)
			view := g.View(e, &Age{Capacity: 1})
			if !g.Sound() || !view.Sound() || view.Capacity < leastAmount/2 || view.Capacity > 1.5*mostAmount {
				t.Fatalf("the gauge is %+v, and its view %+v", g, view)
			}
			if !new(mat.Cholesky).Factorize(covarianceOf(&g, 1e-6)) {
				t.Fatalf("the covariance is indefinite: %v", g.covariance)
			}
		}
	})
}
