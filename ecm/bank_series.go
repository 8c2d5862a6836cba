package ecm

import (
	"math"

	"github.com/battery/battery"
)

// SeriesEstimate is the state of cells in series. The string is empty as soon
// as one cell is, and full as soon as one is.
type SeriesEstimate struct {
	// SOC is Charge/Capacity, from 0 to 1; 0 if there is no usable capacity.
	SOC, SOCStd float64
	// Charge is what the string can deliver, in Ah.
	Charge, ChargeStd float64
	// Capacity is Charge and what the string can take in, in Ah. What it lacks
	// of the smallest cell's capacity, balancing would regain.
	Capacity float64
	// FirstEmpty and FirstFull are the indices of the weakest cells: the one
	// that ends a discharge, and the one that ends a charge.
	FirstEmpty, FirstFull int
}

// Series returns the state of the given cells in series, or of all if cells is
// nil, as of each one's last sample.
//
// The cells of a string share a sensor and a model, and so their errors. The
// deviations are half the change that comes of moving every cell's SOC by two
// of its own, so an uncertain cell counts even if it does not seem the weakest.
func (b *Bank) Series(cells []int) (SeriesEstimate, error) {
	var (
		s SeriesEstimate
		// The least charge and room in Ah, with every SOC low, as estimated, and high.
		charge = [3]float64{math.Inf(1), math.Inf(1), math.Inf(1)}
		room   = charge
	)
	for k := range b.count(cells) {
		index := k
		if cells != nil {
			index = cells[k]
		} else if !b.holds(index) {
			continue
		}
		if err := b.take(index); err != nil {
			return SeriesEstimate{}, err
		}
		var estimate battery.Estimate
		estimate.SOC, estimate.SOCStd = b.alone.SOC()
		capacity := b.alone.model.capacity
		if estimate.SOC*capacity < charge[1] {
			s.FirstEmpty = index
		}
		if (1-estimate.SOC)*capacity < room[1] {
			s.FirstFull = index
		}
		for i := range charge {
			soc := max(0, min(1, estimate.SOC+float64(2*(i-1))*estimate.SOCStd))
			charge[i], room[i] = min(charge[i], soc*capacity), min(room[i], (1-soc)*capacity)
		}
	}
	if math.IsInf(charge[1], 1) {
		return SeriesEstimate{}, invalid("the string has no cells")
	}
	var soc [3]float64
	for i := range soc {
		if charge[i] > 0 {
			soc[i] = charge[i] / (charge[i] + room[i])
		}
	}
	std := func(v [3]float64) float64 { return max(v[1]-v[0], v[2]-v[1]) / 2 }
	s.SOC, s.SOCStd = soc[1], std(soc)
	s.Charge, s.ChargeStd, s.Capacity = charge[1], std(charge), charge[1]+room[1]
	return s, nil
}
