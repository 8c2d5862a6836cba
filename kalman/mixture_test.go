package kalman_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/battery/battery/internal/seeded"
	"github.com/battery/battery/kalman"
)

var unitNoise = kalman.Config{MeasurementNoise: []float64{1}}

func bump(weight, mean, variance float64) kalman.Component {
	return kalman.Component{Weight: weight, Mean: []float64{mean}, Covariance: []float64{variance}}
}

func seededMixture(t *testing.T, f form, model kalman.Model[input], config kalman.MixtureConfig, components ...kalman.Component) *kalman.Mixture[input] {
	t.Helper()
	mixture := f.mixture(t, model, config)
	check(t, mixture.SetComponents(components))
	return mixture
}

func weightsOf(mixture *kalman.Mixture[input]) []float64 {
	weights := make([]float64, mixture.Len())
	for i := range weights {
		weights[i] = mixture.ComponentState(nil, nil, i)
	}
	return weights
}

func TestWeightsFollowBayesRule(t *testing.T) {
	normal := func(e, s float64) float64 { return distuv.Normal{Sigma: math.Sqrt(s)}.Prob(e) }
	student := func(e, s float64) float64 { return distuv.StudentsT{Sigma: math.Sqrt(s), Nu: 4}.Prob(e) }
	for name, c := range map[string]struct {
		config  kalman.MixtureConfig
		density func(residual, variance float64) float64
		power   float64
	}{
		"Gaussian": {kalman.MixtureConfig{}, normal, 1},
		"Student":  {kalman.MixtureConfig{DegreesOfFreedom: 4}, student, 1},
		"tempered": {kalman.MixtureConfig{Power: 0.3, CorrelationTime: 100}, normal, 0.3},
	} {
		eachForm(t, func(t *testing.T, f form) {
			c.config.Config, c.config.MergeDistance = unitNoise, -1
			mixture := seededMixture(t, f, level, c.config, bump(1, -2, 1), bump(0, 7, 1), bump(3, 4, 3))
			innovation := step(t, mixture, nil, 1, 0.5)
			want := []float64{0.25 * math.Pow(c.density(2.5, 2), c.power), 0.75 * math.Pow(c.density(-3.5, 4), c.power)}
			floats.Scale(1/floats.Sum(want), want)
			near(t, name, weightsOf(mixture), want, 1e-13)
			near(t, "the innovation",
				[]float64{innovation.Predicted(0), innovation.Variance(0), innovation.SquaredDistance(), innovation.LogLikelihood()},
				[]float64{2.5, 10.25, 4 / 10.25, math.Log(0.25*normal(2.5, 2) + 0.75*normal(-3.5, 4))}, 1e-13)
		})
	}
}

func TestSamplingFasterAddsNoEvidence(t *testing.T) {
	weigh := func(samples int) []float64 {
		config := kalman.MixtureConfig{Config: unitNoise, CorrelationTime: 10}
		mixture := seededMixture(t, plainEKF, level, config, bump(1, 0, 0), bump(1, 1, 0))
		step(t, mixture, nil, 0, 0)
		for range samples {
			step(t, mixture, nil, 40/float64(samples), 0)
		}
		return weightsOf(mixture)
	}
	odds := math.Exp(-0.5 * (1 + 4))
	for _, samples := range []int{4, 400} {
		near(t, "the weights", weigh(samples), []float64{1 / (1 + odds), odds / (1 + odds)}, 1e-12)
	}
}

func TestSplittingAndMergingKeepTheMoments(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		_, model, config := drawLinear(t)
		n, m := model.Dims()
		count := rapid.IntRange(1, 50).Draw(t, "components")
		config.MeasurementNoise = make([]float64, m)
		floats.AddConst(1e30, config.MeasurementNoise) // so that an update only merges
		mixture := rapid.SampledFrom(forms).Draw(t, "form").mixture(t, model,
			kalman.MixtureConfig{Config: config, MaxComponents: 50, MergeDistance: math.Inf(1), PruneWeight: 1e-100})
		want := stateOf(mixture, n)
		check(t, mixture.Split(rapid.IntRange(0, n-1).Draw(t, "state"), count))
		if mixture.Len() != count {
			t.Fatalf("there are %d components", mixture.Len())
		}
		nearGaussian(t, "split", stateOf(mixture, n), want, 1e-11)
		if rapid.Bool().Draw(t, "by an update") {
			_, err := mixture.Update(make([]float64, m), nil)
			check(t, err)
		} else {
			check(t, mixture.SetState(nil, nil))
		}
		if mixture.Len() != 1 {
			t.Fatalf("%d components are left", mixture.Len())
		}
		nearGaussian(t, "merged", stateOf(mixture, n), want, 1e-11)
	})
}

func TestSplittingWithinBounds(t *testing.T) {
	config := kalman.Config{Mean: []float64{0.9, 0}, Covariance: []float64{0.09, 0}, MeasurementNoise: []float64{1}}
	mixture := plainEKF.mixture(t, boxed{pair}, kalman.MixtureConfig{Config: config})
	check(t, mixture.Split(1, 32))
	if mixture.Len() != 1 {
		t.Errorf("a known state splits into %d", mixture.Len())
	}
	check(t, mixture.Split(0, 32))
	normal := distuv.UnitNormal
	truncatedMean := 0.9 + 0.3*(normal.Prob(-3)-normal.Prob(1.0/3))/(normal.CDF(1.0/3)-normal.CDF(-3))
	within(t, "the mean", stateOf(mixture, 2).Mean[0], truncatedMean, 0.005)
}

func TestMergingRespectsMaxStd(t *testing.T) {
	config := kalman.MixtureConfig{Config: kalman.Config{MeasurementNoise: []float64{1e12}}, MergeDistance: 100, MaxStd: []float64{0.4}}
	mixture := plainEKF.mixture(t, level, config)
	check(t, mixture.Split(0, 32))
	for range 100 {
		step(t, mixture, nil, 1, 0)
	}
	variance := []float64{0}
	for i := range mixture.Len() {
		if mixture.ComponentState(nil, variance, i); variance[0] > 0.41*0.41 {
			t.Errorf("component %d has the deviation %g", i, math.Sqrt(variance[0]))
		}
	}
	if mixture.Len() < 3 || mixture.Len() > 12 {
		t.Errorf("%d components are left", mixture.Len())
	}
	check(t, mixture.SetComponents([]kalman.Component{bump(1, 0, 9), bump(1, 0.1, 9)}))
	if step(t, mixture, nil, 1, 0); mixture.Len() != 1 {
		t.Error("two wide twins stay apart")
	}
}

// plateau is flat in the middle and steep at both ends, like the OCV of an LFP cell.
func plateau(x float64) float64 { return 0.02*x + math.Exp(20*(x-1)) - math.Exp(-20*x) }

var onPlateau = kalman.Funcs[input]{States: 1, Outputs: 1, StepFunc: level.Step, OutputFunc: func(y, x []float64, _ input) error {
	y[0] = plateau(x[0])
	return nil
}}

// A grid gives the exact posterior. The mixture must follow it while it is
// wide, and end as one component once the knee has decided.
func TestMixtureFollowsTheExactPosterior(t *testing.T) {
	const noise, drift, start = 0.02, -0.004, 0.7
	eachForm(t, func(t *testing.T, f form) {
		rng := rand.New(rand.NewPCG(12, 12))
		config := kalman.Config{Mean: []float64{0.5}, Covariance: []float64{0.04}, MeasurementNoise: []float64{noise * noise}}
		mixture := f.mixture(t, onPlateau, kalman.MixtureConfig{Config: config, MaxComponents: 60, MaxStd: []float64{0.02}})
		check(t, mixture.Split(0, 60))
		grid := floats.Span(make([]float64, 1500), -0.2, 1.2)
		density := make([]float64, len(grid))
		for i, x := range grid {
			density[i] = distuv.Normal{Mu: 0.5, Sigma: 0.2}.Prob(x)
		}
		for k := 1; k <= 170; k++ {
			y := plateau(start+drift*float64(k)) + noise*rng.NormFloat64()
			step(t, mixture, input{drift}, 1, y)
			floats.AddConst(drift, grid)
			for i, x := range grid {
				density[i] *= math.Exp(-math.Pow((y-plateau(x))/noise, 2) / 2)
			}
			floats.Scale(1/floats.Sum(density), density)
			mean, std := stat.PopMeanStdDev(grid, density)
			got := stateOf(mixture, 1)
			within(t, "the mean's error in deviations", (got.Mean[0]-mean)/std, 0, 0.5)
			within(t, "the ratio of deviations", math.Sqrt(got.Covariance[0])/std, 1, 0.25)
		}
		if mixture.Len() != 1 {
			t.Errorf("%d components are left", mixture.Len())
		}
	})
}

func TestOneComponentIsThePlainFilter(t *testing.T) {
	eachForm(t, func(t *testing.T, f form) {
		mixture, plain := f.mixture(t, circuit{}, kalman.MixtureConfig{Config: circuitConfig()}), f.make(t, circuit{}, circuitConfig())
		for k := range 20 {
			step(t, plain, pulse(k), 1, 3.8)
			check(t, mixture.Predict(pulse(k), 1))
			_, err := mixture.Update([]float64{3.8}, pulse(k))
			check(t, err)
		}
		nearGaussian(t, "the mixture", stateOf(mixture, 3), stateOf(plain, 3), 0)
		near(t, "its weights", weightsOf(mixture), []float64{1}, 0)
	})
}

func TestWhatOneComponentExpectsIsNotGated(t *testing.T) {
	config := kalman.MixtureConfig{Config: kalman.Config{MeasurementNoise: []float64{1}, Gate: 3}, DegreesOfFreedom: 1}
	mixture := seededMixture(t, plainEKF, level, config, bump(1, 0, 1), bump(1, 20, 1), bump(1, 40, 1))
	if !step(t, mixture, nil, 1, 10).Gated() || step(t, mixture, nil, 1, 20).Gated() {
		t.Error("the gate follows the mixture's moments, not its components")
	}
	mean := []float64{0}
	for i, want := range []float64{10, 20, 30} {
		mixture.ComponentState(mean, nil, i)
		within(t, "a component's mean", mean[0], want, 1e-12)
	}
}

func TestComponentsThatTheModelRefusesAreDropped(t *testing.T) {
	refusing := boxed{level} // without its Bounds
	for _, model := range []kalman.Funcs[input]{
		{States: 1, Outputs: 1, StepFunc: refusing.Step, OutputFunc: level.Output},
		{States: 1, Outputs: 1, StepFunc: level.Step, OutputFunc: refusing.Output},
	} {
		config := kalman.MixtureConfig{Config: unitNoise}
		mixture := seededMixture(t, plainEKF, model, config, bump(1, 0.2, 0), bump(8, 5, 0), bump(1, 0.8, 0))
		step(t, mixture, nil, 1, 0.5)
		near(t, "the weights", weightsOf(mixture), []float64{0.5, 0.5}, 1e-12)

		mixture = seededMixture(t, plainEKF, model, config, bump(8, 5, 0), bump(1, 0.8, 0))
		step(t, mixture, nil, 1, 0.5)
		near(t, "the survivor", append(weightsOf(mixture), stateOf(mixture, 1).Mean...), []float64{1, 0.8}, 0)
	}
}

func TestSeeding(t *testing.T) {
	mixture := seededMixture(t, plainEKF, level, kalman.MixtureConfig{Config: unitNoise, MaxComponents: 2}, bump(1e308, 0, 1), bump(1e308, 4, 1))
	for mention, err := range map[string]error{
		"MaxComponents is 2": mixture.SetComponents(make([]kalman.Component, 3)),
		"any weight":         mixture.SetComponents(nil),
		"weight -1":          mixture.SetComponents([]kalman.Component{bump(1, 9, 1), bump(-1, 0, 1)}),
		"lacks":              mixture.SetComponents([]kalman.Component{{Weight: 1}}),
		"in component 1":     mixture.SetComponents([]kalman.Component{bump(1, 9, 1), bump(1, 0, -1)}),
		"state is 1":         mixture.Split(1, 2),
		"count is 3":         mixture.Split(0, 3),
	} {
		wantError(t, err, kalman.ErrData, mention)
	}
	nearGaussian(t, "after the failures", stateOf(mixture, 1), kalman.Gaussian{Mean: []float64{2}, Covariance: []float64{5}}, 0)

	twins, y := []kalman.Component{bump(1, 0, 1), bump(1, 0.1, 1)}, []float64{0}
	if allocations := testing.AllocsPerRun(3, func() {
		check(t, mixture.SetComponents(twins))
		step(t, mixture, nil, 1, y...)
	}); allocations > 0 || mixture.Len() != 1 {
		t.Errorf("seeding and merging down to %d took %g allocations", mixture.Len(), allocations)
	}
}
