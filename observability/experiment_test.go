package observability_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/seeded"
	"github.com/battery/battery/kalman"
	"github.com/battery/battery/observability"
)

type ExperimentConfig = observability.ExperimentConfig

// run measures at the start, and after each step of dt.
func run[U any](t interface{ Fatal(...any) }, model kalman.Model[U], config ExperimentConfig, inputs []U, dt float64) *observability.Experiment[U] {
	e, err := observability.NewExperiment(model, config)
	must(t, err)
	must(t, e.Measure(inputs[0]))
	for _, u := range inputs[1:] {
		must(t, e.Step(u, dt))
		must(t, e.Measure(u))
	}
	return e
}

func linearModel(f, h *mat.Dense) kalman.Funcs[int] {
	multiply := func(result []float64, m *mat.Dense, x []float64) error {
		mat.NewVecDense(len(result), result).MulVec(m, mat.NewVecDense(len(x), x))
		return nil
	}
	outputs, states := h.Dims()
	return kalman.Funcs[int]{
		States: states, Outputs: outputs,
		StepFunc:   func(next, x []float64, _ int, _ float64) error { return multiply(next, f, x) },
		OutputFunc: func(y, x []float64, _ int) error { return multiply(y, h, x) },
	}
}

// A body at constant velocity, with its position measured, is a straight-line fit.
func TestBoundOfAStraightLineFit(t *testing.T) {
	const n, sigma = 50.0, 0.3
	model := linearModel(mat.NewDense(2, 2, []float64{1, 1, 0, 1}), mat.NewDense(1, 2, []float64{1, 0}))
	e := run(t, model, ExperimentConfig{State: []float64{1, 2}, MeasurementNoise: []float64{sigma * sigma}}, make([]int, n), 1)
	gramian := []float64{n, n * (n - 1) / 2, n * (n - 1) / 2, (n - 1) * n * (2*n - 1) / 6}
	stds := []float64{sigma * math.Sqrt(2*(2*n-1)/(n*(n+1))), sigma * math.Sqrt(12/(n*(n*n-1)))}
	b := e.Bound()
	got := slices.Concat(e.Gramian(), e.Information()[3:], b.InitialStd, b.FinalStd, e.State())
	want := slices.Concat(gramian, []float64{gramian[3] / (sigma * sigma)}, stds, stds, []float64{99, 2})
	if rowError(got, want, 1) > 1e-7 || fmt.Sprint(b.States, b.Unobservable) != "[x0 x1] []" {
		t.Errorf("got %g with %+v, want %g", got, b, want)
	}
}

// On a linear model the Kalman filter attains the bound. A copy of the first
// state, carried along as a constant, makes the filter a smoother for it.
func TestBoundIsTheKalmanCovarianceOfALinearModel(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		n, m := rapid.IntRange(1, 5).Draw(t, "states"), rapid.IntRange(1, 3).Draw(t, "outputs")
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		draw := func(rows, columns int) *mat.Dense {
			d := mat.NewDense(rows, columns, nil)
			d.Apply(func(int, int, float64) float64 { return random.Float64() - 0.5 }, d)
			return d
		}
		covariance := func(size, rank int) *mat.Dense {
			var s mat.SymDense
			s.SymOuterK(1, draw(size, rank))
			return mat.DenseCopyOf(&s)
		}
		padded := func(block *mat.Dense, rows int) *mat.Dense {
			d := mat.NewDense(rows, 2*n, nil)
			d.Copy(block)
			return d
		}
		data := func(d *mat.Dense) []float64 { return d.RawMatrix().Data }
		f, h, r := draw(n, n), draw(m, n), covariance(m, m+2)
		p, q, rate := covariance(n, n+1), covariance(n, 1), covariance(n, 2)
		inputs := make([]int, rapid.IntRange(1, 12).Draw(t, "measurements"))
		b := run(t, linearModel(f, h), ExperimentConfig{
			State: make([]float64, n), Covariance: data(p), MeasurementNoise: data(r), ProcessNoise: data(q), ProcessNoiseRate: data(rate),
		}, inputs, 0.3).Bound()

		wideF, wideP := padded(f, 2*n), mat.NewDense(2*n, 2*n, nil)
		for i := range n {
			wideF.Set(n+i, n+i, 1)
		}
		wideP.Apply(func(i, j int, _ float64) float64 { return p.At(i%n, j%n) }, wideP)
		filter, err := kalman.NewEKF(linearModel(wideF, padded(h, m)), kalman.Config{
			Covariance: data(wideP), MeasurementNoise: data(r), ProcessNoise: data(padded(q, 2*n)), ProcessNoiseRate: data(padded(rate, 2*n)),
		})
		must(t, err)
		for k := range inputs {
			if k > 0 {
				must(t, filter.Predict(0, 0.3))
			}
			_, err := filter.Update(make([]float64, m), 0)
			must(t, err)
		}
		filter.State(make([]float64, 2*n), data(wideP))
		for i, got := range slices.Concat(b.FinalStd, b.InitialStd) {
			if want := math.Sqrt(wideP.At(i, i)); !(math.Abs(got/want-1) < 1e-7) {
				t.Fatalf("deviation %d is %g, want %g", i, got, want)
			}
		}
	})
}

// pulses alternate a minute at the given current with a minute's rest.
func pulses(current float64, steps int, dt float64) []battery.Input {
	inputs := make([]battery.Input, steps)
	for k := range inputs {
		if int(float64(k)*dt/60)%2 == 0 {
			inputs[k].Current = current
		}
	}
	return inputs
}

func newModel(t *testing.T, cell *ecm.Cell, config ecm.ModelConfig) *ecm.Model {
	model, err := ecm.NewModel(cell, config)
	must(t, err)
	return model
}

// bare hides every ability of a model, so that it is differenced and has no noise.
type bare struct{ kalman.Model[battery.Input] }

func TestWhatADutyCycleCannotIdentify(t *testing.T) {
	twins := curvedCircuit()
	twins.Pairs = []ecm.Pair{pair(0.015, 900), pair(0.02, 900)}
	inf := math.Inf(1)
	for name, test := range map[string]struct {
		parameters ecm.Parameters
		trailing   ecm.ModelConfig
		current    float64
		prior      []float64
		want       string // the directions, and which states have no bound
	}{
		"capacity under load": {curvedCircuit(), ecm.ModelConfig{Capacity: true}, 2.5, nil, "[] []"},
		"capacity at rest":    {curvedCircuit(), ecm.ModelConfig{Capacity: true}, 0, nil, "[capacity] [capacity]"},
		"equal pairs":         {twins, ecm.ModelConfig{Capacity: true}, 2.5, nil, "[v1 - v2] [v1 v2]"},
		"one known pair":      {twins, ecm.ModelConfig{Capacity: true}, 2.5, []float64{inf, 0, inf, inf}, "[] []"},
		"bias, curved":        {curvedCircuit(), ecm.ModelConfig{VoltageBias: true}, 2.5, nil, "[] []"},
		"bias, straight":      {referenceCircuit(), ecm.ModelConfig{VoltageBias: true}, 2.5, nil, "[soc - 0.7 voltage bias] [soc voltage bias]"},
		"bias with a prior":   {referenceCircuit(), ecm.ModelConfig{VoltageBias: true}, 2.5, []float64{inf, inf, inf, 1e6}, "[] []"},
	} {
		model := newModel(t, newCell(t, test.parameters), test.trailing)
		config := ExperimentConfig{State: []float64{0.9, 0, 0, 2.5}, Covariance: test.prior, MeasurementNoise: []float64{1e-6}, Names: model.StateNames()}
		for i, variant := range []kalman.Model[battery.Input]{model, bare{model}} {
			b := run(t, variant, config, pulses(test.current, 1800, 2), 2).Bound()
			for _, stds := range [][]float64{b.InitialStd, b.FinalStd} {
				var unbounded []string
				for j, std := range stds {
					if !(std < inf) {
						unbounded = append(unbounded, b.States[j])
					}
				}
				if got := fmt.Sprint(b.Unobservable, unbounded); got != test.want {
					t.Errorf("%s, variant %d: got %s from %+v, want %s", name, i, got, b, test.want)
				}
			}
		}
	}
}

// An unknown start is the limit of a wide prior, for the states that stay estimable.
func TestUnknownStartIsTheLimitOfAWidePrior(t *testing.T) {
	model := newModel(t, newCell(t, referenceCircuit()), ecm.ModelConfig{Capacity: true, VoltageBias: true})
	config := ExperimentConfig{State: []float64{0.9, 0, 0, 2.5, 0}}
	unknown := run(t, model, config, pulses(2.5, 600, 5), 5).Bound()
	config.Covariance = slices.Repeat([]float64{1e8}, 5)
	wide := run(t, model, config, pulses(2.5, 600, 5), 5).Bound()
	if rowError(unknown.InitialStd[1:4], wide.InitialStd[1:4], 1) > 1e-6 || rowError(unknown.FinalStd[1:4], wide.FinalStd[1:4], 1) > 1e-6 ||
		!math.IsInf(unknown.FinalStd[0], 1) || wide.FinalStd[0] < 1e3 {
		t.Errorf("got %+v, and with a wide prior %+v", unknown, wide)
	}
}

func TestModelNoiseCountsUnlessIgnored(t *testing.T) {
	model, inputs := newModel(t, aircraft(t), ecm.ModelConfig{Capacity: true}), pulses(2.5, 600, 5)
	config := ExperimentConfig{State: []float64{0.95, 0, 0, 2.5}, MeasurementNoise: []float64{1e-6}}
	noisy := run(t, model, config, inputs, 5)
	config.IgnoreModelNoise = true
	ideal := run(t, model, config, inputs, 5)
	if a, b := noisy.Bound().FinalStd[3], ideal.Bound().FinalStd[3]; !(a > 10*b) || !slices.Equal(noisy.Gramian(), ideal.Gramian()) {
		t.Errorf("capacity to %g Ah with the model's noise and %g without, from Gramians %g and %g", a, b, noisy.Gramian(), ideal.Gramian())
	}
	if miss := rowError(ideal.Information()[:1], []float64{ideal.Gramian()[0] / 1e-6}, 1); miss > 1e-10 {
		t.Errorf("the information is off the weighted Gramian by %g", miss)
	}
}

func TestFailedCallsChangeNothing(t *testing.T) {
	broken := errors.New("broken")
	spoil := func(result, x []float64, u float64) error {
		if u < 0 {
			return broken
		}
		result[0] = u * x[0]
		return nil
	}
	model := kalman.Funcs[float64]{
		States: 1, Outputs: 1, OutputFunc: spoil,
		StepFunc: func(next, x []float64, u, _ float64) error { return spoil(next, x, u) },
	}
	config := ExperimentConfig{State: []float64{1}, MeasurementNoise: []float64{1}, ProcessNoise: []float64{0.1}}
	e, clean := run(t, model, config, []float64{1, 2}, 1), run(t, model, config, []float64{1, 2, 3}, 1)
	wantError(t, e.Step(-1, 1), broken, "after 1 steps")
	wantError(t, e.Measure(-1), broken, "after 1 steps")
	wantError(t, e.Step(math.NaN(), 1), battery.ErrNumerics, "the step")
	wantError(t, e.Measure(math.Inf(1)), battery.ErrNumerics, "the output")
	wantError(t, e.Step(1, -1), battery.ErrTimeOrder, "dt is -1")
	wantError(t, e.Step(1, math.NaN()), battery.ErrData, "dt is NaN")
	must(t, e.Step(3, 1))
	must(t, e.Measure(3))
	if diff := cmp.Diff(clean.Bound(), e.Bound()) + cmp.Diff(clean.Gramian(), e.Gramian()); diff != "" {
		t.Error(diff)
	}
}

func TestInvalidExperiments(t *testing.T) {
	model, inf := linearModel(mat.NewDense(2, 2, nil), mat.NewDense(1, 2, nil)), math.Inf(1)
	for text, spoil := range map[string]func(*ExperimentConfig){
		"State has 0":                  func(c *ExperimentConfig) { c.State = nil },
		"finite ones":                  func(c *ExperimentConfig) { c.State[1] = inf },
		"MeasurementNoise is empty":    func(c *ExperimentConfig) { c.MeasurementNoise = nil },
		"MeasurementNoise is not":      func(c *ExperimentConfig) { c.MeasurementNoise[0] = math.NaN() },
		"output 0 with no noise":       func(c *ExperimentConfig) { c.MeasurementNoise[0] = 0 },
		"ProcessNoise has 3":           func(c *ExperimentConfig) { c.ProcessNoise = make([]float64, 3) },
		"ProcessNoiseRate is not":      func(c *ExperimentConfig) { c.ProcessNoiseRate = []float64{1, -1} },
		"symmetric at row 1, column 0": func(c *ExperimentConfig) { c.Covariance = []float64{1, 0.5, 0, 1} },
		"semi-definite":                func(c *ExperimentConfig) { c.Covariance = []float64{1, 2, 2, 1} },
		"correlates state 0":           func(c *ExperimentConfig) { c.Covariance = []float64{inf, 1, 1, 1} },
		"Names has 1":                  func(c *ExperimentConfig) { c.Names = []string{"a"} },
	} {
		config := ExperimentConfig{State: []float64{0, 0}, MeasurementNoise: []float64{1}}
		spoil(&config)
		e, err := observability.NewExperiment(model, config)
		if err == nil {
			err = e.Measure(0)
		}
		wantError(t, err, battery.ErrConfig, text)
	}
	_, err := observability.NewExperiment[int](nil, ExperimentConfig{})
	wantError(t, err, battery.ErrConfig, "nil")
	_, err = observability.NewExperiment(kalman.Funcs[int]{States: 1, Outputs: 1}, ExperimentConfig{})
	wantError(t, err, battery.ErrConfig, "nil")
}

func TestExperimentStepsWithoutAllocating(t *testing.T) {
	model, in := newModel(t, aircraft(t), ecm.ModelConfig{Capacity: true}), battery.Input{Current: 1}
	e := run(t, model, ExperimentConfig{State: []float64{0.9, 0, 0, 2.5}}, []battery.Input{in}, 1)
	var err error
	if count := testing.AllocsPerRun(20, func() { err = errors.Join(e.Step(in, 1), e.Measure(in)) }); count > 0 || err != nil {
		t.Errorf("%v allocations, error %v", count, err)
	}
}
