package gp

import "math"

// The Matérn kernels use the scaled lag r = λ|t-u| and the states f, f'/λ and
// f”/λ², so that their matrices are well scaled in any unit of time.
var (
	sqrt3 = math.Sqrt(3)
	sqrt5 = math.Sqrt(5)
)

// maxLag is a scaled lag at which exp(-r) is zero and the polynomials beside it are still finite.
const maxLag = 1000

func lag(t, u, lengthScale float64) float64 { return min(math.Abs(t-u)/lengthScale, maxLag) }

// Matern12 is the rough, stationary Ornstein-Uhlenbeck process:
// Variance exp(-r), with r = |t-u|/LengthScale.
type Matern12 struct{ Variance, LengthScale float64 }

// Covariance implements [Kernel].
func (k Matern12) Covariance(t, u float64) float64 {
	return k.Variance * math.Exp(-lag(t, u, k.LengthScale))
}

// Prior implements [Kernel].
func (k Matern12) Prior(cov []float64, _ float64) { cov[0] = k.Variance }

// Transition implements [Kernel].
func (k Matern12) Transition(a, q []float64, from, to float64) {
	r := lag(from, to, k.LengthScale)
	a[0], q[0] = math.Exp(-r), -k.Variance*math.Expm1(-2*r)
}

// Validate implements [Kernel].
func (k Matern12) Validate() error { return checkMatern("Matern12", k.Variance, k.LengthScale) }

// States implements [Kernel].
func (Matern12) States() int { return 1 }

// Output implements [Kernel].
func (Matern12) Output(h []float64) { firstState(h) }

// Matern32 is stationary and once differentiable:
// Variance (1 + r) exp(-r), with r = √3 |t-u|/LengthScale.
type Matern32 struct{ Variance, LengthScale float64 }

// Covariance implements [Kernel].
func (k Matern32) Covariance(t, u float64) float64 {
	r := sqrt3 * lag(t, u, k.LengthScale)
	return k.Variance * (1 + r) * math.Exp(-r)
}

// Prior implements [Kernel].
func (k Matern32) Prior(cov []float64, _ float64) {
	cov[0], cov[1], cov[2], cov[3] = k.Variance, 0, 0, k.Variance
}

// Transition implements [Kernel].
func (k Matern32) Transition(a, q []float64, from, to float64) {
	r := sqrt3 * lag(from, to, k.LengthScale)
	e := math.Exp(-r)
	a[0], a[1], a[2], a[3] = e*(1+r), e*r, -e*r, e*(1-r)
	// Q = P - A P Aᵀ keeps the process stationary.
	q[0] = k.Variance * max(0, 1-a[0]*a[0]-a[1]*a[1])
	q[1] = k.Variance * 2 * a[1] * a[1]
	q[2] = q[1]
	q[3] = k.Variance * (1 - a[2]*a[2] - a[3]*a[3])
}

// Validate implements [Kernel].
func (k Matern32) Validate() error { return checkMatern("Matern32", k.Variance, k.LengthScale) }

// States implements [Kernel].
func (Matern32) States() int { return 2 }

// Output implements [Kernel].
func (Matern32) Output(h []float64) { firstState(h) }

// Matern52 is stationary and twice differentiable:
// Variance (1 + r + r²/3) exp(-r), with r = √5 |t-u|/LengthScale.
type Matern52 struct{ Variance, LengthScale float64 }

// Covariance implements [Kernel].
func (k Matern52) Covariance(t, u float64) float64 {
	r := sqrt5 * lag(t, u, k.LengthScale)
	return k.Variance * (1 + r + r*r/3) * math.Exp(-r)
}

// Prior implements [Kernel].
func (k Matern52) Prior(cov []float64, _ float64) {
	v := k.Variance
	*(*[9]float64)(cov) = [9]float64{
		v, 0, -v / 3,
		0, v / 3, 0,
		-v / 3, 0, v,
	}
}

// Transition implements [Kernel].
func (k Matern52) Transition(a, q []float64, from, to float64) {
	r := sqrt5 * lag(from, to, k.LengthScale)
	e, half := math.Exp(-r), r*r/2
	*(*[9]float64)(a) = [9]float64{
		e * (1 + r + half), e * (r + r*r), e * half,
		-e * half, e * (1 + r - r*r), e * (r - half),
		e * (half - r), e * (r*r - 3*r), e * (1 - 2*r + half),
	}
	// Q = P - A P Aᵀ keeps the process stationary.
	k.Prior(q, from)
	for i := range 3 {
		for j := i; j < 3; j++ {
			x, y := a[3*i:][:3], a[3*j:][:3]
			q[3*i+j] -= k.Variance * (x[0]*y[0] + x[2]*y[2] + (x[1]*y[1]-x[0]*y[2]-x[2]*y[0])/3)
			q[3*j+i] = q[3*i+j]
		}
	}
}

// Validate implements [Kernel].
func (k Matern52) Validate() error { return checkMatern("Matern52", k.Variance, k.LengthScale) }

// States implements [Kernel].
func (Matern52) States() int { return 3 }

// Output implements [Kernel].
func (Matern52) Output(h []float64) { firstState(h) }

func checkMatern(name string, variance, lengthScale float64) error {
	if err := checkPositive(name+".Variance", variance); err != nil {
		return err
	}
	return checkPositive(name+".LengthScale", lengthScale)
}
