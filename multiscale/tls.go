package multiscale

import (
	"cmp"
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/snapshot"
)

// Swing is a change of SOC with the charge that made it. Both are positive
// over a discharge and negative over a charge.
type Swing struct {
	SOC, SOCStd       float64 // the SOC at the start less that at the end, and the deviation of that difference
	Charge, ChargeStd float64 // Ah
}

// CapacityTLSConfig configures a [CapacityTLS].
type CapacityTLSConfig struct {
	// CapacityStd is the deviation of the first guess, in Ah. 0 means a quarter of it.
	CapacityStd float64
	// Memory is the charge, in capacities and of either sign, after which a
	// swing counts 1/e as much. 0 means that nothing is forgotten.
	Memory float64
}

// CapacityTLS finds the capacity Q in Charge = Q SOC by recursive total least
// squares. It needs no cell model, only an SOC from elsewhere, such as the
// voltage after rests. Ordinary least squares would take that SOC for exact,
// and find too little capacity.
//
// The SOC must owe nothing to counting charge by an assumed capacity, or that
// capacity comes back out.
type CapacityTLS struct {
	guess, guessStd float64 // Ah, and as a share of that
	memory          float64
	sums            tlsSums
}

// tlsSums are weighted sums over the swings, with x the SOC and y the charge
// over the guess. The weight is 1/(σx² + σy²).
type tlsSums struct {
	xx, xy, yy float64
	vx, vy     float64 // of σx² and σy²
	vxy        float64 // of σx² σy², with the weight squared
}

// The limits of a swing, as SOC or as shares of the guess. They keep every sum finite.
const (
	maxSwing    = 100
	minSwingStd = 1e-12
)

// leastSignificance is by how many deviations SOC must follow charge before that is believed.
const leastSignificance = 6

// NewCapacityTLS returns an estimator that starts from a guess of the capacity, in Ah.
func NewCapacityTLS(guess float64, config CapacityTLSConfig) (*CapacityTLS, error) {
	spread := cmp.Or(config.CapacityStd/guess, defaultSpread)
	switch {
	case !(guess >= 1e-12 && guess <= 1e12):
		return nil, configError("the guess is %g Ah, want 1e-12 to 1e12", guess)
	case !(spread >= minSwingStd && spread <= maxSwing):
		return nil, configError("CapacityStd is %g Ah, want 0 to %d times the guess", config.CapacityStd, maxSwing)
	case !(config.Memory >= 0):
		return nil, configError("Memory is %g, want 0 or more", config.Memory)
	}
	return &CapacityTLS{guess: guess, guessStd: spread, memory: cmp.Or(config.Memory, math.Inf(1))}, nil
}

// Add takes one swing. Its errors should be independent of the other swings'.
func (c *CapacityTLS) Add(s Swing) error {
	x, xStd, y, yStd := s.SOC, s.SOCStd, s.Charge/c.guess, s.ChargeStd/c.guess
	switch {
	case !(math.Abs(x) <= 2):
		return swingError("SOC is %g, want a change of -2 to 2; is it in per cent?", s.SOC)
	case !(math.Abs(y) <= maxSwing):
		return swingError("Charge is %g Ah, want at most %d times the guess of %g Ah", s.Charge, maxSwing, c.guess)
	case !(xStd >= 0 && xStd <= 1):
		return swingError("SOCStd is %g, want 0 to 1", s.SOCStd)
	case !(yStd >= 0 && yStd <= maxSwing):
		return swingError("ChargeStd is %g Ah, want 0 to %d times the guess", s.ChargeStd, maxSwing)
	case max(xStd, yStd) < minSwingStd:
		return swingError("SOCStd and ChargeStd are both next to 0, and one must give the swing its weight")
	case x*y < 0 && math.Abs(x) > leastSignificance*xStd && math.Abs(y) > leastSignificance*yStd:
		return swingError("SOC is %g and Charge is %g Ah, want both positive over a discharge", s.SOC, s.Charge)
	}
	vx, vy := xStd*xStd, yStd*yStd
	w, kept, old := 1/(vx+vy), math.Exp(-math.Abs(y)/c.memory), c.sums
	c.sums = tlsSums{
		xx: kept*old.xx + w*x*x, xy: kept*old.xy + w*x*y, yy: kept*old.yy + w*y*y,
		vx: kept*old.vx + w*vx, vy: kept*old.vy + w*vy, vxy: kept*old.vxy + w*vx*w*vy,
	}
	return nil
}

func swingError(format string, args ...any) error {
	return fmt.Errorf("multiscale: swing: %w: %s", battery.ErrData, fmt.Sprintf(format, args...))
}

// Capacity returns the estimate in Ah, and its deviation. Until the swings show
// that the SOC follows the charge, these are the guess and its deviation.
func (c *CapacityTLS) Capacity() (capacity, std float64) {
	q, variance := c.sums.solve()
	// The guess is one more measurement, of 1.
	prior := c.guessStd * c.guessStd
	// If SOC and charge were both nothing but error, xy would have the variance vxy.
	if !(c.sums.xy > leastSignificance*math.Sqrt(c.sums.vxy) && q > 0 && variance > 0 && variance < math.Inf(1)) {
		return c.guess, c.guess * c.guessStd
	}
	gain := prior / (prior + variance)
	return c.guess * (1 + gain*(q-1)), c.guess * math.Sqrt(gain*variance)
}

// solve minimises (yy - 2 q xy + q² xx) / (q² vx + vy), and returns q with its
// variance. Either may be NaN or negative if the swings do not determine q.
func (s tlsSums) solve() (q, variance float64) {
	// The minimum is the positive root of vx xy q² + b q - vy xy.
	b := s.xx*s.vy - s.yy*s.vx
	root := math.Hypot(b, 2*s.xy*math.Sqrt(s.vx*s.vy))
	if q = 2 * s.vy * s.xy / (b + root); b <= 0 {
		q = (root - b) / (2 * s.vx * s.xy)
	}
	// A residual y - q x has the variance noise, weighted, and the true x have
	// the sum of squares signal. The last term matters when x is mostly error.
	noise := (q*q*s.vx + s.vy) / (s.vx + s.vy)
	signal := s.xy / q
	return q, (noise + s.vxy/signal) / signal
}

const tlsKind = "multiscale.CapacityTLS"

// MarshalBinary returns a snapshot of the swings so far.
func (c *CapacityTLS) MarshalBinary() ([]byte, error) {
	w, s := snapshot.NewWriter(tlsKind, 1), &c.sums
	w.Floats(c.guess, s.xx, s.xy, s.yy, s.vx, s.vy, s.vxy)
	return w.Finish(), nil
}

// UnmarshalBinary resumes from a snapshot. It refuses one made with another
// guess, by which the swings were weighed.
func (c *CapacityTLS) UnmarshalBinary(data []byte) error {
	r := snapshot.Open(data, tlsKind, 1)
	if guess := r.Float(); guess != c.guess {
		r.Fail("its guess is %g Ah, and here it is %g Ah", guess, c.guess)
	}
	s := tlsSums{r.Float(), r.Float(), r.Float(), r.Float(), r.Float(), r.Float()}
	if min(s.xx, s.yy, s.vx, s.vy, s.vxy) < 0 || max(s.xx, math.Abs(s.xy), s.yy, s.vx, s.vy, s.vxy) > 1e60 {
		r.Fail("a sum is negative or enormous")
	}
	if err := r.Close(); err != nil {
		return err
	}
	c.sums = s
	return nil
}
