package kalman

import (
	"math"

	"github.com/battery/battery/internal/filtering"
	"github.com/battery/battery/internal/kernel"
)

// image is a Gaussian carried through a function g. If the rows of D are the
// Gaussian's directions (P = D' D), then g has this mean, the covariance
// slopes' slopes + curves' curves, and D' slopes as its covariance with x.
type image struct {
	mean   []float64
	slopes []float64 // a row for each direction
	curves []float64 // the same, or empty for a linearisation
}

func newImage(method Method, directions, width int) image {
	im := image{mean: make([]float64, width), slopes: make([]float64, directions*width)}
	if method == Unscented {
		im.curves = make([]float64, directions*width)
	}
	return im
}

// covariance writes that of g to dst.
func (im *image) covariance(dst []float64) {
	width := len(im.mean)
	kernel.SymmetricMul(dst, im.slopes, im.slopes, width, len(im.slopes)/width)
	addGram(dst, im.curves, width)
}

// sigmaRule is the unscented transform along a number of directions, arranged
// so that no weight is negative. With g+ and g- the values at x ± reach d,
//
//	slope = (g+ - g-) / (2 reach)
//	bend  = (g+ + g- - 2 g(x)) / (2 reach)
//	mean  = g(x) + sum(bend) / reach
//	curve = bend + blend sum(bend)
//
// gives the usual weighted sums exactly, and a square-root form needs no downdate.
type sigmaRule struct {
	reach, blend float64
	bounds       filtering.Bounds

	above, below, inward, minus, beyond, bends []float64
}

func newSigmaRule(p SigmaPoints, directions, states, outputs int, limits filtering.Bounds) (*sigmaRule, error) {
	k := float64(directions)
	spread, excess := p.Alpha*p.Alpha*(k+p.Kappa), p.Alpha*p.Alpha*p.Kappa+k*p.Beta
	switch {
	case !kernel.Finite([]float64{p.Alpha, p.Beta, p.Kappa}):
		return nil, configError("SigmaPoints is not finite")
	case !(p.Alpha >= 1e-6):
		return nil, configError("SigmaPoints.Alpha is %g, want at least 1e-6", p.Alpha)
	case !(spread > 0):
		return nil, configError("SigmaPoints.Kappa is %g, want above %d", p.Kappa, -directions)
	case excess < 0:
		return nil, configError("SigmaPoints.Beta is %g, want at least %g, or covariances can be negative",
			p.Beta, -p.Alpha*p.Alpha*p.Kappa/k)
	}
	width := max(states, outputs)
	return &sigmaRule{
		reach:  math.Sqrt(spread),
		blend:  (math.Sqrt(excess/spread) - 1) / k,
		bounds: limits,
		above:  make([]float64, states),
		below:  make([]float64, states),
		inward: make([]float64, states),
		minus:  make([]float64, width),
		beyond: make([]float64, width),
		bends:  make([]float64, width),
	}, nil
}

// function is a model's step or output, with its input fixed.
type function func(dst, x []float64) error

// carry writes the image under g of the Gaussian at x with these directions.
func (s *sigmaRule) carry(im *image, x, directions []float64, g function) error {
	if err := g(im.mean, x); err != nil {
		return err
	}
	n, width := len(x), len(im.mean)
	minus, bends, scale := s.minus[:width], s.bends[:width], 0.5/s.reach
	clear(bends)
	at := g
	if len(s.bounds) > 0 {
		at = func(dst, point []float64) error { return s.evaluate(dst, point, g) }
	}
	for k := range len(directions) / n {
		direction := directions[k*n:][:n]
		slope, curve := im.slopes[k*width:][:width], im.curves[k*width:][:width]
		above, below := s.above[:len(direction)], s.below[:len(direction)]
		for i, d := range direction {
			above[i], below[i] = x[i]+s.reach*d, x[i]-s.reach*d
		}
		if err := at(slope, above); err != nil {
			return err
		}
		if err := at(minus, below); err != nil {
			return err
		}
		for i, center := range im.mean {
			up, down := slope[i]-center, minus[i]-center
			slope[i], curve[i] = scale*(up-down), scale*(up+down)
			bends[i] += curve[i]
		}
	}
	for i, bend := range bends {
		for k := i; k < len(im.curves); k += width {
			im.curves[k] += s.blend * bend
		}
	}
	s.addShift(im.mean)
	return nil
}

// addShift adds how far the last image's mean lay from g(x).
func (s *sigmaRule) addShift(mean []float64) { kernel.Axpy(mean, 1/s.reach, s.bends) }

// evaluate writes g(point) to dst, and may destroy the point. The model is never called
// outside its bounds: g is continued past them along the line through the
// nearest point inside and the outer point's mirror image in it. Clipping
// alone would shrink the variance at every step spent on a bound.
func (s *sigmaRule) evaluate(dst, point []float64, g function) error {
	if !s.bounds.Violated(point) {
		return g(dst, point)
	}
	copy(s.inward, point)
	s.bounds.Clip(point)
	if err := g(dst, point); err != nil {
		return err
	}
	for i, outer := range s.inward {
		s.inward[i] = point[i] - outer
	}
	t := s.bounds.Reach(point, s.inward)
	if !(t > 0) {
		return nil
	}
	kernel.Axpy(point, t, s.inward)
	s.bounds.Clip(point)
	inner := s.beyond[:len(dst)]
	if err := g(inner, point); err != nil {
		return err
	}
	for i := range dst {
		dst[i] += (dst[i] - inner[i]) / t
	}
	return nil
}
