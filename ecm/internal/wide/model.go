package wide

import (
	"math"
	"slices"

	"github.com/battery/battery/internal/lookup"
)

// Constants are the numbers that all cells share.
type Constants struct {
	MaxGap, MaxCurrent, MaxVoltage   float64 // of an ordinary sample
	Nominal, FullVoltage, Resistance float64 // as in a core.Cell
	TestedCharge                     float64 // likewise, but enormous for any

	KneeVoltage                 float64 // as in life.Electrodes
	Efficiency, HysteresisWidth float64
	LowSOC, HighSOC             float64
	LeastResistance             float64 // the bound on the resistance factor

	// The deviations and spans of ecm.ModelError.
	Noise, LoadNoise, NoiseTime float64
	Offset, OffsetSpan          float64
	Polarization, FactorError   float64
	SOC, Capacity               float64
	Counting, CurrentBias       float64

	// How the states wander.
	ResistanceDrift float64 // the share of the factor's error, per capacity that flows
	FactorDoubt     float64 // the share of the pairs' voltage that enters the offset, per unit that the factor is from 1
	FollowedDoubt   float64 // and that of their settled voltage, where they have taken that factor
	Missing         float64 // and that of the series voltage
	BiasTime        float64 // s

	// What the current's changes between samples hide, as in package ecm.
	UnsteadyVoltage, UnsteadyCharge float64

	KneeOffset        float64 // V, the error at which a knee of the OCV begins
	CalmLow, CalmHigh float64 // the surface SOCs between which there is none
	KneePersistence   float64 // in NoiseTimes

	socKnots, temperatureKnots float64 // of the circuit's grid
}

// Tested is an ecm.Tested with no range left empty, and the constants by which package ecm doubts what lies beyond.
type Tested struct {
	MinTemperature, MaxTemperature, MinSOC, MaxSOC float64
	MinCurrent, MaxCurrent, MinLasting, MaxLasting float64

	SeriesFactor                                           float64 // not 0 if, within the tests, the factor is on the series resistance alone
	HeatShare, UnmeasuredDistance, ColdPerFactor           float64 // the second is 0 if the cell needs no temperature
	FactorPerDistance, SeriesPerDistance, PairsPerDistance float64
	OffsetPerDistance, OffsetPerSOC                        float64 // V
	DistancePerKelvin                                      float64
	SeriesPerPeak, PairsPerLasting                         float64
	SlightCurrent, LeastResistance                         float64 // A, ohm
	FlaggedDistance, FlaggedCurrent, FlaggedSOC            float64
}

// Cell is what a [Model] is made from.
type Cell struct {
	Constants
	// Circuit holds R0, then R and tau of each pair, and then those of any diffusion.
	Circuit            *lookup.Grid
	Bends              []float64      // of each of those, as in package relax
	Pairs, Slowest     int            // the number of true pairs, and the index of the slowest or -1
	OCV                *lookup.Curves // of the new cell
	Positive, Negative *lookup.Curves // the potentials whose difference is the OCV, which have the same knots
	Hysteresis         *lookup.Curves // or nil
	Tested             *Tested        // or nil
	HasTemperatures    bool           // Tested limits the temperature
}

// Model is a type of cell, laid out for the kernels. It is immutable. Its
// states are the SOC, the pairs' voltages, any diffusion and hysteresis, the
// OCV's offset, the resistance factor and the current's bias.
type Model struct {
	constants Constants
	states    int

	ocv, positive, negative, hysteresis *curves
	soc, temperature, current           axis
	// series holds, for each node of the circuit's grid, R0 and its rise to
	// the next knot of SOC.
	series []record
	// pairs end with any diffusion, whose state is that with this index, or else 0.
	pairs     []pair
	diffusion int

	tested          *Tested
	hasTemperatures bool
	slowest         int
}

type pair struct {
	table []record // R, its rise, tau and its rise
	bend  float64
}

// record is what one look-up fetches.
type record = [4]float64

// NewModel lays out a cell.
func NewModel(cell Cell) *Model {
	constants, circuit := cell.Constants, cell.Circuit
	socKnots, pairs := len(circuit.X.Knots), circuit.Width/2
	constants.socKnots, constants.temperatureKnots = float64(socKnots), float64(len(circuit.Y.Knots))
	constants.MaxGap = min(constants.MaxGap, math.MaxFloat64)
	m := &Model{
		constants: constants, states: pairs + 4, ocv: newCurves(cell.OCV), positive: newCurves(cell.Positive), negative: newCurves(cell.Negative),
		soc: newAxis(&circuit.X), temperature: newAxis(&circuit.Y), current: newAxis(&circuit.Z),
		tested: cell.Tested, hasTemperatures: cell.HasTemperatures, slowest: cell.Slowest,
	}
	for _, bend := range cell.Bends {
		m.pairs = append(m.pairs, pair{bend: bend})
	}
	if pairs > cell.Pairs {
		m.diffusion = pairs
	}
	if cell.Hysteresis != nil {
		m.hysteresis = newCurves(cell.Hysteresis)
		m.states++
	}
	for row := range slices.Chunk(circuit.Values, socKnots*circuit.Width) {
		value := func(knot, quantity int) float64 { return row[min(knot, socKnots-1)*circuit.Width+quantity] }
		rise := func(knot, quantity int) float64 { return value(knot+1, quantity) - value(knot, quantity) }
		for k := range socKnots {
			m.series = append(m.series, record{value(k, 0), rise(k, 0)})
			for j := range m.pairs {
				r, tau := 1+2*j, 2+2*j
				m.pairs[j].table = append(m.pairs[j].table, record{value(k, r), rise(k, r), value(k, tau), rise(k, tau)})
			}
		}
	}
	return m
}

// States returns the number of states.
func (m *Model) States() int { return m.states }

// curves is a [lookup.Curves].
type curves struct {
	soc, temperature axis
	socKnots         float64
	pieces           []record
}

func newCurves(c *lookup.Curves) *curves {
	return &curves{newAxis(&c.X), newAxis(&c.Y), float64(len(c.X.Knots)), c.Pieces}
}

// axis is a [lookup.Axis] that is searched without a branch. Its knots cut it
// into regions, of which the first and the last are endless.
type axis struct {
	origin, scale        float64 // the bucket of x is (x - origin) scale
	lastBucket, lastKnot float64
	// buckets hold the first knot that lies in them, and the region below it.
	buckets []record
	// regions hold their knot, its index, 1/width and their end.
	regions []record
	knots   []knot
}

type knot struct{ at, index, inverse float64 }

// maxScanned is the most knots on an axis that is scanned, not searched.
const maxScanned = 8

// maxBuckets bounds an axis at 1 MB. Where knots are closer than a bucket is
// wide, a search may end short, and then gives its lane up.
const maxBuckets = 1 << 15

func newAxis(from *lookup.Axis) axis {
	knots, last := from.Knots, len(from.Knots)-1
	a := axis{origin: knots[0], lastKnot: float64(last), regions: []record{{knots[0], 0, 0, knots[0]}}}
	if span := knots[last] - knots[0]; last > 0 {
		a.lastBucket = min(math.Ceil(1.01*span*slices.Max(from.Inverse)), maxBuckets)
		a.scale = a.lastBucket / span
	}
	ends := slices.Concat(knots, []float64{math.Inf(1)})
	for k, at := range knots {
		a.regions = append(a.regions, record{at, float64(k), from.Inverse[k], ends[k+1]})
		a.knots = append(a.knots, knot{at, float64(k), from.Inverse[k]})
	}
	below := 0
	for bucket := range int(a.lastBucket) + 1 {
		for below < last && int((knots[below]-a.origin)*a.scale) < bucket {
			below++
		}
		a.buckets = append(a.buckets, record{knots[below], float64(below)})
	}
	return a
}
