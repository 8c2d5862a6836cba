package kalman_test

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/battery/battery/kalman"
)

// input drives every model of these tests.
type input = []float64

// bare hides all that a model can do beyond kalman.Model.
type bare struct{ kalman.Model[input] }

// addWiener adds the noise of an integrated Wiener process to the states i and i+1 of n.
func addWiener(q []float64, n, i int, intensity, dt float64) {
	q[i*n+i] += intensity * dt * dt * dt / 3
	q[i*n+i+1] += intensity * dt * dt / 2
	q[(i+1)*n+i] += intensity * dt * dt / 2
	q[(i+1)*n+i+1] += intensity * dt
}

// linear is x <- F x, y = H x, plus the input (if any) on the first state.
type linear struct {
	n    int
	f, h []float64
}

func (l linear) Dims() (states, outputs int) { return l.n, len(l.h) / l.n }

func apply(dst, matrix, x []float64) {
	for i := range dst {
		dst[i] = floats.Dot(matrix[i*len(x):][:len(x)], x)
	}
}

func (l linear) Step(next, x []float64, u input, _ float64) error {
	apply(next, l.f, x)
	next[0] += floats.Sum(u)
	return nil
}

func (l linear) Output(y, x []float64, _ input) error {
	apply(y, l.h, x)
	return nil
}

func (l linear) LinearizeStep(next, jacobian, x []float64, u input, dt float64) error {
	copy(jacobian, l.f)
	return l.Step(next, x, u, dt)
}

func (l linear) LinearizeOutput(y, jacobian, x []float64, u input) error {
	copy(jacobian, l.h)
	return l.Output(y, x, u)
}

// level is a constant that is read directly.
var level = linear{1, []float64{1}, []float64{1}}

// boxed gives a linear model's first state the bounds 0 and 1, and refuses to leave them.
type boxed struct{ linear }

func (boxed) Bounds(lower, upper []float64) { lower[0], upper[0] = 0, 1 }

func (b boxed) Step(next, x []float64, u input, dt float64) error {
	if x[0] < 0 || x[0] > 1 {
		return errModel
	}
	return b.linear.Step(next, x, u, dt)
}

func (b boxed) Output(y, x []float64, u input) error {
	if x[0] < 0 || x[0] > 1 {
		return errModel
	}
	return b.linear.Output(y, x, u)
}

func normals(rng *rand.Rand, count int, std float64) []float64 {
	v := make([]float64, count)
	for i := range v {
		v[i] = std * rng.NormFloat64()
	}
	return v
}

func randomCovariance(rng *rand.Rand, n, rank int) []float64 {
	a := mat.NewDense(n, rank, normals(rng, n*rank, 1/math.Sqrt(float64(rank))))
	var p mat.Dense
	p.Mul(a, a.T())
	return p.RawMatrix().Data
}

// randomLinear returns a stable model, with process noise as large as the prior.
func randomLinear(rng *rand.Rand, n, m int) (linear, kalman.Config) {
	f := normals(rng, n*n, 1)
	var svd mat.SVD
	svd.Factorize(mat.NewDense(n, n, f), mat.SVDNone)
	floats.Scale(0.98/svd.Values(nil)[0], f)
	return linear{n, f, normals(rng, m*n, 1)}, kalman.Config{
		Mean:             normals(rng, n, 1),
		Covariance:       randomCovariance(rng, n, n+2),
		ProcessNoise:     randomCovariance(rng, n, n+2),
		MeasurementNoise: randomCovariance(rng, m, m+3),
	}
}

// track is a point in a plane, pushed by its input: position and speed on each axis.
type track struct{ intensity float64 }

var trackSensors = linear{n: 4, h: []float64{1, 0, 0, 0, 0, 0, 1, 0, 0.5, 1, -0.25, 2}}

func (track) Dims() (states, outputs int)          { return 4, 3 }
func (track) Output(y, x []float64, u input) error { return trackSensors.Output(y, x, u) }

func (track) LinearizeOutput(y, jacobian, x []float64, u input) error {
	return trackSensors.LinearizeOutput(y, jacobian, x, u)
}

func (track) Step(next, x []float64, u input, dt float64) error {
	for axis, push := range u {
		next[2*axis] = x[2*axis] + dt*x[2*axis+1] + dt*dt*push/2
		next[2*axis+1] = x[2*axis+1] + dt*push
	}
	return nil
}

func (t track) LinearizeStep(next, jacobian, x []float64, u input, dt float64) error {
	copy(jacobian, []float64{1, dt, 0, 0, 0, 1, 0, 0, 0, 0, 1, dt, 0, 0, 0, 1})
	return t.Step(next, x, u, dt)
}

func (t track) AddProcessNoise(q, _ []float64, _ input, dt float64) {
	addWiener(q, 4, 0, t.intensity, dt)
	addWiener(q, 4, 2, t.intensity, dt)
}

// pendulum has an angle and a speed.
type pendulum struct{ gravity, intensity float64 }

func (pendulum) Dims() (states, outputs int) { return 2, 2 }

func (p pendulum) Step(next, x []float64, _ input, dt float64) error {
	next[1] = x[1] - dt*p.gravity*math.Sin(x[0])
	next[0] = x[0] + dt*next[1]
	return nil
}

func (p pendulum) LinearizeStep(next, jacobian, x []float64, u input, dt float64) error {
	pull := -dt * p.gravity * math.Cos(x[0])
	copy(jacobian, []float64{1 + dt*pull, dt, pull, 1})
	return p.Step(next, x, u, dt)
}

func (pendulum) Output(y, x []float64, _ input) error {
	y[0], y[1] = math.Sin(x[0]), x[1]*x[1]/10+math.Cos(x[0])
	return nil
}

func (p pendulum) LinearizeOutput(y, jacobian, x []float64, u input) error {
	copy(jacobian, []float64{math.Cos(x[0]), 0, -math.Sin(x[0]), x[1] / 5})
	return p.Output(y, x, u)
}

func (p pendulum) AddProcessNoise(q, _ []float64, _ input, dt float64) {
	addWiener(q, 2, 0, p.intensity, dt)
}

// circuit is a 2.5 Ah cell with two RC pairs: its charge, and their voltages.
type circuit struct{}

func circuitConfig() kalman.Config {
	return kalman.Config{
		Mean:             []float64{0.6, 0, 0},
		Covariance:       []float64{0.04, 1e-4, 1e-4},
		ProcessNoise:     []float64{1e-10, 1e-8, 1e-8},
		MeasurementNoise: []float64{2.5e-5},
	}
}

func (circuit) Dims() (states, outputs int) { return 3, 1 }

func decays(dt float64) (fast, slow float64) {
	if dt == 1 {
		return secondFast, secondSlow
	}
	return math.Exp(-dt / 30), math.Exp(-dt / 600)
}

var secondFast, secondSlow = math.Exp(-1.0 / 30), math.Exp(-1.0 / 600)

func (circuit) Step(next, x []float64, u input, dt float64) error {
	fast, slow := decays(dt)
	next[0] = x[0] - u[0]*dt/9000
	next[1] = fast*x[1] + 0.015*(1-fast)*u[0]
	next[2] = slow*x[2] + 0.020*(1-slow)*u[0]
	return nil
}

func (c circuit) LinearizeStep(next, jacobian, x []float64, u input, dt float64) error {
	clear(jacobian)
	jacobian[0] = 1
	jacobian[4], jacobian[8] = decays(dt)
	return c.Step(next, x, u, dt)
}

func (circuit) Output(y, x []float64, u input) error {
	z := x[0]
	y[0] = 3.2 + z*(2.4+z*(-6+z*(7.6+z*(-3.6+z*0.6)))) - x[1] - x[2] - 0.010*u[0]
	return nil
}

func (c circuit) LinearizeOutput(y, jacobian, x []float64, u input) error {
	z := x[0]
	jacobian[0], jacobian[1], jacobian[2] = 2.4+z*(-12+z*(22.8+z*(-14.4+z*3))), -1, -1
	return c.Output(y, x, u)
}

// steppedCircuit forms F P F' itself.
type steppedCircuit struct{ circuit }

func (c steppedCircuit) StepCovariance(next, nextCovariance, x, covariance []float64, u input, dt float64) error {
	f := [3]float64{1}
	f[1], f[2] = decays(dt)
	for i, p := range covariance {
		nextCovariance[i] = f[i/3] * p * f[i%3]
	}
	return c.Step(next, x, u, dt)
}
