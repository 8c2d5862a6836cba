package kalman_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/battery/battery/internal/seeded"
	"github.com/battery/battery/kalman"
)

func drawLinear(t *rapid.T) (*rand.Rand, linear, kalman.Config) {
	rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	model, config := randomLinear(rng, rapid.IntRange(1, 13).Draw(t, "states"), rapid.IntRange(1, 3).Draw(t, "outputs"))
	return rng, model, config
}

// wantCovariance demands exact symmetry, and no eigenvalue below floor times the largest.
func wantCovariance(t reporter, g kalman.Gaussian, floor float64) {
	t.Helper()
	n := len(g.Mean)
	p := mat.NewDense(n, n, g.Covariance)
	var eigen mat.EigenSym
	if floats.HasNaN(g.Mean) || !mat.Equal(p, p.T()) || !eigen.Factorize(mat.NewSymDense(n, g.Covariance), false) {
		t.Fatalf("the estimate is NaN or asymmetric: %g", g)
	}
	if values := eigen.Values(nil); !(values[0] >= floor*values[n-1]) {
		t.Fatalf("the covariance has the eigenvalues %g", values)
	}
}

func TestAllFormsAgreeOnLinearModels(t *testing.T) {
	rules := []kalman.SigmaPoints{{}, kalman.Cubature(), {Alpha: 0.1, Beta: 2}, {Alpha: 1, Kappa: 2}}
	seeded.Check(t, func(t *rapid.T) {
		rng, model, config := drawLinear(t)
		n, m := model.Dims()
		floats.Scale(rapid.SampledFrom([]float64{1, 100}).Draw(t, "size of Q"), config.ProcessNoise)
		config.SigmaPoints = rapid.SampledFrom(rules).Draw(t, "sigma points")
		config.NoiseMemory = rapid.SampledFrom([]float64{0, 10}).Draw(t, "noise memory")
		ekf, other := plainEKF.make(t, model, config), rapid.SampledFrom(forms[1:]).Draw(t, "form").make(t, model, config)
		for k := range 12 {
			y := gappy(rng, m)
			got, want := step(t, other, nil, 1, y...), step(t, ekf, nil, 1, y...)
			nearGaussian(t, fmt.Sprint("step ", k), stateOf(other, n), stateOf(ekf, n), 1e-9)
			within(t, "the log-likelihood", got.LogLikelihood(), want.LogLikelihood(), 1e-8)
			within(t, "the innovation's covariance", got.Covariance(0, m-1), want.Covariance(0, m-1), 1e-9*want.Variance(0))
			wantCovariance(t, stateOf(ekf, n), 1e-12)
			wantCovariance(t, stateOf(other, n), 1e-12)
		}
	})
}

func TestCovariancesStayPositiveOnThePendulum(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		config := kalman.Config{Mean: normals(rng, 2, 2), Covariance: randomCovariance(rng, 2, 3), MeasurementNoise: randomCovariance(rng, 2, 4)}
		config.SigmaPoints = rapid.SampledFrom([]kalman.SigmaPoints{{}, kalman.Cubature(), {Alpha: 1e-3, Beta: 2}}).Draw(t, "sigma points")
		f := rapid.SampledFrom(forms).Draw(t, "form").make(t, pendulum{9.81, 0.5}, config)
		for range 30 {
			if step(t, f, nil, 0.2*float64(rng.IntN(3))*rng.Float64(), gappy(rng, 2)...).Repaired() {
				t.Fatalf("a repair was needed")
			}
			wantCovariance(t, stateOf(f, 2), 1e-14)
		}
	})
}

// Some states are known exactly, and the rest span fewer dimensions than they number.
func TestSemiDefiniteCovariances(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		rng, model, config := drawLinear(t)
		n, m := model.Dims()
		known := rng.IntN(n)
		config.Covariance, config.ProcessNoise = randomCovariance(rng, n, 1+n/2), nil
		for j := range n {
			config.Covariance[known*n+j], config.Covariance[j*n+known], model.f[known*n+j] = 0, 0, 0
		}
		model.f[known*n+known] = 1
		ekf, other := plainEKF.make(t, model, config), rapid.SampledFrom(forms[1:]).Draw(t, "form").make(t, model, config)
		for k := range 5 {
			y := gappy(rng, m)
			step(t, ekf, nil, 0, y...)
			step(t, other, nil, 0, y...)
			got := stateOf(other, n)
			nearGaussian(t, fmt.Sprint("step ", k), got, stateOf(ekf, n), 1e-6)
			if got.Mean[known] != config.Mean[known] || got.Covariance[known*n+known] != 0 {
				t.Fatalf("the known state became %g with variance %g", got.Mean[known], got.Covariance[known*n+known])
			}
		}
	})
}

// A large model with conservation laws has a covariance of low rank. Rounding
// must not make it look indefinite.
func TestLargeSingularCovariancesAreAccepted(t *testing.T) {
	rng := rand.New(rand.NewPCG(13, 13))
	const n = 40
	for rank := 1; rank < n; rank += 2 {
		model, config := randomLinear(rng, n, 1)
		config.Covariance, config.ProcessNoise = randomCovariance(rng, n, rank), nil
		var want kalman.Gaussian
		for _, f := range forms {
			filter := f.make(t, model, config)
			for range 3 {
				step(t, filter, nil, 1, 0.5)
			}
			got := stateOf(filter, n)
			check(t, filter.SetState(got.Mean, got.Covariance))
			if f == plainEKF {
				want = got
			}
			nearGaussian(t, fmt.Sprint(f.name, " at rank ", rank), got, want, 1e-8)
		}
	}
}

// squaredError returns the normalised estimation error squared.
func squaredError(t reporter, g kalman.Gaussian, truth []float64) float64 {
	n := len(truth)
	e := mat.NewVecDense(n, floats.SubTo(make([]float64, n), g.Mean, truth))
	var solved mat.VecDense
	check(t, solved.SolveVec(mat.NewDense(n, n, g.Covariance), e))
	return mat.Dot(e, &solved)
}

func draw(rng *rand.Rand, mean, covariance []float64) []float64 {
	normal, _ := distmv.NewNormal(mean, mat.NewSymDense(len(mean), covariance), rng)
	return normal.Rand(nil)
}

// wantChiSquared demands that a sum lie in the central 99.9 % of its distribution.
func wantChiSquared(t *testing.T, what string, sum float64, freedom int) {
	t.Helper()
	t.Logf("%s is %.3f of its expectation", what, sum/float64(freedom))
	if p := (distuv.ChiSquared{K: float64(freedom)}).CDF(sum); !(p > 0.0005 && p < 0.9995) {
		t.Errorf("%s sums to %.0f with %d degrees of freedom", what, sum, freedom)
	}
}

func TestErrorsAreConsistentInSimulation(t *testing.T) {
	const runs, steps = 300, 20
	for name, model := range map[string]interface {
		kalman.Model[input]
		kalman.ProcessNoiser[input]
	}{"track": track{0.3}, "pendulum": pendulum{9.81, 0.01}} {
		n, m := model.Dims()
		rng := rand.New(rand.NewPCG(7, 7))
		config := kalman.Config{Mean: normals(rng, n, 0.5), Covariance: randomCovariance(rng, n, 9), MeasurementNoise: randomCovariance(rng, m, 9)}
		floats.Scale(0.003, config.Covariance)
		floats.Scale(0.003, config.MeasurementNoise)
		recordings, truths := make([][]kalman.Observation[input], runs), make([][][]float64, runs)
		for run := range runs {
			x := draw(rng, config.Mean, config.Covariance)
			for range steps {
				u, dt := normals(rng, 2, 1), 0.02+0.1*rng.Float64()
				next, y, q := make([]float64, n), make([]float64, m), make([]float64, n*n)
				check(t, model.Step(next, x, u, dt))
				model.AddProcessNoise(q, x, u, dt)
				x = draw(rng, next, q)
				check(t, model.Output(y, x, u))
				recordings[run] = append(recordings[run], kalman.Observation[input]{Elapsed: dt, Input: u, Output: draw(rng, y, config.MeasurementNoise)})
				truths[run] = append(truths[run], x)
			}
		}
		eachForm(t, func(t *testing.T, f form) {
			var filtered, smoothed, innovations float64
			for run, recording := range recordings {
				filter := f.make(t, model, config)
				for _, o := range recording {
					innovations += step(t, filter, o.Input, o.Elapsed, o.Output...).SquaredDistance()
				}
				filtered += squaredError(t, stateOf(filter, n), truths[run][steps-1])
				smoothed += squaredError(t, f.smooth(t, model, recording, config).States[steps/2], truths[run][steps/2])
			}
			wantChiSquared(t, name+": NEES", filtered, runs*n)
			wantChiSquared(t, name+": smoothed NEES", smoothed, runs*n)
			wantChiSquared(t, name+": NIS", innovations, runs*steps*m)
		})
	}
}

// The cell is charged and discharged in turn for 115 days of seconds.
func TestTenMillionSteps(t *testing.T) {
	const period = 3600
	currents, voltages, noise := make([]input, period), make([]float64, period), normals(rand.New(rand.NewPCG(8, 8)), 10007, 0.005)
	x := []float64{0.8, 0, 0}
	for k := range 4 * period { // until the voltages repeat
		at := k % period
		currents[at] = input{math.Copysign(pulse(at)[0]+1, float64(period/2-at)-0.5) / 2}
		check(t, circuit{}.Step(x, x, currents[at], 1))
		check(t, circuit{}.Output(voltages[at:], x, currents[at]))
	}
	eachForm(t, func(t *testing.T, f form) {
		periods := 10_000_000/period + 1
		if testing.Short() {
			periods = 20
		} else if f.squareRoot && !*long {
			periods /= 20
		}
		filter, y := f.make(t, circuit{}, circuitConfig()), []float64{0}
		var settled kalman.Gaussian
		for round := range periods {
			for k, u := range currents {
				y[0] = voltages[k] + noise[(round*period+k)%len(noise)]
				if innovation, err := filter.Step(y, u, 1); err != nil || innovation.Repaired() {
					t.Fatalf("round %d, step %d: a repair, or the error %v", round, k, err)
				}
			}
			wantCovariance(t, stateOf(filter, 3), 1e-6)
			if round == 10 {
				settled = stateOf(filter, 3)
			}
		}
		last := stateOf(filter, 3)
		within(t, "the last SOC", last.Mean[0], x[0], 4*math.Sqrt(last.Covariance[0]))
		near(t, "the last covariance", last.Covariance, settled.Covariance, 0.01)
	})
}

// Without process noise the RC voltages and their variances decay through the
// denormal numbers to nothing.
func TestVariancesMayUnderflow(t *testing.T) {
	eachForm(t, func(t *testing.T, f form) {
		config := circuitConfig()
		config.ProcessNoise = nil
		filter := f.make(t, bare{circuit{}}, config)
		for k := range 3000 {
			if step(t, filter, input{0}, 10, 3.8).Repaired() {
				t.Fatalf("step %d needed a repair", k)
			}
			check(t, f.make(t, circuit{}, config).SetState(nil, stateOf(filter, 3).Covariance))
		}
		wantCovariance(t, stateOf(filter, 3), -1e-15)
	})
}
