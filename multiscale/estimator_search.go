package multiscale

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/kalman"
)

// search finds the SOC with a mixture of joint filters.
type search struct {
	model   *cellModel
	mixture *kalman.Mixture[battery.Input]
	edges   []float64 // cut the SOC into pieces on which the OCV is nearly straight
	// plateau makes it search the capacity too. One filter with a poor guess of
	// that would enter and leave the plateau at the wrong SOC, and be sure of it.
	plateau bool

	parts            []kalman.Component // scratch
	variance, column []float64
}

const (
	searchPieces     = 40
	searchCapacities = 5
	// foundStd is the deviation of SOC, or relative one of capacity, that one linearisation can bear.
	foundStd = 0.03
)

func newSearch(m *cellModel, settings kalman.Config) (s *search, err error) {
	n, most := m.states, searchPieces+1
	s = &search{model: m, edges: cutCurve(m), plateau: m.hasPlateau(), variance: make([]float64, n), column: make([]float64, n)}
	widest := make([]float64, n)
	widest[0] = foundStd
	if s.plateau {
		most, widest[m.layout.Capacity] = most*searchCapacities, 2*foundStd
	}
	s.parts = make([]kalman.Component, most)
	for i := range s.parts {
		s.parts[i].Mean, s.parts[i].Covariance = make([]float64, n), make([]float64, n*n)
	}
	s.mixture, err = kalman.NewMixture(m, kalman.MixtureConfig{Config: settings, MaxComponents: most, MaxStd: widest, DegreesOfFreedom: 4})
	return s, err
}

// found reports whether one Gaussian can bear the mixture, whose mean and variances are given.
func (s *search) found(mean, variance []float64) bool {
	q := s.model.layout.Capacity
	return s.mixture.Len() == 1 ||
		math.Sqrt(variance[0]) <= foundStd && (!s.plateau || math.Sqrt(variance[q]) <= foundStd*mean[q])
}

// cutCurve cuts the OCV curve into pieces of equal length, a unit of SOC
// counting as much as the full cell's voltage.
func cutCurve(m *cellModel) []float64 {
	const steps = 1000
	lower, upper := m.lower, m.upper
	step := (upper[0] - lower[0]) / steps
	var length [steps + 1]float64
	last, _ := m.cell.OCV(lower[0], 0)
	for i := 1; i <= steps; i++ {
		v, _ := m.cell.OCV(lower[0]+float64(i)*step, 0)
		length[i], last = length[i-1]+math.Hypot(step, (v-last)/m.fullVoltage), v
	}
	edges := []float64{lower[0]}
	for i := 1; i < steps && len(edges) < searchPieces; i++ {
		if length[i] >= length[steps]*float64(len(edges))/searchPieces {
			edges = append(edges, lower[0]+float64(i)*step)
		}
	}
	return append(edges, upper[0])
}

// seed starts the mixture from what c knows.
func (s *search) seed(c *coast, in battery.Input) error {
	soc, count := c.mean[0], 0
	// The prior of SOC is a sum of Gaussians. One that is narrow is a single
	// component, and those that are wide share the pieces.
	spreads := [2]float64{c.socStd, math.Hypot(c.socStd, c.unseen)}
	if !c.known {
		spreads = [2]float64{1e3, 1e3}
	}
	var narrow, narrowVariance float64
	for _, std := range spreads {
		if std <= foundStd {
			narrow, narrowVariance = narrow+1, narrowVariance+std*std
		}
	}
	if narrow > 0 {
		if err := s.fill(&s.parts[0], narrow, soc, math.Sqrt(narrowVariance/narrow), c, in); err != nil {
			return err
		}
		count++
	}
	for i, to := range s.edges[1:] {
		from, weight := s.edges[i], 0.0
		for _, std := range spreads {
			if std > foundStd {
				mass := func(from, to float64) float64 {
					return math.Erf((to-soc)/(std*math.Sqrt2)) - math.Erf((from-soc)/(std*math.Sqrt2))
				}
				weight += mass(from, to) / mass(s.edges[0], s.edges[len(s.edges)-1])
			}
		}
		if weight > 1e-9 {
			if err := s.fill(&s.parts[count], weight, (from+to)/2, (to-from)/2, c, in); err != nil {
				return err
			}
			count++
		}
	}
	if s.plateau && math.Sqrt(*c.variance(s.model, s.model.layout.Capacity)) > foundStd*c.mean[s.model.layout.Capacity] {
		count = s.splitCapacity(count)
	}
	return s.mixture.SetComponents(s.parts[:count])
}

// fill makes one component: a fresh start of the circuit, with the parameters as they are known.
func (s *search) fill(part *kalman.Component, weight, soc, socStd float64, c *coast, in battery.Input) error {
	m := s.model
	if err := m.circuit.Start(part.Mean, s.variance, soc, socStd, in); err != nil {
		return err
	}
	n, nx := m.states, m.layout.Trailing
	part.Weight = weight
	copy(part.Mean[nx:], c.mean[nx:])
	factor := c.mean[m.layout.Resistance]
	for j := 1; j <= m.layout.Pairs; j++ {
		part.Mean[j], s.variance[j] = factor*part.Mean[j], factor*factor*s.variance[j]
	}
	for i, v := range s.variance[:nx] {
		part.Covariance[i*(n+1)] = v
	}
	copyBlock(part.Covariance[nx*n+nx:], n, c.parameters, n-nx, n-nx, n-nx)
	m.toEMF(part.Mean)
	_, slope := m.ocv(soc)
	m.couple(part.Covariance, slope)
	return nil
}

// splitCapacity cuts each of the first count components into narrower ones
// along the capacity, and returns the new count.
func (s *search) splitCapacity(count int) int {
	// In deviations of the whole. The pieces' sum has about its variance.
	const spacing, width = 0.9, 0.54
	m := s.model
	n, q := m.states, m.layout.Capacity
	for j := searchCapacities - 1; j >= 0; j-- { // the originals are overwritten last
		at := float64(j-searchCapacities/2) * spacing
		for i := range count {
			from, to := &s.parts[i], &s.parts[j*count+i]
			variance := from.Covariance[q*(n+1)]
			copy(s.column, from.Covariance[q*n:])
			copy(to.Mean, from.Mean)
			kernel.Axpy(to.Mean, at/math.Sqrt(variance), s.column)
			to.Mean[q] = min(max(to.Mean[q], m.lower[q]), m.upper[q])
			kernel.RankOne(to.Covariance, from.Covariance, (width*width-1)/variance, s.column)
			to.Weight = from.Weight * math.Exp(-at*at/2)
		}
	}
	return count * searchCapacities
}
