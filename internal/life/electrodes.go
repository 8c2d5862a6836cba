package life

import (
	"math"
	"slices"

	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/lookup"
)

// Electrodes are the potentials whose difference is the OCV, in V, each over the SOC of the new cell.
// They have the OCV's knots.
type Electrodes struct {
	Positive, Negative lookup.Curves
	// Doubt is the deviation of what the split predicts, in V, for each unit of SOC that the halves slide.
	Doubt float64

	KneeVoltage float64 // V, under which a cell may be about to reach its cut-off
	Plateau     bool    // the OCV has one, as that of an LFP cell

	room        lookup.Position // 25 °C
	empty, full float64         // V, the OCV there at SOC 0 and 1
}

// Shape says where on each electrode an aged cell is at SOC z: at z + Shift + Stretch z.
// Its zero value is that of the new cell.
type Shape struct {
	PositiveShift, PositiveStretch float64
	NegativeShift, NegativeStretch float64
}

// Where an OCV passes from being mostly the negative's to being the positive's, in SOC. An LFP
// electrode is flat until it is nearly empty. A layered oxide makes most of the slope above a knee.
const (
	plateauFrom, plateauTo = 0.88, 0.95
	slopingFrom, slopingTo = 0.15, 0.4
)

// Split divides an OCV, given the negative's potential at a SOC at 25 °C. If that is nil, the negative
// gets all of an OCV with a plateau but its top, and the lower knee of any other.
func Split(ocv *lookup.Curves, plateau bool, negative func(soc float64) float64, doubt float64) *Electrodes {
	e := &Electrodes{Doubt: doubt, Plateau: plateau, room: ocv.Y.Locate(intake.DefaultTemperature)}
	at := func(soc float64) float64 {
		voltage, _ := ocv.At(soc, &e.room)
		return voltage
	}
	e.empty, e.full, e.KneeVoltage = at(0), at(1), at(kneeFoot)
	from, to, ordinary := float64(plateauFrom), float64(plateauTo), 0.0
	if !plateau {
		from, to, ordinary = slopingFrom, slopingTo, (at(slopingTo+0.1)-at(slopingTo-0.1))/0.2
	}
	share := func(soc float64) float64 { return clamp((to-soc)/(to-from), 0, 1) }

	knots := ocv.X.Knots
	potentials, values := make([]float64, len(knots)), make([]float64, len(ocv.Pieces))
	for i := len(knots) - 1; i >= 0; i-- {
		if negative != nil {
			potentials[i] = negative(knots[i])
		} else if i+1 < len(knots) {
			low, high := knots[i], knots[i+1]
			potentials[i] = potentials[i+1] + share((low+high)/2)*max(0, at(high)-at(low)-ordinary*(high-low))
		}
	}
	for k := range values { // what the temperature does to a part of the OCV goes with the electrode that makes it
		i := k % len(knots)
		values[k] = potentials[i] - share(knots[i])*(ocv.Pieces[k][0]-at(knots[i]))
	}
	e.Negative, e.Positive = lookup.NewCurves(knots, ocv.Y.Knots, values, true), *ocv
	e.Positive.Pieces = slices.Clone(ocv.Pieces)
	for k := range e.Positive.Pieces {
		for j, c := range e.Negative.Pieces[k] {
			e.Positive.Pieces[k][j] += c
		}
	}
	return e
}

// places returns where on each electrode a SOC is.
func (s *Shape) places(soc float64) (negative, positive float64) {
	return soc + s.NegativeShift + s.NegativeStretch*soc, soc + s.PositiveShift + s.PositiveStretch*soc
}

// OCV returns that of an aged cell in V, and its slope, for a position on the temperature's axis.
func (e *Electrodes) OCV(s *Shape, soc float64, temperature *lookup.Position) (voltage, slope float64) {
	onNegative, onPositive := s.places(soc)
	positive, positiveSlope := e.Positive.At(onPositive, temperature)
	negative, negativeSlope := e.Negative.At(onNegative, temperature)
	return positive - negative, positiveSlope*(1+s.PositiveStretch) - negativeSlope*(1+s.NegativeStretch)
}

// between returns the OCV with each electrode at a place.
func (e *Electrodes) between(onNegative, onPositive float64, temperature *lookup.Position) float64 {
	positive, _ := e.Positive.At(onPositive, temperature)
	negative, _ := e.Negative.At(onNegative, temperature)
	return positive - negative
}

// negativeShare returns the part of the OCV's slope about two places that is the negative's.
func (e *Electrodes) negativeShare(onNegative, onPositive float64) float64 {
	const reach = 0.1
	low := e.between(onNegative-reach, onPositive-reach, &e.room)
	own, both := e.between(onNegative+reach, onPositive-reach, &e.room), e.between(onNegative+reach, onPositive+reach, &e.room)
	return clamp((own-low)/max(ridge, both-low), 0, 1)
}

// window finds the charges at SOC 0 and 1 for some amounts, and their slopes in those. Newton's
// method starts from the negative's end and from the positive's, which are nearly always close.
func (e *Electrodes) window(a triple) (empty, full float64, emptyBy, fullBy triple) {
	end := func(charge, voltage float64) (_ float64, by triple) {
		for range mostTries {
			onNegative, depth := charge/a[2], (a[0]-charge)/a[1]
			negative, n := e.Negative.At(onNegative, &e.room)
			positive, p := e.Positive.At(1-depth, &e.room)
			n, p = -n/a[2], p/a[1]
			// An end on a plateau has no voltage of its own, and stays with its electrode.
			if flat := max(0, leastEndSlope*e.full-n-p); voltage == e.full {
				p += flat
			} else {
				n += flat
			}
			move := (voltage - positive + negative) / (n + p)
			if math.Abs(move) < 1e-12 { // so that a new cell has exactly its type's OCV
				move = 0
			}
			if charge, by = charge+move, (triple{p / (n + p), -p * depth / (n + p), n * onNegative / (n + p)}); math.Abs(move) < 1e-3 {
				break
			}
		}
		return charge, by
	}
	empty, emptyBy = end(0, e.empty)
	full, fullBy = end(a[0], e.full)
	return clamp(empty, -farthestEnd*a[0], farthestEnd*a[0]), clamp(full, (1-farthestEnd)*a[0], (1+farthestEnd)*a[0]), emptyBy, fullBy
}
