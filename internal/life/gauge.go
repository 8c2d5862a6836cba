package life

import "math"

// The states of a [Gauge]. Amounts are in units of its Unit.
const (
	charge   = iota // in the negative electrode, above that of the new cell at SOC 0
	bias            // C, of the current sensor
	rest            // the lasting error of the OCV, in its deviations
	load            // likewise that of the overpotential
	side            // and that of the OCV's place along the SOC
	drop            // the share by which the circuit's slow drop is too small, for good
	lithium         // the charge at which the positive is as in the new cell at SOC 1
	positive        // the size of that electrode
	negative        // and of that
	states

	amounts = states - lithium // the last three
)

type vector = [states]float64

// Gauge is a Kalman filter for what a cell has lost. It is a plain value.
type Gauge struct {
	Mean       vector
	Covariance [states]vector
	Unit       float64 // Ah, the capacity that the cell was first taken to have
	// NewOdds are those of a cell that still has that capacity and its type's shape, over the density that the prior gave to those.
	NewOdds float64
	Scale float64
	// Lost says that the charge is not known, and must be placed before the next reading.
	Lost bool
}

// NewGauge returns the gauge of a cell of unknown age, given its type's capacity in Ah and the deviation of the sensor's bias in C.
func NewGauge(capacity, sensorBias float64) Gauge {
	g := Gauge{Unit: capacity, Lost: true, Scale: 1}
	g.Mean[lithium], g.Mean[positive], g.Mean[negative] = 1, 1, 1
	g.Covariance[bias][bias] = square(max(biasStd, sensorBias))
	g.Covariance[rest][rest], g.Covariance[load][load], g.Covariance[side][side] = 1, 1, 1
	g.Covariance[drop][drop] = square(dropStd)
	g.wander(square(sizeStd), square(lithiumStd), square(materialStd))
	g.NewOdds = newChance / (1 - newChance) / g.atNew()
	return g
}

// Tell replaces the capacity that an age has by another, with a deviation, all in Ah. The OCV keeps its
// shape, in which the gauge is the less sure the more the capacity changes.
func (g *Gauge) Tell(age *Age, capacity, std float64) {
	ratio, a := capacity/age.Capacity, age.amounts(g.Unit)
	change := min(math.Abs(ratio-1), 0.25)
	if a[0]*ratio < 2*leastAmount || a[0]*ratio > 1 { // it is of another size
		g.Unit, ratio = g.Unit*a[0]*ratio, 1/a[0]
	}
	for i := range amounts {
		g.scale(lithium+i, 0)
		g.Mean[lithium+i] = a[i] * ratio
	}
	g.scale(charge, 0)
	share := square(max(1e-6, std/g.Unit)) / (square(sizeStd) + square(lithiumStd))
	g.wander(share*square(sizeStd), share*square(lithiumStd), min(1, share)*square(materialStd))
	g.spread(&vector{positive: 1, negative: 1}, square(toldShape*change))
	if g.NewOdds, g.Lost, age.Capacity = 0, true, capacity; change == 0 && age.Shape == (Shape{}) && g.Mean[lithium] == 1 {
		g.NewOdds = newChance / (1 - newChance) / g.atNew()
	}
}

// wander adds variances to all amounts together, to the lithium, and to each electrode.
// Lithium is lost from the negative, and so takes its charge along.
func (g *Gauge) wander(size, lost, material float64) {
	g.spread(&vector{charge: g.Mean[charge] / g.Mean[lithium], lithium: 1, positive: 1, negative: 1}, size)
	g.spread(&vector{charge: 1, lithium: 1}, lost)
	g.Covariance[positive][positive] += material
	g.Covariance[negative][negative] += material
}

// spread adds a variance along a direction.
func (g *Gauge) spread(v *vector, variance float64) {
	for i, a := range v {
		if a == 0 {
			continue
		}
		for j, b := range v {
			g.Covariance[i][j] += variance * (a * b)
		}
	}
}

// Stretch is what has passed since the last one.
type Stretch struct {
	Drawn    float64 // Ah, as the sensor read it
	Elapsed  float64 // s
	Sensed   float64 // s, for which the sensor's bias is in Drawn
	Variance float64 // Ah², of all other errors of Drawn
}

// Advance counts a stretch.
func (g *Gauge) Advance(s Stretch) {
	p, hours, flowed, days := &g.Covariance, s.Sensed/3600, math.Abs(s.Drawn)/g.Unit, s.Elapsed/86400
	g.Mean[charge] += hours*g.Mean[bias] - s.Drawn/g.Unit
	for j := range states {
		p[charge][j] += hours * p[bias][j]
	}
	p[charge][charge] += hours*p[charge][bias] + s.Variance/square(g.Unit)
	for j := range states {
		p[j][charge] = p[charge][j]
	}
	p[bias][bias] += square(biasStd) * s.Elapsed / biasTime
	for i, span := range [...]float64{rest: restSpan, load: loadSpan, side: sideSpan} {
		if span > 0 {
			decay := span / (span + flowed)
			g.scale(i, decay)
			p[i][i] += 1 - square(decay)
		}
	}
	kept := dropSpan / (dropSpan + flowed)
	g.scale(drop, kept)
	p[drop][drop] += square(dropStd) * (1 - square(kept))
	size := square(sizeDrift)*flowed + square(sizeDailyDrift)*days
	if p[lithium][lithium] < square(surpriseStd) {
		g.wander(size, square(lithiumDrift)*flowed+square(lithiumDailyDrift)*days, square(materialShare)*size)
	}
	if g.NewOdds *= newSpan / (newSpan + flowed + days); g.NewOdds < 1e-10 {
		g.NewOdds = 0
	}
	if s.Variance > square(lostStd*g.Unit/10) {
		_, variance := g.regress()
		g.Lost = g.Lost || variance > square(lostStd)
	}
}

func (g *Gauge) scale(i int, factor float64) {
	g.Mean[i] *= factor
	for j := range states {
		g.Covariance[i][j] *= factor
		g.Covariance[j][i] *= factor
	}
}

// Place forgets the charge, and takes it from a SOC that a filter has found with the gauge's last Age.
// A voltage fixes the place on the electrode that slopes there, so that is held, whatever the amounts
// turn out to be. A SOC that was told is held itself.
func (g *Gauge) Place(e *Electrodes, age *Age, soc, variance float64, told bool) {
	const span = 0.1
	s, capacity := &age.Shape, age.Capacity/g.Unit
	onNegative, onPositive := soc+s.NegativeShift+s.NegativeStretch*soc, soc+s.PositiveShift+s.PositiveStretch*soc
	share := 1 - soc // of the negative
	if !told {
		below, _ := e.Negative.At(onNegative-span, &e.room)
		above, _ := e.Negative.At(onNegative+span, &e.room)
		lower, _ := e.Positive.At(onPositive-span, &e.room)
		upper, _ := e.Positive.At(onPositive+span, &e.room)
		share = clamp((below-above)/(below-above+upper-lower+1e-9), 0, 1)
		variance += square(placedStd)
	}
	// charge = share onNegative n + (1 - share) (L - (1 - onPositive) p)
	by := vector{lithium: 1 - share, positive: (share - 1) * (1 - onPositive), negative: share * onNegative}
	if told {
		by = vector{lithium: soc}
	}
	for _, i := range [...]int{rest, load, side} {
		g.scale(i, 0)
		g.Covariance[i][i] = 1
	}
	g.scale(charge, 0)
	column := g.times(&by)
	for j := range states {
		g.Covariance[charge][j], g.Covariance[j][charge] = column[j], column[j]
	}
	g.Mean[charge] = share*onNegative*g.Mean[negative] + (1-share)*(g.Mean[lithium]-(1-onPositive)*g.Mean[positive])
	g.Covariance[charge][charge], g.Lost = dot(&by, &column)+variance*square(capacity), true
}

// times returns the covariance times v.
func (g *Gauge) times(v *vector) (product vector) {
	for i, a := range v {
		if a == 0 {
			continue
		}
		for j, c := range &g.Covariance[i] {
			product[j] += a * c
		}
	}
	return product
}

func dot(a, b *vector) (sum float64) {
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}

// bound moves the mean to its likeliest place within what is physically possible. No electrode
// grows, and the negative has room for the lithium.
func (g *Gauge) bound(most float64) {
	m := &g.Mean
	for _, i := range [...]int{positive, negative} {
		if m[lithium] > 1 {
			g.atMost(i, lithium, growth)
		} else {
			g.atMost(i, -1, 1+growth)
		}
		g.atMost(lithium, i, overfill)
	}
	g.atMost(lithium, -1, most)
	g.atMost(-1, drop, fasterDrop)
	for i := lithium; i < states; i++ {
		m[i] = clamp(m[i], leastAmount, mostAmount)
	}
	m[drop] = clamp(m[drop], -0.7, 5)
}

// atMost holds state i, less state j unless that is -1, to a limit.
func (g *Gauge) atMost(i, j int, limit float64) {
	var by vector
	if i >= 0 {
		by[i] = 1
	}
	if j >= 0 {
		by[j] = -1
	}
	if excess := dot(&by, &g.Mean) - limit; excess > 0 {
		with := g.times(&by)
		for k, c := range with {
			g.Mean[k] -= c * excess / dot(&by, &with)
		}
	}
}
