package kalman_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/battery/battery/kalman"
)

func newParticle(t reporter, model kalman.Model[input], config kalman.ParticleConfig) *kalman.Particle[input] {
	t.Helper()
	f, err := kalman.NewParticle(model, config)
	check(t, err)
	return f
}

// apart returns the largest difference of the means, in the wanted deviations,
// and of the covariances, in the products of those.
func apart(got, want kalman.Gaussian) (mean, covariance float64) {
	n := len(want.Mean)
	std := func(i int) float64 { return math.Sqrt(want.Covariance[i*(n+1)]) }
	for i := range n {
		mean = max(mean, math.Abs(got.Mean[i]-want.Mean[i])/std(i))
		for j := range n {
			covariance = max(covariance, math.Abs(got.Covariance[i*n+j]-want.Covariance[i*n+j])/std(i)/std(j))
		}
	}
	return mean, covariance
}

// With 20,000 particles, of which half are effective, one draw errs by about 0.01
// deviations. Where no process noise makes the filter forget, such errors add up.
func TestParticlesFollowTheKalmanFilter(t *testing.T) {
	rng := rand.New(rand.NewPCG(11, 0))
	random, noisy := randomLinear(rng, 3, 2)
	singular := noisy
	singular.ProcessNoise = randomCovariance(rng, 3, 1)
	for name, c := range map[string]struct {
		model  kalman.Model[input]
		config kalman.ParticleConfig
	}{
		"bootstrap":                {random, kalman.ParticleConfig{Config: noisy, Jitter: -1}},
		"full noise":               {random, kalman.ParticleConfig{Config: noisy}},
		"noise of rank 1":          {random, kalman.ParticleConfig{Config: singular}},
		"the model's noise":        {track{0.3}, kalman.ParticleConfig{Config: kalman.Config{MeasurementNoise: []float64{1, 2, 3}}}},
		"no noise and vague start": {linear{2, []float64{1, 1, 0, 1}, []float64{1, 0}}, kalman.ParticleConfig{Config: kalman.Config{Covariance: []float64{1e4, 1e4}, MeasurementNoise: []float64{0.01}}}},
	} {
		c.config.Particles = 20000
		n, m := c.model.Dims()
		got, want := newParticle(t, c.model, c.config), plainEKF.make(t, c.model, c.config.Config)
		if mean, covariance := apart(stateOf(got, n), stateOf(want, n)); !(mean+covariance < 1e-9) {
			t.Errorf("%s starts at %v", name, stateOf(got, n))
		}
		var logLikelihood float64
		for k := range 30 {
			// Each measurement is drawn as the Kalman filter expects it. A plain bootstrap filter cannot follow one from the far tail.
			u, y := input{0, 0}, make([]float64, m)
			check(t, want.Predict(u, 1))
			for i := range y {
				y[i] = math.NaN()
			}
			expected, err := want.Update(y, u)
			check(t, err)
			along, distance := rng.IntN(m), rng.NormFloat64()
			for i := range y {
				if rng.IntN(5) > 0 {
					y[i] = expected.Predicted(i) + distance*expected.Covariance(i, along)/math.Sqrt(expected.Variance(along))
				}
			}
			expected, err = want.Update(y, u)
			check(t, err)
			logLikelihood += step(t, got, u, 1, y...).LogLikelihood() - expected.LogLikelihood()
			if mean, covariance := apart(stateOf(got, n), stateOf(want, n)); !(mean < 0.2 && covariance < 0.2) {
				t.Fatalf("%s, step %d: the mean is off by %.2f and the covariance by %.2f", name, k, mean, covariance)
			}
		}
		within(t, name+": the error of the log-likelihood", logLikelihood, 0, 0.6)
	}
}

// Given x² = 4 ± 1 and x ~ N(0.5, 4), the posterior has two modes. Its moments come from quadrature.
func TestParticlesFollowTwoModes(t *testing.T) {
	model := kalman.Funcs[input]{States: 1, Outputs: 1, StepFunc: level.Step, OutputFunc: func(y, x []float64, _ input) error { y[0] = x[0] * x[0]; return nil }}
	var mass, first, second float64
	for x := -6.0; x < 6; x += 1e-3 {
		density := 1e-3 * math.Exp(-(x-0.5)*(x-0.5)/8-(x*x-4)*(x*x-4)/2) / (4 * math.Pi)
		mass, first, second = mass+density, first+x*density, second+x*x*density
	}
	for _, jitter := range []float64{0, -1} {
		f := newParticle(t, model, kalman.ParticleConfig{Particles: 20000, Jitter: jitter, Config: kalman.Config{Mean: []float64{0.5}, Covariance: []float64{4}, MeasurementNoise: []float64{1}}})
		innovation, got := step(t, f, nil, 1, 4), stateOf(f, 1)
		within(t, "the mean", got.Mean[0], first/mass, 0.08)
		within(t, "the second moment", got.Covariance[0]+got.Mean[0]*got.Mean[0], second/mass, 0.12)
		within(t, "the log-likelihood", innovation.LogLikelihood(), math.Log(mass), 0.12)
	}
}

func TestParticlesThatTheModelRefusesAreDropped(t *testing.T) {
	// Without its bounds, boxed refuses all but 0 to 1, which leaves a truncated Gaussian.
	f := newParticle(t, bare{boxed{level}}, kalman.ParticleConfig{Particles: 20000, Config: kalman.Config{MeasurementNoise: []float64{1}}})
	check(t, f.Predict(nil, 1))
	within(t, "the mean", stateOf(f, 1).Mean[0], 0.4599, 0.01)

	f = newParticle(t, boxed{level}, kalman.ParticleConfig{Config: kalman.Config{ProcessNoise: []float64{0.1}, MeasurementNoise: []float64{0.01}}})
	for range 10 {
		step(t, f, nil, 1, 1.2)
	}
	within(t, "the mean on a bound", stateOf(f, 1).Mean[0], 1, 0.02)
}

func TestParticlesSurviveAWildMeasurement(t *testing.T) {
	config := kalman.ParticleConfig{Config: kalman.Config{MeasurementNoise: []float64{1}}}
	f := newParticle(t, level, config)
	if innovation := step(t, f, nil, 1, 1e4); !innovation.Repaired() || !(stateOf(f, 1).Covariance[0] > 0) {
		t.Errorf("repaired: %t, with the estimate %v", innovation.Repaired(), stateOf(f, 1))
	}
	config.Gate = 5
	f = newParticle(t, level, config)
	if !step(t, f, nil, 1, 1e4).Gated() {
		t.Error("it is not gated")
	}
	within(t, "the variance", stateOf(f, 1).Covariance[0], 1, 1e-9)
}

func TestBadParticleConfigs(t *testing.T) {
	r := []float64{1}
	for mention, config := range map[string]kalman.ParticleConfig{
		"MeasurementNoise": {},
		"Particles is 3":   {Config: kalman.Config{MeasurementNoise: r}, Particles: 3},
		"Jitter is 2":      {Config: kalman.Config{MeasurementNoise: r}, Jitter: 2},
		"NoiseMemory":      {Config: kalman.Config{MeasurementNoise: r, NoiseMemory: 10}},
	} {
		_, err := kalman.NewParticle[input](pair, config)
		wantError(t, err, kalman.ErrConfig, mention)
	}
	_, err := newParticle(t, pair, kalman.ParticleConfig{Config: kalman.Config{MeasurementNoise: []float64{0}}}).Update(r, nil)
	wantError(t, err, kalman.ErrNumerics, "positive definite")
}
