package life

import (
	"math"

	"github.com/battery/battery/internal/lookup"
)

// quadrature finds the moments of three standard normals t, given an EMF that is the positive's
// potential at sum 1, less the negative's at sum 0, plus sum 2. The sums are mean + root t.
type quadrature struct {
	electrodes  *Electrodes
	temperature lookup.Position
	emf, noise  float64 // V, V²
	sideways    float64 // the variance of the place, that the next reading will not share
	mean        triple
	root        [sums]triple // lower triangular

	moments
	nearest float64 // the least squared distance at which the EMF is met
}

// moments are weighted sums.
type moments struct {
	weight float64
	first  triple
	second [sums]triple // lower triangular
}

// cut is a standard normal as a sum of narrower ones, which lie spacing of their deviations apart.
type cut struct {
	half  int     // the number to each side of the middle one
	width float64 // the deviation of each
}

const spacing = 1.5

var uncut = cut{0, 1}

// newCut cuts a normal that stands for this deviation of a place on an electrode.
func newCut(std float64) cut {
	width := max(pieceStd/std, narrowestPiece)
	if width > 0.8 {
		return uncut
	}
	return cut{int(reach * math.Sqrt(1-width*width) / (spacing * width)), width}
}

// at returns the centre of piece k, and its squared distance.
func (c cut) at(k int) (centre, distance float64) {
	if k == 0 {
		return 0, 0
	}
	centre = float64(k) * spacing * c.width
	return centre, centre * centre / (1 - c.width*c.width)
}

// share returns the weight of the middle piece.
func (c cut) share() float64 {
	if c == uncut {
		return 1
	}
	return spacing * c.width / math.Sqrt(2*math.Pi*(1-c.width*c.width))
}

// piece is a part of the three normals, whose weight is share exp(-distance/2).
type piece struct {
	centre, variance triple
	distance, share  float64
}

// integrate cuts the first normal into pieces on which the negative is nearly straight, and the second
// likewise where the positive has its knee.
func (q *quadrature) integrate() {
	l, outer := &q.root, newCut(q.root[0][0])
	for i := -outer.half; i <= outer.half; i++ {
		t0, far0 := outer.at(i)
		second := uncut
		if q.electrodes.Plateau && q.mean[1]+l[1][0]*t0+reach*l[1][1] > endHigh {
			second = newCut(l[1][1])
		}
		for k := -second.half; k <= second.half; k++ {
			if t1, far1 := second.at(k); far0+far1 < square(reach) {
				q.add(piece{triple{t0, t1}, triple{square(outer.width), square(second.width), 1}, far0 + far1, second.share()})
			}
		}
	}
}

// add gives a piece the EMF. At a knee, or after a long move, it is linearised again where the EMF has put it.
func (q *quadrature) add(p piece) {
	l, t := &q.root, p.centre
	for tries := 1; ; tries++ {
		negative, dn := q.electrodes.Negative.At(q.mean[0]+l[0][0]*t[0], &q.temperature)
		positive, dp := q.electrodes.Positive.At(q.mean[1]+inner(l[1], t), &q.temperature)
		slope := triple{dp*l[1][0] - dn*l[0][0] + l[2][0], dp*l[1][1] + l[2][1], l[2][2]}
		residual := q.emf - (positive - negative + q.mean[2] + inner(l[2], t)) + inner(slope, t) - inner(slope, p.centre)
		noise := q.noise + q.sideways*square(dp-dn)
		next, _, total := p.update(slope, residual, noise)
		if t = next; tries == mostTries || math.Abs(dp-dn) < q.electrodes.full/2 && square(residual) < 9*total {
			q.take(p, slope, residual, noise)
			return
		}
	}
}

// update is that of a Kalman filter. It returns the mean, the covariance with the measurement, and the residual's variance.
func (p *piece) update(slope triple, residual, noise float64) (mean, with triple, total float64) {
	with = triple{p.variance[0] * slope[0], p.variance[1] * slope[1], p.variance[2] * slope[2]}
	total = noise + inner(with, slope)
	for i := range sums {
		mean[i] = p.centre[i] + with[i]*residual/total
	}
	return mean, with, total
}

// take adds a piece to the moments, after a linear measurement.
func (q *quadrature) take(p piece, slope triple, residual, noise float64) {
	mean, with, total := p.update(slope, residual, noise)
	distance := p.distance + square(residual)/total
	weight := p.share * math.Exp(-distance/2) / math.Sqrt(total)
	q.nearest, q.weight = min(q.nearest, distance), q.weight+weight
	for i := range sums {
		q.first[i] += weight * mean[i]
		q.second[i][i] += weight * p.variance[i]
		for k := range i + 1 {
			q.second[i][k] += weight * (mean[i]*mean[k] - with[i]*with[k]/total)
		}
	}
}
