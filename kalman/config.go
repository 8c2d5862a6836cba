package kalman

import (
	"cmp"
	"math"
	"slices"

	"github.com/battery/battery/internal/enum"
	"github.com/battery/battery/internal/kernel"
)

// Config holds the settings that all filters share. A covariance is given
// whole and row-major, or as its diagonal; it must be symmetric and may be
// semi-definite. A filter copies what it keeps.
type Config struct {
	// Mean is the state before the first step. Nil means zeros, moved into the model's bounds.
	Mean []float64
	// Covariance is that of Mean. Nil means the identity.
	Covariance []float64

	// ProcessNoise is added by every prediction, however short, and
	// ProcessNoiseRate in proportion to its dt. They sum with each other and
	// with the noise of a [ProcessNoiser]. Nil means none.
	ProcessNoise, ProcessNoiseRate []float64
	// MeasurementNoise sums with the noise of a [MeasurementNoiser]. For any
	// other model it is required.
	MeasurementNoise []float64
	// NoiseMemory, if not zero, makes the filter learn a factor on each
	// output's measurement noise, over about this many updates (at least 2).
	NoiseMemory float64

	// SquareRoot carries a Cholesky factor in place of the covariance. It costs
	// about three times as much on a few states, cannot lose definiteness, and holds
	// twice the digits when a precise measurement meets a vague prior.
	SquareRoot bool
	// Iterations is the most linearisations that an extended filter spends on
	// one update; it stops once the estimate does. Zero means 1, the plain EKF.
	Iterations int
	// SigmaPoints places the points of an unscented filter.
	SigmaPoints SigmaPoints

	// Gate, if not zero, ignores a measurement that lies more than this many
	// standard deviations (Mahalanobis distance) from its prediction.
	Gate float64
	// GateEach makes the gate judge the outputs one by one. It then ignores only
	// those that lie more than Gate deviations from what the prediction and the other
	// outputs lead one to expect, and uses the rest.
	GateEach bool
	// GateLimit is the most measurements in a row that the gate ignores. It
	// then stays open until one falls inside it again. Zero means 5.
	GateLimit int
}

// SigmaPoints holds the parameters of the scaled unscented transform. For n
// states the points lie Alpha sqrt(n + Kappa) deviations from the mean, and
// Beta adds weight to the centre in the covariance. The zero value means
// Alpha 1, Beta 2, Kappa 0.
type SigmaPoints struct{ Alpha, Beta, Kappa float64 }

// Cubature returns the third-degree spherical-radial rule, which makes a UKF a
// cubature Kalman filter: 2n points of equal weight.
func Cubature() SigmaPoints { return SigmaPoints{Alpha: 1} }

// Method is how a filter carries a Gaussian through a nonlinear model.
type Method int

const (
	// Extended linearises the model at the mean, as an [EKF] does.
	Extended Method = iota
	// Unscented evaluates the model at sigma points, as a [UKF] does.
	Unscented
)

var methodNames = enum.New[Method]("kalman", "Method", "ekf", "ukf")

// String returns "ekf" or "ukf".
func (m Method) String() string { return methodNames.String(m) }

// MarshalText returns the String, or an error for a value that has no name.
func (m Method) MarshalText() ([]byte, error) { return methodNames.Marshal(m) }

// UnmarshalText accepts what String returns, in any case.
func (m *Method) UnmarshalText(text []byte) error { return methodNames.Unmarshal(m, text) }

func (m Method) check() error { return methodNames.Check(m) }

const (
	defaultGateLimit = 5
	// maxDimension keeps the size of every workspace within a 32-bit int.
	maxDimension = 4096
	// maxNumbers bounds the size of a filter's components, particles or past.
	maxNumbers = 1 << 26
)

// resolved returns c checked, with its defaults filled in and its covariances whole.
func (c Config) resolved(method Method, n, m int) (Config, error) {
	switch {
	case c.Mean != nil && len(c.Mean) != n:
		return c, configError("Mean has %d entries, want %d", len(c.Mean), n)
	case !kernel.Finite(c.Mean):
		return c, configError("Mean is not finite")
	case c.NoiseMemory != 0 && !(c.NoiseMemory >= 2 && c.NoiseMemory <= math.MaxFloat64):
		return c, configError("NoiseMemory is %g, want 0 or at least 2", c.NoiseMemory)
	case c.Iterations < 0:
		return c, configError("Iterations is %d, want at least 0", c.Iterations)
	case c.Iterations > 1 && method != Extended:
		return c, configError("Iterations is %d, and only an extended filter iterates", c.Iterations)
	case !(c.Gate >= 0):
		return c, configError("Gate is %g, want at least 0", c.Gate)
	case c.GateLimit < 0:
		return c, configError("GateLimit is %d, want at least 0", c.GateLimit)
	}
	c.GateLimit = cmp.Or(c.GateLimit, defaultGateLimit)
	c.SigmaPoints = cmp.Or(c.SigmaPoints, SigmaPoints{Alpha: 1, Beta: 2})
	if c.Covariance == nil {
		c.Covariance = slices.Repeat([]float64{1}, n)
	}
	for _, field := range []struct {
		name   string
		matrix *[]float64
		size   int
	}{
		{"Covariance", &c.Covariance, n},
		{"ProcessNoise", &c.ProcessNoise, n},
		{"ProcessNoiseRate", &c.ProcessNoiseRate, n},
		{"MeasurementNoise", &c.MeasurementNoise, m},
	} {
		whole := make([]float64, field.size*field.size)
		if *field.matrix != nil {
			if err := newRepairer(field.size).Adopt(whole, *field.matrix); err != nil {
				return c, configError("%s %v", field.name, err)
			}
		}
		*field.matrix = whole
	}
	return c, method.check()
}
