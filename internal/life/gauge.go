package life

import "math"

// The states of a [Gauge]. Amounts of charge are in its Unit.
const (
	charge   = iota // in the negative electrode, above that of the new cell at SOC 0
	bias            // C, of the current sensor
	rest            // the lasting error of the OCV, in its deviations
	load            // likewise that of the drop
	side            // and that of the OCV's place along the SOC
	drop            // the share by which the slow part of the drop exceeds the type's
	lithium         // the charge at which the positive is as in the new cell at SOC 1
	positive        // the size of that electrode
	negative        // and of that
	states

	amounts = states - lithium // the last three
)

type vector = [states]float64

// Gauge is a Kalman filter for what a cell has lost. With u the charge, L the lithium, and p and n
// the sizes of the electrodes, the OCV is Positive(1 - (L - u)/p) - Negative(u/n).
type Gauge struct {
	mean       vector
	covariance [states]vector
	// Lost says that the charge is not known, and must be placed before the next reading.
	Lost bool
	Outline
}

// Outline is the numbers of a [Gauge] beside its states.
type Outline struct {
	unit float64 // Ah, the capacity of the cell when new
	// newOdds are those of a cell that is still as its type, over the density that the prior gave to that.
	newOdds float64
	// misfit is the running mean of the readings' squared distances. Above 1 it is a factor on their variances.
	misfit float64
	Flowed float32 // the charge that it has counted, in either direction, in capacities
	// Idle is how long no charge has been counted, in s.
	Idle float32
}

// NewGauge returns the gauge of a cell of unknown age, given its type's capacity in Ah and the deviation of the sensor's bias in C.
func NewGauge(e *Electrodes, capacity, sensorBias float64) Gauge {
	g := Gauge{Outline: Outline{unit: capacity, misfit: 1}, Lost: true}
	g.mean[lithium], g.mean[positive], g.mean[negative] = 1, 1, 1
	g.covariance[bias][bias], g.covariance[drop][drop] = square(max(biasStd, sensorBias)), square(dropStd)
	g.forgetErrors()
	lost := lithiumStd
	if e.Plateau { // nothing shows lost lithium there until the cell is full, which may take months
		lost = hiddenStd
	}
	g.wander(square(sizeStd), square(lost), square(materialStd))
	g.allowNew()
	return g
}

func (g *Gauge) allowNew() { g.newOdds = newChance / (1 - newChance) / g.atNew() }

func (g *Gauge) forgetErrors() {
	for i := rest; i <= side; i++ {
		g.scale(i, 0)
		g.covariance[i][i] = 1
	}
}

// Tell replaces the capacity that an age has by another, with a deviation, all in Ah. The OCV keeps its
// shape, of which the gauge is the less sure the more the capacity has surely changed. The charge must then be placed.
func (g *Gauge) Tell(age *Age, capacity, std float64) {
	ratio, a := capacity/age.Capacity, age.amounts(g.unit)
	change := clamp(math.Abs(ratio-1)-std/age.Capacity, 0, surpriseStd)
	if told := a[0] * ratio; told < 2*leastAmount || told > 1 { // it is of another size
		g.unit, ratio = g.unit*told, 1/a[0]
	}
	for i := range amounts {
		g.scale(lithium+i, 0)
		g.mean[lithium+i] = a[i] * ratio
	}
	g.scale(charge, 0)
	share := square(max(leastToldStd, min(std/g.unit, surpriseStd))) / (square(sizeStd) + square(lithiumStd))
	g.wander(share*square(sizeStd)+max(0, share-1)*square(lithiumStd), min(1, share)*square(lithiumStd), min(1, share)*square(materialStd))
	g.spread(&vector{positive: 1, negative: 1}, square(toldShape*change))
	if g.newOdds, age.Capacity = 0, capacity; triple(g.mean[lithium:]) == (triple{1, 1, 1}) && std < sizeStd*capacity {
		g.allowNew()
	}
}

// wander adds variances to all amounts together, to the lithium, and to each electrode.
// Lithium is lost from the negative, and so takes its charge along.
func (g *Gauge) wander(size, lost, material float64) {
	g.spread(&vector{charge: g.mean[charge] / g.mean[lithium], lithium: 1, positive: 1, negative: 1}, size)
	g.spread(&vector{charge: 1, lithium: 1}, lost)
	g.covariance[positive][positive] += material
	g.covariance[negative][negative] += material
}

// Stretch is what has passed since the gauge last moved.
type Stretch struct {
	Drawn    float64 // Ah, as the sensor read it
	Elapsed  float64 // s
	Sensed   float64 // s, for which the sensor's bias is in Drawn
	Variance float64 // Ah², of all other errors of Drawn
}

// Advance counts a stretch.
func (g *Gauge) Advance(s Stretch) {
	const longest = math.MaxFloat32
	p, hours, flowed, days := &g.covariance, s.Sensed/3600, math.Abs(s.Drawn)/g.unit, s.Elapsed/86400
	g.mean[charge] += hours*g.mean[bias] - s.Drawn/g.unit
	for j := range states {
		p[charge][j] += hours * p[bias][j]
	}
	p[charge][charge] += hours*p[charge][bias] + min(1, s.Variance/square(g.unit))
	for j := range states {
		p[j][charge] = p[charge][j]
	}
	p[bias][bias] += square(biasStd) * min(1, s.Elapsed/biasTime)
	if g.Flowed, g.Idle = min(longest, g.Flowed+float32(flowed)), min(longest, g.Idle+float32(s.Elapsed)); flowed > leastFlow+biasStd*hours {
		g.Idle = 0
	}
	g.relax(rest, 1, flowed/restSpan)
	g.relax(load, 1, flowed/loadSpan)
	g.relax(side, 1, flowed/sideSpan)
	g.relax(drop, dropStd, flowed/dropSpan)
	size, lost := square(sizeDrift)*flowed+square(sizeDailyDrift)*days, square(lithiumDrift)*flowed+square(lithiumDailyDrift)*days
	if room := square(surpriseStd) - p[lithium][lithium]; room > 0 && size > 0 {
		share := min(1, room/(size+lost))
		g.wander(share*size, share*lost, share*square(materialShare)*size)
	}
	if g.newOdds *= newSpan / (newSpan + flowed + days); g.newOdds < 1e-10 {
		g.newOdds = 0
	}
	if s.Variance > square(lostStd*g.unit/10) {
		_, variance := g.regress()
		g.Lost = g.Lost || variance > square(lostStd)
	}
}

// relax moves state i so many spans towards a mean of 0 and a deviation.
func (g *Gauge) relax(i int, std, spans float64) {
	kept := 1 / (1 + spans)
	g.scale(i, kept)
	g.covariance[i][i] += square(std) * (1 - square(kept))
}

// Place forgets the charge, and takes it from a SOC that a filter has found with an age. A voltage fixes
// the place on the electrode that slopes there, so that place is held, whatever the amounts turn out to be.
// A SOC that was told is held itself.
func (g *Gauge) Place(e *Electrodes, age *Age, soc, variance float64, told bool) {
	onNegative, onPositive := age.places(soc)
	by := vector{lithium: soc}
	if g.forgetErrors(); !told {
		share := e.negativeShare(onNegative, onPositive)
		by = vector{lithium: 1 - share, positive: (share - 1) * (1 - onPositive), negative: share * onNegative}
		variance += square(placedStd)
	}
	g.scale(charge, 0)
	with := g.times(&by)
	for j := range states {
		g.covariance[charge][j], g.covariance[j][charge] = with[j], with[j]
	}
	g.covariance[charge][charge] = dot(&by, &with) + variance*square(age.Capacity/g.unit)
	taken := age.amounts(g.unit)
	g.mean[charge] = onNegative * taken[2]
	for i := range amounts {
		g.mean[charge] += by[lithium+i] * (g.mean[lithium+i] - taken[i])
	}
}

// bound moves the mean to its likeliest place within what is physically possible. No electrode
// grows, both have room for the lithium, and there is at most so much of that.
func (g *Gauge) bound(most float64) {
	m := &g.mean
	for i := positive; i <= negative; i++ {
		var size, room vector
		size[i], room[i], room[lithium] = 1, -1, 1
		g.atMost(&size, max(1, m[lithium])+growth)
		g.atMost(&room, overfill)
	}
	g.atMost(&vector{lithium: 1}, most)
	g.atMost(&vector{drop: -1}, -leastDrop)
	for i := lithium; i < states; i++ {
		m[i] = clamp(m[i], leastAmount, mostAmount)
	}
	m[drop] = clamp(m[drop], leastDrop, mostDrop)
}

// atMost holds a sum of the states to a limit.
func (g *Gauge) atMost(by *vector, limit float64) {
	if excess := dot(by, &g.mean) - limit; excess > 0 {
		with := g.times(by)
		move := excess / max(ridge, dot(by, &with))
		for i, c := range with {
			g.mean[i] -= c * move
		}
	}
}

// SetBias replaces the sensor's bias and its variance, in A, by what others know of the same sensor. The other states follow by regression.
func (g *Gauge) SetBias(mean, variance float64) {
	by := g.regression(bias)
	move := mean/g.unit - g.mean[bias]
	for i, c := range by {
		g.mean[i] += c * move
	}
	g.spread(&by, variance/square(g.unit)-g.covariance[bias][bias])
	g.bound(mostAmount)
}
