package ecm

import "math"

// SeriesEstimate is the state of cells in series. The string is empty as soon
// as one cell is, and full as soon as one is.
type SeriesEstimate struct {
	// SOC is Charge/Capacity, from 0 to 1; 0 if there is no usable capacity.
	SOC, SOCStd float64
	// Charge is what the string can deliver, in Ah.
	Charge, ChargeStd float64
	// Capacity is Charge and what the string can take in, in Ah.
	Capacity float64
	// FirstEmpty and FirstFull are the indices of the weakest cells: the one
	// that ends a discharge, and the one that ends a charge.
	FirstEmpty, FirstFull int

	CapacityStd float64 // Ah
	// Smallest is the index of the cell with the least capacity.
	Smallest int
	// Imbalance is what Capacity lacks of that cell's, in Ah, and so what balancing would regain.
	Imbalance float64
}

// series sums up a string, cell by cell.
//
// The cells share a sensor and a model, and so their errors. A deviation is half the change that comes of
// moving every cell by two of its own, so an uncertain cell counts even if it does not seem the weakest.
type series struct {
	estimate SeriesEstimate
	// The least charge, room and capacity in Ah: with every cell's low, as estimated, and high.
	charge, room, capacity [3]float64
	// The least charge and room with every SOC low, as estimated, and high.
	moved [2][3]float64
}

func newSeries() series {
	none := [3]float64{math.Inf(1), math.Inf(1), math.Inf(1)}
	return series{charge: none, room: none, capacity: none, moved: [2][3]float64{none, none}}
}

func (s *series) add(index int, e *Estimator) {
	soc, socStd := e.SOC()
	capacity, capacityStd := e.Capacity()
	l := e.core.Life
	own := square(capacity) * max(0, square(socStd)-l.SOCVariance)
	take := func(least *[3]float64, which *int, value, std float64) {
		if value < least[1] {
			*which = index
		}
		for i := range least {
			least[i] = min(least[i], max(0, value+float64(2*(i-1))*std))
		}
	}
	take(&s.charge, &s.estimate.FirstEmpty, soc*capacity, math.Sqrt(own+l.Doubts.Charge))
	take(&s.room, &s.estimate.FirstFull, (1-soc)*capacity, math.Sqrt(own+l.Doubts.Room))
	take(&s.capacity, &s.estimate.Smallest, capacity, capacityStd)
	for i := range 3 {
		z := max(0, min(1, soc+float64(2*(i-1))*socStd))
		s.moved[0][i], s.moved[1][i] = min(s.moved[0][i], z*capacity), min(s.moved[1][i], (1-z)*capacity)
	}
}

func (s *series) result() SeriesEstimate {
	e := s.estimate
	std := func(v [3]float64) float64 { return max(v[1]-v[0], v[2]-v[1]) / 2 }
	e.Charge, e.ChargeStd, e.Capacity = s.charge[1], std(s.charge), s.charge[1]+s.room[1]
	e.Imbalance = max(0, s.capacity[1]-e.Capacity)
	// Where one cell bounds both ends its capacity is the string's. Two cells add their errors.
	if e.CapacityStd = std(s.capacity); e.FirstEmpty != e.FirstFull {
		e.CapacityStd = max(e.CapacityStd, math.Hypot(e.ChargeStd, std(s.room)))
	}
	var soc [3]float64
	for i := range soc {
		if charge := s.moved[0][i]; charge > 0 {
			soc[i] = charge / (charge + s.moved[1][i])
		}
	}
	e.SOC, e.SOCStd = soc[1], std(soc)
	return e
}

// Series returns the state of the given cells in series, or of all if cells is nil, as of
// each one's last sample. A [Pack] knows more of a string, as its cells share what they learn of the sensor.
func (b *Bank) Series(cells []int) (SeriesEstimate, error) {
	s, empty := newSeries(), true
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
		s.add(index, b.alone.Estimator)
		empty = false
	}
	if empty {
		return SeriesEstimate{}, invalid("the string has no cells")
	}
	return s.result(), nil
}
