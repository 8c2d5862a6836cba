package multiscale

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/kalman"
)

// search is a [core.Mixture] of joint filters.
type search struct {
	*kalman.Mixture[battery.Input]
	model *cellModel
	// plateau makes it search the capacity too. One filter with a poor guess of
	// that would enter and leave the plateau at the wrong SOC, and be sure of it.
	plateau    bool
	innovation *kalman.Innovation // where the last is put

	parts   []kalman.Component // scratch
	part    core.Gaussian
	column  []float64
	voltage [1]float64
}

func newSearch(m *cellModel, innovation *kalman.Innovation) (s *search, err error) {
	n, most := m.states, core.MaxPieces
	s = &search{model: m, plateau: m.hasPlateau(), innovation: innovation, column: make([]float64, n)}
	widest := make([]float64, n)
	widest[0] = foundStd
	if s.plateau {
		most, widest[m.layout.Capacity] = most*searchCapacities, 2*foundStd
	}
	s.parts = make([]kalman.Component, most)
	for i := range s.parts {
		s.parts[i].Mean, s.parts[i].Covariance = make([]float64, n), make([]float64, n*n)
	}
	s.Mixture, err = kalman.NewMixture(m, kalman.MixtureConfig{Config: kalman.Config{Gate: core.Gate}, MaxComponents: most, MaxStd: widest, DegreesOfFreedom: 4})
	return s, err
}

func (s *search) Settled(mean, variance []float64) bool {
	q := s.model.layout.Capacity
	return s.Len() == 1 || math.Sqrt(variance[0]) <= foundStd && (!s.plateau || math.Sqrt(variance[q]) <= foundStd*mean[q])
}

func (s *search) Step(step core.Step) (_ core.Outcome, err error) {
	s.voltage[0] = step.Measured()
	*s.innovation, err = s.Mixture.Step(s.voltage[:], step.Input, step.Dt)
	return core.OutcomeOf(*s.innovation), err
}

func (s *search) Seed(pieces []core.Piece, kept *core.Gaussian, step core.Step) (core.Outcome, error) {
	// On a sloping OCV and beside an unknown resistance, one voltage too easily passes for a full cell's.
	if last := len(pieces) - 1; pieces[last].Full && !s.plateau {
		pieces = pieces[:last]
	}
	count, q := len(pieces), s.model.layout.Capacity
	for i, piece := range pieces {
		s.parts[i].Weight, s.part = piece.Weight, core.Gaussian{Mean: s.parts[i].Mean, Covariance: s.parts[i].Covariance}
		if err := s.model.Restart(&s.part, kept, piece, step); err != nil {
			return core.Outcome{}, err
		}
	}
	if s.plateau && math.Sqrt(kept.Covariance[q*(s.model.states+1)]) > foundStd*kept.Mean[q] {
		count = s.splitCapacity(count)
	}
	if err := s.SetComponents(s.parts[:count]); err != nil {
		return core.Outcome{}, err
	}
	return s.Step(step)
}

// splitCapacity cuts each of the first count components into narrower ones
// along the capacity, and returns the new count.
func (s *search) splitCapacity(count int) int {
	m := s.model
	n, q := m.states, m.layout.Capacity
	for j := searchCapacities - 1; j >= 0; j-- { // the originals are overwritten last
		at := float64(j-searchCapacities/2) * capacitySpacing
		for i := range count {
			from, to := &s.parts[i], &s.parts[j*count+i]
			variance := from.Covariance[q*(n+1)]
			copy(s.column, from.Covariance[q*n:])
			copy(to.Mean, from.Mean)
			kernel.Axpy(to.Mean, at/math.Sqrt(variance), s.column)
			to.Mean[q] = min(max(to.Mean[q], m.lower[q]), m.upper[q])
			kernel.RankOne(to.Covariance, from.Covariance, (capacityWidth*capacityWidth-1)/variance, s.column)
			to.Weight = from.Weight * math.Exp(-at*at/2)
		}
	}
	return count * searchCapacities
}
