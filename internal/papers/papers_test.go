package papers

import (
	"go/parser"
	"go/token"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/gp"
	"github.com/battery/battery/kalman/kalmantest"
	"github.com/battery/battery/p2d"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestTheMethodsUseOnlyThePublicAPI(t *testing.T) {
	for _, name := range []string{"liu.go", "gao.go", "oehler.go", "zhou.go", "plain.go"} {
		for _, spec := range must(parser.ParseFile(token.NewFileSet(), name, nil, parser.ImportsOnly)).Imports {
			if strings.Contains(spec.Path.Value, "/internal/") {
				t.Errorf("%s imports %s", name, spec.Path.Value)
			}
		}
	}
}

func TestScore(t *testing.T) {
	s := Study{Relative: true, From: 2, Tolerance: 4}
	got := s.Score([]Trace{{{1, 4, 0, 2}, {2, 2.1, 0.02, 2}, {3, 1.98, 0.02, 2}}})
	if diff := cmp.Diff(Score{Error: 3, Deviation: 1, Coverage: 50, Settled: 2}, got, cmpopts.EquateApprox(0, 1e-12)); diff != "" {
		t.Error(diff)
	}
}

// Liu's recursion must give the derivative that running the micro filter at two capacities gives.
func TestLiusTotalDerivative(t *testing.T) {
	test := must(newSatelliteTest(0))
	run := func(capacity float64) *liuNested {
		config := liuConfig(0)
		config.Mean[0], config.Mean[2], config.Covariance[2] = 0.9, capacity, 0 // so that it is never corrected
		model := must(ecm.NewModel(test.Model, ecm.ModelConfig{Capacity: true}))
		f := &liuNested{liuFilter: must(newLiuFilter(plain{model}, config)), window: 100, open: make([]float64, 2)}
		for _, s := range test.log[1:251] {
			must(0, f.step([]float64{s.Voltage}, s.Input(), 1))
		}
		return f
	}
	f, above, below := run(1.6), run(1.601), run(1.599)
	got := []float64{f.ofMicro[0], f.ofOpen[0]}
	want := []float64{(above.state[0] - below.state[0]) / 0.002, (above.open[0] - below.open[0]) / 0.002}
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(0.01, 0)); diff != "" {
		t.Error(diff)
	}
}

func TestOehlersRule(t *testing.T) {
	cell := must(p2d.Builtin("mj1"))
	model := must(p2d.NewModel(cell, p2d.ModelConfig{}))
	n, _ := model.Dims()
	m, i := &oehlerModel{model, cell.Parameters(), make([]float64, n*n)}, model.Layout().Negative
	// 3/(R F) is 5.114 mol/m³ for each A s, of the anode's 35613.
	for current, want := range map[float64]float64{-3: 3 * 5.114 / 15, -0.3: 0.3 * 5.114 * 3} {
		q := make([]float64, n*n)
		m.AddProcessNoise(q, make([]float64, n), battery.Input{Current: current}, 1)
		if got := 35613 * math.Sqrt(q[i*(n+1)]); math.Abs(got/want-1) > 1e-3 || q[i*n+i+2] != 0 {
			t.Errorf("at %g A the deviation is %g mol/m³, want %g and no correlation", current, got, want)
		}
	}
}

func TestZhousModel(t *testing.T) {
	m := must(newZhouModel(must(ecm.Builtin("satellite-nca")), 0.03, []float64{0.1, 1, 0.3, 0.5, 1e-4}))
	x, random := make([]float64, zhouStates), rand.New(rand.NewPCG(1, 1))
	for i := range x {
		x[i] = 0.1 * random.NormFloat64()
	}
	x[0] = 0.43
	must(0, kalmantest.CheckModel(m, kalmantest.Config{Tolerance: 1e-3},
		kalmantest.Point[zhouInput]{State: x, Input: zhouInput{current: 2, to: 0.3}, Elapsed: 30},
		kalmantest.Point[zhouInput]{State: x, Input: zhouInput{ageing: true, from: 0.1, to: 0.3, startingSOC: 0.9}}))

	// Without data, the state has the covariance of the paper's equation 16.
	last := must(m.filter([]discharge{{age: 0}, {age: 0.7}})).states[1].Covariance
	inAge := gp.WienerVelocity{Variance: 1, Origin: -0.5}.Covariance(0.7, 0.7)
	want := []float64{0.1 * inAge, inAge * m.overSOC.Covariance(0, 0.25)}
	if diff := cmp.Diff(want, []float64{last[zhouStates+1], last[3*zhouStates+3+2*6]}, cmpopts.EquateApprox(1e-12, 0)); diff != "" {
		t.Error(diff)
	}
}
