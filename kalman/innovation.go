package kalman

import (
	"math"

	"github.com/battery/battery/internal/kernel"
)

// Innovation tells how a measurement compared with its prediction. It is a
// view of the filter's memory, valid until the next call of Update or Step:
// read from it what is to be kept. The zero Innovation, which is the one beside
// an error, gives NaN for every number and false for every flag.
type Innovation struct{ evidence *evidence }

// Predicted returns output i as expected before the update, measured or not.
func (v Innovation) Predicted(i int) float64 {
	if v.evidence == nil {
		return math.NaN()
	}
	return v.evidence.predicted[i]
}

// Residual returns measurement i less its prediction, or NaN if it was missing.
func (v Innovation) Residual(i int) float64 {
	if v.evidence == nil {
		return math.NaN()
	}
	return v.evidence.residual[i]
}

// Variance returns the expected variance of residual i, measurement noise included.
func (v Innovation) Variance(i int) float64 { return v.Covariance(i, i) }

// Covariance returns the expected covariance of residuals i and j.
func (v Innovation) Covariance(i, j int) float64 {
	if v.evidence == nil {
		return math.NaN()
	}
	m := len(v.evidence.residual)
	return v.evidence.covariance[i*m:][:m][j]
}

// SquaredDistance returns e' S⁻¹ e over the measured residuals e, the
// normalised innovation squared. In a consistent filter it averages their count.
func (v Innovation) SquaredDistance() float64 {
	if v.evidence == nil {
		return math.NaN()
	}
	return v.evidence.squaredDistance
}

// LogLikelihood returns the natural logarithm of the measurement's density
// under the prediction, gated or not; it is 0 if all was missing. The
// logarithm is taken by this call.
func (v Innovation) LogLikelihood() float64 {
	if v.evidence == nil {
		return math.NaN()
	}
	return v.evidence.logLikelihood()
}

// Gated reports whether the whole measurement was ignored as an outlier.
func (v Innovation) Gated() bool { return v.evidence != nil && v.evidence.gated }

// Ignored reports whether the gate ignored output i. If [Config].GateEach has
// ignored only some outputs, the other methods treat those as missing.
func (v Innovation) Ignored(i int) bool {
	e := v.evidence
	if e == nil || !e.missing(i) {
		return v.Gated()
	}
	return e.outliers != nil && e.outliers[i]
}

// Repaired reports whether a covariance had to be repaired, in this update or
// in a prediction since the one before. If that is frequent, set [Config].SquareRoot.
func (v Innovation) Repaired() bool { return v.evidence != nil && v.evidence.repaired }

// evidence is what an update learns of a measurement.
type evidence struct {
	predicted, residual []float64
	covariance          []float64 // S, of all outputs
	squaredDistance     float64
	gated, repaired     bool
	// blank marks a measurement with every entry missing.
	blank bool
	// outliers marks what a [screen] found, and is nil without one.
	outliers []bool
	// vague marks a prediction over vagueRatio times as wide as the noise, in variance.
	vague bool

	// factor is the Cholesky factor U of S, with zero rows for outputs that are
	// missing or redundant, and whitened solves U' z = residual. The scalar
	// paths fill neither.
	factor, whitened []float64
	masked           []float64

	// growth is how each output's noise should change: see [noiseLearner].
	growth []float64
	// parts, in a mixture of several components, make up the likelihood.
	parts []likelihoodPart
}

type likelihoodPart struct{ weight, logLikelihood float64 }

func newEvidence(m int) evidence {
	return evidence{
		predicted:  make([]float64, m),
		residual:   make([]float64, m),
		covariance: make([]float64, m*m),
		factor:     make([]float64, m*m),
		whitened:   make([]float64, m),
		masked:     make([]float64, m*m),
		growth:     make([]float64, m),
		parts:      make([]likelihoodPart, 0, 1),
	}
}

func checkMeasurement(y []float64, outputs int) error {
	if len(y) != outputs {
		return dataError(inUpdate, "y has %d entries, want %d", len(y), outputs)
	}
	for i, v := range y {
		if math.IsInf(v, 0) {
			return dataError(inUpdate, "y[%d] is %g", i, v)
		}
	}
	return nil
}

// compare forms the residual of y, once predicted and covariance are in place.
func (e *evidence) compare(y []float64) error {
	if !kernel.Finite(e.predicted) {
		return numericsError(inUpdate, "the model's output is not finite")
	}
	if !kernel.Finite(e.covariance) {
		return numericsError(inUpdate, "the output's Jacobian or noise is not finite")
	}
	e.blank = true
	for i, v := range y {
		e.residual[i] = v - e.predicted[i]
		e.blank = e.blank && math.IsNaN(v)
	}
	return nil
}

func (e *evidence) missing(output int) bool { return math.IsNaN(e.residual[output]) }

// An update in covariance form subtracts, and rounding leaves an error of about
// roundingShare times the variance before it. That matters once the prediction's
// variance is over vagueRatio times the noise's.
const (
	vagueRatio    = 1e12
	roundingShare = 1e-15
)

// checkVagueness sets e.vague for the noise covariance r, after compare.
func (e *evidence) checkVagueness(r []float64) {
	e.vague = false
	for i := range e.residual {
		k := i * (len(e.residual) + 1)
		e.vague = e.vague || !e.missing(i) && r[k] > 0 && e.covariance[k] > vagueRatio*r[k]
	}
}

// mask returns a copy of an outputs by outputs matrix, with the rows and
// columns of the missing outputs zero.
func (e *evidence) mask(matrix []float64) []float64 {
	m := len(e.residual)
	copy(e.masked, matrix)
	for i := range m {
		if e.missing(i) {
			for j := range m {
				e.masked[i*m+j], e.masked[j*m+i] = 0, 0
			}
		}
	}
	return e.masked
}

// factorize factors S over the measured outputs and whitens the residual. It
// reports false if S is indefinite.
func (e *evidence) factorize() bool {
	if !kernel.Cholesky(e.factor, e.mask(e.covariance), len(e.residual)) {
		return false
	}
	copy(e.whitened, e.residual)
	e.whiten()
	return true
}

// whiten divides the residual in e.whitened by the factor. A measured output
// with no variance of its own is left out of the update, which counts as a repair.
func (e *evidence) whiten() {
	m := len(e.residual)
	kernel.SolveTransposed(e.whitened, e.factor, m, 1)
	e.squaredDistance = kernel.Dot(e.whitened, e.whitened)
	if math.IsNaN(e.squaredDistance) { // opposite overflows
		e.squaredDistance = math.Inf(1)
	}
	for i := range m {
		if e.factor[i*m+i] == 0 && !e.missing(i) {
			e.repaired = true
		}
	}
}

// condition writes src given the measurement to dst. Row i of cross is the
// covariance of output i with the state; it is overwritten by W = U'⁻¹ cross.
func (e *evidence) condition(dst, src *belief, cross []float64) {
	n, m := len(src.Mean), len(e.residual)
	kernel.SolveTransposed(cross, e.factor, m, n)
	copy(dst.Mean, src.Mean)
	before := src.Covariance
	for i, z := range e.whitened {
		w := cross[i*n:][:n]
		kernel.Axpy(dst.Mean, z, w)
		kernel.RankOne(dst.Covariance, before, -1, w)
		before = dst.Covariance
	}
	for i := 0; e.vague && i < n*n; i += n + 1 { // or a variance might be rounded to 0
		dst.Covariance[i] += roundingShare * src.Covariance[i]
	}
}

// logDeterminant returns log det S over the outputs used, and their count.
func (e *evidence) logDeterminant() (sum float64, used int) {
	m := len(e.residual)
	if m == 1 && !e.blank && e.covariance[0] > 0 {
		return math.Log(e.covariance[0]), 1
	}
	for i := range m {
		if pivot := e.factor[i*m+i]; pivot > 0 {
			sum += 2 * math.Log(pivot)
			used++
		}
	}
	return sum, used
}

func gaussianLogDensity(squaredDistance, logDeterminant float64, dimension int) float64 {
	const logTwoPi = 1.8378770664093454836
	return -(squaredDistance + logDeterminant + float64(dimension)*logTwoPi) / 2
}

func (e *evidence) logLikelihood() float64 {
	if e.blank {
		return 0
	}
	if len(e.parts) == 0 {
		logDeterminant, used := e.logDeterminant()
		return gaussianLogDensity(e.squaredDistance, logDeterminant, used)
	}
	peak, sum := -math.MaxFloat64, 0.0
	for _, part := range e.parts {
		peak = max(peak, part.logLikelihood)
	}
	for _, part := range e.parts {
		sum += part.weight * math.Exp(part.logLikelihood-peak)
	}
	return peak + math.Log(sum)
}
