package multiscale_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/seeded"
	"github.com/battery/battery/kalman"
	"github.com/battery/battery/multiscale"
)

// succeed returns value, and panics on an error that the test does not expect.
func succeed[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var errBroken = errors.New("the model is broken")

// linearSystem has parameters that drift by each other, and that act on the
// states and outputs in proportion to the input. An input over 100 breaks its output.
type linearSystem struct {
	nx, n, m int
	f, h     []float64
}

func newLinearSystem(random *rand.Rand, nx, np, m int) linearSystem {
	n := nx + np
	s := linearSystem{nx: nx, n: n, m: m, f: make([]float64, n*n), h: normals(random, m*n)}
	for i := range n {
		for j := range n {
			if i < nx {
				s.f[i*n+j] = 0.4 * random.NormFloat64() / float64(nx)
			} else if j > i {
				s.f[i*n+j] = 0.02 * random.NormFloat64()
			}
		}
		if i >= nx {
			s.f[i*n+i] = 1
		}
	}
	return s
}

func normals(random *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = random.NormFloat64()
	}
	return v
}

func (s linearSystem) Dims() (states, outputs int) { return s.n, s.m }

func (s linearSystem) apply(row, x []float64, u float64) float64 {
	return kernel.Dot(x[:s.nx], row) + u*kernel.Dot(x[s.nx:], row[s.nx:])
}

func (s linearSystem) Step(next, x []float64, u, _ float64) error {
	for i := range next {
		if i == s.nx {
			u = 1
		}
		next[i] = s.apply(s.f[i*s.n:], x, u)
	}
	return nil
}

func (s linearSystem) Output(y, x []float64, u float64) error {
	if u > 100 {
		return errBroken
	}
	for i := range y {
		y[i] = s.apply(s.h[i*s.n:], x, u)
	}
	return nil
}

// config has a correlated start, correlated sensors, and noise on the states alone.
func (s linearSystem) config(random *rand.Rand) kalman.Config {
	covariance := func(n int) []float64 {
		p, root := make([]float64, n*n), normals(random, 2*n*n)
		kernel.SymmetricMul(p, root, root, n, 2*n)
		return p
	}
	noise := slices.Concat(slices.Repeat([]float64{0.1}, s.nx), make([]float64, s.n-s.nx))
	return kalman.Config{
		Mean: normals(random, s.n), Covariance: covariance(s.n),
		ProcessNoise: noise, ProcessNoiseRate: noise, MeasurementNoise: covariance(s.m),
	}
}

// wholeState returns a filter's mean followed by its covariance.
func wholeState[U any](f kalman.Filter[U], n int) []float64 {
	all := make([]float64, n+n*n)
	f.State(all[:n], all[n:])
	return all
}

// On a linear model nothing is lost by waiting: at the end of each window the
// nested filter is the Kalman filter of the whole state.
func TestNestedEqualsJointFilterAtWindowEnds(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		s := newLinearSystem(random, rapid.IntRange(1, 10).Draw(t, "states"), rapid.IntRange(1, 3).Draw(t, "parameters"), rapid.IntRange(1, 3).Draw(t, "outputs"))
		config := multiscale.NestedConfig{
			Config: s.config(random), Split: s.nx, Window: rapid.IntRange(1, 9).Draw(t, "window"),
			Method: rapid.SampledFrom([]kalman.Method{kalman.Extended, kalman.Unscented}).Draw(t, "method"),
		}
		if config.Method == kalman.Extended {
			config.Iterations = rapid.IntRange(0, 3).Draw(t, "iterations")
		}
		nested, joint := succeed(multiscale.NewNested(s, config)), succeed(kalman.NewEKF(s, config.Config))
		for k := 1; k <= 3*config.Window; k++ {
			u, dt, y := 1+random.Float64(), random.Float64(), normals(random, s.m)
			if random.IntN(4) == 0 {
				y[random.IntN(s.m)] = math.NaN()
			}
			succeed(joint.Step(y, u, dt))
			if k%2 == 0 {
				succeed(nested.Step(y, u, dt))
			} else {
				succeed(0, nested.Predict(u, dt))
				succeed(nested.Update(y, u))
			}
			if k%config.Window != 0 {
				continue
			}
			if diff := cmp.Diff(wholeState(joint, s.n), wholeState(nested, s.n), cmpopts.EquateApprox(1e-6, 1e-6)); diff != "" {
				t.Fatalf("after %d steps (-joint +nested):\n%s", k, diff)
			}
		}
	})
}

// The slow filter of the paper, written out for one window of a scalar linear
// model: x' = a x + u θ, y = x. The fast estimate is linear in the measurements
// and so is its departure from the open-loop prediction, whose variance and
// total derivative are found here by running the fast filter on unit impulses.
func TestNestedEndPointFollowsThePaper(t *testing.T) {
	const a, r, q, x0, p0, theta, variance, window = 0.9, 0.3, 0.05, 0.4, 0.2, 1.5, 0.7, 8
	random := rand.New(rand.NewPCG(3, 0))
	inputs, outputs := normals(random, window), normals(random, window)
	departure := func(y []float64) float64 {
		fast, open, p := x0, x0, p0
		for k, u := range inputs {
			fast, open, p = a*fast+u*theta, a*open+u*theta, a*a*p+q
			fast, p = fast+p/(p+r)*(y[k]-fast), p*r/(p+r)
		}
		return fast - open
	}
	// truth gives the measurements for the errors of θ and x0, then of each step and each reading.
	truth := func(errors []float64) []float64 {
		x, y := x0+errors[1]*math.Sqrt(p0), make([]float64, window)
		for k, u := range inputs {
			x = a*x + u*(theta+errors[0]) + errors[2+k]*math.Sqrt(q)
			y[k] = x + errors[2+window+k]*math.Sqrt(r)
		}
		return y
	}
	slopes := make([]float64, 2+2*window)
	for i := range slopes {
		impulse := make([]float64, len(slopes))
		impulse[i] = 1
		slopes[i] = departure(truth(impulse))
	}
	gain := variance * slopes[0] / (variance*slopes[0]*slopes[0] + kernel.Dot(slopes[1:], slopes[1:]))
	want := []float64{theta + gain*departure(outputs), (1 - gain*slopes[0]) * variance}

	s := linearSystem{nx: 1, n: 2, m: 1, f: []float64{a, 1, 0, 1}, h: []float64{1, 0}}
	f := succeed(multiscale.NewNested(s, multiscale.NestedConfig{Split: 1, Window: window, EndPoint: true, Config: kalman.Config{
		Mean: []float64{x0, theta}, Covariance: []float64{p0, variance}, ProcessNoise: []float64{q, 0}, MeasurementNoise: []float64{r},
	}}))
	for k, u := range inputs {
		succeed(f.Step(outputs[k:k+1], u, 1))
	}
	state := wholeState(f, 2)
	if diff := cmp.Diff(want, []float64{state[1], state[5]}, cmpopts.EquateApprox(1e-7, 0)); diff != "" {
		t.Errorf("the parameter and its variance (-want +got):\n%s", diff)
	}
}

// Over many true systems drawn from the filter's own prior, the squared errors
// must average the variances that it reports, within a window too.
func TestNestedDeviationsMatchErrors(t *testing.T) {
	const runs, steps = 600, 27
	random := rand.New(rand.NewPCG(5, 0))
	s := newLinearSystem(random, 2, 2, 1)
	noise := []float64{0.1, 0.1, 1e-4, 1e-4}
	for _, endPoint := range []bool{false, true} {
		ratios := make([]float64, s.n)
		for range runs {
			f := succeed(multiscale.NewNested(s, multiscale.NestedConfig{
				Split: s.nx, Window: 5, EndPoint: endPoint, Config: kalman.Config{ProcessNoise: noise, MeasurementNoise: []float64{0.25}},
			}))
			x, next, y := normals(random, s.n), make([]float64, s.n), make([]float64, 1)
			for range steps {
				u := random.NormFloat64()
				succeed(0, s.Step(next, x, u, 1))
				for i := range x {
					x[i] = next[i] + math.Sqrt(noise[i])*random.NormFloat64()
				}
				succeed(0, s.Output(y, x, u))
				y[0] += 0.5 * random.NormFloat64()
				succeed(f.Step(y, u, 1))
			}
			mean, variance := make([]float64, s.n), make([]float64, s.n)
			f.State(mean, variance)
			for i := range ratios {
				ratios[i] += (mean[i] - x[i]) * (mean[i] - x[i]) / variance[i] / runs
			}
		}
		if slices.Min(ratios) < 0.8 || slices.Max(ratios) > 1.2 { // 3.5 deviations of such a mean
			t.Errorf("EndPoint %t: squared errors over variances are %.2f, want 1", endPoint, ratios)
		}
	}
}

// exercised returns a nested filter partway through its second window, its system, and a source of further data.
func exercised(edit func(*multiscale.NestedConfig)) (*multiscale.Nested[float64], linearSystem, *rand.Rand) {
	random := rand.New(rand.NewPCG(7, 0))
	s := newLinearSystem(random, 3, 2, 2)
	config := multiscale.NestedConfig{Config: s.config(random), Split: s.nx, Window: 10}
	if edit != nil {
		edit(&config)
	}
	f := succeed(multiscale.NewNested(s, config))
	exercise(f, random, 13)
	return f, s, random
}

func exercise(f *multiscale.Nested[float64], random *rand.Rand, steps int) {
	for range steps {
		succeed(f.Step(normals(random, 2), random.NormFloat64(), 1))
	}
}

// A rest leaves the parameters alone, and its evidence is used afterwards.
func TestNestedWaitsOutARest(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 0))
	s := linearSystem{nx: 1, n: 2, m: 1, f: []float64{1, 0.01, 0, 1}, h: []float64{1, 0}}
	config := kalman.Config{MeasurementNoise: []float64{0.01}}
	nested, joint := succeed(multiscale.NewNested(s, multiscale.NestedConfig{Config: config, Split: 1, Window: 10})), succeed(kalman.NewEKF(s, config))
	run := func(u float64, steps int) (state []float64) {
		for range steps {
			y := normals(random, 1)
			succeed(joint.Step(y, u, 1))
			succeed(nested.Step(y, u, 1))
		}
		return wholeState(nested, 2)
	}
	loaded, rested := run(1, 20), run(0, 200)
	if loaded[1] != rested[1] || loaded[5] != rested[5] {
		t.Errorf("over a rest the parameter went from %g (variance %g) to %g (%g)", loaded[1], loaded[5], rested[1], rested[5])
	}
	if got := run(1, 10); !cmp.Equal(wholeState(joint, 2), got, cmpopts.EquateApprox(1e-9, 0)) {
		t.Errorf("after the rest it is %g, and the joint filter %g", got, wholeState(joint, 2))
	}
}

func TestNestedEndWindow(t *testing.T) {
	early, s, _ := exercised(nil)
	succeed(0, early.EndWindow())
	onTime, _, _ := exercised(func(c *multiscale.NestedConfig) { c.Window = 13 })
	if diff := cmp.Diff(wholeState(onTime, s.n), wholeState(early, s.n), cmpopts.EquateApprox(1e-7, 1e-9)); diff != "" {
		t.Error(diff)
	}
}

func TestNestedIgnoresGatedMeasurements(t *testing.T) {
	gate := func(c *multiscale.NestedConfig) { c.Gate = 50 }
	spiked, s, _ := exercised(gate)
	blank, _, _ := exercised(gate)
	if !succeed(spiked.Step([]float64{1e6, 0}, 1, 1)).Gated() {
		t.Error("a spike passed the gate")
	}
	succeed(blank.Step([]float64{math.NaN(), math.NaN()}, 1, 1))
	succeed(0, errors.Join(spiked.EndWindow(), blank.EndWindow()))
	if diff := cmp.Diff(wholeState(blank, s.n), wholeState(spiked, s.n)); diff != "" {
		t.Error(diff)
	}
}

// A run of outliers opens the gate though a window ends within it. A new state closes it.
func TestNestedGateSpansWindows(t *testing.T) {
	f, s, random := exercised(func(c *multiscale.NestedConfig) { c.Gate, c.GateLimit, c.Window = 50, 3, 2 })
	gated := func(y float64) bool { return succeed(f.Step([]float64{y, 0}, 1, 1)).Gated() }
	got := []bool{gated(1e4), gated(1e4), gated(1e4), gated(1e4)}
	start := s.config(random)
	succeed(0, f.SetState(start.Mean, start.Covariance))
	if diff := cmp.Diff([]bool{true, true, true, false, true}, append(got, gated(1e4))); diff != "" {
		t.Error(diff)
	}
}

func TestNestedSetState(t *testing.T) {
	f, s, random := exercised(nil)
	// The second covariance ties every state to one error, so that both its blocks are singular.
	config, tied := s.config(random), make([]float64, s.n*s.n)
	kernel.RankOne(tied, tied, 1, normals(random, s.n))
	for _, covariance := range [][]float64{config.Covariance, tied} {
		succeed(0, f.SetState(nil, covariance))
		succeed(0, f.SetState(config.Mean, nil))
		if diff := cmp.Diff(slices.Concat(config.Mean, covariance), wholeState(f, s.n), cmpopts.EquateApprox(0, 1e-9)); diff != "" {
			t.Error(diff)
		}
		exercise(f, random, 25)
	}
}

// floored is a linearSystem whose last parameter cannot be negative.
type floored struct{ linearSystem }

func (floored) Bounds(lower, _ []float64) { lower[len(lower)-1] = 0 }

func TestNestedKeepsBounds(t *testing.T) {
	s := floored{linearSystem{nx: 1, n: 2, m: 1, f: []float64{1, 1, 0, 1}, h: []float64{1, 0}}}
	f := succeed(multiscale.NewNested(s, multiscale.NestedConfig{Split: 1, Window: 5, Config: kalman.Config{Mean: []float64{0, 1}, MeasurementNoise: []float64{1e-4}}}))
	for k := range 5 { // a slope of -1
		succeed(f.Step([]float64{float64(2 - k)}, 1, 1))
	}
	// The best level line through the measurements lies at their mean.
	if got := wholeState(f, 2)[:2]; got[1] != 0 || math.Abs(got[0]) > 1e-3 {
		t.Errorf("the state is %g, want 0 and 0", got)
	}
}

func TestNestedFailureChangesNothing(t *testing.T) {
	failuresChangeNothing(t, nil)
	failuresChangeNothing(t, iterating)
}

func failuresChangeNothing(t *testing.T, edit func(*multiscale.NestedConfig)) {
	f, s, random := exercised(edit)
	twin, _, twinRandom := exercised(edit)
	good := []float64{0, 0}
	step := func(y []float64, u, dt float64) error {
		_, err := f.Step(y, u, dt)
		return err
	}
	for i, c := range []struct{ err, want error }{
		{step(good, 101, 1), errBroken},
		{step(good, math.NaN(), 1), kalman.ErrNumerics},
		{step(good, 1, -1), kalman.ErrTimeOrder},
		{step(good, 1, math.NaN()), kalman.ErrData},
		{step(good[:1], 1, 1), kalman.ErrData},
		{step([]float64{0, math.Inf(1)}, 1, 1), kalman.ErrData},
		{step([]float64{1e300, 0}, 1, 1), kalman.ErrNumerics},
		{f.SetState(good, nil), kalman.ErrData},
		{f.SetState(make([]float64, s.n), []float64{1, 1, 1, 1, -1}), kalman.ErrData},
	} {
		if !errors.Is(c.err, c.want) {
			t.Errorf("case %d: error %v, want %v", i, c.err, c.want)
		}
	}
	exercise(f, random, 20)
	exercise(twin, twinRandom, 20)
	if diff := cmp.Diff(wholeState(twin, s.n), wholeState(f, s.n)); diff != "" {
		t.Error(diff)
	}
}

func TestNestedConfigErrors(t *testing.T) {
	_, s, random := exercised(nil)
	for field, edit := range map[string]func(*multiscale.NestedConfig){
		"Split is 0":       func(c *multiscale.NestedConfig) { c.Split = 0 },
		"Split is 5":       func(c *multiscale.NestedConfig) { c.Split = 5 },
		"Window":           func(c *multiscale.NestedConfig) { c.Window = -1 },
		"Method":           func(c *multiscale.NestedConfig) { c.Method = 7 },
		"SquareRoot":       func(c *multiscale.NestedConfig) { c.SquareRoot = true },
		"Iterations":       func(c *multiscale.NestedConfig) { c.Iterations, c.Method = 2, kalman.Unscented },
		"Mean":             func(c *multiscale.NestedConfig) { c.Mean = c.Mean[:3] },
		"MeasurementNoise": func(c *multiscale.NestedConfig) { c.MeasurementNoise = nil },
	} {
		config := multiscale.NestedConfig{Config: s.config(random), Split: s.nx}
		edit(&config)
		_, err := multiscale.NewNested(s, config)
		wantFailure(t, err, kalman.ErrConfig, field)
	}
}

func wantFailure(t *testing.T, err, kind error, cause string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), cause) {
		t.Errorf("error %v, want %q that names %q", err, kind, cause)
	}
}
