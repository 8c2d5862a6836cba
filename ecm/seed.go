package ecm

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/kalman"
)

// A prior over SOC is cut into pieces on each of which the OCV is nearly straight.
const (
	maxPieces = 40
	// maxSeeds has room for a wide prior, a narrow one, and a full cell.
	maxSeeds = maxPieces + maxPieces/4 + 1

	pieceSOC     = 0.028 // the most SOC in a piece
	pieceVoltage = 0.03  // and the most OCV, as a share of the full cell's

	// A charger leaves a cell exactly full, so that one SOC has a probability of its own.
	fullWeight = 0.15
	fullStd    = 0.002

	// A cell is nearly always on a branch of its hysteresis, so each piece starts on both.
	chargedWeight = 0.3 // of the charge branch
	branchStd     = 0.3
)

// seed is one piece of a prior over SOC.
type seed struct {
	weight, soc, std float64
	full             bool
}

// seeder turns a reckoning into a filter's start, without allocating.
type seeder struct {
	model   *Model
	seeds   []seed
	parts   []kalman.Component // for a mixture
	slopes  []float64
	voltage [1]float64
}

func newSeeder(m *Model, mixture bool) *seeder {
	n := m.states
	s := &seeder{model: m, seeds: make([]seed, 0, maxSeeds), slopes: make([]float64, n)}
	if mixture {
		s.parts = make([]kalman.Component, 2*maxSeeds)
		memory := make([]float64, maxSeeds*4*n)
		for i := range s.parts {
			s.parts[i].Mean, s.parts[i].Covariance = memory[2*i*n:][:n], memory[(2*i+1)*n:][:n]
		}
	}
	return s
}

// cut fills s.seeds from what is known of the SOC.
func (s *seeder) cut(r *reckoning, temperature float64) {
	s.seeds = s.seeds[:0]
	soc, std := r.x[0], max(1e-6, math.Hypot(r.std, r.drift))
	switch {
	case !r.known:
		s.cutGaussian(1-fullWeight, 0.5, 1e3, temperature, maxPieces)
		s.seeds = append(s.seeds, seed{fullWeight, 1, fullStd, true})
		return
	case r.unseen > std:
		s.cutGaussian(0.5, soc, std, temperature, maxPieces/4)
		std = math.Hypot(std, r.unseen)
		s.cutGaussian(0.5, soc, std, temperature, maxPieces)
	default:
		std = math.Sqrt(square(std) + square(r.unseen)/2)
		s.cutGaussian(1, soc, std, temperature, maxPieces)
	}
	if beyond := math.Erfc((1-soc)/(std*math.Sqrt2)) / 2; beyond > 1e-4 && std > 2*fullStd {
		s.seeds = append(s.seeds, seed{min(beyond, fullWeight), 1, fullStd, true})
	}
}

// cutGaussian adds at most so many pieces of equal length along the OCV curve.
func (s *seeder) cutGaussian(weight, mean, std, temperature float64, most int) {
	const steps = 200
	cell := s.model.cell
	low, high := cell.socRange()
	low, high = max(low, mean-4*std), min(high, mean+4*std)
	step := (high - low) / steps
	var length [steps + 1]float64 // along the curve, in pieces
	last, _ := cell.OCV(low, temperature)
	for i := 1; i <= steps; i++ {
		v, _ := cell.OCV(low+float64(i)*step, temperature)
		length[i] = length[i-1] + math.Hypot(step/pieceSOC, (v-last)/(pieceVoltage*cell.p.MaxVoltage))
		last = v
	}
	if length[steps] < 4 {
		s.seeds = append(s.seeds, seed{weight: weight, soc: mean, std: std})
		return
	}
	count := min(most, 2*int(length[steps]))
	cumulative := func(soc float64) float64 { return math.Erf((soc - mean) / (std * math.Sqrt2)) }
	weight /= cumulative(high) - cumulative(low)
	for k, i, from := 1, 0, low; k <= count; k++ {
		target := length[steps] * float64(k) / float64(count)
		for i < steps-1 && length[i+1] < target {
			i++
		}
		to := low + step*(float64(i)+(target-length[i])/(length[i+1]-length[i]))
		s.seeds = append(s.seeds, seed{weight: weight * (cumulative(to) - cumulative(from)), soc: (from + to) / 2, std: 0.5 * (to - from)})
		from = to
	}
}

// fill writes the whole state for one seed. What the reckoning knows of the
// hysteresis and the sensor stays as the mean, with a start's variance.
func (s *seeder) fill(mean, variance []float64, piece seed, r *reckoning, in battery.Input) error {
	if err := s.model.Start(mean, variance, piece.soc, piece.std, in); err != nil {
		return err
	}
	l := &s.model.layout
	mean[l.CurrentBias] = r.x[l.CurrentBias]
	if i := l.Hysteresis; i >= 0 {
		mean[i] += r.x[i]
	}
	if piece.full {
		setOptional(mean, l.Hysteresis, 1)
		setOptional(variance, l.Hysteresis, 0.1)
		for j := 1; j <= l.Pairs; j++ {
			mean[j], variance[j] = 0, variance[j]/2
		}
	}
	return nil
}

// components returns the start of a mixture.
func (s *seeder) components(r *reckoning, in battery.Input) ([]kalman.Component, error) {
	s.cut(r, in.Temperature)
	for i, piece := range s.seeds {
		part := &s.parts[i]
		part.Weight = piece.weight
		if err := s.fill(part.Mean, part.Covariance, piece, r, in); err != nil {
			return nil, err
		}
	}
	count := len(s.seeds)
	if h := s.model.layout.Hysteresis; h >= 0 {
		for i, piece := range s.seeds {
			if piece.full {
				continue
			}
			a, b := &s.parts[i], &s.parts[count]
			count++
			a.Covariance[h] = square(branchStd)
			copy(b.Mean, a.Mean)
			copy(b.Covariance, a.Covariance)
			a.Mean[h], b.Mean[h] = -1, 1
			b.Weight = a.Weight * chargedWeight
			a.Weight -= b.Weight
		}
	}
	return s.parts[:count], nil
}

// gaussian writes the start of a single filter. One linearisation at a poor
// guess would mislead it, so the voltage is first weighed on every piece. The
// filter then sees that voltage again, for which the variance is widened.
func (s *seeder) gaussian(mean, variance []float64, r *reckoning, voltage float64, in battery.Input) error {
	m := s.model
	s.cut(r, in.Temperature)
	if len(s.seeds) == 1 {
		return s.fill(mean, variance, s.seeds[0], r, in)
	}
	var total, first, second float64
	for _, piece := range s.seeds {
		if err := s.fill(mean, variance, piece, r, in); err != nil {
			return err
		}
		if err := m.LinearizeOutput(s.voltage[:], s.slopes, mean, in); err != nil {
			return err
		}
		spread := m.voltageVariance()
		for i, slope := range s.slopes {
			spread += slope * slope * variance[i]
		}
		miss, gain := voltage-s.voltage[0], variance[0]*s.slopes[0]/spread
		// Student's t with 7 degrees of freedom, so that a spike rules nothing out.
		weight := piece.weight / (math.Sqrt(spread) * square(square(1+miss*miss/(7*spread))))
		soc := piece.soc + max(-2*piece.std, min(2*piece.std, gain*miss))
		total += weight
		first += weight * soc
		second += weight * (soc*soc + variance[0]*(1-gain*s.slopes[0]))
	}
	low, high := m.cell.socRange()
	soc := first / total
	std := math.Sqrt(min(2*max(0, second/total-soc*soc), r.variance()))
	return s.fill(mean, variance, seed{soc: max(low, min(high, soc)), std: std}, r, in)
}
