package bench_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/battery/battery/kalman"
)

// A filterPass starts a filter afresh, runs it over the first steps of its
// workload, and returns the first state and its variance.
type filterPass func(steps int) (mean, variance float64)

// timeFilter makes one op a prediction and an update.
func timeFilter(b *testing.B, length int, pass filterPass) {
	b.ReportAllocs()
	b.ResetTimer()
	for left := b.N; left > 0; left -= length {
		if mean, _ := pass(min(left, length)); math.IsNaN(mean) {
			b.Fatal("the filter diverged")
		}
	}
}

// BenchmarkUnrolled is the unit of time: the EKF of workload A written out in
// scalars, with no interface and no checks.
func BenchmarkUnrolled(b *testing.B) { timeFilter(b, circuitSteps, unrolledPass()) }

func BenchmarkCircuitEKF(b *testing.B) { timeFilter(b, circuitSteps, circuitEKFPass(b, false)) }
func BenchmarkCircuitUKF(b *testing.B) { timeFilter(b, circuitSteps, circuitUKFPass(b, false)) }
func BenchmarkDense50(b *testing.B)    { timeFilter(b, denseSteps, densePass(b)) }

func BenchmarkCircuitMixtureOfOne(b *testing.B) { timeFilter(b, circuitSteps, mixturePass(b)) }
func BenchmarkCircuitSquareRootEKF(b *testing.B) {
	timeFilter(b, circuitSteps, circuitEKFPass(b, true))
}
func BenchmarkCircuitSquareRootUKF(b *testing.B) {
	timeFilter(b, circuitSteps, circuitUKFPass(b, true))
}

func BenchmarkCircuitGonum(b *testing.B) { timeFilter(b, circuitSteps, gonumCircuitPass()) }
func BenchmarkDense50Gonum(b *testing.B) { timeFilter(b, denseSteps, gonumDensePass()) }

// The timings compare like with like only if all arrive at the same estimate.
// The figures are those that FilterPy, TinyEKF and Eigen agree on.
func TestTimedFiltersAgree(t *testing.T) {
	for _, c := range []struct {
		steps          int
		mean, variance float64
		passes         map[string]filterPass
	}{
		{circuitSteps, 0.465300501169, 2.251753987e-06, map[string]filterPass{
			"unrolled": unrolledPass(), "EKF": circuitEKFPass(t, false), "square-root EKF": circuitEKFPass(t, true),
			"mixture": mixturePass(t), "gonum EKF": gonumCircuitPass()}},
		{circuitSteps, 0.466514610125, 2.334237555e-06, map[string]filterPass{
			"UKF": circuitUKFPass(t, false), "square-root UKF": circuitUKFPass(t, true)}},
		{denseSteps, -0.073877215320, 4.453447997e-04, map[string]filterPass{
			"dense": densePass(t), "gonum dense": gonumDensePass()}},
	} {
		for name, pass := range c.passes {
			if mean, variance := pass(c.steps); !(math.Abs(mean-c.mean) < 1e-11 && math.Abs(variance/c.variance-1) < 1e-9) {
				t.Errorf("%s ends at %.12f with variance %.9e, want %.12f and %.9e", name, mean, variance, c.mean, c.variance)
			}
		}
	}
}

func unrolledPass() filterPass {
	c := newTwoRC()
	currents, voltages := twoRCLog()
	return func(steps int) (float64, float64) {
		a1, a2 := c.decay1, c.decay2
		z, v1, v2 := 0.6, 0.0, 0.0
		p00, p11, p22, p01, p02, p12 := 0.04, 1e-4, 1e-4, 0.0, 0.0, 0.0
		for k, current := range currents[:steps] {
			z, v1, v2 = z-current/9000, a1*v1+c.gain1*current, a2*v2+c.gain2*current
			p00, p11, p22 = p00+1e-10, a1*a1*p11+1e-8, a2*a2*p22+1e-8
			p01, p02, p12 = a1*p01, a2*p02, a1*a2*p12

			slope, residual := quinticSlope(z), voltages[k]-(quinticOCV(z)-v1-v2-circuitR0*current)
			c0, c1, c2 := p00*slope-p01-p02, p01*slope-p11-p12, p02*slope-p12-p22
			inverse := 1 / (c0*slope - c1 - c2 + circuitNoise)
			k0, k1, k2 := c0*inverse, c1*inverse, c2*inverse
			z, v1, v2 = z+k0*residual, v1+k1*residual, v2+k2*residual
			p00, p11, p22 = p00-k0*c0, p11-k1*c1, p22-k2*c2
			p01, p02, p12 = p01-k0*c1, p02-k0*c2, p12-k1*c2
		}
		return z, p00
	}
}

// libraryPass drives a filter of this library through the Filter interface.
func libraryPass(tb testing.TB, filter kalman.Filter[float64], err error, start kalman.Config, inputs, outputs []float64) filterPass {
	if err != nil {
		tb.Fatal(err)
	}
	mean, variances := make([]float64, len(start.Mean)), make([]float64, len(start.Mean))
	return func(steps int) (float64, float64) {
		if err := filter.SetState(start.Mean, start.Covariance); err != nil {
			tb.Fatal(err)
		}
		for k, u := range inputs[:steps] {
			if _, err := filter.Step(outputs[k:k+1], u, 1); err != nil {
				tb.Fatal(err)
			}
		}
		filter.State(mean, variances)
		return mean[0], variances[0]
	}
}

func circuitPass(tb testing.TB, filter kalman.Filter[float64], err error) filterPass {
	currents, voltages := twoRCLog()
	return libraryPass(tb, filter, err, twoRCConfig(), currents, voltages)
}

func circuitEKFPass(tb testing.TB, squareRoot bool) filterPass {
	config := twoRCConfig()
	config.SquareRoot = squareRoot
	filter, err := kalman.NewEKF(newTwoRC(), config)
	return circuitPass(tb, filter, err)
}

func circuitUKFPass(tb testing.TB, squareRoot bool) filterPass {
	config := twoRCConfig()
	config.SquareRoot = squareRoot
	filter, err := kalman.NewUKF(newTwoRC(), config)
	return circuitPass(tb, filter, err)
}

func mixturePass(tb testing.TB) filterPass {
	filter, err := kalman.NewMixture(newTwoRC(), kalman.MixtureConfig{Config: twoRCConfig()})
	return circuitPass(tb, filter, err)
}

func densePass(tb testing.TB) filterPass {
	filter, err := kalman.NewEKF(newDenseSystem(), denseConfig())
	inputs, outputs := denseLog()
	return libraryPass(tb, filter, err, denseConfig(), inputs, outputs)
}

func gonumCircuitPass() filterPass {
	currents, voltages := twoRCLog()
	return gonumPass(newTwoRC(), twoRCConfig(), currents, voltages)
}

func gonumDensePass() filterPass {
	inputs, outputs := denseLog()
	return gonumPass(newDenseSystem(), denseConfig(), inputs, outputs)
}

type linearizedModel interface {
	kalman.StepLinearizer[float64]
	kalman.OutputLinearizer[float64]
}

// gonumPass is an EKF as one would write it with gonum/mat, reusing every workspace.
func gonumPass(model linearizedModel, start kalman.Config, inputs, outputs []float64) filterPass {
	n := len(start.Mean)
	matrix, vector := func() *mat.Dense { return mat.NewDense(n, n, nil) }, func() *mat.VecDense { return mat.NewVecDense(n, nil) }
	f, p, fp, q, p0 := matrix(), matrix(), matrix(), matrix(), matrix()
	x, next, h, cross := vector(), vector(), vector(), vector()
	q.Copy(mat.NewDiagDense(n, start.ProcessNoise))
	p0.Copy(mat.NewDiagDense(n, start.Covariance))
	ft, y := f.T(), []float64{0}
	return func(steps int) (float64, float64) {
		copy(x.RawVector().Data, start.Mean)
		p.Copy(p0)
		for k, u := range inputs[:steps] {
			_ = model.LinearizeStep(next.RawVector().Data, f.RawMatrix().Data, x.RawVector().Data, u, 1)
			fp.Mul(f, p)
			p.Mul(fp, ft)
			p.Add(p, q)
			_ = model.LinearizeOutput(y, h.RawVector().Data, next.RawVector().Data, u)
			cross.MulVec(p, h)
			s := mat.Dot(h, cross) + start.MeasurementNoise[0]
			x.AddScaledVec(next, (outputs[k]-y[0])/s, cross)
			p.RankOne(p, -1/s, cross, cross)
		}
		return x.AtVec(0), p.At(0, 0)
	}
}
